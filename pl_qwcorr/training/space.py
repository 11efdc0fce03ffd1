"""A circuit's weights as one vector, and the response F(x) that they give.

A cost is badly conditioned in the weights, since many vectors give nearly the same F. But it
depends on them mostly through F, and it is a simple function of F: a state is linear in F, and a
squared distance is quadratic. F is known exactly, and is cheap to compute. So each optimiser here
learns a model of the cost in terms of F, and minimises that model over the weights without calling
the cost.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from pl_qwcorr._base.arrays import Tensor, to_interface
from pl_qwcorr.schedules.certificate import covering_grid
from pl_qwcorr.schedules.minimax.limits import Limits
from pl_qwcorr.schedules.minimax.minimax import descend
from pl_qwcorr.schedules.model import ResponseModel
from pl_qwcorr.schedules.shape import Composition

#: No weight vector is moved further than this in order to sample the cost.
_LONGEST_PROBE = 0.1


class WeightSpace:
    """The valid weights of a circuit, and the *features* in which a cost is modelled.

    A level is the position of a vector in ``weights``. Only the weights of ``levels`` vary.

    The features are the real and imaginary parts of F on a grid, followed by the weights themselves
    times the small factor ``direct``. The latter serve costs that do not depend on F alone.
    """

    direct = 1e-10

    def __init__(
        self, shape: Composition, weights: Sequence[np.ndarray], scale: float, levels: Sequence[int]
    ):
        x = covering_grid(weights, 16 + 2 * sum(map(len, weights)))
        self.model = ResponseModel(shape, weights, x, levels)
        self.start, self.limits = self.model.start, Limits(self.model, scale, keep_start=False)

    def weights(self, vector: Tensor) -> tuple[Tensor, ...]:
        """The weights of every LCU, trained or not, in the interface of ``vector``."""
        trained = dict(zip(self.model.levels, self.model.packing.unpack(vector), strict=True))
        return tuple(
            trained[level] if level in trained else to_interface(fixed.copy(), [vector])
            for level, fixed in enumerate(self.model.fixed)
        )

    def nearest(self, weights: Sequence[np.ndarray]) -> np.ndarray:
        """The valid vector that is nearest to the trained part of ``weights``."""
        return self.limits.nearest(self.model.vector(weights))

    def _joined(self, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        values = values / np.sqrt(len(self.model.x))
        return np.concatenate([values.real, values.imag, self.direct * weights], axis=-1)

    def features(self, vector: np.ndarray) -> np.ndarray:
        return self._joined(self.model.value(vector), vector)

    def jacobian(self, vector: np.ndarray) -> np.ndarray:
        """The derivative of the features, with one row for each weight."""
        return self._joined(self.model.jacobian(vector), np.eye(len(vector)))

    def principal(self, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Orthonormal directions as rows, and how fast the features move along each."""
        directions, slopes, _ = np.linalg.svd(self.jacobian(vector), full_matrices=False)
        return directions.T, slopes

    def around(self, vector: np.ndarray, distance: float, sign: int = 1) -> Iterator[np.ndarray]:
        """Yield valid weights along each principal direction.

        Their features are about ``distance`` away, or nearer if that would need too long a step.
        """
        centre = self.features(vector)
        for direction, slope in zip(*self.principal(vector), strict=True):
            length = min(distance / slope, _LONGEST_PROBE)
            while True:
                moved = self.limits.nearest(vector + sign * length * direction)
                if length < 1e-12 or np.linalg.norm(self.features(moved) - centre) < 2 * distance:
                    break
                length /= 2
            yield moved


class Quadratic:
    """The model |matrix (features - centre) + offset|^2 + floor^2 of a cost."""

    def __init__(
        self,
        space: WeightSpace,
        centre: np.ndarray,
        matrix: np.ndarray,
        offset: np.ndarray,
        floor: float = 0.0,
    ):
        self.space, self.limits, self.centre = space, space.limits, space.features(centre)
        self.matrix = np.vstack([matrix, np.zeros(matrix.shape[1])])
        self.offset = np.append(offset, floor)

    def deviation(self, vector: np.ndarray) -> np.ndarray:
        return self.matrix @ (self.space.features(vector) - self.centre) + self.offset

    def jacobian(self, vector: np.ndarray) -> np.ndarray:
        return self.space.jacobian(vector) @ self.matrix.T

    def value(self, vector: np.ndarray) -> float:
        return float(np.sum(self.deviation(vector) ** 2))

    def minimum(self, start: np.ndarray, iterations: int, tolerance: float = 0.0) -> np.ndarray:
        """Descend from ``start``, until less than the share ``tolerance`` is left to gain."""
        damping = self.value(start) ** 0.5
        with np.errstate(all="ignore"):
            return descend(self, start, 2, iterations, 0.0, lambda _: None, damping, tolerance)
