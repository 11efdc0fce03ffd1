"""A schedule together with an encoding of H, a time and the wires."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from pennylane.operation import Operator
from pennylane.wires import Wires

from pl_qwcorr._base.arrays import Tensor, Weights
from pl_qwcorr._base.value import round_up
from pl_qwcorr.encodings.base import NORM_WIRES, Encoding
from pl_qwcorr.schedules.certificate import FIXED_ROUNDING
from pl_qwcorr.schedules.schedule import Schedule, checked_weights
from pl_qwcorr.templates.block_matrix import block_matrix
from pl_qwcorr.templates.encoded import Data
from pl_qwcorr.templates.evolution_base import (
    EvolutionBase,
    EvolutionBaseSettings,
    success_projector,
)
from pl_qwcorr.templates.resources import Resources, count


def phase_rounding(angle: float) -> float:
    """The rounding of the identity term's phase, beyond what every certificate allows for it."""
    return max(0.0, 2.0**-52 * abs(angle) - FIXED_ROUNDING / 2)


def rounding_error(encoding: Encoding, time: float, empty: bool) -> float:
    """The part of a plan's error that comes from H and the time, and not from its schedule.

    An ``empty`` schedule has no error, but the plan may still have gates that round: a global phase
    and a commuting part.
    """
    has_gates = time and (encoding.shift or encoding.commuting_part is not None)
    fixed = FIXED_ROUNDING if empty and has_gates else 0.0
    return fixed + phase_rounding(encoding.shift * time) + abs(time) * encoding.certified_rounding


def require_window(encoding: Encoding, window: float) -> None:
    """Raise an error if a lower bound on ||H|| / alpha shows that H exceeds ``window``."""
    if window >= 1 or not encoding.alpha:
        return
    if len(encoding.wires) > NORM_WIRES and encoding.changes_norm:
        raise ValueError(
            f"window={window:g} bounds ||H||, which says nothing of the operator that minimize "
            f"encodes in its place, and above {NORM_WIRES} wires that cannot be checked. Leave out "
            "the window, or use unary=True in place of minimize"
        )
    seen = encoding.norm_at_least() / encoding.alpha
    if seen > window * (1 + 1e-12):
        raise ValueError(
            f"H exceeds window={window:g}: ||H|| / alpha is at least {seen:.9g}, so the error "
            "would not hold. Use a larger window"
        )


