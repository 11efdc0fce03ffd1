"""The polynomial that meets f on part of [-1, 1] and takes the fewest queries for one success.

Outside that part the polynomial is free. An LCU of degree n whose Chebyshev coefficients have the
1-norm s succeeds about once in s^2 runs, so the search is for the least n s^2.

At each degree, ridge regression finds the smallest coefficients that still meet epsilon. Weighting
the ridge by the coefficients of an earlier fit makes it approach the least 1-norm (iteratively
reweighted least squares).
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import svd

from pl_qwcorr.schedules.certificate import polynomial_bound
from pl_qwcorr.schedules.goals import FunctionGoal, basis_factors

#: The highest degree that is fitted. Each trial takes the SVD of a square matrix of that size,
#: which needs about ten seconds at this limit.
MAX_DEGREE = 3000

#: The search multiplies or divides the degree by the first factor. If the best degree is at most
#: ``_CHEAP_DEGREE``, where fits are quick, it then refines it with the second.
_STEPS, _CHEAP_DEGREE = (1.3, 1.1), 300

#: At low degrees the cost does not fall at every step. So the search stops only after this many
#: steps in a row without a gain.
_PATIENCE = 4

#: The cost is flat near its minimum. So above ``_CHEAP_DEGREE``, the search stops once a step
#: lowers it by less than this fraction.
_LEAST_GAIN = 0.1

#: The range of the ridge parameter, as multiples of the largest singular value, and the number of
#: bisections that refine it.
_RIDGES, _BISECTIONS = (1e-17, 1e2), 7


class _Fit(NamedTuple):
    series: np.ndarray

    @property
    def degree(self) -> int:
        return len(self.series) - 1

    @property
    def cost(self) -> float:
        return max(self.degree, 0.5) * float(np.abs(self.series).sum()) ** 2


class _Fitter:
    def __init__(self, goal: FunctionGoal, epsilon: float):
        self._goal, self._epsilon = goal, epsilon

    def _preference(self, degree: int, earlier: _Fit | None) -> np.ndarray:
        """A scale for each coefficient. The ridge penalises the coefficient over its scale."""
        if earlier is None or not earlier.series.any():
            return np.ones(degree + 1)
        sizes = np.abs(earlier.series)
        floor = 0.1 * sizes.mean()  # so that a coefficient near 0 can grow again
        beyond = sizes[-1 - len(sizes) // 8 :].mean()
        return np.sqrt(np.r_[sizes, np.full(degree, beyond)][: degree + 1] + floor)

    def fit(self, degree: int, earlier: _Fit | None) -> _Fit | None:
        """The fit of this degree with the largest ridge that meets epsilon, if any does."""
        goal, preference = self._goal, self._preference(degree, earlier)
        basis = goal.restriction(degree)
        rows = 1 + np.flatnonzero(np.abs(basis).max(axis=1) > 1e-15 * (degree + 1))[-1]
        wanted = np.pad(goal.coefficients, (0, degree + 1))
        left, values, right = svd(
            basis[:rows] * preference, full_matrices=False, check_finite=False
        )
        projected = _times(left.T, wanted[:rows])

        def solved(log_ridge: float) -> np.ndarray | None:
            ridge = np.exp(log_ridge) * values[0]
            series = preference * _times(right.T, projected * values / (values**2 + ridge**2))
            misfit = wanted.copy()
            misfit[: degree + 1] -= _times(basis, series)
            error = polynomial_bound(misfit) + goal.rounding(None, [_weights(series)])
            return series if error <= 0.999 * self._epsilon else None

        # Too small a ridge fails by rounding, so the first that works is sought from above.
        low, high = np.log(_RIDGES)
        for lower in np.arange(high, low, -1.0):
            if (best := solved(lower)) is not None:
                break
            high = lower
        else:
            return None
        for _ in range(_BISECTIONS):
            middle = (lower + high) / 2
            if (found := solved(middle)) is None:
                high = middle
            else:
                lower, best = middle, found
        return _Fit(best)


def _times(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """A real matrix times a complex vector, without a complex copy of the matrix."""
    return matrix @ vector.real + (1j * (matrix @ vector.imag) if vector.imag.any() else 0j)


def _weights(series: np.ndarray) -> np.ndarray:
    return series / basis_factors(len(series))


def _descended(fitter: _Fitter, best: _Fit, factor: float) -> _Fit:
    """The best fit that is reached by multiplying the degree by ``factor`` again and again."""
    latest, misses = best, 0
    while best.degree and misses < _PATIENCE:
        degree = round(latest.degree * factor)
        degree += (degree == latest.degree) * (1 if factor > 1 else -1)
        if not 0 <= degree <= MAX_DEGREE or (other := fitter.fit(degree, latest)) is None:
            break
        latest, gain = other, 1 - other.cost / best.cost
        best, misses = (other, 0) if gain > 0 else (best, misses + 1)
        if degree > _CHEAP_DEGREE and gain < _LEAST_GAIN:
            break
    return best


def cheapest_weights(
    goal: FunctionGoal, epsilon: float, degree: int
) -> tuple[FunctionGoal, np.ndarray] | None:
    """Search from ``degree`` for the fit with the fewest queries for one success.

    Returns the goal, with its ``fit_error`` set, and the weights. Returns None if no degree reaches
    epsilon.
    """
    fitter = _Fitter(goal, epsilon)
    while degree > MAX_DEGREE or (best := fitter.fit(degree, None)) is None:
        if degree >= MAX_DEGREE:
            return None
        degree = min(max(2 * degree, 1), MAX_DEGREE)
    for factor in _STEPS:
        higher = _descended(fitter, best, factor)
        best = _descended(fitter, best, 1 / factor) if higher is best else higher
        if best.degree > _CHEAP_DEGREE:
            break
    weights = _weights(best.series)
    return replace(goal, fit_error=goal.error(None, [weights])), weights


def refitted_weights(goal: FunctionGoal, degree: int) -> np.ndarray:
    """Weights of this degree that are as good as the first fit, to compare trained ones with."""
    fitter, fit = _Fitter(goal, 1.01 * goal.fit_error), None
    for _ in range(3):
        fit = fitter.fit(degree, fit) or fit
    if fit is None:
        raise ValueError(f"no weights of degree {degree} reach this function's fit_error")
    return _weights(fit.series)
