"""What a circuit's response should be, and a bound on how far some weights miss that."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebmul, chebval

from pl_qwcorr._base.value import Value
from pl_qwcorr.series.certificate import (
    FIXED_ROUNDING,
    certify,
    polynomial_bound,
    rounding,
    success_bound,
)
from pl_qwcorr.series.shape import Composition


class EvolutionGoal(NamedTuple):
    """e^{-i tau x}, for |x| up to ``window``."""

    tau: float
    window: float = 1.0

    @property
    def most_trained(self) -> int:
        """How many leading weights of a vector are tuned; later ones are far below rounding."""
        return 160

    def values(self, x: np.ndarray) -> np.ndarray:
        return np.exp(-1j * self.tau * x)

    def on_grid(
        self, shape: Composition, weights: Sequence[np.ndarray], x: np.ndarray
    ) -> tuple[Sequence[float] | None, Any]:
        """The tau to divide out of each level, and what the response should then be at ``x``."""
        return shape.shares(self.tau, weights), 1.0

    def rounding(self, shape: Composition, weights: Sequence[np.ndarray]) -> float:
        """The part of :meth:`error` that no weights can lower."""
        return rounding(shape, self.tau, weights)

    def error(self, shape: Composition, weights: Sequence[np.ndarray]) -> float:
        return certify(shape, self.tau, weights, self.window)

    def least_success(
        self, shape: Composition, weights: Sequence[np.ndarray], scale: float
    ) -> float:
        """A lower bound on the probability of success, for every state."""
        return success_bound(self.error(shape, weights), scale)


def _basis_factors(count: int) -> np.ndarray:
    """The weights of a sum of walk powers, times these, are its Chebyshev coefficients."""
    return np.r_[1, 2 * np.array([1, 1j, -1, -1j])[np.arange(1, count) % 4]]


@dataclass(frozen=True, eq=False)
class FunctionGoal(Value):
    """A function f(shift + alpha x), for one sum of walk powers. Its members are as above.

    Attributes:
        coefficients: of a Chebyshev series in x that stands for f.
        remainder: how far that series is from f, where f was sampled.
        fit_error: the error of the weights that were first fitted to it.
    """

    coefficients: np.ndarray
    remainder: float
    fit_error: float
    alpha: float
    shift: float

    window = 1.0
    most_trained = None

    def _identity(self) -> tuple[Any, ...]:
        return self.coefficients + 0.0, self.remainder, self.fit_error, self.alpha, self.shift

    def weights(self, degree: int) -> np.ndarray:
        """Those of the series, cut off after ``degree``."""
        kept = np.pad(self.coefficients, (0, degree))[: degree + 1]
        return kept / _basis_factors(degree + 1)

    def values(self, x: np.ndarray) -> np.ndarray:
        return chebval(x, self.coefficients)

    def on_grid(
        self, shape: Composition, weights: Sequence[np.ndarray], x: np.ndarray
    ) -> tuple[Sequence[float] | None, Any]:
        return None, self.values(x)

    def rounding(self, shape: Composition | None, weights: Sequence[np.ndarray]) -> float:
        (vector,) = weights
        sizes = np.abs(vector * _basis_factors(len(vector)))
        slope = np.arange(len(vector)) ** 2 @ sizes  # by which the rounding of x grows
        return self.remainder + FIXED_ROUNDING * sizes.sum() + 2.0**-53 * slope

    def error(self, shape: Composition | None, weights: Sequence[np.ndarray]) -> float:
        (vector,) = weights
        difference = np.pad(self.coefficients, (0, len(vector)))
        difference[: len(vector)] -= vector * _basis_factors(len(vector))
        return float(polynomial_bound(difference) + self.rounding(shape, weights))

    def least_success(
        self, shape: Composition, weights: Sequence[np.ndarray], scale: float
    ) -> float:
        (vector,) = weights
        series = vector * _basis_factors(len(vector))
        squared = chebmul(series, series.conj()).real
        # |F|^2 is at least the middle of its range, less a bound on its distance from there.
        sampled = chebval(np.cos(np.linspace(0, np.pi, 2 * len(squared) + 1)), squared)
        middle = (sampled.min() + sampled.max()) / 2
        squared[0] -= middle
        least = middle * (1 - FIXED_ROUNDING) - polynomial_bound(squared)
        return max(float(least), 0.0) / scale**2


Goal = EvolutionGoal | FunctionGoal
