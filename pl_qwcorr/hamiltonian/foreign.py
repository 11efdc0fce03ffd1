"""Converts fermionic, OpenFermion and Qiskit Hamiltonians to PennyLane qubit operators."""

from numbers import Number
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.fermi import FermiSentence, FermiWord
from pennylane.operation import Operator
from pennylane.pauli import PauliSentence
from scipy import sparse

from pl_qwcorr._base.arrays import is_array, refuse_operator_array

_CONVERSION_HINTS = {
    "pennylane": "map it to qubits first, as qml.binary_mapping does for bosons",
    "qiskit": "make it a SparsePauliOp, for qml.from_qiskit_op",
    "openfermion": "make it a QubitOperator or FermionOperator, for qml.from_openfermion",
}


def _is_instance(value: Any, package: str, name: str) -> bool:
    """``isinstance``, without importing the package."""
    classes = type(value).__mro__
    return any(cls.__module__.split(".")[0] == package and cls.__name__ == name for cls in classes)


def _on_all_wires(H: Operator, qubits: int) -> Operator:
    """Add a zero term to H, so that its wires are 0, 1, 2, ... in order, idle ones included."""
    return qml.sum(qml.s_prod(0.0, qml.Identity(range(qubits))), H)


def _jordan_wigner(H: FermiWord | FermiSentence) -> Operator:
    """Map H to qubits one term at a time.

    Given a whole ``FermiSentence``, ``qml.jordan_wigner`` drops the small coefficients.
    """
    terms = [(H, 1.0)] if isinstance(H, FermiWord) else H.items()
    total = PauliSentence()
    for word, coefficient in terms:
        total += qml.jordan_wigner(word, ps=True) * coefficient
    return _on_all_wires(total.operation(), 1 + max(H.wires, default=0))


def converted(H: Any) -> Any:
    """A fermionic, OpenFermion or Qiskit operator as a PennyLane operator; else H itself."""
    if isinstance(H, qml.pulse.ParametrizedHamiltonian):
        raise TypeError(
            "H depends on time; use qw.evolve_driven(H, params, time), or H(params, t) for its "
            "value at one time"
        )
    if _is_instance(H, "openfermion", "QubitOperator"):
        H = qml.from_openfermion(H, tol=0)
        return _on_all_wires(H, 1 + max(H.wires))
    if _is_instance(H, "openfermion", "FermionOperator"):
        H = qml.from_openfermion(H, tol=0)
    if isinstance(H, FermiWord | FermiSentence):
        return _jordan_wigner(H)
    if _is_instance(H, "qiskit", "SparsePauliOp"):
        return _on_all_wires(qml.from_qiskit_op(H), H.num_qubits)
    return H


def written_terms(H: Any, operator: Any) -> list[Any] | None:
    """The terms of H as the user wrote them, without their coefficients.

    ``operator`` is ``converted(H)``. The result is None for a fermionic H, because its terms do not
    correspond one to one to those of the qubit operator.
    """
    from_openfermion = _is_instance(H, "openfermion", "FermionOperator")
    if from_openfermion or isinstance(H, FermiWord | FermiSentence):
        return None
    H = H if operator is H else operator.operands[-1]  # drop the zero term of _on_all_wires
    if isinstance(H, PauliSentence):
        return list(H)
    if isinstance(H, qml.ops.LinearCombination):
        return list(H.ops)
    operands = H.operands if isinstance(H, qml.ops.Sum) else [H]
    return [op.base if isinstance(op, qml.ops.SProd) else op for op in operands]


def _holds_numbers(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return all(map(_holds_numbers, value))
    return isinstance(value, Number | np.bool_ | range) or is_array(value)


def require_matrix(H: Any) -> None:
    """Refuse an H that is no array of numbers, before NumPy makes it dense or misreads it."""
    refuse_operator_array(H)
    if sparse.issparse(H) or hasattr(H, "to_numpy") or _holds_numbers(H):
        return
    hint = _CONVERSION_HINTS.get(type(H).__module__.split(".")[0])
    raise TypeError(
        "H must be a PennyLane operator, a PauliSentence, a NumPy or SciPy matrix of numbers, or "
        f"an encoding; got {type(H).__name__}" + (f": {hint}" if hint else "")
    )
