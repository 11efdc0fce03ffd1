"""The search behind ``minimize``, for the encoding with the fewest T gates or CNOTs.

Counting gates exactly is slow. So estimates select a few encodings, and their exact counts decide.
docs/t-count.md describes the rules.
"""

import math
from collections.abc import Callable, Iterable
from functools import cache, partial
from typing import Any, Literal, TypeAlias, cast

from pl_qwcorr._base.arrays import is_differentiated
from pl_qwcorr._base.wires import as_wires
from pl_qwcorr.encodings.base import Encoding
from pl_qwcorr.planning.choices import Choices, Price
from pl_qwcorr.planning.plan import Plan, phase_rounding
from pl_qwcorr.schedules.options import Options
from pl_qwcorr.schedules.schedule import Schedule
from pl_qwcorr.schedules.scheduler import checked_epsilon, checked_tau, smallest_epsilon

Minimize: TypeAlias = Literal["t", "cnot"] | None

#: An encoding is counted unless its estimate exceeds that of the best so far by this factor.
_ESTIMATE_SLACK = 1.5

#: Errors within this factor of each other are taken to be the same.
_SAME_ERROR = 1.001


def checked_minimize(minimize: Any) -> Minimize:
    if minimize is not None and (not isinstance(minimize, str) or minimize not in ("t", "cnot")):
        raise ValueError(f"minimize must be None, 't' or 'cnot', got {minimize!r}")
    return cast(Minimize, minimize)


def is_constant_pauli_sum(given: Encoding) -> bool:
    """Whether H is a Pauli sum with constant coefficients, so that it may be encoded otherwise."""
    constant = not any(map(is_differentiated, given.variables))
    return constant and given.plain_pauli_terms() is not None


def _require_constant(given: Encoding) -> None:
    if given.as_pauli_words() is not None and any(map(is_differentiated, given.variables)):
        raise TypeError(
            "minimize='t' builds the values of the coefficients into the circuit, so their "
            "derivative would be lost; make them constants, or use unary=True in its place"
        )


class _Trials:
    """The plan of each encoding that was tried, and its count of T gates or CNOTs, both cached."""

    def __init__(self, planned: Callable[[Encoding, bool], Plan], price: Price):
        self._planned, self.price = planned, price
        self._plans: dict[Encoding, Plan | None] = {}
        self.count = cache(self._count)

    def plan(self, encoding: Encoding) -> Plan | None:
        """The encoding's plan, or None if its alpha gives a tau that cannot be planned.

        That tau may be out of reach for epsilon, too long for the given segments, or different from
        that of a given schedule.
        """
        if encoding not in self._plans:
            try:
                self._plans[encoding] = self._planned(encoding, self.price == "cnot")
            except ValueError:
                self._plans[encoding] = None
        return self._plans[encoding]

    def wires(self, encoding: Encoding) -> float:
        plan = self.plan(encoding)
        return math.inf if plan is None else len(plan.work_wires)

    def fits(self, encoding: Encoding, limit: float) -> bool:
        return self.plan(encoding) is not None and self.wires(encoding) <= limit

    def _count(self, encoding: Encoding) -> float:
        """The encoding's T gates or CNOTs, or infinity if an LCU is too long to count."""
        plan = self.plan(encoding)
        assert plan is not None
        try:
            resources = plan.resources()
        except ValueError:
            return math.inf
        return resources.t if self.price == "t" else resources.two_qubit

    def rank(self, encoding: Encoding) -> tuple[float, float]:
        """A sort key: the count, then the wires.

        Encodings that cannot be counted all tie, so that they keep the order of their estimates.
        """
        count = self.count(encoding)
        return count, self.wires(encoding) if count < math.inf else 0

    def fewest_wires(self) -> float:
        return min(map(self.wires, self._plans), default=math.inf)


def _cheapest(
    trials: _Trials,
    ranked: Iterable[tuple[float, Encoding]],
    always: Iterable[Encoding],
    allowed: Callable[[Encoding], bool],
) -> Encoding | None:
    """The allowed encoding with the lowest exact count.

    ``ranked`` comes in the order of rising estimates, and is read only until an estimate is far
    above that of the best so far. Every allowed encoding in ``always`` is counted.
    """
    estimates: dict[Encoding, float] = {}
    for estimate, encoding in ranked:
        if estimates and estimate > _ESTIMATE_SLACK * estimates[min(estimates, key=trials.rank)]:
            break
        if allowed(encoding):
            estimates[encoding] = estimate
    return min([*estimates, *filter(allowed, always)], key=trials.rank, default=None)


