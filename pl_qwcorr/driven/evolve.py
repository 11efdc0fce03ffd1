"""``evolve_driven``, which chooses the time steps and plans the evolutions within them."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml
from pennylane.pauli import PauliSentence, PauliWord
from pennylane.wires import WiresLike

from pl_qwcorr._base.arguments import integer, real_number, real_value
from pl_qwcorr._base.arrays import (
    Tensor,
    is_array,
    stacked,
    value_or_none,
    warn_if_single_precision,
)
from pl_qwcorr._base.wires import spare_wires
from pl_qwcorr.api import checked_request
from pl_qwcorr.driven.drive import Drive, read_drive
from pl_qwcorr.driven.exponents import exponents, largest_exponents
from pl_qwcorr.driven.functions import carries_derivative
from pl_qwcorr.driven.jumps import MAX_STEPS, Span
from pl_qwcorr.driven.operation import DrivenEvolution, DrivenSettings, shared_settings
from pl_qwcorr.driven.stepping import NEEDS_STEPS_AND_BOUNDS, Steps, time_steps
from pl_qwcorr.driven.substitution import with_values_changed
from pl_qwcorr.encodings.padded import BoundedEncoding
from pl_qwcorr.planning.budget import found_schedule, placed_plan, schedule_budget
from pl_qwcorr.planning.derivative_rules import LEAST_TAU
from pl_qwcorr.planning.marked import Trace, as_if_differentiated, is_marked
from pl_qwcorr.planning.minimize import Minimize, checked_minimize
from pl_qwcorr.planning.plan import Plan
from pl_qwcorr.schedules.options import Amplify, Cutoffs, MethodName, Options, checked_options
from pl_qwcorr.schedules.scheduler import checked_epsilon, smallest_epsilon

#: The share of epsilon that time stepping may use. It gets most, because its cost grows as a power
#: of 1 / epsilon, while that of the evolutions grows only as the logarithm.
STEPPING_SHARE = 0.9


def _checked_times(time: Any) -> list[Tensor]:
    """The times that the user asked for: the start, any intermediate times, and the end."""
    if not isinstance(time, list | tuple | range) and not (is_array(time) and time.ndim):
        time = 0.0, time
    times = [time[number] for number in range(len(time))]
    rises = np.diff([real_value("time", entry) for entry in times])
    if len(times) < 2 or rises.min() < 0 < rises.max():
        raise ValueError(
            "time must be an end, a (start, end) pair, or more times in rising or falling order"
        )
    return times


def _checked_breakpoints(breakpoints: Any) -> list[Tensor]:
    if not isinstance(breakpoints, list | tuple | range) and getattr(breakpoints, "ndim", 0) != 1:
        raise TypeError("breakpoints must be a sequence of times")
    times = [breakpoints[number] for number in range(len(breakpoints))]
    for time in times:
        if not carries_derivative(time) or value_or_none(time) is not None or time.ndim:
            real_value("each of breakpoints", time)
    return times


def _checked_bounds(bounds: Any, count: int) -> np.ndarray | None:
    if bounds is None:
        return None
    given = [bounds] * count if np.ndim(stacked("bounds", bounds)) == 0 else bounds
    values = np.array([real_number("each of bounds", bound) for bound in given])
    if len(values) != count or (values <= 0).any():
        raise ValueError(
            f"bounds must be one positive number, or one for each of the {count} functions in "
            "H.coeffs_parametrized"
        )
    return values


def _encoding(
    drive: Drive, magnitudes: np.ndarray, unary: bool
) -> tuple[BoundedEncoding, list[int]]:
    """An encoding for coefficients up to ``magnitudes``, and the table's columns in its order."""
    # No bound may be 0, because a coefficient that is always 0 can still have a derivative.
    limits = magnitudes + 0.01 * max(magnitudes.mean(), 0.1 / len(magnitudes))
    words = [PauliWord({drive.wires[i]: letter for i, letter in word}) for word in drive.words]
    largest = PauliSentence(dict(zip(words, limits.tolist(), strict=True)))
    encoding = BoundedEncoding(largest, largest, drive.wires, unary=unary)
    column = {word: number for number, word in enumerate(drive.words)}
    terms = encoding.as_pauli_words().terms
    return encoding, [*(column[word] for word in terms.words), len(words)]


