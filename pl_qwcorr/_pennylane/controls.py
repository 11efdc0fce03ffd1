"""Letting a template build its own controlled form for any number of controls.

With the decomposition graph off, PennyLane lets an operation do that for one control only. With
more controls it controls every gate of the decomposition, which makes an evolution dozens of times
longer. PennyLane has no hook to change this, so we wrap the private function that decomposes
controlled operations. Other operators pass through the wrapper unchanged.
"""

from functools import wraps

import pennylane as qml
from pennylane.operation import Operator
from pennylane.ops.op_math import controlled


def register_controls(cls: type) -> None:
    """Have ``qml.ctrl`` of a ``cls`` decompose into ``base.with_controls(control_wires)``."""
    original = controlled._decompose_custom_ops

    @wraps(original)
    def decompose(op: qml.ops.Controlled) -> list[Operator] | None:
        if not isinstance(op.base, cls):
            return original(op)
        result = op.base.with_controls(op.control_wires)  # type: ignore[attr-defined]
        qml.QueuingManager.append(result)
        return [result]

    controlled._decompose_custom_ops = decompose
