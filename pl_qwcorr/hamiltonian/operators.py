"""H as the simulator needs it: bounds on its spectrum, and its product with vectors."""

from typing import Any, Protocol

import numpy as np
from scipy import sparse


class HermitianOperator(Protocol):
    """What ``Encoding.operator`` returns.

    Attributes:
        bounds: an interval that holds every eigenvalue. The simulator's time is in proportion to
            its width.
        real: whether real vectors stay real.
    """

    @property
    def bounds(self) -> tuple[float, float]: ...

    @property
    def real(self) -> bool: ...

    def apply(self, vectors: np.ndarray) -> np.ndarray:
        """The product with a vector or with each column of a matrix, as a new array."""


class Terms(Protocol):
    """Hermitian operators D_l, of which H is a sum with trainable weights."""

    def operator(self, values: np.ndarray) -> HermitianOperator:
        """sum_l values[l] D_l."""

    def overlaps(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """For each l, the real part of <left| D_l |right>, summed over the rows of both."""


class SparseOperator:
    """A sparse matrix of norm at most ``alpha``. Gershgorin's discs bound its spectrum."""

    def __init__(self, matrix: Any, alpha: float):
        self.matrix = matrix = sparse.csr_array(matrix)
        if matrix.dtype not in (float, complex):
            self.matrix = matrix = matrix.astype(np.result_type(matrix.dtype, float))
        diagonal = matrix.diagonal().real
        sizes = sparse.csr_array((np.abs(matrix.data), matrix.indices, matrix.indptr), matrix.shape)
        radii = sizes @ np.ones(matrix.shape[0]) - np.abs(diagonal)
        low, high = float((diagonal - radii).min()), float((diagonal + radii).max())
        self.bounds = max(-alpha, low), min(alpha, high)
        self.real = not np.iscomplexobj(matrix.data)

    def apply(self, vectors: np.ndarray) -> np.ndarray:
        return self.matrix @ vectors
