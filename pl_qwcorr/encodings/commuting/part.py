"""The commuting part C of H, and e^{-iCt} as gates and on vectors."""

from collections.abc import Callable, Iterator, Mapping
from itertools import groupby
from typing import Any

import numpy as np
from pennylane.operation import Operator

from pl_qwcorr._base.arrays import Tensor, frozen
from pl_qwcorr._base.value import Value
from pl_qwcorr.gates.basic import Register
from pl_qwcorr.gates.select import pauli_rotation
from pl_qwcorr.hamiltonian.pauli_algebra import PauliTerms, Word, on_wires, signs_of

#: Vectors are updated in place, in blocks of about this many entries. That keeps the temporary
#: arrays small.
_BLOCK = 2**14


def is_diagonal(word: Word) -> bool:
    return all(letter == "Z" for _, letter in word)


class CommutingPart(Value):
    """A sum C of Pauli words whose rotations, in the order given, multiply to e^{-iCt}."""

    def __init__(self, terms: Mapping[Word, float], qubits: int):
        self.words = tuple(terms)
        self.coefficients = frozen(list(terms.values()))
        self.qubits = qubits

    def _identity(self) -> tuple[Any, ...]:
        return self.words, self.coefficients, self.qubits

    def __len__(self) -> int:
        return len(self.words)

    def _terms(self) -> Iterator[tuple[Word, float]]:
        return zip(self.words, self.coefficients.tolist(), strict=True)

    def gates(self, time: Tensor, system: Register, controls: Register) -> list[Operator]:
        """e^{-iCt} where all ``controls`` are 1."""
        gates = []
        for word, value in self._terms():
            gates += pauli_rotation(on_wires(word, system), 2 * value * time, controls)
        return gates

    def transposed(self) -> "CommutingPart":
        """The transpose of C. Each Y in a Pauli word changes that word's sign."""
        terms = {
            word: value * (-1) ** sum(letter == "Y" for _, letter in word)
            for word, value in reversed(list(self._terms()))
        }
        return CommutingPart(terms, self.qubits)

    def applied(self, times: np.ndarray, vectors: np.ndarray, order: int = 0) -> np.ndarray:
        """Multiply each row of ``vectors`` by (-iC)^order e^{-iCt}, with its own t from ``times``.

        That is the derivative of e^{-iCt} of this order in t. With order 0, the result is the only
        large array that is allocated.
        """
        result = np.array(vectors, complex, order="C")
        width = min(result.shape[1], _BLOCK)
        blocks, count = result.reshape((len(result), -1, width)), _BLOCK // width
        for diagonal, run in groupby(self._terms(), lambda term: is_diagonal(term[0])):
            terms, rotate = dict(run), _rotate_diagonal if diagonal else _rotate
            for rows in (slice(start, start + count) for start in range(0, len(result), count)):
                rotate(self.qubits, terms, times[rows, None], blocks[rows])
        for _ in range(order):
            total = np.zeros_like(blocks)
            for word, value in self._terms():
                times_word = _word_on_blocks(word, self.qubits, blocks)[1]
                for number in range(blocks.shape[1]):
                    total[:, number] += -1j * value * times_word(number)
            blocks = total
        return blocks.reshape(result.shape)


def _word_on_blocks(word: Word, qubits: int, blocks: np.ndarray) -> tuple[int, Callable]:
    """Prepare to multiply vectors that are split into ``blocks`` by a Pauli word.

    Returns the bits of a block's number that the word flips, and a function that computes the block
    of the product with a given number.
    """
    (flips,), (signs,), (factor,) = PauliTerms([word], qubits).masks
    width = blocks.shape[2]
    places = np.arange(width)
    sources, factors = places ^ flips % width, factor * signs_of(places & signs)
    block_flips, block_signs = int(flips) // width, int(signs) // width

    def times_word(number: int) -> np.ndarray:
        product = blocks[:, number ^ block_flips].take(sources, axis=1)
        product *= -factors if (number & block_signs).bit_count() % 2 else factors
        return product

    return block_flips, times_word


def _rotate(
    qubits: int, terms: Mapping[Word, float], times: np.ndarray, blocks: np.ndarray
) -> None:
    """Apply each Pauli word's rotation in place. A rotation mixes the blocks in pairs."""
    for word, value in terms.items():
        flips, times_word = _word_on_blocks(word, qubits, blocks)
        cosine, sine = np.cos(value * times), -1j * np.sin(value * times)
        for first in range(blocks.shape[1]):
            if first <= first ^ flips:
                products = {number: times_word(number) for number in {first, first ^ flips}}
                for number, product in products.items():
                    blocks[:, number] *= cosine
                    blocks[:, number] += sine * product


def _rotate_diagonal(
    qubits: int, terms: Mapping[Word, float], times: np.ndarray, blocks: np.ndarray
) -> None:
    """Apply the rotations of diagonal Pauli words in place, all at once.

    A word's sign is a factor from the high bits of the index times a factor from the low bits. So
    the sum over all words is one matrix product.
    """
    signs, width = PauliTerms(list(terms), qubits).masks[1], blocks.shape[2]
    stride = 2 ** (width.bit_length() // 2)
    low = signs_of(signs[:, None] & np.arange(stride)) * np.array(list(terms.values()))[:, None]
    for number in range(blocks.shape[1]):
        high = signs_of(np.arange(number * width, (number + 1) * width, stride)[:, None] & signs)
        blocks[:, number] *= np.exp(-1j * times * (high @ low).ravel())
