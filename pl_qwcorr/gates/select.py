"""SELECT for a Pauli sum, which applies the j-th signed Pauli word where a register holds j."""

from collections.abc import Callable, Iterator, Mapping, Sequence

import pennylane as qml
from pennylane.operation import Operator

from pl_qwcorr._base.arrays import Tensor
from pl_qwcorr.gates.ands import compute_and, undo_and
from pl_qwcorr.gates.basic import Pattern, Register, Wire, flip, negate, ones, pattern_of, rotation
from pl_qwcorr.gates.sequences import cancel, inverse

#: A Pauli word as {wire: letter}, and whether its sign is negative.
Term = tuple[Mapping[Wire, str], bool]

CONTROLLED_PAULI = {"X": qml.CNOT, "Y": qml.CY, "Z": qml.CZ}


def index_pattern(value: int, count: int, index: Register) -> dict[Wire, int]:
    """The pattern of only those bits that distinguish ``value`` from the others below ``count``."""
    bits = pattern_of(value, index).items()
    return {
        wire: bit
        for shift, (wire, bit) in zip(range(len(index) - 1, -1, -1), bits, strict=True)
        if ((value >> shift) | 1) << shift < count
    }


def index_patterns(count: int, index: Register) -> Iterator[dict[Wire, int]]:
    """The :func:`index_pattern` of each value below ``count``. No two hold in the same state."""
    return (index_pattern(value, count, index) for value in range(count))


def _adjoint_s(wires: Register) -> Operator:
    return qml.ops.Adjoint(qml.S(wires))


def gathering_steps(word: Mapping[Wire, str]) -> tuple[list[tuple[Callable, Register]], Wire]:
    """Find Clifford gates that turn a Pauli word into Z on a single wire, the pivot.

    Returns the gates as pairs of a constructor and its wires, and the pivot.
    """
    pivot = min(word, key=word.__getitem__)  # an X if there is one, else a Y
    others = [wire for wire in word if wire != pivot]
    if word[pivot] == "Z":
        return [(qml.CNOT, (wire, pivot)) for wire in others], pivot
    steps: list = [(CONTROLLED_PAULI[word[wire]], (pivot, wire)) for wire in others]
    if word[pivot] == "Y":
        steps.append((_adjoint_s, (pivot,)))
    return [*steps, (qml.Hadamard, (pivot,))], pivot


def gathered(word: Mapping[Wire, str]) -> tuple[list[Operator], Wire]:
    """The gates of :func:`gathering_steps` as operations, and the pivot."""
    steps, pivot = gathering_steps(word)
    return [gate(list(wires)) for gate, wires in steps], pivot


def pauli_rotation(word: Mapping[Wire, str], angle: Tensor, controls: Register) -> list[Operator]:
    """Apply e^{-i angle P / 2} for the Pauli word P, where all ``controls`` are 1."""
    gather, pivot = gathered(word)
    return [*gather, *rotation(qml.RZ, angle, pivot, controls), *inverse(gather)]


def _signed_word(term: Term, pattern: Pattern, spare: Register) -> list[Operator]:
    """Apply a signed Pauli word where ``pattern`` holds.

    Clifford gates turn the word into Z on one wire, so it takes only one multi-controlled gate.
    """
    word, negative = term
    if not word:
        return negate(pattern, spare) if negative else []
    gather, pivot = gathered(word)
    return [*gather, *negate({**pattern, pivot: int(not negative)}, spare), *inverse(gather)]


def select(
    terms: Sequence[Term], index: Register, controls: Register, spare: Register
) -> list[Operator]:
    """SELECT with no extra wires: O(L log L) Toffoli gates for L terms."""
    return cancel(
        op
        for term, pattern in zip(terms, index_patterns(len(terms), index), strict=True)
        for op in _signed_word(term, {**ones(controls), **pattern}, spare)
    )


def unary_select(
    terms: Sequence[Term], index: Register, scratch: Register, controls: Register, spare: Register
) -> list[Operator]:
    """SELECT by unary iteration: L - 1 ANDs for L terms, with one clean wire for each index bit."""
    ended = [1] * len(index)

    def visit(group: Sequence[Term], depth: int, active: Pattern) -> list[Operator]:
        if len(group) == 1 and len(active) == 1:
            (word, negative), (flag,) = group[0], active
            paulis = [CONTROLLED_PAULI[letter]([flag, wire]) for wire, letter in word.items()]
            return [*paulis, qml.Z([flag])] if negative else paulis
        if len(group) == 1:
            return _signed_word(group[0], active, spare)
        half = 2 ** (len(index) - 1 - depth)
        if len(group) <= half:
            return visit(group, depth + 1, active)
        bit, flag = index[depth], scratch[depth]
        halves = group[:half], group[half:]
        if not active:  # the index wire is its own flag
            low, high = (visit(part, depth + 1, {bit: 1}) for part in halves)
            return [qml.X([bit]), *low, qml.X([bit]), *high]
        # Each node visits its two halves starting with the bit value on which the previous node of
        # this depth ended. Their X gates then cancel.
        start = ended[depth]
        ended[depth] = end = 1 - start
        first, last = {**active, bit: start}, {**active, bit: end}
        return [
            *(compute_and(flag, first) if len(active) == 1 else flip(flag, first, spare)),
            *visit(halves[start], depth + 1, {flag: 1}),
            *flip(flag, active, spare),
            *visit(halves[end], depth + 1, {flag: 1}),
            *(undo_and(flag, last) if len(active) == 1 else flip(flag, last, spare)),
        ]

    return cancel(visit(terms, 0, ones(controls)))
