"""An encoding of a short Pauli sum that takes few CNOTs and needs no scratch wires."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from pennylane.operation import Operator
from pennylane.pauli import PauliWord

from pl_qwcorr._base.arrays import frozen
from pl_qwcorr.encodings.base import Encoding, PauliWordsEncoding, Registers
from pl_qwcorr.gates.basic import Register
from pl_qwcorr.gates.multiplexed_select import Table, multiplexed_select, select_table
from pl_qwcorr.gates.multiplexer import prepare_table
from pl_qwcorr.hamiltonian.pauli_algebra import PauliOperator, PauliTerms, Word
from pl_qwcorr.hamiltonian.pauli_sum import PauliSum

#: The most Pauli words, and the most estimated gates in a walk step, for which this encoding is
#: tried. There is a limit because its gates must be built in order to count them.
_MOST_WORDS, _MOST_GATES = 256, 20_000


@lru_cache(maxsize=32)
def _table_of(words: tuple[Word, ...], signs: tuple[float, ...]) -> tuple[Table, list[int]]:
    """The table for SELECT. It is cached, since T and every controlled S need the same one."""
    return select_table([PauliWord(dict(word)) for word in words], signs)


class MultiplexedEncoding(PauliWordsEncoding):
    """The same block as a :class:`PauliEncoding`, with SELECT made of multiplexed rotations.

    Neither T nor S touches the ``scratch`` wires. They only make the walk's reflections cheaper.
    """

    takes_time_offset = True

    def __init__(self, total: PauliSum, scratch: int = 0):
        terms = {word: value for word, value in total.terms.items() if word and value}
        self._words = sorted(terms)
        self._coefficients = frozen([terms[word] for word in self._words])
        alpha, bits = math.fsum(np.abs(self._coefficients)), (len(terms) - 1).bit_length()
        super().__init__(total.wires, alpha, bits, scratch=scratch, shift=total.terms.get((), 0.0))
        self.step_gates = 8 + 2**bits * (4 + 4 * min(2 * len(self.wires), len(terms)))

    def _table(self) -> tuple[Table, list[int]]:
        return _table_of(tuple(self._words), tuple(np.sign(self._coefficients).tolist()))

    def as_pauli_words(self) -> PauliOperator:
        return PauliTerms(self._words, len(self.wires)).operator(self._coefficients)

    def _identity(self) -> tuple[Any, ...]:
        return (
            self.wires.labels,
            tuple(self._words),
            self._coefficients,
            self.shift,
            self.num_scratch,
        )

    def prepare(self, registers: Registers) -> list[Operator]:
        labels, weights = np.array(self._table()[1]), np.abs(self._coefficients)
        return prepare_table(labels, weights, (), registers.ancillas, registers.all)

    def involution(self, registers: Registers, controls: Register) -> list[Operator]:
        place = registers.system, registers.ancillas, controls, registers.all
        return multiplexed_select(self._table()[0], *place)


def multiplexed_encodings(total: PauliSum) -> Iterator[Encoding]:
    """Yield the encoding with each useful number of scratch wires, unless H is too long for it.

    The numbers are 0, the one wire that a reflection can use, and as many as QSP can use.
    """
    count = sum(bool(word and value) for word, value in total.terms.items())
    if (
        not 2 <= count <= _MOST_WORDS
        or (bare := MultiplexedEncoding(total)).step_gates > _MOST_GATES
    ):
        return
    yield bare
    for scratch in sorted({1, max(bare.num_ancillas - 1, 1)}):
        yield MultiplexedEncoding(total, scratch)
