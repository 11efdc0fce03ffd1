"""The Chebyshev series of a user's function, and the lowest degree that meets epsilon."""

import warnings
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.fft import dct

from pl_qwcorr._base.arrays import is_differentiated, is_traced
from pl_qwcorr._base.json_text import MAX_WEIGHT
from pl_qwcorr._base.value import round_up
from pl_qwcorr.schedules.goals import FunctionGoal
from pl_qwcorr.schedules.spectrum_fit import MAX_DEGREE, cheapest_weights

#: f is sampled on grids of these many intervals, until its series fits. A series has at most a
#: quarter as many terms as there are samples, so that most samples test the fit.
_GRIDS = (2**14, 2**16, 2**18)

Spectrum = tuple[float, float]

GIVE_SPECTRUM = (
    "If f is large or singular only where H has no eigenvalue, say where they lie with "
    "spectrum=(low, high)"
)
_SMOOTH = (
    "Smooth a jump, as with scipy.special.erf, and move a pole off the real axis, as in "
    "1 / (z - E + 0.05j)"
)
_WAY_OUT = (
    "f must be smooth on all of [{:.6g}, {:.6g}], which is wider than the spectrum. "
    f"{GIVE_SPECTRUM}. {_SMOOTH}"
)
_WAY_OUT_ON_A_SPECTRUM = "f must be smooth on all of [{:.6g}, {:.6g}]. " + _SMOOTH

_NOT_TRAINABLE = (
    "f depends on a number that is being differentiated, which is not supported: the fit is made "
    "once, and has no derivative. Detach that number, or train the Walk's weights with "
    "walk.with_weights(weights)"
)

#: What autograd, JAX and PyTorch say when NumPy is handed a number that they are tracking.
_TRACKED = ("ArrayBox", "Tracer", "requires grad")


def _sampled(f: Callable, energies: np.ndarray, way_out: str) -> np.ndarray:
    """The values of f, as complex numbers that are known to be finite."""
    try:
        with np.errstate(all="ignore"):
            result = f(energies.copy())
        values = np.zeros(0) if is_differentiated(result) else np.asarray(result)
    except (TypeError, ValueError, RuntimeError) as error:
        if any(sign in repr(error) for sign in _TRACKED):
            raise TypeError(_NOT_TRAINABLE) from error
        error.add_note("f gets an array of energies; write it with NumPy, or pass np.vectorize(f)")
        raise
    if is_differentiated(result) or (values.dtype == object and any(map(is_traced, values.flat))):
        raise TypeError(_NOT_TRAINABLE)
    if values.dtype.kind not in "biufc" or values.shape not in ((), energies.shape):
        raise TypeError(
            "f must map an array of energies to an array of as many numbers, but gave shape "
            f"{values.shape} and dtype {values.dtype}"
        )
    values = np.broadcast_to(values, energies.shape).astype(complex)
    if (bad := ~(np.abs(values) < 1e-6 * MAX_WEIGHT)).any():
        raise ValueError(f"f is NaN, infinite or huge at E = {energies[bad][0]:.6g}. {way_out}")
    return values


def _series(values: np.ndarray, epsilon: float) -> tuple[np.ndarray, np.ndarray]:
    """The Chebyshev series of the sampled ``values``, and its absolute error at each sample.

    Trailing coefficients are dropped while they add up to at most a hundredth of epsilon.
    """
    intervals = len(values) - 1
    coefficients = dct(values, 1)[: intervals // 4] / intervals
    sizes = np.abs(coefficients)
    tails = np.cumsum(np.where(sizes > 2.0**-53 * np.abs(values).max(), sizes, 0)[::-1])
    halves = coefficients[: max(np.count_nonzero(tails > epsilon / 100), 1)] / 2
    misfits = np.abs(dct(np.r_[halves, np.zeros(len(values) - len(halves))], 1) - values)
    return np.r_[halves[0], 2 * halves[1:]], misfits


def _lowest_degree(goal: FunctionGoal, epsilon: float) -> tuple[FunctionGoal, np.ndarray] | float:
    """Truncate the series at the lowest degree that meets epsilon, and return goal and weights.

    If no degree meets epsilon, return the least error that any reaches.
    """

    def error(degree: int) -> float:
        return goal.error(None, [goal.weights(degree)])

    # Rounding grows with the degree, so the highest degree may fail where a lower one works. The
    # search therefore tries the powers of two first.
    count = len(goal.coefficients)
    degrees = [min(2**k, count - 1) for k in range(count.bit_length() + 1)]
    errors = list(map(error, degrees))
    enough = [degree for degree, reached in zip(degrees, errors, strict=True) if reached <= epsilon]
    if not enough:
        return min(errors)
    degree = bisect_left(range(enough[0]), True, key=lambda degree: error(degree) <= epsilon)
    return replace(goal, fit_error=error(degree)), goal.weights(degree)


def fitted(
    f: Callable, epsilon: float, alpha: float, shift: float, spectrum: Spectrum | None = None
) -> tuple[FunctionGoal, np.ndarray]:
    """Fit f within epsilon, and return the fitted function and the weights of its LCU.

    The fit is on [shift - alpha, shift + alpha], or only on ``spectrum`` if that is given.
    """
    low, high = spectrum or (shift - alpha, shift + alpha)
    way_out = (_WAY_OUT if spectrum is None else _WAY_OUT_ON_A_SPECTRUM).format(low, high)
    centre, radius = (shift, alpha) if spectrum is None else ((high + low) / 2, (high - low) / 2)
    for intervals in _GRIDS:
        energies = centre + radius * np.sin(np.linspace(np.pi / 2, -np.pi / 2, intervals + 1))
        energies = np.clip(energies, low, high)
        values = _sampled(f, energies, way_out)
        coefficients, misfits = _series(values, epsilon)
        if misfits.max() <= epsilon / 20:
            break
    goal = FunctionGoal(coefficients, float(misfits.max()), 0.0, alpha, shift)
    largest = np.abs(values).max()
    if goal.remainder > max(epsilon / 2, 1e-11 * largest):
        raise ValueError(
            f"no polynomial up to degree {intervals // 4} comes within epsilon of f: near E = "
            f"{energies[misfits.argmax()]:.6g} it is still {goal.remainder:.2g} off, as at a jump, "
            f"a kink or a pole. Take a larger epsilon, or change f. {way_out}"
        )
    if isinstance(found := _lowest_degree(goal, epsilon), float):
        raise ValueError(
            f"epsilon={epsilon:g} is below what float64 can certify for this f, which reaches "
            f"{largest:.3g}. Ask for {round_up(2 * found)} or more, or scale f down"
            + (f". {GIVE_SPECTRUM}" if spectrum is None else "")
        )
    if largest < epsilon:
        warnings.warn(
            f"All {len(values):,} samples of f are below epsilon={epsilon:g}, so the Walk applies "
            "about 0. Ask for a smaller epsilon. If f has a peak, it is too narrow to be seen "
            "between the samples, and the stated error does not hold; widen it",
            stacklevel=3,
        )
    if spectrum is None:
        return found
    # The search starts from the degree just found, since no lower degree fits f on the spectrum.
    cheapest = cheapest_weights(replace(goal, spectrum=spectrum), epsilon, len(found[1]) - 1)
    if cheapest is None:
        raise ValueError(
            f"no polynomial up to degree {MAX_DEGREE} meets epsilon={epsilon:g} on this spectrum "
            "with coefficients that float64 can hold. Take a larger epsilon, or a smoother f"
        )
    return cheapest
