"""Finding the lowest cutoff at which a correction meets a given error."""

import math
from functools import lru_cache

import numpy as np

from pl_qwcorr.schedules.certificate import quarter_grid
from pl_qwcorr.schedules.methods.base import PowerSeries
from pl_qwcorr.schedules.response import evaluate, inverse_evolution
from pl_qwcorr.schedules.shape import Shape

#: All cutoffs are first tested on a coarse grid of this many intervals, which rules out most of
#: them.
_SCREEN_INTERVALS = 16

#: The cutoffs that pass are then tried on the whole grid, this many at a time.
_BATCH = 8


@lru_cache(maxsize=16)
def _grid_basis(method: PowerSeries, intervals: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    x = quarter_grid(intervals)
    return x, np.array(list(method.basis(x, count)))


def _sums(weights: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """``weights @ terms`` for real weights and complex terms, as a faster real product."""
    return (weights @ terms[: weights.shape[-1]].view(float)).view(complex)


def first_sufficient(
    shape: Shape,
    tau: float,
    inner: list[np.ndarray],
    series: np.ndarray,
    cutoffs: np.ndarray,
    tolerance: float,
) -> int | None:
    """The first of the ascending ``cutoffs`` whose sampled error is within ``tolerance``.

    ``series`` holds all the weights of a correction, and ``inner`` those of the LCUs before it. The
    error is that of the circuit up to and including this correction, truncated at the cutoff.
    """
    if not len(cutoffs):
        return None
    longest = max(map(len, [*inner, series]))
    x, terms = _grid_basis(shape.series, len(series), 2 ** math.ceil(math.log2(longest)))
    stage, values = shape.stages[len(inner)], [_sums(weights, terms) for weights in inner]
    values[0] = values[0] * inverse_evolution(tau / shape.total_segments, x)

    def within_tolerance(sums: np.ndarray, points: slice) -> np.ndarray:
        leaves = [*(value[points] for value in values), sums]
        return np.abs(evaluate(stage, leaves) - 1).max(axis=1) <= tolerance

    few, count = slice(None, None, len(series) // _SCREEN_INTERVALS), cutoffs[-1] + 1
    sums = np.cumsum(series[:count, None] * terms[:count, few], axis=0)
    cutoffs = cutoffs[within_tolerance(sums[cutoffs], few)]
    for start in range(0, len(cutoffs), _BATCH):
        batch = cutoffs[start : start + _BATCH]
        count = batch[-1] + 1
        truncated = series[:count] * (np.arange(count) <= batch[:, None])
        sufficient = batch[within_tolerance(_sums(truncated, terms), slice(None))]
        if len(sufficient):
            return int(sufficient[0])
    return None
