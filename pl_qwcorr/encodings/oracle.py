"""A sparse H given by oracles: circuits for the positions and the values of its entries.

This is the input model of Berry and Novo, arXiv:1606.03443.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from scipy import sparse

from pl_qwcorr._base.arguments import integer
from pl_qwcorr._base.value import Value, distinct_texts
from pl_qwcorr._base.wires import exact_wires
from pl_qwcorr._pennylane.operation import Settings
from pl_qwcorr.encodings.base import NoMatrixError, Registers
from pl_qwcorr.encodings.oracle_check import read_oracles
from pl_qwcorr.encodings.sparse_walk import SparseWalk, walk_registers
from pl_qwcorr.encodings.value_format import ValueFormat
from pl_qwcorr.gates.basic import Register, flip, zeros
from pl_qwcorr.gates.multiplexer import multiplexed, prepare_table, split_angle
from pl_qwcorr.gates.recorded import description, placed, recorded_gates
from pl_qwcorr.gates.sequences import Circuit
from pl_qwcorr.gates.template import Template, all_with_controls
from pl_qwcorr.hamiltonian.matrix import hermitian_matrix
from pl_qwcorr.hamiltonian.validation import require_matrix_size

#: Oracles on at most this many wires are simulated and checked when the encoding is made.
AUTOMATIC_CHECK_WIRES = 16
#: ``read_matrix`` refuses oracles on more wires than this, since it simulates them all.
MAX_CHECK_WIRES = 26


class Oracle(Value):
    """The gates of a user's quantum function, recorded once on the wires 0, 1, 2, ...

    The function takes one register for each of ``sizes``.
    """

    def __init__(self, name: str, function: Callable, sizes: list[int], scratch: int):
        if not callable(function):
            raise TypeError(f"{name} must be a quantum function, got {type(function).__name__}")
        wires = list(range(sum(sizes) + scratch))
        ends = np.cumsum([0, *sizes])
        registers = [wires[start:end] for start, end in pairwise(ends)]
        extra = {"scratch": wires[ends[-1] :]} if scratch else {}

        def apply() -> None:  # an oracle is the gates that it applies, whatever it returns
            function(*registers, **extra)

        self.name, self.gates = name, recorded_gates(name, apply, wires)

    def _identity(self) -> tuple[Any, ...]:
        return self.name, description(self.gates)

    def call(self, wires: Register) -> "OracleCall":
        return OracleCall.assemble((), wires, OracleSettings(oracle=self))


@dataclass(frozen=True, kw_only=True)
class OracleSettings(Settings):
    oracle: Oracle


class OracleCall(Template):
    """One call of O_F or O_H. It is an operation so that drawings and counts show the calls."""

    settings: OracleSettings

    def label(self, decimals: Any = None, base_label: str | None = None, cache: Any = None) -> str:
        return super().label(decimals, base_label or self.settings.oracle.name, cache)

    def _circuit(self, wires: Register, controls: Register) -> Circuit:
        return all_with_controls(placed(self.settings.oracle.gates, wires), controls)


class OracleEncoding(SparseWalk):
    """A sparse H given by two circuits, which compute where its entries are and their values.

    H has at most d non-zero entries in each row, and their absolute values are at most X. The
    normalisation is alpha = X d. The two circuits, called oracles, are::

        O_F |j, l>    = |j, f(j, l)>
        O_H |j, k, 0> = |j, k, H_jk>

    Here j is a row, k is a column, and f(j, l) is the l-th column listed for row j. O_F works in
    place. For l < d, these columns must include every non-zero entry of row j. The encoding's
    preparation T calls O_F once and O_H twice. If the registers and the scratch wires have at most
    16 wires in all, the constructor checks the oracles with :meth:`read_matrix`.

    Args:
        position: O_F, a quantum function of ``(row_wires, column_wires)``.
        value: O_H, a quantum function of ``(row_wires, column_wires, value_wires)``.
        qubits: n, the number of wires in the row register and in the column register. The first
            wire of each is the most significant.
        sparsity: d, an upper bound on the number of non-zero entries in a row.
        value_format: the :class:`ValueFormat` in which O_H writes an entry. It also gives X.
        scratch: how many extra wires both functions receive, as the argument ``scratch``. These
            start in 0 and must be returned to 0.
        matrix: H as a matrix, which only qwcorr.qubit needs. Its entries are rounded to
            ``value_format``, like those of the oracle.
        wires: the system wires; ``range(qubits)`` by default.

    Raises:
        TypeError: if an oracle is not callable, or ``value_format`` is no :class:`ValueFormat`.
        ValueError: if small oracles fail their check, or ``matrix`` or the wires do not fit them.

    Example:
        >>> def position(row, column):  # H = X: the column is the flipped row
        ...     qml.CNOT(row + column); qml.X(column)
        >>> def value(row, column, bits):
        ...     qml.CNOT(row + bits); qml.CNOT(column + bits)
        >>> form = qw.ValueFormat(1.0, magnitude_bits=1, phase_bits=0, exact=True)
        >>> H = qw.OracleEncoding(position, value, qubits=1, sparsity=1, value_format=form)
        >>> H.read_matrix()
        array([[0., 1.],
               [1., 0.]])

    References:
        Berry, Childs and Kothari, `arXiv:1501.01715 <https://arxiv.org/abs/1501.01715>`__.
    """

    calls_oracles = True

    def __init__(
        self,
        position: Callable,
        value: Callable,
        *,
        qubits: int,
        sparsity: int,
        value_format: ValueFormat,
        scratch: int = 0,
        matrix: Any = None,
        wires: Any = None,
    ):
        if not isinstance(value_format, ValueFormat):
            raise TypeError(f"value_format must be a qw.ValueFormat, got {value_format!r}")
        n, scratch = integer("qubits", qubits, 1), integer("scratch", scratch, 0)
        self.sparsity = integer("sparsity", sparsity, 1, 2 ** min(n, 20))
        self.value_format = form = value_format
        super().__init__(
            range(n) if wires is None else exact_wires(wires, n),
            alpha=form.max_norm * self.sparsity,
            ancillas=n + 2,
            scratch=form.bits + scratch,
            rounding=form.rounding * self.sparsity,
        )
        self._position = Oracle("O_F", position, [n, n], scratch)
        self._value = Oracle("O_H", value, [n, n, form.bits], scratch)
        self._signed = form.phase_bits > 0
        calls = len(self._position.gates) + 2 * len(self._value.gates)
        self.step_gates = 2 * calls + 4 * (2**form.magnitude_bits + self.sparsity + n + form.bits)
        self._matrix = None if matrix is None else self._rounded(matrix)
        if 2 * n + self.num_scratch <= AUTOMATIC_CHECK_WIRES:
            self.read_matrix()

    def _rounded(self, matrix: Any) -> sparse.csr_array:
        matrix, form, size = hermitian_matrix(matrix), self.value_format, 2 ** len(self.wires)
        if matrix.shape != (size, size):
            raise ValueError(f"matrix must be {size} x {size} like the oracles, got {matrix.shape}")
        entries = form.decode(form.encode(matrix.data))
        if form.exact and not np.allclose(entries, matrix.data, rtol=0, atol=1e-13 * form.max_norm):
            raise ValueError("value_format says exact=True, but it rounds the entries of matrix")
        rounded = sparse.csr_array((entries, matrix.indices, matrix.indptr), matrix.shape)
        rounded.eliminate_zeros()
        if np.diff(rounded.indptr).max() > self.sparsity:
            raise ValueError(f"matrix has a row with more than sparsity={self.sparsity} entries")
        return rounded

    def read_matrix(self) -> np.ndarray:
        """Simulate the oracles, check them, and read off the matrix that they describe.

        Returns:
            A dense array of shape (2^n, 2^n).

        Raises:
            ValueError: if the oracles do not describe a Hermitian matrix, if they differ from
                ``matrix``, or if simulating them takes more than 26 wires.
        """
        n, form = len(self.wires), self.value_format
        if 2 * n + self.num_scratch > MAX_CHECK_WIRES:
            raise ValueError(
                f"reading these oracles would simulate {2 * n + self.num_scratch} wires, above the "
                f"limit of {MAX_CHECK_WIRES}; check a smaller instance"
            )
        with qml.QueuingManager.stop_recording():
            gates = self._position.gates, self._value.gates
            matrix = read_oracles(*gates, n, self.sparsity, self.num_scratch - form.bits, form)
        if self._matrix is not None:
            difference = np.abs(matrix - self._matrix.toarray())
            j, k = np.unravel_index(np.argmax(difference), difference.shape)
            if difference[j, k] > 1e-13 * form.max_norm:
                read, given = distinct_texts(matrix[j, k], self._matrix[j, k])
                raise ValueError(
                    f"the oracles give H[{j}, {k}] = {read}, but matrix rounds to {given} there"
                )
        return matrix

    def _identity(self) -> tuple[Any, ...]:
        sizes = self.wires.labels, self.sparsity, self.num_scratch
        known = self._matrix
        arrays = () if known is None else (known.data, known.indices, known.indptr)
        return sizes, self._position, self._value, self.value_format, *arrays

    def prepare(self, registers: Registers) -> list[Operator]:
        row, mark, column, flag = walk_registers(registers)
        form, spare, d = self.value_format, registers.all, self.sparsity
        value, scratch = registers.scratch[: form.bits], registers.scratch[form.bits :]
        magnitude, phase = value[: form.magnitude_bits], value[form.magnitude_bits :]
        low = column[len(column) - (d - 1).bit_length() :]
        ops = prepare_table(np.arange(d), np.ones(d), (), low, spare)
        ops.append(self._position.call(row + column + scratch))
        read = self._value.call(row + column + value + scratch)
        shares = np.linspace(0, 1, 2**form.magnitude_bits)
        angles = split_angle(shares, 1 - shares)
        ops += [read, *multiplexed(qml.RY, angles, magnitude, flag, fresh=True, constant=True)]
        # Entries (j, k) and (k, j) each take minus half their phase, read as an angle in [-pi, pi).
        # A negative entry has the phase -pi on both sides, so the halves cancel, and the mark
        # supplies its sign instead.
        for bit, wire in enumerate(phase if len(phase) > 1 else ()):
            ops.append(qml.PhaseShift(np.pi / 2 if bit == 0 else -np.pi / 2 ** (bit + 1), [wire]))
        if phase:
            ops += flip(mark, {phase[0]: 1, **zeros([*phase[1:], flag])}, spare)
            ops.append(qml.CNOT([mark, flag]))
        return [*ops, read.inverted()]

    def matrix(self) -> sparse.csr_array:
        require_matrix_size(self.wires)
        if self._matrix is None:
            raise NoMatrixError(
                "this OracleEncoding has no matrix, which qwcorr.qubit needs. Pass matrix= when "
                "making it (read_matrix() gives one for small oracles), or use lightning.qubit"
            )
        return self._matrix.copy()
