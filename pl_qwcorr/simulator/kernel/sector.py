"""Symmetry sectors: the basis states that H connects to a vector, and H's matrix on them.

No symmetry needs to be known, since the states are found by a breadth-first search.

The terms of a molecule cancel only up to rounding, so tiny entries of H must count as 0. An entry
comes from one group of Pauli words that flip the same bits. It is dropped if it is below
``_ROUNDING`` times the 1-norm of that group's coefficients, or times the mean of those 1-norms over
all groups. What is dropped from a row is then at most 2^-50 of the 1-norm of all coefficients,
which moves a state by at most 9e-16 tau.
"""

from copy import copy
from functools import cached_property

import numpy as np

from pl_qwcorr._base.memory import free_memory
from pl_qwcorr.simulator.kernel import loops
from pl_qwcorr.simulator.kernel.clusters import tightened
from pl_qwcorr.simulator.kernel.space import Array, Words
from pl_qwcorr.simulator.kernel.split_complex import PauliWords, SplitComplexSpace
from pl_qwcorr.simulator.kernel.threads import run_in_threads
from pl_qwcorr.simulator.kernel.words import TILE, Groups

#: The relative size below which an entry of H counts as 0. The module's docstring explains it.
_ROUNDING = 2.0**-51

#: The cost model, in nanoseconds: building one row of the matrix, for each Pauli word and for each
#: group of words; and multiplying by one entry.
_TERM, _GROUP, _ENTRY = 1.5, 3.0, 0.8

#: The fraction of the free memory that the matrix may take, and the bytes of one entry.
_SHARE, _ENTRY_BYTES = 0.4, 12

#: Lanczos's method saves products but adds work of its own. It pays if the matrix has more entries
#: than these, in each row and in all.
_LANCZOS_ROW, _LANCZOS_ENTRIES = 12, 2e5

#: No sector is searched for among this many basis states or more, since its tables have 32-bit
#: entries.
_MOST_STATES = 2**31


