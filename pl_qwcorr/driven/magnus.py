"""The commutator-free Magnus step of order four, and an estimate of its error.

On a step of length h, write h H = sum_k b_k P_k in Legendre polynomials. The step is
e^{-i(b_0/2 + b_1/3)} e^{-i(b_0/2 - b_1/3)} (Alvermann and Fehske, arXiv:1102.5071). Its error
starts at h^5, with these terms up to their signs:

    [b0,[b0,[b0,b1]]] / 1440,   [b1,[b0,b1]] / 540,   [b0,[b0,b2]] / 60,   [b1,b2] / 30

The first and the third have the form [b0, X]. Under the evolution, such a term integrates to the
difference between the values of X at the two ends of the step. So over many steps these terms
largely cancel, and add up to no more than the total variation of X.
"""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse

from pl_qwcorr.hamiltonian.pauli_algebra import Word, anticommutation_table

#: H is sampled at this many Gauss points in a step.
POINTS = 5

_ROOTS, _WEIGHTS = legendre.leggauss(POINTS)

#: The Gauss points, as fractions of the step's length.
NODES = (1 + _ROOTS) / 2

#: Multiplying a function's values at the nodes by this matrix gives its Legendre coefficients.
TO_LEGENDRE = _WEIGHTS[:, None] * legendre.legvander(_ROOTS, POINTS - 1) * (np.arange(POINTS) + 0.5)

#: Multiplying H's values at the nodes by this and by the step's length gives the exponents of the
#: step's two evolutions, in the order in which they act.
TO_EXPONENTS = TO_LEGENDRE[:, :2] @ np.array([[1 / 2, 1 / 2], [-1 / 3, 1 / 3]])


class Commutators:
    """Bounds the commutators in the error, using only which Pauli words anticommute.

    No matrix of H is built. The innermost commutator is computed for each pair of Pauli words. The
    outer ones are bounded by noting that a word can fail to commute with a product only if it
    anticommutes with one of the factors.
    """

    def __init__(self, words: Sequence[Word], driven: np.ndarray):
        self._graph = anticommutation_table(words)
        first, second = sparse.triu(self._graph).nonzero()
        changing = driven[first] | driven[second]
        self._first, self._second = first[changing], second[changing]

    def errors(self, moments: np.ndarray) -> tuple[np.ndarray, float]:
        """The error of each step, and a bound on their total that may be far below the sum.

        ``moments`` are the b_k, of shape (POINTS, words, steps).
        """
        padded = np.pad(moments, [(0, 0), (0, 0), (1, 1)])  # X rises from 0, and returns to it
        size = 1 + 2**18 // (1 + len(self._first))
        starts = range(0, moments.shape[2] + 1, size)
        errors, shares = np.hstack([self._errors(padded[:, :, i : i + size + 1]) for i in starts])
        return errors[:-1], min(errors.sum(), shares.sum())

    def _errors(self, b: np.ndarray) -> np.ndarray:
        """For each step but the first, its error and its contribution to the bound on the total."""
        first, second = b[:, self._first], b[:, self._second]

        def commutator(j: int, k: int) -> np.ndarray:
            return 2 * (first[j] * second[k] - first[k] * second[j])

        def against_pairs(sizes: np.ndarray) -> np.ndarray:
            """For each pair, how much a commutator with a Pauli sum can enlarge its product.

            ``sizes`` holds the absolute values of that sum's coefficients.
            """
            reach = 2 * (self._graph @ sizes)
            return reach[self._first] + reach[self._second]

        slope, bend = commutator(0, 1), commutator(0, 2)
        whole, varying = np.abs(b).sum(axis=0), np.abs(b[1:]).sum(axis=0)
        once = against_pairs(whole)
        twice = once**2 + against_pairs(whole * 2 * (self._graph @ whole))
        errors = abs(slope) * (twice / 1440 + against_pairs(varying) / 540)
        # Legendre terms above P_2 are given the same factor as P_2, which overstates them.
        errors += sum(abs(commutator(0, k)) for k in range(2, POINTS)) * once / 60
        errors += sum(abs(commutator(j, k)) for j, k in combinations(range(1, POINTS), 2)) / 30

        # A step rotates the product of a pair by an angle of at most about ``once``. That enlarges
        # X by a factor of 1 / sinc(once / 2). Near a full turn the errors of the steps add up in
        # phase, so cancellation is assumed only for angles below pi.
        short = once < np.pi
        rest = errors - short * (abs(slope) * twice / 1440 + abs(bend) * once / 60)
        slope, bend = (short * (1 + once**2 / 16) * part for part in (slope, bend))
        change = abs(np.diff(slope)) * once[:, 1:] / 1440 + abs(np.diff(bend)) / 60
        change += abs(slope[:, :-1]) * against_pairs(np.abs(np.diff(b[0]))) / 1440
        return np.array([errors[:, 1:].sum(axis=0), (rest[:, 1:] + change).sum(axis=0)])
