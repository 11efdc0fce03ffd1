"""A PREPARE circuit for constant weights, which is short if many of the weights are equal.

The state is prepared one wire at a time, each by an RY whose angle depends on the wires before it.
If most of a wire's angles are equal, one uncontrolled rotation serves them all. Only the exceptions
then need a controlled gate.
"""

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from pl_qwcorr.gates.ands import flip_by_ands
from pl_qwcorr.gates.basic import Register, Wire
from pl_qwcorr.gates.counts import exception_counts, lookup_rotation_counts
from pl_qwcorr.gates.multiplexer import lookup_rotation, split_angle
from pl_qwcorr.gates.select import index_pattern
from pl_qwcorr.gates.sequences import Circuit, tally
from pl_qwcorr.gates.t_cost import t_and_rotations, t_count

#: Comparing the T counts of two circuits needs an error to which their rotations are synthesised.
#: This one is used for all, since the choice hardly affects which circuit is cheaper.
_TYPICAL_ERROR = 1e-9


def costs_no_more(gates: Circuit, other: Circuit) -> bool:
    """Whether ``gates`` has at most as many gates, CNOTs and T gates as ``other``."""

    def costs(ops: Circuit) -> tuple[int, int, int]:
        total = sum(times for _, times in tally(ops))
        cnots = sum(times for op, times in tally(ops) if op.name == "CNOT")
        return total, cnots, t_count(*t_and_rotations(ops), _TYPICAL_ERROR)

    return all(own <= theirs for own, theirs in zip(costs(gates), costs(other), strict=True))


def _by_exception(
    angles: np.ndarray,
    usual: float,
    select: Register,
    target: Wire,
    clean: Register,
    spare: Register,
) -> list[Operator]:
    """Apply RY(angles[j]) to a target in |0>, where ``select`` holds j.

    It takes one multi-controlled X for each angle that differs from ``usual``.
    """
    ops: list[Operator] = []
    pending = 0.0
    for node in np.flatnonzero(angles != usual).tolist():
        # RY(-a) X RY(a) rotates |0> by pi - 2a. Where the X does not act, the rotations cancel.
        opening = (np.pi - angles[node] + usual) / 2
        if pending + opening:
            ops.append(qml.RY(pending + opening, [target]))
        ops += flip_by_ands(target, index_pattern(node, len(angles), select), clean, spare)
        pending = -opening
    return [*ops, qml.RY(pending + usual, [target])] if pending + usual else ops


def prepare_constant(
    weights: np.ndarray, wires: Register, clean: Register, spare: Register, counting: bool = False
) -> list[Operator]:
    """Take ``wires`` from |0> to a state whose probabilities are proportional to ``weights``.

    The ``clean`` wires return to |0>. With ``counting``, the result is good only for counting
    gates, like those of ``gates.counts``.
    """
    ops: list[Operator] = []
    for depth, wire in enumerate(wires):
        prefixes = np.arange(len(weights)) >> (len(wires) - 1 - depth)
        zero, one = (np.bincount(prefixes >> 1, weights * (prefixes & 1 == bit)) for bit in (0, 1))
        angles, select = split_angle(zero, one), wires[:depth]
        table = lookup_rotation_counts(angles, select, wire, spare)
        values, counts = np.unique(angles, return_counts=True)
        if 2 * counts.max() >= len(angles):
            usual = values[counts.argmax()]
            nodes = np.flatnonzero(angles != usual)
            patterns = (index_pattern(node, len(angles), select) for node in nodes.tolist())
            short = exception_counts(angles[nodes], usual, patterns, wire, clean, spare)
            if costs_no_more(short, table):
                ops += (
                    short if counting else _by_exception(angles, usual, select, wire, clean, spare)
                )
                continue
        keys = np.arange(len(angles))
        ops += table if counting else lookup_rotation(qml.RY, keys, angles, select, wire, spare)
    return ops
