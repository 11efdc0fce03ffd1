"""The encoding of a Hermitian linear combination of arbitrary unitaries."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires
from scipy import sparse

from pl_qwcorr._base.arrays import frozen, value_or_none
from pl_qwcorr._base.wires import operator_wires
from pl_qwcorr._pennylane.leftovers import unqueue
from pl_qwcorr.encodings.base import Encoding, Registers, Variables
from pl_qwcorr.gates.basic import Register, Wire, flip, ones, phase
from pl_qwcorr.gates.multiplexer import prepare_table
from pl_qwcorr.gates.recorded import controlled, description, placed, standard_gates
from pl_qwcorr.gates.select import index_patterns
from pl_qwcorr.gates.sequences import cancel, inverse
from pl_qwcorr.hamiltonian.unitary_terms import MAX_TERM_WIRES, NotUnitaryError
from pl_qwcorr.hamiltonian.validation import (
    refusing_gradient,
    require_finite,
    require_hermitian,
    require_matrix_size,
)


def _sparse_sum(parts: dict[tuple[int, ...], np.ndarray], order: Sequence[int]) -> Any:
    """The sum of ``parts``, each keyed by its wires, as a sparse matrix on the wires ``order``."""
    return sum(
        qml.math.expand_matrix(sparse.csr_matrix(matrix), list(positions), list(order))
        for positions, matrix in parts.items()
    )


def as_involution(
    gates: list[Operator], side: Wire, controls: Register, spare: Register
) -> list[Operator]:
    """Build the involution |1><0| U + |0><1| U^dagger, where the first factor acts on ``side``.

    ``gates`` is a circuit V that applies U where ``side`` is 0. The involution is V^dagger X V, so
    only the X needs the ``controls``. With ``side`` in |+>, its block is (U + U^dagger) / 2.
    """
    gates = cancel(gates)
    return [*gates, *flip(side, ones(controls), spare), *inverse(gates)]


class UnitaryEncoding(Encoding):
    """A linear combination of any unitaries, ``H = sum_l c_l U_l``, with ``alpha = sum_l |c_l|``.

    The sum must be Hermitian, but its terms need not be. The walk needs a SELECT that is its own
    inverse. So one more ancilla, in an equal superposition, chooses between SELECT and its adjoint,
    and each use of the encoding runs every U_l and its adjoint::

        S = |1><0| SELECT + |0><1| SELECT^dagger

    Args:
        coefficients: the constant c_l, which may be complex.
        unitaries: the U_l as PennyLane operations, each on at most 10 wires.
        wires: the order of the system wires; those of the unitaries by default.

    Raises:
        ValueError: if the sum is not Hermitian, a term is not unitary or has too many wires, every
            coefficient is 0, or the numbers of coefficients and unitaries differ.
        TypeError: if a term is not an operation, or a parameter is being differentiated.

    Example:
        >>> shift = qml.CNOT([1, 0]) @ qml.X(1)
        >>> qw.UnitaryEncoding([0.5j, -0.5j], [shift, qml.adjoint(shift)]).alpha
        1.0

    References:
        Low and Chuang, `arXiv:1610.06546 <https://arxiv.org/abs/1610.06546>`__.
    """

    def __init__(self, coefficients: Any, unitaries: Sequence[Operator], wires: Any = None):
        if not all(isinstance(op, Operator) for op in unitaries):
            raise TypeError("unitaries must be a sequence of PennyLane operations")
        if len(coefficients) != len(unitaries) or not len(unitaries):
            raise ValueError(
                f"give one coefficient for each of at least one unitary; got {len(coefficients)} "
                f"coefficients and {len(unitaries)} unitaries"
            )
        parameters = [*coefficients, *(value for op in unitaries for value in op.data)]
        self.variables = Variables(no_gradient_marker=refusing_gradient(parameters))
        self._coefficients = frozen([value_or_none(value) for value in coefficients], complex)
        require_finite(self._coefficients)
        wires = operator_wires(Wires.all_wires([op.wires for op in unitaries]), wires)
        position = {wire: number for number, wire in enumerate(wires)}
        self._terms: list[list[Operator]] = []
        self._parts: dict[tuple[int, ...], np.ndarray] = {}
        with qml.QueuingManager.stop_recording():
            terms = zip(self._coefficients, unitaries, strict=True)
            rounding = sum(self._record_term(value, op.map_wires(position)) for value, op in terms)
        self._check_hermitian()
        alpha = math.fsum(np.abs(self._coefficients))
        if alpha == 0:
            raise NotUnitaryError("every coefficient is 0; pass 0 * qml.Identity(wires) as H")
        super().__init__(wires, alpha, 1 + (len(unitaries) - 1).bit_length(), rounding=rounding)
        self.step_gates = sum(12 + 2 * len(term) for term in self._terms)
        for op in unitaries:
            unqueue(op)

    def _record_term(self, coefficient: complex, op: Operator) -> float:
        """Store the gates and the matrix of one term.

        Returns the error that the gates add to H, or 0 if float64 rounding explains it.
        """
        support = tuple(sorted(op.wires)) or (0,)
        if len(support) > MAX_TERM_WIRES:
            raise NotUnitaryError(
                f"{op.name} acts on {len(support)} wires; a term may act on {MAX_TERM_WIRES}"
            )
        op = qml.ops.functions.bind_new_parameters(op, [value_or_none(value) for value in op.data])
        matrix = np.asarray(qml.matrix(op, wire_order=support), complex)
        if not np.abs(matrix.conj().T @ matrix - np.eye(len(matrix))).max() <= 1e-12:
            raise NotUnitaryError(f"the term {op.name} is not unitary")
        try:
            gates = list(standard_gates([op], support))
        except ValueError as error:
            raise NotUnitaryError(str(error)) from error
        # Some of PennyLane's decompositions hold only up to a phase, which a control would expose.
        built = qml.matrix(qml.tape.QuantumScript(gates), wire_order=support)
        overlap = np.vdot(built, matrix) / len(matrix)
        miss = np.exp(1j * np.angle(overlap)) * built - matrix
        if not np.abs(miss).max() <= 1e-12:
            raise NotUnitaryError(f"the decomposition of {op.name} misses its matrix by over 1e-12")
        angle = float(np.angle(coefficient * overlap))
        self._terms.append(gates + (phase(angle, (), support[0]) if abs(angle) > 1e-16 else []))
        self._parts[support] = self._parts.get(support, 0) + coefficient * matrix
        if np.abs(miss).max() <= 2e-15 * len(matrix):
            return 0.0
        return float(abs(coefficient) * np.linalg.norm(miss, 2))

    def _check_hermitian(self) -> None:
        """Test that H - H^dagger is 0.

        The terms are grouped by their wires. Groups that are Hermitian by themselves are left out,
        which keeps the matrix small.
        """
        largest = np.abs(self._coefficients).max()
        defects = {support: part - part.conj().T for support, part in self._parts.items()}
        defects = {key: d for key, d in defects.items() if np.abs(d).max() > 1e-14 * largest}
        order = sorted({position for support in defects for position in support})
        if len(order) > 2 * MAX_TERM_WIRES:
            raise ValueError(
                "H cannot be seen to be Hermitian: give each term's adjoint on the same wires"
            )
        if defects:
            defect = abs(_sparse_sum(defects, order)).max()
            require_hermitian(
                defect, largest, f"H - H^dagger has an entry of absolute value {defect:.3g}"
            )

    def _identity(self) -> tuple[Any, ...]:
        return self.wires.labels, self._coefficients, [description(term) for term in self._terms]

    def prepare(self, registers: Registers) -> list[Operator]:
        side, *index = registers.ancillas
        keys, weights = np.arange(len(self._terms)), np.abs(self._coefficients)
        return [qml.Hadamard([side]), *prepare_table(keys, weights, (), index, registers.all)]

    def involution(self, registers: Registers, controls: Register) -> list[Operator]:
        side, *index = registers.ancillas
        ops = []
        for term, pattern in zip(self._terms, index_patterns(len(self._terms), index), strict=True):
            ops += controlled(placed(term, registers.system), {side: 0, **pattern}, registers.all)
        return as_involution(ops, side, controls, registers.all)

    def matrix(self) -> sparse.csr_array:
        require_matrix_size(self.wires)
        matrix = _sparse_sum(self._parts, range(len(self.wires)))
        return sparse.csr_array(matrix + matrix.conj().T) / 2
