"""The expectation values of many Pauli sums in a large state, from one pass of the compiled kernel.

If the circuit ends in an evolution, that evolution can be fused with the measurement. Its results
are then measured in the kernel's own storage format, and never become ordinary state vectors.
"""

from collections.abc import Callable, Hashable, Sequence
from functools import reduce
from operator import add, matmul
from typing import TYPE_CHECKING

import numpy as np
import pennylane as qml
from pennylane.pauli import PauliSentence, PauliWord
from pennylane.wires import Wires

from pl_qwcorr._base.arrays import Tensor, as_complex, digest, to_interface
from pl_qwcorr.hamiltonian.pauli_algebra import PauliTerms, Word, on_wires
from pl_qwcorr.hamiltonian.pauli_sum import PauliSum, read_pauli_sum
from pl_qwcorr.simulator.autodiff import apply
from pl_qwcorr.simulator.block import SuccessBlock, apply_block
from pl_qwcorr.simulator.holder import Holder
from pl_qwcorr.simulator.moments import OwnMeasurement, with_wires_last
from pl_qwcorr.simulator.observables import Observable, Pattern, Product, Scaled, Total
from pl_qwcorr.simulator.series import Polynomials
from pl_qwcorr.simulator.word_values import SeriesValues, StateValues

if TYPE_CHECKING:  # importing it would load Numba
    from pl_qwcorr.simulator.kernel.measuring import MeasuredWords


def _sentence(node: Observable) -> PauliSentence:
    """A constant observable, multiplied out."""
    if isinstance(node, Scaled):
        return _sentence(node.base) * node.weight
    if isinstance(node, Total):
        return reduce(add, map(_sentence, node.terms))
    if isinstance(node, Product):
        return reduce(matmul, map(_sentence, node.factors), PauliSentence({PauliWord({}): 1.0}))
    if isinstance(node, Pattern):
        halves = (
            PauliSentence({PauliWord({}): 0.5, PauliWord({wire: "Z"}): 0.5 - bit})
            for wire, bit in node.bits.items()
        )
        return reduce(matmul, halves)
    total = node if isinstance(node, PauliSum) else read_pauli_sum(node, hermitian=False)
    labels = total.wires.labels
    return PauliSentence({PauliWord(on_wires(word, labels)): c for word, c in total.terms.items()})


def words_of(tree: Observable, positions: dict[Hashable, int]) -> dict[Word, float]:
    """The real coefficient of each Pauli word of a constant observable.

    ``positions`` gives the number that each wire has in those words.
    """
    if isinstance(tree, PauliSum):  # the usual case, which needs no algebra
        places = [positions[wire] for wire in tree.wires]
        pairs = ((((places[i], letter) for i, letter in w), c) for w, c in tree.terms.items())
    else:
        terms = _sentence(tree).items()
        pairs = ((((positions[x], letter) for x, letter in w.items()), c) for w, c in terms)
    return {tuple(sorted(word)): value.real for word, value in pairs}


class _Measured(Holder):
    """A holder that keeps no states, but only the expectation values of W Pauli words in them.

    For R results the values have the shape (R, W). The first word is the identity, which gives the
    squared norm. The block must be a single series of H, with no controls and no commuting part.
    """

    needs_series = True

    def __init__(self, words: "MeasuredWords"):
        self._words = words

    def apply_series(
        self, H: Polynomials, series: Tensor, vectors: Tensor, values: Tensor | None
    ) -> Tensor:
        values = np.zeros(0) if values is None else values
        return apply(SeriesValues(self._words, H), series, vectors, values)[0]

    def where_controlled(
        self, pattern: tuple[int, ...], evolve: Callable[[Tensor], Tensor], state: Tensor
    ) -> Tensor:
        return evolve(state)

    def squared_norms_of_results(self, results: Tensor) -> Tensor:
        return results[:, 0]

    def conditioned(self, results: Tensor, successes: Tensor) -> Tensor:
        return results / successes[:, None]


class WordExpectations(OwnMeasurement):
    """The expectation values (..., W) of W constant observables on ``wires``.

    If ``block`` is given, it acts on exactly those wires, and is applied to the state first.
    """

    def __init__(self, observables: Sequence[Observable], wires: Wires, block: SuccessBlock | None):
        super().__init__(wires=wires)
        positions = {wire: position for position, wire in enumerate(wires)}
        self._sums = [words_of(tree, positions) for tree in observables]
        words = list(dict.fromkeys([(), *(word for own in self._sums for word in own)]))
        self.terms, self.block = PauliTerms(words, len(wires)), block  # the identity comes first
        self.data = () if block is None else block.data

    @property
    def hash(self) -> int:
        return hash((self.wires, digest(self._sums), self.block))

    def _word_values(self, states: Tensor) -> Tensor:
        from pl_qwcorr.simulator.kernel.measuring import MeasuredWords

        words, block = MeasuredWords(self.terms), self.block
        if block is None:
            return apply(StateValues(words), states)[0]
        return apply_block(block, to_interface(states, block.data), _Measured(words))[0]

    def process_state(self, state: Tensor, wire_order: Wires) -> Tensor:
        values = self._word_values(as_complex(with_wires_last(state, wire_order, self.wires)))
        places = {word: place for place, word in enumerate(self.terms.words)}

        def total(own: dict[Word, float]) -> Tensor:
            weights = to_interface(np.array(list(own.values()), float), [values])
            return qml.math.sum(values[:, np.array([places[w] for w in own], int)] * weights, 1)

        totals = qml.math.stack(list(map(total, self._sums)), axis=1)
        batched = len(state.shape) > 1 or (self.block is not None and self.block.batch_size)
        return totals if batched else totals[0]
