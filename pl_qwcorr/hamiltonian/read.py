"""``Hamiltonian``, the one type that every form of H is converted to."""

from functools import cached_property
from typing import Any

import pennylane as qml
from pennylane.operation import Operator
from pennylane.pauli import PauliSentence, PauliWord

from pl_qwcorr._base.arrays import Tensor, is_traced
from pl_qwcorr._base.wires import operator_wires
from pl_qwcorr._pennylane.leftovers import unqueue
from pl_qwcorr.hamiltonian.foreign import converted, written_terms
from pl_qwcorr.hamiltonian.matrix import Matrix, read_array, read_operator
from pl_qwcorr.hamiltonian.pauli_sum import PauliSum, read_pauli_sum
from pl_qwcorr.hamiltonian.unitary_terms import unitary_terms


class Hamiltonian:
    """An operator, a Pauli sentence or a matrix, in the forms that encodings take.

    Making one takes H off a QNode's queue. Each form is worked out when it is first asked for, and
    none changes H.

    Args:
        H: what the user gave. Fermionic, OpenFermion and Qiskit operators are converted.
        wires: the user's choice of system wires, or None.
    """

    def __init__(self, H: Any, wires: Any = None):
        with qml.QueuingManager.stop_recording():
            self._given, self._source, self.wires = H, converted(H), wires
        unqueue(self._source)

    @classmethod
    def of(cls, H: Any, wires: Any = None) -> "Hamiltonian":
        """Read H, unless it is a ``Hamiltonian`` already."""
        return H if isinstance(H, Hamiltonian) else cls(H, wires)

    @property
    def is_matrix(self) -> bool:
        """Whether H was given as one matrix, and not as a sum of terms."""
        if isinstance(self._source, qml.Hermitian | qml.SparseHamiltonian):
            return True
        return not isinstance(self._source, Operator | PauliSentence | PauliWord)

    @cached_property
    def pauli_sum(self) -> PauliSum:
        """H as a Pauli sum. Raises ``NotPauliError`` if that expansion would be too large."""
        return read_pauli_sum(self._source, self.wires)

    @cached_property
    def matrix(self) -> Matrix:
        if not isinstance(self._source, Operator):
            return read_array(self._source, self.wires)
        with qml.QueuingManager.stop_recording():
            return read_operator(self._source, operator_wires(self._source.wires, self.wires))

    @property
    def may_be_unitary_sum(self) -> bool:
        """Whether H is a sum that is not made of Pauli words alone, and has no traced parameter."""
        H = self._source
        return (
            isinstance(H, qml.ops.Sum) and H.pauli_rep is None and not any(map(is_traced, H.data))
        )

    @cached_property
    def unitary_terms(self) -> tuple[list[complex], list[Operator]]:
        """H as constant coefficients and operators. The caller checks that those are unitary."""
        with qml.QueuingManager.stop_recording():
            return unitary_terms(self._source)

    @property
    def parameters(self) -> tuple[Tensor, ...]:
        """The parameters of H, which must be an operator."""
        return self._source.data

    @property
    def written_terms(self) -> list[Any] | None:
        """The terms of H as written, without their coefficients. None if H is fermionic."""
        return written_terms(self._given, self._source)
