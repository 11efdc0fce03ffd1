"""Chebyshev polynomials of H, applied to vectors in constant memory.

A is H, shifted and scaled so that its spectrum lies in [-1, 1]. The M vectors are the rows of an
array (M, N). Each of R series of K terms is a row of ``coefficients`` (R, K), and all series share
one recurrence. Consider the number, with no complex conjugation,

    sum_{r, k} coefficients[r, k] left[r]^T T_k(A) vectors

``series``, ``moments`` and ``transposed_series`` compute its derivatives in ``left``, in
``coefficients`` and in ``vectors``.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pl_qwcorr._base.progress import Progress
from pl_qwcorr.hamiltonian.operators import Terms
from pl_qwcorr.simulator.kernel.space import Array, Space, Words, aligned_zeros

#: The latest terms of the recurrence are kept in a ring buffer, and are added to the result
#: together. The buffer has at least 2 terms, and at most the first number. Within that range it has
#: as many as fit in the second number of bytes, or in the size of the result if that is larger.
_MOST_RING_TERMS, _RING_BYTES = 16, 2**23

#: The most bytes that a chunk of several results may take.
LARGEST_CHUNK = 2**29


def chunks(count: int, size: int, usual: int = 2**27) -> list[slice]:
    """Split ``count`` results of ``size`` bytes each into chunks that are computed together.

    A chunk takes about ``usual`` bytes, but has up to 16 results if they fit in ``LARGEST_CHUNK``.
    Each chunk runs the recurrence again. From 16 results on, that costs less than adding its terms
    to the results, so larger chunks would gain little.
    """
    length = max(usual // size, min(16, LARGEST_CHUNK // size), 1)
    return [slice(start, start + length) for start in range(0, count, length)]


class Interval(NamedTuple):
    centre: float
    radius: float

    @classmethod
    def around(cls, bounds: tuple[float, float], alpha: float) -> "Interval":
        """The interval on which to expand a function of H, whose spectrum is within ``bounds``.

        The number of products is proportional to its width, which is often far below 2 alpha. If
        the bounds nearly coincide, it is [-alpha, alpha].
        """
        low, high = bounds
        if high - low <= 1e-3 * alpha:
            low, high = -(alpha or 1), alpha or 1
        return cls((high + low) / 2, max((high - low) / 2, 1e-300))


def _ring(example: Array, results: int, vectors: Array) -> Array:
    room = max(_RING_BYTES, results * vectors.nbytes)
    depth = min(max(room // max(example.nbytes, 1), 2), _MOST_RING_TERMS)
    return aligned_zeros((depth, *example.shape), example.dtype)


class Recurrence:
    """T_k(A) for A = (H - centre) / radius, whose spectrum lies in [-1, 1]."""

    def __init__(self, space: Space, interval: Interval):
        self.space, self.interval = space, interval

    def _step(
        self, space: Space, ring: Array, slot: int, factor: float = 2, keep: float = 1
    ) -> None:
        """ring[slot] = factor A ring[slot - 1] - keep ring[slot - 2]."""
        scale, centre = factor / self.interval.radius, self.interval.centre
        space.step(ring[slot], ring[slot - 1], ring[slot - 2], scale, centre, float(keep))

    def _initial_ring(
        self, space: Space, vectors: Array, results: int, narrow: bool = True
    ) -> Array:
        start = space.pack(vectors, narrow)
        ring = _ring(start, results, vectors)
        ring[0] = start
        return ring

    def _terms(self, space: Space, ring: Array, count: int) -> Iterator[tuple[slice, Array]]:
        """Run the recurrence from ring[0] for ``count`` terms.

        Each time the ring is full, and at the end, yield a slice of orders and their terms.
        """
        with Progress(stage="evolving") as progress:
            for order in range(count):
                slot = order % len(ring)
                if order:
                    self._step(space, ring, slot, min(order, 2), order > 1)
                if slot == len(ring) - 1 or order == count - 1:
                    progress(f"{order + 1:,} of {count:,} products")
                    yield slice(order - slot, order + 1), ring[: slot + 1]

    def series(self, coefficients: Array, vectors: Array, ends: list | None = None) -> Array:
        """sum_k coefficients[r, k] T_k(A) vectors, of shape (R, M, N).

        If ``ends`` is a list, the last two terms of the recurrence may be stored in it. They save
        :meth:`pullback` from running the recurrence again.
        """
        results, count = coefficients.shape
        # With this many vectors, building the matrix is less work.
        if len(vectors) > vectors.shape[1]:
            return vectors @ self.series(coefficients, np.eye(vectors.shape[1], dtype=complex))
        if len(vectors) > 1 and not (used := vectors.any(axis=1)).all() and used.any():
            result = np.zeros((results, *vectors.shape), complex)
            result[:, used] = self.series(coefficients, vectors[used])
            return result
        space = self.space.restricted_to(count, vectors)
        return space.unpack(self._packed_series(space, coefficients, vectors, ends))

    def _packed_series(
        self, space: Space, coefficients: Array, vectors: Array, ends: list | None = None
    ) -> Array:
        results, count = coefficients.shape
        totals = space.zeros(results, len(vectors))
        if space.suits_lanczos and ends is None:
            from pl_qwcorr.simulator.kernel.lanczos import by_lanczos

            if found := by_lanczos(space, *self.interval, coefficients, vectors):
                space.combine(totals, *found)
                return totals
        ring = self._initial_ring(space, vectors, results)
        for orders, rows in self._terms(space, ring, count):
            space.combine(totals, coefficients[:, orders], rows)
        if ends is not None:
            ends[:] = [space.unpack(ring[(count - back) % len(ring)]).copy() for back in (2, 1)]
        return totals

    def word_values(self, coefficients: Array, vectors: Array, words: Words) -> Array:
        """The (R, W) expectation values of W Pauli words in the results of :meth:`series`.

        The results stay in the space's packed form, and only a chunk of them is in memory at a
        time.
        """
        space = self.space.restricted_to(coefficients.shape[1], vectors)
        return np.vstack(
            [
                space.word_values(words, self._packed_series(space, coefficients[part], vectors))
                for part in chunks(len(coefficients), space.zeros(len(vectors)).nbytes)
            ]
        )

    def moments(self, left: Array, vectors: Array, count: int) -> Array:
        """left[r]^T T_k(A) vectors for each k < count, of shape (R, K)."""
        space = self.space.restricted_to(count, vectors)
        ring, left = self._initial_ring(space, vectors, len(left)), space.pack(left)
        return np.hstack([space.dots(left, rows) for _, rows in self._terms(space, ring, count)])

    def _clenshaw(
        self, space: Space, ring: Array, coefficients: Array, left: Array
    ) -> Iterator[int]:
        """Run Clenshaw's recurrence in ``ring``, which starts as zeros, and yield each new slot.

        With y_k = sum_r coefficients[r, k] left[r], the recurrence is
        b_k = y_k + 2 A^T b_{k+1} - b_{k+2}, down to k = 1. A last step gives sum_k T_k(A^T) y_k.
        The slots get the complex conjugates of these vectors, because A^T is the conjugate of A.
        """
        sources, weights = space.pack(left.conj()), coefficients.conj().T
        with Progress(stage="differentiating") as progress:
            for done, order in enumerate(reversed(range(len(weights)))):
                slot = done % len(ring)
                self._step(space, ring, slot, 2 if order else 1)
                space.combine(ring[slot : slot + 1], weights[order : order + 1], sources)
                progress(f"{done + 1:,} of {len(weights):,} products")
                yield slot

    def transposed_series(self, coefficients: Array, left: Array) -> Array:
        """sum_{r, k} coefficients[r, k] T_k(A^T) left[r], of shape (M, N)."""
        space = self.space.restricted_to(coefficients.shape[1], left)
        ring = space.zeros(2, left.shape[1])
        *_, slot = self._clenshaw(space, ring, coefficients, left)
        return space.unpack(ring[slot]).conj()

    def tangent(self, coefficients: Array, vectors: Array, direction: Space) -> Array:
        """The derivative of :meth:`series` as H changes by the operator of ``direction``.

        That space must pack its vectors in the same way as this one.
        """
        space, (results, count) = self.space, coefficients.shape
        terms, totals = (
            self._initial_ring(space, vectors, 0, False),
            space.zeros(results, len(vectors)),
        )
        slopes = space.zeros(2, len(vectors))
        for orders, rows in self._terms(space, terms, count - 1):
            for order, term in enumerate(rows, orders.start + 1):
                slope = slopes[order % 2]
                self._step(space, slopes, order % 2)
                direction.step(slope, term, slope, min(order, 2) / self.interval.radius, 0.0, -1.0)
                space.combine(totals, coefficients[:, order : order + 1], slope[None])
        return space.unpack(totals)

    def pullback(
        self, coefficients: Array, vectors: Array, left: Array, terms: Terms, ends: Sequence = ()
    ) -> tuple[Array, Array, Array]:
        """The VJP of :meth:`series`, from the cotangent ``left`` of its result.

        It returns the cotangents of the series' coefficients, of the coefficients of H's ``terms``,
        and of the vectors. The Chebyshev recurrence runs backwards alongside Clenshaw's, so that
        its terms need not be stored.
        """
        count = coefficients.shape[1]
        space = self.space.restricted_to(3 * count, vectors, left)
        forward, packed = self._initial_ring(space, vectors, len(left), False), space.pack(left)
        depth = len(forward)
        if not ends:
            for _ in self._terms(space, forward, count):
                pass
        # A slot of ``forward`` must have T_{k-1} when the same slot of ``adjoint`` has b_k. So for
        # a series of K terms, T_{K-2} comes first.
        last_two = [space.pack(end) for end in ends] or forward[np.arange(count - 2, count) % depth]
        forward[0], forward[-1] = last_two
        adjoint = aligned_zeros(forward.shape, forward.dtype)
        clenshaw = self._clenshaw(space, adjoint, coefficients, left)
        moments = [space.dots(packed, forward[-1:])]  # from the highest order down
        slopes = space.overlaps(terms, adjoint[:1], forward[:1])  # zeros of the right shape
        for order, slot in zip(range(count - 1, 0, -1), clenshaw, strict=False):
            if order < count - 1:
                self._step(space, forward, slot)
            if order == 1 or slot == depth - 1:
                moments.append(space.dots(packed, forward[: slot + 1]))
                forward[slot] /= 2 if order == 1 else 1
                slopes += 2 * space.overlaps(terms, adjoint[: slot + 1], forward[: slot + 1])
        (slot,) = clenshaw
        of_vectors = space.unpack(adjoint[slot]).conj()
        return np.hstack(moments)[:, ::-1], slopes / self.interval.radius, of_vectors
