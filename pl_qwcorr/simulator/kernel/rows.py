"""The evolutions of a small drive, and their derivatives, with SciPy alone.

Each evolution is a row of coefficients. It applies the block e^{-i angle} F(A), where A is the
Pauli sum with those coefficients and F is a Chebyshev series that all rows share. Only the vectors
must pass through the rows one by one. All other work is done for many rows at once, on their
block-diagonal matrix. Vectors are the columns of an array (N, M).
"""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from scipy import sparse

from pl_qwcorr._base.progress import Progress
from pl_qwcorr.hamiltonian.pauli_algebra import PauliTerms, signs_of
from pl_qwcorr.simulator.kernel.space import Array

#: For up to this many amplitudes, each row's block is built as a dense matrix. That takes less time
#: than Python's overhead for the separate matrix-vector products.
_DENSE = 16

#: Rows are processed in chunks whose arrays have about this many numbers, to stay in the cache.
_CHUNK = 2**15


class Rows:
    """Applies rows, each of which has a coefficient for each of ``terms`` and then the angle.

    The spectrum of each row's Pauli sum lies within [-radius, radius]. With ``inverted``, each row
    applies the adjoint of its block.
    """

    def __init__(self, terms: PauliTerms, radius: float, series: Array, inverted: bool):
        flips, signs, factors = terms.masks
        groups, group_of = np.unique(flips, return_inverse=True)
        self.size = 2**terms.qubits
        index = np.arange(self.size)
        self.columns = index[:, None] ^ groups
        values = 2 / radius * factors[:, None] * signs_of(signs[:, None] & index)
        places = group_of[:, None] + len(groups) * index
        starts = self.size * np.arange(len(flips) + 1)
        # Row l has the entries that Pauli word l adds to 2 A, in the order of ``columns``.
        self.entries = sparse.csr_array(
            (values.ravel(), places.ravel(), starts), (len(flips), self.columns.size)
        )
        self.series, self.phase_unit = (series.conj(), 1j) if inverted else (series, -1j)

    def doubled(self, entries: Array) -> sparse.csr_array:
        """The block-diagonal matrix with a row of ``entries`` in each block."""
        size = len(entries) * self.size
        columns = self.columns.ravel() + np.arange(0, size, self.size)[:, None]
        starts = self.columns.shape[1] * np.arange(size + 1)
        return sparse.csr_array((entries.ravel(), columns.ravel(), starts), (size, size))

    def _chunks(self, rows: Array, width: int, back: bool = False) -> Iterator["_Chunk"]:
        length = max(_CHUNK // (self.size * max(width, self.columns.shape[1], _DENSE // 4)), 1)
        with Progress(stage="differentiating" if back else "evolving") as progress:
            for start in range(0, len(rows), length)[:: -1 if back else 1]:
                chunk = _Chunk(self, rows, range(start, min(start + length, len(rows))))
                yield chunk
                progress(f"at evolution {chunk.numbers.stop:,} of {len(rows):,}")

    def states(self, rows: Array, vectors: Array) -> Iterator[Array]:
        """Yield the vectors as they are at the start, and then after each row."""
        yield vectors
        for chunk in self._chunks(rows, vectors.shape[1]):
            for place in range(len(chunk.numbers)):
                yield (vectors := chunk.times(place, vectors))

    def tangents(
        self, rows: Array, vectors: Array, direction: Array, tangent: Array
    ) -> Iterator[Array]:
        """The JVP of :meth:`states`, for the tangents ``direction`` of rows and ``tangent``."""
        yield tangent
        for chunk in self._chunks(rows, vectors.shape[1]):
            states = [vectors]
            for place in range(len(chunk.numbers)):
                states.append(vectors := chunk.times(place, vectors))
            changes = chunk.block_derivatives(np.array(states), direction[chunk.numbers])
            for place, change in enumerate(changes):
                yield (tangent := chunk.times(place, tangent) + change)

    def pullback(
        self, rows: Array, lefts: dict[int, Array], vectors: Array | None = None
    ) -> tuple[Array, Array]:
        """The VJP of :meth:`states`: the cotangents of the rows and of the vectors.

        ``lefts[n]`` is the cotangent of the state after n rows. Without ``vectors``, the cotangent
        of the rows is not computed, and is returned as zeros.
        """
        states = None if vectors is None else list(self.states(rows, vectors))
        slopes, left = np.zeros(rows.shape), np.zeros_like(next(iter(lefts.values())), complex)
        for chunk in self._chunks(rows, left.shape[1], back=True):
            after, (start, stop) = [], (chunk.numbers.start, chunk.numbers.stop)
            for number in reversed(chunk.numbers):
                after.append(left + lefts[number + 1] if number + 1 in lefts else left)
                left = chunk.times(number - start, after[-1], transposed=True)
            if states is not None:
                around = np.array(states[start : stop + 1])
                slopes[start:stop] = chunk.slopes(around, np.array(after[::-1]))
        return slopes, left + lefts.get(0, 0)


def _terms(doubled: Callable[[Array], Array], vectors: Array, count: int) -> Array:
    """T_k(A) vectors for each k < count, where ``doubled`` multiplies by 2 A."""
    terms = np.empty((count, *vectors.shape), complex)
    terms[0] = vectors
    if count > 1:
        terms[1] = doubled(terms[0]) / 2
    for order in range(2, count):
        np.subtract(doubled(terms[order - 1]), terms[order - 2], out=terms[order])
    return terms


class _Chunk:
    """Some consecutive rows.

    The argument ``states`` of its methods has the state before each row, and that after the last.
    """

    def __init__(self, owner: Rows, rows: Array, numbers: range):
        self._owner, self.numbers, own = owner, numbers, rows[numbers]
        self._entries = np.ascontiguousarray(own[:, :-1] @ owner.entries)
        self._phases = np.exp(owner.phase_unit * own[:, -1, None, None])

    @cached_property
    def _one_row_matrix(self) -> sparse.csr_array:
        return self._owner.doubled(self._entries[:1])

    def _product(self, entries: Array) -> Callable[[Array], Array]:
        """A function that multiplies vectors (rows, N, M), each by the matrix of its own row."""
        matrix = self._owner.doubled(entries)
        return lambda x: (matrix @ x.reshape((-1, x.shape[-1]))).reshape(x.shape)

    @cached_property
    def _blocks(self) -> Array:
        series, size = self._owner.series, self._owner.size
        identity = np.broadcast_to(np.eye(size), (len(self.numbers), size, size))
        terms = _terms(self._product(self._entries), identity, len(series))
        return self._phases * np.einsum("k,k...", series, terms)

    def times(self, place: int, vectors: Array, transposed: bool = False) -> Array:
        """One row's block, or its transpose, times the vectors."""
        if self._owner.size <= _DENSE:
            return (self._blocks[place].T if transposed else self._blocks[place]) @ vectors
        entries, series = self._entries[place], self._owner.series * self._phases[place, 0]
        self._one_row_matrix.data = entries.conj() if transposed else entries
        return np.einsum(
            "k,k...", series, _terms(self._one_row_matrix.__matmul__, vectors, len(series))
        )

    def block_derivatives(self, states: Array, direction: Array) -> Array:
        """The derivative of each block along its row of ``direction``, times its state."""
        series, doubled = self._owner.series, self._product(self._entries)
        change = self._product(direction[:, :-1] @ self._owner.entries)
        total = slope = before = np.zeros_like(states[1:])
        for order, term in enumerate(_terms(doubled, states[:-1], len(series))[:-1], 1):
            slope, before = doubled(slope) - before + change(term) * min(order, 2) / 2, slope
            total = total + series[order] * slope
        return (
            self._phases * total
            + self._owner.phase_unit * direction[:, -1, None, None] * states[1:]
        )

    def slopes(self, states: Array, lefts: Array) -> Array:
        """The cotangent of each row, from the cotangents ``lefts`` of the states after them.

        It uses Clenshaw's recurrence.
        """
        owner, series = self._owner, self._owner.series
        terms = _terms(self._product(self._entries), states[:-1], len(series))
        transposed, sources = self._product(self._entries.conj()), self._phases * lefts
        entries = np.zeros((len(lefts), *owner.columns.shape), complex)
        adjoint = later = np.zeros_like(lefts)
        for order in range(len(series) - 1, 0, -1):
            adjoint, later = series[order] * sources + transposed(adjoint) - later, adjoint
            neighbours = terms[order - 1].take(owner.columns, axis=1)
            entries += np.einsum("rjm,rjgm->rjg", adjoint * (min(order, 2) / 2), neighbours)
        words = (owner.entries @ entries.reshape((len(lefts), -1)).T).T
        return np.c_[words, owner.phase_unit * (lefts * states[1:]).sum(axis=(1, 2))].real
