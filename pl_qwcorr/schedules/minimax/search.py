"""The cheapest circuit that meets epsilon once its weights are trained."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import starmap
from typing import Any

from pl_qwcorr._base.progress import Progress
from pl_qwcorr.schedules.analytic import analytic_weights
from pl_qwcorr.schedules.minimax.descent import QUICK, trained
from pl_qwcorr.schedules.options import Options, paper_cutoffs
from pl_qwcorr.schedules.schedule import Schedule
from pl_qwcorr.schedules.scheduler import analytic_schedule
from pl_qwcorr.schedules.search import fewest_segments
from pl_qwcorr.schedules.shape import Shape

#: Before training, a correction's 1-norm s may be this many times its limit of 2. Training can
#: mostly repair the first of these; the second needs no repair, and is tried if the first fails.
_S_FACTORS = (1.25, 0.95)


def _cost(schedule: Schedule) -> float:
    """The expected queries for one success."""
    return schedule.queries * schedule.scale**2


def _analytic_at_any_s(tau: float, shape: Shape) -> Schedule:
    """A schedule with the analytic weights, even where their 1-norm s is above its limit."""
    weights = analytic_weights(shape, tau)
    return Schedule(tau, shape, weights, weights)


def _projected(schedule: Schedule) -> Schedule:
    return schedule.with_weights(schedule.project(schedule.weights))


class _TunedSearch:
    """Shortens the cheapest analytic circuit for as long as tuning still meets epsilon."""

    def __init__(self, tau: float, epsilon: float, options: Options, progress: Progress):
        self.tau, self.epsilon, self.options, self.progress = tau, epsilon, options, progress
        try:
            self.best = analytic_schedule(tau, epsilon, options)
        except ValueError:
            if not options.segments or options.cutoffs or not (found := self.first_solution()):
                raise
            self.best = found
        self.longest_correction = self.best.cutoffs[-1] + 2

    def starting_point(self, segments: tuple, cutoffs: tuple, s_factor: float) -> Schedule | None:
        """The shape's analytic weights, if no correction's s is above ``s_factor`` times 2."""
        try:
            start = _analytic_at_any_s(self.tau, self.options.shape(segments, cutoffs))
        except ValueError:
            return None
        return start if all(s <= 2 * s_factor for s in start.s()[1:]) else None

    def train(self, segments: Any, cutoffs: tuple[int, ...]) -> Schedule | None:
        """Trained weights on this shape, if they meet epsilon."""
        if (start := self.starting_point(segments, cutoffs, _S_FACTORS[0])) is None:
            return None
        start = _projected(start)
        self.progress.stage = f"trying segments={segments}, cutoffs={cutoffs}"
        found = trained(start, range(len(cutoffs)), self.progress, QUICK, self.epsilon)
        return found if found.error <= self.epsilon else None

    def first_solution(self) -> Schedule | None:
        """A first solution where the given segments are too long for the analytic weights."""
        free = analytic_schedule(self.tau, self.epsilon, replace(self.options, segments=None))
        corrections = tuple(2 * cutoff for cutoff in free.cutoffs[1:])
        first = free.cutoffs[0]
        shapes = ((self.options.segments, (m, *corrections)) for m in range(first, first + 4))
        return next(filter(None, starmap(self.train, shapes)), None)

    def try_shape(self, segments: tuple[int, ...], cutoffs: tuple[int, ...]) -> bool:
        """Whether trained weights meet epsilon on this shape, which is kept if it is the best."""
        found = self.train(segments, cutoffs)
        if found is not None and _cost(found) < _cost(self.best):
            self.best = found
        return found is not None

    def bisect(self, shape_of: Callable[[int], tuple], low: int, high: int) -> bool:
        """Look for the least n in [low, high] at which ``shape_of(n)`` meets epsilon.

        ``shape_of`` gives segments and cutoffs. Returns whether any that beats the best works.
        """
        while high >= low and self.options.shape(*shape_of(high)).queries >= _cost(self.best):
            high -= 1 + (high - low) // 32
        if high < low or not self.try_shape(*shape_of(high)):
            return False
        while high - low > high // 200:
            middle = (low + high) // 2
            low, high = (low, middle) if self.try_shape(*shape_of(middle)) else (middle + 1, high)
        return True

    def try_s_factor(
        self, inner: tuple, outers: Sequence[int], kept: tuple, s_factor: float
    ) -> bool:
        """Take the fewest segments that ``s_factor`` allows, and shorten the last correction.

        The last count of segments comes from ``outers``. The counts ``inner`` and the cutoffs
        ``kept`` of the levels below it stay as they are.
        """
        cutoffs = *kept, self.longest_correction

        def allowed(outer: int) -> bool:
            return self.starting_point((*inner, outer), cutoffs, s_factor) is not None

        first = bisect_left(outers, True, key=allowed)
        segments = *inner, outers[min(first, len(outers) - 1)]
        return self.bisect(lambda n: (segments, (*kept, n)), 0, cutoffs[-1])

    def try_segment_cutoff(self, cutoff: int) -> bool:
        """Search the circuits with this segment cutoff, and return whether a cheaper one works."""
        options, start = self.options, self.best
        inner = start.segments[:-1]
        fewest = -(-fewest_segments(self.tau, options, cutoff) // math.prod(inner))
        if options.rounds and not options.cutoffs:
            outers = start.segments[-1:] if options.segments else range(fewest, 4 * fewest + 1)
            kept = cutoff, *start.cutoffs[1:-1]
            return any(self.try_s_factor(inner, outers, kept, factor) for factor in _S_FACTORS)

        def shape_of(outer: int) -> tuple:
            segments = (*inner, outer)
            if options.cutoffs == "paper":
                return segments, paper_cutoffs(segments, cutoff, options.rounds)
            return segments, options.cutoffs or (cutoff,)

        if options.segments:
            return self.bisect(shape_of, options.segments[-1], options.segments[-1])
        return self.bisect(shape_of, fewest, 2 * start.segments[-1] + 1)

    def run(self) -> Schedule:
        first, options = self.best, self.options
        if options.rounds and not options.cutoffs:
            self.bisect(lambda n: (first.segments, (*first.cutoffs[:-1], n)), 0, first.cutoffs[-1])
        self.try_segment_cutoff(first.cutoffs[0])
        if not isinstance(options.cutoffs, tuple):
            self.try_segment_cutoff(first.cutoffs[0] + 1)
            for cutoff in range(first.cutoffs[0] - 1, int(options.cutoffs == "paper"), -1):
                if not self.try_segment_cutoff(cutoff):
                    break
        return self.best


@lru_cache(maxsize=32)
def tuned_schedule(tau: float, epsilon: float, options: Options) -> Schedule:
    """The schedule for ``tuned=True``. It never costs more than the analytic one."""
    with Progress(stage="tuning") as progress:
        if options.segments and isinstance(options.cutoffs, tuple):
            start = _analytic_at_any_s(tau, options.shape(options.segments, options.cutoffs))
            return trained(_projected(start), range(len(start.cutoffs)), progress)
        if tau == 0:
            return analytic_schedule(tau, epsilon, options)
        return _TunedSearch(tau, epsilon, options, progress).run()
