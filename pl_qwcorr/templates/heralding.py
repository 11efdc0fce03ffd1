"""The rule that a heralded evolution shares its work wires with no other evolution.

A heralded evolution is one that often fails. A later evolution on the same work wires could turn
them back to 0, and the failure would then pass for a success.

:func:`refuse_reuse` enforces the rule. It is called when an evolution is recorded, multiplied or
raised to a power, and qwcorr.qubit calls it on the whole circuit. Sharing is taken as deliberate,
and allowed, if the user's own gates act on those wires in between, as they do in amplitude
amplification.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from enum import Enum, auto
from typing import Any, Self, TypeVar

import pennylane as qml
from pennylane.allocation import Allocate, Deallocate
from pennylane.operation import Operator
from pennylane.queuing import AnnotatedQueue
from pennylane.wires import Wires

from pl_qwcorr._pennylane.queues import QueueReader, open_queues
from pl_qwcorr.gates.template import Template

T = TypeVar("T")


class Use(Enum):
    """What last happened to a wire."""

    EVOLUTION = auto()  # it was a work wire of an evolution that nearly always succeeds
    HERALDED = auto()  # it was a work wire of an evolution that often fails
    GATE = auto()  # a gate of the user's acted on it
    RESET = auto()


Uses = dict[Hashable, Use]

_EVOLUTIONS = {Use.EVOLUTION, Use.HERALDED}

#: Operations that do not count as gates, because they leave the state as it is. A projector is
#: among them, since one on the queue is usually an observable that is yet to be measured.
_NO_GATES = qml.Identity | qml.Barrier | qml.Snapshot | qml.Projector | Allocate | Deallocate


class UsesWorkWires(Template):
    """A whole evolution. A subclass says which are its work wires, and whether it is heralded."""

    @property
    def work_register(self) -> Wires:
        raise NotImplementedError

    @property
    def heralded(self) -> bool:
        raise NotImplementedError

    def queue(self, context: Any = qml.QueuingManager) -> Self:
        if qml.QueuingManager.recording():
            earlier: Uses = {}
            for queue in reversed(open_queues()):  # an inner context records later operations
                earlier |= _WireHistory.of(queue).last_uses(self.work_register)
            refuse_reuse(self, earlier)
        return super().queue(context)

    def pow(self, z: float) -> list[Operator]:
        refuse_reuse([self] * (2 if abs(z) > 1 else 1))
        return super().pow(z)

    def __matmul__(self, other: Any) -> Operator:
        return refuse_reuse(super().__matmul__(other))

    def __add__(self, other: Any) -> Operator:
        return refuse_reuse(super().__add__(other))

    def __pow__(self, other: Any) -> Operator:
        return refuse_reuse(super().__pow__(other))


def _operands(op: Any) -> Iterable:
    if isinstance(op, list | tuple):
        return op
    if isinstance(op, qml.ops.CompositeOp):
        return op.operands
    return op.hyperparameters.values() if isinstance(op, Operator) else ()


def found_in(op: Any, kind: type[T]) -> Iterator[T]:
    """Every instance of ``kind`` in ``op``, also inside controls, powers, products or templates."""
    if isinstance(op, kind):
        yield op
    else:
        for operand in _operands(op):
            yield from found_in(operand, kind)


def is_gate(op: Any) -> bool:
    """Whether ``op`` is an operation of the user's that changes the state of its wires."""
    if not isinstance(op, Operator) or isinstance(op, _NO_GATES | qml.ops.MidMeasure):
        return False
    return not any(found_in(op, UsesWorkWires)) and not any(found_in(op, qml.Projector))


def _uses(op: Any) -> Iterator[Uses]:
    """What each evolution, gate and reset in ``op`` does to its wires, in turn."""
    if isinstance(op, UsesWorkWires):
        yield dict.fromkeys(op.work_register, Use.HERALDED if op.heralded else Use.EVOLUTION)
    elif isinstance(op, qml.ops.MidMeasure):
        yield dict.fromkeys(op.wires if op.reset or op.postselect == 0 else (), Use.RESET)
    elif is_gate(op):
        yield dict.fromkeys(op.wires, Use.GATE)
    elif isinstance(op, qml.ops.Pow):
        yield from _uses([op.base] * (2 if abs(op.z) > 1 else 1))
    else:
        for operand in _operands(op):
            yield from _uses(operand)


def refuse_reuse(ops: T, earlier: Uses | None = None) -> T:
    """Return ``ops``, or raise if a heralded evolution among them shares its work wires.

    ``ops`` is an operation or a list of them. ``earlier`` has the last use of each wire before
    them.
    """
    last = dict(earlier or {})
    for uses in _uses(ops):
        now, before = set(uses.values()), {last.get(wire) for wire in uses}
        shared = now & _EVOLUTIONS and before & _EVOLUTIONS and Use.GATE not in before
        if shared and Use.HERALDED in now | before:
            raise ValueError(
                "a heralded evolution (amplify='none', or a Walk with a scale above 1) shares "
                "its work wires with another evolution. It fails often, and a failed state "
                "could pass for a success afterwards. Give each its own work_wires, or measure "
                "and reset them in between. To amplify its success, apply a reflection such as "
                "qml.FlipSign to the work wires in between, and build the operand of "
                "qml.AmplitudeAmplification outside the QNode"
            )
        last |= uses
    return ops


class _WireHistory(QueueReader):
    """The history of uses of each wire, for the operations that one queue has recorded."""

    def __init__(self, queue: AnnotatedQueue):
        super().__init__(queue)
        self._history: dict[Hashable, list[tuple[Any, Use]]] = defaultdict(list)

    def _add(self, entry: Any) -> None:
        # PennyLane's validity checks unflatten an operation, which queues it, and then also apply
        # it. The first of those two entries must not count as a use.
        if not (isinstance(entry, Template) and entry.queued_by_unflatten):
            for uses in _uses(entry):
                for wire, use in uses.items():
                    self._history[wire].append((entry, use))

    def last_uses(self, wires: Wires) -> Uses:
        """The last use of each of ``wires``, by the operations that are still on the queue."""
        last = {}
        for wire in wires:
            history = self._history[wire]
            while history and history[-1][0] not in self._queue:
                self._read.pop(id(history.pop()[0]), None)
            if history:
                last[wire] = history[-1][1]
        return last
