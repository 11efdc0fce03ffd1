"""Templates in PennyLane's decomposition graph.

The graph looks its rules up by class name, and some of our names, such as ``Evolution``, are also
PennyLane's or a user's. Much of this file keeps the rules of two such classes apart.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from threading import RLock
from typing import Any

import pennylane as qml
from pennylane.decomposition.utils import to_name
from pennylane.operation import Operator
from pennylane.pytrees import pytrees

from pl_qwcorr._base.arrays import is_complex

#: Keeps two threads from both registering the same rule.
_REGISTRY_LOCK = RLock()


class Blueprint:
    """The key by which the graph identifies a template.

    Templates that differ only in their wire labels and parameter values have equal keys.
    """

    def __init__(self, example: Any):
        self.example = example
        shapes = tuple((qml.math.shape(array), is_complex(array)) for array in example.data)
        self._key = (type(example), len(example.wires), shapes, example.settings)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Blueprint) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def __repr__(self) -> str:
        return f"<{len(self.example.wires)} wires>"


def _resources(ops: Iterable[tuple[Operator, int]]) -> dict:
    counts: Counter = Counter()
    for op, times in ops:
        counts[qml.resource_rep(type(op), **getattr(op, "resource_params", {}))] += times
    return dict(counts)


def _describes(cls: type, params: dict) -> bool:
    """Whether resource parameters are those of ``cls``, or of its adjoint, power or control."""
    base = params.get("base_params", params).get("base")
    return isinstance(base, Blueprint) and type(base.example) is cls


@cache
def _rules(cls: Any) -> dict[str, Any]:
    """The rules for ``cls``, its adjoint and its controlled form, keyed by the graph's names."""

    def applies(**params: Any) -> bool:
        return _describes(cls, params)

    @qml.register_condition(applies)
    @qml.register_resources(lambda base: _resources(base.example.tally()))
    def plain(*data: Any, wires: Any, settings: Any) -> None:
        cls.assemble(data, wires, settings).decomposition()

    def adjoint_resources(base_params: dict, **_: Any) -> dict:
        return _resources([(base_params["base"].example.inverted(), 1)])

    @qml.register_condition(applies)
    @qml.register_resources(adjoint_resources)
    def adjoint(*_: Any, base: Any, **__: Any) -> None:
        qml.QueuingManager.append(base.inverted())

    def controlled_resources(
        base_params: dict, num_control_wires: int, num_zero_control_values: int, **_: Any
    ) -> dict:
        example = base_params["base"].example
        # The labels do not affect the counts. These cannot clash with the example's wires.
        controls = [(Blueprint, len(example.wires) + i) for i in range(num_control_wires)]
        op = example.with_controls(controls)
        return {**_resources([(op, 1)]), qml.X: 2 * num_zero_control_values}

    @qml.register_condition(applies)
    @qml.register_resources(controlled_resources)
    def controlled(*_: Any, base: Any, control_wires: Any, control_values: Any, **__: Any) -> None:
        zeros = [w for w, value in zip(control_wires, control_values, strict=True) if not value]
        for wire in zeros:
            qml.X(wire)
        qml.QueuingManager.append(base.with_controls(control_wires))
        for wire in zeros:
            qml.X(wire)

    for rule in plain, adjoint, controlled:  # the rules under one name need distinct names
        rule.name = f"qwcorr_{rule.name}_{id(cls):x}"
    name = cls.__name__
    return {name: plain, f"Adjoint({name})": adjoint, f"C({name})": controlled}


@dataclass(frozen=True)
class _IsNotTemplate:
    """A condition that is false for our template ``cls``.

    It is added to the rules of other classes of the same name, so that the graph does not apply
    those rules to our template.
    """

    cls: type

    def __call__(self, *_: Any, **params: Any) -> bool:
        return not _describes(self.cls, params)


def _subclasses(cls: type) -> Iterator[type]:
    child: type
    for child in cls.__subclasses__():
        yield child
        yield from _subclasses(child)


def _is_for_other_class(rule: Any, cls: type) -> bool:
    """Whether a rule under the name of ``cls`` was written for another class of that name.

    A rule that a user wrote is assumed to be for ``cls``, unless the user has also defined an
    operator of that name.
    """
    if rule.name.startswith("qwcorr_"):
        return False
    namesakes = [other for other in _subclasses(Operator) if other.__name__ == cls.__name__]
    modules = [other.__module__ for other in namesakes if other is not cls]
    if getattr(rule._impl, "__module__", "").startswith("pennylane."):
        return bool(modules)
    return not all(module.startswith("pennylane.") for module in modules)


def _register_rules(cls: type) -> str:
    """Give the decomposition graph the rules of ``cls``, and return the name they are under.

    The graph offers a rule to every operator of the same name. So our rules are registered only
    when the graph first asks about ``cls``. If another class has that name, the rules of each class
    get a condition that rejects the operators of the other.
    """
    rules, not_template = _rules(cls), _IsNotTemplate(cls)
    with _REGISTRY_LOCK:
        for name in (*rules, f"Pow({cls.__name__})"):
            registered = qml.list_decomps(name)
            if name in rules and all(rule.name != rules[name].name for rule in registered):
                qml.add_decomps(name, rules[name])
            for rule in registered:
                if not_template not in rule._conditions and _is_for_other_class(rule, cls):
                    # Ours goes first, because the other conditions may raise on a template.
                    rule._conditions.insert(0, not_template)
    return cls.__name__


def resource_params(op: Operator) -> dict:
    """What the decomposition graph knows of a template."""
    _register_rules(type(op))
    return {"base": Blueprint(op)}


class TemplateType(type(Operator)):  # type: ignore[misc]
    """The metaclass of templates. ``qml.list_decomps(cls)`` dispatches on it to find our rules."""


to_name.register(TemplateType, _register_rules)


def release_typename(cls: type) -> None:
    """Register ``cls`` as the pytree type "qwcorr.<class>", and release the name "qml.<class>".

    PennyLane gives every new operator class the name "qml.<class>", even if another class has it
    already. ``qml.data`` loads operators by that name, so it is returned to the other class.
    """
    taken = pytrees.type_to_typename[cls]
    own = pytrees.type_to_typename[cls] = f"qwcorr.{cls.__name__}"
    pytrees.typename_to_type[own] = cls
    del pytrees.typename_to_type[taken]
    for other, name in pytrees.type_to_typename.items():
        if name == taken:
            pytrees.typename_to_type[name] = other


def register(cls: type) -> None:
    """Arrange for the rules of ``cls`` to be registered when the graph first asks for its name."""
    to_name.register(cls, lambda op: _register_rules(type(op)))
    release_typename(cls)
