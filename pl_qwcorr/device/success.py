"""Measurements of ``plan.success()``, rewritten for one flag in place of the work wires."""

from typing import Any

import numpy as np
import pennylane as qml
from pennylane.exceptions import DeviceError
from pennylane.measurements import CountsMP, ExpectationMP, SampleMP, VarianceMP
from pennylane.operation import Operator

from pl_qwcorr._arrays import concrete

#: The one wire that stands for all work wires in circuits that measure success.
FLAG = "qwcorr.failure"


def misuse(what: Any) -> DeviceError:
    return DeviceError(
        f"qwcorr.qubit does not simulate work wires, but {what} uses them. Only plan.success(), "
        "alone or times a system observable, can be measured there. For anything else use "
        "lightning.qubit"
    )


def _without_projector(obs: Operator, work: set) -> tuple[Operator | None, frozenset]:
    """``obs`` as a system observable (None for 1) times a projector on these work wires being 0."""
    if work.isdisjoint(obs.wires):
        return obs, frozenset()
    if isinstance(obs, qml.Projector) and len(obs.data[0]) == len(obs.wires):
        pattern = dict(zip(obs.wires, np.asarray(concrete(obs.data[0])), strict=True))
        rest = {wire: int(bit) for wire, bit in pattern.items() if wire not in work}
        if not any(bit for wire, bit in pattern.items() if wire in work):
            system = qml.Projector(list(rest.values()), list(rest)) if rest else None
            return system, frozenset(work.intersection(pattern))
    elif isinstance(obs, qml.ops.SProd):
        system, wires = _without_projector(obs.base, work)
        return qml.s_prod(obs.scalar, qml.Identity([FLAG]) if system is None else system), wires
    elif isinstance(obs, qml.ops.Prod | qml.ops.Sum):
        systems, sets = zip(*(_without_projector(part, work) for part in obs.operands), strict=True)
        if isinstance(obs, qml.ops.Prod):
            factors = [system for system in systems if system is not None]
            return qml.prod(*factors) if factors else None, frozenset().union(*sets)
        if len(set(sets)) == 1:
            return qml.sum(*(qml.Identity([FLAG]) if s is None else s for s in systems)), sets[0]
    raise misuse(f"the observable {obs}")


def _constant(term: Operator) -> Operator | None:
    """``term`` moved off the work wires, if it is a multiple of the identity."""
    if isinstance(term, qml.ops.SProd) and (base := _constant(term.base)) is not None:
        return qml.s_prod(term.scalar, base)
    return qml.Identity([FLAG]) if isinstance(term, qml.Identity) else None


def lower_measurement(measurement: Any, registers: set[frozenset]) -> tuple[Any, frozenset]:
    """The measurement in terms of the flag, and the work registers whose success it asks about."""
    work = set().union(*registers)
    if work.isdisjoint(measurement.wires):
        return measurement, frozenset()
    kinds = ExpectationMP | VarianceMP | SampleMP | CountsMP
    if measurement.obs is None or not isinstance(measurement, kinds):
        raise misuse(measurement)
    terms = measurement.obs.operands if isinstance(measurement.obs, qml.ops.Sum) else ()
    constants = [constant for constant in map(_constant, terms) if constant is not None]
    varying = [term for term in terms if _constant(term) is None]
    whole = not constants or not varying
    rest = measurement.obs if whole else qml.sum(*varying) if varying[1:] else varying[0]
    system, wires = _without_projector(rest, work)
    asked = frozenset(register for register in registers if register <= wires)
    if not asked or frozenset().union(*asked) != wires:
        raise misuse(f"the observable {measurement.obs}")
    success = qml.Projector([0], [FLAG])
    lowered = measurement.__copy__()
    lowered.obs = success if system is None else qml.prod(success, system)
    if constants:  # as in 1 - plan.success()
        lowered.obs = qml.sum(lowered.obs, *constants)
    return lowered, asked
