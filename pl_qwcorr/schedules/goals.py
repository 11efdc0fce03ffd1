"""The function that a circuit should apply, and a bound on the error of given weights."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebmul, chebval, chebvander
from scipy.fft import dct, next_fast_len

from pl_qwcorr._base.value import Value
from pl_qwcorr.schedules.certificate import (
    FIXED_ROUNDING,
    certify,
    covering_grid,
    polynomial_bound,
    rounding,
    success_bound,
)
from pl_qwcorr.schedules.shape import Composition


class EvolutionGoal(NamedTuple):
    """The goal of an evolution: F(x) = e^{-i tau x} for all |x| <= ``window``."""

    tau: float
    window: float = 1.0

    @property
    def most_trained(self) -> int:
        """How many leading weights of a vector are tuned. Later ones are far below rounding."""
        return 160

    @property
    def interval(self) -> tuple[float, float]:
        """The x for which the error holds."""
        return -self.window, self.window

    def grid(self, weights: Sequence[np.ndarray], intervals: int) -> np.ndarray:
        """Points that cover the ``interval``, given the symmetry of these weights."""
        return covering_grid(weights, intervals, self.window)

    def values(self, x: np.ndarray) -> np.ndarray:
        return np.exp(-1j * self.tau * x)

    def on_grid(
        self, shape: Composition, weights: Sequence[np.ndarray], x: np.ndarray
    ) -> tuple[Sequence[float] | None, Any]:
        """Say how tuning should compare the response with this goal at the points ``x``.

        The first result has a tau for each LCU. Dividing the LCU's value by e^{-i tau x} keeps it
        near 1, and slowly varying. The second result is what the whole response should be after
        those divisions.
        """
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


def basis_factors(count: int) -> np.ndarray:
    """The factors 1, 2i, -2, -2i, ... that turn an LCU's weights into Chebyshev coefficients."""
    return np.r_[1, 2 * np.array([1, 1j, -1, -1j])[np.arange(1, count) % 4]]


@dataclass(frozen=True, eq=False)
class FunctionGoal(Value):
    """The goal of a matrix function: one LCU with F(x) = f(shift + alpha x).

    Its methods have the same meanings as those of :class:`EvolutionGoal`.

    Attributes:
        coefficients: those of a long Chebyshev series, which stands for f on the ``interval``.
        remainder: how far that series is from f, where f was sampled.
        fit_error: the error of the weights that were first fitted to it.
        spectrum: the energies between which H's eigenvalues were said to lie, if they were. They
            are within alpha of the shift.
    """

    coefficients: np.ndarray
    remainder: float
    fit_error: float
    alpha: float
    shift: float
    spectrum: tuple[float, float] | None = None

    window = 1.0
    most_trained = None

    def _identity(self) -> tuple[Any, ...]:
        numbers = self.remainder, self.fit_error, self.alpha, self.shift
        return self.coefficients + 0.0, *numbers, self.spectrum

    @property
    def interval(self) -> tuple[float, float]:
        if self.spectrum is None or not self.alpha:
            return -1.0, 1.0
        low, high = (min(max((E - self.shift) / self.alpha, -1.0), 1.0) for E in self.spectrum)
        return low, high

    def _from_unit(self, y: np.ndarray) -> np.ndarray:
        low, high = self.interval
        return np.clip((high + low) / 2 + (high - low) / 2 * y, low, high)

    def grid(self, weights: Sequence[np.ndarray], intervals: int) -> np.ndarray:
        if self.spectrum is None:
            return covering_grid(weights, intervals)
        return self._from_unit(np.sin(np.linspace(-np.pi / 2, np.pi / 2, 2 * intervals + 1)))

    def _interpolated(self, function: Callable, length: int) -> np.ndarray:
        """The Chebyshev series on the ``interval`` of polynomials that have ``length`` terms.

        ``function`` evaluates the polynomials, with one column for each if there are several.
        """
        count = next_fast_len(length, real=True)
        x = self._from_unit(np.cos(np.pi * (np.arange(count) + 0.5) / count))
        series = dct(function(x), 2, axis=0)[:length] / count
        series[0] /= 2
        return series

    def restricted(self, series: np.ndarray) -> np.ndarray:
        """A Chebyshev series on [-1, 1], as a series on the ``interval``."""
        if self.spectrum is None:
            return series
        return self._interpolated(lambda x: chebval(x, series), len(series))

    def restriction(self, degree: int) -> np.ndarray:
        """The matrix of :meth:`restricted`."""
        return self._interpolated(lambda x: chebvander(x, degree), degree + 1)

    def weights(self, degree: int) -> np.ndarray:
        """The weights of the LCU that applies the series, truncated after ``degree``."""
        kept = np.pad(self.coefficients, (0, degree))[: degree + 1]
        return kept / basis_factors(degree + 1)

    def values(self, x: np.ndarray) -> np.ndarray:
        """f on the ``interval``, and NaN outside it."""
        low, high = self.interval
        y = np.clip((2 * x - (high + low)) / ((high - low) or 1), -1, 1)
        return np.where((low <= x) & (x <= high), chebval(y, self.coefficients), np.nan)

    def on_grid(
        self, shape: Composition, weights: Sequence[np.ndarray], x: np.ndarray
    ) -> tuple[Sequence[float] | None, Any]:
        return None, self.values(x)

    def rounding(self, shape: Composition | None, weights: Sequence[np.ndarray]) -> float:
        (vector,) = weights
        sizes = np.abs(vector * basis_factors(len(vector)))
        slope = np.arange(len(vector)) ** 2 @ sizes  # bounds |F'|, which amplifies x's rounding
        if self.spectrum is not None:  # moving the series to the interval rounds x again
            slope *= 3
        return self.remainder + FIXED_ROUNDING * sizes.sum() + 2.0**-53 * slope

    def error(self, shape: Composition | None, weights: Sequence[np.ndarray]) -> float:
        (vector,) = weights
        difference = np.pad(self.coefficients, (0, len(vector)))
        difference[: len(vector)] -= self.restricted(vector * basis_factors(len(vector)))
        return float(polynomial_bound(difference) + self.rounding(shape, weights))

    def least_success(
        self, shape: Composition, weights: Sequence[np.ndarray], scale: float
    ) -> float:
        (vector,) = weights
        series = self.restricted(vector * basis_factors(len(vector)))
        squared = chebmul(series, series.conj()).real
        # |F|^2 is at least the middle of its range, less a bound on its distance from there.
        sampled = chebval(np.cos(np.linspace(0, np.pi, 2 * len(squared) + 1)), squared)
        middle = (sampled.min() + sampled.max()) / 2
        squared[0] -= middle
        least = middle * (1 - FIXED_ROUNDING) - polynomial_bound(squared)
        return max(float(least), 0.0) / scale**2


Goal = EvolutionGoal | FunctionGoal
