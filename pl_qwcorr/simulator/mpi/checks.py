"""Refusing what cannot run on several ranks, before any state is made."""

import warnings
from collections.abc import Callable
from typing import Any, NoReturn

import pennylane as qml
from pennylane import measurements as kinds
from pennylane.devices.default_qubit import stopping_condition
from pennylane.exceptions import DeviceError
from pennylane.operation import Operator
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from pl_qwcorr._base.arrays import is_differentiated, value_or_none
from pl_qwcorr._base.memory import in_units
from pl_qwcorr.hamiltonian.pauli_algebra import PauliOperator
from pl_qwcorr.simulator.block import SuccessBlock
from pl_qwcorr.simulator.memory import TooLargeError, is_surely_differentiated, state_vectors
from pl_qwcorr.simulator.mpi.measurements import read_observable
from pl_qwcorr.simulator.mpi.operations import batch_parts, gate_matrix
from pl_qwcorr.simulator.mpi.ranks import world
from pl_qwcorr.simulator.mpi.sampling import joint_basis

#: The most wires of a gate that is applied as a matrix, and the most wires for which a measurement
#: may list all outcomes. Wider gates are decomposed, and wider measurements refused.
_GATE_WIRES, _TABLE_WIRES = 4, 20

#: A rank needs this many more slices than a single process needs state vectors: one to receive
#: into, and one for measuring.
_MORE_SLICES = 2

_EXACT = kinds.ExpectationMP, kinds.VarianceMP, kinds.ProbabilityMP, kinds.StateMP
_SAMPLED = *_EXACT[:3], kinds.SampleMP, kinds.CountsMP


def refuse(what: str, instead: str) -> NoReturn:
    raise DeviceError(f"with mpi=True, qwcorr.qubit does not support {what}; {instead}")


def is_applied_whole(op: Operator) -> bool:
    if isinstance(op, qml.StatePrep):
        refuse(op.name, "start from a BasisState, and apply gates")
    if isinstance(op, qml.ops.MidMeasure | qml.Projector | qml.Snapshot):
        refuse(f"{op.name} within a circuit", "measure at its end")
    if isinstance(op, SuccessBlock):
        encoding = op.settings.evolution.encoding
        if encoding.as_pauli_words() is None or not isinstance(encoding.operator(), PauliOperator):
            refuse(f"a {type(encoding.walk_encoding).__name__}", "give H as a Pauli sum")
    if isinstance(op, SuccessBlock | qml.GlobalPhase | qml.Identity | qml.QubitUnitary):
        return op.has_matrix
    return len(op.wires) <= _GATE_WIRES and op.has_matrix and stopping_condition(op)


@qml.transform
def refuse_early(tape: QuantumScript, jitted: bool) -> tuple[list, Callable]:
    """Refuse what later transforms would hide, or would turn into something else."""
    values = filter(is_differentiated, tape.get_parameters(trainable_only=False))
    if jitted or any(value_or_none(value) is None for value in values):
        refuse("jax.jit and jax.vmap, which may reorder messages", "call the QNode without them")
    for op in tape.operations:
        is_applied_whole(op)
    return [tape], lambda results: results[0]


def _check_measurement(measurement: Any, tape: QuantumScript, wires: Wires) -> None:
    kind, obs = type(measurement), measurement.obs
    name = f"{kind.__name__} {'with' if tape.shots else 'without'} shots"
    if kind not in (_SAMPLED if tape.shots else _EXACT):
        refuse(name, "measure expval, var or probs; state without shots; sample or counts with")
    if kind is kinds.StateMP and any(
        is_differentiated(x) for op in tape.operations for x in op.data
    ):
        refuse("a derivative of qml.state()", "detach the parameters, or measure expval or probs")
    if obs is not None and kind is kinds.ProbabilityMP:
        refuse("probs(op=...)", "apply the observable's diagonalizing gates, and give wires")
    if obs is None and kind in _EXACT[:2]:
        refuse(f"{kind.__name__} of no observable", "give a Pauli sum")
    most = min(_TABLE_WIRES, len(wires) - world().split_wires)
    table = kind is kinds.ProbabilityMP or getattr(measurement, "all_outcomes", False)
    if table and len(measurement.wires) > most:
        refuse(
            f"{kind.__name__} of all outcomes of {len(measurement.wires)} wires",
            f"give at most {most}",
        )
    words = [] if obs is None else read_observable(obs, wires).words
    if tape.shots and kind is not kinds.ExpectationMP and joint_basis(words) is None:
        refuse(f"{name}, of words with different letters on a wire", "measure each word alone")


def _check_memory(tape: QuantumScript, wires: Wires) -> None:
    ranks = world()
    size, gates = 16 * 2 ** len(wires) // ranks.size, 0
    for op in tape.operations:  # the backward pass keeps each bit-flipped copy of the state
        if not isinstance(op, SuccessBlock) and any(map(is_differentiated, op.data)):
            gates += 2 ** len(gate_matrix(op)[1]) * (tape.batch_size or 1)
    values = tape.get_parameters(trainable_only=False)
    for op in tape.operations if any(map(is_differentiated, values)) else ():
        if isinstance(op, SuccessBlock):  # it also keeps the steps of each commuting rotation
            gates += 4 * len(op.settings.evolution.commuting or ()) * (tape.batch_size or 1)
    keeps_all = any(map(is_differentiated, values)) or kinds.StateMP in map(type, tape.measurements)
    run_at_once = QuantumScript(tape.operations if keeps_all else batch_parts(tape, wires)[0])
    batch = run_at_once.batch_size or 1
    least = size * (state_vectors(run_at_once, batch, is_surely_differentiated)[0] + _MORE_SLICES)
    most = size * (state_vectors(run_at_once, batch, is_differentiated)[1] + _MORE_SLICES + gates)
    rest = (
        f"of memory on each of {ranks.size} ranks, and a rank's share of its machine is "
        f"{in_units(ranks.memory)}. Use more machines, fewer wires or a smaller batch"
    )
    if least > ranks.memory:
        raise TooLargeError(f"{len(wires)} wires need about {in_units(least)} {rest}")
    if most > ranks.memory and any(map(is_differentiated, values)):
        warnings.warn(f"A gradient may need {in_units(most)} {rest}", stacklevel=2)


@qml.transform
def refuse_late(tape: QuantumScript, wires: Wires) -> tuple[list, Callable]:
    """Refuse unsupported measurements, and a circuit that cannot fit in memory.

    ``tape`` has no work wires left, and its measurements name the device's wires.
    """
    for measurement in tape.measurements:
        _check_measurement(measurement, tape, wires)
    _check_memory(tape, wires)
    return [tape], lambda results: results[0]
