"""Finds where a function of time jumps, and whether the time of a jump depends on a parameter.

A time step must not straddle a jump, so the steps are cut there.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from pl_qwcorr._base.arrays import Tensor, checked
from pl_qwcorr.driven.functions import (
    CHUNK,
    UNSUITABLE_TIME_ERRORS,
    FrozenFunction,
    Function,
    Samples,
    constant_like,
)
from pl_qwcorr.driven.substitution import plain_jax

#: To find its jumps, a function is sampled on a grid of this many cells. A pulse that begins and
#: ends within one cell can be missed, unless the function is written in JAX, whose comparisons we
#: follow.
CELLS = 4095

#: The most time steps that a drive may have.
MAX_STEPS = 100_000

MOVING_JUMP = (
    "a jump of H moves with a differentiated or traced value, and is not declared. Give its time "
    "in breakpoints=, computed from that same value; or smooth the jump, or detach the value"
)

#: A function's values at an array of times.
Sampler = Callable[[np.ndarray], Samples]


class Span(NamedTuple):
    """The time interval of an evolution, with ``low <= high`` whichever way it runs."""

    low: float
    high: float

    @property
    def length(self) -> float:
        return self.high - self.low

    @property
    def resolution(self) -> float:
        """The distance between neighbouring times in float64."""
        return float(np.spacing(max(abs(self.low), abs(self.high))))

    @property
    def margin(self) -> float:
        """Two times that are closer than this count as equal, since they may differ by rounding."""
        return min(16 * self.resolution, 1e-5 * self.length)

    def grid(self, cells: int = CELLS) -> np.ndarray:
        return np.linspace(self.low + self.margin, self.high - self.margin, cells + 1)

    def merged(self, *groups: np.ndarray) -> np.ndarray:
        """Merge the two ends and the times of ``groups`` that lie between them, in rising order.

        Of times that differ only by rounding, the one from the earliest group is kept.
        """
        kept = np.array(self)
        for group in groups:
            times = np.sort(group[(group > self.low) & (group < self.high)])
            times = times[np.diff(times, prepend=-np.inf) > self.margin]
            kept = np.sort(np.r_[kept, times[distances(times, kept) > self.margin]])
        return kept


def distances(times: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The distance from each of ``times`` to the nearest of ``others``."""
    padded = np.r_[-np.inf, np.sort(others), np.inf]
    after = np.searchsorted(padded, times)
    return np.minimum(padded[after] - times, times - padded[after - 1])


