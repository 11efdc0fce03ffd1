"""Minimising a cost with shot noise.

Small differences drown in the noise, so each step samples the cost at a fair distance around the
weights, and one model is fitted to all samples so far. A gain counts only once fresh measurements,
which had no part in choosing the weights, confirm it.
"""

import warnings
from contextlib import suppress

import numpy as np

from pl_qwcorr.training.cost import Cost, OutOfSteps
from pl_qwcorr.training.regression import Samples
from pl_qwcorr.training.space import WeightSpace

#: The most steps. The error falls only as the square root of their number, and more shots achieve
#: that more cheaply.
_STEPS = 12

#: How often the weights of a step are measured, and at the end those that would be returned.
_REPEATS, _FINAL_REPEATS = 4, 24

#: By how many standard errors a gain must stand out.
_CONFIDENCE = 3.0

#: Noise also spoils the model that proposes steps. So finding a gain takes this many times the
#: shots that confirming it takes.
_MARGIN = 4.0

#: How far from the present weights the cost is sampled, measured by the change in the response.
_DISTANCE = 0.1

#: After this many steps without a gain, training ends if the noise leaves no hope of one.
_PATIENCE = 3


def _clearly_lower(sizes: list[float], others: list[float]) -> bool:
    if not np.isfinite([*sizes, *others]).all():
        return False
    variance = sum(np.var(group, ddof=1) / len(group) for group in (sizes, others))
    return bool(np.mean(others) - np.mean(sizes) > _CONFIDENCE * variance**0.5)


def _shots_factor(cost: Cost, first: list[np.ndarray], gain: float, error: float) -> float:
    """Roughly how many times the shots would show all that there is to gain.

    ``gain`` is how fast the results moved with the response, whose error is ``error``.
    """
    sizes = [cost.size(result) for result in first]
    needed = _MARGIN * _CONFIDENCE * np.std(sizes, ddof=1) * (2 / len(first)) ** 0.5
    if cost.scalar:  # a bowl, whose slope was measured at _DISTANCE
        return float((needed / (gain * error**2 / _DISTANCE)) ** 2)
    # The mean residuals show the true cost, as far as it stands out from their own noise.
    variances = np.var(first, axis=0, ddof=1) / len(first)
    seen = np.sum(np.mean(first, axis=0) ** 2 - variances)
    doubt = _CONFIDENCE * np.sqrt(2 * np.sum(variances**2))
    return float(needed / (seen if seen > doubt else min((gain * error) ** 2, doubt) or np.inf))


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
        return list(map(cost.size, results_at(vector, repeats)))

    def explore(centre: np.ndarray, distance: float) -> None:
        for sign in (1, -1):
            for moved in space.around(centre, distance, sign):
                measured(moved, 1)

    at_start = results_at(space.start, _FINAL_REPEATS)
    first = list(map(cost.size, at_start))
    cost.lowest = cost.history[0] = float(np.mean(first))
    vector, distance = space.limits.nearest(space.start), _DISTANCE
    with suppress(OutOfSteps):
        for step in range(1, _STEPS + 1):
            explore(vector, distance)
            gain = samples.gain()
            if cost.scalar:
                model = samples.scalar_model(vector, gain, 2 * distance)
            else:
                model = samples.residual_model(vector, gain, 1.0)
            vector = model.minimum(vector, 30)
            if _clearly_lower(sizes := measured(vector, _REPEATS), first):
                cost.best, cost.lowest = vector, float(np.mean(sizes))
            cost.end_step()
            stalled = step >= _PATIENCE and cost.best is space.start
            if stalled and _shots_factor(cost, at_start, gain, error) > _MARGIN:
                break
    for candidate in [vector] if cost.best is space.start else [vector, cost.best]:
        if _clearly_lower(sizes := measured(candidate, _FINAL_REPEATS), first):
            cost.best, cost.lowest = candidate, float(np.mean(sizes))
            return None
    cost.best, cost.lowest = space.start, cost.history[0]
    factor = max(np.nan_to_num(_shots_factor(cost, at_start, samples.gain(), error)), 4.0)
    ending = (
        "shot noise hides any gain, so the weights are unchanged. Showing one would take roughly "
        f"{float(f'{factor:.1g}'):,.0f} times the shots"
    )
    warnings.warn(ending, stacklevel=3)
    return ending
