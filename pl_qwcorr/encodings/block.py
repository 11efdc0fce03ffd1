"""An encoding from any operation that holds H / alpha as a block."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires, WiresLike
from scipy import sparse

from pl_qwcorr._base.arguments import real_number
from pl_qwcorr._base.arrays import value_or_none
from pl_qwcorr._base.wires import as_wires
from pl_qwcorr._pennylane.leftovers import unqueue
from pl_qwcorr.encodings.base import Encoding, Registers
from pl_qwcorr.encodings.check import AUTOMATIC_WIRES
from pl_qwcorr.encodings.pauli import PauliEncoding
from pl_qwcorr.encodings.simulation import block_product, float_error, mismatch, random_phases
from pl_qwcorr.encodings.unitary import as_involution
from pl_qwcorr.encodings.user_gates import exact_gates, require_constant
from pl_qwcorr.gates.basic import Register, Wire, ones
from pl_qwcorr.gates.recorded import controlled, description, placed
from pl_qwcorr.gates.sequences import cancel, inverse
from pl_qwcorr.hamiltonian.operators import HermitianOperator
from pl_qwcorr.hamiltonian.validation import MAX_MATRIX_WIRES, require_matrix_size

#: The matrix of a block is read in one simulation, in which a second copy of the system wires
#: indexes the columns. That is done only if it takes at most this many wires in all.
_MAX_READ_WIRES = 20


class BlockEncoding(Encoding):
    """H from an operation whose block, with ``ancilla_wires`` 0 before and after, is H / alpha.

    If the operation U is its own inverse, each query (one use of the encoding) calls it once.
    Otherwise a query calls U and its adjoint, and needs one more ancilla.

    The block must be Hermitian. On up to 16 wires the constructor tests that. On more wires only
    ``check()`` and qwcorr.qubit test it, and other devices evolve under the block's Hermitian part.

    Args:
        op: an operation with constant parameters, such as ``qml.PrepSelPrep``,
            ``qml.BlockEncode``, ``qml.FABLE`` or ``qml.prod(qfunc)()``.
        ancilla_wires: the wires of ``op`` that are 0 in the block. An evolution replaces them by
            its own work wires, as it does any work wires that ``op`` declares.
        alpha: the positive number such that H is alpha times the block.
        wires: the order of the system wires; by default the other wires of ``op``, in its order.

    Raises:
        ValueError: if ``op`` is not unitary, its block is not Hermitian, or the wires do not fit.
        TypeError: if a parameter of ``op`` is being differentiated.

    Example:
        >>> op = qml.PrepSelPrep(0.5 * qml.X(0) - 1.5 * qml.Z(0), control=["a"])
        >>> encoding = qw.BlockEncoding(op, ancilla_wires=["a"], alpha=2.0)
        >>> encoding.matrix().toarray().real
        array([[-1.5,  0.5],
               [ 0.5,  1.5]])

    References:
        Low and Chuang, `arXiv:1610.06546 <https://arxiv.org/abs/1610.06546>`__.
    """

    def __init__(
        self, op: Operator, ancilla_wires: WiresLike, alpha: float, wires: WiresLike | None = None
    ):
        if not isinstance(op, Operator):
            raise TypeError(
                f"op must be a PennyLane operation, got {type(op).__name__}; for a quantum "
                "function, pass qml.prod(function)()"
            )
        if (alpha := real_number("alpha", alpha)) <= 0:
            raise ValueError(f"alpha must be positive, got {alpha}")
        require_constant(op)
        unqueue(op)
        system, ancillas = _split_wires(op, as_wires("ancilla_wires", ancilla_wires), wires)
        with qml.QueuingManager.stop_recording():
            op = copy.deepcopy(op)  # PennyLane prunes a sum in place when it reads its terms
            gates = exact_gates([op], [*system, *ancillas])
            # Any other wire is a work wire of some part of op, so it starts and ends in 0.
            order = system + ancillas + Wires.all_wires([gate.wires for gate in gates])
            position = {wire: number for number, wire in enumerate(order)}
            self._circuit = [gate.map_wires(position) for gate in gates]
            self._outer, self._core = _split_conjugation(self._circuit)
            self._pauli_sum = _pauli_sum(op, system, alpha)
            self._own_ancillas, small = len(order) - len(system), len(order) <= AUTOMATIC_WIRES
            self._self_inverse = self._pauli_sum is not None
            if small and not self._self_inverse:
                state = random_phases(2 ** len(order))
                self._self_inverse = not mismatch(self._core + self._core, state, state)
            super().__init__(system, alpha, self._own_ancillas + (not self._self_inverse))
            if small:
                self._require_hermitian()

    def _require_hermitian(self) -> None:
        if self._self_inverse:
            return
        vector = random_phases(2 ** len(self.wires))
        forward = block_product(self._circuit, self._own_ancillas, vector)
        with qml.QueuingManager.stop_recording():
            backward = block_product(inverse(self._circuit), self._own_ancillas, vector)
        if (miss := np.abs(forward - backward).max()) > 4 * float_error(self._circuit):
            raise ValueError(
                f"the block of op is not Hermitian: it misses its adjoint by about {miss:.3g}. "
                "Check ancilla_wires, and the global phase of op"
            )

    def check(self) -> None:
        super().check()
        self._require_hermitian()

    def _identity(self) -> Sequence[Any]:
        return self.wires.labels, self.alpha, self.num_ancillas, description(self._circuit)

    def prepare(self, registers: Registers) -> list[Operator]:
        side = [] if self._self_inverse else [qml.Hadamard([registers.ancillas[-1]])]
        return side + placed(self._outer, registers.all)

    def involution(self, registers: Registers, controls: Register) -> list[Operator]:
        core, spare = placed(self._core, registers.all), registers.all
        if self._self_inverse:
            return cancel(controlled(core, ones(controls), spare)) if controls else core
        side = registers.ancillas[-1]
        return as_involution(controlled(core, {side: 0}, spare), side, controls, spare)

    def matrix(self) -> sparse.csr_array:
        require_matrix_size(self.wires)
        count, size = len(self.wires), 2 ** len(self.wires)
        if self._pauli_sum is not None:
            shift = self._pauli_sum.shift * sparse.eye_array(size)
            return sparse.csr_array(self._pauli_sum.matrix() + shift)
        if not self._has_cheap_matrix:
            raise NotImplementedError(
                "this block is too large to read as a matrix; operator() applies it to vectors"
            )
        self._require_hermitian()
        with qml.QueuingManager.stop_recording():
            gates = placed(self._circuit, range(count, 2 * count + self._own_ancillas))
        transposed = block_product(gates, self._own_ancillas, np.eye(size))
        return sparse.csr_array(self.alpha / 2 * (transposed.T + transposed.conj()))

    @property
    def _has_cheap_matrix(self) -> bool:
        wires = 2 * len(self.wires) + self._own_ancillas
        return self._pauli_sum is not None or wires <= _MAX_READ_WIRES

    def operator(self) -> HermitianOperator:
        if self._has_cheap_matrix:
            return super().operator()
        if (wires := len(self.wires) + self._own_ancillas) > MAX_MATRIX_WIRES:
            raise ValueError(
                f"op acts on {wires} wires, and at most {MAX_MATRIX_WIRES} are simulated; "
                "plan.resources() counts the circuit at any size"
            )
        self._require_hermitian()
        return _BlockOperator(self._circuit, self._own_ancillas, self.alpha)


class _BlockOperator:
    """alpha times the block of a circuit, which is run once for each vector."""

    real = False

    def __init__(self, gates: list[Operator], ancillas: int, alpha: float):
        self._gates, self._ancillas, self._alpha = gates, ancillas, alpha
        self.bounds = -alpha, alpha

    def apply(self, vectors: np.ndarray) -> np.ndarray:
        if vectors.ndim == 2:
            return np.stack([self.apply(column) for column in vectors.T], axis=1)
        return self._alpha * block_product(self._gates, self._ancillas, vectors)


def _work_wires(op: Operator) -> Iterator[Wire]:
    """The work wires that ``op`` and its operands declare, unless another operand acts on them."""
    parts = op.operands if isinstance(op, qml.ops.CompositeOp) else ()
    parts = (op.base,) if isinstance(op, qml.ops.SymbolicOp) else parts
    declared = [set(_work_wires(part)) for part in parts]
    used = {
        w for part, own in zip(parts, declared, strict=True) for w in part.wires if w not in own
    }
    yield from (wire for own in declared for wire in own if wire not in used)
    if (own := op.hyperparameters.get("work_wires")) is not None:
        yield from Wires(own)


def _split_wires(op: Operator, ancillas: Wires, wires: WiresLike | None) -> tuple[Wires, Wires]:
    """The system wires, and the other wires of ``op``."""
    work = set(_work_wires(op))
    if missing := [wire for wire in ancillas if wire not in op.wires and wire not in work]:
        raise ValueError(f"ancilla_wires has {missing}, on which op does not act")
    own = [wire for wire in op.wires if wire not in ancillas and wire not in work]
    system = as_wires("wires", own if wires is None else wires)
    if shared := [wire for wire in system if wire in ancillas]:
        raise ValueError(f"wires and ancilla_wires overlap at {shared}")
    if missing := [wire for wire in own if wire not in system]:
        raise ValueError(f"op acts on {missing}, which neither wires nor ancilla_wires has")
    if not system:
        raise ValueError("op acts on ancilla_wires only; say which wires H acts on with wires=")
    return system, Wires([wire for wire in op.wires if wire not in system])


def _split_conjugation(gates: list[Operator]) -> tuple[list[Operator], list[Operator]]:
    """Write ``gates`` as T^dagger core T with T as long as possible, and return T and the core.

    A controlled form of the circuit then needs controls only on the core.
    """
    count = 0
    for gate, undone in zip(gates[: len(gates) // 2], inverse(gates), strict=False):
        if description([gate]) != description([undone]):
            break
        count += 1
    return gates[:count], gates[count : len(gates) - count]


def _pauli_sum(op: Operator, system: Wires, alpha: float) -> PauliEncoding | None:
    """Read H from ``op`` if that is the ``PrepSelPrep`` of a real Pauli sum; else return None.

    Such an operation is known to be its own inverse, without simulating it.
    """
    if type(op) is not qml.PrepSelPrep or not set(op.lcu.wires) <= set(system):
        return None
    values, words = op.lcu.terms()
    coefficients = np.array([value_or_none(value) for value in values], complex)
    are_words = all(list((word.pauli_rep or {}).values()) == [1] for word in words)
    if not are_words or coefficients.imag.any() or set(op.control) & set(system):
        return None
    scaled = alpha * coefficients.real / np.abs(coefficients).sum()
    return PauliEncoding(qml.dot(scaled, words), system)
