"""LCUs of the powers of -iH / alpha: the truncated Taylor series (arXiv:1412.4687)."""

import math
from collections.abc import Iterator

import numpy as np

from pl_qwcorr._base.arrays import Tensor
from pl_qwcorr.gates.arithmetic import count_down_from, increment
from pl_qwcorr.gates.basic import Register, ones
from pl_qwcorr.gates.sequences import Circuit, Repeat, inverse
from pl_qwcorr.gates.weighting import bit_powers
from pl_qwcorr.schedules.methods.base import PowerSeries, Queries


class TaylorSeries(PowerSeries):
    name = "taylor"
    max_rounds = 1
    encodes_unitaries = True
    multiplicity = 1
    slope_order = 1

    def basis(self, x: Tensor, count: int) -> Iterator[Tensor]:
        """(-ix)^m."""
        step = -1j * x
        current = 0 * step + 1
        for _ in range(count):
            yield current
            current = step * current

    def on_circle(self, angles: np.ndarray) -> np.ndarray:
        return 1j * np.exp(1j * angles)

    def all_powers(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.arange(len(weights)), weights

    def exponential(self, tau: float, cutoff: int) -> np.ndarray:
        return np.cumprod(np.r_[1.0, tau / np.arange(1, cutoff + 1)])

    def reach(self, s: float) -> float:
        return 2 * math.log(s)

    def strip_bound(self, weights: np.ndarray, window: float, heights: np.ndarray) -> np.ndarray:
        orders, sizes = self.sizes(weights)
        return (window * np.cosh(heights))[:, None] ** orders @ sizes

    def flag_count(self, cutoff: int) -> int:
        """One padding wire, the index register, and a counter of the steps that succeeded."""
        return 1 + cutoff.bit_length() + (cutoff - 1).bit_length() if cutoff else 1

    def select(
        self, queries: Queries, cutoff: int, index: Register, extra: Register, controls: Register
    ) -> Circuit:
        """Apply the power in ``index``, one query at a time.

        All queries share the encoding's ancillas, so a later one could hide the failure of an
        earlier one. A counter on ``extra`` therefore records success after each query but the last.
        """
        mark, success = queries.mark()
        count = increment(extra, {**ones(controls), **success}, queries.wires)
        check = [*mark, *count, *inverse(mark)]
        steps = [queries.block((*controls, wire)) for wire in index]
        powers = bit_powers(cutoff)
        powers[-1] -= 1
        return [
            *count_down_from(cutoff - 1, extra, controls, queries.wires),
            *(Repeat([step, *check], power) for step, power in zip(steps, powers, strict=True)),
            steps[-1],
        ]


METHOD = TaylorSeries()
