"""``SuccessBlock``, the operation that stands in for an evolution on qwcorr.qubit.

An evolution's *block* is the matrix that it applies to the system when it succeeds, that is, when
all of its work wires end in 0.
"""

import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.devices.qubit import apply_operation
from pennylane.exceptions import DeviceError

from pl_qwcorr._base.arrays import Tensor, as_complex, check_when_known, to_interface
from pl_qwcorr._pennylane.operation import Settings
from pl_qwcorr.gates.template import Template
from pl_qwcorr.schedules.function_fit import GIVE_SPECTRUM
from pl_qwcorr.simulator.evolving import evolved
from pl_qwcorr.simulator.holder import Holder
from pl_qwcorr.templates.evolution_base import EvolutionBaseSettings

#: If an evolution fails with a higher probability than this, the device warns, unless the circuit
#: measures its success.
FAILURE_THRESHOLD = 1e-4


class FailureMonitor:
    """Warns that an evolution often fails, at most once for each device."""

    def __init__(self) -> None:
        self.warned = False

    def report(self, failure: float, shared: bool) -> None:
        if self.warned or failure <= FAILURE_THRESHOLD:
            return
        self.warned = True
        advice = (
            "It shares its work wires with another, so at gate level a failed state can come back "
            "and change results by about as much; give each its own work_wires"
            if shared
            else "Results on qwcorr.qubit are conditioned on success; measure plan.success(), of "
            "every such evolution at once, to account for it"
        )
        warnings.warn(f"An evolution fails with probability {failure:.3g}. {advice}", stacklevel=2)


@dataclass(frozen=True, kw_only=True)
class BlockSettings(Settings):
    evolution: EvolutionBaseSettings
    power: int
    control_values: tuple[int, ...]
    flagged: bool  # whether the circuit measures the success of any evolution
    asked: bool  # whether it measures the success of this evolution
    shared: bool  # whether another evolution has the same work wires
    branched: bool  # whether a mid-circuit measurement comes before this evolution
    monitor: FailureMonitor | None


class SuccessBlock(Template):
    """Applies an evolution's block F(H / alpha) / scale. Its data are those of the evolution.

    Its wires are a failure flag (if ``flagged``), the controls and the system. If the circuit
    measures this evolution's success (``asked``), the probability of failure moves to the state |1>
    of the flag. Otherwise the state is conditioned on success.
    """

    settings: BlockSettings
    has_matrix = True  # which is how default.qubit recognises an operation that it can apply

    @property
    def ndim_params(self) -> tuple[int, ...]:
        return self.settings.evolution.layout.dimensions


def batch_slice(op: Any, part: slice) -> Any:
    """``op`` with only this part of its batch of parameters. Without a batch it is unchanged."""
    if op.batch_size is None:
        return op
    data = [
        value[part] if qml.math.ndim(value) > dimensions else value
        for value, dimensions in zip(op.data, op.ndim_params, strict=True)
    ]
    with qml.QueuingManager.stop_recording():
        return qml.ops.functions.bind_new_parameters(op, data)


def _least_success_in_a_branch(op: SuccessBlock) -> float:
    """The lowest success probability that is accepted after a mid-circuit measurement.

    Each evolution of a drive may fail as often as a single evolution may.
    """
    evolution = op.settings.evolution
    if evolution.is_one_series:
        return 1 - FAILURE_THRESHOLD
    rows = evolution.layout.read(op.data).variables.coefficients
    assert rows is not None
    return (1 - FAILURE_THRESHOLD) ** (op.settings.power * len(rows))


def _check_successes(settings: BlockSettings, least: float, successes: np.ndarray) -> None:
    success = float(successes.min())
    function = settings.evolution.function
    hint = f". {GIVE_SPECTRUM}" if function is not None and function.spectrum is None else ""
    if not settings.asked and success < 1e-20:
        raise DeviceError(
            "with these weights the evolution never succeeds, so nothing can be conditioned on "
            f"success; measure plan.success() instead{hint}"
        )
    if not settings.asked and settings.branched and success < least:
        raise DeviceError(
            f"an evolution fails with probability {1 - success:.3g}, and conditioning on its "
            "success needs all outcomes of the mid-circuit measurements at once; give the QNode "
            "mcm_method='deferred'"
        )
    size = success**0.5 * settings.evolution.scale
    if not settings.asked and function is not None and size < 4 * function.fit_error:
        warnings.warn(
            f"||f(H) psi|| is {size:.2g} and the error of the fit {function.fit_error:.2g}, so the "
            "state conditioned on success may be mostly error. Ask for a smaller epsilon, or start "
            "from a state with more weight where f is large",
            stacklevel=2,
        )
    if settings.monitor is not None:
        settings.monitor.report(1 - success, settings.shared)


