"""A Chebyshev series of a tiny H and its VJP, computed in the eigenbasis with no recurrence."""

from collections.abc import Sequence

import numpy as np

from pl_qwcorr.hamiltonian.operators import Terms
from pl_qwcorr.simulator.kernel.recurrence import Interval, Recurrence
from pl_qwcorr.simulator.kernel.space import Array, Space

#: The eigenbasis is used for series with at most this many terms each, and this many coefficients
#: in all. The work of its VJP grows as the square of the terms, so longer series use the
#: recurrence.
_MOST_TERMS, _MOST_COEFFICIENTS = 120, 4096


def _dot(a: Array, b: Array) -> Array:
    """a @ b, computed from products of real matrices.

    BLAS spreads even such small complex products over its threads. On a busy machine, waiting for
    those threads takes hundreds of times as long as the product.
    """
    if np.iscomplexobj(a):
        return _dot(a.real, b) + 1j * _dot(a.imag, b)
    if np.iscomplexobj(b):
        return _dot(a, b.real) + 1j * _dot(a, b.imag)
    return np.ascontiguousarray(a) @ np.ascontiguousarray(b)


class _Eigenbasis(Recurrence):
    def __init__(self, space: Space, interval: Interval, nodes: Array, states: Array, count: int):
        super().__init__(space, interval)
        self._states = states
        self._chebyshev = np.cos(np.outer(np.arange(count), np.arccos(np.clip(nodes, -1, 1))))

    def series(self, coefficients: Array, vectors: Array, ends: list | None = None) -> Array:
        values = _dot(coefficients, self._chebyshev)
        return _dot(values[:, None] * _dot(vectors, self._states.conj()), self._states.T)

    def pullback(
        self, coefficients: Array, vectors: Array, left: Array, terms: Terms, ends: Sequence = ()
    ) -> tuple[Array, Array, Array]:
        states, first_kind, count = self._states, self._chebyshev, coefficients.shape[1]
        left, right = _dot(left, states), _dot(vectors, states.conj())
        moments = _dot((left * right).sum(axis=1), first_kind.T)
        of_vectors = _dot(
            (_dot(coefficients, first_kind)[:, None] * left).sum(axis=0), states.conj().T
        )
        # The divided difference of the series at (x, y) is the sum of c_{j+k+1} U_j(x) 2 T_k(y).
        doubled = first_kind * np.where(np.arange(count), 2, 1)[:, None]
        second_kind = np.empty_like(doubled)
        for parity in 0, 1:
            second_kind[parity::2] = np.cumsum(doubled[parity::2], axis=0)
        orders = np.add.outer(np.arange(count), np.arange(1, count + 1))
        hankel = np.hstack([coefficients, np.zeros_like(coefficients)])[:, orders]
        differences = _dot(_dot(second_kind.T, hankel), doubled)
        weights = (differences * _dot(left.transpose(0, 2, 1), right)).sum(axis=0)
        slopes = terms.overlaps(_dot(weights.conj().T, states.T), states.T)
        return moments, slopes / self.interval.radius, of_vectors


def recurrence_for(space: Space, interval: Interval, shape: tuple[int, ...]) -> Recurrence:
    """The quickest way to apply R series of K terms each, where ``shape`` is (R, K)."""
    short = shape[1] <= _MOST_TERMS and shape[0] * shape[1] <= _MOST_COEFFICIENTS
    if short and (system := space.eigensystem) is not None:
        nodes = (system[0] - interval.centre) / interval.radius
        if np.abs(nodes).max() <= 1 + 1e-14:
            return _Eigenbasis(space, interval, nodes, system[1], shape[1])
    return Recurrence(space, interval)
