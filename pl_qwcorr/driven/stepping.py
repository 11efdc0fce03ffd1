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
    edges: np.ndarray  # in rising order, without the breakpoints that jax.jit hides
    cuts: np.ndarray  # those of them at which a function may jump
    estimate: float | None  # of their error, unless jax.jit hides values
    functions: list[FrozenFunction]
    reserved: float = 0.0  # the error that they were chosen for, which is at least the estimate


def time_precision(time: Tensor, span: Span) -> float:
    """The distance between neighbouring times in the number type of ``time``."""
    return span.resolution * (2.0**29 if "float32" in str(getattr(time, "dtype", "")) else 1)


def _stand_in(low: float, high: float) -> Callable[[tuple], np.ndarray]:
    random = np.random.default_rng(0)
    return lambda shape: np.asarray(low + (high - low) * random.uniform(0.3, 0.9, shape))


def _hidden_cuts(function: Function, span: Span, declared: bool) -> list[np.ndarray]:
    """The fixed jumps, as stand-ins show them: pure numbers, and then times within the span."""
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
    """Each function's places, without the jumps that move. Those must be live breakpoints."""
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
    """The error that no steps can lower: from the rounding of values, and of the jumps' times."""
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
    """The functions and the table of an H whose error shows that of every derivative.

    It is H plus a change of about one radian over the span in each function, and in each of the
    operators. An error in that is, to first order, one in the derivative along the change.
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
    """``steps`` equal steps, or else as many as meet ``budget``, cut at all jumps.

    The first choice meets it even if no errors cancel. One with fewer steps may follow, which
    serves the value alone and not its derivatives.
    """
    frozen_functions = [
        FrozenFunction(function, _stand_in(0.0, 1.0)) for function in drive.functions
    ]
    known = [value for value in map(value_or_none, breakpoints) if value is not None]
    given, declared = np.array(known, float), len(known) < len(breakpoints)
    equal = np.linspace(*span, (steps or 1) + 1)
    for frozen in frozen_functions:  # which shows what they hold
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
    """Steps for the value and its derivatives, or with a warning for the value alone."""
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
