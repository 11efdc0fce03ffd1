"""Reading a table of bits with few ANDs, and adding two registers as far as their carry.

An address is a row and a few more bits. The rows are decoded to one wire each, so that any function
of the row takes only CNOTs. An entry is a polynomial in the other bits, with such functions as its
coefficients, and takes one AND for each monomial. This balances rows against columns as a
select-swap lookup does (Low et al., arXiv:1812.00954), but every AND stays, so undoing is free.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from pl_qwcorr.gates.ands import compute_and
from pl_qwcorr.gates.basic import Pattern, Register, Wire, flip, ones
from pl_qwcorr.gates.sequences import Repeat


def polynomials(table: np.ndarray) -> np.ndarray:
    """The coefficients modulo 2 of a table [row, bits, column], as [column, monomial, row]."""
    result = np.array(table, bool).transpose(2, 1, 0).copy()
    values = np.arange(result.shape[1])
    for bit in range(len(values).bit_length() - 1):
        having = values[values >> bit & 1 == 1]
        result[:, having] ^= result[:, having - 2**bit]
    return result


def and_counts(coefficients: np.ndarray) -> np.ndarray:
    """For each column, how many of its monomials take an AND or a Toffoli gate."""
    return coefficients[:, 1:].any(axis=2).sum(axis=1)


def extend_monomials(
    monomials: Sequence[Pattern], bit: Wire, clean: Iterator[Wire]
) -> tuple[list[Operator], list[Pattern]]:
    """The monomials of one more, most significant bit. Those of no bits are ``[{}]``."""
    gates, result = [], [*monomials, ones([bit])]
    for monomial in monomials[1:]:
        wire = next(clean)
        gates += compute_and(wire, {**monomial, bit: 1})
        result.append(ones([wire]))
    return gates, result


@dataclass(frozen=True)
class Reader:
    """Reads :func:`polynomials`. At most one of ``rows`` is 1, and with none all entries are 0."""

    rows: Register
    bus: Wire  # a clean wire, which holds each coefficient in turn
    counting: bool = False  # whether to only count its CNOT gates, as in ``gates.counts``

    @cached_property
    def _adders(self) -> list[Operator]:
        return [qml.CNOT([row, self.bus]) for row in self.rows]

    def _add(self, chosen: np.ndarray) -> list[Operator]:
        """Add the rows for which ``chosen`` is true to the bus."""
        if self.counting:
            return [Repeat(self._adders[:1], int(chosen.sum()))]
        return [self._adders[row] for row in np.flatnonzero(chosen)]

    def apply(
        self,
        coefficients: np.ndarray,
        monomials: Sequence[Pattern],
        act: Callable[[int, Pattern], list[Operator]],
    ) -> list[Operator]:
        """``act(column, pattern)``, for patterns of which an odd number hold if the entry is 1."""
        gates = []
        on_bus = np.zeros(len(self.rows), bool)
        for column, polynomial in enumerate(coefficients):
            for monomial in np.flatnonzero(polynomial.any(axis=1))[::-1]:
                gates += self._add(on_bus ^ polynomial[monomial])
                on_bus = polynomial[monomial]
                gates += act(column, {**monomials[monomial], self.bus: 1})
        return gates + self._add(on_bus)

    def load(
        self, coefficients: np.ndarray, monomials: Sequence[Pattern], clean: Iterator[Wire]
    ) -> tuple[list[Operator], list[Wire]]:
        """Gates that write each column's entry on a wire, and those wires.

        A column takes one of the ``clean`` wires for each AND, and at least one.
        """
        entries = [next(clean) for _ in coefficients]
        written = set()

        def act(column: int, pattern: Pattern) -> list[Operator]:
            if column not in written:
                written.add(column)
                return compute_and(entries[column], pattern)
            if len(pattern) == 1:
                return flip(entries[column], pattern)
            product = next(clean)
            return [*compute_and(product, pattern), qml.CNOT([product, entries[column]])]

        return self.apply(coefficients, monomials, act), entries


def carry_out(
    first: Register, second: Register, clean: Iterator[Wire]
) -> tuple[list[Operator], Wire]:
    """Gates that write whether first + second >= 2^n on a wire, and that wire.

    The registers have their least significant wire first, and are scrambled until the gates are
    undone. Each bit takes one AND and one of the ``clean`` wires (Gidney, arXiv:1709.06648).
    """
    carry = next(clean)
    gates = compute_and(carry, ones([first[0], second[0]]))
    for a, b in zip(first[1:], second[1:], strict=True):
        previous, carry = carry, next(clean)
        gates += [qml.CNOT([previous, a]), qml.CNOT([previous, b])]
        gates += [*compute_and(carry, ones([a, b])), qml.CNOT([previous, carry])]
    return gates, carry
