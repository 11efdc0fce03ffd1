"""The stages that turn a time and a degree into signal-processing angles.

A Laurent polynomial is the array of its real coefficients from z^-n to z^n, n odd, and
z = e^{i theta}, x = sin(theta). The circuit of :mod:`pl_qwcorr.series.qsp` with cutoff n - 1
has the response f exactly when there is a complement h with

    f(-1/z) = f(z),    h(-1/z) = -h(z),    f(z) f(1/z) + h(z) h(1/z) = 1.

Since h is cos(theta) times a polynomial in x, that is when |f| <= 1 on [-1, 1] and |f| >= 1 on
the rest of the real axis. A truncated Bessel sum meets neither condition.

1. :func:`approximant` moves the Bessel sum into that set with a small linear programme.
2. :func:`rough_complement` takes h from the roots of 1 - |f|^2.
3. :func:`complement` refines it by Newton's method.
4. :func:`strip_layers` peels the rotations off f + h one at a time.

Peeling amplifies any departure from unitarity by far more than double precision can absorb, so
the last two stages work in fixed point, on object arrays of Python integers.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy import fft, linalg, optimize

_CLEARANCE = 0.1  # the gap kept between |f| and 1, relative to the size of the error
_POLYGON_SIDES = 12  # of the polygon that stands in for the disc |error| <= bound
_CUTTING_ROUNDS = 40
_ABERTH_SWEEPS = 400
_BITS = 256  # the fixed-point precision of an approximant's coefficients
_TAPS = 64  # the length of the polynomial that mixes the columns before peeling
_RIDGE = 1e-11  # regularises that polynomial's normal equations


class SolverError(ValueError):
    """A stage found no solution at this degree."""


class BesselSeries(NamedTuple):
    """e^{-i tau x} = sum_m J_m(-tau) z^m, from m = 0 to well past the last term that matters."""

    tau: float
    values: np.ndarray
    fixed: np.ndarray

    def tail(self, degree: int) -> float:
        """A bound on the error of truncating at this degree."""
        return 2 * float(np.abs(self.values[degree + 1 :]).sum())


class Approximant(NamedTuple):
    """The coefficients f_0..f_n of a response, in fixed point, and its error on a grid."""

    fixed: np.ndarray
    error: float


def bessel_series(tau: float) -> BesselSeries:
    """Miller's downward recurrence on integers, normalised by J_0 + 2 J_2 + 2 J_4 + ... = 1."""
    count = int(abs(tau) + 25 * abs(tau) ** (1 / 3)) + 80
    numerator, denominator = (-tau).as_integer_ratio()
    values = [0, 1 << 128]
    for m in range(count + 20, 0, -1):
        values.append(2 * m * denominator * values[-1] // numerator - values[-2])
    values.reverse()
    total = values[0] + 2 * sum(values[2::2])
    scaled = np.array(values[:count], dtype=object)
    return BesselSeries(tau, (scaled / total).astype(float), (scaled << _BITS) // total)


def _chebyshev_factors(count: int) -> np.ndarray:
    """The factors of T_m(x) in z^m + (-1/z)^m = 2 i^m T_m(x); 1 for m = 0."""
    factors = np.resize([2, 2j, -2, -2j], count)
    factors[0] = 1
    return factors


def _sample(coefficients: np.ndarray, intervals: int) -> np.ndarray:
    """The polynomial in each column at x = cos(phi), for phi evenly spaced from 0 to pi/2."""
    series = coefficients * _chebyshev_factors(len(coefficients))[:, None]
    real, imag = (fft.rfft(part, 4 * intervals, axis=0).real for part in (series.real, series.imag))
    return (real + 1j * imag)[: intervals + 1]


def _directions(degree: int) -> np.ndarray:
    """Columns of coefficients along which the linear programme may move the Bessel sum.

    At a low degree these span everything. Otherwise they are the highest few orders, which
    govern the growth outside the interval, and kernels of each parity that peak at its ends.
    """
    if degree < 20:
        return np.eye(degree + 1)
    m = np.arange(degree + 1)
    columns = [
        (m / degree) ** power * (m % 2 == parity) for power in (0, 1, 4) for parity in (0, 1)
    ]
    kernels = [(-1.0) ** (m // 2) * column / column.sum() for column in columns]
    return np.column_stack([*kernels, np.eye(degree + 1, 6, 5 - degree)])


def _outside_grid(bessel: np.ndarray, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Points t of x = cosh(t) > 1, and the Bessel tail there, until the tail dwarfs 1."""
    orders = degree + 1 + np.flatnonzero(bessel[degree + 1 :])
    logs = np.log(np.abs(bessel[orders]))
    reach = np.min((math.log(100) - logs) / orders)
    t = np.arange(0.1 / (degree + 1), reach, 0.1 / (degree + 1))
    growth = np.outer(t, orders)
    phases = np.array([1, 1j, -1, -1j])[orders % 4] * np.sign(bessel[orders])
    return t, (np.exp(logs + growth) + np.exp(logs - growth)) @ phases


def approximant(series: BesselSeries, degree: int) -> Approximant:
    """A response of this degree that the circuit can have, close to e^{-i tau x}.

    The unknowns are a damping of the whole Bessel sum, moves along a few directions, and
    the bound on the error, all in units of the truncation error. With f = e^{-i tau x} (1 + d),
    the real part of d must be negative inside the interval, zero at its ends, and positive
    wherever |f| would otherwise fall below 1 outside it. Constraints enter as they are violated.
    """
    tau, bessel, unit = series.tau, series.values, series.tail(degree)
    directions = _directions(degree)
    damped = directions.shape[1] <= degree  # a damping is redundant among complete directions

    def deviation(x: np.ndarray, moves: np.ndarray, tail: np.ndarray) -> tuple[np.ndarray, ...]:
        """d / unit as matrix @ unknowns + offset."""
        unwind = np.exp(1j * tau * x)
        columns = [(tail * unwind - 1) * damped, moves * unwind[:, None], np.zeros(len(x))]
        return np.column_stack(columns), -tail * unwind / unit

    intervals = fft.next_fast_len(5 * degree + 30)
    phi = np.linspace(0, np.pi / 2, intervals + 1)
    dropped = np.where(np.arange(len(bessel)) > degree, bessel, 0)
    tail = _sample(dropped[:, None], intervals)[:, 0]
    inner, inner_offset = deviation(np.cos(phi), _sample(directions, intervals), tail)

    t, tail = _outside_grid(bessel, degree)
    basis = np.cosh(np.outer(t, np.arange(degree + 1))) * _chebyshev_factors(degree + 1)
    outer, outer_offset = deviation(np.cosh(t), basis @ directions, tail)

    bound = np.eye(inner.shape[1])[-1]
    inner_gap = (_CLEARANCE + min(3 * unit, 0.2)) * np.tanh(degree * np.sin(phi) / 2) ** 2
    outer_gap = _CLEARANCE * np.minimum(np.abs(tail), 2) * np.tanh(degree * t / 2) ** 2
    turns = np.exp(2j * np.pi * np.arange(_POLYGON_SIDES) / _POLYGON_SIDES)
    outer_scale = np.abs(outer[:, -2])
    rows = np.vstack(
        [-outer.real / outer_scale[:, None], inner.real + np.outer(inner_gap, bound)]
        + [(turn * inner).real - bound for turn in turns]
    )
    limits = np.concatenate(
        [(outer_offset.real - outer_gap / unit) / outer_scale, -inner_offset.real]
        + [-(turn * inner_offset).real for turn in turns]
    )

    active = np.zeros(len(rows), dtype=bool)
    active[len(t) :: len(rows) // 250 + 1] = True
    for _ in range(_CUTTING_ROUNDS):
        result = optimize.linprog(
            bound,
            A_ub=rows[active],
            b_ub=limits[active],
            A_eq=inner[:1].real,
            b_eq=-inner_offset[:1].real,
            bounds=(None, None),
            options={"presolve": False},
        )
        if not result.success:
            break
        excess = np.where(active, 0, rows @ result.x - limits)
        violated = excess > 2e-3 * result.x[-1]
        modulus = np.abs(1 + unit * (outer @ result.x + outer_offset))
        violated[: len(t)] = (modulus < 1 + outer_gap / 2) & ~active[: len(t)]
        if not violated.any():
            change = directions @ result.x[1:-1] - result.x[0] * damped * bessel[: degree + 1]
            return Approximant(
                series.fixed[: degree + 1] + _to_fixed(unit * change, _BITS),
                unit * float(np.abs(inner @ result.x + inner_offset).max()),
            )
        # Only the first outside violations enter: mending them often mends those further out.
        active[np.flatnonzero(violated[: len(t)])[:30]] = True
        inside = len(t) + np.flatnonzero(violated[len(t) :])
        active[inside[np.argsort(-excess[inside])[:: len(inside) // 100 + 1]]] = True
    raise SolverError("no polynomial near e^{-i tau x} satisfies the circuit's constraints")


def _to_fixed(values: np.ndarray, bits: int) -> np.ndarray:
    """values * 2^bits, rounded down to integers."""
    ratios = (float(value).as_integer_ratio() for value in values)
    return np.array([(top << bits) // bottom for top, bottom in ratios], dtype=object)


def _to_float(values: np.ndarray, bits: int) -> np.ndarray:
    """values / 2^bits."""
    return (values / (1 << bits)).astype(float)


def _mirror(half: np.ndarray, sign: int) -> np.ndarray:
    """The Laurent polynomial with the coefficients c_0..c_n and c_-m = sign (-1)^m c_m."""
    lower = sign * half
    lower[1::2] *= -1
    return np.concatenate([lower[:0:-1], half])


def _autocorrelation(values: np.ndarray) -> np.ndarray:
    """sum_j v_j v_{j+k} for k >= 0, exactly, by packing the integers into one product."""
    count = len(values)
    width = (2 * int(np.abs(values).max()).bit_length() + count.bit_length()) // 8 + 1
    bias = 1 << (8 * width - 1)
    biases = bias.to_bytes(width, "little")

    def pack(digits: np.ndarray) -> int:
        data = b"".join((digit + bias).to_bytes(width, "little") for digit in digits)
        return int.from_bytes(data, "little") - int.from_bytes(biases * count, "little")

    product = pack(values) * pack(values[::-1]) + int.from_bytes(biases * 2 * count, "little")
    data = product.to_bytes(2 * count * width, "little")
    starts = range((count - 1) * width, (2 * count - 1) * width, width)
    return np.array([int.from_bytes(data[i : i + width], "little") - bias for i in starts], object)


def _squared_modulus(laurent: np.ndarray) -> np.ndarray:
    """The coefficients of z^0, z^2, ..., z^2n in p(z) p(1/z)."""
    result = _autocorrelation(laurent[::2])
    result[:-1] += _autocorrelation(laurent[1::2])
    return result


def _fixed_response(target: Approximant, bits: int) -> tuple[np.ndarray, np.ndarray]:
    """f scaled to modulus 1 at x = 1, and the even coefficients of 1 - |f|^2 at twice the bits."""
    f = _mirror(target.fixed, 1)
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
    degree, bits = len(target.fixed) - 1, _BITS
    series = _fixed_response(target, bits)[1]
    # Divide by (z + 1/z)^2, leaving a Chebyshev series in u = cos(2 theta).
    quotient = np.zeros(degree + 2, dtype=object)
    for k in range(degree, 0, -1):
        quotient[k - 1] = series[k] - 2 * quotient[k] - quotient[k + 1]
    reduced = _to_float(quotient[:degree], 2 * bits)
    reduced[0] /= 2
    u = _chebyshev_roots(reduced)
    if reduced[-1] == 0 or series[0] <= 0 or np.any((np.abs(u.imag) < 1e-13) & (u.real < 1)):
        raise SolverError("the approximating polynomial has no complement")

    size = 2 * degree + 2
    theta = 2 * np.pi * np.arange(size) / size
    y = 2j * np.sin(theta)  # z - 1/z
    roots = np.sqrt(2 * (u - 1))
    logs = np.zeros(size, dtype=complex)
    for start in range(0, len(roots), 16):
        logs += np.log(np.prod(y - roots[start : start + 16, None], axis=0))
    half = fft.fft(np.cos(theta) * np.exp(logs - logs.real.max())).real[: degree + 1]
    half[0] = 0
    norm = math.sqrt(series[0] / (1 << (2 * bits)) / (2 * half @ half))
    return half * (norm if target.fixed[-1] > 0 else -norm)  # h_n = f_n cancels z^-n in f + h


def _factored_jacobian(half: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """LU factors of the derivative of |h|^2 (z^2..z^2n) with respect to h_1..h_n."""
    degree = len(half) - 1
    padded = np.pad(_mirror(half, -1), 2 * degree)
    m = np.arange(1, degree + 1)
    lags = 2 * m[:, None]
    return linalg.lu_factor(2 * (padded[3 * degree + m + lags] + padded[3 * degree + m - lags]))


def complement(target: Approximant, rough: np.ndarray, bits: int) -> np.ndarray:
    """f + h in fixed point, unitary to about the given number of bits.

    Residuals are exact and corrections are solved for in double precision, so every step gains
    a fixed number of digits. The z^0 equation follows from the others, as h(i) = 0.
    """
    f, defect = _fixed_response(target, bits)
    half = _to_fixed(rough, bits)
    previous = math.inf
    for step in range(bits // 4):
        residual = (defect - _squared_modulus(_mirror(half, -1)))[1:]
        size = int(np.abs(residual).max()).bit_length()
        if size <= bits + 8:
            return f + _mirror(half, -1)
        if step < 3 or size > previous - 12:
            factors = _factored_jacobian(_to_float(half, bits))
        previous = size
        correction = linalg.lu_solve(factors, _to_float(residual, size), check_finite=False)
        if size > 2 * bits or not np.isfinite(correction).all():
            break
        half[1:] += _to_fixed(correction, size - bits)
    raise SolverError("the complementary polynomial did not converge")


def _stable_column(matrix: np.ndarray, bits: int) -> np.ndarray:
    """G(w) c(w), for a short polynomial vector c that leaves it no zero deep in the unit disc.

    Below the order w^K = det G, the matrix G has rank one, so every such column has the same
    leading angles. But a near-zero of the column at radius r amplifies rounding by 1/r with each
    layer. The column of least norm on a circle, given its value at 0, has no zero inside it.
    """
    length = matrix.shape[-1]
    half = length // 2
    taps = min(half, _TAPS)
    size = fft.next_fast_len(2 * length)
    # Zeros outside this circle cost at most 0.72 (bits - 32) bits over length / 2 layers.
    radius = math.exp(-min((bits - 32) / length, 1))
    scaled = _to_float(matrix, bits) * radius ** np.arange(length)
    values = fft.rfft(scaled, size)
    values /= np.linalg.norm(values, axis=(0, 1))
    gram = fft.irfft(np.einsum("ijk,ilk->jlk", values.conj(), values), size)
    lags = np.arange(taps)[:, None] - np.arange(taps)
    normal = gram[:, :, lags].transpose(0, 2, 1, 3).reshape(2 * taps, 2 * taps)
    target = np.zeros((2, taps))
    target[:, 0] = max(scaled[:, :, 0], key=lambda row: np.abs(row).max())
    c = np.linalg.solve(normal + _RIDGE * np.eye(2 * taps), target.ravel()).reshape(2, taps)
    c /= radius ** np.arange(taps)
    c /= np.abs(c[:, 0]).max()
    first, second = (_to_fixed(row, 64) for row in c)
    return np.array(
        [
            (np.convolve(a[:half], first) + np.convolve(b[:half], second))[:half] >> 64
            for a, b in matrix
        ]
    )


def _leading_angles(matrix: np.ndarray, bits: int) -> list[float]:
    """The leftmost K/2 angles of G(w) = R diag(1, w) R ... diag(1, w) R, from left to right."""
    p, q = _stable_column(matrix, bits)
    angles = []
    while len(p):
        a, b = (p[0], q[0]) if p[0] >= 0 else (-p[0], -q[0])
        norm = math.isqrt((a * a + b * b) << (2 * bits))
        c, s = ((a << (2 * bits)) // norm, (b << (2 * bits)) // norm) if norm else (1 << bits, 0)
        angles.append(2 * math.atan2(s / (1 << bits), c / (1 << bits)))
        shared = c * (p + q)
        p, q = (shared + (s - c) * q)[:-1] >> bits, (shared - (s + c) * p)[1:] >> bits
    return angles


def strip_layers(column: np.ndarray, bits: int) -> np.ndarray:
    """The angles whose product G has the first column (P, Q), given f + h = P + z Q.

    Half come off each end of G, taken as a polynomial in w = 1/z^2. The middle one follows from
    G(1), a rotation by the sum of them all.
    """
    p, q = column[1::2], column[2::2]
    matrix = np.array([[p[::-1], -q], [q[::-1], p]])
    last = _leading_angles(matrix, bits)[::-1]
    first = [-angle for angle in _leading_angles(matrix.transpose(1, 0, 2), bits)]
    others = math.fsum(first + last)
    remainder = math.fsum([*first, *last, -others])
    total = complex(p.sum() / (1 << bits), q.sum() / (1 << bits))
    middle = 2 * cmath.phase(total * cmath.exp(-0.5j * others)) - remainder
    return np.array([*first, middle, *last])
