"""From a time and an error, or a degree, to signal-processing angles.

A Laurent polynomial is the array of its real coefficients from z^-n to z^n, n odd, and
z = e^{i theta}, x = sin(theta). The circuit of :mod:`pl_qwcorr.schedules.qsp` with cutoff n - 1
has the response f exactly when there is a complement h with

    f(-1/z) = f(z),    h(-1/z) = -h(z),    f(z) f(1/z) + h(z) h(1/z) = 1.

Since h is cos(theta) times a polynomial in x, that is when |f| <= 1 on [-1, 1] and |f| >= 1 on
the rest of the real axis. A truncated Bessel sum meets neither condition.

1. ``approximant`` moves the Bessel sum into that set with a small linear programme.
2. ``complement`` takes h from the roots of 1 - |f|^2, and refines it by Newton's method.
3. ``peeling`` takes the rotations off f + h one at a time.

Peeling amplifies any departure from unitarity by far more than double precision can absorb, so
the last two stages work in ``fixed_point``.
"""

import contextlib
import math
import operator

import numpy as np
from scipy import fft

from pl_qwcorr.schedules.qsp import signal_response
from pl_qwcorr.schedules.qsp.approximant import (
    Approximant,
    BesselSeries,
    SolverError,
    approximant,
    bessel_series,
)
from pl_qwcorr.schedules.qsp.complement import complement, rough_complement
from pl_qwcorr.schedules.qsp.peeling import strip_layers

MAX_SOLVED_TAU = 1000.0
"""The largest |tau| that the solver takes."""

_EPSILON_SHARE = 0.95  # the share of epsilon that the angles may use
_MAX_USEFUL_ERROR = 0.5  # an error beyond which a response approximates nothing
_PRECISIONS = (256, 512, 1024)  # bits of fixed point, tried in turn
_OVERSAMPLING = 32  # how much finer than its samples the grid is on which the error is measured


def find_angles(tau: float, epsilon: float) -> np.ndarray:
    """The fewest angles found whose response is within ``0.95 * epsilon`` of e^{-i tau x}.

    Raises:
        ValueError: if |tau| exceeds the limit, or epsilon is not positive or is too small for
            double precision at this tau.
    """
    tau = _checked_tau(tau)
    if not epsilon > 0:
        raise ValueError(f"epsilon must be positive, got {epsilon}")
    goal = _EPSILON_SHARE * min(epsilon, _MAX_USEFUL_ERROR)
    if _measured_error(tau, _one_angle(tau)) <= goal:
        return _one_angle(tau)
    if goal < _rounding_floor(tau):
        raise ValueError(
            f"epsilon={epsilon:g} is below the rounding error of signal processing in double "
            f"precision at tau={tau:g}, which is about {_rounding_floor(tau) / _EPSILON_SHARE:.1g}"
        )

    series = bessel_series(tau)
    cause = "no approximating polynomial is close enough"
    for degree in range(_degree_for(series, 2 * goal), _degree_for(series, goal / 100) + 8, 2):
        try:
            target = approximant(series, degree)
            if target.error <= goal:
                angles, error = _angles_for(tau, target)
                if error <= goal:
                    return angles
                cause = f"the angles reach an error of {error:.2g}"
        except SolverError as failure:
            cause = str(failure)
    raise ValueError(f"found no angles for tau={tau:g} and epsilon={epsilon:g}: {cause}")


