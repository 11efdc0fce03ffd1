"""Quantum signal processing angles for e^{-i tau x} on the walk.

For x = sin(theta) the walk U has the eigenvalues z = e^{i theta} and -1/z. The circuit adds one
signal qubit, which starts in |0> and is projected on |0>. With the angles a_0..a_K, where the
cutoff K is even, its gates are, in the order they are applied:

1. Hadamard.
2. U^dagger if the qubit is 1 (nothing if it is 0).
3. RY(a_0).
4. For j = 1..K: U if the qubit is 0 and U^dagger if it is 1, which is one query; then RY(a_j).
5. U if the qubit is 1 (nothing if it is 0).
6. Hadamard.

That is K + 2 walk steps. RY(a) = [[cos(a/2), -sin(a/2)], [sin(a/2), cos(a/2)]], as in PennyLane,
and there is no further phase. On an eigenvector with the eigenvalue z the amplitude is

    F = <+| diag(1, z) G diag(1, 1/z) |+>,    G = RY(a_K) D ... RY(a_1) D RY(a_0),

with D = diag(z, 1/z). The first column (P, Q) of G has real coefficients and even powers of z, and
F = Re P + i Im(z Q). So for any angles F is a polynomial in x of degree K + 1 with the same value
at both eigenvalues, F(-x) is the conjugate of F(x), |F| <= 1 on [-1, 1], and |F(1)| = 1.

Letting the signal qubit choose between U and U^dagger is due to Berry, Motlagh, Pantaleoni and
Wiebe; it halves the number of steps.
"""

import contextlib
import math
import operator
from typing import Any

import numpy as np
from scipy import fft

from pl_qwcorr.series import qsp_solver as solver

MAX_TAU = 1000.0
"""The largest |tau| that the solver takes."""

_MARGIN = 0.95  # the share of epsilon that the angles may use
_HOPELESS = 0.5  # an error beyond which a response approximates nothing
_PRECISIONS = (256, 512, 1024)  # bits of fixed point, tried in turn
_OVERSAMPLING = 32


def walk_steps(cutoff: int) -> int:
    """How many times the circuit with ``cutoff + 1`` angles applies U or its inverse."""
    return cutoff + 2


def signal_response(x: Any, cosines: Any, sines: Any) -> Any:
    """F(x), for real x in [-1, 1], given the cosines and sines of half the angles.

    There must be an odd number of angles. Only arithmetic and indexing are used, so the arrays may
    belong to any autodiff framework. No square root of 1 - x^2 is taken, so derivatives in x are
    finite at the ends as well.
    """
    # With z = r + i x, the first column of the product is (a + i x r b, c + i x r d) after an even
    # number of steps and (r a + i x b, r c + i x d) after an odd number, with a, b, c, d real.
    xx, rr = x * x, (1 - x) * (1 + x)
    zero = 0 * x
    a, b, c, d = cosines[0] + zero, zero, sines[0] + zero, zero
    for j in range(1, len(cosines)):
        if j % 2:
            a, b, c, d = a - xx * b, rr * b + a, c + xx * d, rr * d - c
        else:
            a, b, c, d = rr * a - xx * b, b + a, rr * c + xx * d, d - c
        cosine, sine = cosines[j], sines[j]
        a, c = cosine * a - sine * c, sine * a + cosine * c
        b, d = cosine * b - sine * d, sine * b + cosine * d
    return a + 1j * (x * (c + rr * d))


def find_angles(tau: float, epsilon: float) -> np.ndarray:
    """The fewest angles found whose response is within ``0.95 * epsilon`` of e^{-i tau x}.

    Raises:
        ValueError: if |tau| exceeds ``MAX_TAU``, or epsilon is not positive or is too small for
            double precision at this tau.
    """
    tau = _checked_tau(tau)
    if not epsilon > 0:
        raise ValueError(f"epsilon must be positive, got {epsilon}")
    goal = _MARGIN * min(epsilon, _HOPELESS)
    if _error(tau, _one_angle(tau)) <= goal:
        return _one_angle(tau)
    if goal < _rounding(tau):
        raise ValueError(
            f"epsilon={epsilon:g} is below the rounding error of signal processing in double "
            f"precision at tau={tau:g}, which is about {_rounding(tau) / _MARGIN:.1g}"
        )

    series = solver.bessel_series(tau)
    cause = "no approximating polynomial is close enough"
    for degree in range(_degree_for(series, 2 * goal), _degree_for(series, goal / 100) + 8, 2):
        try:
            target = solver.approximant(series, degree)
            if target.error <= goal:
                angles, error = _factor(tau, target)
                if error <= goal:
                    return angles
                cause = f"the angles reach an error of {error:.2g}"
        except solver.SolverError as failure:
            cause = str(failure)
    raise ValueError(f"found no angles for tau={tau:g} and epsilon={epsilon:g}: {cause}")


