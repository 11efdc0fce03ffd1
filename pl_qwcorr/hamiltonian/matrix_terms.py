"""A matrix as a linear function of trainable numbers, for derivatives on qwcorr.qubit."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml
from scipy import sparse

from pl_qwcorr._base.arrays import Tensor, as_double, is_complex, real_vector
from pl_qwcorr.hamiltonian.operators import HermitianOperator, SparseOperator


class MatrixTerms(NamedTuple):
    """Hermitian matrices D_l of shape (size, size), with H = sum_l values[l] D_l.

    The four arrays have one element for each stored entry e. That entry adds weights[e] at
    (rows[e], columns[e]) of the matrix D_l with l = term_numbers[e]. It also adds the complex
    conjugate at (columns[e], rows[e]).
    """

    rows: np.ndarray
    columns: np.ndarray
    term_numbers: np.ndarray
    weights: np.ndarray
    size: int
    term_count: int

    def matrix(self, values: np.ndarray) -> sparse.csr_array:
        entries = self.weights * values[self.term_numbers]
        half = sparse.csr_array((entries, (self.rows, self.columns)), (self.size, self.size))
        return sparse.csr_array(half + half.conj().T)

    def operator(self, values: np.ndarray) -> HermitianOperator:
        return SparseOperator(self.matrix(values), np.inf)

    def overlaps(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """Re <left| D_l |right> for each l, summed over the rows of two (vectors, size) arrays."""
        direct = np.einsum("ve,ve->e", left[:, self.rows].conj(), right[:, self.columns])
        mirrored = np.einsum("ve,ve->e", left[:, self.columns].conj(), right[:, self.rows])
        sums = (self.weights * direct + self.weights.conj() * mirrored).real
        return np.bincount(self.term_numbers, sums, self.term_count)

    def row_sum_gradient(self, matrix: sparse.csr_array) -> np.ndarray:
        """The gradient of the largest absolute row sum of ``matrix``, as the values change."""
        row = int(np.argmax(abs(matrix).sum(axis=1)))
        phases = np.sign(matrix[[row]].toarray()[0].conj())
        direct = (self.rows == row) * self.weights * phases[self.columns]
        mirrored = (self.columns == row) * self.weights.conj() * phases[self.rows]
        return np.bincount(self.term_numbers, (direct + mirrored).real, self.term_count)


def entry_terms(matrix: Tensor, size: int) -> tuple[MatrixTerms, Tensor]:
    """Write a dense trainable matrix as one term for each entry, and return the values too.

    The terms are padded with zeros to ``size`` rows.
    """
    rows, columns = np.indices(tuple(matrix.shape)).reshape((2, -1))
    values, weights = as_double(matrix).reshape((-1,)), np.full(len(rows), 0.5)
    if is_complex(values):  # the imaginary parts get terms of their own, so that values are real
        values = qml.math.concatenate([qml.math.real(values), qml.math.imag(values)])
        rows, columns, weights = np.tile(rows, 2), np.tile(columns, 2), np.r_[weights, 1j * weights]
    return MatrixTerms(rows, columns, np.arange(len(rows)), weights, size, len(rows)), values


def scalar_terms(scalars: Sequence[Tensor], matrices: Sequence[Any]) -> tuple[MatrixTerms, Tensor]:
    """The terms and the real values for a sum of trainable scalars times constant matrices."""
    parts = [sparse.coo_array(matrix) for matrix in matrices]
    values = list(scalars)
    for scalar, part in zip(scalars, tuple(parts), strict=True):
        if is_complex(scalar):
            # Only real parts are kept below, and the real part of this value is Im(scalar).
            values.append(-1j * scalar)
            parts.append(1j * part)
    terms = MatrixTerms(
        np.concatenate([part.row for part in parts]),
        np.concatenate([part.col for part in parts]),
        np.repeat(np.arange(len(parts)), [part.nnz for part in parts]),
        np.concatenate([part.data for part in parts]) / 2,
        parts[0].shape[0],
        len(parts),
    )
    return terms, real_vector(values)