def _error_growth(count: int, tau: float, budget: float, options: Options) -> int:
    """The factor by which the error of ``count`` evolutions exceeds the error e of one.

    The evolutions share their work wires, so amplitude that leaves the success block in one can
    return to it in a later one. That adds 2e for each pair of evolutions, which makes count^2 e in
    all. If float64 cannot certify so small an e, extra wires count the failures. No amplitude can
    then return, and the total is count e.
    """
    smallest = 2 * smallest_epsilon(tau, options)
    if options.explicit or budget / count**2 >= smallest:
        return count**2
    if budget / count < smallest:
        raise ValueError(
            f"epsilon is below what float64 can certify for {count} evolutions; use one at least "
            f"{smallest * count / budget:.2g} times as large, or fewer steps"
        )
    return count


def _shared_plan(encoding: BoundedEncoding, error: float, options: Options, slack: float) -> Plan:
    """The one plan that all the evolutions share.

    Its error is ``slack`` times smaller than ``error``, provided that this needs no more wires.
    """

    def planned(epsilon: float) -> Plan:
        found = found_schedule(*schedule_budget(encoding, 1.0, epsilon, options), options)
        return placed_plan(encoding, 1.0, epsilon, found, None, None)

    plain = planned(error)
    finer = max(error / slack, 2 * smallest_epsilon(encoding.alpha, options))
    if finer >= error or options.explicit:
        return plain
    return min(planned(finer), plain, key=lambda plan: len(plan.work_wires))


class _Planned(NamedTuple):
    data: list[Tensor]
    settings: DrivenSettings
    work_wires: int
    queries: int


def _planned(
    drive: Drive,
    chosen: Steps,
    matrix: Tensor,
    times: np.ndarray,
    limits: np.ndarray | None,
    budget: float,
    options: Options,
    unary: bool,
) -> _Planned:
    """Plan one evolution for each row of ``matrix``, with a total error of at most ``budget``."""
    values = value_or_none(matrix)
    if limits is not None:
        magnitudes = largest_exponents(drive, chosen.edges, limits)
    elif values is not None:
        magnitudes = np.abs(values[:, :-1]).max(axis=0)
    else:
        raise TypeError(NEEDS_STEPS_AND_BOUNDS)
    encoding, order = _encoding(drive, magnitudes, unary)

    count = len(matrix)
    phase_rounding = 0.0 if values is None else 2.0**-52 * float(np.abs(values[:, -1]).sum())
    budget -= min(phase_rounding, budget / 2)
    growth = _error_growth(count, encoding.alpha, budget, options)
    # A derivative's error is about the value's error divided by tau, and tau may be tiny here.
    slack = 4 * LEAST_TAU / (growth * encoding.alpha) if carries_derivative(matrix) else 1.0
    shared = _shared_plan(encoding, budget / growth, options, slack)
    counter = (count - 1).bit_length() if growth == count else 0
    settings = DrivenSettings(
        evolution=shared_settings(shared),
        times=tuple(times.tolist()),
        evolution_error=growth * shared.error + phase_rounding,
        stepping_error_estimate=chosen.estimate,
    )
    wires = len(shared.work_wires) + counter
    return _Planned([matrix[:, order]], settings, wires, count * shared.queries)


