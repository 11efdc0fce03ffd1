"""From checked arguments to a plan, and how they share out epsilon."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import fields, replace
from itertools import islice
from operator import itemgetter
from typing import Any

from pl_qwcorr._base.value import round_up
from pl_qwcorr._base.wires import as_wires, exact_wires, spare_wires
from pl_qwcorr.encodings.base import Encoding
from pl_qwcorr.planning.fewest_t import Choices, can_minimize
from pl_qwcorr.planning.plan import Plan, phase_rounding, require_tau
from pl_qwcorr.series.options import (
    Options,
)
from pl_qwcorr.series.schedule import Schedule
from pl_qwcorr.series.scheduler import (
    analytic_schedule,
    checked_epsilon,
    checked_tau,
    smallest_epsilon,
)
from pl_qwcorr.templates.layout import FlagLayout
from pl_qwcorr.tuning.search import tuned_schedule


def found_schedule(tau: float, epsilon: float, options: Options) -> Schedule:
    """The cheapest schedule that the options allow."""
    if options.tuned:
        return tuned_schedule(tau, epsilon, options)
    return analytic_schedule(tau, epsilon, options)


def placed_plan(
    encoding: Encoding,
    time: float,
    epsilon: float,
    found: Schedule,
    wires: Any,
    work_wires: Any,
    few_cnots: bool = False,
) -> Plan:
    """The schedule for this H and time, on its wires."""
    system = encoding.wires if wires is None else exact_wires(wires, len(encoding.wires))
    needed = FlagLayout(found.shape, found.weights, few_cnots).work_wire_count(encoding)
    prefix = "herald." if found.shape.heralded else "qw."
    return Plan(
        *(getattr(found, field.name) for field in fields(Schedule)),
        encoding=encoding,
        time=time,
        epsilon=checked_epsilon(epsilon),
        wires=system,
        work_wires=spare_wires(work_wires, needed, system, prefix=prefix),
        _few_cnots=few_cnots,
    )


def fitted_schedule(stored: Schedule, encoding: Encoding, time: float) -> Schedule:
    """A ready schedule, certified for the exact tau of this H and time."""
    tau = checked_tau(encoding.alpha * time)
    require_tau("schedule", stored.tau, stored.window, encoding, time)
    return replace(stored, tau=tau)


def schedule_budget(
    encoding: Encoding, time: float, epsilon: Any, options: Options
) -> tuple[float, float]:
    """tau, and what is left of epsilon after the rounding of H and of its identity term's phase."""
    tau, epsilon = checked_tau(encoding.alpha * time), checked_epsilon(epsilon)
    lost = phase_rounding(encoding.shift * time)
    if math.isinf(lost) or (lost and not options.explicit):
        smallest = float(round_up(1.001 * (smallest_epsilon(tau, options) + lost)))
        if epsilon < smallest:
            raise ValueError(
                f"epsilon={epsilon:g} is below what float64 can certify for a global phase of "
                f"{encoding.shift * time:g}; the smallest epsilon here is {smallest:g}. Take the "
                "identity term out of H"
            )
        epsilon -= lost
    rounded = abs(time) * encoding.certified_rounding
    if rounded >= epsilon and not options.explicit:
        raise ValueError(
            f"the rounding of this encoding alone adds {rounded:.3g} to the error, and epsilon is "
            f"{epsilon:g}; plan from H itself with minimize='t'"
        )
    return tau, epsilon if options.explicit else epsilon - rounded


def _t_count(plan: Plan) -> float:
    """Infinite if a sum is too long to count, so that the estimates decide."""
    try:
        return plan.resources().t
    except ValueError:
        return math.inf


def with_fewest_t(
    given: Encoding,
    time: float,
    epsilon: float,
    options: Options,
    work_wires: Any,
    planned: Callable[[Encoding], Plan],
) -> Encoding:
    """The encoding of H with the fewest T gates that fits, or ``given`` if H is no Pauli sum.

    ``planned`` makes the plan for an encoding on as many work wires as it needs. Only that tells
    whether it fits, since the schedule and a pad take wires too.
    """
    tau, epsilon = checked_tau(given.alpha * time), checked_epsilon(epsilon)
    if not can_minimize(given):
        return given
    # Half of what float64 leaves of epsilon goes to rounding H: both halves cost its logarithm.
    floor = smallest_epsilon(tau, options) + phase_rounding(given.shift * time)
    spare = max(0.0, min(epsilon, 0.1) - 1.1 * floor)
    choices = Choices(given, time, epsilon, spare / 2, options.method)
    unlimited = choices.unlimited()
    if work_wires is None:
        return unlimited
    available = len(as_wires("work_wires", work_wires))
    needs: list[int] = []

    def fitting(encodings: Iterable[Encoding]) -> Iterator[Encoding]:
        for encoding in encodings:
            with suppress(ValueError):  # its tau may be out of reach, or not that of a schedule
                needs.append(len(planned(encoding).work_wires))
                if needs[-1] <= available:
                    yield encoding

    if any(fitting([unlimited])):
        return unlimited
    # The ranking is by estimates. So follow it while the real counts fall, and try the plain
    # circuit too.
    counted: list[tuple[float, Encoding]] = []
    for encoding in fitting(choices.within(available - 1)):
        counted.append((_t_count(planned(encoding)), encoding))
        if len(counted) > 1 and counted[-1][0] >= counted[-2][0]:
            break
    counted += [(_t_count(planned(e)), e) for e in islice(fitting(choices.plain()), 1)]
    if counted:
        return min(counted, key=itemgetter(0))[1]
    if not needs:
        return unlimited  # whose plan raises the error
    raise ValueError(
        f"too few work_wires: at least {min(needs)} are needed and {available} were given. Give "
        "more labels, such as a range, or leave work_wires out to have them labelled"
    )
