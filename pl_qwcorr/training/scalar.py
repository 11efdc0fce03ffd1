"""Minimising a noiseless scalar cost by BFGS.

Slope and curvature are taken in the features of :class:`WeightSpace`, which are the response on a
grid. The cost is far better conditioned in those than in the weights.
"""

from collections.abc import Callable, Sequence

import numpy as np

from pl_qwcorr.training.cost import Cost
from pl_qwcorr.training.space import Quadratic, WeightSpace

Gradient = Callable[[np.ndarray], np.ndarray]

#: A descent ends when this many steps together lower the cost by no more than this share.
_STALL_STEPS, _MIN_DECREASE = 8, 0.01

#: The most steps from the given weights before other starts are tried, and from each other start.
_FIRST_STEPS, _TRIAL_STEPS = 80, 12


class _Descent:
    """One BFGS run: the weights ``vector``, their cost ``value``, and its slope and curvature."""

    def __init__(self, space: WeightSpace, cost: Cost, gradient: Gradient, vector: np.ndarray):
        self.space, self.cost, self.gradient = space, cost, gradient
        self.vector, self.value = vector, cost.objective(cost(vector))
        cost.offer(vector, self.value)
        self.slope = np.zeros(len(space.features(vector)))
        if self.value < np.inf:
            self.slope = self._fitted_slope(self.slope, vector, gradient(vector))
        # The first step moves the features by a hundredth, and shows the curvature's scale.
        self._reset_curvature(max(100 * float(np.linalg.norm(self.slope)), 1e-300))
        self.scale_is_known, self.damping = False, 1e-3

    def _reset_curvature(self, scale: float) -> None:
        self.scale, self.curvature = scale, scale * np.eye(len(self.slope))

    def restarted_at(self, vector: np.ndarray) -> "_Descent":
        """A new descent from ``vector``, which keeps only the scale of this one's curvature."""
        other = _Descent(self.space, self.cost, self.gradient, vector)
        other._reset_curvature(self.scale)
        other.scale_is_known, other.damping = self.scale_is_known, 1e-5
        return other

    def _fitted_slope(
        self, slope: np.ndarray, vector: np.ndarray, gradient: np.ndarray
    ) -> np.ndarray:
        """The nearest slope in the features that agrees with the gradient at ``vector``."""
        jacobian = self.space.jacobian(vector)
        return slope + np.linalg.lstsq(jacobian, gradient - jacobian @ slope, rcond=1e-13)[0]

    def _model(self) -> Quadratic:
        """The damped quadratic model of the cost, divided by scale / 2, as a sum of squares."""
        eigenvalues, axes = np.linalg.eigh(self.curvature / self.scale)
        roots, count = np.sqrt(np.maximum(eigenvalues, 1e-10)), len(self.vector)
        damping = np.eye(len(roots))[-count:] * self.damping / self.space.direct
        offset = np.pad(self.slope @ axes / (self.scale * roots), (0, count))
        return Quadratic(self.space, self.vector, np.vstack([(axes * roots).T, damping]), offset)

    def _update_curvature(self, vector: np.ndarray) -> None:
        move = self.space.features(vector) - self.space.features(self.vector)
        before, gradient = self.slope, self.gradient(vector)
        if not self.scale_is_known:
            change = self._fitted_slope(before, vector, gradient) - before
            measured = move @ change / (move @ move)
            self.scale_is_known = measured > 0
            self._reset_curvature(measured if self.scale_is_known else self.scale / 4)
        expected = self.curvature @ move
        change = self._fitted_slope(before + expected, vector, gradient) - before
        if move @ expected > 0:
            if move @ change < 0.2 * (move @ expected):  # Powell's damping
                share = 0.8 * (move @ expected) / (move @ (expected - change))
                change = share * change + (1 - share) * expected
            self.curvature += np.outer(change, change) / (move @ change)
            self.curvature -= np.outer(expected, expected) / (move @ expected)
        self.slope = self._fitted_slope(np.zeros(len(move)), vector, gradient)

    def _step(self) -> None:
        model = self._model()
        candidate = model.minimum(self.vector, 15)
        promised = self.scale / 2 * (model.value(self.vector) - model.value(candidate))
        value = self.cost.objective(self.cost(candidate)) if promised > 0 else np.inf
        gained = self.value - value
        if gained > 0:
            self.cost.offer(candidate, value)
            self._update_curvature(candidate)
            self.vector, self.value = candidate, value
        if self.scale_is_known or gained > 0:
            self.damping *= 0.3 if gained > promised / 2 else 1 if gained > 0 else 4
        else:  # the step overshot, and a parabola through it shows by how much
            overshoot = np.clip(2 - gained / promised, 4, 1e6) if value < np.inf else 4
            self._reset_curvature(self.scale * overshoot)
        self.cost.end_step()

    def run(self, steps: float = np.inf) -> "_Descent":
        values = [self.value]
        while len(values) <= steps and self.value < np.inf:
            self._step()
            values.append(self.value)
            # A relative gain is meaningless if the cost has an offset, as an energy has. So it is
            # used only if the cost seems to be heading for 0.
            near_zero = 0 <= self.value < self.cost.history[0] / 2
            gained, rounding = (
                self.cost.history[0] - self.value,
                self.cost.precision * abs(self.value),
            )
            worthwhile = _MIN_DECREASE * self.value if near_zero else 1e-8 * gained + 10 * rounding
            if len(values) > _STALL_STEPS and values[-1 - _STALL_STEPS] - self.value <= worthwhile:
                break
        return self


def minimise(
    space: WeightSpace, cost: Cost, other_starts: Sequence[np.ndarray], autodiff: bool
) -> None:
    """Minimise the cost from several starts. The best weights end up in ``cost``."""
    gradient = cost.gradient_function(autodiff)
    first = _Descent(space, cost, gradient, space.limits.nearest(space.start)).run(_FIRST_STEPS)
    # Each other start is first moved to match the best response so far, which needs no call of the
    # cost.
    count = len(first.slope)
    distance = Quadratic(space, first.vector, np.eye(count), np.zeros(count))
    others = [distance.minimum(start, 200) for start in other_starts]
    others = [vector for vector in others if np.abs(vector - first.vector).max() > 1e-3]
    for vector in sorted(others, key=distance.value)[:3]:
        first.restarted_at(vector).run(_TRIAL_STEPS)
    while True:  # a descent that has stalled often gets further once its curvature is reset
        before = cost.lowest
        first.restarted_at(space.limits.nearest(cost.best)).run()
        if before - cost.lowest <= 0.1 * abs(before):
            return
