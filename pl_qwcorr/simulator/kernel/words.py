"""A Pauli sum as the compiled kernel reads it: real terms, grouped by the bits that they flip.

A complex vector is stored as two *planes*: its real parts, and then its imaginary parts. A Pauli
word with an odd number of Y is i times a real matrix, and multiplying by i swaps the planes and
negates one. So with the plane as one more bit of the index, every word is a real matrix, whose row
j has +1 or -1 in column j ^ flips.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from pl_qwcorr.hamiltonian.pauli_algebra import PauliOperator, signs_of
from pl_qwcorr.simulator.kernel.space import aligned_zeros

#: How many doubles fit in one vector register, and how many a loop works on at once (a *tile*).
LANES, TILE = 4, 32

#: This many passes share one sweep over a block of the state. More would read from so many places
#: that they collide in the cache.
_BATCH = 8


class Groups(NamedTuple):
    """Real Pauli terms, in groups that flip the same bits.

    Row j of group g has one entry, in column j ^ flips[g]. It is the sum of
    values[t] (-1)^|j & signs[t]| over the terms t from starts[g] up to starts[g + 1], where |x|
    counts the bits set in x.
    """

    flips: np.ndarray
    starts: np.ndarray
    signs: np.ndarray
    values: np.ndarray


def grouped(operator: PauliOperator) -> tuple[Groups, np.ndarray, np.ndarray]:
    """The groups, and for each of their terms its index in ``operator`` and its sign factor."""
    flips, signs, factors = operator.terms.masks
    plane = (factors.imag != 0) << operator.terms.qubits
    flips, signs, units = flips | plane, signs | plane, factors.real - factors.imag
    order = np.argsort(flips, kind="stable")
    distinct, starts = np.unique(flips[order], return_index=True)
    values = (units * operator.values)[order]
    return Groups(distinct, np.r_[starts, len(order)], signs[order], values), order, units[order]


class Passes(NamedTuple):
    """The groups that flip some bit, split into *passes* that are quick to apply.

    Within one block of amplitudes, the entries of a pass are one scalar, or one scalar times a
    fixed table. ``scalars`` gives that scalar, in the way that a group gives its entry.

    Batch b has the passes from batches[b] up to batches[b + 1]. They flip the same bits within a
    vector register, and their tables are permuted by that flip. Either all of them have a table, or
    none has.
    """

    scalars: Groups
    table_of: np.ndarray  # where the pass's table starts in ``tables``, or -1
    tables: np.ndarray
    batches: np.ndarray
    group_of: np.ndarray  # the group that the pass comes from


def _split(signs: list[int], values: list[float], block: int) -> list[tuple[tuple, list]]:
    """Split one group into few passes.

    Each pass is a product of two sums, given as their terms. The signs of the first depend only on
    the low bits of the index, within a block, and those of the second only on the high bits.
    """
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
