"""Training weights for the smallest certified error."""

from collections.abc import Iterable, Iterator, Sequence
from operator import itemgetter
from typing import TypeVar

import numpy as np

from pl_qwcorr._base.progress import Progress
from pl_qwcorr.schedules.analytic import correction_series, truncate
from pl_qwcorr.schedules.by_hand import HandShape
from pl_qwcorr.schedules.certificate import GRID_FACTOR
from pl_qwcorr.schedules.goals import EvolutionGoal, Goal
from pl_qwcorr.schedules.minimax.minimax import descend
from pl_qwcorr.schedules.minimax.model import Model
from pl_qwcorr.schedules.schedule import Schedule
from pl_qwcorr.schedules.shape import leaves

S = TypeVar("S", bound=Schedule)

#: The error has several local minima. They differ mainly in how much of tau the last correction
#: evolves for by itself. So training also starts from weights in which it evolves for these values.
CORRECTION_TAUS = (0.4, -0.4, 1.2, -1.2, 2.0, -2.0)

#: The passes of the descent, for ``tune`` and for the quicker search of ``tuned=True``. Each pass
#: is (p, iterations, survivors): it minimises the p-norm of the deviation for at most that many
#: iterations, and that many of the starting points go on to the next pass.
THOROUGH = ((2, 120, 2), (2, 300, 1), (2, 1000, 1), (8, 60, 1), (32, 60, 1), (128, 60, 1))
QUICK = ((2, 40, 2), (2, 150, 1), (8, 25, 1), (32, 25, 1))


def starts(schedule: Schedule, levels: Sequence[int]) -> Iterator[Sequence[np.ndarray]]:
    """Weights to begin from, the schedule's own first. They may exceed the limits on s."""
    yield schedule.weights
    if not all(np.array_equal(schedule.weights[j], schedule.analytic_weights[j]) for j in levels):
        yield schedule.analytic_weights
    shape = schedule.shape
    for correction_tau in CORRECTION_TAUS if len(levels) > 1 and 0 in levels else ():
        tau = schedule.tau - np.copysign(1, schedule.tau) * correction_tau
        weights = [shape.series.exponential(tau / shape.total_segments, shape.cutoffs[0])]
        for level, cutoff in enumerate(shape.cutoffs[1:], 1):
            series = correction_series(
                shape, schedule.tau if level == shape.rounds else tau, weights
            )
            if series is None:
                break
            weights.append(truncate(series, cutoff))
        else:
            yield weights


def tuned_weights(
    model: Model,
    goal: Goal,
    first_weights: Iterable[Sequence[np.ndarray]],
    progress: Progress,
    passes: Sequence[tuple[int, int, int]] = THOROUGH,
    enough: float = 0.0,
) -> tuple[np.ndarray, ...]:
    """Train from each of ``first_weights``, and return the weights with the lowest error.

    The model's own weights are returned if none are better. Training ends early once the certified
    error is at most ``enough``.
    """
    best = model.weights(model.start)
    floor, lowest = goal.rounding(model.shape, best), goal.error(model.shape, best)
    aim = max(0.97 * (enough - floor) / GRID_FACTOR, floor / 4)
    vectors = [model.limits.nearest(model.vector(weights)) for weights in first_weights]
    for power, iterations, survivors in passes:
        if lowest <= max(enough, 1.5 * floor):
            break
        reached = []
        for vector in vectors:
            with np.errstate(all="ignore"):
                vector = descend(model, vector, power, iterations, aim, progress)
                reached.append(
                    (np.nan_to_num(np.abs(model.deviation(vector)).max(), nan=np.inf), vector)
                )
            if reached[-1][0] <= aim:
                break
        vectors = [vector for _, vector in sorted(reached, key=itemgetter(0))[:survivors]]
        if (error := goal.error(model.shape, model.weights(vectors[0]))) < lowest:
            best, lowest = model.weights(vectors[0]), error
    return best


def trained(
    schedule: S,
    levels: Sequence[int],
    progress: Progress,
    passes: Sequence[tuple[int, int, int]] = THOROUGH,
    enough: float = 0.0,
) -> S:
    """:func:`tuned_weights` for a schedule."""
    goal = EvolutionGoal(schedule.tau, schedule.window)
    model = Model(schedule.shape, schedule.weights, schedule.scale, goal, levels)
    return schedule.with_weights(
        tuned_weights(model, goal, starts(schedule, levels), progress, passes, enough)
    )


def hand_starts(shape: HandShape, tau: float) -> Iterator[Sequence[np.ndarray]]:
    """Other weights from which to start training a Walk, which may reach a lower minimum.

    In each, the last correction evolves for a part of tau by itself, and the segments for the rest.
    """
    *earlier, last = leaves(shape.tree)
    for own_tau in CORRECTION_TAUS if earlier and last.level in shape.corrections else ():
        *others, _ = shape.analytic_weights(tau - own_tau)
        yield *others, shape.series.exponential(own_tau / last.uses, shape.cutoffs[-1])
