"""Finds what commutes with a Pauli sum: its own Pauli words, and charges sum_i q_i Z_i."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from pl_qwcorr.gates.multiplexer import walsh_transform
from pl_qwcorr.hamiltonian.pauli_algebra import Word, anticommuting_sets

#: A Pauli word with X or Y on more wires than this is assumed to conserve no charge on those wires.
#: Analysing k such wires takes a table of 2^k entries.
_MAX_FLIPS = 8

#: Charges are found in floating point, and then rounded to fractions with at most this denominator.
_MAX_DENOMINATOR = 64

#: A Pauli word is first tested against a sample of this many others. That is quick, and rules out
#: most words that do not commute with H.
_SAMPLE_WORDS = 500


class Transition(NamedTuple):
    """A part of H that raises or lowers each of ``wires``. ``size`` is its norm."""

    wires: tuple[int, ...]
    steps: tuple[int, ...]  # 1 or -1 for each wire
    size: float


def central_words(words: Sequence[Word]) -> list[Word]:
    """The Pauli words that commute with all of ``words``."""
    samples = len(words) // _SAMPLE_WORDS
    if samples > 1 and all(all(anticommuting_sets(words[i::samples])) for i in range(samples)):
        return []
    return [
        word for word, others in zip(words, anticommuting_sets(words), strict=True) if not others
    ]


def transitions(terms: Mapping[Word, float]) -> Iterator[Transition]:
    """Write the off-diagonal part of a Pauli sum as transitions.

    Pauli words that differ only by exchanging X and Y contribute to the same transitions, and may
    cancel in some of them.
    """
    groups: dict[tuple, list[tuple[Word, float]]] = defaultdict(list)
    for word, value in terms.items():
        flipped = tuple(position for position, letter in word if letter != "Z")
        spectators = tuple(position for position, letter in word if letter == "Z")
        if flipped:
            groups[flipped, spectators].append((word, value))
    for (flipped, _), members in groups.items():
        count = len(flipped)
        if count > _MAX_FLIPS:
            size = sum(abs(value) for _, value in members)
            yield from (Transition((wire,), (1,), size) for wire in flipped)
            continue
        table = np.zeros(2**count, complex)
        for word, value in members:
            letters = [letter for _, letter in word if letter != "Z"]
            ys = sum(1 << bit for bit, letter in enumerate(letters) if letter == "Y")
            table[ys] = value * (1, 1j, -1, -1j)[ys.bit_count() % 4]
        sizes = len(table) * np.abs(walsh_transform(table))
        for before in np.flatnonzero(sizes[: len(table) // 2]).tolist():  # the rest are adjoints
            steps = tuple(1 - 2 * (before >> bit & 1) for bit in range(count))
            yield Transition(flipped, steps, float(sizes[before]))


def _whole_numbers(vector: np.ndarray) -> list[int]:
    entries = vector.round(9).tolist()
    ratios = {entry: Fraction(entry).limit_denominator(_MAX_DENOMINATOR) for entry in set(entries)}
    multiple = math.lcm(*(ratio.denominator for ratio in ratios.values()))
    whole = {entry: int(ratio * multiple) for entry, ratio in ratios.items()}
    return [whole[entry] for entry in entries]


def _null_space(steps: sparse.csr_array) -> np.ndarray:
    """A basis of the null space of ``steps``, as rows of integers.

    The basis is sparse: each row has a wire on which all the other rows are 0.
    """
    values, vectors = linalg.eigh((steps.T @ steps).toarray())
    basis = vectors[:, values <= 1e-12 * max(values[-1], 1)].T
    if not len(basis):
        return basis
    pivots = linalg.qr(basis, mode="r", pivoting=True)[1][: len(basis)]
    reduced = linalg.solve(basis[:, np.sort(pivots)], basis)
    rows = [_whole_numbers(row) for row in reduced]
    small = [row for row in rows if max(map(abs, row)) < 2**20]
    charges = np.array(small, float).reshape(-1, basis.shape[1])
    return charges[~(steps @ charges.T).any(axis=0)]  # this test is exact for integers


def conserved_charges(
    found: Sequence[Transition], qubits: int, tolerance: float
) -> tuple[np.ndarray, float]:
    """Find the charges that H conserves once a small part D is ignored.

    Returns one charge in each row, and a bound on ||D|| that is at most ``tolerance``. D consists
    of the smallest transitions. They must be ignored because, in a molecule's H, the transitions
    that should cancel do so only up to rounding.
    """
    found = sorted(found, key=lambda transition: transition.size)
    sizes = np.array([transition.size for transition in found])
    entries = [float(step) for transition in found for step in transition.steps]
    columns = [wire for transition in found for wire in transition.wires]
    starts = np.cumsum([0, *(len(transition.wires) for transition in found)])
    steps = sparse.csr_array((entries, columns, starts), shape=(len(found), qubits))
    ignored = int(np.searchsorted(np.cumsum(sizes), tolerance, side="right"))
    charges = _null_space(steps[ignored:])
    violating = (steps[:ignored] @ charges.T).any(axis=1)
    return charges, float(sizes[:ignored][violating].sum())
