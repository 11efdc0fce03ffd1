"""``Space``: a way to store state vectors, together with a way to multiply them by H."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import DTypeLike
from scipy.linalg import eigh

from pl_qwcorr.hamiltonian.operators import HermitianOperator, Terms

Array = np.ndarray

#: H is diagonalised if it has at most this many rows. That takes less time than Python's overhead
#: for a few dozen matrix-vector products.
_DENSE = 64


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike = float) -> Array:
    """An array of zeros that starts on a cache line.

    NumPy's own arrays need not, and half of all SIMD reads would then straddle two lines.
    """
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + size].view(dtype).reshape(shape)


class Words(Protocol):
    """W Pauli words to measure; see ``measuring.py``. The results (R, W) are summed over M."""

    def values(self, states: Array) -> Array:
        """The expectation values in ordinary vectors (R, M, N)."""

    def on_states(self, states: Array, places: Array, packed: Array) -> Array:
        """The expectation values in states that are nonzero only on the basis ``states``.

        ``packed`` (R, M, 2, width) has the real and the imaginary parts of those amplitudes.
        ``places`` maps each basis state to its position in ``states``, or to -1.
        """


class Space(ABC):
    """Multiplies vectors by H, and stores them in a *packed* form that suits that product.

    An ordinary vector is the last axis of an array, with N = 2^n complex amplitudes. Packing
    replaces that axis by one or more axes of the space's own, written * below. The leading axes
    count M vectors, R results or D terms of the recurrence.

    A space never changes, so threads may share it. Only ``step`` and ``combine`` write to an
    argument, and every array that is returned belongs to the caller.
    """

    @property
    @abstractmethod
    def bounds(self) -> tuple[float, float]:
        """An interval that contains the spectrum of H."""

    def restricted_to(self, products: float, *vectors: Array) -> "Space":
        """The symmetry sector of these vectors if this many products repay it, or else self."""
        return self

    @cached_property
    def eigensystem(self) -> tuple[Array, Array] | None:
        """The eigenvalues of H, and its eigenvectors as columns, if H is tiny."""
        return None

    @property
    def suits_lanczos(self) -> bool:
        """Whether Lanczos's method pays.

        It needs vectors that are packed as real arrays, and a product with H that costs far more
        than adding vectors.
        """
        return False

    def word_values(self, words: Words, packed: Array) -> Array:
        """The (R, W) expectation values of ``words`` in ``packed`` (R, M, *), summed over M."""
        return np.vstack([words.values(self.unpack(vectors)[None]) for vectors in packed])

    @abstractmethod
    def pack(self, vectors: Array, narrow: bool = False) -> Array:
        """Pack vectors (..., N) into a new array (..., *).

        With ``narrow``, if both H and the vectors are real, no imaginary parts are stored. Such an
        array may be given to ``step``, and as the ``rows`` of ``combine`` and ``dots``.
        """

    @abstractmethod
    def zeros(self, *shape: int) -> Array:
        """Packed complex vectors that are all 0, of shape (*shape, *)."""

    @abstractmethod
    def unpack(self, packed: Array) -> Array:
        """From (..., *) to (..., N). The result may be ``packed`` itself."""

    @abstractmethod
    def step(
        self, out: Array, current: Array, previous: Array, scale: float, centre: float, keep: float
    ) -> None:
        """out = scale (H - centre) current - keep previous, for arrays of shape (M, *).

        ``out`` may be ``previous``, but not ``current``.
        """

    @abstractmethod
    def combine(self, totals: Array, weights: Array, rows: Array) -> None:
        """totals[r] += sum_d weights[r, d] rows[d], for the shapes (R, M, *), (R, D), (D, M, *)."""

    @abstractmethod
    def dots(self, left: Array, rows: Array) -> Array:
        """The (R, D) products left[r]^T rows[d], summed over M and with no conjugation."""

    @abstractmethod
    def overlaps(self, terms: Terms, left: Array, right: Array) -> Array:
        """For each of H's ``terms``, the real part of <left| term |right>, summed over (D, M)."""


class PlainSpace(Space):
    """The space for any operator. It stores vectors as ordinary arrays, and compiles nothing."""

    def __init__(self, operator: HermitianOperator, size: int):
        self._operator, self._size, self._real = operator, size, operator.real

    @cached_property
    def eigensystem(self) -> tuple[Array, Array] | None:
        if self._size > _DENSE:
            return None
        identity = np.eye(self._size, dtype=float if self._real else complex)
        # Other drivers wake BLAS's threads.
        return eigh(self._operator.apply(identity), driver="ev")

    @property
    def bounds(self) -> tuple[float, float]:
        return self._operator.bounds

    def pack(self, vectors: Array, narrow: bool = False) -> Array:
        real = narrow and self._real and not vectors.imag.any()
        return np.array(vectors.real, order="C") if real else np.array(vectors, complex, order="C")

    def zeros(self, *shape: int) -> Array:
        return np.zeros((*shape, self._size), complex)

    def unpack(self, packed: Array) -> Array:
        return packed

    def _product(self, vectors: Array) -> Array:
        apply, split = self._operator.apply, self._real and vectors.dtype == complex
        if len(vectors) > 2:
            columns = np.ascontiguousarray(vectors.T)
            if split:  # real and imaginary parts become separate real columns
                return np.ascontiguousarray(apply(columns.view(float))).view(complex).T
            return apply(columns).T
        product = np.empty_like(vectors)  # SciPy is faster on single vectors than on a few
        for row, vector in zip(product, vectors, strict=True):
            if split:
                row.real, row.imag = apply(vector.real), apply(vector.imag)
            else:
                row[:] = apply(vector)
        return product

    def step(
        self, out: Array, current: Array, previous: Array, scale: float, centre: float, keep: float
    ) -> None:
        product = self._product(current)
        if centre:
            product -= centre * current
        product *= scale
        np.subtract(product, previous if keep == 1 else keep * previous, out=out)

    def combine(self, totals: Array, weights: Array, rows: Array) -> None:
        totals, rows = totals.reshape((len(totals), -1)), rows.reshape((len(rows), -1))
        if np.iscomplexobj(rows):
            totals += weights @ rows
        else:
            totals.real += np.ascontiguousarray(weights.real) @ rows
            totals.imag += np.ascontiguousarray(weights.imag) @ rows

    def dots(self, left: Array, rows: Array) -> Array:
        return left.reshape((len(left), -1)) @ rows.reshape((len(rows), -1)).T

    def overlaps(self, terms: Terms, left: Array, right: Array) -> Array:
        return terms.overlaps(left.reshape((-1, self._size)), right.reshape((-1, self._size)))