def _axes(op: SuccessBlock, wires: int) -> list[int]:
    """The axes of a batched state in the order: batch, flag, controls, other wires, system."""
    split = len(op.wires) - len(op.settings.evolution.encoding.wires)
    others = [wire for wire in range(wires) if wire not in op.wires]
    return [0, *(1 + wire for wire in (*op.wires[:split], *others, *op.wires[split:]))]


def _evolve_batch(op: SuccessBlock, holder: Holder, state: Tensor) -> Tensor:
    """Evolve ``state``, whose axes are the batch, the other wires and the system.

    If both the state and ``op`` have a batch, their members are paired up one by one.
    """
    if op.batch_size is not None and len(state) > 1:
        members = [slice(i, i + 1) for i in range(len(state))]
        parts = [_evolve_batch(batch_slice(op, m), holder, state[m]) for m in members]
        return qml.math.concatenate(parts)
    evolution, power = op.settings.evolution, op.settings.power
    data, vectors = evolution.layout.read(op.data), state.reshape((-1, state.shape[-1]))
    result = evolution.applied(evolved, data, power, vectors, holder)
    return result if len(state) == 1 else result.reshape(state.shape)


def _sqrt_guard(norms: Tensor) -> float:
    """A tiny number to add to squared norms, so that their square roots have a derivative at 0."""
    return 1e-300 if "64" in str(norms.dtype) else 1e-30


def apply_block(op: SuccessBlock, state: Tensor, holder: Holder) -> tuple[Tensor, Tensor]:
    """Apply the block to a batch of states, and return the results and their squared norms.

    The states are stored as ``holder`` stores them. The results are conditioned on success, unless
    the circuit measures that success.
    """
    settings, before = op.settings, holder.squared_norms(state)
    evolve = partial(_evolve_batch, op, holder)
    results = holder.where_controlled(settings.control_values, evolve, state)
    after = holder.squared_norms_of_results(results)
    before, after = to_interface(before, [after]) + _sqrt_guard(after), after + _sqrt_guard(after)
    successes = after / before
    check_when_known(partial(_check_successes, settings, _least_success_in_a_branch(op)), successes)
    if settings.asked:
        return results, after
    return holder.conditioned(results, successes), before + 0 * after


def _with_failed_branch(good: Tensor, failure: Tensor) -> Tensor:
    """Add a second axis for the failure flag, with the probability ``failure`` on its |1>.

    Only the norm of the failed state matters, so any basis state can stand for it.
    """
    anywhere = np.zeros((1, *good.shape[1:]), complex)
    anywhere.flat[0] = 1
    failed = to_interface(anywhere, [good]) * (failure**0.5).reshape((-1, 1, 1, 1))
    return qml.math.stack([good, failed], axis=1)


@apply_operation.register
def _apply(op: SuccessBlock, state: Tensor, is_state_batched: bool = False, **_: Any) -> Tensor:
    settings = op.settings
    state = as_complex(to_interface(state, op.data))
    state = state if is_state_batched else state[None]
    axes = _axes(op, state.ndim - 1)
    controls, system = (
        2 ** len(settings.control_values),
        2 ** len(settings.evolution.encoding.wires),
    )
    sizes = len(state), 2 if settings.flagged else 1, controls, -1, system
    good = qml.math.transpose(state, axes).reshape(sizes)[:, 0]
    new, norms = apply_block(op, good, Holder())
    if settings.flagged:
        new = _with_failed_branch(new, abs(1 - norms) + _sqrt_guard(norms))
    new = qml.math.transpose(new.reshape((-1, *state.shape[1:])), np.argsort(axes).tolist())
    return new if is_state_batched or op.batch_size else new[0]
