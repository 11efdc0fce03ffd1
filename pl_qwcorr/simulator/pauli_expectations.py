"""The expectation values of many Pauli sums in a large state, from one pass of the compiled kernel.

If the circuit ends in an evolution, that can be fused with the measurement. Its results are then
measured while they are packed, and never become ordinary state vectors.
"""

from collections.abc import Hashable, Sequence
from functools import partial, reduce
from operator import add, matmul

import numpy as np
import pennylane as qml
from pennylane.pauli import PauliSentence, PauliWord
from pennylane.wires import Wires

from pl_qwcorr._base.arrays import Tensor, as_complex, check_when_known, digest, to_interface
from pl_qwcorr.hamiltonian.pauli_algebra import PauliTerms, Word, on_wires
from pl_qwcorr.hamiltonian.pauli_sum import PauliSum, read_pauli_sum
from pl_qwcorr.simulator.autodiff import apply
from pl_qwcorr.simulator.block import SuccessBlock, check_successes, squared_norms
from pl_qwcorr.simulator.evolving import series_of
from pl_qwcorr.simulator.moments import OwnMeasurement, with_wires_last
from pl_qwcorr.simulator.observables import Observable, Pattern, Product, Scaled, Total
from pl_qwcorr.simulator.word_values import SeriesValues, StateValues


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
    """The real coefficients of a constant observable, with its wires at these positions."""
    if isinstance(tree, PauliSum):  # the usual case, which needs no algebra
        places = [positions[wire] for wire in tree.wires]
        pairs = ((((places[i], letter) for i, letter in w), c) for w, c in tree.terms.items())
    else:
        terms = _sentence(tree).items()
        pairs = ((((positions[x], letter) for x, letter in w.items()), c) for w, c in terms)
    return {tuple(sorted(word)): value.real for word, value in pairs}


class WordExpectations(OwnMeasurement):
    """The expectation values (..., W) of W constant observables on ``wires``.

    A ``block`` on just those wires is applied to the state first.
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
        states, evolution = to_interface(states, block.data), block.settings.evolution
        data = evolution.layout.read(block.data)
        ((polynomials, series, weights),) = series_of(
            evolution, data, block.settings.power, states[0]
        )
        weights = np.zeros(0) if weights is None else weights
        (values,) = apply(SeriesValues(words, polynomials), series, states[0], weights)
        successes = values[:, :1] / to_interface(squared_norms(states), [values])
        check_when_known(partial(check_successes, block.settings), successes)
        return values / successes

    def process_state(self, state: Tensor, wire_order: Wires) -> Tensor:
        values = self._word_values(as_complex(with_wires_last(state, wire_order, self.wires)))
        places = {word: place for place, word in enumerate(self.terms.words)}

        def total(own: dict[Word, float]) -> Tensor:
            weights = to_interface(np.array(list(own.values()), float), [values])
            return qml.math.sum(values[:, np.array([places[w] for w in own], int)] * weights, 1)

        totals = qml.math.stack(list(map(total, self._sums)), axis=1)
        batched = len(state.shape) > 1 or (self.block is not None and self.block.batch_size)
        return totals if batched else totals[0]
