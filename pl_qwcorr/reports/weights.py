"""``compare_weights``: tables and plots of trained weights beside the analytic ones."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pl_qwcorr._base.arrays import Weights, without_trailing_zeros
from pl_qwcorr.evolutions.walk import Walk
from pl_qwcorr.reports.table import Table
from pl_qwcorr.schedules.certificate import success_bound
from pl_qwcorr.schedules.goals import EvolutionGoal, Goal
from pl_qwcorr.schedules.response import response
from pl_qwcorr.schedules.schedule import Schedule
from pl_qwcorr.schedules.shape import Composition
from pl_qwcorr.training.trainable import Trainable, as_trainable


class _Side(NamedTuple):
    """One side of the comparison, analytic or trained, with its error and subnormalisation."""

    weights: Sequence[np.ndarray]
    error: float
    scale: float


class _Problem(NamedTuple):
    """One circuit with two sets of weights."""

    shape: Composition
    goal: Goal
    symbols: list[str]
    sides: dict[str, _Side]
    notes: list[str]


def _problem_of(circuit: Trainable) -> _Problem:
    shape = circuit.shape
    vectors = {"analytic": circuit.analytic_weights(), "trained": circuit.weights}
    sides = {name: _Side(w, *circuit.error_and_scale(w)) for name, w in vectors.items()}
    letters = ["a" if shape.corrects(level) else "v" for level in range(len(shape.cutoffs))]
    symbols = [letter + "'" * letters[:level].count(letter) for level, letter in enumerate(letters)]
    return _Problem(shape, circuit.goal(), symbols, sides, circuit.notes())


def _plot_history(panel: Any, history: Sequence[float]) -> None:
    panel.plot(history, ".-", color="C1")
    panel.set(xlabel="step", ylabel="cost", title="training")
    panel.set_yscale("log" if min(history) > 0 else "linear")
    panel.xaxis.get_major_locator().set_params(integer=True)


class WeightComparison:
    """What :func:`compare_weights` returns. It prints as its two tables.

    Args:
        trained: the plan, schedule or :class:`Walk` whose weights are compared.
        time: for a Walk, the time that it evolves for. By default that is the Walk's own ``time``,
            or else the time that fits its weights best.

    Attributes:
        table: a :class:`Table` with a row for each weight. Its keys are ``vector`` (v for a segment
            and a for a correction), ``m`` (the power of the walk step), ``analytic``, ``trained``
            and ``difference``.
        summary: a :class:`Table` with the rows ``"analytic"`` and ``"trained"``. They hold each
            vector's 1-norm s, the error and the success probability.

    Example:
        >>> comparison = qw.compare_weights(qw.schedule(2.0, segments=(2,), cutoffs=(2, 4)))
        >>> len(comparison.table), comparison.table[3]["difference"]
        (8, 0.0)
    """

    def __init__(self, trained: Schedule | Walk, time: float | None = None):
        problem = _problem_of(as_trainable("WeightComparison", trained, time))
        self._problem, self._history = problem, trained.history
        self._levels = []
        vectors = (side.weights for side in problem.sides.values())
        for symbol, old, new in zip(problem.symbols, *vectors, strict=True):
            count = max(len(without_trailing_zeros(old)), len(without_trailing_zeros(new)))
            self._levels.append((symbol, old[:count], new[:count]))
        self.table = Table(
            {"vector": "", "m": "", "analytic": ".6e", "trained": ".6e", "difference": ".2e"},
            [
                {"vector": symbol, "m": m, "analytic": a, "trained": b, "difference": b - a}
                for symbol, old, new in self._levels
                for m, (a, b) in enumerate(zip(old.tolist(), new.tolist(), strict=True))
            ],
        )
        norms = [f"s({symbol})" for symbol in problem.symbols]
        rows, evolves = [], isinstance(problem.goal, EvolutionGoal)
        for name, side in problem.sides.items():
            sizes = [float(problem.shape.series.one_norm(vector)) for vector in side.weights]
            rows.append(
                {"weights": name, **dict(zip(norms, sizes, strict=True)), "error": side.error}
                | {
                    "success_probability": success_bound(side.error, side.scale)
                    if evolves
                    else None
                }
            )
        columns = {"weights": "", **dict.fromkeys(norms, ".6f"), "error": "bound"}
        self.summary = Table(columns | {"success_probability": ".9f"}, rows, problem.notes)

    def __repr__(self) -> str:
        return f"{self.table}\n\n{self.summary}"

    def _repr_html_(self) -> str:
        return self.table._repr_html_() + self.summary._repr_html_()

    def plot(self) -> Any:
        """Draw the weights on a log scale, and both errors across the spectrum.

        Weights from :func:`train` get one more panel, with the cost at each step.

        Returns:
            The matplotlib figure.

        Raises:
            ImportError: if matplotlib is not installed.
        """
        try:
            from matplotlib import pyplot
        except ImportError as error:
            raise ImportError("plots need matplotlib: install the 'plot' extra") from error
        count = len(self._levels) + 1 + bool(self._history)
        figure, axes = pyplot.subplots(1, count, figsize=(4 * count, 3.4), layout="constrained")
        for panel, (symbol, old, new) in zip(axes, self._levels, strict=False):
            panel.semilogy(np.abs(old), "o-", label="analytic")
            panel.semilogy(np.abs(new), "s--", label="trained", fillstyle="none")
            panel.set(xlabel="$m$", ylabel=f"$|{symbol}_m|$")
            panel.set_title("segment" if symbol.startswith("v") else "correction")
            panel.xaxis.get_major_locator().set_params(integer=True)
        axes[0].legend()
        if self._history:
            _plot_history(axes[-2], self._history)
        x = np.cos(np.linspace(np.pi, 0, 2001))
        problem = self._problem
        for name, side in problem.sides.items():
            errors = np.abs(response(problem.shape, side.weights, x) - problem.goal.values(x))
            (line,) = axes[-1].semilogy(x, errors, label=name, linewidth=1)
            axes[-1].hlines(side.error, *problem.goal.interval, line.get_color(), ":")
        ideal = r"e^{-i \tau x}" if isinstance(problem.goal, EvolutionGoal) else "f"
        axes[-1].set(xlabel=r"$x = \lambda / \alpha$", ylabel=f"$|F(x) - {ideal}|$")
        axes[-1].set_title("error (dotted: certified)")
        axes[-1].set_ylim(bottom=max(min(s.error for s in problem.sides.values()) / 300, 1e-17))
        return figure


def compare_weights(
    plan_or_schedule: Schedule | Walk, weights: Weights | None = None, *, time: float | None = None
) -> WeightComparison:
    """Set trained weights beside the analytic ones, as tables and, by ``.plot()``, a figure.

    The analytic weights are those that Berry and Novo's formulas give for the same circuit.

    Args:
        plan_or_schedule: a :class:`Plan`, :class:`Schedule` or :class:`Walk`, such as the result of
            :func:`tune`. For a Walk, the analytic weights give all segments the same length, and
            make each correction cancel the error before it.
        weights: the weights to compare; its own by default.
        time: for a Walk, the time that it evolves for. By default that is the Walk's own ``time``,
            or else the time that fits its weights best.

    Returns:
        A :class:`WeightComparison`.

    Raises:
        TypeError: if it is given no plan, schedule or Walk, or a ``time`` without a Walk.
        ValueError: for ``method="qsp"``, or if the weights do not fit the circuit.

    Example:
        >>> tuned = qw.tune(qw.schedule(2.0, segments=(2,), cutoffs=(2, 4)))
        >>> summary = qw.compare_weights(tuned).summary
        >>> summary["trained"]["error"] < summary["analytic"]["error"]
        True
    """
    circuit = as_trainable("compare_weights", plan_or_schedule, time)
    if not circuit.shape.is_series:
        raise ValueError(f"the weights of method={circuit.shape.method!r} are angles, not a series")
    trained = plan_or_schedule if weights is None else circuit.with_weights(weights)
    return WeightComparison(trained, time)
