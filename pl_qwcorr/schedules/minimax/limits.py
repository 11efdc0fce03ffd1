"""The limits on the 1-norm s of each weight vector, when all are joined into one vector."""

from collections.abc import Sequence

import numpy as np

from pl_qwcorr.schedules.model import ResponseModel, as_real, from_real
from pl_qwcorr.schedules.shape import Shape
from pl_qwcorr.schedules.weights import TARGET, shrink

#: Rounding may carry a step past a limit by this share of it. The limit is therefore lowered by
#: twice as much.
_SLACK = 5e-10


class Limits:
    """The convex set of weight vectors whose 1-norms are within their limits. QSP angles have none.

    Args:
        keep_start: whether the starting weights may keep a 1-norm that is valid but leaves less
            than the usual margin below the limit.
    """

    def __init__(self, model: ResponseModel, scale: float, keep_start: bool):
        shape, packing = model.shape, model.packing
        self._limits: Sequence[tuple[slice, bool, float]] = []
        if not shape.is_series:
            return
        self._method = shape.series
        largest, weights = [], model.weights(model.start)
        for level in model.levels:
            s, target = self._method.one_norm(weights[level]), TARGET * shape.norms(scale)[level]
            if isinstance(shape, Shape) and shape.heralded and level == shape.rounds:
                target = s  # a plan's scale follows this s, and success must get no less likely
            limit = max(s, target) if keep_start else target
            largest.append(limit * (1 - 2 * _SLACK) - self._method.one_norm(model.fixed[level]))
        self._limits = list(zip(packing.parts, packing.is_complex, largest, strict=True))

    def nearest(self, vector: np.ndarray) -> np.ndarray:
        """The nearest vector within the limits."""
        nearest = vector.copy()
        for part, complex_weights, s in self._limits:
            weights = from_real(vector[part], complex_weights)
            shrunk = np.sign(weights) * shrink(self._method, np.abs(weights), s)
            nearest[part] = as_real(shrunk, complex_weights)
        return nearest

    def violated_planes(self, vector: np.ndarray) -> list[tuple[np.ndarray, float]]:
        """For each 1-norm above its limit, return the linear constraint that ``vector`` violates.

        A constraint is a pair (normal, limit), which stands for normal . vector <= limit.
        """
        planes = []
        for part, complex_weights, s in self._limits:
            weights = from_real(vector[part], complex_weights)
            if self._method.one_norm(weights) > s * (1 + _SLACK):
                normal, counts = np.zeros(len(vector)), self._method.multiplicities(len(weights))
                normal[part] = as_real(counts * np.sign(weights), complex_weights)
                planes.append((normal, s))
        return planes
