"""Counts the gates of PREPARE and SELECT without building them.

Each function stands in for one that builds a circuit. It returns a few example gates with repeat
counts, such that each kind of gate occurs as often as in the real circuit. The order and the wires
of the examples mean nothing, so the result must never be run.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from pl_qwcorr.gates.ands import compute_and, flip_by_ands, undo_and
from pl_qwcorr.gates.basic import Pattern, Register, Wire, negate, ones, pattern_of
from pl_qwcorr.gates.multiplexer import _SPARSE_COST, walsh_transform
from pl_qwcorr.gates.select import (
    CONTROLLED_PAULI,
    Term,
    gathering_steps,
    index_patterns,
    unary_select,
)
from pl_qwcorr.gates.sequences import Repeat, cancel, inverse
from pl_qwcorr.gates.t_cost import exact_t


def _by_kind(
    items: Iterable, kind: Callable[[Any], Hashable], gates: Callable[[Any], list[Operator]]
) -> list[Repeat]:
    """Count the ``gates`` of all items, by building them for only one item of each ``kind``."""
    examples: dict[Hashable, Any] = {}
    counts: Counter = Counter()
    for item in items:
        examples[key := kind(item)] = item
        counts[key] += 1
    return [Repeat(gates(examples[key]), count) for key, count in counts.items()]


def _rotations(angles: np.ndarray) -> list[Repeat]:
    return _by_kind(angles[angles != 0].tolist(), exact_t, lambda angle: [qml.RY(angle, [0])])


def _flips(
    patterns: Iterable[Pattern], target: Wire, clean: Register, spare: Register
) -> list[Repeat]:
    return _by_kind(
        patterns,
        lambda pattern: (len(pattern), sum(pattern.values())),
        lambda pattern: flip_by_ands(target, pattern, clean, spare),
    )


def exception_counts(
    angles: np.ndarray,
    usual: float,
    patterns: Iterable[Pattern],
    target: Wire,
    clean: Register,
    spare: Register,
) -> list[Repeat]:
    """Count the gates of a multiplexed RY whose angle is ``usual``, with a few exceptions.

    Each of ``patterns`` is an exception, and gets its entry of ``angles``. That takes one
    multi-controlled X between two rotations.
    """
    openings = (np.pi - angles + usual) / 2
    turns = np.r_[openings, usual] - np.r_[0, openings]
    return [*_rotations(turns), *_flips(patterns, target, clean, spare)]


def lookup_rotation_counts(
    angles: np.ndarray, select: Register, target: Wire, spare: Register
) -> list[Repeat]:
    """Count ``lookup_rotation`` for an RY that has ``angles`` at the first values of ``select``."""
    keys, size = np.flatnonzero(angles), 2 ** len(select)
    if size > _SPARSE_COST * len(keys):
        patterns = (pattern_of(key, select) for key in keys.tolist())
        return exception_counts(angles[keys], 0.0, patterns, target, (), spare)
    table, steps = np.pad(angles, (0, size - len(angles))), np.arange(size)
    if select:
        table[size // 2 :] += np.pi - 2 * table[size // 2 :]
    parts, gray_code = walsh_transform(table), steps ^ (steps >> 1)
    masks = np.r_[0, gray_code[parts[gray_code] != 0], size // 2]
    cnots = int(np.bitwise_count(masks[1:] ^ masks[:-1]).sum())
    return [*_rotations(parts), Repeat([qml.CNOT([0, 1])], cnots)]


def fork_counts(forks: int, switches: int) -> list[Repeat]:
    """Count ``forks`` forks of a unary iteration. Each has an AND and ``switches`` CNOTs."""
    and_pair = [*compute_and(2, ones([0, 1])), *undo_and(2, ones([0, 1]))]
    return [Repeat([*and_pair, *[qml.CNOT([0, 1])] * switches], forks)]


def leaf_counts(letters: Iterable[str], negatives: int) -> list[Repeat]:
    """Count the leaves of a unary iteration: a controlled Pauli per letter, a Z per minus sign."""
    paulis = [Repeat([CONTROLLED_PAULI[p]([0, 1])], n) for p, n in Counter(letters).items()]
    return [*paulis, Repeat([qml.Z([0])], negatives)]


def unary_select_counts(
    terms: Sequence[Term], index: Register, scratch: Register, controls: Register, spare: Register
) -> list[Operator | Repeat]:
    """Count the gates of ``unary_select``, for at least two Pauli words."""
    root = unary_select([({}, False)] * 2, index[:1], scratch, controls, spare)
    # Without controls the root has two X gates. They are missing from ``root``, because they cancel
    # around its empty Pauli words.
    nots = 0 if controls else 2
    for bit in range(len(index) - 1):
        forks = len(range(2**bit, len(terms), 2 ** (bit + 1)))
        nots += forks + forks % 2  # two consecutive forks share one pair of X gates
    letters = (letter for word, _ in terms for letter in word.values())
    leaves = leaf_counts(letters, sum(negative for _, negative in terms))
    return [*root, Repeat([qml.X([0])], nots), *fork_counts(len(terms) - 2, 1), *leaves]


def _gathering_counts(words: Iterable[Mapping[Wire, str]]) -> list[Repeat]:
    """Count the Clifford gates that ``select`` puts around each Pauli word.

    If a word starts with the same gates as an earlier word, they cancel against the gates that
    closed the earlier one. That holds only if no word in between has touched their wires.
    """
    latest: dict[Wire, list] = {}  # the steps of the last word on each wire
    kept: Counter = Counter()
    for word in words:
        steps, pivot = gathering_steps(word)
        earlier, shared = latest.get(pivot, []), 0
        for step, other in zip(steps, earlier, strict=False):
            if step != other or any(latest[wire] is not earlier for wire in step[1]):
                break
            shared += 1
        kept.update([gate for gate, _ in steps[shared:]])
        latest.update(dict.fromkeys(word, steps))
    examples = {gate: gate([0, 1] if gate in CONTROLLED_PAULI.values() else [0]) for gate in kept}
    return [Repeat([op, *inverse([op])], kept[gate]) for gate, op in examples.items()]


def select_counts(
    terms: Sequence[Term], index: Register, controls: Register, spare: Register
) -> list[Operator | Repeat]:
    """Count the gates of ``select``, for at least two distinct Pauli words."""
    built, bare, previous = [], [], None
    for (word, negative), bits in zip(terms, index_patterns(len(terms), index), strict=True):
        pivot = next(iter(word))  # any wire of the word gives the same count
        pattern = {**ones(controls), **bits, pivot: int(not negative)}
        (target, value), *others = pattern.items()
        if len(others) > 2 and value == previous:  # the change of basis on the target cancels
            bare.append(dict(others))
        else:  # the identity stands for the word's Clifford gates, across which nothing cancels
            built += [*negate(pattern, spare), qml.Identity([pivot])]
        previous = value
    gathering = _gathering_counts(word for word, _ in terms)
    return [*cancel(built), *_flips(bare, target, (), spare), *gathering]
