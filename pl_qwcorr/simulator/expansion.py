"""The Chebyshev series of the function that an evolution's circuit applies, errors included."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import pennylane as qml
from scipy.fft import next_fast_len

from pl_qwcorr._base.arrays import Tensor, frozen, is_trainable, to_interface, value_or_none
from pl_qwcorr._base.value import Value
from pl_qwcorr.schedules.response import response
from pl_qwcorr.schedules.shape import Composition, leaves
from pl_qwcorr.simulator.kernel.recurrence import Interval

#: Each derivative in the time raises the degree of the series by one. So a series with a trainable
#: time gets this many extra terms, which is enough for third derivatives.
_DERIVATIVE_ORDERS = 3


@dataclass(frozen=True, eq=False)
class AppliedFunction(Value):
    """The function E -> (F(time_fraction E / alpha) e^{-i time_offset E})^power of the energy.

    F is the circuit's response. The values have one row for each of the R time fractions.
    """

    shape: Composition
    weights: tuple[Tensor, ...]
    alpha: float
    tau: float  # an estimate, from which the degree is first guessed
    time_fraction: Tensor  # of shape (R, 1)
    time_offset: Tensor | None
    power: int

    def _identity(self) -> tuple[Any, ...]:
        """The key for caching, which is used only when all parameters are constants."""
        timing = self.time_fraction, self.time_offset
        return self.shape, *self.weights, self.alpha, self.tau, *timing, self.power

    def __call__(self, energies: np.ndarray) -> Tensor:
        parameters = [*self.weights, self.time_fraction, self.time_offset]
        x = np.clip(energies / (self.alpha or np.inf), -1, 1)
        values = response(
            self.shape,
            self.weights,
            to_interface(self.time_fraction, parameters) * to_interface(x, parameters),
        )
        if self.time_offset is not None:
            values = values * qml.math.exp(
                -1j * (to_interface(self.time_offset, [values]) * to_interface(energies, [values]))
            )
        return values if self.power == 1 else values**self.power

    def at(self, interval: Interval, angles: np.ndarray) -> Tensor:
        return self(interval.centre + interval.radius * np.cos(angles))


def _interpolate(
    function: Callable[[np.ndarray], Tensor], interval: Interval, degree: int
) -> Tensor:
    """The Chebyshev series of this degree that interpolate ``function``, one for each row."""
    orders = np.arange(degree + 1)
    values = function(interval.centre + interval.radius * np.cos(np.pi * orders / degree))
    even = values[:, np.r_[orders, orders[-2:0:-1]]]
    halved = np.where((orders == 0) | (orders == degree), 0.5, 1.0) / degree
    return qml.math.fft.fft(even)[:, : degree + 1] * to_interface(halved, [values])


def exponential_series(times: Tensor, longest: float, interval: Interval) -> Tensor:
    """The Chebyshev series of E -> e^{-iEt}, with a row for each t in ``times``.

    ``longest`` is a bound on their absolute values.
    """
    angle, column = longest * interval.radius, qml.math.reshape(times, (-1, 1))
    degree = int(angle + 12 * angle ** (1 / 3)) + 8
    return _interpolate(
        lambda E: qml.math.exp(-1j * column * to_interface(E, [column])), interval, degree
    )


def _matches_between_nodes(
    function: AppliedFunction, interval: Interval, series: np.ndarray, noise: float
) -> bool:
    """Whether the series also matches between its nodes. At the nodes, aliasing hides errors."""
    angles, count = np.array([0.4321, 1.2345, 2.7183]), series.shape[1]
    summed = series @ np.cos(np.outer(np.arange(count), angles))
    return bool(np.abs(summed - function.at(interval, angles)).max() <= 16 * noise * count**0.5)


@lru_cache(maxsize=4)
def _converged_series(function: AppliedFunction, interval: Interval) -> np.ndarray:
    """The Chebyshev coefficients of a constant function, up to the last one above rounding.

    The degree is doubled until the series has converged. That ends at the latest at ``queries``,
    since F is a polynomial of at most that degree.
    """
    shape, power = function.shape, function.power
    share = np.abs(function.time_fraction).max() * interval.radius / (function.alpha or np.inf)
    time_offset = 0 if function.time_offset is None else abs(function.time_offset) * interval.radius
    tau, exact = power * abs(function.tau), power * (shape.queries + 2 * time_offset)
    degree = int(1.25 * (tau * share + power * time_offset)) + 64
    while True:
        degree = next_fast_len(degree)
        series = _interpolate(function, interval, degree)
        size = np.linalg.norm(series, axis=1).max()
        noise = (
            2.0**-50
            * size
            * max(power, (power * (shape.total_segments + time_offset) + tau) / degree**0.5)
        )
        above = np.abs(series) > noise
        last = np.flatnonzero(above.any(axis=0)).max(initial=0)
        if degree >= exact or (
            last < 0.875 * degree and _matches_between_nodes(function, interval, series, noise)
        ):
            before_the_tail = np.logical_or.accumulate(above[:, ::-1], axis=1)[:, ::-1]
            return frozen((series * before_the_tail)[:, : last + 1], complex)
        degree *= 2


def chebyshev_series(function: AppliedFunction, interval: Interval) -> Tensor:
    """The c[r, k] with function(centre + radius y) = sum_k c[r, k] T_k(y). Differentiable."""
    timing = [function.time_fraction, function.time_offset]
    extra = _DERIVATIVE_ORDERS if any(map(is_trainable, timing)) else 0
    weights = tuple(value for value in map(value_or_none, function.weights) if value is not None)
    if len(weights) < len(function.weights):
        # Under jax.jit the weights are hidden, so only the full degree of F is known.
        return _interpolate(function, interval, max(function.power * function.shape.queries, 1))
    time_fraction = value_or_none(function.time_fraction)
    time_offset = None if function.time_offset is None else value_or_none(function.time_offset)
    known = replace(function, weights=weights, time_fraction=time_fraction, time_offset=time_offset)
    if not extra and not any(map(is_trainable, function.weights)):
        return _converged_series(known, interval)
    # A derivative can need a higher degree than the function itself. So the degree is found from
    # trials with slightly perturbed parameters.
    longest = (
        1.0
        if time_fraction is None
        else min(1.0, np.abs(time_fraction).max() + (1e-3 if extra else 0))
    )
    trials = [replace(known, time_fraction=np.full((1, 1), longest))]
    if any(map(is_trainable, function.weights)) and not function.shape.empty:
        nudged = tuple(
            weights[level]
            + 1e-4
            / uses
            * (np.abs(weights[level]).max() or 1)
            * np.cos(np.arange(len(weights[level])) ** 2)
            for level, uses, _ in leaves(function.shape.tree)
        )
        trials.append(replace(trials[0], weights=nudged))
    degree = max(_converged_series(trial, interval).shape[1] for trial in trials)
    return _interpolate(function, interval, degree + extra)
