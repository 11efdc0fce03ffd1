"""The transform that swaps each evolution for its success block, and removes the work wires."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.exceptions import DeviceError
from pennylane.measurements import CountsMP, ExpectationMP, SampleMP, VarianceMP
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from pl_qwcorr._arrays import concrete
from pl_qwcorr.device.block import FailureMonitor, SuccessBlock
from pl_qwcorr.encodings.base import MAX_MATRIX_WIRES
from pl_qwcorr.gates.template import Template
from pl_qwcorr.templates.evolution import HERALDED_REUSE, Evolution, evolutions_in

#: The one wire that stands for all work wires in circuits that measure success.
FLAG = "qwcorr.failure"

#: Beyond this, the series alone would take minutes for the smallest system.
MAX_TAU = 1e7


def _misuse(what: Any) -> DeviceError:
    return DeviceError(
        f"qwcorr.qubit does not simulate work wires, but {what} uses them. Only plan.success(), "
        "alone or times a system observable, can be measured there. For anything else use "
        "lightning.qubit"
    )


def _unwrapped(op: Operator) -> tuple[Evolution, dict] | None:
    """The evolution and its control pattern, if ``op`` is one under controls and adjoints."""
    if isinstance(op, Evolution):
        return op, dict.fromkeys(op.wires[: op.hyperparameters["controls"]], 1)
    if not isinstance(op, qml.ops.Adjoint | qml.ops.Controlled):
        return None
    if (inner := _unwrapped(op.base)) is None:
        return None
    if isinstance(op, qml.ops.Adjoint):
        return inner[0]._inverse(), inner[1]
    return inner[0], dict(zip(op.control_wires, op.control_values, strict=True)) | inner[1]


def _exposed(ops: Sequence[Operator]) -> Iterator[Operator]:
    """``ops``, with powers, products and templates decomposed until their evolutions show."""
    for op in ops:
        if isinstance(op, qml.ops.Conditional):
            yield from (qml.ops.Conditional(op.meas_val, part) for part in _exposed([op.base]))
        elif _unwrapped(op) is None and any(evolutions_in(op)) and op.has_decomposition:
            yield from _exposed(op.decomposition())
        else:
            yield op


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
    raise _misuse(f"the observable {obs}")


def _lower_measurement(measurement: Any, registers: set[frozenset]) -> tuple[Any, frozenset]:
    """The measurement in terms of the flag, and the work registers whose success it asks about."""
    work = set().union(*registers)
    if work.isdisjoint(measurement.wires):
        return measurement, frozenset()
    kinds = ExpectationMP | VarianceMP | SampleMP | CountsMP
    if measurement.obs is None or not isinstance(measurement, kinds):
        raise _misuse(measurement)
    system, wires = _without_projector(measurement.obs, work)
    asked = frozenset(register for register in registers if register <= wires)
    if not asked or frozenset().union(*asked) != wires:
        raise _misuse(f"the observable {measurement.obs}")
    success = qml.Projector([0], [FLAG])
    lowered = measurement.__copy__()
    lowered.obs = success if system is None else qml.prod(success, system)
    return lowered, asked


def _work_registers(evolutions: Sequence[Evolution]) -> tuple[set[frozenset], set[frozenset]]:
    """Each evolution's set of work wires, and those sets that more than one evolution touches."""
    registers: dict[frozenset, bool] = {}
    shared = set()
    for evolution in evolutions:
        plan = evolution.plan
        if abs(plan.tau) > MAX_TAU:
            raise DeviceError(f"qwcorr.qubit runs tau up to {MAX_TAU:g}, got {plan.tau:g}")
        own = frozenset(plan.work_wires)
        for other, heralded in registers.items():
            if own & other:
                if heralded or plan.shape.heralded:
                    raise ValueError(HERALDED_REUSE)
                shared |= {own, other}
        registers[own] = plan.shape.heralded
    return set(registers), shared


def _inner(op: Operator) -> Operator:
    return op.base if isinstance(op, qml.ops.Conditional) else op


@qml.transform
def lower_evolutions(tape: QuantumScript, monitor: FailureMonitor) -> tuple[list, Callable]:
    """One tape for each set of successes that the measurements ask about; mostly just one."""
    with qml.QueuingManager.stop_recording():
        ops = list(_exposed(tape.operations))
        found = [_unwrapped(_inner(op)) for op in ops]
        registers, shared = _work_registers([entry[0] for entry in found if entry])
        if not registers:
            if len(tape.wires) > MAX_MATRIX_WIRES and any(isinstance(o, Template) for o in ops):
                raise DeviceError(
                    f"qwcorr.qubit is fast for whole evolutions only, and would run these "
                    f"{len(tape.wires)} wires gate by gate. Use qw.Evolution, and no transform "
                    "that decomposes it"
                )
            return [tape], lambda results: results[0]
        work = set().union(*registers)
        for op, entry in zip(ops, found, strict=True):
            touched = op.wires if entry is None else [*entry[1], *entry[0].plan.wires]
            if not work.isdisjoint(touched) and not isinstance(op, qml.Identity | qml.Barrier):
                raise _misuse(op.name)
        lowered = [_lower_measurement(m, registers) for m in tape.measurements]
        groups = list(dict.fromkeys(asked for _, asked in lowered))
        asked_at_all = frozenset().union(*groups)

        def lower(op: Operator, entry: tuple[Evolution, dict], asked: frozenset) -> Operator:
            evolution, pattern = entry
            plan = evolution.plan
            own = frozenset(plan.work_wires)
            settings = {
                "plan": plan,
                "inverted": evolution.hyperparameters["inverted"],
                "control_values": tuple(map(int, pattern.values())),
                "flagged": bool(asked),
                "asked": own in asked,
                "shared": own in shared,
                "monitor": monitor if own in shared or own not in asked_at_all else None,
            }
            wires = [FLAG] * bool(asked) + [*pattern, *plan.wires]
            block = SuccessBlock._assemble(evolution.data, wires, settings)
            return block if _inner(op) is op else qml.ops.Conditional(op.meas_val, block)

        tapes = [
            tape.copy(
                operations=[
                    lower(op, entry, asked) if entry else op
                    for op, entry in zip(ops, found, strict=True)
                    if entry or work.isdisjoint(op.wires)
                ],
                measurements=[m for m, group in lowered if group == asked],
            )
            for asked in groups
        ]

    def merge(results: Sequence) -> tuple:
        sizes = [len(t.measurements) for t in tapes]
        queues = [iter(r if size > 1 else [r]) for r, size in zip(results, sizes, strict=True)]
        return tuple(next(queues[groups.index(asked)]) for _, asked in lowered)

    def postprocess(results: Sequence) -> Any:
        if len(tapes) == 1:
            return results[0]
        if tape.shots.has_partitioned_shots:
            return tuple(map(merge, zip(*results, strict=True)))
        return merge(results)

    return tapes, postprocess
