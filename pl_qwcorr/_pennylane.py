"""Everything that touches PennyLane's decomposition graph, program capture or a private name.

These are the parts of PennyLane most likely to change, so they are kept in this one module.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import pennylane as qml
from pennylane.operation import Operator


def queued_operations() -> Iterator[Any]:
    """All that has been recorded so far, in every open recording context."""
    for context in qml.QueuingManager._active_contexts:
        yield from context.queue


def unqueue_hamiltonian(H: Operator) -> None:
    """Keep an H that was written inside a QNode from being applied as a gate.

    ``qml.spin`` and ``simplify`` also leave the sum that H was simplified from on the queue.
    """
    qml.QueuingManager.remove(H)
    context = qml.QueuingManager.active_context()
    last = context.queue[-1] if context else None
    if not isinstance(last, qml.ops.Sum) or last.pauli_rep is None or H.pauli_rep is None:
        return
    if all(abs(value) <= 1e-8 for value in (last.pauli_rep - H.pauli_rep).values()):
        context.remove(last)


class Blueprint:
    """Stands for every template with the same gates as ``example``, whatever wires and data.

    The graph files rules by class name, and PennyLane has an ``Evolution`` of its own, so each
    side's rules are offered the other's operators. Its rule takes a resource parameter ``base``
    and declines what does not simplify to a Pauli word; ours decline what is no blueprint.
    """

    pauli_rep = None

    def __init__(self, example: Any):
        self.example = example
        shapes = tuple(qml.math.shape(array) for array in example.data)
        self._key = (type(example), len(example.wires), shapes, example._settings())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Blueprint) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def simplify(self) -> "Blueprint":
        return self

    def __repr__(self) -> str:
        return f"<{len(self.example.wires)} wires>"


def _resources(ops: Iterable[tuple[Operator, int]]) -> dict:
    counts: Counter = Counter()
    for op, times in ops:
        counts[qml.resource_rep(type(op), **op.resource_params)] += times
    return dict(counts)


def _register_rules(cls: Any) -> None:
    """One rule each for the template, its adjoint and its controlled form."""

    def wraps_template(base_params: dict, **_: Any) -> bool:
        return isinstance(base_params["base"], Blueprint)

    def plain_resources(base: Blueprint) -> dict:
        return _resources(base.example._tally())

    @qml.register_condition(lambda base: isinstance(base, Blueprint))
    @qml.register_resources(plain_resources)
    def plain(*data: Any, wires: Any, **settings: Any) -> None:
        cls._assemble(data, wires, settings).decomposition()

    def adjoint_resources(base_params: dict, **_: Any) -> dict:
        return _resources([(base_params["base"].example._inverse(), 1)])

    @qml.register_condition(wraps_template)
    @qml.register_resources(adjoint_resources)
    def adjoint(*_: Any, base: Any, **__: Any) -> None:
        qml.QueuingManager.append(base._inverse())

    def controlled_resources(
        base_params: dict, num_control_wires: int, num_zero_control_values: int, **_: Any
    ) -> dict:
        example = base_params["base"].example
        controls = [(Blueprint, len(example.wires) + i) for i in range(num_control_wires)]
        op = example._with_controls(controls)
        return {**_resources([(op, 1)]), qml.X: 2 * num_zero_control_values}

    @qml.register_condition(wraps_template)
    @qml.register_resources(controlled_resources)
    def controlled(*_: Any, base: Any, control_wires: Any, control_values: Any, **__: Any) -> None:
        zeros = [w for w, value in zip(control_wires, control_values, strict=True) if not value]
        for wire in zeros:
            qml.X(wire)
        qml.QueuingManager.append(base._with_controls(control_wires))
        for wire in zeros:
            qml.X(wire)

    qml.add_decomps(cls, plain)
    qml.add_decomps(f"Adjoint({cls.__name__})", adjoint)
    qml.add_decomps(f"C({cls.__name__})", controlled)


def register_template(cls: Any) -> None:
    """Make a template class known to the decomposition graph and to program capture."""
    _register_rules(cls)
    if cls._primitive is None:
        return

    @cls._primitive.def_impl
    def build(*args: Any, n_wires: int, settings: tuple) -> Operator:
        split = len(args) - n_wires
        wires = [int(wire) for wire in args[split:]]
        return cls._assemble(args[:split], wires, dict(settings)).queue()


def capture(cls: Any, data: Iterable, wires: Any, settings: tuple) -> Any:
    """The template as an equation of the program being captured."""
    return cls._primitive.bind(*data, *wires, n_wires=len(wires), settings=settings)


def register_estimate(cls: type, gates: Callable[[Any], Iterable[tuple[Operator, int]]]) -> None:
    """Let ``pennylane.estimator`` count ``cls`` from its distinct gates, without expanding it."""
    from pennylane.estimator import Identity, Prod
    from pennylane.estimator.resource_mapping import _map_to_resource_op

    @_map_to_resource_op.register(cls)
    def _(op: Operator) -> Any:
        parts = [(_map_to_resource_op(gate), times) for gate, times in gates(op)]
        for part, _ in parts:
            part.wires = None
        return Prod(parts or [(Identity(), 1)], wires=op.wires)
