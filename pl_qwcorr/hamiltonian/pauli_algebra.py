"""Algebra on sums of Pauli words: commutation, sparse matrices and matrix elements."""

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

#: A Pauli word as (position, letter) pairs, sorted by position. A position is an index into the
#: system wires, and the identity is the empty tuple.
Word = tuple[tuple[int, str], ...]


def word_text(word: Word, wires: Wires) -> str:
    """The Pauli word as a user would type it, such as "X(0) @ Z('a')", for error messages."""
    return " @ ".join(f"{letter}({wires[position]!r})" for position, letter in word)


def on_wires(word: Word, wires: Sequence[Hashable]) -> dict[Hashable, str]:
    """The letter of the word on each wire that it acts on."""
    return {wires[position]: letter for position, letter in word}


def anticommuting_sets(words: Sequence[Word]) -> Iterator[int]:
    """For each Pauli word, yield an integer whose bit j is set if it anticommutes with word j."""
    # For each (position, letter), bit j says whether word j has that factor.
    holders: dict[tuple[int, str], int] = defaultdict(int)
    for number, word in enumerate(words):
        for factor in word:
            holders[factor] |= 1 << number
    for word in words:
        others = (holders[at, other] for at, letter in word for other in "XYZ" if other != letter)
        yield reduce(xor, others, 0)


def anticommutation_table(words: Sequence[Word]) -> sparse.csr_array:
    """A sparse matrix whose entry (i, j) is 1 if Pauli words i and j anticommute, and else 0."""
    packed = (bits.to_bytes(len(words) // 8 + 1, "little") for bits in anticommuting_sets(words))
    rows = [
        np.flatnonzero(np.unpackbits(np.frombuffer(b, np.uint8), bitorder="little")) for b in packed
    ]
    starts = np.cumsum([0, *map(len, rows)])
    return sparse.csr_array((np.ones(starts[-1]), np.concatenate(rows), starts), (len(words),) * 2)


def signs_of(bits: np.ndarray) -> np.ndarray:
    """The parity of each integer as a sign: -1.0 if an odd number of its bits are set, else 1.0."""
    return 1.0 - 2.0 * (np.bitwise_count(bits) & 1)


@dataclass(frozen=True, eq=False)
class PauliTerms:
    """Pauli words on ``qubits`` wires, without coefficients. It implements ``operators.Terms``."""

    words: Sequence[Word]
    qubits: int

    @cached_property
    def masks(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The arrays ``(flips, signs, factors)``, which describe the matrix of each Pauli word.

        Row j of the matrix of word l has one entry, in column j ^ flips[l]. Its value is
        factors[l], negated if j & signs[l] has an odd number of bits set.
        """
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
        """The sum with the coefficients ``values`` as a CSR matrix, which is real if possible.

        The time is linear in the number of entries. Pauli words that flip the same wires fill the
        same entries (j, j ^ flips), one in each row j.
        """
        (flips, signs, factors), size = self.masks, 2**self.qubits
        if not len(flips):
            return sparse.csr_array((size, size))
        weights = values * (factors if factors.imag.any() else factors.real)
        flipped = np.unique(flips).astype(np.int32)
        chunk = min(size, 2 ** max(18 - len(flips).bit_length(), 8))
        # The rows are built in chunks. An entry's sign is a factor from the high bits of its row
        # times a factor from the low bits. The second is the same in every chunk, so it is computed
        # once.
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
    """A sum of Pauli words as a ``HermitianOperator``.

    The sparse matrix is built on first use. For a large H the simulator reads ``terms`` and
    ``values`` directly, so that no matrix is built.
    """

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
