"""The base of the compiled spaces, which store real and imaginary parts in separate planes.

A *plane* is one real array: plane 0 has the real parts of a vector, and plane 1 the imaginary ones.
"""

from abc import abstractmethod

import numpy as np

from pl_qwcorr.hamiltonian.operators import Terms
from pl_qwcorr.hamiltonian.pauli_algebra import PauliOperator
from pl_qwcorr.simulator.kernel import loops
from pl_qwcorr.simulator.kernel.space import Array, Space, aligned_zeros
from pl_qwcorr.simulator.kernel.threads import run_in_threads
from pl_qwcorr.simulator.kernel.words import TILE, grouped

#: Entry (q, p) is the factor, 1, i or -1, with which a product of the planes q and p enters the
#: complex product.
_UNITS = np.array([[1, 1j], [1j, -1]])


class PauliWords:
    """A Pauli sum as a real matrix, with its terms grouped by the bits that they flip.

    If the sum is complex, that matrix acts on both planes, and the plane is the highest bit of its
    index.
    """

    def __init__(self, operator: PauliOperator):
        self.operator = operator
        self.groups, self._order, self._units = grouped(operator)
        self.size, self.real = 2**operator.terms.qubits, operator.real
        self.planes = 1 if self.real else 2  # how many planes make one vector of the real matrix

    def by_word(self, overlaps: Array) -> Array:
        """Convert a value for each term of the groups to one for each of the original words."""
        result = np.empty(len(overlaps))
        result[self._order] = self._units * overlaps
        return result


class SplitComplexSpace(Space):
    """A space whose packed arrays end in the axes (planes, width). ``TILE`` divides the width."""

    words: PauliWords
    width: int

    def _rows(self, packed: Array) -> Array:
        """Reshape ``packed`` so that each row is one vector that the real matrix acts on."""
        return packed.reshape((-1, self.words.planes * self.width))

    def _planes(self, vectors: Array, narrow: bool) -> Array:
        real = narrow and self.words.real and not vectors.imag.any()
        packed = aligned_zeros((*vectors.shape[:-1], 1 if real else 2, self.width))
        packed[..., 0, : vectors.shape[-1]] = vectors.real
        if not real:
            packed[..., 1, : vectors.shape[-1]] = vectors.imag
        return packed

    def _complex(self, packed: Array) -> Array:
        vectors = np.zeros((*packed.shape[:-2], self.width), complex)
        vectors.real = packed[..., 0, :]
        if packed.shape[-2] == 2:
            vectors.imag = packed[..., 1, :]
        return vectors

    def zeros(self, *shape: int) -> Array:
        return aligned_zeros((*shape, 2, self.width))

    def combine(self, totals: Array, weights: Array, rows: Array) -> None:
        products = weights[:, :, None] * _UNITS[0, : rows.shape[2]]
        parts = np.ascontiguousarray(np.stack([products.real, products.imag], axis=1))
        run_in_threads(
            loops.combine, self.width // TILE, 0.3 * len(totals) * rows.size, totals, parts, rows
        )

    def dots(self, left: Array, rows: Array) -> Array:
        parts = sum(
            run_in_threads(loops.dots, self.width // TILE, 0.3 * len(left) * rows.size, left, rows)
        )
        return np.einsum("rqdp,qp->rd", parts, _UNITS[:, : rows.shape[2]])

    @abstractmethod
    def _overlaps(self, left: Array, right: Array) -> list[Array]:
        """The overlap of each term, as one partial sum for each thread."""

    def overlaps(self, terms: Terms, left: Array, right: Array) -> Array:
        return self.words.by_word(
            np.sum(self._overlaps(self._rows(left), self._rows(right)), axis=0)
        )
