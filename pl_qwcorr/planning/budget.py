"""Making a plan from checked arguments, and dividing epsilon among the sources of error."""

import math
from dataclasses import fields, replace
from typing import Any

from pl_qwcorr._base.value import round_up
from pl_qwcorr._base.wires import exact_wires, spare_wires
from pl_qwcorr.encodings.base import Encoding
from pl_qwcorr.planning.plan import Plan, phase_rounding, require_tau
from pl_qwcorr.schedules.minimax.search import tuned_schedule
from pl_qwcorr.schedules.options import (
    Options,
)
from pl_qwcorr.schedules.schedule import Schedule
from pl_qwcorr.schedules.scheduler import (
    analytic_schedule,
    checked_epsilon,
    checked_tau,
    smallest_epsilon,
)
from pl_qwcorr.templates.layout import FlagLayout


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
    """Make the plan that runs the schedule ``found`` for this H and time, on the given wires."""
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
    """Check that a user's schedule is for this H and time, and give it their exact tau.

    The two values of tau may differ by rounding, and the certified error must be for the real one.
    """
    tau = checked_tau(encoding.alpha * time)
    require_tau("schedule", stored.tau, stored.window, encoding, time)
    return replace(stored, tau=tau)


def schedule_budget(
    encoding: Encoding, time: float, epsilon: Any, options: Options
) -> tuple[float, float]:
    """Return tau and the part of epsilon that the schedule may use.

    The rest of epsilon is spent on the encoding's rounding of H, and on the rounding of the phase
    that H's identity term gives.
    """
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
