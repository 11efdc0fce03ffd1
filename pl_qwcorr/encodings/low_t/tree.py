"""Encodings whose terms are the leaves of a binary tree, as in gates/trees.py.

PREPARE makes a superposition of the leaves, and SELECT visits them by unary iteration.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import pennylane as qml
from pennylane.operation import Operator

from pl_qwcorr.encodings.base import Registers
from pl_qwcorr.encodings.low_t.base import LowTEncoding
from pl_qwcorr.gates.basic import Register, Wire, swap
from pl_qwcorr.gates.counts import fork_counts, leaf_counts
from pl_qwcorr.gates.select import CONTROLLED_PAULI
from pl_qwcorr.gates.sequences import Repeat, inverse
from pl_qwcorr.gates.trees import Fork, Tree, iterate, raise_flag
from pl_qwcorr.hamiltonian.pauli_algebra import Word


class Exchange(NamedTuple):
    """The SWAP of two positions, which is (1 + XX + YY + ZZ) / 2."""

    first: int
    second: int

    @property
    def words(self) -> list[Word]:
        return [((self.first, letter), (self.second, letter)) for letter in "XYZ"]


Unitary = Word | Exchange


def in_words(terms: Sequence[tuple[Unitary, float]]) -> dict[Word, float]:
    """The sum of ``terms``, with each SWAP written in Pauli words."""
    parts = defaultdict(list)
    for unitary, value in terms:
        if isinstance(unitary, Exchange):
            for word in (), *unitary.words:
                parts[word].append(value / 2)
        else:
            parts[unitary].append(value)
    return {word: math.fsum(values) for word, values in parts.items()}


class TreeEncoding(LowTEncoding):
    """SELECT is a unary iteration, with one AND for each leaf and one Toffoli for each SWAP."""

    _tree: Tree
    # The term at each leaf. SELECT uses only the sign of its coefficient.
    _terms: list[tuple[Unitary, float]]

    @property
    def rotations(self) -> int:
        return self._tree.rotations

    @property
    def toffolis(self) -> int:
        swaps = sum(isinstance(unitary, Exchange) for unitary, _ in self._terms)
        return max(0, len(self._terms) - 2) + swaps

    def prepare(self, registers: Registers) -> list[Operator]:
        return self._tree.prepare(registers.ancillas[: len(self._tree.angles)])

    def involution(self, registers: Registers, controls: Register) -> list[Operator]:
        return self._select(registers, controls, lambda leaf, drawn: [])

    def _select(
        self, registers: Registers, controls: Register, more: Callable[[int, Wire], list[Operator]]
    ) -> list[Operator]:
        """Build SELECT, which applies each leaf's term and then ``more(leaf, drawn)``.

        ``drawn`` is a wire that is 1 where PREPARE drew that leaf. SELECT uses the first
        ``height + 1`` scratch wires. When gates are only counted, those of ``more`` are left out.
        """
        system, (flag, *clean) = registers.system, registers.scratch

        def act(leaf: int, drawn: Wire) -> list[Operator]:
            unitary, value = self._terms[leaf]
            if isinstance(unitary, Exchange):
                gates = swap(system[unitary.first], system[unitary.second], [drawn], ())
            else:
                gates = [CONTROLLED_PAULI[letter]([drawn, system[at]]) for at, letter in unitary]
            return [*gates, *([qml.Z([drawn])] if value < 0 else []), *more(leaf, drawn)]

        root = self._tree.root
        flagged = bool(controls) or not isinstance(root, Fork)
        raised = raise_flag(flag, controls, registers.all) if flagged else []
        if self.counting:
            body = self._iteration_counts(flagged)
        else:
            body = iterate(root, registers.ancillas, flag if flagged else None, clean, act)
        return [*raised, *body, *inverse(raised)]

    def _iteration_counts(self, flagged: bool) -> list[Operator]:
        words = [unitary for unitary, _ in self._terms if not isinstance(unitary, Exchange)]
        negatives = sum(value < 0 for _, value in self._terms)
        return [
            *([] if flagged else [qml.X([0])] * 2),  # the root's wire is then its own flag
            *fork_counts(len(self._terms) - (1 if flagged else 2), switches=2),
            *leaf_counts((letter for word in words for _, letter in word), int(negatives)),
            Repeat(swap(0, 1, [2], ()), len(self._terms) - len(words)),
        ]
