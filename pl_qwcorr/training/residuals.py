"""Minimising a noiseless vector of residuals, by fitting it as a linear function of the response.

The features of a weight vector are its response on a grid; see :class:`WeightSpace`.
"""

from collections.abc import Sequence

import numpy as np

from pl_qwcorr.training.cost import Cost
from pl_qwcorr.training.regression import Samples
from pl_qwcorr.training.space import Quadratic, WeightSpace

#: How much the response is changed for the first samples of the cost, which give its Jacobian.
_FIRST_DISTANCE = 1e-4

#: A step that promises to lower the cost by a smaller share than this is not worth taking.
_MIN_DECREASE = 2e-3

#: The relative accuracy to which the model is minimised. It is well below the gain of the smallest
#: step that is worth taking.
_TOLERANCE = _MIN_DECREASE / 20

#: Two descents have reached the same local minimum if all their weights agree this closely.
_SAME_MINIMUM = 1e-3


class _Search:
    """The samples of the cost so far, and steps to the minimum of the model fitted to them."""

    def __init__(self, space: WeightSpace, cost: Cost):
        self.space, self.cost, self.samples = space, cost, Samples(space, cost)
        self.samples.add(space.start, cost.first[0])
        self.sample_around(space.start, _FIRST_DISTANCE)
        self.sensitivity = self.samples.sensitivity()

    def measure(self, vector: np.ndarray) -> float:
        result = self.cost(vector)
        self.samples.add(vector, result)
        self.cost.offer(vector, objective := self.cost.objective(result))
        return objective

    def sample_around(self, vector: np.ndarray, distance: float) -> None:
        for moved in self.space.around(vector, distance):
            self.measure(moved)

    def model(self, caution: float) -> Quadratic:
        """The fitted cost, plus a penalty for its uncertainty that grows with ``caution``."""
        return self.samples.residual_model(self.cost.best, self.sensitivity, caution)

    def descend(self) -> None:
        """Take steps from the best weights, until a model with fresh samples predicts no gain."""
        cost, caution, failures, last_sampled_cost = self.cost, 0.1, 0, np.inf
        while cost.lowest > (100 * cost.precision * self.sensitivity) ** 2:
            before, model = cost.lowest, self.model(caution)
            start = self.space.limits.nearest(cost.best)
            candidate = model.minimum(start, 60, _TOLERANCE)
            promised = model.value(start) - model.value(candidate)
            worthwhile = promised > _MIN_DECREASE * before
            if worthwhile:
                gained = before - self.measure(candidate)
                failures = 0 if gained > _MIN_DECREASE * before / 4 else failures + 1
                caution *= 0.3 if gained > promised / 2 else 1 if gained > 0 else 3
                caution = max(caution, 1e-8)
                cost.end_step()
            if not worthwhile or failures > 8:
                if cost.lowest > 0.9 * last_sampled_cost:
                    return
                last_sampled_cost, failures, caution = cost.lowest, 0, min(caution, 0.1)
                distance = max(
                    last_sampled_cost**0.5 / self.sensitivity, 1e-7, 1e3 * cost.precision
                )
                self.sample_around(cost.best, min(distance, _FIRST_DISTANCE))

    def _worth_a_call(
        self, vectors: list[np.ndarray], model: Quadratic, measured: list[np.ndarray]
    ) -> list[np.ndarray]:
        """Keep one vector for each local minimum, unless it was measured and promises no gain."""
        to_beat = (1 - _MIN_DECREASE) * model.value(self.cost.best)
        kept: list[np.ndarray] = []
        for vector in sorted(vectors, key=model.value):
            known = kept if model.value(vector) < to_beat else [*measured, *kept]
            if all(np.abs(vector - other).max() > _SAME_MINIMUM for other in known):
                kept.append(vector)
        return kept

    def try_other_starts(self, starts: Sequence[np.ndarray]) -> None:
        """Minimise the model from other starting weights, which may lead to a lower minimum.

        Each round measures the cost of the results, and goes on with only the best few.
        """
        measured = [self.cost.best]
        for iterations, survivors in (60, 4), (60, 3), (100, 2), (200, 2), (200, 1), (300, 1):
            model = self.model(0.01)
            reached = [model.minimum(start, iterations, _TOLERANCE) for start in starts]
            if not (starts := self._worth_a_call(reached, model, measured)):
                return
            measured += starts
            starts = sorted(starts, key=self.measure)[:survivors]
            self.cost.end_step()


def minimise(space: WeightSpace, cost: Cost, other_starts: Sequence[np.ndarray]) -> None:
    """Minimise the cost with few calls and no gradient. The best weights end up in ``cost``."""
    search = _Search(space, cost)
    search.descend()
    first_minimum = cost.lowest
    if other_starts and first_minimum > (1e3 * cost.precision * search.sensitivity) ** 2:
        search.try_other_starts(other_starts)
        if cost.lowest < (1 - _MIN_DECREASE) * first_minimum:
            search.descend()
