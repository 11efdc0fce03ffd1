"""Bounds on the spectrum of a Pauli sum, from clusters of its terms on a few wires each.

The largest eigenvalue of a sum is at most the sum of the largest eigenvalues of its parts, and
likewise for the smallest. For a lattice that is far tighter than Gershgorin's discs. The bound is
rigorous, so the Chebyshev recurrence cannot diverge.
"""

from collections.abc import Iterator

import numpy as np

from pl_qwcorr.hamiltonian.pauli_algebra import PauliOperator, signs_of

#: For each number of wires in a cluster, the nanoseconds that diagonalising it takes. Larger
#: clusters gain little, and would start BLAS's threads, which then compete with ours.
_COSTS = {5: 3e5, 3: 1.5e5}


Bounds = tuple[float, float]


def _clusters(supports: np.ndarray, width: int) -> Iterator[tuple[int, np.ndarray]]:
    """Group the terms into clusters on at most ``width`` wires, and skip any wider term.

    ``supports`` has the wires of each term as a bit mask. Each cluster is given as the mask of its
    wires and the indices of its terms.
    """
    free = np.flatnonzero(np.bitwise_count(supports) <= width)
    while len(free):
        left, wires = supports[free], int(supports[free].min())
        while True:
            added, room = np.bitwise_count(left & ~wires).astype(int), width - wires.bit_count()
            fitting = np.flatnonzero((added > 0) & (added <= room))
            if not len(fitting):
                break
            in_common = np.bitwise_count(left[fitting] & wires)
            wires |= int(
                left[fitting[np.lexsort((left[fitting], added[fitting], in_common == 0))[0]]]
            )
        yield wires, free[added == 0]
        free = free[added > 0]


def _extremes(operator: PauliOperator, wires: int, members: np.ndarray) -> np.ndarray:
    flips, signs, factors = (array[members] for array in operator.terms.masks)
    states = np.zeros(1, np.int64)
    for bit in range(wires.bit_length()):
        if wires >> bit & 1:
            states = np.r_[states, states + (1 << bit)]
    entries = (factors * operator.values[members])[:, None] * signs_of(signs[:, None] & states)
    matrix = np.zeros((len(states), len(states)), complex)
    np.add.at(
        matrix, (np.arange(len(states)), np.searchsorted(states, flips[:, None] ^ states)), entries
    )
    return np.linalg.eigvalsh(matrix if matrix.imag.any() else matrix.real)[[0, -1]]


def tightened(operator: PauliOperator, bounds: Bounds, run: float) -> Bounds:
    """``bounds`` on the spectrum, tightened if that takes under a tenth of ``run`` nanoseconds."""
    flips, signs, _ = operator.terms.masks
    supports, sizes = flips | signs, np.abs(operator.values)
    for width, cost in _COSTS.items():
        narrow = np.bitwise_count(supports) <= width
        # Terms too wide for a cluster add their 1-norm. The 1e-12 allows for the rounding of the
        # eigenvalues.
        rest = sizes[~narrow].sum() + 1e-12 * sizes.sum()
        promising = narrow.any() and 4 * rest < bounds[1] - bounds[0]
        if promising and cost * (1 + len(np.unique(supports[narrow])) / width) < run / 10:
            low, high = np.sum([_extremes(operator, *c) for c in _clusters(supports, width)], 0)
            return max(bounds[0], float(low - rest)), min(bounds[1], float(high + rest))
    return bounds