class Sector(SplitComplexSpace):
    """H as a sparse matrix on one sector. It never changes, so threads may share it."""

    def __init__(
        self,
        words: PauliWords,
        basis_states: Array,
        marks: Array,
        negligible: Array,
        products: float,
        seeds: Array,
    ):
        self.words, self._products, self._seeds = words, products, seeds
        self._basis_states = basis_states
        self.width = -(-len(self._basis_states) // TILE) * TILE
        # ``_states`` maps each row of the matrix to its basis state, or to -1 if the row only fills
        # up a tile. ``_places`` maps each basis state to its row, or to -1 outside the sector.
        states = np.full((words.planes, self.width), -1)
        states[:, : len(self._basis_states)] = (
            self._basis_states + words.size * np.arange(words.planes)[:, None]
        )
        self._states, used = states.ravel(), np.flatnonzero(states.ravel() >= 0)
        starts = np.zeros(len(self._states) + 1, np.int64)
        starts[used + 1] = marks[self._states[used]] - 1
        starts = np.cumsum(starts)
        self._places = marks
        self._places[:] = -1
        self._places[self._states[used]] = used
        self._matrix = starts, np.empty(starts[-1], np.uint32), np.empty(starts[-1])
        arguments = self._states, self._places, words.groups, negligible, self._matrix
        cost = len(self._states) * len(words.groups.signs) * _TERM
        self._discs = run_in_threads(loops.fill_rows, len(self._states), cost, *arguments)

    @cached_property
    def bounds(self) -> tuple[float, float]:
        lows, highs = zip(*self._discs, strict=True)
        run = self._products * len(self._matrix[1]) * _ENTRY
        return tightened(self.words.operator, (min(lows), max(highs)), run)

    def is_sector_of(self, seeds: Array) -> bool:
        """Whether a search from these basis states would find exactly this sector."""
        if len(self._seeds) == 1:  # then every state of the sector reaches all the others
            return bool((self._places[seeds] >= 0).all())
        return np.array_equal(seeds, self._seeds)

    def for_products(self, products: float) -> "Sector":
        """The same sector, with as much effort on its bounds as this many products justify."""
        if products == self._products:
            return self
        twin = copy(self)
        twin._products = products
        vars(twin).pop("bounds", None)
        return twin

    @property
    def suits_lanczos(self) -> bool:
        entries = len(self._matrix[1])
        return entries > _LANCZOS_ROW * len(self._states) and entries > _LANCZOS_ENTRIES

    def word_values(self, words: Words, packed: Array) -> Array:
        return words.on_states(self._basis_states, self._places[: self.words.size], packed)

    def __len__(self) -> int:
        return self.words.planes * len(self._basis_states)

    def pack(self, vectors: Array, narrow: bool = False) -> Array:
        return self._planes(vectors[..., self._basis_states], narrow)

    def unpack(self, packed: Array) -> Array:
        vectors, count = (
            np.zeros((*packed.shape[:-2], self.words.size), complex),
            len(self._basis_states),
        )
        rows, planes = (
            vectors.reshape((-1, self.words.size)),
            packed.reshape((-1, *packed.shape[-2:])),
        )
        run_in_threads(loops.scatter, count, vectors.size, rows, self._basis_states, planes)
        return vectors

    def step(
        self, out: Array, current: Array, previous: Array, scale: float, centre: float, keep: float
    ) -> None:
        rows = [self._rows(packed) for packed in (out, current, previous)]
        cost = len(rows[0]) * len(self._matrix[1]) * _ENTRY
        run_in_threads(
            loops.sector_step, len(self._states), cost, *rows, scale, centre, keep, self._matrix
        )

    def _overlaps(self, left: Array, right: Array) -> list[Array]:
        arguments = left.T.copy(), right.T.copy(), self._states, self._places, self.words.groups
        cost = len(left) * len(self._matrix[1]) * _ENTRY
        return run_in_threads(loops.sector_overlaps, len(self._states), cost, *arguments)


def _least_sector_size(groups: Groups) -> int:
    """A lower bound on the number of states in any sector, found without a search.

    If a group's largest term outweighs all its others together, none of its entries is 0. So H
    connects each state to all those that combinations of such groups' bit flips lead to.
    """
    sizes, starts = np.abs(groups.values), groups.starts[:-1]
    solid = np.maximum.reduceat(sizes, starts) > 0.5001 * np.add.reduceat(sizes, starts)
    basis: list[int] = []
    for flips in groups.flips[solid].tolist():
        for element in basis:
            flips = min(flips, flips ^ element)
        if flips:
            basis.append(flips)
    return 2 ** len(basis)


def find_sector(
    words: PauliWords, support: Array, products: float, saving: float, known: Sector | None
) -> Sector | None:
    """The sector of the basis states in ``support``, or None if it would not pay.

    It pays if building and using it takes less than ``saving`` nanoseconds. No search is run if
    ``known`` is the sector that the search would find.
    """
    groups, size = words.groups, words.planes * words.size
    each = _TERM * len(groups.signs) + (_GROUP + products * _ENTRY / 2) * len(groups.flips)
    most = int(min(words.planes * saving / each, size / 4))
    count = words.planes * int(np.count_nonzero(support))
    if not 0 < count <= most or _least_sector_size(groups) > most or size >= _MOST_STATES:
        return None
    seeds = np.flatnonzero(support)
    if known is not None and known.is_sector_of(seeds):
        return known.for_products(products) if len(known) <= most else None
    sizes = np.add.reduceat(np.abs(groups.values), groups.starts[:-1])
    negligible = _ROUNDING * np.maximum(sizes, sizes.mean())
    # Every row keeps its diagonal entry, so the search skips that group.
    negligible[groups.flips == 0] = -1.0
    marks, frontier = np.zeros(size, np.int32), np.flatnonzero(np.tile(support, words.planes))
    marks[frontier] = 1
    room = _SHARE * free_memory() / _ENTRY_BYTES if most * len(groups.flips) > 2**20 else np.inf
    reached = []
    while len(frontier):
        reached.append(frontier)
        cost = len(frontier) * len(groups.signs) * _TERM
        found = run_in_threads(
            loops.search, len(frontier), cost, frontier, marks, groups, negligible
        )
        room -= marks[frontier].sum() - len(frontier)
        frontier = np.sort(np.concatenate(found))
        frontier = frontier[np.diff(frontier, prepend=-1) > 0]
        count += len(frontier)
        if count > most or room < 0:
            return None
    basis_states = np.sort(np.concatenate(reached))[: count // words.planes]
    return Sector(words, basis_states, marks, negligible, products, seeds)