def angles_of_degree(tau: float, cutoff: int) -> np.ndarray:
    """The ``cutoff + 1`` angles with the smallest error found.

    If double precision cannot make use of so many steps, the rest are pairs that cancel.

    Raises:
        ValueError: if |tau| exceeds the limit, or the cutoff is negative, odd, or too small for
            an error below 0.5.
    """
    tau, cutoff = _checked_tau(tau), operator.index(cutoff)
    check_cutoff(cutoff)
    angles = _best_angles(tau, cutoff)
    # RY(-pi) D RY(pi) is the inverse of the query D = diag(z, 1/z), so each added pair cancels.
    return np.concatenate([angles, np.tile([np.pi, -np.pi], (cutoff + 1 - len(angles)) // 2)])


def check_cutoff(cutoff: int) -> None:
    if cutoff < 0 or cutoff % 2:
        raise ValueError(
            f"the cutoff of signal processing must be even and not negative, got {cutoff}"
        )


def _checked_tau(tau: float) -> float:
    if not abs(tau) <= MAX_SOLVED_TAU:
        raise ValueError(f"signal processing needs a finite |tau| <= {MAX_SOLVED_TAU:g}, got {tau}")
    return float(tau)


def _rounding_floor(tau: float) -> float:
    """The error below which a longer circuit gains nothing in double precision."""
    return 2e-16 * (10 + abs(tau))


def _one_angle(tau: float) -> np.ndarray:
    """The circuit of cutoff 0, whose response is cos(tau) - i x sin(tau)."""
    return np.array([-2 * tau])


def _degree_for(series: BesselSeries, tail: float) -> int:
    """The least odd degree, from 3, at which the Bessel sum's tail is this small."""
    degree = max(int(abs(series.tau)) | 1, 3)
    while series.tail(degree) > tail:
        degree += 2
    return degree


def _best_approximants(series: BesselSeries, limit: int) -> list[Approximant]:
    """Approximants of the highest few useful degrees up to the limit, the best first."""
    floor = _rounding_floor(series.tau)
    highest = min(limit, _degree_for(series, floor) + 2)
    targets = []
    for degree in range(max(highest - 6, 3), highest + 1, 2):
        if series.tail(degree) < 2 * _MAX_USEFUL_ERROR:
            with contextlib.suppress(SolverError):
                targets.append(approximant(series, degree))
    return sorted(targets, key=lambda target: max(target.error, floor))


def _best_angles(tau: float, cutoff: int) -> np.ndarray:
    """At most ``cutoff + 1`` angles, with the smallest error found."""
    one_angle_error = _measured_error(tau, _one_angle(tau))
    if one_angle_error <= _rounding_floor(tau):
        return _one_angle(tau)
    series = bessel_series(tau)
    cause = None
    for target in _best_approximants(series, cutoff + 1):
        if target.error < min(one_angle_error, _MAX_USEFUL_ERROR):
            try:
                return _angles_for(tau, target)[0]
            except SolverError as failure:
                cause = failure
    if cause is not None:
        raise ValueError(f"found no angles for tau={tau:g} and cutoff={cutoff}: {cause}")
    if one_angle_error > _MAX_USEFUL_ERROR:
        raise ValueError(
            f"cutoff={cutoff} is too small for signal processing at tau={tau:g}: the error would "
            f"exceed {_MAX_USEFUL_ERROR}; try a cutoff of {_degree_for(series, 0.01) + 1} or more"
        )
    return _one_angle(tau)


def _angles_for(tau: float, target: Approximant) -> tuple[np.ndarray, float]:
    """The angles whose response is ``target``, and their measured error."""
    rough = rough_complement(target)
    for bits in _PRECISIONS:
        angles = strip_layers(complement(target, rough, bits), bits)
        error = _measured_error(tau, angles)
        if error <= (1.1 + target.error) * target.error + 5 * _rounding_floor(tau):
            return angles, error
    raise SolverError(f"peeling off the angles lost all of {_PRECISIONS[-1]} bits")


def _measured_error(tau: float, angles: np.ndarray) -> float:
    """The largest |F(x) - e^{-i tau x}| on [-1, 1], with what can lie between the samples.

    The difference is sampled at enough points to fix it as a trigonometric polynomial in theta,
    and interpolated to a finer grid, on which Bernstein's inequality bounds what is missed.
    """
    bandwidth = max(len(angles), int(abs(tau) + 12 * abs(tau) ** (1 / 3))) + 16
    x = np.cos(np.linspace(0, np.pi, bandwidth + 1))
    difference = signal_response(x, np.cos(angles / 2), np.sin(angles / 2)) - np.exp(-1j * tau * x)
    chebyshev = fft.dct(difference, 1) / (2 * bandwidth)
    chebyshev[-1] /= 2
    fine = fft.dct(chebyshev, 1, n=_OVERSAMPLING * bandwidth + 1)
    return float(np.abs(fine).max()) / math.cos(np.pi / (2 * _OVERSAMPLING))
