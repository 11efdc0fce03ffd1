"""The implementation of qwcorr.qubit in one process. The device for MPI is a subclass."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import pennylane as qml
from pennylane.devices import DefaultQubit, Device, ExecutionConfig, MCMConfig
from pennylane.devices.preprocess import decompose, no_sampling, validate_device_wires
from pennylane.exceptions import DeviceError
from pennylane.tape import QuantumScript

from pl_qwcorr._base.arrays import is_differentiated, is_trainable
from pl_qwcorr.simulator import jacobians
from pl_qwcorr.simulator.block import FAILURE_THRESHOLD, FailureMonitor
from pl_qwcorr.simulator.chunks import split_times
from pl_qwcorr.simulator.find_evolutions import as_evolution, with_evolutions_exposed
from pl_qwcorr.simulator.lowering import lower_evolutions
from pl_qwcorr.simulator.measuring import WAYS, choose_measurements
from pl_qwcorr.simulator.memory import require_memory
from pl_qwcorr.simulator.shots import sample_beside_exact
from pl_qwcorr.simulator.success import FLAG
from pl_qwcorr.templates.evolution_base import EvolutionBase
from pl_qwcorr.templates.heralding import UsesWorkWires, found_in


def _is_unfit_for_shift_rules(op: EvolutionBase) -> bool:
    """Whether the parameter-shift rule must not be used on a circuit with this evolution.

    The rule would decompose a trainable evolution into gates. And if an evolution may often fail,
    results conditioned on success are ratios of probabilities, for which the rule is wrong.
    """
    return any(map(is_trainable, op.data)) or op.fails_at_most() > FAILURE_THRESHOLD


def _needs_backprop(config: ExecutionConfig | None, circuit: QuantumScript | None) -> bool:
    if config is None or circuit is None or config.gradient_method is None:
        return False
    inside = found_in(with_evolutions_exposed(circuit.operations), UsesWorkWires)
    evolutions = [found.evolution for found in map(as_evolution, inside) if found]
    return any(map(_is_unfit_for_shift_rules, evolutions))


def _as_backprop(config: Any, circuit: QuantumScript | None) -> Any:
    """Choose backprop in place of the gradient methods that would need an evolution's gates."""
    own = config is not None and config.gradient_method in ("adjoint", "best", "backprop")
    if not own and not _needs_backprop(config, circuit):
        return config
    return replace(
        config,
        gradient_method="backprop",
        use_device_jacobian_product=False,
        grad_on_execution=False,
    )


@qml.transform
def validate_wires(tape: QuantumScript, wires: Any, name: str) -> tuple[list, Callable]:
    return validate_device_wires(
        tape, wires + FLAG if wires and FLAG in tape.wires else wires, name
    )


def _place_of_decompose(steps: list) -> int:
    """The position of default.qubit's ``decompose`` step. Evolutions are replaced just before."""
    for position, step in enumerate(steps):
        if step.tape_transform is decompose.tape_transform:
            return position
    raise DeviceError(
        "qwcorr.qubit found no decompose step in default.qubit's preprocessing, so it cannot apply "
        f"evolutions whole. PennyLane {qml.version()} may be too new for this pl_qwcorr; use "
        "lightning.qubit, or a version of PennyLane that pl_qwcorr supports"
    )


def _is_differentiated(tape: QuantumScript) -> bool:
    hidden = [value for m in tape.measurements for value in getattr(m, "data", ())]
    return any(map(is_differentiated, tape.get_parameters(trainable_only=False) + hidden))


def _has_results(tape: QuantumScript) -> bool:
    return bool(tape.measurements) or any(isinstance(op, qml.Snapshot) for op in tape.operations)


def _for_each(function: Callable, circuits: Any, *others: Any) -> Any:
    """Call ``function`` on one circuit or on each of a batch. The device interface allows both."""
    if isinstance(circuits, QuantumScript):
        return function(circuits, *others)
    return tuple(map(function, circuits, *others))


