"""One interface to plans, schedules and Walks, for the code that trains or compares weights."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
import pennylane as qml

from pl_qwcorr._base.arrays import Weights
from pl_qwcorr._base.progress import Progress
from pl_qwcorr.evolutions.walk import Walk, constant_weights, goal_of, with_settings
from pl_qwcorr.planning.plan import Plan, require_window
from pl_qwcorr.schedules.goals import EvolutionGoal, Goal
from pl_qwcorr.schedules.minimax.descent import hand_starts, starts, trained, tuned_weights
from pl_qwcorr.schedules.minimax.model import Model
from pl_qwcorr.schedules.schedule import Schedule
from pl_qwcorr.schedules.shape import Composition
from pl_qwcorr.schedules.spectrum_fit import refitted_weights

Circuit = TypeVar("Circuit", bound=Schedule | Walk)

Vectors = Sequence[np.ndarray]


class Trainable(ABC):
    """What training needs to know of a circuit. :func:`as_trainable` makes one.

    Attributes:
        circuit: the plan, schedule or Walk itself.
        shape: how its LCUs are composed. A level is the position of an LCU's vector in ``weights``.
    """

    circuit: Any
    shape: Composition

    @property
    @abstractmethod
    def weights(self) -> Vectors:
        """The present weights, as NumPy arrays."""

    @abstractmethod
    def goal(self) -> Goal:
        """What the response should be."""

    @abstractmethod
    def analytic_weights(self) -> Vectors:
        """The paper's weights for the same circuit and goal."""

    @abstractmethod
    def error_and_scale(self, weights: Vectors) -> tuple[float, float]:
        """The certified error and the subnormalisation that the circuit has with these weights."""

    @abstractmethod
    def other_starts(self, levels: Sequence[int]) -> list[Vectors]:
        """Weights from which training these levels may reach another local minimum."""

    @abstractmethod
    def with_weights(self, weights: Weights, history: tuple[float, ...] = ()) -> Any:
        """A circuit of the same type with these weights. It is not queued."""

    @abstractmethod
    def tuned(self, levels: Sequence[int], window: float, report: Progress) -> Any:
        """A circuit of the same type, whose ``levels`` minimise the error within ``window``."""

    def notes(self) -> list[str]:
        """Sentences that a report of this circuit's errors must add."""
        window = self.goal().window
        text = f"Both errors hold only for ||H|| <= {window:g} alpha (window)."
        return [text] if window < 1 else []

    def levels(self, train: str) -> list[int]:
        """The levels that the option ``train`` selects."""
        choices = {"all": (False, True), "segments": (False,), "corrections": (True,)}
        if not isinstance(train, str) or train not in choices:
            raise ValueError(f"train must be 'all', 'segments' or 'corrections', got {train!r}")
        shape = self.shape
        levels = [j for j in range(len(shape.cutoffs)) if shape.corrects(j) in choices[train]]
        if not levels:
            raise ValueError(
                f"train={train!r} finds no weights, since this circuit has no {train[:-1]}. "
                "Use train='all'" + (", or a circuit with rounds >= 1" * (train == "corrections"))
            )
        return levels


class _TrainableSchedule(Trainable):
    circuit: Schedule

    def __init__(self, schedule: Schedule):
        self.circuit, self.shape = schedule, schedule.shape

    @property
    def weights(self) -> Vectors:
        return self.circuit.weights

    def goal(self) -> Goal:
        return EvolutionGoal(self.circuit.tau, self.circuit.window)

    def analytic_weights(self) -> Vectors:
        return self.circuit.analytic_weights

    def error_and_scale(self, weights: Vectors) -> tuple[float, float]:
        other = replace(self.circuit, weights=tuple(weights))
        return other.error, other.scale

    def other_starts(self, levels: Sequence[int]) -> list[Vectors]:
        return list(starts(self.circuit, levels))[1:] if self.shape.is_series else []

    def with_weights(self, weights: Weights, history: tuple[float, ...] = ()) -> Schedule:
        return replace(self.circuit.with_weights(weights), history=history)

    def tuned(self, levels: Sequence[int], window: float, report: Progress) -> Schedule:
        schedule = replace(self.circuit, window=window, history=())
        return schedule if self.shape.empty else trained(schedule, levels, report)


class _TrainablePlan(_TrainableSchedule):
    circuit: Plan

    def tuned(self, levels: Sequence[int], window: float, report: Progress) -> Schedule:
        require_window(self.circuit.encoding, window)
        return super().tuned(levels, window, report)


class _TrainableWalk(Trainable):
    circuit: Walk

    def __init__(self, walk: Walk, time: float | None):
        self.circuit, self.shape, self._time = walk, walk.settings.shape, time

    @property
    def weights(self) -> Vectors:
        return constant_weights(self.circuit)

    def goal(self) -> Goal:
        return goal_of(self.circuit, self._time)

    def analytic_weights(self) -> Vectors:
        if isinstance(goal := self.goal(), EvolutionGoal):
            return self.circuit.settings.shape.analytic_weights(goal.tau)
        if goal.spectrum is not None:
            return (refitted_weights(goal, self.shape.cutoffs[0]),)
        return (goal.weights(self.shape.cutoffs[0]),)

    def error_and_scale(self, weights: Vectors) -> tuple[float, float]:
        return self.goal().error(self.shape, weights), self.circuit.scale

    def other_starts(self, levels: Sequence[int]) -> list[Vectors]:
        if len(levels) < len(self.shape.cutoffs):
            return []  # the other starts change both the segments and a correction
        shape = self.circuit.settings.shape
        return list(hand_starts(shape, shape.fitted_tau(self.weights)))

    def with_weights(self, weights: Weights, history: tuple[float, ...] = ()) -> Walk:
        with qml.QueuingManager.stop_recording():
            return with_settings(self.circuit.with_weights(weights), history=history)

    def tuned(self, levels: Sequence[int], window: float, report: Progress) -> Walk:
        require_window(self.circuit.encoding, window)
        walk = with_settings(self.circuit, window=window)
        shape, weights, goal = walk.settings.shape, self.weights, goal_of(walk)
        first = [weights]
        if isinstance(goal, EvolutionGoal):
            if walk.time is None:
                raise TypeError("tune needs the time that the Walk stands for: qw.Walk(op, time)")
            if len(levels) == len(weights):
                first += [shape.analytic_weights(goal.tau), *hand_starts(shape, goal.tau)]
        elif window < 1:
            raise ValueError("a matrix function takes no window")
        model = Model(shape, weights, walk.scale, goal, levels)
        with qml.QueuingManager.stop_recording():
            return walk.with_weights(tuned_weights(model, goal, first, report))

    def notes(self) -> list[str]:
        notes, goal = super().notes(), self.goal()
        if isinstance(goal, EvolutionGoal) and self._time is None and self.circuit.time is None:
            notes += [
                f"tau = {goal.tau:.6g} is fitted to the trained weights; give time= to set it."
            ]
        return notes


def as_trainable(caller: str, circuit: Any, time: float | None = None) -> Trainable:
    """The interface to ``circuit``. A Walk is judged against ``time`` in place of its own.

    ``caller`` names the public function, for the errors.
    """
    kind = type(circuit).__name__
    if isinstance(circuit, Walk):
        return _TrainableWalk(circuit, time)
    if not isinstance(circuit, Schedule):
        raise TypeError(f"{caller} takes a Plan, a Schedule or a Walk, got {kind}")
    if time is not None:
        raise TypeError(f"{caller} takes a time only for a Walk, since a {kind} has its own")
    return _TrainablePlan(circuit) if isinstance(circuit, Plan) else _TrainableSchedule(circuit)
