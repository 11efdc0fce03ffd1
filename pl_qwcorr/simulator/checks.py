"""Checks that refuse what qwcorr.qubit cannot run faithfully, before any state is allocated."""

import warnings
from collections.abc import Sequence
from typing import Any

import pennylane as qml
from pennylane.allocation import Allocate, Deallocate
from pennylane.exceptions import DeviceError
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from pl_qwcorr.gates.template import Template
from pl_qwcorr.hamiltonian.validation import MAX_MATRIX_WIRES, require_matrix_size
from pl_qwcorr.simulator.find_evolutions import FoundEvolution
from pl_qwcorr.simulator.success import work_wire_error
from pl_qwcorr.templates.heralding import refuse_reuse
from pl_qwcorr.templates.wire_order_marker import starts_decomposed_evolution

#: The largest alpha * time that is simulated. Beyond it, even the smallest system would take
#: minutes.
MAX_SIMULATED_TAU = 1e7


def work_registers(evolutions: Sequence[FoundEvolution]) -> tuple[set[frozenset], set[frozenset]]:
    """The set of work wires of each evolution, and those sets that several evolutions share.

    It also refuses evolutions that are too long, or too large, to simulate.
    """
    refuse_reuse([[found.evolution] * min(found.power, 2) for found in evolutions])
    registers: set[frozenset] = set()
    shared = set()
    for evolution, _, power in evolutions:
        tau = power * evolution.settings.tau
        if abs(tau) > MAX_SIMULATED_TAU:
            raise DeviceError(f"qwcorr.qubit runs tau up to {MAX_SIMULATED_TAU:g}, got {tau:g}")
        needs_matrix = evolution.settings.encoding.as_pauli_words() is None
        if needs_matrix and not evolution.settings.shape.empty:
            require_matrix_size(evolution.system_register)
        own = frozenset(evolution.work_register)
        for other in registers | ({own} if power > 1 else set()):
            if own & other:
                shared |= {own, other}
        registers.add(own)
    return registers, shared


def refuse_using_work_wires(
    ops: Sequence[Operator], found: Sequence[FoundEvolution | None], work: set
) -> None:
    for op, entry in zip(ops, found, strict=True):
        touched = op.wires if entry is None else [*entry.pattern, *entry.evolution.system_register]
        if work.isdisjoint(touched) or isinstance(op, qml.Identity | qml.Barrier | Deallocate):
            continue
        if not isinstance(op, Allocate):
            raise work_wire_error(op.name)
        if op.state != "zero":
            raise DeviceError("work wires must start in 0, so allocate them with state='zero'")


def refuse_later_postselection(
    ops: Sequence[Operator], found: Sequence[FoundEvolution | None], asked: frozenset
) -> None:
    """Refuse a postselection or a snapshot after an evolution whose success is measured.

    Either would need the failed state, of which the device knows only the norm.
    """
    failed = False
    for op, entry in zip(ops, found, strict=True):
        failed |= entry is not None and frozenset(entry.evolution.work_register) in asked
        if failed and (
            isinstance(op, qml.Projector | qml.Snapshot)
            or getattr(op, "postselect", None) is not None
        ):
            raise DeviceError(
                "qwcorr.qubit cannot measure plan.success() when a postselection or a snapshot "
                "follows the evolution; measure a joint projector instead, or use default.qubit"
            )


def refuse_measuring_everything(tape: QuantumScript, work: set, device_wires: Any) -> None:
    too_many = len(device_wires or ()) > MAX_MATRIX_WIRES and not work.isdisjoint(device_wires)
    if too_many and any(not m.wires and m.obs is None and m.mv is None for m in tape.measurements):
        raise DeviceError(
            f"a measurement without wires covers all {len(device_wires)} wires of the device, work "
            "wires included. qwcorr.qubit needs none: make the device with plan.wires alone"
        )


def check_gate_level(tape: QuantumScript, ops: Sequence[Operator], whole: bool) -> None:
    """Warn of, or refuse, a circuit that must run gate by gate on all of its work wires.

    Building blocks run that way, and so does an evolution that a transform has decomposed.
    ``whole`` says whether the circuit has any evolution that is applied as one block.
    """
    decomposed = any(map(starts_decomposed_evolution, ops))
    blocks = decomposed or (not whole and any(isinstance(op, Template) for op in ops))
    if blocks and len(tape.wires) > MAX_MATRIX_WIRES:
        raise DeviceError(
            f"qwcorr.qubit is fast for whole evolutions only, and would run these "
            f"{len(tape.wires)} wires gate by gate. Use qw.Evolution or qw.Walk, and no "
            "transform that decomposes it"
        )
    if decomposed:
        warnings.warn(
            "A transform decomposed an evolution before it reached qwcorr.qubit, so it runs gate "
            "by gate, on its work wires, and is not conditioned on success",
            stacklevel=2,
        )
