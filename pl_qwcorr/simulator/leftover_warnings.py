"""The warning that part of a Hamiltonian is about to be applied as a gate."""

import warnings
from collections.abc import Sequence
from itertools import chain, pairwise

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from pl_qwcorr._base.arrays import value_or_none
from pl_qwcorr.simulator.find_evolutions import as_evolution

_OBSERVABLES = qml.ops.Sum | qml.ops.SProd | qml.Hermitian | qml.SparseHamiltonian

#: A sum of operators on more wires than this is taken to be part of a Hamiltonian, without testing
#: whether it is unitary.
_MAX_CHECKED_WIRES = 8


def _is_leftover(op: Operator) -> bool:
    """Whether ``op`` looks like part of a Hamiltonian, mostly because it is not unitary."""
    if isinstance(op, qml.ops.Controlled | qml.ops.Adjoint | qml.ops.Conditional):
        return _is_leftover(op.base)
    if isinstance(op, qml.ops.Prod):  # qml.from_qiskit_op pads its terms with identities
        padded = op.pauli_rep and any(isinstance(factor, qml.Identity) for factor in op.operands)
        return bool(padded) or any(map(_is_leftover, op.operands))
    if not isinstance(op, _OBSERVABLES):
        return False
    if isinstance(op, qml.ops.SProd):
        scalar = value_or_none(op.scalar)
        if scalar is None or (np.allclose(abs(scalar), 1) and not _is_leftover(op.base)):
            return False
    if len(op.wires) > _MAX_CHECKED_WIRES or not op.has_matrix:
        return True
    matrix = value_or_none(qml.matrix(op, wire_order=op.wires))
    if matrix is None:
        return True
    return not np.allclose(matrix @ matrix.conj().swapaxes(-1, -2), np.eye(matrix.shape[-1]))


def _is_matrix_of_next(op: Operator, following: Operator) -> bool:
    """Whether ``following`` is an evolution whose H was given as the matrix of ``op``."""
    found = as_evolution(following)
    if not found or not isinstance(op, qml.ops.CompositeOp | qml.ops.SProd) or not op.pauli_rep:
        return False
    encoding = found.evolution.settings.encoding
    if not encoding.is_given_matrix or len(op.wires) != len(encoding.wires):
        return False
    constant = all(value_or_none(value) is not None for value in op.data)
    values = qml.pauli.PauliSentence({w: value_or_none(c) for w, c in op.pauli_rep.items()})
    return constant and abs(values.to_mat(op.wires, "csr") - encoding.matrix()).max() < 1e-12


def warn_of_leftovers(ops: Sequence[Operator]) -> None:
    sources = (op for op, following in pairwise(ops) if _is_matrix_of_next(op, following))
    leftover = next(chain(filter(_is_leftover, ops), sources), None)
    if leftover is not None:
        warnings.warn(
            f"The circuit applies a {leftover.name} on wires {list(leftover.wires)} as a gate, and "
            "it looks like part of a Hamiltonian. PennyLane leaves operators that are made inside "
            "a QNode on its queue. If this one is not meant as a gate, build H outside the QNode, "
            "or inside `with qml.QueuingManager.stop_recording():`",
            stacklevel=2,
        )
