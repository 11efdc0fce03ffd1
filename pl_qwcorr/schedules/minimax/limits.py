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
    """The convex set of a model's vectors that its circuit takes. Angles are free.

    Args:
        keep_start: whether an s that is valid, but above the usual target, may stay so.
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
        for part, twice, s in self._limits:
            weights = from_real(vector[part], twice)
            shrunk = np.sign(weights) * shrink(self._method, np.abs(weights), s)
            nearest[part] = as_real(shrunk, twice)
        return nearest

    def violated_planes(self, vector: np.ndarray) -> list[tuple[np.ndarray, float]]:
        """For each s above its limit, the face normal . vector <= limit that it crosses."""
        planes = []
        for part, twice, s in self._limits:
            weights = from_real(vector[part], twice)
            if self._method.one_norm(weights) > s * (1 + _SLACK):
                normal, counts = np.zeros(len(vector)), self._method.multiplicities(len(weights))
                normal[part] = as_real(counts * np.sign(weights), twice)
                planes.append((normal, s))
        return planes
