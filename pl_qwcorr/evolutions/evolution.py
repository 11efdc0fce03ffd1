"""``Evolution``: the circuit of a plan as one PennyLane operation."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from pennylane.wires import Wires, WiresLike

from pl_qwcorr._base.arguments import real_value
from pl_qwcorr._base.arrays import (
    Tensor,
    Weights,
    is_differentiated,
    stored_weights,
    value_of,
    warn_if_single_precision,
)
from pl_qwcorr.encodings.base import Encoding
from pl_qwcorr.planning.budget import found_schedule, placed_plan, schedule_budget
from pl_qwcorr.planning.derivative_rules import (
    Pad,
    Rule,
    TimeOffset,
    choose_rule,
    evolution_data,
    near_zero_formula,
)
from pl_qwcorr.planning.plan import Plan, template_of
from pl_qwcorr.planning.time import longest_time, within_longest
from pl_qwcorr.schedules.options import Options
from pl_qwcorr.schedules.schedule import checked_weights
from pl_qwcorr.templates.evolution_base import EvolutionBase, EvolutionBaseSettings


@dataclass(frozen=True, kw_only=True)
class EvolutionSettings(EvolutionBaseSettings):
    plan: Plan


def _parts(
    plan: Plan, weights: Weights, time: Tensor | None, longest: float, rule: Rule
) -> tuple[list[Tensor], Wires, EvolutionSettings]:
    """The data, wires and settings of an evolution."""
    formula = near_zero_formula(plan, longest)
    data = evolution_data(plan, weights, time, rule, formula)
    warn_if_single_precision(data.flat)
    common = replace(template_of(plan).settings, layout=data.layout)
    if data.phase is not None:
        common = replace(common, phase=0.0)
    if formula is not None:
        common = replace(common, formula=formula, longest_time=longest)
    settings = EvolutionSettings(**vars(common), plan=_with_encoding(plan, plan.encoding.structure))
    return data.flat, plan.wires + plan.work_wires, settings


def _with_encoding(plan: Plan, encoding: Encoding) -> Plan:
    return plan if encoding is plan.encoding else replace(plan, encoding=encoding)


class Evolution(EvolutionBase):
    """e^{-iHt}, global phase included, as the circuit of a plan.

    By default this is Berry and Novo's Algorithm 1. It applies a :class:`Chain` of r short
    evolutions (:class:`Segment`) and one :class:`Correction` of their error. Oblivious amplitude
    amplification (:class:`OAA`) around that chain makes it succeed. A :class:`WalkPrep` before it
    and its adjoint after it cancel against the preparations inside.

    The operation acts on ``plan.wires + plan.work_wires``. When the work wires start and end in 0,
    it applies a matrix B to the system. With the plan's own weights, ||scale * B - e^{-iHt}|| is at
    most ``plan.error``. Here ``plan.scale`` is the subnormalisation, which is 1 if success is
    amplified.

    Args:
        plan: a :class:`Plan`, from :func:`plan`, :func:`tune` or :func:`train`.
        weights: trainable weights in the form of ``plan.weights``; the plan's own by default.

    Raises:
        TypeError: if ``plan`` is not a :class:`Plan`.
        ValueError: if the weights have other lengths than the plan's, or their 1-norms exceed the
            plan's :attr:`~Schedule.s_limits`.

    Example:
        >>> plan = qw.plan(qml.X(0), time=np.pi / 3, epsilon=1e-8)
        >>> @qml.qnode(qml.device("lightning.qubit"))
        ... def circuit():
        ...     qw.Evolution(plan)
        ...     return qml.expval(qml.Z(0))
        >>> round(circuit(), 6)
        -0.5

    References:
        Berry and Novo, `arXiv:1606.03443 <https://arxiv.org/abs/1606.03443>`__.
    """

    settings: EvolutionSettings

    def __init__(self, plan: Plan, weights: Weights | None = None):
        if not isinstance(plan, Plan):
            raise TypeError(
                f"Evolution takes a Plan, got {type(plan).__name__}; make one with "
                "qw.plan(H, time), or call qw.evolve(H, time)"
            )
        vectors = checked_weights(plan, weights)
        if weights is not None:
            vectors = tuple(map(stored_weights, weights, vectors))
        self._define(*_parts(plan, vectors, None, abs(plan.time), TimeOffset()))

    @property
    def plan(self) -> Plan:
        """The plan, on the wires that this operation acts on."""
        plan, variables = self.settings.plan, self.named_data.variables._replace(time_fraction=None)
        plan = _with_encoding(plan, plan.encoding.with_variables(variables))
        system, work = self.system_register, self.work_register
        same = (system, work) == (plan.wires, plan.work_wires)
        return plan if same else replace(plan, wires=system, work_wires=work)

    @property
    def encoding(self) -> Encoding:
        """The block encoding of H, with the current values of its trainable parameters."""
        return self.settings.plan.encoding.with_variables(self.named_data.variables)

    def fails_at_most(self) -> float:
        plan = self.settings.plan
        pairs = zip(self.weights, plan.weights, strict=True)
        certified = all(np.array_equal(value_of(used), own) for used, own in pairs)
        return 1 - plan.success_probability if certified else 1.0


def planned_evolution(
    encoding: Encoding,
    time: Tensor,
    max_time: float | None,
    epsilon: float,
    options: Options,
    wires: WiresLike | None,
    work_wires: WiresLike | None,
    few_cnots: bool = False,
) -> Evolution:
    """The operation of :func:`evolve`, not yet queued."""
    rule = choose_rule(encoding, time, max_time, options)
    longest = longest_time(time, max_time)
    if isinstance(rule, Pad):
        time, value = within_longest(time, longest), longest
    else:
        value = real_value("time", time)
    encoding, value = rule.planned(encoding, value, epsilon)
    tau, budget = schedule_budget(encoding, value, epsilon, options)
    found = found_schedule(*rule.request(encoding.alpha, tau, budget, options), options)
    planned = placed_plan(encoding, value, epsilon, found, wires, work_wires, few_cnots)
    constant = isinstance(rule, TimeOffset) and not is_differentiated(time)
    return Evolution.assemble(
        *_parts(planned, planned.weights, None if constant else time, longest, rule)
    )