def require_tau(kind: str, tau: float, window: float, encoding: Encoding, time: float) -> None:
    """Raise an error unless H and the time match the tau and the window of some given weights."""
    if not math.isclose(encoding.alpha * time, tau, rel_tol=1e-12):
        way_out = f"; use time={tau / encoding.alpha!r}" if encoding.alpha else ""
        raise ValueError(
            f"the {kind} is for tau={tau!r}, but alpha * time is {encoding.alpha * time!r}{way_out}"
        )
    require_window(encoding, window)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Plan(Schedule):
    """The circuit chosen for one H and one time. It is immutable, and :func:`plan` makes it.

    A plan is a :class:`Schedule` for tau = alpha * time, so it has all of that class's members as
    well as those listed here. :class:`Evolution` applies it.

    Attributes:
        encoding: the :class:`Encoding` by which H enters the circuit.
        time: the evolution time t.
        wires: the system wires, on which H acts.
        work_wires: the wires that start in 0, and end in 0 on success.
        epsilon: the error that was asked for, if known.

    Example:
        >>> plan = qw.plan(qml.Z(0) @ qml.Z(1) + 0.5 * qml.X(0), time=1.0, epsilon=1e-8)
        >>> plan.alpha, plan.tau, plan.error <= 1e-8
        (1.5, 1.5, True)
    """

    encoding: Encoding
    time: float
    wires: Wires
    work_wires: Wires
    epsilon: float | None = None
    _few_cnots: bool = False  # whether the circuit is that of minimize="cnot"

    def _identity(self) -> tuple[Any, ...]:
        labels = self.wires.labels, self.work_wires.labels
        return *super()._identity(), self.encoding, self.time, labels, self._few_cnots

    @cached_property
    def schedule(self) -> Schedule:
        """The part of the plan that does not depend on H, as a :class:`Schedule`."""
        return Schedule(*(getattr(self, field.name) for field in fields(Schedule)))

    @property
    def system_wires(self) -> Wires:
        """The wires on which H acts. They are ``wires``, under the name that a Walk also has."""
        return self.wires

    @property
    def alpha(self) -> float:
        """The normalisation, by which the encoding divides H.

        For a Pauli sum it is by default the sum of the absolute values of the coefficients, without
        the identity term.
        """
        return self.encoding.alpha

    @property
    def _phase(self) -> float:
        """The angle of the identity term's phase."""
        return -self.encoding.shift * self.time

    @cached_property
    def error(self) -> float:
        """The certified error, a proved bound on ||scale * B - e^{-iHt}|| in the spectral norm.

        B is the matrix that the circuit applies to the system when the work wires are 0 before and
        after. The global phase counts. :attr:`~Schedule.scale` is 1 unless ``amplify="none"``.
        """
        return self.schedule.error + rounding_error(self.encoding, self.time, self.shape.empty)

    @property
    def encoding_error(self) -> float:
        """A bound on the further error from rounding H's entries, as an oracle does. Usually 0.

        An :class:`OracleEncoding` writes each entry with a fixed number of bits. That error is not
        part of ``error``. The option ``minimize`` may also round H, but its rounding is included in
        ``error``, and not here.
        """
        return abs(self.time) * (self.encoding.rounding - self.encoding.certified_rounding)

    @property
    def oracle_calls(self) -> dict[str, int]:
        """How often the circuit calls each oracle of an :class:`OracleEncoding`.

        The keys are ``"O_F"`` for the oracle of positions and ``"O_H"`` for that of values.
        Adjoints count as calls. For any other encoding the dictionary is empty.
        """
        return self.resources().oracle_calls if self.encoding.calls_oracles else {}

    def success(self) -> Operator:
        """The projector on all work wires being 0, to measure alone or times an observable.

        Returns:
            An observable on ``work_wires``. Its expectation value is the probability of success.
        """
        return success_projector(self.work_wires)

    def block(self, weights: Weights | None = None) -> Tensor:
        """The matrix that the circuit applies to the system on success, times ``scale``.

        It approximates e^{-iHt}, global phase included.

        Args:
            weights: in the form of ``plan.weights``; the plan's own by default.

        Returns:
            A complex array of shape (2^n, 2^n) on the n ``wires``, differentiable in ``weights``.

        Raises:
            ValueError: above 13 wires, or if the weights are not valid.

        Example:
            >>> plan = qw.plan(qml.X(0), time=np.pi / 2, epsilon=1e-8)
            >>> np.allclose(plan.block(), [[0, -1j], [-1j, 0]], atol=1e-8)
            True
        """
        op = template_of(self)
        data = op.named_data._replace(weights=tuple(checked_weights(self, weights)))
        return block_matrix(op.assemble(data.flat, op.wires, op.settings))

    def resources(self, synthesis_error: float | None = None) -> Resources:
        """Wires, queries, gates by type and the T count, found without expanding the circuit.

        Args:
            synthesis_error: what all rotations together may add to the error once they are
                written in T gates; the plan's epsilon by default.

        Returns:
            The :class:`Resources`, whose ``t`` is the T count.

        Raises:
            ValueError: if ``synthesis_error`` is not between 0 and 1, or one walk step or one
                linear combination of them is too large to build.
        """
        return count(template_of(self), synthesis_error, self.epsilon)

    def outline(self) -> None:
        """A quantum function for drawing, as in ``qml.draw_mpl(plan.outline)()``.

        It shows the segments, the corrections and the reflections of amplitude amplification
        (:class:`OAA`) as boxes, with one line for each register.

        Returns:
            Nothing. It queues the boxes, which no device can run.
        """
        template_of(self).outline()

    def _summary(self) -> list[tuple[str, str]]:
        rows = [
            ("H", repr(self.encoding)),
            ("time", f"{self.time:.6g}"),
            *super()._summary(),
            ("wires", f"{len(self.wires)} system + {len(self.work_wires)} work"),
        ]
        if self.encoding_error:
            rows.insert(-2, ("rounding of H", f"<= {round_up(self.encoding_error)}, in addition"))
        return rows


def template_of(plan: Plan) -> EvolutionBase:
    """The plan's circuit with constant parameters, and not queued."""
    commuting = plan.encoding.commuting_part
    time = None if commuting is None else np.float64(plan.time)
    data = Data(plan.weights, plan.encoding.variables, time=time)
    settings = EvolutionBaseSettings(
        encoding=plan.encoding.walk_encoding,
        commuting=commuting,
        layout=data.layout,
        shape=plan.shape,
        scale=plan.scale,
        tau=plan.tau,
        phase=plan._phase,
        few_cnots=plan._few_cnots,
    )
    return EvolutionBase.assemble(data.flat, plan.wires + plan.work_wires, settings)
