"""Encodes a Pauli sum with many distinct weights by alias sampling.

The method is that of Babbush et al., arXiv:1805.03662. The total weight is divided into equal
slots, and each slot is shared by at most two Pauli words: its own and an alias. PREPARE makes a
uniform superposition of a slot and a number. SELECT looks up the alias's share of the slot, and
compares it with the number to pick one of the two words. It then applies that word's X and Z
factors to the system straight from the lookup. SELECT undoes its own arithmetic, so PREPARE leaves
no garbage.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires

from pl_qwcorr.encodings.base import Registers
from pl_qwcorr.encodings.low_t.base import LowTEncoding
from pl_qwcorr.gates.basic import Pattern, Register, flip, negate
from pl_qwcorr.gates.lookup import Reader, and_counts, carry_out, extend_monomials, polynomials
from pl_qwcorr.gates.sequences import inverse
from pl_qwcorr.gates.trees import decode, raise_flag, weighted_tree
from pl_qwcorr.hamiltonian.pauli_algebra import Word

#: Each weight is rounded to a whole number of equal units. There are at most this many units in
#: all, so that float64 holds every count exactly.
_MAX_UNITS = 2**52

#: Alias sampling is not tried if the number of terms times the number of wires exceeds this. The
#: lookup table stores one Pauli letter for each such pair.
_MAX_LETTERS = 2**24


class Slots(NamedTuple):
    """The shape of the table: ``rows`` rows of 2^``low_bits`` slots.

    Each slot holds 2^``share_bits`` units of weight.
    """

    rows: int
    low_bits: int
    share_bits: int

    @property
    def size(self) -> int:
        return self.rows << self.low_bits

    @property
    def units(self) -> int:
        return self.size << self.share_bits


def _rounded(weights: np.ndarray, units: int) -> tuple[np.ndarray, float]:
    """Round ``weights`` to counts that sum to ``units``. Also return the 1-norm of the change."""
    unit = math.fsum(weights) / units
    counts = np.floor(weights / unit).astype(np.int64)
    counts[np.argsort(counts - weights / unit, kind="stable")[: max(0, units - counts.sum())]] += 1
    counts[np.argmax(counts)] += units - counts.sum()  # 0, unless the division rounded up
    return counts, math.fsum(np.abs(counts * unit - weights))


def cheapest_slots(
    terms: Mapping[Word, float], qubits: int, rounding: float, rotation_cost: float
) -> Slots | None:
    """The shape of the table with the fewest T gates, assuming that no part of it is 0.

    It is None if the table would be too large, or if ``rounding`` is too small to meet.
    """
    if len(terms) * qubits > _MAX_LETTERS:
        return None
    weights = np.abs(list(terms.values()))
    factors = {factor for word in terms for factor in word}
    word_bits = sum(len({at for at, letter in factors if letter != other}) for other in "XZ")

    def cost(slots: Slots) -> float:
        width = 2**slots.low_bits
        ands = slots.rows + width * (slots.share_bits + 2 * word_bits + 2) + slots.share_bits
        return 4 * ands + 2 * rotation_cost * (slots.rows.bit_count() - 1)

    def fine_enough(slots: Slots) -> Slots | None:
        """The slots with as many more share bits as ``rounding`` needs."""
        while slots.units <= _MAX_UNITS:
            if _rounded(weights, slots.units)[1] <= rounding:
                return slots
            slots = slots._replace(share_bits=slots.share_bits + 1)
        return None

    index_bits = len(weights).bit_length()
    if (first := fine_enough(Slots(len(weights), 0, 1))) is None:
        return None
    layouts = [
        Slots(math.ceil(len(weights) / 2**step) << (step - low), low, first.share_bits)
        for step in range(index_bits + 1)
        for low in range(step + 1)
    ]
    return fine_enough(min(layouts, key=cost)._replace(share_bits=1)) or first


def narrower_slots(slots: Slots) -> Iterator[Slots]:
    """Halve the number of rows repeatedly, keeping all slots, for as long as that saves wires."""
    while slots.rows % 2 == 0 and slots.rows // 2 > (slots.share_bits + 2) << slots.low_bits:
        slots = Slots(slots.rows // 2, slots.low_bits + 1, slots.share_bits)
        yield slots


def alias_table(counts: np.ndarray, slots: Slots) -> tuple[np.ndarray, np.ndarray]:
    """Share out the slots. Return each slot's own item and alias, and the alias's units in it.

    An alias never gets all the units of a slot, so its share fits into ``share_bits`` bits.
    """
    full = 2**slots.share_bits
    left = [*map(int, counts), *[0] * (slots.size - len(counts))]
    items = np.repeat(np.arange(slots.size)[:, None], 2, axis=1)
    shares = np.zeros(slots.size, np.int64)
    short = [slot for slot, count in enumerate(left) if count < full]
    over = [slot for slot, count in enumerate(left) if count > full]
    while short:
        slot, donor = short.pop(), over.pop()
        if left[slot]:
            items[slot, 1], shares[slot] = donor, full - left[slot]
        else:
            items[slot] = donor
        left[donor] -= full - left[slot]
        if left[donor] != full:
            (short if left[donor] < full else over).append(donor)
    return items, shares


def _spelled_in_bits(terms: Mapping[Word, float], qubits: int) -> np.ndarray:
    """A row of bits z, x, a, b for each signed Pauli word, which is (-1)^a i^b X^x Z^z."""
    bits = np.zeros((len(terms), 2 * qubits + 2), bool)
    for row, (word, value) in zip(bits, terms.items(), strict=True):
        for at, letter in word:
            row[at], row[qubits + at] = letter != "X", letter != "Z"
        quarter_turns = sum(letter == "Y" for _, letter in word) + 2 * (value < 0)
        row[-2:] = divmod(quarter_turns % 4, 2)
    return bits


class AliasEncoding(LowTEncoding):
    """Encodes shift + a Pauli sum, whose weights are rounded to whole units of ``slots``."""

    def __init__(self, wires: Wires, terms: Mapping[Word, float], shift: float, slots: Slots):
        values = np.array(list(terms.values()))
        alpha = math.fsum(np.abs(values))
        counts, rounding = _rounded(np.abs(values), slots.units)
        encoded = np.sign(values) * counts * (alpha / slots.units)
        items, shares = alias_table(counts, slots)
        self._slots, self._tree = slots, weighted_tree([1.0] * slots.rows)
        share_bits = shares.reshape(slots.rows, -1, 1) >> np.arange(slots.share_bits) & 1
        self._shares = polynomials(share_bits)
        # The choice of the alias is the most significant bit of a word's address within its row.
        addressed = items.reshape(slots.rows, -1, 2).transpose(0, 2, 1).reshape(slots.rows, -1)
        word_bits = polynomials(_spelled_in_bits(terms, len(wires))[addressed])
        self._paulis, self._imaginary = word_bits[:-1], word_bits[-1:]
        loaded = sum(np.maximum(and_counts(t), 1).sum() for t in (self._shares, self._imaginary))
        super().__init__(
            wires,
            dict(zip(terms, encoded, strict=True)),
            alpha,
            len(self._tree.angles) + slots.low_bits + slots.share_bits,
            scratch=2 + self._address_ands + int(loaded),
            shift=shift,
            rounding=rounding,
        )
        self.step_gates = 8 * self.toffolis + 2 * int(self._shares.sum() + word_bits.sum())

    def _identity(self) -> Sequence[Any]:
        tables = self._shares, self._paulis, self._imaginary
        return self.wires.labels, self.alpha, self.shift, self.rounding, *tables

    @property
    def slots(self) -> Slots:
        return self._slots

    @property
    def _address_ands(self) -> int:
        """The number of ANDs that decode the row, form the monomials and compare the share."""
        rows, low_bits, share_bits = self._slots
        return (rows - 1) + (2 ** (low_bits + 1) - low_bits - 2) + share_bits

    @property
    def rotations(self) -> int:
        return self._tree.rotations

    @property
    def toffolis(self) -> int:
        tables = self._shares, self._paulis[:-1], self._imaginary  # a sign takes only CZ gates
        return self._address_ands + sum(int(and_counts(table).sum()) for table in tables)

    def prepare(self, registers: Registers) -> list[Operator]:
        count = len(self._tree.angles)
        uniform = [qml.Hadamard([wire]) for wire in registers.ancillas[count:]]
        return [*self._tree.prepare(registers.ancillas[:count]), *uniform]

    def involution(self, registers: Registers, controls: Register) -> list[Operator]:
        system, clean = registers.system, iter(registers.scratch)
        uniform = registers.ancillas[len(self._tree.angles) :]
        low, number = uniform[: self._slots.low_bits], uniform[self._slots.low_bits :]
        flag, bus = next(clean), next(clean)

        decoding, rows = decode(self._tree.root, registers.ancillas, flag, clean)
        compute = [*raise_flag(flag, controls, registers.all), *decoding]
        reader = Reader([rows[row] for row in range(len(rows))], bus, self.counting)
        monomials: list[Pattern] = [{}]
        for bit in low:
            multiplying, monomials = extend_monomials(monomials, bit, clean)
            compute += multiplying
        loading, share = reader.load(self._shares, monomials, clean)
        comparing, use_alias = carry_out(share, number, clean)
        multiplying, monomials = extend_monomials(monomials, use_alias, clean)
        phasing, imaginary = reader.load(self._imaginary, monomials, clean)
        compute += [*loading, *comparing, *multiplying, *phasing]

        def act(column: int, pattern: Pattern) -> list[Operator]:
            kind, at = divmod(column, len(system))
            if kind == 1:
                return flip(system[at], pattern)
            return negate({**pattern, system[at]: 1} if kind == 0 else pattern, ())

        word = [*reader.apply(self._paulis, monomials, act), qml.S(imaginary)]
        return [*compute, *word, *inverse(compute)]
