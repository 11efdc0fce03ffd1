"""Sums of Pauli words as matrices, and as the terms of a trainable H."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import chain
from operator import itemgetter, xor

import numpy as np
from pennylane.wires import Wires
from scipy import sparse

from pl_qwcorr.hamiltonian.operators import SparseOperator

#: A Pauli word as (position, letter) pairs in order of position.
Word = tuple[tuple[int, str], ...]


def word_text(word: Word, wires: Wires) -> str:
    return " @ ".join(f"{letter}({wires[position]!r})" for position, letter in word)


def on_wires(word: Word, wires: Sequence[Hashable]) -> dict[Hashable, str]:
    """The letter of the word on each wire that it acts on."""
    return {wires[position]: letter for position, letter in word}


def anticommuting_sets(words: Sequence[Word]) -> Iterator[int]:
    """For each word, a number whose bit j is set if it anticommutes with word j."""
    holders: dict[tuple[int, str], int] = defaultdict(int)  # a bit for each word with that factor
    for number, word in enumerate(words):
        for factor in word:
            holders[factor] |= 1 << number
    for word in words:
        others = (holders[at, other] for at, letter in word for other in "XYZ" if other != letter)
        yield reduce(xor, others, 0)


def anticommutation_table(words: Sequence[Word]) -> sparse.csr_array:
    """1 for each pair of words that anticommute."""
    packed = (bits.to_bytes(len(words) // 8 + 1, "little") for bits in anticommuting_sets(words))
    rows = [
        np.flatnonzero(np.unpackbits(np.frombuffer(b, np.uint8), bitorder="little")) for b in packed
    ]
    starts = np.cumsum([0, *map(len, rows)])
    return sparse.csr_array((np.ones(starts[-1]), np.concatenate(rows), starts), (len(words),) * 2)


def signs_of(bits: np.ndarray) -> np.ndarray:
    """-1.0 where an odd number of bits are set, and else 1.0."""
    return 1.0 - 2.0 * (np.bitwise_count(bits) & 1)


@dataclass(frozen=True, eq=False)
class PauliTerms:
    """Pauli words on ``qubits`` wires; see ``operators.Terms``."""

    words: Sequence[Word]
    qubits: int

    @cached_property
    def masks(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Row j of word l holds factors[l] (-1)^|j & signs[l]| in column j ^ flips[l]."""
        factors = list(chain.from_iterable(self.words))
        positions, letters = map(itemgetter(0), factors), map(itemgetter(1), factors)
        bits = np.int64(1) << (self.qubits - 1 - np.fromiter(positions, np.int64))
        codes = np.frombuffer("".join(letters).encode(), np.uint8)
        owners = np.repeat(np.arange(len(self.words)), [len(word) for word in self.words])
        flips, signs = np.zeros((2, len(self.words)), np.int64)
        np.add.at(flips, owners, bits * (codes != ord("Z")))
        np.add.at(signs, owners, bits * (codes != ord("X")))
        return flips, signs, np.array([1, -1j, -1, 1j])[np.bitwise_count(flips & signs) % 4]

    def operator(self, values: np.ndarray) -> "PauliOperator":
        return PauliOperator(self, values)

    def overlaps(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        flips, signs, factors = self.masks
        rows, bra, result = np.arange(2**self.qubits), left.conj(), np.zeros(len(flips))
        for flipped in np.unique(flips):
            products = np.einsum("vj,vj->j", bra, right[:, rows ^ flipped])
            group, most = np.flatnonzero(flips == flipped), max(2**16 // len(rows), 1)
            for words in (group[start : start + most] for start in range(0, len(group), most)):
                sums = np.einsum("wj,j->w", signs_of(rows & signs[words, None]), products)
                result[words] = (factors[words] * sums).real
        return result

    def matrix(self, values: np.ndarray) -> sparse.csr_array:
        """The sum as a CSR matrix, real if it can be, in time linear in its entries.

        Words that flip the same wires fill the same entries (j, j ^ flips), one for each row.
        """
        (flips, signs, factors), size = self.masks, 2**self.qubits
        if not len(flips):
            return sparse.csr_array((size, size))
        weights = values * (factors if factors.imag.any() else factors.real)
        flipped = np.unique(flips).astype(np.int32)
        chunk = min(size, 2 ** max(18 - len(flips).bit_length(), 8))
        # A sign factorises into a part that the low bits of the row decide, which chunks share.
        low = np.arange(chunk, dtype=np.int32)
        groups = [np.flatnonzero(flips == mask) for mask in flipped]
        tables = [signs_of(signs[group, None] & low) for group in groups]
        entries, columns, counts = [], [], [np.zeros(1, int)]
        block = np.empty((chunk, len(groups)), weights.dtype)
        for start in range(0, size, chunk):
            signed = weights * signs_of(signs & start)
            for column, (group, table) in enumerate(zip(groups, tables, strict=True)):
                block[:, column] = signed[group] @ table
            filled = np.flatnonzero(block)
            entries.append(block.ravel()[filled])
            columns.append(((start + low)[:, None] ^ flipped).ravel()[filled])
            counts.append(np.bincount(filled // len(groups), minlength=chunk))
        starts = np.cumsum(np.concatenate(counts))
        starts = starts.astype(np.int32) if starts[-1] < 2**31 else starts
        arrays = np.concatenate(entries), np.concatenate(columns), starts
        return sparse.csr_array(arrays, shape=(size, size))


@dataclass(frozen=True, eq=False)
class PauliOperator:
    """A sum of words. The simulator reads the words of a large one, and builds no matrix."""

    terms: PauliTerms
    values: np.ndarray

    @cached_property
    def _sparse(self) -> SparseOperator:
        return SparseOperator(self.terms.matrix(self.values), np.abs(self.values).sum())

    @property
    def real(self) -> bool:
        return not self.terms.masks[2].imag.any()

    @property
    def bounds(self) -> tuple[float, float]:
        return self._sparse.bounds

    def apply(self, vectors: np.ndarray) -> np.ndarray:
        return self._sparse.apply(vectors)
