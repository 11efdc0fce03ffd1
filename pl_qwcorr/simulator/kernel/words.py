"""A Pauli sum as the compiled kernel reads it: real terms, grouped by the bits that they flip.

Complex vectors are held as two planes, the real parts and then the imaginary ones. A word with an
odd number of Y is i times a real matrix, and i flips the plane with a sign. So with the plane as
one more bit of the index, every word is a real matrix: row j holds +-1 in column j ^ flips.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from pl_qwcorr.hamiltonian.pauli_algebra import PauliOperator, signs_of
from pl_qwcorr.simulator.kernel.space import aligned_zeros

#: Doubles in one vector register, and in the registers that a loop works on at once.
LANES, TILE = 4, 32

#: This many passes share one sweep over a block of the state. More would read from so many places
#: that they collide in the cache.
_BATCH = 8


class Groups(NamedTuple):
    """Row j of group g holds, in column j ^ flips[g], the sum of values[t] (-1)^|j & signs[t]|
    over the terms t from starts[g] to starts[g + 1]."""

    flips: np.ndarray
    starts: np.ndarray
    signs: np.ndarray
    values: np.ndarray


def grouped(operator: PauliOperator) -> tuple[Groups, np.ndarray, np.ndarray]:
    """The groups, and for each of their terms the word that it is and its sign in that word."""
    flips, signs, factors = operator.terms.masks
    plane = (factors.imag != 0) << operator.terms.qubits
    flips, signs, units = flips | plane, signs | plane, factors.real - factors.imag
    order = np.argsort(flips, kind="stable")
    distinct, starts = np.unique(flips[order], return_index=True)
    values = (units * operator.values)[order]
    return Groups(distinct, np.r_[starts, len(order)], signs[order], values), order, units[order]


class Passes(NamedTuple):
    """The groups that flip something, split so that within a block of amplitudes the entries of
    each are one scalar, perhaps times a table. ``scalars`` gives that scalar as a group would.

    Batch b has the passes from batches[b] to batches[b + 1]. They flip the same lanes, which the
    tables are permuted by, and either all or none of them have a table.
    """

    scalars: Groups
    table_of: np.ndarray  # where the pass's table starts in ``tables``, or -1
    tables: np.ndarray
    batches: np.ndarray
    group_of: np.ndarray  # the group that the pass comes from


def _split(signs: list[int], values: list[float], block: int) -> list[tuple[tuple, list]]:
    """One group as few pairs of terms within a block and terms across blocks."""
    by_low, by_high = defaultdict(list), defaultdict(list)
    for sign, value in zip(signs, values, strict=True):
        by_low[sign % block].append((sign - sign % block, value))
        by_high[sign - sign % block].append((sign % block, value))
    if len(by_low) <= len(by_high):
        return [(((low, 1.0),), highs) for low, highs in by_low.items()]
    return [(tuple(lows), [(high, 1.0)]) for high, lows in by_high.items()]


def passes_of(groups: Groups, block: int) -> Passes:
    kinds: dict[tuple[int, bool], list] = defaultdict(list)
    for group, flips in enumerate(groups.flips.tolist()):
        start, end = groups.starts[group : group + 2]
        signs, values = groups.signs[start:end].tolist(), groups.values[start:end].tolist()
        for lows, highs in _split(signs, values, block) if flips else ():
            kinds[flips % LANES, lows != ((0, 1.0),)].append((group, lows, highs))
    places: dict[tuple, int] = {}
    ordered: list[tuple] = []
    table_of: list[int] = []
    batches: list[int] = []
    for (lanes, has_table), members in kinds.items():
        batches += range(len(ordered), len(ordered) + len(members), _BATCH)
        ordered += members
        for _, lows, _ in members:
            table_of.append(
                block * places.setdefault((lanes, lows), len(places)) if has_table else -1
            )
    tables = aligned_zeros((len(places), block))
    for table, (lanes, lows) in zip(tables, places, strict=True):
        for signs_within, value in lows:
            table += value * signs_of((np.arange(block) ^ lanes) & signs_within)
    terms = [term for _, _, highs in ordered for term in highs]
    group_of = np.array([group for group, _, _ in ordered], np.int64)
    scalars = Groups(
        groups.flips[group_of],
        np.cumsum([0, *(len(highs) for _, _, highs in ordered)]),
        np.array([signs for signs, _ in terms], np.int64),
        np.array([value for _, value in terms], float),
    )
    batches.append(len(ordered))
    return Passes(scalars, np.array(table_of, np.int64), tables, np.array(batches), group_of)
