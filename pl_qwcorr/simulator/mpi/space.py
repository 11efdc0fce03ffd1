"""Multiplying a state that is split over the ranks by a Pauli sum.

The split wires are those whose values number the ranks. On them, a Pauli word flips some bits of
the rank's number and gives a sign. So a rank takes the slice of the rank ``rank ^ flips``, and
applies that sign and the rest of the word. A product with H takes one exchange for each distinct
pattern of flips on the split wires.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from pl_qwcorr._base.arrays import Tensor, is_differentiated, value_of
from pl_qwcorr.hamiltonian.operators import Terms
from pl_qwcorr.hamiltonian.pauli_algebra import PauliOperator, PauliTerms, signs_of
from pl_qwcorr.simulator.kernel.clusters import tightened
from pl_qwcorr.simulator.kernel.matrix_free import MatrixFreeSpace
from pl_qwcorr.simulator.kernel.recurrence import Interval
from pl_qwcorr.simulator.kernel.space import Array, Space, aligned_zeros
from pl_qwcorr.simulator.mpi.ranks import world
from pl_qwcorr.simulator.series import Polynomials, apply_series


class _LocalTerms(PauliTerms):
    """The parts of Pauli words that act within one slice.

    The split wires have negative positions. Their letters contribute only their factors of i.
    """

    @cached_property
    def masks(self) -> tuple[Array, Array, Array]:
        flips, signs, factors = PauliTerms(self.words, self.qubits).masks
        return flips % 2**self.qubits, signs % 2**self.qubits, factors


class SplitSpace(Space):
    """A space whose vectors are this rank's slices, of ``qubits`` wires each.

    All ranks must call its methods together. ``positions`` says where the wires of the Pauli sum
    ``operator`` lie among the device's.
    """

    def __init__(self, positions: Sequence[int], qubits: int, operator: Any, products: float = 1):
        self._ranks = ranks = world()
        places = [position - ranks.split_wires for position in positions]
        words = [tuple((places[i], letter) for i, letter in word) for word in operator.terms.words]
        words.append(())  # an identity with coefficient 0, so that one part needs no exchange
        weights = ranks.broadcast(np.r_[operator.values, 0.0])
        self._whole_sum = PauliOperator(PauliTerms(words, qubits), weights)
        flips, signs, _ = self._whole_sum.terms.masks
        self._flips, self._signs = flips >> qubits, signs_of(signs >> qubits & ranks.rank)
        self._parts: dict[int, MatrixFreeSpace] = {}
        for rank_flips in np.unique(self._flips).tolist():
            members = np.flatnonzero(self._flips == rank_flips)
            terms = _LocalTerms([words[i] for i in members], qubits)
            values = (self._signs * self._whole_sum.values)[members]
            self._parts[rank_flips] = MatrixFreeSpace(terms.operator(values), products)
        self._own, self._products = self._parts[0], products
        # The buffer for another rank's slice. It is reused during a recurrence, since fresh memory
        # is slow.
        self._received: Array | None = None

    @cached_property
    def bounds(self) -> tuple[float, float]:
        rest = np.abs(self._whole_sum.values[self._flips != 0]).sum()
        low, high = self._own.bounds
        run = self._products * self._own.width * len(self._flips)
        low, high = tightened(self._whole_sum, (low - rest, high + rest), run)
        below, above = self._ranks.largest([-low, high]).tolist()
        return -below, above

    def restricted_to(self, products: float, *vectors: Array) -> Space:
        """Symmetry sectors are not used."""
        return self

    def pack(self, vectors: Array, narrow: bool = False) -> Array:
        narrow = (
            narrow and self._whole_sum.real and not self._ranks.largest(int(vectors.imag.any()))
        )
        return self._own.pack(vectors, narrow)

    def zeros(self, *shape: int) -> Array:
        return self._own.zeros(*shape)

    def unpack(self, packed: Array) -> Array:
        self._received = None
        return self._own.unpack(packed)

    def _slices_of(self, rank_flips: int, own: Array) -> Array:
        if rank_flips and (self._received is None or self._received.shape != own.shape):
            self._received = aligned_zeros(own.shape)
        return self._ranks.exchange(own, rank_flips, self._received)

    def step(
        self, out: Array, current: Array, previous: Array, scale: float, centre: float, keep: float
    ) -> None:
        for rank_flips, part in self._parts.items():
            part.step(out, self._slices_of(rank_flips, current), previous, scale, centre, keep)
            previous, centre, keep = out, 0.0, -1.0  # the other parts add to the first

    def combine(self, totals: Array, weights: Array, rows: Array) -> None:
        self._own.combine(totals, weights, rows)

    def dots(self, left: Array, rows: Array) -> Array:
        return self._ranks.total(self._own.dots(left, rows))

    def overlaps(self, terms: Terms, left: Array, right: Array) -> Array:
        result = np.empty(len(self._flips))
        for rank_flips, part in self._parts.items():
            other = self._slices_of(rank_flips, right)
            result[self._flips == rank_flips] = part.overlaps(terms, left, other)
        return self._ranks.total(self._signs * result)[:-1]


def times_sum(terms: PauliTerms, values: Tensor, positions: Sequence[int], state: Tensor) -> Tensor:
    """A Pauli sum times a slice, differentiable in ``values`` and in ``state``.

    It is applied as a Chebyshev series, since on [-1, 1] the polynomial T_1 is the operator itself.
    """

    def space_for(weights: Array) -> Space:
        return SplitSpace(positions, state.ndim, terms.operator(weights))

    differentiated, space = is_differentiated(values), space_for(value_of(values))
    polynomials = Polynomials(
        Interval(0.0, 1.0), space, terms if differentiated else None, space_for
    )
    series, vectors = np.array([[0, 1]], complex), state.reshape((1, -1))
    return apply_series(polynomials, series, vectors, values if differentiated else None).reshape(
        state.shape
    )
