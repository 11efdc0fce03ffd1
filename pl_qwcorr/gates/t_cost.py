"""The cost of circuits in T gates.

A Toffoli gate or a computed AND costs 4 T gates, and undoing an AND costs none (arXiv:1709.06648).
A rotation that is neither a Clifford nor a T gate is costed as a repeat-until-success circuit
(arXiv:1404.5320).
"""

import math
from collections import Counter

import pennylane as qml
from pennylane.operation import Operator

from pl_qwcorr._base.arrays import is_trainable, value_or_none
from pl_qwcorr.gates.sequences import Circuit, tally

AND, UNDO_AND = "TemporaryAND", "Adjoint(TemporaryAND)"
ROTATIONS = frozenset({"RX", "RY", "RZ", "PhaseShift"})
T_GATES = frozenset({"T", "Adjoint(T)"})
TOFFOLI_T = 4
_COSTS = {"Toffoli": TOFFOLI_T, AND: TOFFOLI_T} | dict.fromkeys(T_GATES, 1)
_CLIFFORDS = {"Hadamard", "PauliX", "PauliY", "PauliZ", "S", "Adjoint(S)", "CNOT", "CY", "CZ"}
_FREE = _CLIFFORDS | {UNDO_AND, "SWAP", "Identity", "GlobalPhase"}

#: An angle within this distance of a multiple of pi / 4 counts as that multiple, so that its
#: rotation needs no synthesis.
_ROUNDING = 1e-14


def rotation_cost(rotations: float, epsilon: float) -> float:
    """The mean T count of one rotation, if ``rotations`` of them share the error ``epsilon``."""
    return 1.149 * math.log2(max(rotations / epsilon, 1)) + 9.2


def t_count(t: int, rotations: int, epsilon: float) -> int:
    """The total of ``t`` T gates and those for ``rotations`` that share the error ``epsilon``."""
    return t + math.ceil(rotations * rotation_cost(rotations, epsilon))


def exact_t(angle: float) -> int | None:
    """The T count of a rotation by a multiple of pi / 4, which is 0 or 1. None for other angles."""
    eighths = round(angle / (math.pi / 4))
    return eighths % 2 if abs(angle - eighths * math.pi / 4) <= _ROUNDING else None


def rotation_t(op: Operator) -> int | None:
    """:func:`exact_t` of a gate's angle. It is None for a trainable angle or a batch of angles."""
    angle = None if is_trainable(op.data[0]) else value_or_none(op.data[0])
    return None if angle is None or angle.ndim else exact_t(float(angle))


def t_and_rotations(gates: Circuit) -> tuple[int, int]:
    """Count the T gates of ``gates``, and separately the rotations that still need synthesis."""
    t = rotations = 0
    others: Counter = Counter()
    for op, times in tally(gates):
        if op.name in ROTATIONS:
            exact = rotation_t(op)
            t, rotations = t + times * (exact or 0), rotations + times * (exact is None)
        elif op.name in _COSTS:
            t += times * _COSTS[op.name]
        elif op.name not in _FREE:
            others[op] += times
    with qml.QueuingManager.stop_recording():
        for op, times in others.items():
            more_t, more_rotations = t_and_rotations(op.decomposition())
            t, rotations = t + times * more_t, rotations + times * more_rotations
    return t, rotations
