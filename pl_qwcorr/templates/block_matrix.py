"""The matrix that a whole evolution applies to the system, from the eigenvalues of H."""

import numpy as np
import pennylane as qml

from pl_qwcorr._base.arrays import Tensor, is_differentiated, to_interface, value_of
from pl_qwcorr.encodings.base import Encoding
from pl_qwcorr.schedules.response import response
from pl_qwcorr.templates.evolution_base import EvolutionBase

#: The most system wires for which the matrix is built. At this size one complex matrix takes 1 GiB,
#: and several are in memory at once.
MAX_BLOCK_WIRES = 13


def _dense(encoding: Encoding) -> np.ndarray:
    """H - shift as a dense matrix, also if the encoding can only multiply vectors by it."""
    try:
        return encoding.matrix().toarray()
    except NotImplementedError:
        operator = encoding.operator()
        size = 2 ** len(encoding.wires)
        return operator.apply(np.eye(size, dtype=float if operator.real else complex))


def _times_commuting_evolution(op: EvolutionBase, matrix: np.ndarray) -> np.ndarray:
    """e^{-iCt} times ``matrix``, where C is the commuting part of H, if the plan has one."""
    if (part := op.settings.commuting) is None:
        return matrix
    return part.applied(np.full(len(matrix), value_of(op.named_data.time)), matrix.T).T


def block_matrix(op: EvolutionBase) -> Tensor:
    """The matrix scale * B = e^{i phase} e^{-iCt} F(H / alpha) on the system wires.

    B is the block that ``op`` applies on success, with all of its controls 1. The result is
    differentiable in the weights and the phase.
    """
    settings, encoding = op.settings, op.encoding
    count = len(encoding.wires)
    if count > MAX_BLOCK_WIRES:
        raise ValueError(
            f"the block on {count} wires is a dense matrix of 4^{count} entries, and the limit is "
            f"{MAX_BLOCK_WIRES} wires. Apply the evolution to a state on qwcorr.qubit, or use "
            "response(x) for single eigenvalues"
        )
    if any(map(is_differentiated, encoding.variables)):
        raise TypeError(
            "the block is differentiable in the weights only, so the gradient in H's coefficients "
            "would be lost; detach them"
        )
    if settings.shape.empty:
        matrix = to_interface(
            _times_commuting_evolution(op, np.eye(2**count, dtype=complex)), op.data
        )
    else:
        energies, states = np.linalg.eigh(_dense(encoding))
        x = np.clip(energies / (encoding.alpha or 1), -1, 1)
        values = response(settings.shape, op.weights, x)
        states = states.astype(complex)
        left = values * to_interface(_times_commuting_evolution(op, states), [values])
        matrix = left @ to_interface(states.conj().T, [values])
    if (angle := settings.phase_of(op.data)) is not None:
        factor = qml.math.exp(1j * angle)
        matrix = to_interface(matrix, [factor]) * to_interface(factor, [matrix])
    return qml.math.conj(matrix).T if settings.inverted else matrix
