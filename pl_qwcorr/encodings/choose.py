"""Picking the encoding that suits H."""

from contextlib import suppress
from typing import Any, TypeAlias

import pennylane as qml
from numpy.typing import ArrayLike
from pennylane.operation import Operator
from pennylane.pauli import PauliSentence, PauliWord
from scipy import sparse

from pl_qwcorr._base.arguments import boolean
from pl_qwcorr.encodings.base import Encoding, Variables
from pl_qwcorr.encodings.matrix import MatrixEncoding
from pl_qwcorr.encodings.pauli import PauliEncoding
from pl_qwcorr.encodings.unitary import UnitaryEncoding
from pl_qwcorr.hamiltonian.pauli_sum import NotPauliError
from pl_qwcorr.hamiltonian.read import Hamiltonian
from pl_qwcorr.hamiltonian.unitary_terms import NotUnitaryError
from pl_qwcorr.hamiltonian.validation import refusing_gradient

#: What may be passed as H. Fermionic, OpenFermion and Qiskit operators are taken too.
HamiltonianLike: TypeAlias = (
    Encoding | Operator | PauliSentence | PauliWord | ArrayLike | sparse.sparray
)


def _chosen(H: Hamiltonian, unitaries: bool, unary: bool) -> Encoding:
    if unitaries and not unary and H.may_be_unitary_sum:
        with suppress(NotUnitaryError):
            encoding = UnitaryEncoding(*H.unitary_terms, H.wires)
            if not encoding.rounding:
                return encoding.with_variables(
                    Variables(no_gradient_marker=refusing_gradient(H.parameters))
                )
    if not H.is_matrix:
        with suppress(NotPauliError):
            return PauliEncoding(H, unary=unary)
    return MatrixEncoding(H)


def as_encoding(
    H: Any, wires: Any = None, unitaries: bool = False, unary: bool = False
) -> Encoding:
    """H itself if it is an encoding, else the encoding that suits it.

    With ``unitaries``, a sum of gates is encoded as a linear combination of those gates where
    possible. Any other operator is expanded in Pauli words or, if that fails, encoded as a matrix.
    """
    unary = boolean("unary", unary)
    if isinstance(H, Encoding):
        encoding = H
        encoding.check_if_new()
    else:
        hamiltonian = Hamiltonian.of(H, wires)
        try:
            with qml.QueuingManager.stop_recording():
                encoding = _chosen(hamiltonian, unitaries, unary)
        except qml.exceptions.OperatorPropertyUndefined as error:
            name = getattr(H, "name", type(H).__name__)
            raise TypeError(f"H must be a Hermitian operator, got {name}") from error
    if unary and not getattr(encoding, "unary", False):
        raise ValueError(
            "unary=True needs H as a Pauli sum; for an encoding, use PauliEncoding(H, unary=True)"
        )
    return encoding
