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

#: Vectors are changed in place in blocks of about so many entries, so temporary arrays stay small.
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
        """C^T, in which a word changes its sign for each Y."""
        terms = {
            word: value * (-1) ** sum(letter == "Y" for _, letter in word)
            for word, value in reversed(list(self._terms()))
        }
        return CommutingPart(terms, self.qubits)

    def applied(self, times: np.ndarray, vectors: np.ndarray, order: int = 0) -> np.ndarray:
        """(-iC)^order e^{-iCt} times each of ``vectors`` (M, N), with one of ``times`` for each.

        That is the derivative of this order in t. With order 0, the result is the only new array.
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
    """Which bits of a block's number the word flips, and a function for a block of its product."""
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
    """Apply the rotation of each word in place. It mixes the blocks in pairs."""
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
    """A word's sign is a product over the high and the low bits, so the sum is a matrix product."""
    signs, width = PauliTerms(list(terms), qubits).masks[1], blocks.shape[2]
    stride = 2 ** (width.bit_length() // 2)
    low = signs_of(signs[:, None] & np.arange(stride)) * np.array(list(terms.values()))[:, None]
    for number in range(blocks.shape[1]):
        high = signs_of(np.arange(number * width, (number + 1) * width, stride)[:, None] & signs)
        blocks[:, number] *= np.exp(-1j * times * (high @ low).ravel())
