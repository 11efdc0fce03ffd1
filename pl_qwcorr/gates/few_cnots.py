"""ANDs and multi-controlled gates, written with few CNOTs.

A Toffoli gate takes 6 CNOTs. If it is undone later, it may also multiply some basis states by a
phase, because undoing it removes that phase again. Such a gate takes only 3 CNOTs (Barenco et al.,
arXiv:quant-ph/9503016).

A control wire is known to be 1 wherever the result matters, so it can serve as a work wire for the
other controls. That makes one extra wire as good as many (Khattar and Gidney, arXiv:2407.17966).
"""

import math
from functools import lru_cache

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from pl_qwcorr.gates.basic import Pattern, Register, Wire, negate, ones
from pl_qwcorr.gates.multiplexer import multiplexed
from pl_qwcorr.gates.sequences import Circuit, Repeat, inverse
from pl_qwcorr.gates.t_cost import AND, UNDO_AND

#: With no wire to borrow, our multi-controlled Z on n wires takes 2^n - 2 CNOTs. On more wires than
#: this PennyLane's decomposition takes fewer, and is used instead.
_MAX_WIRES_WITHOUT_HELPER = 7


@lru_cache(maxsize=4096)
def _toffoli_up_to_a_sign(first: Wire, second: Wire, target: Wire) -> tuple[Operator, ...]:
    """A Toffoli gate that also negates |1, 0, 1>. It is its own inverse, and exact as an AND."""
    turn, back = (qml.RY(angle, [target]) for angle in (math.pi / 4, -math.pi / 4))
    outer = qml.CNOT([second, target])
    return turn, outer, turn, qml.CNOT([first, target]), back, outer, back


def _conjunction(wires: Register, free: Register) -> tuple[list[Operator], Wire]:
    """Compute the AND of ``wires``, and return the gates and the wire that holds it.

    The result is correct if both ``free`` wires start in 1.
    """
    if len(wires) == 1:
        return [], wires[0]
    first, second = free
    gates = [qml.X([first]), *_toffoli_up_to_a_sign(*wires[:2], first)]
    if len(wires) == 2:
        return gates, first
    # The rest matters only where the first two wires are both 1. So those two can serve as the free
    # wires for the rest.
    more, rest = _conjunction(wires[2:], wires[:2])
    return [*gates, *more, qml.X([second]), *_toffoli_up_to_a_sign(first, rest, second)], second


def _multi_controlled_rz(angle: float, wires: Register) -> list[Operator]:
    """RZ on the last wire where all the others are 1."""
    angles = angle * (np.arange(2 ** (len(wires) - 1)) == 2 ** (len(wires) - 1) - 1)
    return multiplexed(qml.RZ, angles, wires[:-1], wires[-1])


def _negate_ones(wires: Register, clean: Register, spare: Register) -> list[Operator]:
    """Multiply by -1 where all ``wires`` are 1.

    For n > 3 wires this takes 6n - 12 CNOTs with a clean helper wire, and 12n - 34 with a helper in
    an unknown state.
    """
    helpers = [wire for wire in (*clean, *spare) if wire not in wires]
    if len(wires) <= 3 or (not helpers and len(wires) > _MAX_WIRES_WITHOUT_HELPER):
        return negate(ones(wires), spare)
    if not helpers:
        turns = (
            _multi_controlled_rz(math.pi / 2**k, wires[: len(wires) - k])
            for k in range(len(wires) - 1)
        )
        last = qml.PhaseShift(math.pi / 2 ** (len(wires) - 1), [wires[0]])
        return [*(gate for turn in turns for gate in turn), last]
    helper, toggle = helpers[0], _toffoli_up_to_a_sign(*wires[:2], helpers[0])
    gates, middle = _conjunction(wires[2:-1], wires[:2])
    core = middle, wires[-1], helper
    if helper in clean:
        return [*toggle, *gates, *negate(ones(core), ()), *inverse(gates), *toggle]
    # The helper's state is unknown. The sign is applied once with the helper toggled and once
    # without, so that its initial value drops out. Each sign is made by an RZ of pi or -pi, which
    # adds an unwanted phase, but the two phases cancel.
    first, second = (_multi_controlled_rz(angle, core) for angle in (math.pi, -math.pi))
    return [*toggle, *gates, *first, *inverse(gates), *toggle, *gates, *second, *inverse(gates)]


def negate_with_few_cnots(pattern: Pattern, clean: Register, spare: Register) -> list[Operator]:
    """Multiply by -1 where ``pattern`` holds. ``clean`` wires must be 0; ``spare`` need not be."""
    nots = [qml.X([wire]) for wire, value in pattern.items() if not value]
    return [*nots, *_negate_ones(list(pattern), clean, spare), *nots]


def _rewritten(op: Operator, clean: Register) -> Circuit:
    if op.name in (AND, UNDO_AND):
        return _toffoli_up_to_a_sign(*op.wires)
    if op.name != "MultiControlledX":
        return [op]
    *controls, target = op.wires
    pattern = {**dict(zip(controls, op.control_values, strict=True)), target: 1}
    hadamard = qml.Hadamard([target])
    return [hadamard, *negate_with_few_cnots(pattern, clean, op.work_wires.labels), hadamard]


def with_few_cnots(circuit: Circuit, clean: Register = ()) -> list:
    """Rewrite the ANDs and the multi-controlled X gates of ``circuit`` with fewer CNOTs.

    The ``clean`` wires must be 0 before each multi-controlled X.
    """
    new: list = []
    for item in circuit:
        if isinstance(item, Repeat):
            new.append(Repeat(with_few_cnots(item.ops, clean), item.times))
        else:
            new += _rewritten(item, clean)
    return new
