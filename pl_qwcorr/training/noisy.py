"""Minimising a cost that has shot noise.

Finite differences would drown in the noise. So each step samples the cost at a larger distance
around the weights, and one model is fitted to all samples so far. A gain counts only if fresh
measurements confirm it, since those that chose the weights are biased in their favour.
"""

import warnings
from contextlib import suppress

import numpy as np

from pl_qwcorr.training.cost import Cost, OutOfSteps
from pl_qwcorr.training.regression import Samples
from pl_qwcorr.training.space import WeightSpace

#: The most steps that training takes. The error falls only as the square root of their number, and
#: more shots achieve the same more cheaply.
_STEPS = 12

#: How often the cost is measured after each step, and how often at the end for the weights that
#: would be returned.
_REPEATS, _FINAL_REPEATS = 4, 24

#: A gain counts only if it exceeds this many standard errors.
_CONFIDENCE = 3.0

#: Finding a gain needs this many times less noise than confirming it, because noise also spoils the
#: model that proposes the steps.
_MARGIN = 4.0

#: How far from the present weights the cost is sampled, measured by the change in the response.
_DISTANCE = 0.1

#: After this many steps without a gain, training ends if the noise is too large to show one.
_PATIENCE = 3


def _clearly_lower(costs: list[float], others: list[float]) -> bool:
    if not np.isfinite([*costs, *others]).all():
        return False
    variance = sum(np.var(group, ddof=1) / len(group) for group in (costs, others))
    return bool(np.mean(others) - np.mean(costs) > _CONFIDENCE * variance**0.5)


def _shots_factor(cost: Cost, first: list[np.ndarray], sensitivity: float, error: float) -> float:
    """Estimate by what factor the shots must grow for the possible gain to exceed the noise.

    ``first`` holds the results at the starting weights. ``sensitivity`` is the typical ratio of a
    change in the result to one in the response, and ``error`` is the response's certified error.
    """
    costs = [cost.objective(result) for result in first]
    needed = _MARGIN * _CONFIDENCE * np.std(costs, ddof=1) * (2 / len(first)) ** 0.5
    if cost.scalar:  # the cost is quadratic, and its slope was measured at _DISTANCE
        return float((needed / (sensitivity * error**2 / _DISTANCE)) ** 2)
    # The mean residuals estimate the noiseless cost, provided that they exceed their own noise.
    variances = np.var(first, axis=0, ddof=1) / len(first)
    seen = np.sum(np.mean(first, axis=0) ** 2 - variances)
    doubt = _CONFIDENCE * np.sqrt(2 * np.sum(variances**2))
    return float(
        needed / (seen if seen > doubt else min((sensitivity * error) ** 2, doubt) or np.inf)
    )


def minimise(space: WeightSpace, cost: Cost, error: float) -> str | None:
    """Leave in ``cost`` the last weights that were clearly better than the first.

    If there are none, warn, and return the warning's text.
    """
    samples = Samples(space, cost)

    def results_at(vector: np.ndarray, repeats: int) -> list[np.ndarray]:
        results = [cost(vector) for _ in range(repeats)]
        for result in results:
            samples.add(vector, result)
        return results

    def measured(vector: np.ndarray, repeats: int) -> list[float]:
        return list(map(cost.objective, results_at(vector, repeats)))

    def explore(centre: np.ndarray, distance: float) -> None:
        for sign in (1, -1):
            for moved in space.around(centre, distance, sign):
                measured(moved, 1)

    at_start = results_at(space.start, _FINAL_REPEATS)
    first = list(map(cost.objective, at_start))
    cost.lowest = cost.history[0] = float(np.mean(first))
    vector, distance = space.limits.nearest(space.start), _DISTANCE
    with suppress(OutOfSteps):
        for step in range(1, _STEPS + 1):
            explore(vector, distance)
            sensitivity = samples.sensitivity()
            if cost.scalar:
                model = samples.scalar_model(vector, sensitivity, 2 * distance)
            else:
                model = samples.residual_model(vector, sensitivity, 1.0)
            vector = model.minimum(vector, 30)
            if _clearly_lower(costs := measured(vector, _REPEATS), first):
                cost.best, cost.lowest = vector, float(np.mean(costs))
            cost.end_step()
            stalled = step >= _PATIENCE and cost.best is space.start
            if stalled and _shots_factor(cost, at_start, sensitivity, error) > _MARGIN:
                break
    for candidate in [vector] if cost.best is space.start else [vector, cost.best]:
        if _clearly_lower(costs := measured(candidate, _FINAL_REPEATS), first):
            cost.best, cost.lowest = candidate, float(np.mean(costs))
            return None
    cost.best, cost.lowest = space.start, cost.history[0]
    factor = max(np.nan_to_num(_shots_factor(cost, at_start, samples.sensitivity(), error)), 4.0)
    ending = (
        "shot noise hides any gain, so the weights are unchanged. Showing one would take roughly "
        f"{float(f'{factor:.1g}'):,.0f} times the shots"
    )
    warnings.warn(ending, stacklevel=3)
    return ending
