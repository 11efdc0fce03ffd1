"""The operation that stands in for an evolution on qwcorr.qubit."""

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
from pl_qwcorr.simulator.drive import WholeDriveSettings, driven
from pl_qwcorr.simulator.evolving import evolved
from pl_qwcorr.templates.evolution_base import EvolutionBaseSettings

#: An evolution that fails more often than this earns a warning, unless success is measured.
FAILURE_THRESHOLD = 1e-4


class FailureMonitor:
    """Warns once for each device."""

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
    asked: bool  # whether it measures this one's
    shared: bool  # whether another evolution has the same work wires
    branched: bool  # whether a mid-circuit measurement comes first
    monitor: FailureMonitor | None


class SuccessBlock(Template):
    """An evolution's block F(H / alpha) / scale, with the evolution's data.

    Its wires are a failure flag (if ``flagged``), the controls and the system. If ``asked``, the
    norm that the block loses moves to the flag's |1>. If not, the state is conditioned on success.
    """

    settings: BlockSettings
    has_matrix = True  # which is how default.qubit recognises an operation that it can apply

    @property
    def ndim_params(self) -> tuple[int, ...]:
        return self.settings.evolution.layout.dimensions


def batch_slice(op: Any, part: slice) -> Any:
    """Any operation, with a slice of its batch of parameters."""
    if op.batch_size is None:
        return op
    data = [
        value[part] if qml.math.ndim(value) > dimensions else value
        for value, dimensions in zip(op.data, op.ndim_params, strict=True)
    ]
    with qml.QueuingManager.stop_recording():
        return qml.ops.functions.bind_new_parameters(op, data)


def squared_norms(state: Tensor) -> Tensor:
    """One for each entry of the first axis, which is the batch."""
    if type(state) is np.ndarray:  # with no temporary arrays
        parts = [entry.ravel("K").view(float) for entry in state]
        return np.array([np.einsum("i,i", part, part) for part in parts])
    squares = qml.math.real(state) ** 2 + qml.math.imag(state) ** 2
    return qml.math.sum(squares.reshape((state.shape[0], -1)), axis=1)


def check_successes(settings: BlockSettings, successes: np.ndarray) -> None:
    success = float(successes.min())
    function = settings.evolution.function
    hint = f". {GIVE_SPECTRUM}" if function is not None and function.spectrum is None else ""
    if not settings.asked and success < 1e-20:
        raise DeviceError(
            "with these weights the evolution never succeeds, so nothing can be conditioned on "
            f"success; measure plan.success() instead{hint}"
        )
    if not settings.asked and settings.branched and success < 1 - FAILURE_THRESHOLD:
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


def _evolve_batch(op: SuccessBlock, state: Tensor) -> Tensor:
    """The axes of ``state`` are: batch, other wires, system. A batch of times pairs up with it."""
    evolution, power = op.settings.evolution, op.settings.power
    if op.batch_size is None or len(state) == 1:
        vectors = state.reshape((-1, state.shape[-1]))
        data = evolution.layout.read(op.data)
        if isinstance(evolution, WholeDriveSettings):
            result = driven(evolution, data, vectors)
        else:
            result = evolved(evolution, data, power, vectors)
        return result.reshape((-1, *state.shape[1:]))
    parts = [batch_slice(op, slice(i, i + 1)) for i in range(len(state))]
    return qml.math.concatenate([_evolve_batch(p, state[i : i + 1]) for i, p in enumerate(parts)])


def _evolve_where_controlled(op: SuccessBlock, state: Tensor) -> Tensor:
    """The axes of ``state`` are: batch, controls, other wires, system."""
    pattern = op.settings.control_values
    active = sum(value << shift for shift, value in enumerate(reversed(pattern)))
    new = _evolve_batch(op, state[:, active])[:, None]
    if not pattern:
        return new
    state = (
        state * to_interface(np.ones((len(new), 1, 1, 1)), [state])
        if len(new) > len(state)
        else state
    )
    return qml.math.concatenate([state[:, :active], new, state[:, active + 1 :]], axis=1)


def _per_member(values: Tensor) -> Tensor:
    """One number for each member of a batch, to multiply a state by."""
    return values.reshape((-1, 1, 1, 1))


def _scaled_in_place(state: Tensor, factors: Tensor) -> Tensor:
    """The caller must own ``state``: a NumPy array is overwritten, which spares it a copy."""
    if type(state) is np.ndarray and type(factors) is np.ndarray:
        return np.multiply(state, _per_member(factors), out=state)
    return state * _per_member(factors)


def _with_failed_branch(good: Tensor, failure: Tensor) -> Tensor:
    """A new second axis for the flag. Of the failed state only the squared norm matters."""
    anywhere = np.zeros((1, *good.shape[1:]), complex)
    anywhere.flat[0] = 1
    return qml.math.stack(
        [good, to_interface(anywhere, [good]) * _per_member(failure**0.5)], axis=1
    )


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
    new = _evolve_where_controlled(op, good)

    tiny = 1e-300 if "128" in str(new.dtype) else 1e-30  # keeps square roots differentiable
    before, after = squared_norms(good) + tiny, squared_norms(new) + tiny
    check_when_known(partial(check_successes, settings), after / before)
    if not settings.asked:  # condition on success
        new, after = _scaled_in_place(new, (before / after) ** 0.5), before + 0 * after
    if settings.flagged:
        new = _with_failed_branch(new, abs(1 - after) + tiny)
    new = qml.math.transpose(new.reshape((-1, *state.shape[1:])), np.argsort(axes).tolist())
    return new if is_state_batched or op.batch_size else new[0]
