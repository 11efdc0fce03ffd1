"""The shape of a circuit that was composed by hand, and the paper's weights for it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pl_qwcorr.schedules.analytic import SIZES, at_minus_x, circle, coefficients, truncate
from pl_qwcorr.schedules.response import evaluate, inverse_evolution
from pl_qwcorr.schedules.shape import Amplified, Composition, Node, Product, Scaled, Sum, leaves


@dataclass(frozen=True)
class HandShape(Composition):
    """Any tree of LCUs. Each has a *level*, its number in the order of first application."""

    method: str
    root: Node
    cutoffs: tuple[int, ...]
    own_norms: tuple[float, ...]  # what the circuit divides each LCU by
    corrections: frozenset[int]  # the levels that are corrections; the others are segments
    scale: float  # the subnormalisation: the circuit applies the tree's value / scale

    @property
    def tree(self) -> Node:
        return self.root

    @property
    def heralded(self) -> bool:
        return self.scale > 1

    @property
    def total_segments(self) -> int:
        return sum(leaf.uses for leaf in leaves(self.root))

    def corrects(self, level: int) -> bool:
        return level in self.corrections

    def norms(self, scale: float) -> tuple[float, ...]:
        return self.own_norms

    def _slopes(self, weights: Sequence[np.ndarray]) -> np.ndarray:
        """For each LCU, the tau for which the phase of e^{-i tau x} best fits its own phase."""
        slopes, x = [], np.linspace(0, 1, 33 + 4 * min(max(self.cutoffs), 256))
        for vector in weights:
            phase = np.unwrap(np.angle(self.algorithm.value(vector, x)))
            slopes.append(-(x @ (phase - phase[0])) / (x @ x))
        return np.array(slopes)

    def fitted_tau(self, weights: Sequence[np.ndarray]) -> float:
        """Roughly the tau that the circuit evolves for."""
        return float(self._slopes(weights) @ [leaf.uses for leaf in leaves(self.root)])

    def shares(self, tau: float, weights: Sequence[np.ndarray]) -> Sequence[float]:
        """Give each LCU its fitted tau, and spread the rest of ``tau`` evenly over all uses."""
        left_over = (tau - self.fitted_tau(weights)) / self.total_segments
        return (self._slopes(weights) + left_over).tolist()

    def analytic_weights(self, tau: float) -> tuple[np.ndarray, ...]:
        """Weights for equally long segments, and corrections that cancel the error before them."""
        method, x = self.series, circle(self.series, SIZES[-1])
        segments = sum(n for level, n, _ in leaves(self.root) if level not in self.corrections)
        length = tau / max(segments, 1)
        weights: list[np.ndarray] = []
        values: list[np.ndarray] = []

        def visit(node: Node, before: np.ndarray) -> None:
            match node:
                case Sum(level) if level in self.corrections:
                    weights.append(truncate(coefficients(1 / before), self.cutoffs[level]))
                    values.append(method.value(weights[level], x))
                case Sum(level):
                    weights.append(method.exponential(length, self.cutoffs[level]))
                    values.append(method.value(weights[level], x) * inverse_evolution(length, x))
                case Amplified(body) | Scaled(body):
                    visit(body, before)
                case Product(body, repeats, tail):
                    visit(body, before if repeats == 1 else np.ones_like(before))
                    if tail is not None:
                        visit(tail, before * evaluate(body, values, at_minus_x) ** repeats)

        visit(self.root, np.ones(len(x), complex) if segments else inverse_evolution(tau, x))
        return tuple(weights)