class Scan:
    """A function sampled over a span, with the places at which the time steps must be cut.

    A place is a jump, or an end of a pulse that is too short for the grid to show.

    Attributes:
        times: the grid, which has ``cells`` cells.
        values: the function's values on the grid.
        switches: the pairs of adjacent times between which the function changes its branch. They
            are searched for unless they are given.
        noise: how much a value can change through rounding, including that of the time.
        rounding: an estimate of the integral of the rounding error over the span.
        sides: for each place, the times just before and after it, of shape (places, 2).
        side_values: the function's values at those times.
    """

    def __init__(
        self, sample: Sampler, span: Span, cells: int = CELLS, switches: np.ndarray | None = None
    ):
        self.sample, self._span, self.times = sample, span, span.grid(cells)
        self.values, branches, precision = sample(self.times)
        rises = np.diff(self.values)
        trend = median_filter(rises.real, 7, mode="mirror")
        if np.iscomplexobj(rises):
            trend = trend + 1j * median_filter(rises.imag, 7, mode="mirror")
        sizes, slopes = np.abs(self.values), np.abs(trend) * cells / span.length
        self.noise = 32 * precision * sizes.max() + span.resolution * slopes.max()
        self.rounding = (precision * sizes.mean() + span.resolution * slopes.mean()) * span.length
        self.switches = self._switches(branches) if switches is None else switches
        sides = self._significant_switches(self.switches)
        unexplained = np.abs(rises - trend) > 16 * self.noise
        unexplained[self._cell(sides[:, 0])] = False
        self.sides = np.r_[sides, self._jumps(np.flatnonzero(unexplained), trend)]
        self.side_values = sample(self.sides).values if len(self.sides) else self.sides

    def _cell(self, times: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.times[1:-1], times, "right")

    def _jump_sizes(self, side_values: np.ndarray) -> np.ndarray:
        heights = np.abs(side_values[:, 1] - side_values[:, 0])
        noise = max(self.noise, 2.0**-48 * np.abs(side_values).max(initial=0))
        return heights * (heights > 16 * noise)

    def _significant_switches(self, switches: np.ndarray) -> np.ndarray:
        """The switches at which the function jumps, or that enclose a pulse the grid misses."""
        if not len(switches):
            return switches
        middles = (switches[:, 0] + np.roll(switches[:, 0], 1)) / 2
        values = self.sample(np.c_[switches, middles]).values
        expected = np.interp(middles, self.times, self.values)
        room = np.abs(np.diff(self.values))[self._cell(middles)] + 16 * self.noise
        missed = np.abs(values[:, 2] - expected) > room
        return switches[(self._jump_sizes(values[:, :2]) > 0) | missed | np.roll(missed, -1)]

    @property
    def places(self) -> np.ndarray:
        """The time of each place: the side with fewer digits, as the user probably typed it."""
        return np.array([min(pair, key=lambda t: len(repr(t))) for pair in self.sides.tolist()])

    @property
    def heights(self) -> np.ndarray:
        """The absolute height of the jump at each place; 0 where the function is continuous."""
        return self._jump_sizes(self.side_values)

    def _switches(self, branches: np.ndarray) -> np.ndarray:
        """Narrow down each change of branch to a pair of adjacent times.

        The two ends of a pulse change different comparisons, so both are found however close they
        are.
        """
        times, branches = self.times[None], branches[None]
        while True:
            row, cell = np.nonzero(np.diff(branches))
            sides = np.c_[times[row, cell], times[row, cell + 1]]
            if len(sides) > MAX_STEPS:  # so many can only come from rounding noise
                return sides[:0]
            if (np.diff(sides) <= self._span.resolution).all():
                return sides
            times = np.linspace(
                sides[:, 0], sides[:, 1], min(max(CHUNK // len(sides), 3), 33), axis=1
            )
            branches = self.sample(times).branches

    def _jumps(self, cells: np.ndarray, trend: np.ndarray) -> np.ndarray:
        """Locate jumps by bisecting the ``cells`` in which the function departs from its trend.

        A cell is dropped once the departure fades, since the function is then steep but continuous.
        """
        times, values = self.times[[cells, cells + 1]], self.values[[cells, cells + 1]]
        slopes = trend[cells] / (self.times[1] - self.times[0])
        least = np.abs(values[1] - values[0] - trend[cells]) / 4
        while (times[1] - times[0] > self._span.resolution).any():
            middle = (times[0] + times[1]) / 2
            value = self.sample(middle).values
            values = values.astype(np.result_type(values, value))
            excess = np.abs((values - value) - slopes * (times - middle))
            replaced = (excess[0] > excess[1]).astype(int), np.arange(len(slopes))
            times[replaced], values[replaced] = middle, value
            kept = excess.max(axis=0) > least
            times, values, slopes, least = (
                times[:, kept],
                values[:, kept],
                slopes[kept],
                least[kept],
            )
        return times.T


def moving_jumps(frozen: FrozenFunction, scan: Scan) -> np.ndarray:
    """For each place of the scan, whether it is a jump whose time depends on ``frozen.values``.

    The test nudges those values. A jump moves if one nudge leaves both of its sides before the
    jump, and the opposite nudge leaves both after it. The units of the values are unknown, so
    nudges of many magnitudes are tried.
    """
    heights, found = scan.heights, np.zeros(len(scan.sides), bool)
    if not frozen.values or not heights.any():
        return found

    def sides_taken(relative: float, absolute: float) -> np.ndarray:
        """For each side of each place: 1 if it has the value after the jump, -1 before, or 0."""
        random, others = np.random.default_rng(0), {}
        for key, numbers in frozen.numbers.items():
            if numbers.dtype.kind in "fc":
                nudge = (relative * np.abs(numbers) + absolute) * random.uniform(
                    1, 2, numbers.shape
                )
                others[key] = constant_like(
                    frozen.values[key], (numbers + nudge).astype(numbers.dtype)
                )
        try:
            values = frozen.replaced(others).sampled(scan.sides).values
        except (ValueError, ArithmeticError):  # outside the function's domain
            return np.zeros(scan.sides.shape)
        before, after = (
            np.abs(values - scan.side_values[:, [i]]) < heights[:, None] / 4 for i in (0, 1)
        )
        return 1 * after - before

    relative = [(10.0**power, 0.0) for power in (-10, -5)]
    absolute = [(0.0, 10.0**power) for power in range(-26, 11, 4)]
    with plain_jax(), np.errstate(all="ignore"):
        for nudge in relative + absolute:
            taken = sides_taken(*nudge)
            if (abs(taken.sum(axis=1)) == 2).any():
                found |= taken.sum(axis=1) * sides_taken(-nudge[0], -nudge[1]).sum(axis=1) == -4
            if not taken[heights > 0].all(axis=1).any() and nudge[1]:
                break  # larger nudges would only change the function's values further
    return found


def refusing_hidden_jumps(function: Function, span: Span, cuts: list, result: Tensor) -> Tensor:
    """Return ``result``, with a run-time check that ``function`` jumps only at the times ``cuts``.

    While ``jax.jit`` traces, jumps are searched for with stand-ins for the hidden values, and those
    may put a jump outside the span. This check runs in the compiled function, with the real values.
    """
    import jax
    from jax import numpy as jnp

    with_decisions = jax.vmap(function._replace(change=lambda value: value).with_decisions)

    def differ(first: list, second: list) -> Tensor:
        parts = [(a != b).reshape((len(a), -1)) for a, b in zip(first, second, strict=True)]
        return jnp.hstack(parts).any(axis=1)

    def halve(_: int, sides: tuple) -> tuple:
        middle = (sides[0] + sides[1]) / 2
        changed = differ(before, with_decisions(middle)[1])
        return jnp.where(changed, sides[0], middle), jnp.where(changed, middle, sides[1])

    def check(count: np.ndarray) -> None:
        if count:
            raise TypeError(MOVING_JUMP)

    grid = jnp.asarray(span.grid(255))
    before = []
    with suppress(*UNSUITABLE_TIME_ERRORS):
        values, before = with_decisions(grid[:-1])
    if not before:
        return result
    sides = jax.lax.stop_gradient(jax.lax.fori_loop(0, 44, halve, (grid[:-1], grid[1:])))
    (left, _), (right, after) = map(with_decisions, sides)
    eps, largest = jnp.finfo(grid.dtype).eps, jnp.abs(jnp.stack([values, left, right])).max()
    jumps = differ(before, after) & (jnp.abs(right - left).ravel() > eps**0.5 * largest)
    known = jnp.abs(sides[0][:, None] - jnp.hstack(cuts)).min(axis=1) <= 64 * eps * max(
        map(abs, span)
    )
    count = (jumps & ~known).sum() * 1.0
    return result + checked(check, count)
