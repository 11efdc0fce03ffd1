"""Measurements of ``plan.success()``, rewritten for one flag in place of the work wires."""

from typing import Any

import pennylane as qml
from pennylane.exceptions import DeviceError
from pennylane.measurements import CountsMP, ExpectationMP, SampleMP, VarianceMP
from pennylane.operation import Operator
from pennylane.wires import Wires

from pl_qwcorr.device.moments import as_moment, with_observable
from pl_qwcorr.device.observables import (
    Observable,
    Pattern,
    Product,
    Scaled,
    Total,
    opened,
    parts_of,
)

#: The one wire that stands for all work wires in circuits that measure success.
FLAG = "qwcorr.failure"

#: A measurement in terms of the flag, and the work registers whose success it asks about.
Lowered = tuple[Any, frozenset]


class WorkWireError(DeviceError):
    """The circuit needs work wires, which the device does not simulate."""


def work_wire_error(what: Any) -> WorkWireError:
    return WorkWireError(
        f"qwcorr.qubit does not simulate work wires, but {what} uses them. Only plan.success(), "
        "alone or times a system observable, can be measured there. For anything else use "
        "lightning.qubit"
    )


def _without_projector(obs: Observable, work: set) -> tuple[Observable | None, frozenset]:
    """``obs`` as a system observable (None for 1) times a projector on these work wires being 0."""
    if isinstance(obs, Operator) and work.isdisjoint(obs.wires):
        return obs, frozenset()
    node = opened(obs)
    if isinstance(node, Pattern):
        rest = {wire: bit for wire, bit in node.bits.items() if wire not in work}
        if sum(rest.values()) == sum(node.bits.values()):
            return Pattern(rest) if rest else None, frozenset(work.intersection(node.bits))
    elif parts := parts_of(node):
        systems, sets = zip(*(_without_projector(part, work) for part in parts), strict=True)
        if isinstance(node, Product):
            factors = tuple(system for system in systems if system is not None)
            return Product(factors) if factors else None, frozenset().union(*sets)
        terms = tuple(Product(()) if system is None else system for system in systems)
        if isinstance(node, Scaled):
            return Scaled(node.weight, terms[0]), sets[0]
        if len(set(sets)) == 1:
            return Total(terms), sets[0]
    raise work_wire_error("an observable")


def _lowered(obs: Observable, work: set) -> tuple[Observable, set[frozenset]]:
    """``obs`` in terms of the flag, and the work wires that each of its terms projects."""
    if isinstance(obs, qml.Identity):  # as in 1 - plan.success()
        return qml.Identity([FLAG]), set()
    node = opened(obs)
    if isinstance(node, Scaled):
        base, projected = _lowered(node.base, work)
        return Scaled(node.weight, base), projected
    if isinstance(node, Total):
        terms, sets = zip(*(_lowered(term, work) for term in node.terms), strict=True)
        return Total(terms), set().union(*sets)
    system, wires = _without_projector(obs, work)
    success = Pattern({FLAG: 0})
    return success if system is None else Product((success, system)), {wires}


def lower_measurement(measurement: Any, registers: set[frozenset], exact: bool) -> Lowered:
    """``measurement`` with the flag in place of the work wires of ``registers``.

    If it is ``exact``, its observable is not built again as a PennyLane operator, which is slow.
    """
    work = set().union(*registers)
    if work.isdisjoint(measurement.wires):
        return measurement, frozenset()
    kinds = ExpectationMP | VarianceMP | SampleMP | CountsMP
    if measurement.obs is None or not isinstance(measurement, kinds):
        raise work_wire_error(measurement)
    observable, projected = _lowered(measurement.obs, work)
    wires = frozenset().union(*projected)
    asked = frozenset(register for register in registers if register <= wires)
    if len(projected) > 1 or not asked or frozenset().union(*asked) != wires:
        raise work_wire_error("an observable")
    if not exact:
        return with_observable(measurement, observable), asked
    own = Wires([FLAG, *(wire for wire in measurement.wires if wire not in work)])
    return as_moment(measurement, observable, own), asked
