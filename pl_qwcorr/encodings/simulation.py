"""Running an encoding's gates on vectors, to see what they do."""

from collections.abc import Sequence

import numpy as np
import pennylane as qml
from pennylane.operation import Operator


def run(gates: Sequence[Operator], state: np.ndarray) -> np.ndarray:
    """Apply ``gates`` to a state of any shape and norm, whose wires are 0, 1, ... in C order."""
    norm, wires = np.linalg.norm(state), state.size.bit_length() - 1
    if norm == 0:
        return np.zeros(state.shape, complex)
    with qml.QueuingManager.stop_recording():
        start = qml.StatePrep(state.ravel() / norm, range(wires))
        tape = qml.tape.QuantumScript([start, *gates], [qml.state()])
        (result,) = qml.execute([tape], qml.device("lightning.qubit", wires), diff_method=None)
    return norm * np.reshape(result, state.shape)


def with_zero_wires(state: np.ndarray, wires: int) -> np.ndarray:
    """``state`` with a last axis for this many more wires, all in |0>."""
    result = np.zeros((*state.shape, 2**wires), complex)
    result[..., 0] = state
    return result


def block_product(gates: Sequence[Operator], work_wires: int, vector: np.ndarray) -> np.ndarray:
    """The block of ``gates`` in which the last ``work_wires`` are 0, times ``vector``."""
    return run(gates, with_zero_wires(vector, work_wires))[..., 0]


def random_phases(size: int) -> np.ndarray:
    """A fixed test vector. All entries have modulus 1, so an error in any one is fully visible."""
    return np.exp(2j * np.pi * np.random.default_rng(0).random(size))


def float_error(gates: Sequence[Operator]) -> float:
    """The error that float64 arithmetic may cause in running ``gates`` on a unit vector."""
    return float(np.finfo(float).eps) * (16 + len(gates) / 2)


def mismatch(gates: Sequence[Operator], state: np.ndarray, expected: np.ndarray) -> float:
    """By how much ``gates`` on ``state`` miss ``expected``, or 0 if rounding explains it."""
    miss = float(np.abs(run(gates, state) - expected).max())
    return 0.0 if miss <= 4 * float_error(gates) else miss
