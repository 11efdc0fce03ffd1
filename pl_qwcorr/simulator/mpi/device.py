"""The device that ``mpi=True`` makes."""

import sys
from functools import partial
from typing import Any

import pennylane as qml
from pennylane.devices import ExecutionConfig
from pennylane.devices.modifiers import simulator_tracking, single_tape_support
from pennylane.devices.preprocess import decompose
from pennylane.exceptions import DeviceError
from pennylane.tape import QuantumScript

from pl_qwcorr._base.arrays import interface
from pl_qwcorr.simulator.block_qubit import BlockQubit, validate_wires
from pl_qwcorr.simulator.kernel.threads import thread_count
from pl_qwcorr.simulator.kernel.words import TILE
from pl_qwcorr.simulator.lowering import lower_evolutions
from pl_qwcorr.simulator.measuring import by_default_qubit, choose_measurements
from pl_qwcorr.simulator.mpi.checks import is_applied_whole, refuse, refuse_early, refuse_late
from pl_qwcorr.simulator.mpi.description import description
from pl_qwcorr.simulator.mpi.measurements import measure
from pl_qwcorr.simulator.mpi.operations import final_states
from pl_qwcorr.simulator.mpi.ranks import world
from pl_qwcorr.simulator.mpi.sampling import sample
from pl_qwcorr.simulator.shots import sample_beside_exact


def _joined(members: Any, batched: bool, like: str | None) -> Any:
    """One measurement's results for a batch, in the framework of the circuit's parameters."""
    if isinstance(members[0], dict):
        return list(members) if batched else members[0]
    value = qml.math.stack(members) if batched else members[0]
    convert = like in ("torch", "jax") and interface(value) != like
    return qml.math.asarray(value, like=like) if convert else value


@simulator_tracking
@single_tape_support
class SplitQubit(BlockQubit):
    """qwcorr.qubit, with a slice of the state on each rank of ``MPI.COMM_WORLD``."""

    def __init__(self, *args: Any, **options: Any):
        super().__init__(*args, **options)
        ranks = world()
        fewest = ranks.split_wires + TILE.bit_length() - 1  # the compiled kernel needs a whole tile
        if len(self.wires or ()) < fewest:
            raise DeviceError(
                f"with mpi=True on {ranks.size} rank(s), give the device at least {fewest} wires, "
                f"as in wires={fewest}; it got {len(self.wires or ())}"
            )
        if self._max_workers:
            refuse("max_workers", "start more ranks")
        if self._prng_key is not None:
            refuse("a JAX key as its seed", "give an integer")

    def preprocess_transforms(
        self, execution_config: ExecutionConfig | None = None
    ) -> qml.CompilePipeline:
        config, pipeline = execution_config or ExecutionConfig(), qml.CompilePipeline()
        if qml.capture.enabled():
            refuse("program capture", "call qml.capture.disable()")
        pipeline.add_transform(refuse_early, config.interface == qml.math.Interface.JAX_JIT)
        if config.gradient_method == "backprop":
            pipeline.add_transform(sample_beside_exact, partial(self._sample, config.mcm_config))
        pipeline.add_transform(lower_evolutions, self._monitor, self.wires)
        name = "qwcorr.qubit with mpi=True"
        pipeline.add_transform(
            decompose, is_applied_whole, skip_initial_state_prep=False, name=name
        )
        pipeline.add_transform(validate_wires, self.wires, self.name)
        pipeline.add_transform(choose_measurements, (by_default_qubit,))
        pipeline.add_transform(refuse_late, self.wires)
        return pipeline

    def _run(self, tape: QuantumScript, like: str | None) -> Any:
        if not tape.measurements:
            return ()
        members = [
            sample(tape.measurements, tape.shots, self.wires, state, self._rng)
            if tape.shots
            else [[measure(measurement, self.wires, state)] for measurement in tape.measurements]
            for state in final_states(tape, self.wires)
        ]
        results = []
        for part in range(tape.shots.num_copies or 1):
            own = [
                _joined([parts[part] for parts in each], tape.batch_size is not None, like)
                for each in zip(*members, strict=True)
            ]
            results.append(tuple(own) if len(own) > 1 else own[0])
        return tuple(results) if tape.shots.has_partitioned_shots else results[0]

    def execute(self, circuits: Any, execution_config: ExecutionConfig | None = None) -> Any:
        config = execution_config or ExecutionConfig()
        like = config.interface.get_like() if config.gradient_method in ("backprop", None) else None
        if like == "torch" and (torch := sys.modules["torch"]).get_num_threads() > thread_count():
            torch.set_num_threads(thread_count())
        with world().one_thread_at_a_time(), qml.QueuingManager.stop_recording():
            parts = [part for tape in circuits for part in description(tape, self.wires)]
            world().require_alike("circuits", parts)
            return tuple(self._run(tape, like) for tape in circuits)