class BlockQubit(DefaultQubit):
    """default.qubit, with each evolution applied as one block."""

    def __init__(
        self,
        wires: Any = None,
        shots: Any = None,
        seed: Any = "global",
        max_workers: int | None = None,
        *,
        mpi: bool = False,
    ):
        super().__init__(wires=wires, shots=shots, seed=seed, max_workers=max_workers)
        self._monitor = FailureMonitor()

    @property
    def name(self) -> str:
        return "qwcorr.qubit"

    def supports_derivatives(
        self, execution_config: ExecutionConfig | None = None, circuit: QuantumScript | None = None
    ) -> bool:
        if execution_config is None:
            return True
        exact = circuit is None or not circuit.shots
        own = execution_config.gradient_method in ("best", "backprop", "adjoint")
        return (exact and own) or _needs_backprop(execution_config, circuit)

    def setup_execution_config(
        self, config: ExecutionConfig | None = None, circuit: QuantumScript | None = None
    ) -> ExecutionConfig:
        return super().setup_execution_config(_as_backprop(config, circuit), circuit)

    def execute(self, circuits: Any, execution_config: ExecutionConfig | None = None) -> Any:
        if isinstance(circuits, QuantumScript):
            return self.execute([circuits], execution_config)[0]
        config = execution_config or ExecutionConfig()
        if self._max_workers and any(map(_is_differentiated, circuits)):
            config = replace(config, device_options={**config.device_options, "max_workers": None})
        results = iter(super().execute(list(filter(_has_results, circuits)), config))
        return tuple(next(results) if _has_results(tape) else () for tape in circuits)

    # QNodes differentiate by backprop. The methods below are for code that calls the device
    # directly.

    def compute_derivatives(self, circuits: Any, execution_config: Any = None) -> Any:
        return _for_each(partial(jacobians.jacobian, self), circuits)

    def compute_jvp(self, circuits: Any, tangents: Any, execution_config: Any = None) -> Any:
        return _for_each(jacobians.jvp, circuits, tangents, self.compute_derivatives(circuits))

    def compute_vjp(self, circuits: Any, cotangents: Any, execution_config: Any = None) -> Any:
        return _for_each(jacobians.vjp, circuits, cotangents, self.compute_derivatives(circuits))

    execute_and_compute_derivatives = Device.execute_and_compute_derivatives
    execute_and_compute_jvp = Device.execute_and_compute_jvp
    execute_and_compute_vjp = Device.execute_and_compute_vjp

    def _sample(self, mcm: MCMConfig, tape: QuantumScript) -> Any:
        """Sample in a separate execution, so that under ``jax.jit`` each call draws new shots."""
        options = {"mcm_method": mcm.mcm_method, "postselect_mode": mcm.postselect_mode}
        return qml.execute([tape], self, diff_method=None, **options)[0]

    def preprocess_transforms(
        self, execution_config: ExecutionConfig | None = None
    ) -> qml.CompilePipeline:
        config, pipeline = execution_config or ExecutionConfig(), qml.CompilePipeline()
        backprop = config.gradient_method == "backprop"
        if backprop:
            pipeline.add_transform(sample_beside_exact, partial(self._sample, config.mcm_config))
        if backprop and config.mcm_config.mcm_method == "one-shot":
            # Only the run with shots goes shot by shot. The exact run defers its measurements.
            config = replace(config, mcm_config=MCMConfig(mcm_method="deferred"))
        steps = list(super().preprocess_transforms(config))
        # A captured program has no tape in which to replace evolutions, so it runs gate by gate.
        place = None if qml.capture.enabled() else _place_of_decompose(steps)
        for position, step in enumerate(steps):
            if position == place:
                pipeline.add_transform(lower_evolutions, self._monitor, self.wires)
            if step.tape_transform is validate_device_wires.tape_transform:
                pipeline.add_transform(validate_wires, self.wires, self.name)
            elif step.tape_transform is not no_sampling.tape_transform:
                pipeline.append(step)
        pipeline.add_transform(choose_measurements, WAYS)
        pipeline.add_transform(split_times)
        pipeline.add_transform(require_memory)
        return pipeline
