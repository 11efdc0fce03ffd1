"""SELECT for a short Pauli sum from multiplexed rotations, with no extra wire and no Toffoli gate.

Up to a phase, each Pauli word of the sum is a product of a few fixed words, the generators. A
generator is switched on or off by rotating about it by pi or by 0. That rotation is multiplexed
over the k index wires, which takes at most 2^k CNOTs. One diagonal gate on the index wires then
corrects the phases.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.pauli import PauliWord

from pl_qwcorr.gates.basic import Register, ones, pattern_of, phase
from pl_qwcorr.gates.multiplexer import multiplexed
from pl_qwcorr.gates.recorded import controlled, standard_gates
from pl_qwcorr.gates.select import CONTROLLED_PAULI, gathered, pauli_rotation
from pl_qwcorr.gates.sequences import cancel, inverse

#: Up to this many controls are treated as further index wires, each of which doubles the gates. Any
#: others control each gate.
_MULTIPLEXED_CONTROLS = 2


class Table(NamedTuple):
    """What SELECT does for each value j of the index register.

    It applies, in order, each generator g for which ``switches[j, g]`` is 1, and the phase
    e^{i angles[j]}. The generators are Pauli words on the positions 0, 1, 2, ...
    """

    generators: tuple[PauliWord, ...]
    switches: np.ndarray
    angles: np.ndarray


def _times(left: PauliWord, right: PauliWord) -> tuple[PauliWord, complex]:
    ((word, factor),) = (left @ right).items()
    return word, factor


def _bits(word: PauliWord) -> int:
    """Encode a Pauli word in two bits per position, so that a product of words is an XOR."""
    return sum(("IXZY".index(letter)) << 2 * position for position, letter in word.items())


def _coordinates(words: Sequence[PauliWord]) -> tuple[list[PauliWord], np.ndarray]:
    """Find generators for ``words`` by Gaussian elimination modulo 2.

    Returns the generators, and a table that says which of them are the factors of each word. The
    first generator is a factor of every word.
    """
    base = min(words, key=len)
    differences = [_times(word, base)[0] for word in words]
    generators = [base]
    reduced: list[tuple[int, int]] = []  # each vector, with the generators that it is made of

    def eliminated(word: PauliWord) -> tuple[int, int]:
        bits, parts = _bits(word), 0
        for vector, own in reduced:
            if bits ^ vector < bits:
                bits, parts = bits ^ vector, parts ^ own
        return bits, parts

    for word in sorted(differences, key=len):  # shorter generators take fewer CNOTs
        bits, parts = eliminated(word)
        if bits:
            reduced.append((bits, parts | 1 << len(generators)))
            generators.append(word)
    masks = [eliminated(word)[1] | 1 for word in differences]
    return generators, np.array([[mask >> g & 1 for g in range(len(generators))] for mask in masks])


def _labels(switches: np.ndarray, bits: int) -> tuple[list[int], list[int]]:
    """Give each Pauli word a distinct index value, and pair each index bit with a generator.

    A generator needs almost no gates if a single index wire switches it. So as far as possible, the
    bits of a word's index value are the switches of the paired generators. Returns the index values
    and the numbers of those generators.
    """
    columns: list[int] = []
    for _ in range(bits):
        others = [column for column in range(1, switches.shape[1]) if column not in columns]
        columns.append(
            max(others, key=lambda c: len(np.unique(switches[:, [*columns, c]], axis=0)))
        )
    wanted = (switches[:, columns] @ 2 ** np.arange(bits)[::-1]).tolist()
    free, labels = set(range(2**bits)) - set(wanted), []
    for label in wanted:
        if label in labels:
            label = min(sorted(free), key=lambda other: (other ^ label).bit_count())
            free.remove(label)
        labels.append(label)
    return labels, columns


def select_table(words: Sequence[PauliWord], signs: Sequence[float]) -> tuple[Table, list[int]]:
    """The table for two or more distinct signed Pauli words, and the index value of each word."""
    bits = (len(words) - 1).bit_length()
    generators, own = _coordinates(words)
    labels, columns = _labels(own, bits)
    # An unused value gets a word too, so that SELECT is its own inverse on every state.
    switches, all_signs = np.zeros((2**bits, len(generators)), int), np.ones(2**bits)
    switches[:, 0] = 1
    switches[:, columns] = np.arange(2**bits)[:, None] >> np.arange(bits)[::-1] & 1
    switches[labels], all_signs[labels] = own, signs
    angles = []
    for row, sign in zip(switches, all_signs, strict=True):
        word, total = PauliWord({}), complex(sign)
        for generator in np.flatnonzero(row):
            word, factor = _times(generators[generator], word)
            total /= factor
        angles.append(round(2 * np.angle(total) / math.pi) % 4 * math.pi / 2)
    return Table(tuple(generators), switches, np.array(angles)), labels


def _placed(word: PauliWord, system: Register) -> dict:
    return {system[position]: letter for position, letter in word.items()}


def _parity_mask(values: np.ndarray) -> int | None:
    """A mask such that values[j] XOR values[0] is the parity of j & mask; None if there is none."""
    moved = values ^ values[0]
    mask = sum(int(moved[1 << bit]) << bit for bit in range(len(values).bit_length() - 1))
    return (
        mask if np.array_equal(np.bitwise_count(np.arange(len(values)) & mask) % 2, moved) else None
    )


def _diagonal(angles: np.ndarray, wires: Register) -> list[Operator]:
    """e^{i angles[j]} where ``wires`` hold j, global phase included."""
    gates = []
    for count in range(len(wires), 0, -1):
        low, high = angles[::2], angles[1::2]
        gates += multiplexed(
            qml.RZ, high - low, wires[: count - 1], wires[count - 1], constant=True
        )
        angles = (low + high) / 2
    return gates + (phase(float(angles[0]), (), wires[0]) if angles[0] else [])


def _select_by_rotations(
    table: Table, system: Register, index: Register, controls: Register
) -> list[Operator]:
    """SELECT with one multiplexed rotation for each generator.

    A generator whose switch is a parity of index wires needs only controlled Pauli gates.
    """
    select = [*controls, *index]
    off = 2 ** len(select) - len(table.angles)  # the values for which a control is 0
    switches, angles = np.pad(table.switches, ((off, 0), (0, 0))), np.pad(table.angles, (off, 0))
    gates: list[Operator] = []
    for generator, column in zip(table.generators, switches.T, strict=True):
        word = _placed(generator, system)
        if (mask := _parity_mask(column)) is not None:
            wires = [wire for wire, bit in pattern_of(mask, select).items() if bit]
            gates += [CONTROLLED_PAULI[p]([wire, on]) for wire in wires for on, p in word.items()]
            gates += [getattr(qml, letter)([on]) for on, letter in word.items() if column[0]]
            continue
        gather, pivot = gathered(word)
        turn = multiplexed(qml.RZ, math.pi * column, select, pivot, constant=True)
        gates += [*gather, *turn, *inverse(gather)]
        # A rotation by pi about the generator is -i times the generator.
        angles = (angles + math.pi / 2 * column) % (2 * math.pi)
    return [*gates, *_diagonal(angles, select)]


def _select_by_exchange(
    table: Table, system: Register, index: Register, controls: Register
) -> list[Operator]:
    """SELECT for two anticommuting Pauli words P and Q, with one control.

    It applies a controlled P, between two gates that exchange P and Q if the index is 1. The
    exchange is (P + Q) / sqrt(2), which is P conjugated by a rotation of pi / 4 about their
    product.
    """
    first, between = table.generators
    # P is e^{i angles[0]} first, and Q is e^{i angles[1]} between @ first.
    signs = np.exp(1j * table.angles)
    direction = (1j * signs[1] / signs[0]).real
    word = _placed(first, system)
    turn = pauli_rotation(_placed(between, system), direction * math.pi / 4, ())

    def first_where(wire: object) -> list[Operator]:
        return [CONTROLLED_PAULI[letter]([wire, on]) for on, letter in word.items()]

    swap = [*inverse(turn), *first_where(*index), *turn]
    sign = [qml.Z(controls)] if signs[0].real < 0 else []
    return [*swap, *first_where(*controls), *sign, *swap]


def multiplexed_select(
    table: Table, system: Register, index: Register, controls: Register, spare: Register
) -> list[Operator]:
    """Apply the signed Pauli word that ``index`` selects, where all ``controls`` are 1."""
    inner, outer = controls[-_MULTIPLEXED_CONTROLS:], controls[:-_MULTIPLEXED_CONTROLS]
    options = [_select_by_rotations(table, system, index, inner)]
    pair = len(table.angles) == 2 and not table.generators[0].commutes_with(table.generators[1])
    if pair and len(inner) == 1:
        options.append(_select_by_exchange(table, system, index, inner))
    gates = min(map(cancel, options), key=lambda own: sum(len(op.wires) > 1 for op in own))
    return controlled(standard_gates(gates, spare), ones(outer), spare) if outer else gates
