"""Encodes a Pauli sum with few distinct weights, such as a lattice model.

PREPARE then consists mostly of Hadamard gates; see gates/trees.py.
"""

import math
import statistics
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pennylane.wires import Wires

from pl_qwcorr.encodings.low_t.tree import Exchange, TreeEncoding, Unitary, in_words
from pl_qwcorr.gates.trees import paddings, weighted_tree
from pl_qwcorr.hamiltonian.pauli_algebra import Word


def with_exchanges(terms: Mapping[Word, float]) -> tuple[dict[Unitary, float], float]:
    """Replace XX + YY + ZZ by 2 SWAP - 1, on each pair of wires where that lowers alpha.

    Returns the new terms, and the coefficient of the identity that must be added to them.
    """
    result: dict[Unitary, float] = dict(terms.items())
    offsets = []
    for exchange in sorted({Exchange(word[0][0], word[1][0]) for word in terms if len(word) == 2}):
        values = [terms.get(word, 0.0) for word in exchange.words]
        common = statistics.median(values)
        rest = [value - common for value in values]
        if 2 * abs(common) + sum(map(abs, rest)) < sum(map(abs, values)):
            result.update(zip(exchange.words, rest, strict=True))
            result[exchange] = 2 * common
            offsets.append(-common)
    return {unitary: value for unitary, value in result.items() if value}, math.fsum(offsets)


def without_smallest(terms: Mapping[Unitary, float], budget: float) -> dict[Unitary, float]:
    """Drop the smallest terms, up to a 1-norm of ``budget``. At least one term is kept."""
    kept = dict(terms)
    for unitary in sorted(terms, key=lambda unitary: abs(terms[unitary]))[:-1]:
        budget -= abs(terms[unitary])
        if budget < 0:
            break
        del kept[unitary]
    return kept


def _tolerance(weights: Sequence[float], budget: float) -> float:
    """The relative tolerance within which weights may be made equal, for an error of ``budget``.

    Making two weights equal changes each by at most half the tolerance. A weight takes part in at
    most ``most_pairs`` such pairings.
    """
    alpha = math.fsum(weights)
    most_pairs = min(len(weights), 2 + math.log2(alpha) - math.log2(min(weights)))
    return min(0.1, budget / (alpha * most_pairs))


class FewWeightsEncoding(TreeEncoding):
    """Encodes shift + a sum of Pauli words and SWAPs, with one AND for each term.

    A SWAP also takes one Toffoli gate. Within the error ``rounding``, the smallest terms are
    dropped and nearly equal weights are made equal. ``padding`` lists the weights of identity terms
    that are added to save rotations. They are subtracted from the shift, so H stays the same.
    """

    def __init__(
        self,
        wires: Wires,
        terms: Mapping[Unitary, float],
        shift: float,
        rounding: float,
        padding: Sequence[float] = (),
    ):
        kept = without_smallest(terms, rounding / 2)
        wanted = [*kept.items(), *(((), weight) for weight in padding)]
        weights = [abs(value) for _, value in wanted]
        self._tree = weighted_tree(weights, _tolerance(weights, rounding / 2))
        self._terms = [
            (unitary, math.copysign(weight, value))
            for (unitary, value), weight in zip(wanted, self._tree.weights, strict=True)
        ]
        encoded = dict(self._terms[: len(kept)])
        super().__init__(
            wires,
            in_words(self._terms),
            math.fsum(weights),
            max(1, len(self._tree.angles)),
            scratch=self._tree.height + 1,
            shift=shift - math.fsum(self._tree.weights[len(kept) :]),
            rounding=math.fsum(abs(value - encoded.get(u, 0)) for u, value in terms.items()),
        )
        self.step_gates = 8 + sum(8 + len(unitary) for unitary in kept)

    def _identity(self) -> Sequence[Any]:
        return self.wires.labels, self._terms, self._tree, self.shift, self.rounding


def few_weights_encodings(
    wires: Wires, terms: Mapping[Unitary, float], shift: float, rounding: float
) -> Iterator[FewWeightsEncoding]:
    """Yield the encoding of ``terms``, then variants with a larger alpha and fewer rotations."""
    yield FewWeightsEncoding(wires, terms, shift, rounding)
    weights = [abs(value) for value in without_smallest(terms, rounding / 2).values()]
    for padding in paddings(weights, _tolerance(weights, rounding / 2)):
        yield FewWeightsEncoding(wires, terms, shift, rounding, padding)
