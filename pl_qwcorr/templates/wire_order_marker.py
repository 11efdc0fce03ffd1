"""The first operation of an evolution, which touches all of its wires in order."""

import pennylane as qml
from pennylane.operation import Operator

from pl_qwcorr.gates.basic import Register
from pl_qwcorr.gates.sequences import Circuit
from pl_qwcorr.gates.template import Template


class WireOrder(Template):
    """The identity. It fixes the order of the wires on a device that takes it from the circuit."""

    def _circuit(self, wires: Register, controls: Register) -> Circuit:
        gates = [qml.Identity([wire]) for wire in (*controls, *wires)]
        # The mark is an attribute and not a subclass, because only a plain Identity runs on every
        # device.
        gates[0].starts_evolution = True
        return gates


def starts_decomposed_evolution(op: Operator) -> bool:
    """Whether ``op`` is the start of an evolution that has been decomposed."""
    while isinstance(op, qml.ops.SymbolicOp):
        op = op.base
    return isinstance(op, WireOrder) or hasattr(op, "starts_evolution")