def evolve_driven(
    H: qml.pulse.ParametrizedHamiltonian,
    params: Sequence[Any] | Tensor,
    time: float | Sequence[float] | Tensor,
    epsilon: float = 1e-6,
    *,
    steps: int | None = None,
    breakpoints: Sequence[Tensor] = (),
    bounds: float | Sequence[float] | None = None,
    wires: WiresLike | None = None,
    work_wires: WiresLike | None = None,
    unary: bool = False,
    minimize: Minimize = None,
    method: MethodName = "walk",
    rounds: int | None = None,
    amplify: Amplify = "all",
    oaa_steps: int = 1,
    segments: Sequence[int] | None = None,
    cutoffs: Cutoffs | None = None,
    tuned: bool = False,
) -> DrivenEvolution:
    """Apply the time-ordered evolution under H(params, t), global phase included.

    Each time step consists of two evolutions under a constant H, by the commutator-free Magnus
    method of order four. The result is differentiable in ``params``, the time, ``breakpoints`` and
    the constant coefficients of H.

    Args:
        H: a ``qml.pulse.ParametrizedHamiltonian`` of Pauli sums, or a hardware Hamiltonian.
        params: the parameters of H, with one entry for each of its functions. They have the same
            form as in ``qml.evolve(H)(params, t)``.
        time: the end time, for a start at 0, or a (start, end) pair. The end may lie before the
            start. Three or more rising or falling times give a batch, with the evolution from the
            first time to each of the times, the first included.
        epsilon: the allowed error in the spectral norm. Up to nine tenths of it go to the time
            stepping, and the rest to the evolutions within the steps.
        steps: a number of equal steps to use, in place of steps chosen to meet ``epsilon``. Then
            ``epsilon`` limits only the error of the evolutions within the steps. Steps are also cut
            wherever a function jumps.
        breakpoints: further times at which to cut the steps. If the time of a jump is
            differentiated or traced, it must be listed here, computed from the same value as in the
            function. The result is then differentiable in that time.
        bounds: the largest absolute values of the functions in ``H.coeffs_parametrized``, as one
            number for all or one for each. With both ``bounds`` and ``steps``, ``jax.jit`` may
            trace ``params``.
        wires: the system wires. They order the wires of H, and may add others. By default they are
            those of H.
        work_wires: labels for the extra wires, which start in 0. Only as many as needed are used.
        unary: whether to build SELECT by unary iteration, which takes more work wires and fewer
            Toffoli gates.
        minimize: must be None. Only :func:`evolve`, for a constant H, can minimise gate counts.
        method: ``"walk"`` for the corrected walk, ``"qsp"`` for quantum signal processing, or
            ``"taylor"`` for a Taylor series.
        rounds: how many rounds of correction follow the segments of each evolution, to cancel their
            error. The default is 1, and 0 means no correction.
        amplify: what the last amplitude amplification is applied to: ``"all"`` for the segments and
            the correction together, or ``"correction"`` for the correction alone.
        oaa_steps: the steps of amplitude amplification in a segment. More allow longer segments.
        segments: ``(r,)`` to cut each evolution into r shorter ones, called segments. By default r
            is chosen for you.
        cutoffs: ``(M, N)``, the highest powers of the walk step in a segment and in the correction;
            chosen for you by default.
        tuned: whether to optimise the weights of the linear combinations of walk steps, so that a
            shorter circuit meets ``epsilon``.

    Returns:
        The operation, which a QNode applies. It has these members.

        - ``evolution_error``: a certified bound on its distance from the exact Magnus steps.
        - ``stepping_error_estimate``: an estimate of the error of those steps, or None under
          ``jax.jit``.
        - ``steps``: the number of time steps.
        - ``times``: the edges of the steps, of shape (steps + 1,).
        - ``system_wires`` and ``work_wires``: the wires of H, and the extra wires.
        - ``success()``: the projector on the outcome that all work wires are 0.
        - ``resources()``: the counts of wires, queries and gates.

    Raises:
        ValueError: if H is not Hermitian, epsilon is out of reach or a bound is exceeded, and for
            ``amplify="none"`` or ``minimize``.
        TypeError: if a derivative would be lost, such as that in the time of a jump which is not
            among ``breakpoints``. Also if ``jax.jit`` hides values on which the shape of the
            circuit depends.

    Example:
        >>> H = qml.dot([lambda p, t: p * t], [qml.X(0)])
        >>> @qml.qnode(qml.device("qwcorr.qubit"))
        ... def circuit(slope):
        ...     qw.evolve_driven(H, [slope], time=1.0, epsilon=1e-8)
        ...     return qml.expval(qml.Z(0))                   # cos(slope)
        >>> round(float(qml.grad(circuit)(qml.numpy.array(np.pi / 6))), 6)
        -0.5

    References:
        Alvermann and Fehske, `arXiv:1102.5071 <https://arxiv.org/abs/1102.5071>`__.
    """
    drive = read_drive(H, params, wires)
    checked_request(H, time, epsilon)
    epsilon, requested_times = checked_epsilon(epsilon), _checked_times(time)
    plain = [real_value("time", entry) for entry in requested_times]
    span = Span(min(plain), max(plain))
    steps = None if steps is None else integer("steps", steps, 1, MAX_STEPS)
    breakpoints = _checked_breakpoints(breakpoints)
    if len(requested_times) > 2 and any(value_or_none(entry) is None for entry in breakpoints):
        raise TypeError(
            "a batch of times needs the places of the breakpoints, which jax.jit hides; evolve "
            "to one end at a time, or leave jax.jit out"
        )
    limits = _checked_bounds(bounds, len(drive.functions))
    options = checked_options(method, rounds, amplify, oaa_steps, segments, cutoffs, tuned)
    if checked_minimize(minimize) == "cnot":
        raise ValueError(
            "minimize='cnot' is not available for a drive; use method='qsp' and unary=True for "
            "fewer CNOTs, or call qw.evolve with it for each stretch on which H is constant"
        )
    if minimize == "t":
        raise ValueError(
            "minimize='t' builds the values of the coefficients into the circuit, and those of a "
            "drive change at every step; use method='qsp' and unary=True for fewer T gates"
        )
    if amplify == "none":
        raise ValueError(
            "the steps of a drive share their work wires, which heralded evolutions "
            "(amplify='none') may not; use amplify='all' or 'correction'"
        )

    def evolution(
        drive: Drive, requested_times: list[Tensor], breakpoints: list[Tensor]
    ) -> DrivenEvolution:
        def planned(chosen: Steps) -> _Planned:
            matrix, times, stops = exponents(drive, chosen, requested_times, breakpoints, limits)
            budget = epsilon - min(chosen.reserved, STEPPING_SHARE * epsilon)
            result = _planned(drive, chosen, matrix, times, limits, budget, options, unary)
            return (
                result._replace(data=[*result.data, stops]) if len(requested_times) > 2 else result
            )

        choices = time_steps(
            drive, span, steps, [*breakpoints, *plain[1:-1]], STEPPING_SHARE * epsilon
        )
        best = planned(next(choices))
        if not (carries_derivative(best.data[0]) or options.explicit or options.tuned):
            with suppress(ValueError):  # float64 may certify less for longer steps
                for other in map(planned, choices):
                    if other.work_wires <= best.work_wires and other.queries < best.queries:
                        best = other
        work = spare_wires(work_wires, best.work_wires, drive.wires, prefix="qw.")
        return DrivenEvolution.assemble(best.data, drive.wires + work, best.settings)

    def traced(trace: Trace) -> DrivenEvolution:
        new_H, new_params, *times = with_values_changed(
            is_marked, trace, (H, params, requested_times, breakpoints)
        )
        return evolution(read_drive(new_H, new_params, wires), *times)

    inputs = H.coeffs, [op.data for op in H.ops], params, requested_times, breakpoints
    has_marked = with_values_changed(is_marked, lambda _: None, inputs) is not inputs
    with qml.QueuingManager.stop_recording():
        op = as_if_differentiated(traced) if has_marked else None
        op = evolution(drive, requested_times, breakpoints) if op is None else op
    warn_if_single_precision(op.data[:1])
    return op.queue()
