"""Finds ways to write a Pauli sum as C + rest, where C commutes with the rest.

C is built from Pauli words of H that commute with all the others, from conserved charges
sum_i q_i Z_i (or the same in X or Y), and from products of two such charges.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from pl_qwcorr.encodings.commuting.part import is_diagonal
from pl_qwcorr.encodings.commuting.symmetries import central_words, conserved_charges, transitions
from pl_qwcorr.hamiltonian.pauli_algebra import Word

Terms = dict[Word, float]

#: For each axis, the letters that replace X, Y and Z so that this axis becomes Z. The relabelling
#: is cyclic, so it is a change of basis. It lets the search for charges in Z find those in X and Y
#: too.
_BASES = {"Z": "XYZ", "X": "ZXY", "Y": "YZX"}

#: A product of conserved charges is tried as a commuting part if H contains at least this share of
#: its Pauli words.
_LEAST_OVERLAP = 0.25

#: A remaining coefficient counts as the solver's rounding error if it is below this share of the
#: largest.
_NEGLIGIBLE = 1e-13


class Split(NamedTuple):
    """A split of H. e^{-iHt} is within |t| ``defect`` of e^{-i commuting t} e^{-i rest t}."""

    commuting: Terms
    rest: Terms
    defect: float


def _relabelled(terms: Mapping[Word, float], old: str, new: str) -> Terms:
    letters = dict(zip(old, new, strict=True))
    return {tuple((i, letters[letter]) for i, letter in word): c for word, c in terms.items()}


def _linear(charges: np.ndarray) -> list[Terms]:
    """Each charge sum_i q_i Z_i as a Pauli sum."""
    return [{((i, "Z"),): row[i] for i in np.flatnonzero(row).tolist()} for row in charges]


def _quadratic(charges: np.ndarray, terms: Terms) -> list[Terms]:
    """The products of two charges that share enough Pauli words with H, without the identity."""
    supports = [np.flatnonzero(row).tolist() for row in charges]
    owners = [np.flatnonzero(column).tolist() for column in charges.T]
    overlaps: dict[tuple[int, int], int] = defaultdict(int)
    for word in terms:
        if len(word) == 2 and is_diagonal(word):
            for a, b in product(owners[word[0][0]], owners[word[1][0]]):
                overlaps[min(a, b), max(a, b)] += 2 if a == b else 1
    products = []
    for (a, b), shared in overlaps.items():
        if shared >= _LEAST_OVERLAP * len(supports[a]) * len(supports[b]):
            total: Terms = defaultdict(float)
            for i, j in product(supports[a], supports[b]):
                if i != j:
                    total[(min(i, j), "Z"), (max(i, j), "Z")] += charges[a, i] * charges[b, j]
            products.append(total)
    return products


def _nearest(terms: Terms, generators: list[Terms], free: Terms) -> tuple[Terms, float]:
    """Find the linear combination of ``generators`` that is nearest to ``terms`` in the 1-norm.

    Returns it with a bound on its rounding error. The Pauli words in ``free`` commute with
    everything, so they are left out.
    """
    words = list(dict.fromkeys(word for sum_ in generators for word in sum_ if word not in free))
    if not any(word in terms for word in words):
        return {}, 0.0
    row = {word: number for number, word in enumerate(words)}
    table = sparse.dok_array((len(words), len(generators)))
    for column, generator in enumerate(generators):
        for word in generator.keys() & row.keys():
            table[row[word], column] = generator[word]
    matrix, target = table.tocsr(), np.array([terms.get(word, 0.0) for word in words])
    unit, identity = np.abs(target).max(), sparse.eye_array(len(words))
    # The unknowns are the combination, and the positive and negative parts of what it leaves.
    solution = linprog(
        np.r_[np.zeros(len(generators)), np.ones(2 * len(words))],
        A_eq=sparse.hstack([matrix, identity, -identity]),
        b_eq=target / unit,
        bounds=[(None, None)] * len(generators) + [(0, None)] * (2 * len(words)),
        method="highs-ds",
    )
    if not solution.success:
        return {}, 0.0
    factors = unit * solution.x[: len(generators)]
    rounding = 2.0**-52 * float(np.diff(matrix.indptr) @ (abs(matrix) @ np.abs(factors)))
    values = (matrix @ factors).tolist()
    return {word: value for word, value in zip(words, values, strict=True) if value}, rounding


def _without(terms: Terms, part: Terms) -> tuple[Terms, float]:
    """Subtract ``part`` from ``terms``. Also return the 1-norm of what was dropped or rounded."""
    rest, lost = dict(terms), 0.0
    least = _NEGLIGIBLE * max(map(abs, part.values()))
    for word, value in part.items():
        rest[word] = rest.get(word, 0.0) - value
        lost += 2.0**-53 * abs(rest[word])
        if abs(rest[word]) <= least:
            lost += abs(rest.pop(word))
    return rest, lost


def _by_charges(central: Terms, others: Terms, qubits: int, tolerance: float) -> Iterator[Split]:
    """Yield splits of ``others``: one by the charges in Z, and one that adds their products."""
    found = [*transitions(central), *transitions(others)]
    charges, broken = conserved_charges(found, qubits, tolerance / 4)
    flipping = (abs(c) * len(w) for w, c in (central | others).items() if not is_diagonal(w))
    broken += 2.0**-53 * math.fsum(flipping)  # rounding in the norms of the transitions
    linear, quadratic = _linear(charges), _quadratic(charges, others)
    for generators in [linear, linear + quadratic] if quadratic else [linear]:
        part, rounding = _nearest(others, generators, central)
        if part:
            rest, lost = _without(others, part)
            # The part of H that violates the charges counts twice in the error: once for removing
            # it from H, and once for adding it back to the rest.
            yield Split(part, rest, 2 * (broken + rounding) + lost)


def splits(terms: Terms, qubits: int, tolerance: float) -> list[Split]:
    """The splits whose ``defect`` is within ``tolerance``. In the first, C is empty."""
    words = sorted(central_words(list(terms)), key=is_diagonal)
    central = {word: terms[word] for word in words}
    others = {word: value for word, value in terms.items() if word not in central}
    found = [Split(central, others, 0.0)] if central else []
    short = [{letter for _, letter in word} for word in others if len(word) <= 2]
    for axis, letters in _BASES.items():
        if {axis} not in short:  # then no charge along this axis shares a word with H
            continue
        turned = (_relabelled(part, "XYZ", letters) for part in (central, others))
        for split in _by_charges(next(turned), next(turned), qubits, tolerance):
            part, rest = (_relabelled(half, letters, "XYZ") for half in split[:2])
            found.append(Split(central | part, rest, split.defect))
    candidates = [Split({}, terms, 0.0)]
    for split in found:
        angles = 2.0**-52 * math.fsum(map(abs, split.commuting.values()))
        if split.defect + angles <= tolerance:
            candidates.append(split._replace(defect=split.defect + angles))
    return candidates
