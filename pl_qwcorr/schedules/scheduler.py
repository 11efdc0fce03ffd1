"""From tau, epsilon and options to a schedule with analytic weights."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from pl_qwcorr._base.arguments import real_number
from pl_qwcorr._base.value import round_up
from pl_qwcorr.schedules.analytic import analytic_weights
from pl_qwcorr.schedules.certificate import FIXED_ROUNDING
from pl_qwcorr.schedules.methods.base import AngleSequence
from pl_qwcorr.schedules.options import MAX_TAU, Options
from pl_qwcorr.schedules.schedule import Schedule
from pl_qwcorr.schedules.search import cheapest_shape, rounding_floor
from pl_qwcorr.schedules.weights import scale_of, within_limits


def checked_tau(tau: Any) -> float:
    tau = real_number("tau", tau)
    if abs(tau) > MAX_TAU:
        raise ValueError(
            f"tau = alpha * time = {tau:g} exceeds the limit of {MAX_TAU:g}; use a shorter time"
        )
    return tau


def checked_epsilon(epsilon: Any) -> float:
    epsilon = real_number("epsilon", epsilon)
    if epsilon <= 0:
        raise ValueError(f"epsilon must be positive, got {epsilon:g}")
    return epsilon


def _repeats(method: AngleSequence, tau: float, options: Options) -> int:
    """The number of equal QSP sequences, so that each is short enough for the angle solver."""
    return options.segments[0] if options.segments else max(1, math.ceil(abs(tau) / method.max_tau))


def _rounding(tau: float, options: Options) -> float:
    method = options.method
    if isinstance(method, AngleSequence):
        return FIXED_ROUNDING + method.rounding_before_solving(tau, _repeats(method, tau, options))
    return rounding_floor(tau, options)


def smallest_epsilon(tau: float, options: Options) -> float:
    """The least error that float64 can certify at this tau, rounded up to three digits."""
    return float(round_up(2 * _rounding(tau, options)))


def require_reachable(tau: float, epsilon: float, options: Options) -> None:
    smallest = smallest_epsilon(tau, options)
    if epsilon < smallest:
        raise ValueError(
            f"epsilon={epsilon:g} is below what float64 can certify at tau={tau:g}; "
            f"the smallest epsilon here is {smallest:g}"
        )


def _solved(method: AngleSequence, tau: float, epsilon: float, options: Options) -> Schedule:
    """The schedule of a method whose angles are solved for, as those of QSP are."""
    repeats = _repeats(method, tau, options)
    if abs(tau) / repeats > method.max_tau:
        raise ValueError(
            f"one segment of method={method.name!r} covers tau up to {method.max_tau:g}, so "
            f"tau={tau:g} needs more segments; leave segments out to have them chosen"
        )
    if isinstance(options.cutoffs, tuple):
        angles = method.solve_at(tau / repeats, options.cutoffs[0])
    else:
        budget = min(epsilon, 0.1) - _rounding(tau, options)
        angles = method.solve(tau / repeats, math.expm1(math.log1p(budget) / repeats))
    result = Schedule(tau, options.shape((repeats,), (len(angles) - 1,)), (angles,), (angles,))
    if not options.explicit and result.error > epsilon:
        raise ValueError(
            f"method={method.name!r} with cutoffs={result.cutoffs} reaches {result.error:.2g} at "
            f"tau={tau:g}, not epsilon={epsilon:g}; raise epsilon or leave cutoffs out"
        )
    return result


def _empty(options: Options) -> Schedule:
    shape = options.shape((0,) * max(options.rounds, 1), (0,) * (options.rounds + 1))
    identity = np.zeros(1) if isinstance(options.method, AngleSequence) else np.ones(1)
    weights = (identity,) * len(shape.cutoffs)
    return Schedule(0.0, shape, weights, weights)


@lru_cache(maxsize=32)
def analytic_schedule(tau: float, epsilon: float, options: Options) -> Schedule:
    """The cheapest schedule with analytic weights that the options allow."""
    if tau == 0 and not options.explicit:
        return _empty(options)
    if not options.explicit:
        require_reachable(tau, epsilon, options)
    if isinstance(options.method, AngleSequence):
        return _solved(options.method, tau, epsilon, options)
    if options.segments and isinstance(options.cutoffs, tuple):
        shape = options.shape(options.segments, options.cutoffs)
    else:
        shape = cheapest_shape(tau, epsilon, options)
    weights = analytic_weights(shape, tau)
    scale = scale_of(shape, weights)
    try:
        within_limits(shape, weights, scale)
    except ValueError as error:
        raise ValueError(
            f"the paper's weights are too large to amplify at tau={tau:g} with "
            f"segments={shape.segments} and cutoffs={shape.cutoffs}. Use more segments (one covers "
            "a tau of about 1.1) or a larger first cutoff, or leave both out to have them chosen"
        ) from error
    return Schedule(tau, shape, weights, weights)
