"""Decomposes a user's operations into standard gates, exact to float64 and in the global phase.

PennyLane's decompositions of matrices and states can lose half the digits. They can also lose a
global phase, which matters once the operation is controlled. So we synthesise those ourselves.
"""

from collections.abc import Iterable

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from scipy import sparse
from scipy.linalg import cossin, schur

from pl_qwcorr._base.arrays import Tensor, value_or_none
from pl_qwcorr.gates.basic import Register, phase
from pl_qwcorr.gates.multiplexer import multiplexed, prepare_table
from pl_qwcorr.gates.recorded import controlled, is_standard, standard_gates
from pl_qwcorr.gates.sequences import inverse
from pl_qwcorr.hamiltonian.validation import NO_GRADIENT, refusing_gradient

#: An operation that is given only by its matrix is turned into gates on at most this many wires. On
#: n wires that takes about 2 * 4^n gates.
MAX_UNITARY_WIRES = 8


def require_constant(op: Operator) -> None:
    if refusing_gradient(op.data) is not None:
        raise TypeError(NO_GRADIENT)


def exact_gates(ops: Iterable[Operator], wires: Register) -> list[Operator]:
    """``ops`` as standard gates, which may borrow any of ``wires``."""
    return [gate for op in ops for gate in standard_gates(_reduced(op, wires), wires)]


def _reduced(op: Operator, wires: Register) -> list[Operator]:
    """``op`` as operations that :func:`standard_gates` takes without decomposing them."""
    if not isinstance(op, Operator):
        raise TypeError(f"expected a PennyLane operation, got {op!r}")
    require_constant(op)
    if op.name == "GlobalPhase" and op.data[0] == 0:
        return []
    if is_standard(op):
        return [op]
    if isinstance(op, qml.ops.Adjoint):
        return inverse(exact_gates([op.base], wires))
    if isinstance(op, qml.ops.Controlled):
        pattern = dict(zip(op.control_wires, op.control_values, strict=True))
        others = [wire for wire in (*op.base.wires, *wires) if wire not in pattern]
        if others:  # a controlled global phase may have none
            return controlled(exact_gates([op.base], list(dict.fromkeys(others))), pattern, wires)
    if isinstance(op, qml.ops.Prod):
        return exact_gates(reversed(op.operands), wires)
    if isinstance(op, qml.StatePrep):
        amplitudes = _complex_array(op.state_vector()).ravel()
        if len(amplitudes) != 2 ** len(op.wires):
            raise ValueError(f"{op.name} must prepare one state, not a batch")
        _require_unitary(op, np.vdot(amplitudes, amplitudes) - 1)
        return _state_gates(amplitudes, op.wires.labels, wires)
    if isinstance(op, qml.DiagonalQubitUnitary) and np.ndim(op.data[0]) == 1:
        entries = _complex_array(op.data[0])
        _require_unitary(op, np.abs(entries) ** 2 - 1)
        return _diagonal_gates(np.angle(entries), op.wires.labels)
    if op.has_decomposition and not isinstance(op, qml.QubitUnitary):
        return exact_gates(op.decomposition(), wires)
    if op.has_matrix or op.has_sparse_matrix:
        return _unitary_gates(_unitary_matrix(op), op.wires.labels)
    raise ValueError(f"{op.name} is not a unitary with a decomposition or a matrix")


def _complex_array(value: Tensor) -> np.ndarray:
    return np.asarray(value.toarray() if sparse.issparse(value) else value_or_none(value), complex)


def _require_unitary(op: Operator, defect: Tensor) -> None:
    if not (miss := np.abs(defect).max()) <= 1e-12:
        raise ValueError(f"{op.name} is not unitary: it changes a squared norm by about {miss:.3g}")


def _unitary_matrix(op: Operator) -> np.ndarray:
    if len(op.wires) > MAX_UNITARY_WIRES:
        raise ValueError(
            f"{op.name} is a matrix on {len(op.wires)} wires, and at most {MAX_UNITARY_WIRES} are "
            "turned into gates; give it a decomposition, or pass H itself as a matrix"
        )
    matrix = _complex_array(op.matrix() if op.has_matrix else op.sparse_matrix())
    if matrix.ndim != 2:
        raise ValueError(f"{op.name} must be one operation, not a batch")
    # PennyLane's matrix for it has square roots, which lose half the digits if the norm is 1.
    if isinstance(op, qml.BlockEncode):
        return _block_encode_matrix(matrix, *op.hyperparameters["subspace"][:2])
    _require_unitary(op, matrix.conj().T @ matrix - np.eye(len(matrix)))
    return matrix


def _block_encode_matrix(matrix: np.ndarray, rows: int, columns: int) -> np.ndarray:
    """The matrix of ``qml.BlockEncode``, recomputed from its top left corner by an SVD."""
    corner, end = matrix[:rows, :columns], rows + columns
    left, values, right = np.linalg.svd(corner)

    def root(vectors: np.ndarray) -> np.ndarray:
        squares = np.pad(values**2, (0, len(vectors) - len(values)))
        return (vectors * np.sqrt(np.maximum(1 - squares, 0))) @ vectors.conj().T

    result = np.eye(len(matrix), dtype=complex)
    result[:end, :end] = np.block([[corner, root(left)], [root(right.conj().T), -corner.conj().T]])
    return result


def _state_gates(amplitudes: np.ndarray, wires: Register, spare: Register) -> list[Operator]:
    """A unitary that takes |0> to the state."""
    keys = np.flatnonzero(amplitudes)
    sizes = prepare_table(keys, np.abs(amplitudes[keys]) ** 2, (), wires, spare)
    return sizes + _diagonal_gates(np.angle(amplitudes), wires)


def _diagonal_gates(angles: np.ndarray, wires: Register) -> list[Operator]:
    """The gates of diag(e^{i angles}), global phase included."""
    gates, rest = [], list(wires)
    while rest:
        low, high, target = angles[::2], angles[1::2], rest.pop()
        if (high != low).any():
            gates += multiplexed(qml.RZ, high - low, rest, target, constant=True)
        angles = (low + high) / 2
    return gates + (phase(angles[0], (), wires[0]) if angles[0] else [])


def _unitary_gates(matrix: np.ndarray, wires: Register) -> list[Operator]:
    """The gates of a unitary matrix, by the quantum Shannon decomposition."""
    half = len(matrix) // 2
    after, angles, before = cossin(matrix, half, half, separate=True)
    turns = multiplexed(qml.RY, 2 * angles, wires[1:], wires[0], constant=True)
    return _block_diagonal_gates(before, wires) + turns + _block_diagonal_gates(after, wires)


def _block_diagonal_gates(blocks: Iterable[np.ndarray], wires: Register) -> list[Operator]:
    """One of two unitaries on ``wires[1:]``, chosen by the value of ``wires[0]``."""
    first, second = blocks
    if len(wires) == 1:
        return _diagonal_gates(np.angle([first.item(), second.item()]), wires)
    triangle, after = schur(first @ second.conj().T, output="complex")
    angles = np.angle(np.diag(triangle))
    before = np.exp(0.5j * angles)[:, None] * (after.conj().T @ second)
    turns = multiplexed(qml.RZ, -angles, wires[1:], wires[0], constant=True)
    return [*_unitary_gates(before, wires[1:]), *turns, *_unitary_gates(after, wires[1:])]
