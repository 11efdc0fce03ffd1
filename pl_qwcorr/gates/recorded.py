"""Records the circuits that users supply, and reduces them to standard gates.

The standard gates are X with any number of controls, CZ, and one-qubit gates with at most one
constant angle. Every device can run them.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import pennylane as qml
from pennylane.operation import Operator

from pl_qwcorr._base.arguments import real_number
from pl_qwcorr.gates.basic import Pattern, Register, flip, negate, ones, phase, rotation
from pl_qwcorr.gates.sequences import inverse

_FLIPS = frozenset(["PauliX", "CNOT", "Toffoli", "MultiControlledX"])

# The standard gates. Gates with several parameters are decomposed, because even a constant one can
# make adjoint gradients wrong.
_KEPT = _FLIPS | {"PauliY", "PauliZ", "Hadamard", "S", "T", "RX", "RY", "RZ", "PhaseShift", "CZ"}

_PHASES = {"S": math.pi / 2, "T": math.pi / 4}
_SKIPPED = frozenset(["Identity", "Barrier", "Snapshot"])


def is_standard(op: Operator) -> bool:
    """Whether :func:`standard_gates` takes ``op`` without decomposing it."""
    return op.name in _KEPT or op.name in _SKIPPED or op.name == "GlobalPhase"


def standard_gates(ops: Iterable[Operator], wires: Register) -> Iterator[Operator]:
    """Decompose ``ops`` into standard gates, global phase included. They may borrow ``wires``."""
    for op in ops:
        if op.name in _SKIPPED:
            continue
        if op.name == "GlobalPhase":
            yield from phase(-real_number("a global phase", op.data[0]), (), wires[0])
        elif op.name in _FLIPS:
            yield from flip(op.wires[-1], _controls_of(op), wires)
        elif op.name in _KEPT:
            angles = [real_number(f"the angle of {op.name}", angle) for angle in op.data]
            yield type(op)(*angles, wires=op.wires)
        elif op.has_decomposition and not isinstance(op, qml.operation.StatePrepBase):
            yield from standard_gates(op.decomposition(), wires)
        else:
            raise ValueError(f"{op.name} is not a unitary with a decomposition into standard gates")


def recorded_gates(
    name: str,
    function: Callable[[], Any],
    wires: Register,
    reduce: Callable[[Iterable[Operator], Register], Iterable[Operator]] = standard_gates,
) -> list[Operator]:
    """Call ``function``, and reduce its operations to standard gates on ``wires``.

    Its operations are the list that it returns or, if it returns none, those that it queues.
    """
    with qml.QueuingManager.stop_recording():
        with qml.queuing.AnnotatedQueue() as queue:
            result = function()
        ops = result if isinstance(result, list | tuple) and result else queue.queue
        gates = list(reduce(ops, wires))
    if foreign := {wire for gate in gates for wire in gate.wires} - set(wires):
        raise ValueError(
            f"{name} acts on {sorted(foreign, key=str)}, outside the registers it was given; "
            "ask for more wires with scratch="
        )
    return gates


def _controls_of(op: Operator) -> dict[Any, int]:
    return dict(zip(op.wires[:-1], getattr(op, "control_values", ()), strict=True))


def placed(gates: Iterable[Operator], wires: Register) -> list[Operator]:
    """Gates recorded on the wires 0, 1, 2, ..., moved to ``wires``."""
    wire_map = dict(enumerate(wires))
    return [gate.map_wires(wire_map) for gate in gates]


def _controlled_gate(gate: Operator, controls: Register, spare: Register) -> list[Operator]:
    """Add ``controls`` to a standard gate. Any change of basis around it needs no controls."""
    target, basis = gate.wires[-1], []
    if gate.name in _FLIPS:
        core = flip(target, {**ones(controls), **_controls_of(gate)}, spare)
    elif gate.name == "PauliY":
        basis, core = [qml.PhaseShift(-math.pi / 2, [target])], flip(target, ones(controls), spare)
    elif gate.name in ("PauliZ", "CZ", "Hadamard"):
        basis = [qml.RY(-math.pi / 4, [target])] * (gate.name == "Hadamard")
        core = negate(ones([*controls, *gate.wires]), spare)
    elif gate.name in _PHASES:
        core = rotation(qml.PhaseShift, _PHASES[gate.name], target, controls, spare)
    elif gate.name == "RX":
        basis = [qml.Hadamard([target])]
        core = rotation(qml.RZ, gate.data[0], target, controls, spare)
    else:
        core = rotation(type(gate), gate.data[0], target, controls, spare)
    return [*basis, *core, *inverse(basis)]


def controlled(gates: Iterable[Operator], pattern: Pattern, spare: Register) -> list[Operator]:
    """Standard gates, applied where ``pattern`` holds."""
    nots = [qml.X([wire]) for wire, value in pattern.items() if not value]
    controls = list(pattern)
    ops = [op for gate in gates for op in _controlled_gate(gate, controls, spare)]
    return [*nots, *ops, *nots]


def description(gates: Iterable[Operator]) -> list[tuple]:
    """Describe standard gates as plain tuples, so that circuits can be compared and hashed."""
    return [(g.name, g.wires.labels, g.data, getattr(g, "control_values", ())) for g in gates]
