"""Expectation values of many Pauli words in many states, by the compiled kernel."""

import numpy as np

from pl_qwcorr.hamiltonian.pauli_algebra import PauliTerms
from pl_qwcorr.simulator.kernel import loops
from pl_qwcorr.simulator.kernel.matrix_free import MatrixFreeSpace
from pl_qwcorr.simulator.kernel.space import Array
from pl_qwcorr.simulator.kernel.threads import run_in_threads

#: This many vectors are measured together, so that they share each lookup of a basis state.
_TOGETHER = 32

#: A state is measured on its nonzero amplitudes alone if they are at most this fraction of all.
_SPARSE = 1 / 16


class MeasuredWords:
    """W Pauli words to measure.

    R states come as an array (R, M, N), each made of M vectors of N amplitudes. The results have
    the shape (R, W), and are summed over M.
    """

    def __init__(self, terms: PauliTerms):
        self._terms = terms
        self._space = MatrixFreeSpace(terms.operator(np.ones(len(terms.words))), 1)

    def __len__(self) -> int:
        return len(self._terms.words)

    def on_states(self, states: Array, places: Array, packed: Array) -> Array:
        """The expectation values in states that are nonzero only on the basis ``states``.

        ``packed`` (R, M, 2, width) has the real and the imaginary parts of those amplitudes.
        ``places`` maps each basis state to its position in ``states``, or to -1.
        """
        words, parts = self._space.words, []
        vectors = packed.reshape((-1, *packed.shape[2:]))
        room = np.empty(vectors[:_TOGETHER].size)
        for start in range(0, len(vectors), _TOGETHER):
            some = vectors[start : start + _TOGETHER]
            columns = room[: some.size].reshape(some.shape[::-1])
            run_in_threads(loops.transpose, len(states), some.size, columns, some)
            cost = len(states) * len(self) * (2 + 0.3 * len(some))
            arguments = columns, states, places, words.groups
            parts += [
                *np.sum(run_in_threads(loops.word_values, len(states), cost, *arguments), 0).T
            ]
        return np.array(list(map(words.by_word, parts))).reshape((*packed.shape[:2], -1)).sum(1)

    def values(self, states: Array) -> Array:
        """<state| word |state>."""
        support = np.flatnonzero((states != 0).any(axis=(0, 1)))
        if len(support) > _SPARSE * states.shape[-1]:
            return self.overlaps(states, states)
        places, kept = np.full(states.shape[-1], -1, np.int32), states[..., support]
        places[support] = np.arange(len(support))
        return self.on_states(support, places, np.stack([kept.real, kept.imag], axis=2))

    def overlaps(self, left: Array, right: Array) -> Array:
        """The real part of <left| word |right>."""
        space, result = self._space, np.empty((len(left), len(self)))
        for r in range(len(left)):
            bra = space.pack(left[r])
            result[r] = space.overlaps(
                self._terms, bra, bra if left is right else space.pack(right[r])
            )
        return result

    def sums(self, weights: Array, states: Array) -> Array:
        """sum_w weights[r, w] word_w states[r]."""
        result = np.zeros(states.shape, complex)
        for r in np.flatnonzero(weights.any(axis=1)):
            space = MatrixFreeSpace(self._terms.operator(weights[r]), 1)
            out = space.zeros(states.shape[1])
            space.step(out, space.pack(states[r]), out, 1.0, 0.0, 0.0)
            result[r] = space.unpack(out)
        return result
