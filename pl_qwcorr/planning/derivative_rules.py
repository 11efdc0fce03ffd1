"""How a derivative in the time or in H's coefficients enters an evolution.

A plan is made from plain numbers, and fixes tau = alpha * time. So a trainable value that changes
tau must reach the circuit through the operation's parameters. Each rule here is one way to do that,
and :func:`choose_rule` picks one.

A change in H / alpha needs no rule, since the angles of PREPARE (T) follow it. The exception is a
coefficient near 0, where those angles lose the derivative. :func:`near_zero_formula` handles it.
"""

from abc import ABC, abstractmethod

import numpy as np
import pennylane as qml

from pl_qwcorr._base.arrays import Tensor, Weights, is_differentiated, is_trainable, to_interface
from pl_qwcorr.encodings.base import Encoding
from pl_qwcorr.encodings.padded import with_pad
from pl_qwcorr.gates.product_formula import ProductFormula
from pl_qwcorr.planning.plan import Plan
from pl_qwcorr.schedules.analytic import differentiable_weights
from pl_qwcorr.schedules.methods.base import PowerSeries
from pl_qwcorr.schedules.options import Options
from pl_qwcorr.schedules.scheduler import smallest_epsilon
from pl_qwcorr.templates.encoded import Data

#: An error of epsilon can change a derivative by the share epsilon / tau, which is large for short
#: times. So below this tau, each rule takes extra measures to keep the derivative accurate.
LEAST_TAU = 0.1

#: PREPARE holds the square roots of H's coefficients. Their second derivatives lose most digits
#: once a coefficient is below this share of the largest.
_LEAST_SHARE = 1e-6


class Rule(ABC):
    """One way to give the circuit a derivative in tau. By default it leaves the plan as it is."""

    def planned(self, encoding: Encoding, time: float, epsilon: float) -> tuple[Encoding, float]:
        """The encoding and the time to plan for."""
        return encoding, time

    def request(
        self, alpha: float, tau: float, epsilon: float, options: Options
    ) -> tuple[float, float]:
        """The tau and the error to find a schedule for."""
        return tau, epsilon

    @abstractmethod
    def carry(self, plan: Plan, data: Data, time: Tensor, growth: Tensor) -> Data:
        """Return ``data``, changed to have the derivative of tau = plan.alpha * growth * time.

        ``growth`` is the ratio of the trainable alpha to the plan's constant one. Its value is 1,
        but it has a derivative in the coefficients.
        """


class TimeOffset(Rule):
    """Append an evolution for a time that has the value 0 but the derivative of tau / alpha.

    As gates this is one Trotter step. So it needs a Pauli sum, and it is exact only for first and
    second derivatives. It takes no extra wire.
    """

    def carry(self, plan: Plan, data: Data, time: Tensor, growth: Tensor) -> Data:
        offset = growth * time - plan.time
        return (
            data._replace(time_offset=offset) if plan.alpha and is_differentiated(offset) else data
        )


class MovingWeights(Rule):
    """Compute the analytic weights as differentiable functions of a trainable time.

    This works for any H and for derivatives of every order in the time, but only for the walk and
    Taylor without tuning. A derivative of alpha is carried as in :class:`TimeOffset`. It takes no
    extra wire, unless the smaller epsilon with which a short time is planned needs one.
    """

    def request(
        self, alpha: float, tau: float, epsilon: float, options: Options
    ) -> tuple[float, float]:
        tightened = max(epsilon * abs(tau) / LEAST_TAU, 2 * smallest_epsilon(tau, options))
        # The empty circuit of tau = 0 has no weights to move.
        return tau or (1e-300 if alpha else 0.0), min(epsilon, tightened)

    def carry(self, plan: Plan, data: Data, time: Tensor, growth: Tensor) -> Data:
        weights = plan.weights
        if not plan.shape.empty:
            weights = differentiable_weights(plan.shape, plan.alpha * time, plan.alpha * plan.time)
        if isinstance(time, qml.numpy.tensor):  # transforms must see that the weights are trainable
            weights = tuple(qml.numpy.array(vector, requires_grad=True) for vector in weights)
        offset = (growth - 1) * time if is_differentiated(growth) else None
        return data._replace(weights=weights, time_offset=offset)


