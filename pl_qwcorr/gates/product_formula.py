"""Suzuki's product formulas for a sum of Pauli words."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from pl_qwcorr._base.arrays import Tensor
from pl_qwcorr.gates.basic import Register, Wire
from pl_qwcorr.gates.select import pauli_rotation
from pl_qwcorr.gates.sequences import Repeat

#: For each order p, a constant C that decides how many steps a derivative needs. The derivative of
#: one step in a coefficient has a relative error of about C x^p. Here x <= 1 is the step's time
#: multiplied by the 1-norm of the coefficients. Each C is 1.4 to 2 times the worst value that was
#: measured on random Pauli sums.
_DERIVATIVE_ERRORS = {2: 0.5, 4: 0.01, 6: 4e-5}


def stage_lengths(order: int) -> list[float]:
    """The relative lengths of the second-order steps that make up one step of even ``order``."""
    if order == 2:
        return [1.0]
    outer = 1 / (4 - 4 ** (1 / (order - 1)))
    lengths = outer, outer, 1 - 4 * outer, outer, outer
    return [length * inner for length in lengths for inner in stage_lengths(order - 2)]


class ProductFormula(NamedTuple):
    order: int = 2
    steps: int = 1

    @classmethod
    def for_derivative(cls, tau: float, epsilon: float) -> "ProductFormula":
        """The shortest formula whose derivative in a coefficient is accurate enough.

        The error of that derivative is about epsilon max(1, tau) |t|, for the time t.
        """
        formulas = [
            cls(order, max(1, math.ceil(tau * max(1, (error / epsilon) ** (1 / order)))))
            for order, error in _DERIVATIVE_ERRORS.items()
        ]
        return min(formulas, key=lambda formula: formula.stages)

    @property
    def stages(self) -> int:
        """How many second-order steps it has in all."""
        return self.steps * len(stage_lengths(self.order))

    def gates(
        self,
        words: Sequence[Mapping[Wire, str]],
        coefficients: Tensor,
        time: Tensor,
        controls: Register,
    ) -> Repeat:
        """The formula for e^{-i time sum_l coefficients[l] words[l]}, where all controls are 1."""
        lengths, stages = stage_lengths(self.order), {}
        for length in set(lengths):
            halves = [
                pauli_rotation(word, length / self.steps * time * coefficients[number], controls)
                for number, word in enumerate(words)
            ]
            stages[length] = [gate for half in halves + halves[::-1] for gate in half]
        return Repeat([gate for length in lengths for gate in stages[length]], self.steps)
