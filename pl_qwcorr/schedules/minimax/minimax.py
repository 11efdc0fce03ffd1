"""Minimising the largest deviation, with each weight vector's 1-norm s within its limit.

The p-norm of the deviation is minimised for growing p by damped Gauss-Newton steps. The minimum
lies along a narrow, curved valley, so each step is re-solved with the curvature it met. The limits
on s are constraints of the step itself, so every iterate is a valid set of weights.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy.optimize import nnls

from pl_qwcorr.schedules.minimax.limits import Limits

#: How often one step is solved again, each time corrected for the curvature that the last try met.
_CURVATURE_PASSES = 3

#: A limit on a 1-norm consists of many linear constraints, which are added as a step violates them.
#: This is the most that are remembered, and also the most rounds of adding them.
_MAX_PLANES = 40


class Problem(Protocol):
    """A deviation that depends on one vector of weights, and the limits on that vector."""

    limits: Limits

    def deviation(self, vector: np.ndarray) -> np.ndarray:
        """Real or complex, with shape (points,)."""

    def jacobian(self, vector: np.ndarray) -> np.ndarray:
        """The derivative of the deviation, with shape (weights, points)."""


def _p_norm(deviation: np.ndarray, power: int) -> float:
    sizes = np.abs(deviation)
    largest = sizes.max()
    if not 0 < largest < np.inf:
        return 0.0 if largest == 0 else np.inf
    return float(largest * ((sizes / largest) ** power).mean() ** (1 / power))


class _Linearised:
    """The Gauss-Newton model of the p-norm at one point, as a least-squares problem."""

    def __init__(self, model: Problem, vector: np.ndarray, deviation: np.ndarray, power: int):
        self.model, self.vector, self.deviation = model, vector, deviation
        self.jacobian, self.power = model.jacobian(vector), power
        sizes = np.abs(deviation)
        emphasis = (sizes / sizes.max()) ** (power / 2 - 1)
        # |d|^p curves p - 1 times as much along d as across it.
        self._radial_factor = np.sqrt(power - 1)
        self._rotation = emphasis * np.exp(-1j * np.angle(deviation))
        self.left, self.singular, self.right = np.linalg.svd(
            self._as_residuals(self.jacobian).T, full_matrices=False
        )
        self._target = self._as_residuals(deviation / (power - 1))
        self._planes: list[tuple[np.ndarray, float]] = []

    def _as_residuals(self, values: np.ndarray) -> np.ndarray:
        """The weighted parts of ``values`` along and across the deviation: (..., 2 * points)."""
        turned = values * self._rotation
        return np.concatenate([self._radial_factor * turned.real, turned.imag], axis=-1)

    def _solve(self, target: np.ndarray, damping: float) -> np.ndarray | None:
        """The damped step, changed as little as possible to keep the 1-norms within limits."""
        lengths = np.hypot(self.singular, damping)
        unwhiten = self.right.T / lengths
        unconstrained = -(target @ self.left) * self.singular / lengths
        step = unwhiten @ unconstrained
        for _ in range(_MAX_PLANES):
            crossed = self.model.limits.violated_planes(self.vector + step)
            if not crossed:
                return step
            self._planes = self._planes[-_MAX_PLANES:] + crossed
            normals, limits = map(np.array, zip(*self._planes, strict=True))
            faces = normals @ unwhiten
            excess = normals @ self.vector + faces @ unconstrained - limits
            step = unwhiten @ (unconstrained + _least_distance(faces, excess))
        return None

    def possible_gain(self) -> float:
        """The fraction by which an almost undamped step would lower the model's squared norm."""
        step = self._solve(self._target, 1e-12 * self.singular[0])
        if step is None:
            return 1.0
        after = self._target + self.left @ (self.singular * (self.right @ step))
        return float(1 - (after @ after) / (self._target @ self._target))

    def step(self, damping: float) -> tuple[float, np.ndarray, np.ndarray]:
        """Take a step, and correct it for curvature while that helps.

        Returns the p-norm, the weights and the deviation after the best of those steps.
        """
        best, curvature = (np.inf, self.vector, self.deviation), np.zeros_like(self.deviation)
        for _ in range(_CURVATURE_PASSES + 1):
            step = self._solve(self._target + self._as_residuals(curvature), damping)
            if step is None:
                break
            deviation = self.model.deviation(self.vector + step)
            norm = _p_norm(deviation, self.power)
            if not norm < best[0]:
                break
            best = norm, self.vector + step, deviation
            curvature = deviation - self.deviation - step @ self.jacobian
        return best


def _least_distance(faces: np.ndarray, excess: np.ndarray) -> np.ndarray:
    """The shortest y with faces @ y <= -excess, by Lawson and Hanson's reduction to NNLS."""
    lengths = np.linalg.norm(faces, axis=1)
    scale = (excess / lengths).max()
    if not scale > 0:
        return np.zeros(faces.shape[1])
    system = np.vstack([-faces.T, excess / scale]) / lengths
    unit = np.eye(len(system))[-1]
    residual = system @ nnls(system, unit, maxiter=50 * len(faces))[0] - unit
    return -scale * residual[:-1] / min(residual[-1], -1e-300)


def descend(
    model: Problem,
    vector: np.ndarray,
    power: int,
    iterations: int,
    goal: float,
    report: Callable[[str], None],
    damping: float | None = None,
    tolerance: float = 0.0,
) -> np.ndarray:
    """Lower the ``power``-norm until it stalls, or the largest deviation is below ``goal``.

    With a ``tolerance``, the descent also ends as soon as even an undamped step promises to lower
    the squared norm by less than that share. Small gains alone do not show this, since they may be
    due to the damping.
    """
    deviation = model.deviation(vector)
    history = [_p_norm(deviation, power)]
    damping = damping or history[0] ** 0.5
    for _ in range(iterations):
        largest = float(np.abs(deviation).max())
        report(f"error {largest:.2e}")
        stalled = len(history) > 20 and history[-1] > 0.999 * history[-21]
        if stalled or not goal < largest < np.inf:
            break
        linearised = _Linearised(model, vector, deviation, power)
        slow = len(history) == 1 or history[-1] > (1 - tolerance) * history[-2]
        if tolerance and slow and abs(linearised.possible_gain()) < tolerance:
            break
        for _ in range(25):
            norm, candidate, reached = linearised.step(damping)
            if norm < history[-1]:
                vector, deviation, damping = candidate, reached, damping / 2
                history.append(norm)
                break
            damping *= 2.5
        else:
            break
    return vector
