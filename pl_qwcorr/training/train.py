"""``train``: minimising the user's own cost over a circuit's weights."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from pl_qwcorr._base.arguments import boolean, integer
from pl_qwcorr._base.progress import Progress
from pl_qwcorr.training import noisy, residuals, scalar
from pl_qwcorr.training.cost import Cost, OutOfSteps
from pl_qwcorr.training.space import WeightSpace
from pl_qwcorr.training.trainable import Circuit, as_trainable

_SINGLE_PRECISION = (
    "cost came back in single precision or less, so training stalls once the gain is below its "
    "rounding. Under PyTorch, call torch.set_default_dtype(torch.float64); under JAX, call "
    "jax.config.update('jax_enable_x64', True); otherwise keep the cost and the device in double "
    "precision"
)


class History(tuple):
    """The cost at each step, and in ``ending`` a sentence on why training ended."""

    ending: str

    def __new__(cls, costs: Iterable[float], ending: str = "") -> History:
        history = super().__new__(cls, costs)
        history.ending = ending
        return history


def train(
    plan: Circuit,
    cost: Callable[[tuple], Any],
    *,
    train: str = "all",
    steps: int = 300,
    autodiff: bool = True,
    progress: bool | None = None,
) -> Circuit:
    """Train a circuit's weights to minimise ``cost(weights)``, and bound their error.

    The weights are the coefficients of the circuit's linear combinations of walk steps, or the
    angles of ``method="qsp"``. Their 1-norms stay within ``plan.s_limits``, and the cost of the
    result is never higher than at the start. With ``amplify="none"``, the subnormalisation
    ``plan.scale`` does not grow, so success does not become rarer.

    A cost that varies between calls is taken to have shot noise, and fresh measurements must then
    confirm any gain. If noise hides the gain, a warning estimates the shots that would show it.

    Weights at which the cost is NaN are skipped. Ctrl-C ends training, and gives the best weights
    so far. A cost in single precision gets a warning, since its rounding limits the gain.

    Args:
        plan: a :class:`Plan` or :class:`Schedule` of any method, or a :class:`Walk`.
        cost: takes a tuple like ``plan.weights``, and usually runs a QNode, on any device. It
            returns one real number, or real or complex residuals, whose squared moduli are summed.
            Residuals need no derivative and far fewer calls, so prefer them.
        train: which weights may change: ``"all"``, those of the ``"segments"`` (the short
            evolutions), or those of the ``"corrections"`` that cancel their error. The cost still
            gets all weights, and the others stay exactly as they were.
        steps: the most steps to take. Training ends sooner when it gains no more.
        autodiff: for a cost that returns one number, whether to try autograd, PyTorch and JAX for
            its gradient. If this is False or they fail, finite differences are used, which are
            cheaper than parameter-shift.
        progress: whether to report on standard error; by default, only after five seconds.

    Returns:
        An object of the type of ``plan``. Its ``history`` is the cost at the start and after each
        step. With shots it has one more entry, from the fresh measurements that confirm or reject
        the gain; there is none if no gain was seen at all. ``history.ending`` says why it ended.

    Raises:
        TypeError: if ``plan`` is of another type, or ``cost`` is no function that returns numbers.
        ValueError: if the cost is not finite at the start or does not depend on the weights, if
            the circuit is empty, or if ``train`` names no weights of this circuit.

    Example:
        >>> probe = qw.Probe()
        >>> plan = qw.plan(probe, time=2.0, segments=(2,), cutoffs=(2, 4))
        >>> @qml.qnode(qml.device("qwcorr.qubit"))
        ... def cost(weights):
        ...     probe.prepare_state()
        ...     qw.Evolution(plan, weights)
        ...     return probe.residuals(plan)
        >>> trained = qw.train(plan, cost)
        >>> trained.queries == plan.queries, trained.error < plan.error / 1000
        (True, True)
    """
    circuit = as_trainable("train", plan)
    if not callable(cost):
        raise TypeError(f"cost must be a function of the weights, got {type(cost).__name__}")
    steps, autodiff = integer("steps", steps, 1), boolean("autodiff", autodiff)
    progress = None if progress is None else boolean("progress", progress)
    if circuit.shape.empty:
        raise ValueError("at tau = 0 the circuit is empty, and has no weights to train")
    levels = circuit.levels(train)
    space = WeightSpace(circuit.shape, circuit.weights, plan.scale, levels)
    with Progress(progress, "training") as report:
        measured = Cost(cost, space, steps, report)
        if measured.precision > np.finfo(float).eps:
            warnings.warn(_SINGLE_PRECISION, stacklevel=2)
        ending = "the cost stalled"
        try:
            if measured.noise:
                error, _ = circuit.error_and_scale(circuit.weights)
                ending = noisy.minimise(space, measured, error) or ending
            else:
                others = [space.nearest(weights) for weights in circuit.other_starts(levels)]
                if measured.scalar:
                    scalar.minimise(space, measured, others, autodiff)
                else:
                    residuals.minimise(space, measured, others)
        except OutOfSteps:
            ending = f"all {steps} steps were taken"
        except KeyboardInterrupt:
            ending = "training was interrupted; these are the best weights so far"
            warnings.warn(ending, stacklevel=2)
        report.conclude(f"{ending}; cost {measured.lowest:.3e}")
    history = measured.history
    if history[-1] != measured.lowest:
        history.append(measured.lowest)
    return circuit.with_weights(space.weights(measured.best), History(history, ending))
