"""Controlled X gates, phases, rotations and swaps, as lists of standard gates.

Every circuit here is exact, global phase included. None uses ``GlobalPhase``, which several
hardware plugins and OpenQASM 2 do not support.

Two kinds of extra wire appear throughout this folder. ``clean`` wires must be in |0>. ``spare``
wires may be in any state: a multi-controlled gate borrows and restores them, which makes its
decomposition linear in the number of controls.
"""

import math
from collections.abc import Hashable, Mapping, Sequence

import pennylane as qml
from pennylane.operation import Operator

from pl_qwcorr._base.arrays import Tensor

Wire = Hashable
Register = Sequence[Wire]

#: Control wires with their control values. A pattern "holds" in the basis states in which every one
#: of its wires has the given value.
Pattern = Mapping[Wire, int]


def ones(wires: Register) -> dict[Wire, int]:
    return dict.fromkeys(wires, 1)


def zeros(wires: Register) -> dict[Wire, int]:
    return dict.fromkeys(wires, 0)


def pattern_of(value: int, wires: Register) -> dict[Wire, int]:
    """The pattern in which ``wires`` hold ``value`` in binary, most significant bit first."""
    return {wire: (int(value) >> (len(wires) - 1 - i)) & 1 for i, wire in enumerate(wires)}


def flip(target: Wire, pattern: Pattern, spare: Register = ()) -> list[Operator]:
    """X on ``target`` where ``pattern`` holds."""
    wires = [*pattern, target]
    if len(pattern) > 2:
        borrowed = [wire for wire in spare if wire not in pattern and wire != target]
        values = [bool(value) for value in pattern.values()]
        return [qml.MultiControlledX(wires, values, work_wires=borrowed[: len(pattern) - 2])]
    nots = [qml.X([wire]) for wire, value in pattern.items() if not value]
    return [*nots, (qml.X, qml.CNOT, qml.Toffoli)[len(pattern)](wires), *nots]


def negate(pattern: Pattern, spare: Register) -> list[Operator]:
    """Multiply by -1 where ``pattern`` holds. This is the reflection 1 - 2P about those states."""
    if not pattern:
        return [qml.RZ(2 * math.pi, [spare[0]])]
    if len(pattern) <= 2:
        nots = [qml.X([wire]) for wire, value in pattern.items() if not value]
        return [*nots, (qml.Z, qml.CZ)[len(pattern) - 1](list(pattern)), *nots]
    (target, value), *others = pattern.items()
    basis = [qml.Hadamard([target])] if value else [qml.X([target]), qml.Hadamard([target])]
    return [*basis, *flip(target, dict(others), spare), *basis[::-1]]


def rotation(
    gate: type, angle: Tensor, target: Wire, controls: Register = (), spare: Register = ()
) -> list[Operator]:
    """``RY``, ``RZ`` or ``PhaseShift`` where all ``controls`` are 1."""
    if not controls:
        return [gate(angle, [target])]
    if len(controls) == 1:
        single = {qml.RY: qml.CRY, qml.RZ: qml.CRZ, qml.PhaseShift: qml.ControlledPhaseShift}
        return [single[gate](angle, [*controls, target])]
    # Some plugins cannot decompose a rotation with several controls. So it is written with
    # multi-controlled X gates.
    if gate is qml.PhaseShift:
        rest = phase(angle / 2, controls, target, [target, *(w for w in spare if w != target)])
        return rotation(qml.RZ, angle, target, controls, spare) + rest
    match = flip(target, ones(controls), spare)
    return [gate(angle / 2, [target]), *match, gate(-angle / 2, [target]), *match]


def phase(angle: Tensor, controls: Register, wire: Wire, spare: Register = ()) -> list[Operator]:
    """Multiply by e^{i angle} where all ``controls`` are 1.

    With no controls this is a global phase, which is made from two gates on ``wire``.
    """
    if controls:
        return rotation(qml.PhaseShift, angle, controls[-1], controls[:-1], spare)
    return [qml.PhaseShift(2 * angle, [wire]), qml.RZ(-2 * angle, [wire])]


def swap(first: Wire, second: Wire, controls: Register, spare: Register) -> list[Operator]:
    """Exchange two wires where all ``controls`` are 1."""
    if not controls:
        return [qml.SWAP([first, second])]
    outer = qml.CNOT([second, first])  # one Toffoli gate, where CSWAP decomposes into three
    return [outer, *flip(second, ones([*controls, first]), spare), outer]
