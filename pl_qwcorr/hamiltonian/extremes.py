"""A quick estimate of an extreme eigenvector of a sparse Hermitian matrix."""

from typing import Literal

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackNoConvergence, eigsh

#: Callers diagonalise a matrix with at most this many rows, which is exact and quick enough. For a
#: larger one they use ``extreme_vector``.
DENSE_ROWS = 256


def extreme_vector(matrix: sparse.csr_array, which: Literal["SA", "LA", "LM"]) -> np.ndarray:
    """A unit vector near the eigenvector of the lowest, highest or absolutely largest eigenvalue.

    The number of iterations is limited, so the vector may be far off. Any unit vector still gives
    a valid one-sided bound on the eigenvalue, and callers use it only for that.
    """
    start = np.random.default_rng(0).normal(size=matrix.shape[0])
    try:
        return eigsh(matrix, 1, which=which, v0=start, tol=1e-4, maxiter=50)[1][:, 0]
    except ArpackNoConvergence:
        vector = matrix @ start
        return vector / np.linalg.norm(vector)
