"""Cheap estimates of the eigenvalues of H, to check a spectrum that the user states."""

import numpy as np
from scipy import sparse

from pl_qwcorr.encodings.base import NORM_WIRES, Encoding, known_matrix
from pl_qwcorr.hamiltonian.extremes import DENSE_ROWS, extreme_vector


def _matrix(encoding: Encoding, most_rows: int) -> sparse.csr_array | None:
    """The matrix of H - shift, without the zeros that pad it to a power of two.

    It is None if the encoding has no matrix, or if that has more than ``most_rows`` rows.
    """
    if 2 ** len(encoding.wires) > most_rows or (matrix := known_matrix(encoding)) is None:
        return None
    return matrix[: encoding.given_rows, : encoding.given_rows]


def eigenvalues(encoding: Encoding) -> np.ndarray:
    """The eigenvalues of H - shift if it is small enough to diagonalise; else an empty array."""
    matrix = _matrix(encoding, DENSE_ROWS)
    return np.zeros(0) if matrix is None else np.linalg.eigvalsh(matrix.toarray())


def energies_reached(encoding: Encoding) -> np.ndarray:
    """A low and a high expectation value of H - shift, or an empty array if none is cheap to find.

    The spectrum reaches at least as far as these. For a small H they are at or near its two ends.
    """
    if len(known := eigenvalues(encoding)):
        return known[[0, -1]]
    if (matrix := _matrix(encoding, 2**NORM_WIRES)) is None:
        if (total := encoding.as_pauli_words()) is None or () in total.terms.words:
            return np.zeros(0)
        # Each Pauli word is 1 in some mixed state and -1 in another, in both of which all the other
        # words have the expectation value 0.
        return np.abs(total.values).max(initial=0.0) * np.array([-1, 1])
    vectors = [extreme_vector(matrix, "SA"), extreme_vector(matrix, "LA")] if matrix.nnz else []
    found = [*matrix.diagonal().real, *(np.vdot(v, matrix @ v).real for v in vectors)]
    return np.array([min(found), max(found)])


def require_spectrum(encoding: Encoding, low: float, high: float) -> None:
    """Raise if a cheap estimate proves that H, with its shift, has an eigenvalue out of bounds."""
    alpha, shift = encoding.alpha, encoding.shift
    slack, reached = 1e-12 * (alpha + abs(shift)), shift + energies_reached(encoding)
    lowest, highest = reached if len(reached) else (shift + alpha, shift - alpha)
    for exceeds, side, energy in (
        (lowest < low - slack, "below", lowest),
        (highest > high + slack, "above", highest),
    ):
        if exceeds:
            raise ValueError(
                f"H exceeds spectrum=({low:.12g}, {high:.12g}): it has an eigenvalue at or {side} "
                f"{energy:.12g}, so the error would not hold. Give a wider spectrum"
            )