class Pad(Rule):
    """Add an ancilla whose rotation angle scales H down; see ``encodings.padded``.

    The circuit is planned for the longest time, and scaling H down has the effect of a shorter one.
    This works for any H, for derivatives of every order, for a batch of times, and for a time that
    ``jax.jit`` hides. It takes one more wire, and raises alpha by 1%.
    """

    def __init__(self, user_bound: bool = True):
        self._user_bound = user_bound

    def planned(self, encoding: Encoding, time: float, epsilon: float) -> tuple[Encoding, float]:
        encoding = with_pad(encoding)
        if self._user_bound or not encoding.alpha:
            return encoding, time
        # Planning for a longer time than needed makes the derivative more accurate. But the
        # rounding of the identity term's phase grows with that time, and must stay a small part of
        # epsilon.
        least = LEAST_TAU / max(encoding.alpha, 1e-300)
        if encoding.shift:
            least = min(least, max(64.0, 2.0**50 * epsilon) / abs(encoding.shift))
        return encoding, max(time, least)

    def carry(self, plan: Plan, data: Data, time: Tensor, growth: Tensor) -> Data:
        fraction = growth * time / plan.time if plan.time else growth + 0 * time
        fraction = np.float64(fraction) if isinstance(fraction, float) else fraction
        return data._replace(variables=data.variables._replace(time_fraction=fraction))


def choose_rule(encoding: Encoding, time: Tensor, max_time: float | None, options: Options) -> Rule:
    """Choose the rule that can differentiate this time with the fewest wires."""
    walked = encoding.walk_encoding
    analytic = isinstance(options.method, PowerSeries) and not options.tuned
    if time.ndim or max_time is not None:
        return Pad(user_bound=max_time is not None)
    if not (is_trainable(time) if analytic else is_differentiated(time)):
        return TimeOffset()
    if analytic and not walked.has_pad:
        return MovingWeights()
    return TimeOffset() if walked.takes_time_offset else Pad(user_bound=False)


def near_zero_formula(plan: Plan, longest_time: float) -> ProductFormula | None:
    """The product formula S that carries the derivative in the coefficients c, if one is needed.

    It is needed if a coefficient or tau is almost 0, because PREPARE then loses the derivative. The
    walk steps take constant coefficients c0 instead, and are followed by S(c) S(c0)^dagger. That
    product is the identity at c = c0, but has the derivatives of the evolution to every order. It
    takes no extra wire, and its gates grow as tau / epsilon^(1/6).
    """
    walked, tau = plan.encoding.walk_encoding, plan.alpha * longest_time
    if not is_differentiated(walked.variables.coefficients):
        return None
    if tau >= LEAST_TAU and walked.smallest_share >= _LEAST_SHARE:
        return None
    return ProductFormula.for_derivative(tau, max(plan.epsilon or plan.error, 1e-14))


def evolution_data(
    plan: Plan, weights: Weights, time: Tensor | None, rule: Rule, formula: ProductFormula | None
) -> Data:
    """The parameters of the plan's circuit for ``time``, or for its own time if that is None."""
    walked = plan.encoding.walk_encoding
    linear, data = walked.linear(), Data(tuple(weights), walked.variables)
    constant = time is None and linear is None
    time = np.float64(plan.time) if time is None else time
    if formula is not None or plan.encoding.commuting_part is not None:
        data = data._replace(time=time)
    if constant:
        return data
    growth, shift = (1.0, walked.shift) if linear is None else (linear.growth, linear.shift)
    growth, shift, time = (
        to_interface(value, [growth, shift, time]) for value in (growth, shift, time)
    )
    data = data._replace(phase=-shift * time)
    return rule.carry(plan, data, time, growth if formula is None else to_interface(1.0, [time]))
