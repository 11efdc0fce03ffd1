"""Measurements of ``plan.success()``, rewritten for one flag in place of the work wires."""

from typing import Any, TypeAlias

import pennylane as qml
from pennylane.exceptions import DeviceError
from pennylane.measurements import CountsMP, ExpectationMP, SampleMP, VarianceMP
from pennylane.operation import Operator
from pennylane.wires import Wires

from pl_qwcorr.simulator.moments import as_moment, with_observable
from pl_qwcorr.simulator.observables import (
    Observable,
    Pattern,
    Product,
    Scaled,
    Total,
    parts_of,
    top_node,
)

#: The one wire that stands for all work wires in circuits that measure success.
FLAG = "qwcorr.failure"

#: A measurement in terms of the flag, paired with the work registers whose success it involves. A
#: work register is the set of work wires of one evolution.
Lowered = tuple[Any, frozenset]

#: An observable split in two: its factor on the system (None for the identity), and the work wires
#: that it projects on 0.
_Split: TypeAlias = tuple[Observable | None, frozenset]


class WorkWireError(DeviceError):
    """The circuit needs work wires, which the device does not simulate."""


def work_wire_error(what: Any) -> WorkWireError:
    return WorkWireError(
        f"qwcorr.qubit does not simulate work wires, but {what} uses them. Only plan.success(), "
        "alone or times a system observable, can be measured there. For anything else use "
        "lightning.qubit"
    )


class SuccessReader:
    """Rewrites the measurements of one circuit, whose evolutions have these work ``registers``.

    ``exact`` says that the circuit has no shots and no mid-circuit measurements. Its observables
    then stay trees (see ``observables.py``), since PennyLane's operators are slow to build.
    """

    def __init__(self, registers: set[frozenset], exact: bool):
        self._registers, self._exact, self._work = registers, exact, set().union(*registers)
        self._seen: dict[int, _Split] = {}  # many observables often share one plan.success()

    def _split(self, obs: Operator) -> _Split:
        if id(obs) not in self._seen:
            self._seen[id(obs)] = self._without_projector(obs)
        return self._seen[id(obs)]

    def _without_projector(self, obs: Operator) -> _Split:
        if self._work.isdisjoint(obs.wires.labels):
            return obs, frozenset()
        node = top_node(obs)
        if isinstance(node, Pattern):
            rest = {wire: bit for wire, bit in node.bits.items() if wire not in self._work}
            if sum(rest.values()) == sum(node.bits.values()):
                return Pattern(rest) if rest else None, frozenset(
                    self._work.intersection(node.bits)
                )
        elif parts := parts_of(node):
            systems, sets = zip(*map(self._split, parts), strict=True)
            if isinstance(node, Product):
                factors = tuple(system for system in systems if system is not None)
                return Product(factors) if factors else None, frozenset().union(*sets)
            terms = tuple(Product(()) if system is None else system for system in systems)
            if isinstance(node, Scaled):
                return Scaled(node.weight, terms[0]), sets[0]
            if len(set(sets)) == 1:
                return Total(terms), sets[0]
        raise work_wire_error("an observable")

    def _lowered(self, obs: Operator) -> tuple[Observable, set[frozenset]]:
        """``obs`` in terms of the flag, and the work wires that each of its terms projects."""
        if type(obs) is qml.Identity:  # as in 1 - plan.success()
            return Product(()) if self._exact else qml.Identity([FLAG]), set()
        node = top_node(obs)
        if isinstance(node, Scaled):
            base, projected = self._lowered(node.base)
            return Scaled(node.weight, base), projected
        if isinstance(node, Total):
            terms, sets = zip(*map(self._lowered, node.terms), strict=True)
            return Total(terms), set().union(*sets)
        system, wires = self._split(obs)
        success = Pattern({FLAG: 0})
        return success if system is None else Product((success, system)), {wires}

    def lower(self, measurement: Any) -> Lowered:
        """``measurement`` with the flag in place of the work wires."""
        if self._work.isdisjoint(measurement.wires):
            return measurement, frozenset()
        kinds = ExpectationMP | VarianceMP | SampleMP | CountsMP
        if measurement.obs is None or not isinstance(measurement, kinds):
            raise work_wire_error(measurement)
        observable, projected = self._lowered(measurement.obs)
        wires = frozenset().union(*projected)
        asked = frozenset(register for register in self._registers if register <= wires)
        if len(projected) > 1 or not asked or frozenset().union(*asked) != wires:
            raise work_wire_error("an observable")
        if not self._exact:
            return with_observable(measurement, observable), asked
        own = Wires([FLAG, *(w for w in measurement.wires.labels if w not in self._work)])
        return as_moment(measurement, observable, own), asked
