"""The compiled operator of a drive: a Pauli sum that is built once, with changing coefficients."""

import numpy as np

from pl_qwcorr.hamiltonian.pauli_algebra import PauliTerms
from pl_qwcorr.simulator.kernel import loops
from pl_qwcorr.simulator.kernel.matrix_free import _PATTERNS, MatrixFreeSpace
from pl_qwcorr.simulator.kernel.space import Array, aligned_zeros
from pl_qwcorr.simulator.kernel.words import Groups, grouped, passes_of


def _parts(rows: Array) -> tuple[Array, Array, Array]:
    """Group the columns of ``rows`` into parts, within which all columns are proportional.

    The Pauli words that one function of a drive multiplies form such a part. The results
    ``weights``, ``owners`` and ``values`` give rows[r, l] = weights[r, owners[l]] * values[l], up
    to rounding.
    """
    columns = np.arange(rows.shape[1])
    values = rows[np.abs(rows).argmax(axis=0), columns]
    scaled = rows / np.where(values, values, 1)
    keys = (np.cos(np.arange(len(rows))) @ scaled).round(9)
    _, first, owners = np.unique(keys, return_index=True, return_inverse=True)
    alike = np.abs(scaled - scaled[:, first[owners]]).max(axis=0) <= 2.0**-50
    first, owners = np.unique(np.where(alike, first[owners], columns), return_inverse=True)
    return scaled[:, first], owners, values


class VaryingSum(MatrixFreeSpace):
    """The Pauli sum of ``terms``, with the coefficients of any one of ``rows``.

    ``radii`` has a bound on the norm of each row's sum. :meth:`apply_series` overwrites the tables,
    so unlike other spaces this one must not be shared between threads.
    """

    def __init__(self, terms: PauliTerms, rows: Array):
        self._weights, owners, values = _parts(rows)
        super().__init__(terms.operator(values), len(rows))
        ends = np.c_[-values, values][np.unique(owners, return_index=True)[1]]
        for part in np.flatnonzero(np.bincount(owners) > 1):
            own = np.flatnonzero(owners == part)
            words = PauliTerms([terms.words[i] for i in own.tolist()], terms.qubits)
            ends[part] = MatrixFreeSpace(words.operator(values[own]), len(rows) / len(ends)).bounds
        self.radii = np.abs(np.sort(self._weights[:, :, None] * ends).sum(axis=1)).max(axis=1)

        # Each group is split so that its terms are in one part. Changing to another row then only
        # multiplies each pass by a number.
        groups, order, _ = grouped(self._operator)
        flips, owners = np.repeat(groups.flips, np.diff(groups.starts)), owners[order]
        order = np.lexsort((owners, flips))
        new = (np.diff(flips, prepend=-1) != 0) | (np.diff(owners[order], prepend=-1) != 0)
        starts = np.r_[np.flatnonzero(new), len(new)]
        split = Groups(flips[new], starts, groups.signs[order], groups.values[order])
        self._passes = passes = passes_of(split, self._block)
        sizes = np.diff(passes.scalars.starts)
        self._pass_owners = np.repeat(owners[order][new][passes.group_of], sizes)
        self._owners, self._values = owners, (groups.values, passes.scalars.values.copy())
        self._terms = aligned_zeros((0,))

    def apply_series(self, row: int, radius: float, coefficients: Array, packed: Array) -> None:
        """Multiply ``packed`` in place by a Chebyshev series of this row's sum / ``radius``."""
        weights, groups = self._weights[row] / radius, self.words.groups
        self._passes.scalars.values[:] = weights[self._pass_owners] * self._values[1]
        if groups.flips[0] == 0:
            groups.values[:] = weights[self._owners] * self._values[0]
            self._diagonal[:] = 0
            loops.fill_diagonal(0, len(self._diagonal), self._diagonal, groups, _PATTERNS)
        if self._terms.shape[1:] != packed.shape:
            self._terms = aligned_zeros((2, *packed.shape))
        loops.matrix_free_series(packed, coefficients, self._terms, self._diagonal, self._passes)
