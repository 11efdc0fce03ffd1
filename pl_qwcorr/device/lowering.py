"""The transform that swaps each evolution for its success block, and removes the work wires."""

from collections.abc import Callable, Iterator, Sequence
from math import inf
from typing import Any

import pennylane as qml
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from pl_qwcorr.device.block import FailureMonitor, SuccessBlock
from pl_qwcorr.device.checks import (
    check_gate_level,
    refuse_later_postselection,
    refuse_measuring_everything,
    work_registers,
)
from pl_qwcorr.device.success import FLAG, lower_measurement, misuse
from pl_qwcorr.templates.evolution import Evolution, evolutions_in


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
            try:
                parts = op.decomposition()
            except qml.exceptions.DecompositionUndefinedError as error:
                raise error.__cause__ or error from None  # a power hides the reason
            yield from _exposed(parts)
        else:
            yield op


def _inner(op: Operator) -> Operator:
    return op.base if isinstance(op, qml.ops.Conditional) else op


@qml.transform
def lower_evolutions(
    tape: QuantumScript, monitor: FailureMonitor, device_wires: Any
) -> tuple[list, Callable]:
    """One tape for each set of successes that the measurements ask about; mostly just one."""
    with qml.QueuingManager.stop_recording():
        ops = list(_exposed(tape.operations))
        found: list = [_unwrapped(_inner(op)) for op in ops]
        registers, shared = work_registers([entry[0] for entry in found if entry])
        check_gate_level(tape, ops, bool(registers))
        if not registers:
            return [tape], lambda results: results[0]
        work = set().union(*registers)
        for op, entry in zip(ops, found, strict=True):
            touched = op.wires if entry is None else [*entry[1], *entry[0].plan.wires]
            if not work.isdisjoint(touched) and not isinstance(op, qml.Identity | qml.Barrier):
                raise misuse(op.name)
        lowered = [lower_measurement(m, registers) for m in tape.measurements]
        groups = list(dict.fromkeys(asked for _, asked in lowered))
        asked_at_all = frozenset().union(*groups)
        refuse_later_postselection(ops, found, asked_at_all)
        refuse_measuring_everything(tape, work, device_wires)
        measured = next((i for i, op in enumerate(ops) if isinstance(op, qml.ops.MidMeasure)), inf)

        def lower(position: int, asked: frozenset) -> Operator:
            op, (evolution, pattern) = ops[position], found[position]
            plan = evolution.plan
            own = frozenset(plan.work_wires)
            settings = {
                "plan": plan,
                "inverted": evolution.hyperparameters["inverted"],
                "control_values": tuple(map(int, pattern.values())),
                "flagged": bool(asked),
                "asked": own in asked,
                "shared": own in shared,
                "branched": position > measured,
                "monitor": monitor if own in shared or own not in (asked or asked_at_all) else None,
            }
            wires = [FLAG] * bool(asked) + [*pattern, *plan.wires]
            block = SuccessBlock._assemble(evolution.data, wires, settings)
            return block if _inner(op) is op else qml.ops.Conditional(op.meas_val, block)

        tapes = [
            tape.copy(
                operations=[
                    lower(position, asked) if found[position] else op
                    for position, op in enumerate(ops)
                    if found[position] or work.isdisjoint(op.wires)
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
