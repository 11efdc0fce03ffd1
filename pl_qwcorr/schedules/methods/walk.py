"""LCUs of the powers of the walk U, with c_{-m} = (-1)^m c_m (arXiv:1606.03443)."""

from collections.abc import Iterator

import numpy as np
import pennylane as qml
from scipy.special import jv

from pl_qwcorr._base.arrays import Tensor, is_complex
from pl_qwcorr.gates.basic import Register, negate, ones
from pl_qwcorr.gates.sequences import Circuit, Repeat, inverse
from pl_qwcorr.gates.weighting import bit_powers
from pl_qwcorr.schedules.methods import _short_walk
from pl_qwcorr.schedules.methods.base import PowerSeries, Queries


class WalkPowers(PowerSeries):
    name = "walk"
    max_rounds = 12
    in_walk_space = True
    multiplicity = 2
    slope_order = 2
    has_paper_cutoffs = True

    def basis(self, x: Tensor, count: int) -> Iterator[Tensor]:
        """1, then 2 i^m T_m(x)."""
        step = 2j * x
        one = 0 * step + 1
        yield one
        previous, current = 2 * one, step
        for _ in range(count - 1):
            yield current
            previous, current = current, step * current + previous

    def on_circle(self, angles: np.ndarray) -> np.ndarray:
        return np.sin(angles)

    def all_powers(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        powers = np.arange(1 - len(weights), len(weights))
        return powers, weights[np.abs(powers)] * (-1.0) ** np.minimum(powers, 0)

    def exponential(self, tau: float, cutoff: int) -> np.ndarray:
        return jv(np.arange(cutoff + 1), -tau)

    def reach(self, s: float) -> float:
        return 0.75 * s**2

    def strip_bound(self, weights: np.ndarray, window: float, heights: np.ndarray) -> np.ndarray:
        orders, sizes = self.sizes(weights)
        return np.cosh(np.outer(np.arcsinh(window * np.sinh(heights)), orders)) @ sizes

    def flag_count(self, cutoff: int) -> int:
        """One padding wire, the index register, and one wire for the sign of the power."""
        return 2 + cutoff.bit_length() if cutoff else 1

    def used_flags(self, cutoff: int, complex_weights: bool) -> int:
        short = 0 < cutoff <= _short_walk.LONGEST and not complex_weights
        return cutoff + 1 if short else self.flag_count(cutoff)

    def short_sum(
        self, queries: Queries, weights: Tensor, norm: float, flags: Register, controls: Register
    ) -> Circuit | None:
        cutoff = len(weights) - 1
        if (used := self.used_flags(cutoff, is_complex(weights))) == self.flag_count(cutoff):
            return None
        return _short_walk.short_sum(queries, weights, norm, flags[:used], controls)

    def select(
        self, queries: Queries, cutoff: int, index: Register, extra: Register, controls: Register
    ) -> Circuit:
        """Apply the power in ``index``, or its inverse if the wire in ``extra`` is 1.

        With R the reflection, R U^m R = (-1)^m U^-m. So that wire only has to control two
        reflections.
        """
        turn = [qml.Hadamard(extra), *queries.reflect(extra)]
        steps = [
            item
            for wire, power in zip(index, bit_powers(cutoff), strict=True)
            for item in _power(queries, power, (*controls, wire))
        ]
        return [*turn, *steps, *inverse(turn)]


def _power(queries: Queries, power: int, controls: Register) -> Circuit:
    """Apply ``power`` walk steps where all ``controls`` are 1, with at most one controlled query.

    If their reflections are switched off, two steps cancel, except for a factor of (-i)^2. So only
    the reflections and that sign need controls.
    """
    pairs, odd = divmod(power, 2)
    steps = [Repeat([queries.walk(controls)], 1)] if odd else []
    if not pairs:
        return steps
    signs = [*negate({}, queries.wires), *negate(ones(controls), queries.wires)] * (pairs % 2)
    return [*steps, Repeat([*queries.reflect(controls), queries.block(())], 2 * pairs), *signs]


METHOD = WalkPowers()
