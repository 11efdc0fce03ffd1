"""The complementary polynomial h, which with the response f makes a column of a unitary."""

import math

import numpy as np
from numpy.polynomial import chebyshev
from scipy import fft, linalg

from pl_qwcorr.schedules.qsp.approximant import BITS, Approximant, SolverError
from pl_qwcorr.schedules.qsp.fixed_point import autocorrelation, to_fixed, to_float

#: The most sweeps of Aberth's root-finding iteration, before the companion matrix is used instead.
_ABERTH_SWEEPS = 400


def _laurent(half: np.ndarray, sign: int) -> np.ndarray:
    """The Laurent polynomial with the coefficients c_0..c_n and c_-m = sign (-1)^m c_m."""
    lower = sign * half
    lower[1::2] *= -1
    return np.concatenate([lower[:0:-1], half])


def _squared_modulus(laurent: np.ndarray) -> np.ndarray:
    """The coefficients of z^0, z^2, ..., z^2n in p(z) p(1/z)."""
    result = autocorrelation(laurent[::2])
    result[:-1] += autocorrelation(laurent[1::2])
    return result


def _fixed_response(target: Approximant, bits: int) -> tuple[np.ndarray, np.ndarray]:
    """f, scaled to modulus 1 at x = 1, and the coefficients of z^0, z^2, ... in 1 - |f|^2.

    Both are in fixed point: f has ``bits`` bits, and 1 - |f|^2 twice as many.
    """
    f = _laurent(target.fixed, 1)
    modulus = math.isqrt((f[::4].sum() - f[2::4].sum()) ** 2 + (f[1::4].sum() - f[3::4].sum()) ** 2)
    f = (f << bits) // modulus
    defect = -_squared_modulus(f)
    defect[0] += 1 << (2 * bits)
    return f, defect


def _chebyshev_roots(series: np.ndarray) -> np.ndarray:
    """The roots of a Chebyshev series whose roots mostly lie close to [-1, 1].

    Aberth's simultaneous iteration costs n^2 a sweep. The companion matrix, at n^3, serves for
    short series and when the iteration does not settle.
    """
    n = len(series) - 1
    if n < 150:
        return chebyshev.chebroots(series).astype(complex)
    # With u = (w + 1/w) / 2 and |w| <= 1, the series is palindrome(w) / (2 w^n).
    palindrome = np.concatenate([series[:0:-1], [2 * series[0]], series[1:]])
    # Its value and slope come from two short tables of powers, w^j and w^(block j).
    block = math.isqrt(2 * n) + 1
    both = [palindrome, palindrome * np.arange(-n, n + 1)]
    table = np.pad(both, ((0, 0), (0, block**2 - len(palindrome)))).reshape(2, block, block)

    roots = np.cos(2 * np.pi * (np.arange(n) + 0.3) / n + 3j / n)
    moving = np.arange(n)
    for _ in range(_ABERTH_SWEEPS):
        u = roots[moving]
        w = 1 / (u + np.sqrt(u - 1) * np.sqrt(u + 1))
        low = np.vander(w, block, increasing=True).T
        high = np.vander(w * low[-1], block, increasing=True).T
        value, slope = ((table @ low) * high).sum(axis=1)
        noise = 1e-15 * ((np.abs(table[0]) @ np.abs(low)) * np.abs(high)).sum(axis=0)
        newton = value / slope * (w - 1 / w) / 2
        gaps = u[:, None] - roots
        gaps[np.arange(len(u)), moving] = np.inf
        step = newton / (1 - newton * (1 / gaps).sum(axis=1))
        roots[moving] -= step
        moving = moving[~((np.abs(step) < 1e-14 * np.abs(u) + 1e-15) | (np.abs(value) < noise))]
        if not len(moving):
            return roots
    return chebyshev.chebroots(series).astype(complex)


def rough_complement(target: Approximant) -> np.ndarray:
    """h_0..h_n in double precision, with all its roots on one side of the real x axis."""
    degree = len(target.fixed) - 1
    series = _fixed_response(target, BITS)[1]
    # Divide by (z + 1/z)^2, leaving a Chebyshev series in u = cos(2 theta).
    quotient = np.zeros(degree + 2, dtype=object)
    for k in range(degree, 0, -1):
        quotient[k - 1] = series[k] - 2 * quotient[k] - quotient[k + 1]
    reduced = to_float(quotient[:degree], 2 * BITS)
    reduced[0] /= 2
    u = _chebyshev_roots(reduced)
    if reduced[-1] == 0 or series[0] <= 0 or np.any((np.abs(u.imag) < 1e-13) & (u.real < 1)):
        raise SolverError("the approximating polynomial has no complement")

    size = 2 * degree + 2
    theta = 2 * np.pi * np.arange(size) / size
    y = 2j * np.sin(theta)  # z - 1/z
    roots = np.sqrt(2 * (u - 1))
    logs = np.zeros(size, dtype=complex)
    for start in range(0, len(roots), 16):  # the product of all factors could overflow
        logs += np.log(np.prod(y - roots[start : start + 16, None], axis=0))
    half = fft.fft(np.cos(theta) * np.exp(logs - logs.real.max())).real[: degree + 1]
    half[0] = 0
    norm = math.sqrt(series[0] / (1 << (2 * BITS)) / (2 * half @ half))
    return half * (norm if target.fixed[-1] > 0 else -norm)  # h_n = f_n cancels z^-n in f + h


def _factored_jacobian(half: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """LU factors of the derivative of |h|^2 (z^2..z^2n) with respect to h_1..h_n."""
    degree = len(half) - 1
    padded = np.pad(_laurent(half, -1), 2 * degree)
    m = np.arange(1, degree + 1)
    lags = 2 * m[:, None]
    return linalg.lu_factor(2 * (padded[3 * degree + m + lags] + padded[3 * degree + m - lags]))


def complement(target: Approximant, rough: np.ndarray, bits: int) -> np.ndarray:
    """The coefficients of z^-n..z^n in f + h, in fixed point and unitary to about ``bits`` bits.

    Newton's method refines ``rough``, the h_0..h_n of :func:`rough_complement`. Residuals are exact
    and corrections are solved for in double precision, so every step gains a fixed number of
    digits. The z^0 equation follows from the others, as h(i) = 0.
    """
    f, defect = _fixed_response(target, bits)
    half = to_fixed(rough, bits)
    previous = math.inf
    for step in range(bits // 4):
        residual = (defect - _squared_modulus(_laurent(half, -1)))[1:]
        size = int(np.abs(residual).max()).bit_length()
        if size <= bits + 8:
            return f + _laurent(half, -1)
        if step < 3 or size > previous - 12:
            factors = _factored_jacobian(to_float(half, bits))
        previous = size
        correction = linalg.lu_solve(factors, to_float(residual, size), check_finite=False)
        if size > 2 * bits or not np.isfinite(correction).all():
            break
        half[1:] += to_fixed(correction, size - bits)
    raise SolverError("the complementary polynomial did not converge")