def _baseline(choices: Choices, trials: _Trials, limit: float) -> Encoding | None:
    """The baseline: a good encoding for T gates that fits ``limit``, chosen by a fixed rule.

    Users' programs rely on its number of wires, and their stored weights on its alpha. So this rule
    must not change, even if the search improves on its result.
    """
    if trials.fits(usual := choices.usual(), limit):
        return usual
    counted: list[Encoding] = []
    for _, encoding in choices.within(limit - 1, "t"):
        if trials.fits(encoding, limit):
            counted.append(encoding)
            if len(counted) > 1 and trials.count(encoding) >= trials.count(counted[-2]):
                break
    counted += [encoding for encoding in choices.plain() if trials.fits(encoding, limit)][:1]
    return min(counted, key=trials.count, default=None)


def _fewest_t(
    choices: Choices, trials: _Trials, limit: float, fixed_shape: bool
) -> Encoding | None:
    """The encoding with the fewest T gates that needs no more wires than the baseline.

    If the segments and cutoffs are fixed, it must also have the baseline's alpha.
    """
    if (baseline := _baseline(choices, trials, limit)) is None:
        return None
    limit = trials.wires(baseline)

    def alpha_fits(alpha: float) -> bool:
        return not fixed_shape or math.isclose(alpha, baseline.alpha, rel_tol=1e-12)

    def allowed(encoding: Encoding) -> bool:
        return alpha_fits(encoding.alpha) and trials.fits(encoding, limit)

    ranked = choices.within(limit - 1, "t", alpha_fits)
    return _cheapest(trials, ranked, [baseline, *choices.plain()], allowed)


def _fewest_cnots(
    choices: Choices,
    trials: _Trials,
    limit: float,
    fixed_shape: bool,
    alpha_fits: Callable[[float], bool],
    fewest_t: Encoding | None,
) -> Encoding | None:
    """The encoding with the fewest CNOTs that fits ``limit``.

    If the segments and cutoffs are fixed, epsilon is not enforced, and a larger alpha would
    silently raise the error. So the error of the default circuit is then the limit.
    """
    _, default = choices.plain()
    reference = trials.plan(default) if fixed_shape else None
    most_error = math.inf if reference is None else _SAME_ERROR * reference.error

    def allowed(encoding: Encoding) -> bool:
        plan = trials.plan(encoding) if alpha_fits(encoding.alpha) else None
        if plan is None or len(plan.work_wires) > limit:
            return False
        return not fixed_shape or plan.error <= most_error or encoding == fewest_t

    ranked = choices.within(limit - 1, "cnot", alpha_fits, fixed_shape)
    always = [*choices.plain(), *choices.for_few_cnots(), *filter(None, [fewest_t])]
    return _cheapest(trials, ranked, always, allowed)


def _is_for(schedule: Schedule | None, time: float, alpha: float) -> bool:
    return schedule is None or math.isclose(alpha * time, schedule.tau, rel_tol=1e-12)


def minimized(
    price: Price,
    given: Encoding,
    time: float,
    epsilon: float,
    options: Options,
    work_wires: Any,
    planned: Callable[[Encoding, bool], Plan],
    schedule: Schedule | None = None,
) -> Encoding:
    """The cheapest encoding of H that fits, or ``given`` if H is not a constant Pauli sum.

    ``planned`` makes the plan for an encoding, with or without the gates for few CNOTs, on as many
    work wires as it needs. Only that plan shows whether an encoding fits, since the LCUs and a
    trainable time take work wires too.
    """
    tau, epsilon = checked_tau(given.alpha * time), checked_epsilon(epsilon)
    if price == "t":
        _require_constant(given)
    if not is_constant_pauli_sum(given):
        return given
    # After the allowance for float64, half of epsilon goes to rounding H, and half to the schedule.
    # An even split is near the best, since both costs grow as log(1 / error).
    floor = smallest_epsilon(tau, options) + phase_rounding(given.shift * time)
    spare = max(0.0, min(epsilon, 0.1) - 1.1 * floor)
    choices = Choices(given, time, epsilon, spare / 2, options.method)
    limit = math.inf if work_wires is None else len(as_wires("work_wires", work_wires))
    fixed_shape = options.explicit or schedule is not None
    trials = _Trials(planned, "t")
    best = _fewest_t(choices, trials, limit, fixed_shape)
    if price == "cnot":
        trials, alpha_fits = _Trials(planned, "cnot"), partial(_is_for, schedule, time)
        best = _fewest_cnots(choices, trials, limit, fixed_shape, alpha_fits, best)
    if best is not None:
        return best
    if trials.fewest_wires() == math.inf:
        return choices.usual() if price == "t" else given  # whose plan raises the error
    raise too_few_wires(int(trials.fewest_wires()), int(limit))


def too_few_wires(needed: int, given: int) -> ValueError:
    return ValueError(
        f"too few work_wires: at least {needed} are needed and {given} were given. Give more "
        "labels, such as a range, or leave work_wires out to have them labelled"
    )
