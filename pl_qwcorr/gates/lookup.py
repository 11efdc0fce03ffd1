"""A table lookup (QROM) with few AND gates, and a comparator for two registers.

An address consists of a row number and a few low bits. The row number is decoded into one wire for
each row, so that any function of the row takes only CNOTs. Each output bit, a column of the table,
is written as a polynomial modulo 2 in the low bits, whose coefficients are functions of the row. It
then takes one AND for each monomial.

This trades rows against low bits as a select-swap lookup does (Low et al., arXiv:1812.00954). But
here every AND keeps its own wire, so undoing the lookup takes no T gates.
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
    """Write each column of a table of bits as a polynomial modulo 2 in the low address bits.

    The table is indexed by [row, low bits, column], and the coefficients that are returned by
    [column, monomial, row].
    """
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
    """Add ``bit`` as the most significant variable, and return the gates and all the monomials.

    A monomial is given as the pattern that holds where it is 1. With no variables yet, the list of
    monomials is ``[{}]``.
    """
    gates, result = [], [*monomials, ones([bit])]
    for monomial in monomials[1:]:
        wire = next(clean)
        gates += compute_and(wire, {**monomial, bit: 1})
        result.append(ones([wire]))
    return gates, result


@dataclass(frozen=True)
class Reader:
    """Looks up a table that is given by the coefficients from :func:`polynomials`.

    ``rows`` has one wire for each row, of which at most one is 1. If none is, every output is 0.
    """

    rows: Register
    bus: Wire  # a clean wire, which holds each coefficient in turn
    # If set, the CNOTs are only counted and not built, as in ``gates.counts``.
    counting: bool = False

    @cached_property
    def _adders(self) -> list[Operator]:
        return [qml.CNOT([row, self.bus]) for row in self.rows]

    def _add(self, chosen: np.ndarray) -> list[Operator]:
        """XOR the wires of the ``chosen`` rows onto the bus."""
        if self.counting:
            return [Repeat(self._adders[:1], int(chosen.sum()))]
        return [self._adders[row] for row in np.flatnonzero(chosen)]

    def apply(
        self,
        coefficients: np.ndarray,
        monomials: Sequence[Pattern],
        act: Callable[[int, Pattern], list[Operator]],
    ) -> list[Operator]:
        """Call ``act(column, pattern)`` for each monomial of each column, and collect the gates.

        A column's entry is 1 exactly where an odd number of its patterns hold. So if ``act``
        applies a controlled X or Z, their product applies that gate where the entry is 1.
        """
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
        """Write each column's entry on a wire, and return the gates and those wires.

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
    """Compute whether first + second >= 2^n, and return the gates and the wire with the answer.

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
