"""The expectation values of many observables in a small state, from a few array operations.

Every operator is a sum of diagonal matrices times bit flips. The diagonals of all observables are
stacked in one table, so the number of operations, and of those to differentiate, does not grow
with the number of observables.
"""

from collections.abc import Hashable, Iterable, Sequence
from functools import reduce

import numpy as np
import pennylane as qml
from pennylane.wires import Wires

from pl_qwcorr._base.arrays import Tensor, as_complex, digest, to_interface, value_of
from pl_qwcorr.hamiltonian.pauli_algebra import PauliTerms, signs_of
from pl_qwcorr.hamiltonian.pauli_sum import PauliSum
from pl_qwcorr.simulator.moments import OwnMeasurement, with_wires_last
from pl_qwcorr.simulator.observables import Observable, Pattern, Product, Scaled, Total

#: A matrix as a dictionary. The key ``flips`` is a bit mask, and its value has the entries
#: (j, j ^ flips) for all rows j.
Diagonals = dict[int, np.ndarray]


def _added(terms: Iterable[tuple[int, np.ndarray]]) -> Diagonals:
    total: Diagonals = {}
    for flips, entries in terms:
        total[flips] = total[flips] + entries if flips in total else entries
    return total


class _Expander:
    """Writes constant observables on ``wires`` as diagonals."""

    def __init__(self, wires: Wires):
        self.rows = np.arange(2 ** len(wires))
        self._shifts = {wire: len(wires) - 1 - position for position, wire in enumerate(wires)}
        self._known: dict[tuple, tuple[np.ndarray, list[int]]] = {}

    def _placed(self, values: np.ndarray, wires: Sequence[Hashable]) -> np.ndarray:
        """Move the bits of ``values``, one for each of ``wires``, to their places in a row."""
        places = enumerate(self._shifts[wire] for wire in reversed(wires))
        return sum(((values >> bit & 1) << shift for bit, shift in places), 0 * values)

    def _product(self, left: Diagonals, right: Diagonals) -> Diagonals:
        return _added(
            (first ^ second, a * (b[self.rows ^ first] if first else b))
            for first, a in left.items()
            for second, b in right.items()
        )

    def _of_words(self, total: PauliSum) -> Diagonals:
        flips, signs, factors = PauliTerms(list(total.terms), len(total.wires)).masks
        flips, signs = self._placed(np.array([flips, signs]), total.wires.labels)
        weights = factors * np.array(list(total.terms.values()))
        entries = weights[:, None] * signs_of(signs[:, None] & self.rows)
        return _added(zip(flips.tolist(), entries, strict=True))

    def _positions(self, wires: tuple) -> tuple[np.ndarray, list[int]]:
        """Two tables that place a matrix on ``wires`` among all wires.

        The first has the value of ``wires`` in each row. The second has, for each bit mask on
        ``wires``, the same mask on all wires.
        """
        if wires not in self._known:
            own = np.zeros_like(self.rows)
            for wire in wires:
                own = 2 * own + (self.rows >> self._shifts[wire] & 1)
            self._known[wires] = own, self._placed(np.arange(2 ** len(wires)), wires).tolist()
        return self._known[wires]

    def _of_matrix(self, matrix: np.ndarray, wires: tuple) -> Diagonals:
        own, places = self._positions(wires)
        used = sorted(set(np.bitwise_xor(*matrix.nonzero()).tolist()))
        return {places[flips]: matrix[own, own ^ flips] for flips in used}

    def __call__(self, node: Observable) -> Diagonals:
        if isinstance(node, Total):
            return _added(term for part in node.terms for term in self(part).items())
        if isinstance(node, Product):
            factors = list(map(self, node.factors)) or [{0: np.ones(len(self.rows))}]
            return reduce(self._product, factors)
        if isinstance(node, Scaled):
            return {flips: node.weight * entries for flips, entries in self(node.base).items()}
        if isinstance(node, Pattern):
            mask = sum(1 << self._shifts[wire] for wire in node.bits)
            value = sum(bit << self._shifts[wire] for wire, bit in node.bits.items())
            return {0: 1.0 * (self.rows & mask == value)}
        if isinstance(node, PauliSum):
            return self._of_words(node)
        matrix = node.data[0] if type(node) is qml.Hermitian else node.matrix()
        return self._of_matrix(value_of(matrix), node.wires.labels)


class TabulatedExpectations(OwnMeasurement):
    """The expectation values (..., W) of W constant observables on ``wires``."""

    def __init__(self, observables: Sequence[Observable], wires: Wires):
        super().__init__(wires=wires)
        expand = _Expander(wires)
        each = [expand(tree) or {0: 0.0 * expand.rows} for tree in observables]
        self._entries = np.array([row for own in each for row in own.values()], complex)
        self._columns = np.array([flips for own in each for flips in own])[:, None] ^ expand.rows
        self._owners = np.repeat(np.eye(len(each)), list(map(len, each)), axis=0)

    @property
    def hash(self) -> int:
        return hash((self.wires, digest(self._entries, self._columns, self._owners)))

    def process_state(self, state: Tensor, wire_order: Wires) -> Tensor:
        states = as_complex(with_wires_last(state, wire_order, self.wires))
        pairs = qml.math.conj(states)[:, :, None] * states[:, :, self._columns]
        terms = qml.math.real(pairs * to_interface(self._entries, [states]))
        values = qml.math.sum(terms, axis=(1, 3)) @ to_interface(self._owners, [states])
        return values if len(state.shape) > 1 else values[0]
