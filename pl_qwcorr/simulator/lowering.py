"""The transform that *lowers* evolutions: it replaces each by a ``SuccessBlock``.

A ``SuccessBlock`` applies the matrix that the evolution applies on success, and has no work wires.
"""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import pennylane as qml
from pennylane.allocation import Allocate, Deallocate
from pennylane.operation import Operator
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from pl_qwcorr.hamiltonian.validation import MAX_MATRIX_WIRES
from pl_qwcorr.simulator.amplification import gate_by_gate, reuses_work_wires
from pl_qwcorr.simulator.block import BlockSettings, FailureMonitor, SuccessBlock
from pl_qwcorr.simulator.checks import (
    check_gate_level,
    refuse_later_postselection,
    refuse_measuring_everything,
    refuse_using_work_wires,
    work_registers,
)
from pl_qwcorr.simulator.find_evolutions import (
    FoundEvolution,
    as_evolution,
    with_evolutions_exposed,
)
from pl_qwcorr.simulator.joint_samples import share_draws
from pl_qwcorr.simulator.leftover_warnings import warn_of_leftovers
from pl_qwcorr.simulator.measuring import has_one_exact_state
from pl_qwcorr.simulator.snapshots import default_order, hide_flag, on_wires, without_snapshots
from pl_qwcorr.simulator.success import FLAG, Lowered, SuccessReader, WorkWireError


def _without_idle_allocations(ops: list[Operator], measurements: list, work: set) -> list[Operator]:
    """``ops``, with ``qml.allocate`` asking only for the wires that are still in use."""
    others = [op for op in ops if not isinstance(op, Allocate | Deallocate)]
    if len(others) == len(ops):
        return ops
    used = {wire for item in (*others, *measurements) for wire in item.wires} - work
    kept = []
    for op in ops:
        if not isinstance(op, Allocate | Deallocate):
            kept.append(op)
        elif wires := [wire for wire in op.wires if wire in used]:
            kept.append(type(op)(wires, **op.hyperparameters))
    return kept


def _on_all_wires(own: list, ops: list[Operator], every: list) -> list:
    """Name the wires of each measurement in ``own`` that has none, if it would miss some.

    A circuit may be split into several runs. A measurement without wires must then also cover the
    wires that only the measurements of another run, among ``every``, bring in.
    """
    wires = default_order(ops, every)
    complete = len(wires) == len(default_order(ops, own))
    return own if complete else [on_wires(m, Wires(wires)) for m in own]


class _Lowering:
    """Checks a tape, and rewrites it to run without work wires.

    ``ops`` are the tape's operations after ``with_evolutions_exposed``.
    """

    def __init__(
        self, tape: QuantumScript, ops: list[Operator], monitor: FailureMonitor, device_wires: Any
    ):
        self.tape, self.ops, self.monitor, self.device_wires = tape, ops, monitor, device_wires
        self.found = list(map(as_evolution, ops))
        self.registers, self.shared = work_registers([found for found in self.found if found])
        self.work = set().union(*self.registers)
        check_gate_level(tape, ops, bool(self.registers))
        if not self.registers:
            return
        warn_of_leftovers(ops)
        refuse_using_work_wires(ops, self.found, self.work)
        reader = SuccessReader(self.registers, has_one_exact_state(tape))
        self.measurements = list(map(reader.lower, tape.measurements))
        self.asked_at_all = frozenset().union(*(asked for _, asked in self.measurements))
        refuse_later_postselection(ops, self.found, self.asked_at_all)
        refuse_measuring_everything(tape, self.work, device_wires)

    def _block(
        self, op: Operator, found: FoundEvolution, asked: frozenset, branched: bool
    ) -> Operator:
        evolution, pattern, power = found
        own = frozenset(evolution.work_register)
        accounted_for = own in (asked or self.asked_at_all) and own not in self.shared
        settings = BlockSettings(
            evolution=evolution.settings,
            power=power,
            control_values=tuple(map(int, pattern.values())),
            flagged=bool(asked),
            asked=own in asked,
            shared=own in self.shared,
            branched=branched,
            monitor=None if accounted_for else self.monitor,
        )
        wires = [*([FLAG] if asked else []), *pattern, *evolution.system_register]
        block = SuccessBlock.assemble(evolution.data, wires, settings)
        if isinstance(op, qml.ops.Conditional):
            return qml.ops.Conditional(op.meas_val, block)
        return block

    def _operations(self, asked: frozenset) -> list[Operator]:
        """The operations of the run that measures the success of the work registers ``asked``."""
        ops, branched = [], False
        for op, found in zip(self.ops, self.found, strict=True):
            branched |= isinstance(op, qml.ops.MidMeasure)
            if found:
                ops.append(self._block(op, found, asked, branched))
            elif self.work.isdisjoint(op.wires) or isinstance(op, Allocate | Deallocate):
                ops.append(op)
            elif others := [wire for wire in op.wires if wire not in self.work]:
                ops.append(qml.Identity(others))  # op does nothing, but its wires stay in the state
        return _without_idle_allocations(ops, self.tape.measurements, self.work)

    def _tape(self, asked: frozenset, measurements: list[Lowered], snapshots: bool) -> Any:
        own = [m for m, group in measurements if group == asked]
        ops = self._operations(asked)
        if not self.device_wires and not all(m.wires for m in own):
            own = _on_all_wires(own, ops, [m for m, _ in measurements])
        tape = self.tape.copy(operations=ops, measurements=own)
        if not snapshots:
            return without_snapshots(tape)
        return hide_flag(tape, self.device_wires) if asked else tape

    def run(self) -> tuple[list, Callable]:
        """One tape for each set of evolutions whose success is measured. Usually there is one."""
        if not self.registers:
            return [self.tape], lambda results: results[0]
        measurements, combine = share_draws(self.measurements, self.ops)
        groups = sorted(dict.fromkeys(asked for _, asked in measurements), key=len) or [frozenset()]
        tapes = [self._tape(asked, measurements, asked == groups[0]) for asked in groups]

        def merge(results: Sequence) -> Any:
            queues = {
                asked: iter(result if len(tape.measurements) > 1 else [result])
                for asked, tape, result in zip(groups, tapes, results, strict=True)
            }
            values = combine([next(queues[asked]) for _, asked in measurements])
            return values[0] if len(values) == 1 else tuple(values)

        def postprocess(results: Sequence) -> Any:
            if self.tape.shots.has_partitioned_shots:
                return tuple(map(merge, zip(*results, strict=True)))
            return merge(results)

        return tapes, postprocess


@qml.transform
def lower_evolutions(
    tape: QuantumScript, monitor: FailureMonitor, device_wires: Any
) -> tuple[list, Callable]:
    """Replace each evolution by one block on its system wires.

    A user's own operation is left to run as gates if the circuit uses the work wires of an
    evolution inside it.
    """
    with qml.QueuingManager.stop_recording():
        ops = with_evolutions_exposed(tape.operations)
        if reuses_work_wires(ops):
            return [gate_by_gate(tape, ops, device_wires)], lambda results: results[0]
        try:
            lowering = _Lowering(tape, ops, monitor, device_wires)
        except WorkWireError:
            if len(tape.wires) > MAX_MATRIX_WIRES:
                raise
            ops = with_evolutions_exposed(tape.operations, search=False)
            lowering = _Lowering(tape, ops, monitor, device_wires)
            warnings.warn(
                "The circuit uses the work wires of an evolution inside another operation, so on "
                "qwcorr.qubit that operation runs gate by gate and is not conditioned on success",
                stacklevel=2,
            )
        return lowering.run()
