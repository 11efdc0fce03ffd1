"""Multiplying by a Pauli sum on all basis states, without building its matrix."""

from functools import cached_property

import numpy as np

from pl_qwcorr.hamiltonian.pauli_algebra import PauliOperator, signs_of
from pl_qwcorr.simulator.kernel import loops
from pl_qwcorr.simulator.kernel.clusters import tightened
from pl_qwcorr.simulator.kernel.sector import Sector, find_sector
from pl_qwcorr.simulator.kernel.space import Array, Space, aligned_zeros
from pl_qwcorr.simulator.kernel.split_complex import PauliWords, SplitComplexSpace
from pl_qwcorr.simulator.kernel.threads import run_in_threads
from pl_qwcorr.simulator.kernel.words import TILE, Passes, passes_of

#: Row s has the sign (-1)^|j & s| for each j in a tile, where |x| counts the bits set in x.
_PATTERNS = signs_of(np.arange(TILE)[:, None] & np.arange(TILE))

#: The cost model, in nanoseconds for each amplitude: one pass for a group of Pauli words, and the
#: rest of a step of the recurrence.
_PASS, _STEP = 0.12, 0.8


class MatrixFreeSpace(SplitComplexSpace):
    """A Pauli sum that the compiled kernel applies straight from its Pauli words.

    ``products`` is the expected number of matrix-vector products. It decides how much time is worth
    spending on tight bounds for the spectrum.
    """

    def __init__(self, operator: PauliOperator, products: float):
        self._operator, self._products, self.words = operator, products, PauliWords(operator)
        self.width = self.words.size
        # A block of amplitudes and its tables must fit in the fastest caches.
        self._block = min(self.width, 1024 if len(self.words.groups.flips) <= 128 else 256)
        self._step_cost = _STEP + _PASS * 1.5 * len(self.words.groups.flips)
        self._last_sector: Sector | None = None

    @cached_property
    def _passes(self) -> Passes:
        return passes_of(self.words.groups, self._block)

    @cached_property
    def _diagonal(self) -> Array:
        """The diagonal of H, with one row for each block. It is periodic, so one period is kept."""
        groups = self.words.groups
        signs = groups.signs[: groups.starts[1] if groups.flips[0] == 0 else 0]
        period = max(2 ** int(signs.max(initial=0)).bit_length(), self._block)
        diagonal = aligned_zeros((period // self._block, self._block))
        if len(signs):
            run_in_threads(
                loops.fill_diagonal, len(diagonal), 4 * period, diagonal, groups, _PATTERNS
            )
        return diagonal

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """Rigorous bounds on the spectrum. A tighter one is tried only if it can repay its time."""
        operator, groups = self._operator, self.words.groups
        run = self._products * self.width * self._step_cost
        flipping = np.abs(operator.values[operator.terms.masks[0] != 0]).sum()
        loose = float(self._diagonal.min() - flipping), float(self._diagonal.max() + flipping)
        low, high = tightened(operator, loose, run)
        cost = self.width * len(groups.signs)
        if high - low > 0.9 * (loose[1] - loose[0]) and flipping and cost < run / 2:
            lows, highs = zip(*run_in_threads(loops.discs, self.width, cost, groups), strict=True)
            return max(low, min(lows)), min(high, max(highs))
        return low, high

    @property
    def suits_lanczos(self) -> bool:
        return self._step_cost > 20 * _STEP

    def restricted_to(self, products: float, *vectors: Array) -> Space:
        support = np.zeros(self.width, bool)
        for array in vectors:
            support |= (array != 0).reshape((-1, self.width)).any(axis=0)
        saving = products * self.width * self._step_cost
        # Other threads may replace the last sector at any moment, so it is read only once.
        sector = find_sector(self.words, support, products, saving, self._last_sector)
        if sector is None:
            return self
        self._last_sector = sector
        return sector

    def pack(self, vectors: Array, narrow: bool = False) -> Array:
        return self._planes(vectors, narrow)

    def unpack(self, packed: Array) -> Array:
        return self._complex(packed)

    def step(
        self, out: Array, current: Array, previous: Array, scale: float, centre: float, keep: float
    ) -> None:
        arguments = out, current, previous, scale, centre, keep, self._diagonal, self._passes
        run_in_threads(
            loops.matrix_free_step, out.size // self._block, out.size * self._step_cost, *arguments
        )

    def _overlaps(self, left: Array, right: Array) -> list[Array]:
        # Smaller, since a block of every vector is in the cache at once.
        block = min(self._block, 256)
        arguments = left, right, self.words.groups, _PATTERNS, block
        cost = 2 * left.size * self._step_cost
        return run_in_threads(loops.matrix_free_overlaps, left.shape[1] // block, cost, *arguments)
