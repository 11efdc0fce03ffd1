"""The search for the cheapest segments and cutoffs whose analytic weights meet epsilon.

Each candidate is judged by its error on a grid, which is quick, and only the winner is certified.
The absolute value of a single weight would be a poor guide to that error. The time that one
candidate takes does not grow with tau.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np

from pl_qwcorr._base.arrays import without_trailing_zeros
from pl_qwcorr._base.progress import Progress
from pl_qwcorr.schedules import analytic
from pl_qwcorr.schedules.certificate import GRID_FACTOR, certify, quarter_grid, rounding
from pl_qwcorr.schedules.methods.base import PowerSeries
from pl_qwcorr.schedules.options import MAX_CUTOFF, MAX_SEGMENTS, Options, paper_cutoffs
from pl_qwcorr.schedules.response import evaluate, relative_values
from pl_qwcorr.schedules.shape import Shape, leaves, oaa_norm
from pl_qwcorr.schedules.truncation import first_sufficient
from pl_qwcorr.schedules.weights import HERALD_ROOM, TARGET

#: With several rounds of correction, an inner round may leave this much error, summed over its
#: repetitions, for the next round to cancel. Each value is tried.
_INNER_BUDGETS: tuple[float, ...] = (0.15, 0.4, 0.8)

#: A larger epsilon is planned as this one, since errors near 2 say nothing about a circuit.
_LOOSEST = 1.0


@cache
def longest_segments(method: PowerSeries, oaa_steps: int) -> np.ndarray:
    """For each cutoff M from 0, the largest tau that one segment can cover.

    The 1-norm s of the segment's weights must be within its limit, and the weights beyond the
    cutoff must be small. The last entry holds for all larger cutoffs, and its index is a cutoff
    that reaches full precision.
    """
    limit = TARGET * oaa_norm(oaa_steps)
    lengths = np.linspace(0, method.reach(limit), 257)
    count = int(1.5 * lengths[-1]) + 20
    x = analytic.circle(method, 2 ** math.ceil(math.log2(2 * count)))
    series = analytic.coefficients(np.exp(-1j * np.outer(lengths, x)))[:, :count]
    s = np.cumsum(np.abs(series) * method.multiplicities(count), axis=1)
    excess = np.maximum(s - limit, s[:, -1:] - s - 0.35)
    last = len(lengths) - 1 - np.argmax(excess[::-1] <= 0, axis=0)
    below, above = excess[last, range(count)], excess[last + 1, range(count)]
    return (1 - 1e-4) * lengths[1] * (last + below / (below - above))


def fewest_segments(tau: float, options: Options, cutoff: int) -> int:
    lengths = longest_segments(options.series, options.oaa_steps)
    return max(1, math.ceil(abs(tau) / lengths[min(cutoff, len(lengths) - 1)]))


def rounding_floor(tau: float, options: Options) -> float:
    """The rounding allowance of the shortest circuit whose segments are exact."""
    cutoff = len(longest_segments(options.series, options.oaa_steps))
    segments = options.segments or _split(fewest_segments(tau, options, cutoff), 1, options.rounds)
    shape = options.shape(segments, (cutoff,) + (0,) * options.rounds)
    segment = options.series.exponential(tau / shape.total_segments, cutoff)
    return rounding(shape, tau, [segment] + [np.ones(1)] * options.rounds)


def _split(total: int, group: int, rounds: int) -> tuple[int, ...]:
    """The segments (r, r', ...) of each round, with a product of at least ``total``.

    Each inner round corrects about ``group`` repetitions of the round before it.
    """
    if rounds <= 1:
        return (total,)
    outer = _split(-(-total // group), group, rounds - 1)
    return (-(-total // math.prod(outer)), *outer)


@dataclass(frozen=True)
class _Family:
    """Candidates that differ only in their total number of segments.

    ``cutoff`` is that of a segment. With several rounds, ``group`` is passed to :func:`_split`, and
    ``budget`` is the error that an inner round may leave.
    """

    cutoff: int
    group: int = 1
    budget: float = 0.0


class _Search:
    """One search for the cheapest shape whose sampled error meets ``target``."""

    def __init__(
        self,
        tau: float,
        target: float,
        options: Options,
        budgets: tuple[float, ...],
        progress: Progress,
    ):
        self.budgets, self.progress = budgets, progress
        self.tau, self.target, self.options = tau, target, options
        self.best: Shape | None = None
        self.cost = math.inf
        self.tried: dict[tuple[Shape, float], float] = {}

    def skeleton(self, family: _Family, total: int) -> Shape:
        """The candidate with any correction cutoff that is still to be chosen set to 0."""
        options = self.options
        segments = options.segments or _split(total, family.group, options.rounds)
        if isinstance(options.cutoffs, tuple):
            return options.shape(segments, options.cutoffs)
        if options.cutoffs == "paper":
            return options.shape(segments, paper_cutoffs(segments, family.cutoff, options.rounds))
        return options.shape(segments, (family.cutoff,) + (0,) * options.rounds)

    def complete(self, shape: Shape, budget: float) -> tuple[Shape, float] | None:
        """Give each correction of ``shape`` the lowest cutoff that is accurate enough.

        Returns the completed shape and its subnormalisation, or None if no cutoffs work.
        """
        method, tau, norms = shape.series, self.tau, shape.norms(math.inf)
        weights = [method.exponential(tau / shape.total_segments, shape.cutoffs[0])]
        if method.one_norm(weights[0]) > TARGET * norms[0]:
            return None
        if shape.rounds == 0:
            x = quarter_grid(64 + 4 * shape.cutoffs[0])
            error = np.abs(evaluate(shape.tree, relative_values(shape, tau, weights, x)) - 1).max()
            return (shape, 1.0) if error <= self.tolerance(shape, weights) else None
        cutoffs = list(shape.cutoffs)
        for level in range(1, shape.rounds + 1):
            limit = min(TARGET * norms[level], 4.0)  # without OAA, an LCU's s has no limit
            if math.isinf(norms[level]):
                limit = min(limit, math.sqrt(self.cost / shape.queries) / HERALD_ROOM)
            # Cutting the series off lowers its s by about the error that this leaves.
            slack = 4 * (self.target if level == shape.rounds else 1 / shape.segments[level])
            series = analytic.correction_series(shape, tau, weights, limit + slack)
            if series is None:
                return None
            terms = without_trailing_zeros(series)
            s = np.cumsum(np.abs(terms) * method.multiplicities(len(terms)))
            allowed = np.flatnonzero(s <= limit)
            if self.options.cutoffs:
                allowed = allowed[allowed == min(cutoffs[level], len(terms) - 1)]
            if level == shape.rounds:
                tolerance = self.tolerance(shape, [*weights, terms])
            else:
                tolerance = math.inf if self.options.cutoffs else budget / shape.segments[level]
            last = first_sufficient(shape, tau, weights, series, allowed, tolerance)
            if last is None:
                return None
            if not self.options.cutoffs:
                cutoffs[level] = last
            weights.append(series[: last + 1])
            shape = self.options.shape(shape.segments, tuple(cutoffs))
            if level < shape.rounds and shape.queries >= self.cost:
                return shape, 1.0  # it already costs too much to win, so it need not be completed
        return shape, HERALD_ROOM * float(s[last]) if shape.heralded else 1.0

    def tolerance(self, shape: Shape, weights: list[np.ndarray]) -> float:
        """The largest sampled error whose certificate is expected to meet the target."""
        return (self.target - rounding(shape, self.tau, weights)) / GRID_FACTOR

    def attempt(self, family: _Family, total: int) -> float:
        """The candidate's expected queries, or infinity if it fails or cannot be the best."""
        shape = self.skeleton(family, total)
        key = shape, family.budget
        if key not in self.tried:
            self.tried[key] = math.inf
            if shape.queries >= self.cost or max(shape.cutoffs) > MAX_CUTOFF:
                return math.inf
            best = f"best {self.best.queries:,} queries" if self.best else "none sufficient"
            self.progress(f"{len(self.tried):,} circuits tried, {best}")
            with np.errstate(all="ignore"):
                completed = self.complete(shape, family.budget)
            if completed:
                self.tried[key] = cost = completed[0].queries * completed[1] ** 2
                if cost < self.cost:
                    self.best, self.cost = completed[0], cost
        return self.tried[key]

    def families(self, cutoff: int) -> Iterator[_Family]:
        options = self.options
        if options.rounds <= 1:
            yield _Family(cutoff)
            return
        total = fewest_segments(self.tau, options, cutoff)
        ladder = np.geomspace(1, total, 2 + min(int(3 * math.log(total)), 16))
        groups = [1] if options.segments else sorted({round(g) for g in ladder}, reverse=True)
        for group in groups:
            for budget in (0.0,) if options.cutoffs else self.budgets:
                yield _Family(cutoff, group, budget)

    def segment_cutoffs(self) -> range:
        options = self.options
        if isinstance(options.cutoffs, tuple):
            return range(options.cutoffs[0], options.cutoffs[0] + 1)
        lowest = 2 if options.cutoffs == "paper" else 1
        return range(lowest, len(longest_segments(options.series, options.oaa_steps)) + 1)

    def refine(self, family: _Family, low: int) -> None:
        """Narrow in on the best number of segments, from ``low`` up to the most that could win."""
        shape = self.skeleton(family, low)
        segment, *_ = leaves(shape.tree)
        floor = segment.calls * family.cutoff / shape.total_segments
        high = int(min(self.cost / floor, MAX_SEGMENTS))
        while high >= low and self.skeleton(family, high).queries >= self.cost:
            high -= 1 + (high - low) // 16
        if high <= low or math.isinf(min(self.attempt(family, n) for n in (low, high))):
            return
        while True:
            totals = sorted({round(low * (high / low) ** (i / 4)) for i in range(5)})
            best = int(np.argmin([self.attempt(family, total) for total in totals]))
            narrower = totals[max(best - 1, 0)], totals[min(best + 1, len(totals) - 1)]
            if narrower == (low, high) or high - low <= 0.004 * low:
                return
            low, high = narrower

    def run(self) -> Shape | None:
        starts = [
            (family, fewest_segments(self.tau, self.options, cutoff))
            for cutoff in self.segment_cutoffs()
            for family in self.families(cutoff)
        ]
        for family, total in starts:
            self.attempt(family, total)
        if self.options.segments:
            return self.best
        family, total = starts[-1]
        while self.best is None and total < MAX_SEGMENTS // 2:
            total *= 2
            self.attempt(family, total)
        for family, total in starts if self.best else ():
            self.refine(family, total)
        return self.best


def _certified_shape(
    tau: float, epsilon: float, options: Options, progress: Progress
) -> Shape | None:
    """Search, and search again more strictly while the winner's certificate misses epsilon."""
    target, budgets = epsilon, _INNER_BUDGETS
    for _ in range(8):
        shape = _Search(tau, target, options, budgets, progress).run()
        if shape is None:
            break
        error = certify(shape, tau, analytic.analytic_weights(shape, tau))
        if error <= epsilon:
            return shape
        if error > 1 and options.rounds > 1:  # too many coarse rounds in a row to certify
            budgets = (budgets[0] / 1000,)
        else:
            target *= 0.98 * epsilon / error
    return None


@lru_cache(maxsize=256)
def cheapest_shape(tau: float, epsilon: float, options: Options) -> Shape:
    """The shape with the fewest queries (expected queries, if heralded) that meets epsilon."""
    epsilon = min(epsilon, _LOOSEST)
    with Progress(stage="planning") as progress:
        shape = _certified_shape(tau, epsilon, options, progress)
    if shape is not None:
        return shape
    if options.segments:
        least = fewest_segments(tau, options, MAX_CUTOFF)
        cause = (
            f"no cutoffs meet epsilon={epsilon:g} with segments={options.segments} and s within "
            f"its limit: tau={tau:g} needs about {least} segments in all, or more"
        )
    else:
        cause = (
            f"no number of segments meets epsilon={epsilon:g} at tau={tau:g} with "
            f"cutoffs={options.cutoffs!r} within rounding and the limit of {MAX_CUTOFF} on a cutoff"
        )
    raise ValueError(f"{cause}. Leave segments and cutoffs out to have them chosen")
