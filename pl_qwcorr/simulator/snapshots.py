"""Keeping the wire that the device adds for success out of ``qml.Snapshot``.

To measure success the device adds a flag wire, and may run a circuit several times. Snapshots leave
that wire out, and only one of the runs takes them.
"""

from collections.abc import Sequence
from typing import Any

import pennylane as qml
from pennylane.measurements import StateMP
from pennylane.operation import Operator
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from pl_qwcorr._base.arrays import Tensor
from pl_qwcorr.simulator.success import FLAG


class _VisibleState(StateMP):
    """The state of ``wires``, given that every other wire is still 0."""

    def process_state(self, state: Tensor, wire_order: Wires) -> Tensor:
        batch = tuple(state.shape[:-1])
        index = [slice(None) if wire in self.wires else 0 for wire in wire_order]
        kept = state.reshape(batch + (2,) * len(wire_order))[(..., *index)]
        visible = Wires([wire for wire in wire_order if wire in self.wires])
        return super().process_state(kept.reshape((*batch, -1)), visible)


def default_order(ops: Sequence[Operator], measurements: Sequence = ()) -> list:
    """All wires except the flag, in the order of the results of a default.qubit without wires."""
    acted_on, measured = (
        dict.fromkeys(wire for item in items for wire in item.wires if wire != FLAG)
        for items in (ops, measurements)
    )
    wires = list(acted_on | measured)
    in_turn = set(acted_on) == set(range(len(acted_on))) and set(wires) == set(range(len(wires)))
    return sorted(wires) if in_turn else wires


def on_wires(measurement: Any, wires: Wires) -> Any:
    """Restrict a measurement of all wires to ``wires``. Any other measurement is unchanged."""
    if measurement.wires or measurement.obs is not None or measurement.mv is not None:
        return measurement
    if type(measurement) is StateMP:
        return _VisibleState(wires)
    named = measurement.__copy__()
    named._wires = wires
    return named


def hide_flag(tape: QuantumScript, device_wires: Any) -> QuantumScript:
    """``tape`` with the flag wire left out of its snapshots.

    That loses nothing: no snapshot may follow an evolution that sets the flag, so it is still 0.
    """
    visible = Wires(device_wires or default_order(tape.operations))

    def hidden(op: Operator) -> Operator:
        if not isinstance(op, qml.Snapshot) or op.wires:
            return op
        measurement = on_wires(op.hyperparameters["measurement"], visible)
        return qml.Snapshot(op.tag, measurement, op.hyperparameters["shots"])

    return tape.copy(operations=list(map(hidden, tape.operations)))


def without_snapshots(tape: QuantumScript) -> QuantumScript:
    return tape.copy(operations=[op for op in tape.operations if not isinstance(op, qml.Snapshot)])
