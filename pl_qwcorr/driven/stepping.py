"""Choosing the time steps of a drive: where they must be cut, and how long they may be."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from pl_qwcorr._base.arrays import Tensor, value_or_none
from pl_qwcorr.driven.derivative_scan import derivative_scan
from pl_qwcorr.driven.drive import Drive
from pl_qwcorr.driven.functions import FrozenFunction, Function, carries_derivative
from pl_qwcorr.driven.jumps import MOVING_JUMP, Scan, Span, distances, moving_jumps
from pl_qwcorr.driven.mesh import StepErrorEstimator, chosen_edges

NEEDS_STEPS_AND_BOUNDS = (
    "jax.jit and jax.vmap hide the values of the drive, which fix the shape of the circuit; give "
    "both steps= and bounds="
)


class Steps(NamedTuple):
    """A choice of time steps for a drive."""

    # The times at which steps begin and end, in rising order, without breakpoints that jax.jit
    # hides.
    edges: np.ndarray
    cuts: np.ndarray  # the edges at which a function may jump
    estimate: float | None  # the estimated error of the steps; None if jax.jit hides values
    functions: list[FrozenFunction]
    # The part of the error budget that the steps use up. It is at least the estimate, or 0 if the
    # user gave the number of steps.
    reserved: float = 0.0


def time_precision(time: Tensor, span: Span) -> float:
    """The distance between neighbouring times in the number type of ``time``."""
    return span.resolution * (2.0**29 if "float32" in str(getattr(time, "dtype", "")) else 1)


def _stand_in(low: float, high: float) -> Callable[[tuple], np.ndarray]:
    """A source of reproducible numbers between ``low`` and ``high``, for values that JAX hides."""
    random = np.random.default_rng(0)
    return lambda shape: np.asarray(low + (high - low) * random.uniform(0.3, 0.9, shape))


def _hidden_cuts(function: Function, span: Span, declared: bool) -> list[np.ndarray]:
    """Find the fixed jumps of a function whose parameters ``jax.jit`` hides.

    Stand-ins replace the parameters: first numbers between 0 and 1, then times within the span.
    With either, a jump that moves is refused unless a hidden breakpoint was ``declared``.
    """
    cuts = []
    for limits in (0.0, 1.0), span:
        frozen = FrozenFunction(function, _stand_in(*limits))
        with suppress(ValueError), np.errstate(all="ignore"):  # outside the function's domain
            scan = Scan(frozen.plain.sampled, span)
            moves = moving_jumps(frozen, scan)
            if moves.any() and not declared:
                raise TypeError(MOVING_JUMP)
            cuts.append(scan.places[~moves])
    return cuts[:1]


def _undeclared_places(
    frozen_functions: list[FrozenFunction], scans: list[Scan], breakpoints: list[Tensor], span: Span
) -> list[np.ndarray]:
    """The places at which each function needs a cut, other than at differentiated breakpoints.

    A jump that moves with a differentiated value must be such a breakpoint, or it is refused.
    """
    differentiated = list(filter(carries_derivative, breakpoints))
    reach = 16 * max([span.resolution, *(time_precision(time, span) for time in differentiated)])
    declared = np.array([value_or_none(time) for time in differentiated], float)
    moves = [
        moving_jumps(frozen, scan) for frozen, scan in zip(frozen_functions, scans, strict=True)
    ]
    moved = np.concatenate([[], *(s.places[m] for s, m in zip(scans, moves, strict=True))])
    if (distances(moved, declared) > reach).any():
        raise TypeError(MOVING_JUMP)
    for scan, own in zip(scans, moves, strict=True):
        fixed = scan.places[~own & (scan.heights > 0)]
        for time in fixed[distances(fixed, moved) <= reach]:
            raise ValueError(
                f"at t={time:g} a moving jump of H meets a fixed one, so the evolution has no "
                "derivative in its time; shift it a little"
            )
    return [scan.places[distances(scan.places, declared) > reach] for scan in scans]


def _rounding(scans: list[Scan], table: np.ndarray, edges: np.ndarray, given: np.ndarray) -> float:
    """The error from rounding the values and the times of jumps. More steps cannot lower it."""
    total = 0.0
    for scan, size in zip(scans, np.abs(table).sum(axis=1), strict=False):
        before, after = scan.sides.T
        missed = np.minimum(distances(before, edges), distances(after, edges))
        unsure = np.minimum(distances(before, given), distances(after, given)) > missed
        total += size * (scan.rounding + scan.heights @ (missed + unsure * (after - before)))
    return float(total)


def _perturbed_drive(
    drive: Drive, frozen_functions: list[FrozenFunction], scans: list[Scan], span: Span
) -> tuple[list[Scan], np.ndarray] | None:
    """The scans and the table of a perturbed H, whose stepping error reveals that of derivatives.

    Each differentiated function and each differentiated row of the table is perturbed by about one
    radian over the span. To first order, the error in that perturbation is the error in the
    derivative along it. The result is None if nothing is differentiated.
    """
    table = drive.plain_table.copy()
    slopes, rows = [], []
    for frozen, scan, row in zip(frozen_functions, scans, drive.plain_table, strict=False):
        if row.any() and any(numbers.dtype.kind in "fc" for numbers in frozen.numbers.values()):
            slopes.append(derivative_scan(frozen, scan, span))
            rows.append(row / np.abs(row).sum())
    largest = [np.abs(np.r_[scan.values, scan.side_values.ravel()]).max() for scan in scans]
    random = np.random.default_rng(0)
    for row, differentiated, size in zip(table, drive.differentiated, [*largest, 1.0], strict=True):
        if differentiated.any() and size * span.length > 1e-300:
            row += (
                differentiated
                * random.uniform(1, 2, len(row))
                / (size * span.length * differentiated.sum())
            )
    if not slopes and not drive.differentiated.any():
        return None
    return [*slopes, *scans], np.vstack([*rows, table])


def time_steps(
    drive: Drive, span: Span, steps: int | None, breakpoints: list[Tensor], budget: float
) -> Iterator[Steps]:
    """Yield choices of steps: ``steps`` equal ones, or else as many as ``budget`` needs.

    Steps are also cut at every jump. The first choice meets the budget even if no errors cancel
    between steps. A second choice with fewer steps may follow. It relies on cancellation, and is
    accurate for the value but not necessarily for its derivatives.
    """
    frozen_functions = [
        FrozenFunction(function, _stand_in(0.0, 1.0)) for function in drive.functions
    ]
    known = [value for value in map(value_or_none, breakpoints) if value is not None]
    given, declared = np.array(known, float), len(known) < len(breakpoints)
    equal = np.linspace(*span, (steps or 1) + 1)
    # Evaluating a function once reveals which differentiated or hidden values it uses.
    for frozen in frozen_functions:
        with suppress(ValueError), np.errstate(all="ignore"):
            frozen.plain.sampled(equal[:1] + span.length * np.array([0.1, 0.5, 0.9]))
    if not span.length:
        yield Steps(np.array(span), np.array(span), 0.0, frozen_functions)
        return
    scans = [Scan(frozen.plain.sampled, span) for frozen in frozen_functions if not frozen.hidden]
    if declared or any(frozen.hidden for frozen in frozen_functions):
        if steps is None:
            raise TypeError(NEEDS_STEPS_AND_BOUNDS)
        found = [cut for f in drive.functions for cut in _hidden_cuts(f, span, declared)]
        cuts = span.merged(given, *found)
        yield Steps(span.merged(cuts, equal), cuts, None, frozen_functions)
        return

    cuts = span.merged(given, *_undeclared_places(frozen_functions, scans, breakpoints, span))
    problem = drive.words, span
    estimators = [StepErrorEstimator(scans, drive.plain_table, *problem)]
    if (changed := _perturbed_drive(drive, frozen_functions, scans, span)) is not None:
        cuts = span.merged(cuts, *(scan.places for scan in changed[0][: -len(scans) or None]))
        estimators.append(StepErrorEstimator(changed[0], changed[1], *problem))
    rounding = _rounding(scans, drive.plain_table, cuts, np.r_[span, given])

    def steps_at(edges: np.ndarray, cancelling: bool) -> Steps:
        estimate, reserved = (estimators[0](edges, c)[0].sum() for c in (True, cancelling))
        return Steps(
            edges, cuts, float(estimate + rounding), frozen_functions, float(reserved + rounding)
        )

    if steps is not None:
        yield steps_at(span.merged(cuts, equal), False)._replace(reserved=0.0)
        return
    left = max(budget - rounding, budget / 2)
    edges = _edges(estimators, cuts, left)
    if rounding > budget / 2:
        warnings.warn(
            f"Rounding in this drive's values and times may add {rounding:.2g} to its error, "
            "so epsilon may not be met. Compute in double precision, start the time near 0, "
            "or give the jumps as breakpoints=",
            stacklevel=4,
        )
    yield steps_at(edges, False)
    if 0 < 2 * estimators[0](edges, True)[0].sum() < left:
        yield steps_at(chosen_edges(estimators[:1], cuts, left, edges), True)


def _edges(estimators: list[StepErrorEstimator], cuts: np.ndarray, budget: float) -> np.ndarray:
    """Choose edges that are fine enough for the value and its derivatives.

    If that is impossible, warn and choose them for the value alone.
    """
    if len(estimators) > 1:
        with suppress(ValueError):
            return chosen_edges(estimators, cuts, budget)
    edges = chosen_edges(estimators[:1], cuts, budget)
    if len(estimators) > 1:
        warnings.warn(
            "The derivative of this drive is too rough to follow within epsilon, so its steps "
            "serve the value alone. Compare the gradient with that for more steps=",
            stacklevel=5,
        )
    return edges