def angles_of_degree(tau: float, cutoff: int) -> np.ndarray:
    """The ``cutoff + 1`` angles with the smallest error found.

    Steps beyond those that double precision can use are spent in pairs that cancel.

    Raises:
        ValueError: if |tau| exceeds ``MAX_TAU``, or the cutoff is negative, odd, or too small for
            an error below 0.5.
    """
    tau, cutoff = _checked_tau(tau), operator.index(cutoff)
    if cutoff < 0 or cutoff % 2:
        raise ValueError(
            f"the cutoff of signal processing must be even and not negative, got {cutoff}"
        )
    angles = _best_angles(tau, cutoff)
    # RY(-pi) D RY(pi) is the inverse of D.
    return np.concatenate([angles, np.tile([np.pi, -np.pi], (cutoff + 1 - len(angles)) // 2)])


def _checked_tau(tau: float) -> float:
    if not abs(tau) <= MAX_TAU:
        raise ValueError(f"signal processing needs a finite |tau| <= {MAX_TAU:g}, got {tau}")
    return float(tau)


def _rounding(tau: float) -> float:
    """The error below which a longer circuit gains nothing in double precision."""
    return 2e-16 * (10 + abs(tau))


def _one_angle(tau: float) -> np.ndarray:
    """The circuit of cutoff 0, whose response is cos(tau) - i x sin(tau)."""
    return np.array([-2 * tau])


def _degree_for(series: solver.BesselSeries, tail: float) -> int:
    """The least odd degree, from 3, at which the Bessel sum's tail is this small."""
    degree = max(int(abs(series.tau)) | 1, 3)
    while series.tail(degree) > tail:
        degree += 2
    return degree


def _best_approximants(series: solver.BesselSeries, limit: int) -> list[solver.Approximant]:
    """Approximants of the highest few useful degrees up to the limit, the best first."""
    floor = _rounding(series.tau)
    highest = min(limit, _degree_for(series, floor) + 2)
    targets = []
    for degree in range(max(highest - 6, 3), highest + 1, 2):
        if series.tail(degree) < 2 * _HOPELESS:
            with contextlib.suppress(solver.SolverError):
                targets.append(solver.approximant(series, degree))
    return sorted(targets, key=lambda target: max(target.error, floor))


def _best_angles(tau: float, cutoff: int) -> np.ndarray:
    """At most ``cutoff + 1`` angles, with the smallest error found."""
    plain_error = _error(tau, _one_angle(tau))
    if plain_error <= _rounding(tau):
        return _one_angle(tau)
    series = solver.bessel_series(tau)
    cause = None
    for target in _best_approximants(series, cutoff + 1):
        if target.error < min(plain_error, _HOPELESS):
            try:
                return _factor(tau, target)[0]
            except solver.SolverError as failure:
                cause = failure
    if cause is not None:
        raise ValueError(f"found no angles for tau={tau:g} and cutoff={cutoff}: {cause}")
    if plain_error > _HOPELESS:
        raise ValueError(
            f"cutoff={cutoff} is too small for signal processing at tau={tau:g}: the error would "
            f"exceed {_HOPELESS}; try a cutoff of {_degree_for(series, 0.01) + 1} or more"
        )
    return _one_angle(tau)


def _factor(tau: float, target: solver.Approximant) -> tuple[np.ndarray, float]:
    """The angles that have this response, and their error as measured."""
    rough = solver.rough_complement(target)
    for bits in _PRECISIONS:
        angles = solver.strip_layers(solver.complement(target, rough, bits), bits)
        error = _error(tau, angles)
        if error <= (1.1 + target.error) * target.error + 5 * _rounding(tau):
            return angles, error
    raise solver.SolverError(f"peeling off the angles lost all of {_PRECISIONS[-1]} bits")


def _error(tau: float, angles: np.ndarray) -> float:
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
