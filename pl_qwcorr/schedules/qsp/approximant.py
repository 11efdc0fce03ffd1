"""A polynomial near e^{-i tau x} that a signal-processing sequence can have as its response."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft, optimize

from pl_qwcorr.schedules.qsp.fixed_point import to_fixed

#: The gap that is kept between |f| and 1, relative to the approximation's error.
_CLEARANCE = 0.1

#: The constraint |error| <= bound is a disc in the complex plane. To keep the programme linear, it
#: is replaced by a polygon with this many sides.
_POLYGON_SIDES = 12

#: The most linear programmes that are solved. Each adds constraints that the last one violated.
_MAX_PROGRAMMES = 40

#: The number of fractional bits in the fixed-point coefficients of an approximant.
BITS = 256


class SolverError(ValueError):
    """A stage of the angle solver found no solution at this degree."""


class BesselSeries(NamedTuple):
    """e^{-i tau x} = sum_m J_m(-tau) z^m, from m = 0 to well past the last term that matters."""

    tau: float
    values: np.ndarray  # J_0, J_1, ... as floats
    fixed: np.ndarray  # the same in fixed point, with BITS bits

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
    return BesselSeries(tau, (scaled / total).astype(float), (scaled << BITS) // total)


def _chebyshev_factors(count: int) -> np.ndarray:
    """The factors of T_m(x) in z^m + (-1/z)^m = 2 i^m T_m(x); 1 for m = 0."""
    factors = np.resize([2, 2j, -2, -2j], count)
    factors[0] = 1
    return factors


def _sample(coefficients: np.ndarray, intervals: int) -> np.ndarray:
    """Each column's polynomial at x = cos(phi), for ``intervals + 1`` phi from 0 to pi/2."""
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
        """The matrix and offset with d / unit = matrix @ unknowns + offset, a row for each x."""
        inverse = np.exp(1j * tau * x)
        columns = [(tail * inverse - 1) * damped, moves * inverse[:, None], np.zeros(len(x))]
        return np.column_stack(columns), -tail * inverse / unit

    intervals = fft.next_fast_len(5 * degree + 30)
    phi = np.linspace(0, np.pi / 2, intervals + 1)
    dropped = np.where(np.arange(len(bessel)) > degree, bessel, 0)
    tail = _sample(dropped[:, None], intervals)[:, 0]
    inner, inner_offset = deviation(np.cos(phi), _sample(directions, intervals), tail)

    t, tail = _outside_grid(bessel, degree)
    basis = np.cosh(np.outer(t, np.arange(degree + 1))) * _chebyshev_factors(degree + 1)
    outer, outer_offset = deviation(np.cosh(t), basis @ directions, tail)

    bound = np.eye(inner.shape[1])[-1]  # picks out the last unknown, which is minimised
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
    for _ in range(_MAX_PROGRAMMES):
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
                series.fixed[: degree + 1] + to_fixed(unit * change, BITS),
                unit * float(np.abs(inner @ result.x + inner_offset).max()),
            )
        # Only the first outside violations enter: fixing them often fixes those further out.
        active[np.flatnonzero(violated[: len(t)])[:30]] = True
        inside = len(t) + np.flatnonzero(violated[len(t) :])
        active[inside[np.argsort(-excess[inside])[:: len(inside) // 100 + 1]]] = True
    raise SolverError("no polynomial near e^{-i tau x} satisfies the circuit's constraints")
