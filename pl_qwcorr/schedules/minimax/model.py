"""What tuning minimises: the deviation of the response from its goal, on a grid."""

from collections.abc import Sequence

import numpy as np

from pl_qwcorr.schedules.goals import Goal
from pl_qwcorr.schedules.minimax.limits import Limits
from pl_qwcorr.schedules.model import ResponseModel
from pl_qwcorr.schedules.shape import Composition


class Model(ResponseModel):
    """The deviation from the goal as a function of the weights of ``levels``, with their limits."""

    def __init__(
        self,
        shape: Composition,
        weights: Sequence[np.ndarray],
        scale: float,
        goal: Goal,
        levels: Sequence[int],
    ):
        counts = [len(vector[: goal.most_trained]) for vector in weights]
        x = goal.grid(weights, 24 + 3 * (counts[0] + sum(counts)))
        shares, self._ideal = goal.on_grid(shape, weights, x)
        super().__init__(shape, weights, x, levels, goal.most_trained, shares)
        self.limits = Limits(self, scale, keep_start=True)

    def deviation(self, vector: np.ndarray) -> np.ndarray:
        return self.value(vector) - self._ideal
