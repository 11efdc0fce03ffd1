"""Building an operation from ``qml.numpy`` values as it would be built under ``qml.grad``.

PennyLane's gradient and metric transforms call a QNode twice: once with the values as they are, and
once under autograd. They match the two circuits parameter by parameter, so both must have the same
gates. A value is called *marked* here if it has ``requires_grad=True`` but is not being traced.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np
import pennylane as qml
from autograd.core import VJPNode
from autograd.tracer import isbox, new_box, trace_stack
from pennylane.operation import Operator
from pennylane.pauli import PauliSentence

from pl_qwcorr._base.arrays import Tensor, interface
from pl_qwcorr.gates.template import Template

Op = TypeVar("Op", bound=Template)

#: A function that turns a marked value into one that autograd traces, and leaves any other as it
#: is.
Trace = Callable[[Tensor], Tensor]


def is_marked(value: Any) -> bool:
    """Whether ``value`` is a ``qml.numpy`` array that is trainable, and that nothing traces now."""
    return isinstance(value, qml.numpy.tensor) and value.requires_grad and value.dtype.kind in "fc"


def has_marked_coefficients(H: Any) -> bool:
    """Whether H is a Pauli sum with a marked coefficient. No other H has a derivative as gates."""
    if isinstance(H, PauliSentence):
        return any(map(is_marked, H.values()))
    return isinstance(H, Operator) and any(map(is_marked, H.data)) and H.pauli_rep is not None


def with_traced_coefficients(H: Any, trace: Trace) -> Any:
    """A copy of the Pauli sum H in which ``trace`` has been applied to every coefficient."""
    if isinstance(H, PauliSentence):
        return PauliSentence({word: trace(value) for word, value in H.items()})
    return qml.ops.functions.bind_new_parameters(H, list(map(trace, H.data)))


def as_if_differentiated(build: Callable[[Trace], Op]) -> Op | None:
    """Call ``build`` with traced values, and turn the result's parameters back into marked ones.

    The operation is not queued. The result is None if ``build`` fails, for example because a
    derivative would be lost or there are too few work wires. The caller can then use the marked
    values as constants.
    """
    op = None
    with trace_stack.new_trace() as level, qml.QueuingManager.stop_recording():

        def trace(value: Tensor) -> Tensor:
            return (
                new_box(np.array(value), level, VJPNode.new_root()) if is_marked(value) else value
            )

        with suppress(Exception):  # any other fault recurs when the caller builds with constants
            op = build(trace)
        if op is None or any(interface(value) in ("jax", "torch") for value in op.data):
            return None

        def marked(value: Tensor) -> Tensor:
            if not isbox(value) or value._trace != level:
                return value
            inner = value._value
            return inner if isbox(inner) else qml.numpy.array(inner, requires_grad=True)

        return op.assemble(list(map(marked, op.data)), op.wires, op.settings)
