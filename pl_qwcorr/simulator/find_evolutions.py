"""Finding the evolutions of a circuit, also inside other operations."""

from collections.abc import Iterator, Sequence
from functools import singledispatch
from numbers import Real
from typing import Any, NamedTuple

import pennylane as qml
from pennylane.devices.default_qubit import stopping_condition
from pennylane.exceptions import DecompositionUndefinedError
from pennylane.operation import Operator
from pennylane.templates import SubroutineOp

from pl_qwcorr.driven.operation import DrivenEvolution
from pl_qwcorr.gates.template import Template
from pl_qwcorr.simulator.drive import whole_drive
from pl_qwcorr.templates.evolution_base import EvolutionBase
from pl_qwcorr.templates.heralding import UsesWorkWires, found_in


class FoundEvolution(NamedTuple):
    """An evolution to a positive power, and the value that each of its control wires must have."""

    evolution: EvolutionBase
    pattern: dict
    power: int = 1


@singledispatch
def as_evolution(op: Operator) -> FoundEvolution | None:
    """The evolution that ``op`` is, under any condition, controls, adjoints and integer powers."""
    return None


@as_evolution.register
def _bare(op: EvolutionBase) -> FoundEvolution | None:
    return FoundEvolution(op, dict.fromkeys(op.wires[: op.settings.controls], 1))


@as_evolution.register
def _drive(op: DrivenEvolution) -> FoundEvolution | None:
    return as_evolution(whole_drive(op))


@as_evolution.register
def _conditional(op: qml.ops.Conditional) -> FoundEvolution | None:
    return as_evolution(op.base)


@as_evolution.register
def _controlled(op: qml.ops.Controlled) -> FoundEvolution | None:
    if (inner := as_evolution(op.base)) is None:
        return None
    outer = dict(zip(op.control_wires, op.control_values, strict=True))
    return inner._replace(pattern=outer | inner.pattern)


@as_evolution.register
def _adjoint(op: qml.ops.Adjoint) -> FoundEvolution | None:
    return _raised(op.base, -1)


@as_evolution.register
def _power(op: qml.ops.Pow) -> FoundEvolution | None:
    return _raised(op.base, op.z)


def _raised(base: Operator, exponent: Any) -> FoundEvolution | None:
    inner = as_evolution(base)
    if inner is None or not isinstance(exponent, Real):
        return None
    if exponent != round(exponent) or exponent == 0:
        return None
    evolution = inner.evolution if float(exponent) > 0 else inner.evolution.inverted()
    return FoundEvolution(evolution, inner.pattern, inner.power * abs(round(float(exponent))))


def _runs_user_code(item: Any) -> bool:
    """Whether decomposing ``item`` calls an operation or a function that the user wrote."""
    if isinstance(item, list | tuple):
        return any(map(_runs_user_code, item))
    if isinstance(item, Template):
        return False
    if isinstance(item, qml.ops.CompositeOp):
        return _runs_user_code(item.operands)
    if not isinstance(item, Operator):
        return callable(item)
    if isinstance(item, SubroutineOp) or not type(item).__module__.startswith("pennylane."):
        return True
    return _runs_user_code(list(item.hyperparameters.values()))


def _decomposed_wrapper(op: Operator, search: bool) -> list[Operator]:
    try:
        return with_evolutions_exposed(op.decomposition(), search)
    except DecompositionUndefinedError as error:
        raise error.__cause__ or error from None  # qml.pow wraps the error that gives the reason


def _decomposed_if_evolving(op: Operator) -> list[Operator]:
    """The parts of ``op`` if an evolution is among them, and else ``op`` itself."""
    try:
        parts = with_evolutions_exposed(op.decomposition())
    except DecompositionUndefinedError:  # the decomposition graph may still have a rule
        return [op]
    return parts if any(map(as_evolution, parts)) else [op]


def _exposed(op: Operator, search: bool) -> Iterator[Operator]:
    if isinstance(op, qml.ops.Conditional):
        yield from (qml.ops.Conditional(op.meas_val, part) for part in _exposed(op.base, search))
    elif as_evolution(op):
        yield op
    elif any(found_in(op, UsesWorkWires)) and op.has_decomposition:
        yield from _decomposed_wrapper(op, search)
    elif search and _runs_user_code(op) and not stopping_condition(op) and op.has_decomposition:
        yield from _decomposed_if_evolving(op)
    else:
        yield op


def with_evolutions_exposed(ops: Sequence[Operator], search: bool = True) -> list[Operator]:
    """``ops``, with powers, products and templates decomposed until no evolution is nested.

    With ``search``, a user's own operations are decomposed too if there is an evolution inside,
    unless default.qubit would apply their matrix.
    """
    with qml.QueuingManager.stop_recording():
        return [part for op in ops for part in _exposed(op, search)]
