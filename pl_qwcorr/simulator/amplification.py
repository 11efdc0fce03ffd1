"""Circuits that go on from an evolution's failed state, as amplitude amplification does.

When the device applies an evolution as one block, it knows only the norm of the failed state. So it
runs such a circuit gate by gate.
"""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import pennylane as qml
from pennylane.exceptions import DeviceError
from pennylane.operation import Operator
from pennylane.tape import QuantumScript

from pl_qwcorr._base.arrays import is_differentiated
from pl_qwcorr.gates.recorded import controlled, standard_gates
from pl_qwcorr.hamiltonian.validation import MAX_MATRIX_WIRES
from pl_qwcorr.simulator.find_evolutions import as_evolution
from pl_qwcorr.templates.heralding import is_gate, refuse_reuse

#: default.qubit applies most gates as a dense matrix, which is cheap on up to this many wires. A
#: reflection or a controlled gate on more wires is decomposed first.
_MOST_DENSE_WIRES = 6


def reuses_work_wires(ops: Sequence[Operator]) -> bool:
    """Whether gates act on an evolution's work wires, and another evolution then uses those."""
    used: set = set()
    touched: set = set()
    for op in ops:
        if (found := as_evolution(op)) is None:
            if not used.isdisjoint(op.wires) and is_gate(op):
                touched |= used.intersection(op.wires)
        elif not touched.isdisjoint(found.evolution.work_register):
            return True
        else:
            used.update(found.evolution.work_register)
    return False


def _without_wide_gates(op: Operator) -> Iterator[Operator]:
    """Decompose a wide reflection or controlled gate into gates that need no large matrix."""
    wide = len(op.wires) > _MOST_DENSE_WIRES and is_gate(op) and op.name != "MultiControlledX"
    if wide and isinstance(op, qml.ops.Controlled) and not any(map(is_differentiated, op.data)):
        pattern = dict(zip(op.control_wires, map(int, op.control_values), strict=True))
        base = [
            gate
            for part in _without_wide_gates(op.base)
            for gate in standard_gates([part], op.base.wires or op.wires)
        ]
        yield from controlled(base, pattern, op.wires.labels)
    elif wide and isinstance(op, qml.FlipSign | qml.Reflection | qml.ops.Prod | qml.ops.Adjoint):
        for part in op.decomposition():
            yield from _without_wide_gates(part)
    else:
        yield op


def gate_by_gate(tape: QuantumScript, ops: list[Operator], device_wires: Any) -> QuantumScript:
    """``tape`` with the operations ``ops``, ready to be decomposed as on default.qubit.

    ``ops`` are the tape's operations after ``with_evolutions_exposed``.
    """
    refuse_reuse(ops)
    evolutions = [found.evolution for found in map(as_evolution, ops) if found]
    work = {wire for evolution in evolutions for wire in evolution.work_register}
    start = "gates act on the work wires between two evolutions, so qwcorr.qubit must run all gates"
    if len(tape.wires) > MAX_MATRIX_WIRES:
        raise DeviceError(f"{start}, and these {len(tape.wires)} wires are too many for that")
    if device_wires and not work <= set(device_wires):
        raise DeviceError(f"{start}; give the device the work wires too, or no wires at all")
    if any(m.wires and work.isdisjoint(m.wires) for m in tape.measurements):
        warnings.warn(
            f"In this circuit {start}, and results are not conditioned on success. Measure "
            "walk.success() times the observable, or all wires for qw.postselect",
            stacklevel=2,
        )
    return tape.copy(operations=[part for op in ops for part in _without_wide_gates(op)])
