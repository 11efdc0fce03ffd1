"""Encodes a Pauli sum with many distinct weights on few wires, by rounding each weight up.

Each weight is rounded up to a sum of a few powers of two. Those powers are the leaves of a binary
tree, which PREPARE draws with Hadamard gates (see gates/trees.py).

The excess is then cancelled. A leaf of weight c whose sign is flipped with probability f
contributes c (1 - 2f). To get that probability, PREPARE also draws a digit position j with a
probability of about 2^-j, and SELECT flips the sign if binary digit j of f is 1. Each digit
position has its own wire, so the flips are CZ gates and cost no T gates.

A query therefore takes only one unary iteration, at the price of a larger alpha.
"""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires

from pl_qwcorr.encodings.base import Registers
from pl_qwcorr.encodings.low_t.base import Offer, query_cost
from pl_qwcorr.encodings.low_t.few_weights import without_smallest
from pl_qwcorr.encodings.low_t.tree import Exchange, TreeEncoding, Unitary, in_words
from pl_qwcorr.gates.basic import Register, Wire
from pl_qwcorr.gates.counts import fork_counts
from pl_qwcorr.gates.sequences import Repeat, inverse
from pl_qwcorr.gates.trees import Tree, decode, geometric_tree, iterate, weighted_tree

#: The most binary digits that a flip probability may need. float64 holds no more of a weight.
_MAX_DIGITS = 52

#: Roughly how many ANDs a query takes beyond those that select its terms. It is used only to
#: estimate costs.
_OTHER_ANDS = 60


class Digits(NamedTuple):
    """How PREPARE draws a digit position: it draws a group, and a place within that group.

    Each place has its own wire. Each group after the first takes one more AND for each leaf. So
    more groups save wires and cost T gates.
    """

    groups: Tree
    places: Tree

    @property
    def chances(self) -> np.ndarray:
        """The probability of each digit, in falling order."""
        return np.outer(self.groups.weights, self.places.weights).ravel()


def _ways_to_draw(count: int) -> Iterator[Digits]:
    """Ways to draw digits of which the least likely has a probability of at most 2^-``count``."""
    one = geometric_tree(1, 1.0)
    # With Hadamard gates alone, each digit takes an ancilla. With rotations, each bit of the
    # digit's number takes one.
    yield Digits(one, weighted_tree([2.0 ** -min(j, count) for j in range(1, count + 2)]))
    yield Digits(one, geometric_tree(count + 1, 0.5))
    for places in (2**bits for bits in range(2, count.bit_length())):
        yield Digits(geometric_tree(count // places + 1, 0.5**places), geometric_tree(places, 0.5))


def _rounded_up(counts: np.ndarray, price: float) -> np.ndarray:
    """Round each count up, to minimise its value plus ``price`` for each of its binary ones."""
    values, value_of = np.unique(counts, return_inverse=True)
    steps = 2 ** np.arange(int(values[-1]).bit_length() + 1)[:, None]
    rounded = -(-values // steps) * steps
    best = np.argmin(rounded + price * np.bitwise_count(rounded), axis=0)
    return rounded[best, np.arange(len(values))][value_of]


def _powers_of_two(count: int) -> list[int]:
    """The distinct powers of two that sum to ``count``, the smallest first."""
    return [1 << bit for bit in range(count.bit_length()) if count >> bit & 1]


class Layout(NamedTuple):
    """The rounded weights: each is ``counts`` times ``unit``.

    Identity terms fill the tree up to ``total`` units.
    """

    unit: float
    counts: np.ndarray
    # How much each weight was rounded up. Sign flips on its smallest leaf cancel that amount.
    excess: np.ndarray
    total: int
    digits: Digits

    @property
    def wire_counts(self) -> tuple[int, int]:
        """Enough ancillas and scratch wires, known without making the tree."""
        groups, places = self.digits
        least = min(_powers_of_two(int(np.bitwise_or.reduce(self.counts)) | self.total))
        levels, uneven = (self.total // least).bit_length() - 1, self.total.bit_count() - 1
        ancillas = max(1, levels + uneven + len(groups.angles) + len(places.angles))
        height = levels + uneven.bit_length() + groups.height
        return ancillas, max(ancillas, height + len(places.weights)) + 1


class DyadicEncoding(TreeEncoding):
    """Encodes shift + a sum of Pauli words and SWAPs. ``lost`` is the 1-norm of dropped terms."""

    def __init__(
        self,
        wires: Wires,
        terms: Mapping[Unitary, float],
        shift: float,
        lost: float,
        layout: Layout,
    ):
        unit, counts, excess, total, digits = layout
        # ``least`` is the weight of each term's smallest leaf.
        least, chances = unit * (counts & -counts), digits.chances
        left = excess / (2 * least) + chances[-1] / 2  # the chance of a flip, to be rounded down
        flips = np.zeros((len(terms), len(chances)), bool)
        for digit, chance in enumerate(chances):
            flips[:, digit] = (left >= chance) & (excess > 0)
            left -= chance * flips[:, digit]
        values, padding = np.array(list(terms.values())), total - int(counts.sum())
        encoded = np.sign(values) * (unit * counts - 2 * least * (flips @ chances))

        sizes: list[int] = []
        self._terms, self._digits = [], digits
        # For each leaf whose sign can flip, the digits of that probability, by group and place.
        self._flips: dict[int, np.ndarray] = {}
        by_group = flips.reshape(len(terms), len(digits.groups.weights), -1)
        for term, count, flipped in zip(terms.items(), counts.tolist(), by_group, strict=True):
            if flipped.any():
                self._flips[len(sizes)] = flipped
            sizes += _powers_of_two(count)
            self._terms += [term] * count.bit_count()
        self._terms += [((), 1.0)] * padding.bit_count()
        self._tree = weighted_tree([*sizes, *_powers_of_two(padding)])
        ancillas, scratch = layout.wire_counts
        super().__init__(
            wires,
            in_words([*zip(terms, encoded.tolist(), strict=True), ((), unit * padding)]),
            unit * total,
            ancillas,
            scratch=scratch,
            shift=shift - unit * padding,
            rounding=lost + math.fsum(np.abs(encoded - values)),
        )
        letters = sum(len(unitary) for unitary, _ in self._terms)
        self.step_gates = 8 * self.toffolis + letters + int(flips.sum())

    def _identity(self) -> Sequence[Any]:
        signs = list(self._flips), np.array(list(self._flips.values())), self._digits
        numbers = self.alpha, self.shift, self.rounding
        return self.wires.labels, self._terms, self._tree, *signs, numbers

    @property
    def _group_ands(self) -> int:
        return len(self._flips) * (len(self._digits.groups.weights) - 1)

    @property
    def rotations(self) -> int:
        return super().rotations + sum(tree.rotations for tree in self._digits)

    @property
    def toffolis(self) -> int:
        return super().toffolis + self._group_ands + len(self._digits.places.weights) - 1

    def _digit_wires(self, registers: Registers) -> tuple[Register, Register]:
        """The ancillas after those of the tree: some draw the group, and the rest the place."""
        first = len(self._tree.angles)
        second = first + len(self._digits.groups.angles)
        end = second + len(self._digits.places.angles)
        return registers.ancillas[first:second], registers.ancillas[second:end]

    def prepare(self, registers: Registers) -> list[Operator]:
        (groups, places), (group_bits, place_bits) = self._digits, self._digit_wires(registers)
        return [
            *super().prepare(registers),
            *groups.prepare(group_bits),
            *places.prepare(place_bits),
        ]

    def involution(self, registers: Registers, controls: Register) -> list[Operator]:
        (groups, places), (group_bits, place_bits) = self._digits, self._digit_wires(registers)
        spare = registers.scratch[self._tree.height + 1 :]
        clean, (first, *others) = spare[: groups.height], spare[groups.height :]
        decoding, place_wires = decode(places.root, place_bits, first, iter(others))
        decoding = [qml.X([first]), *decoding]

        def flip_sign(leaf: int, drawn: Wire) -> list[Operator]:
            def in_group(group: int, flag: Wire) -> list[Operator]:
                ones = np.flatnonzero(self._flips[leaf][group]).tolist()
                return [qml.CZ([flag, place_wires[place]]) for place in ones]

            flipped = leaf in self._flips
            return iterate(groups.root, group_bits, drawn, clean, in_group) if flipped else []

        body = self._select(registers, controls, flip_sign)
        if self.counting:
            flips = sum(map(np.count_nonzero, self._flips.values()))
            body += [
                *fork_counts(self._group_ands, switches=2),
                Repeat([qml.CZ([0, 1])], int(flips)),
            ]
        return [*decoding, *body, *inverse(decoding)]


def _units(weights: np.ndarray) -> list[float]:
    """The units to try, from about the mean weight downwards.

    The first few are the most common weight times a power of two, so that it needs no rounding.
    """
    mean, common = weights.mean(), Counter(weights.tolist()).most_common(1)[0][0]
    starts = [math.ldexp(common, round(math.log2(mean / common)))]
    starts += [mean * 2 ** (step / 3) for step in range(3)]
    return [start / 2**halvings for start in starts for halvings in range(6)]


def dyadic_offers(
    wires: Wires, terms: Mapping[Unitary, float], shift: float, rounding: float, rotation: float
) -> Iterator[Offer]:
    """Yield an offer for each choice of the unit, the total weight and the way to draw digits.

    A rotation costs ``rotation`` T gates. A quarter of the allowed ``rounding`` is spent on
    dropping small terms, a quarter on ignoring small excesses, and half on truncating the digits.
    """
    kept = without_smallest(terms, rounding / 4)
    lost = math.fsum(abs(value) for unitary, value in terms.items() if unitary not in kept)
    weights, slack = np.abs(list(kept.values())), rounding / (4 * len(kept))
    swaps = np.array([isinstance(unitary, Exchange) for unitary in kept])
    for unit in _units(weights):
        counts = np.maximum(1, np.ceil((weights - slack) / unit)).astype(np.int64)
        counts = _rounded_up(counts, counts.sum() / (len(kept) + _OTHER_ANDS))
        excess = unit * counts - weights
        excess[excess <= slack] = 0
        flipped = unit * (counts & -counts)[excess > 0]
        if flipped.sum() > rounding / 2 * 2**_MAX_DIGITS:
            continue
        finest = 2 * flipped.sum() / rounding if len(flipped) else 1
        ways = list(_ways_to_draw(math.ceil(math.log2(max(finest, 1)))))
        used, leaves = int(counts.sum()), int(np.bitwise_count(counts) @ (1 + swaps))
        # The total is rounded up to at most six binary digits, since each 1 takes a rotation.
        totals = {-(-used >> bit) << bit for bit in range(used.bit_length() + 1)[-7:]}
        for total, digits in product(sorted(totals), ways):
            layout = Layout(unit, counts, excess, total, digits)
            (ancillas, scratch), (groups, places) = layout.wire_counts, digits
            ands = leaves + (total - used).bit_count() + len(places.weights)
            ands += len(flipped) * (len(groups.weights) - 1)
            rotations = total.bit_count() - 1 + groups.rotations + places.rotations
            cost = query_cost(rotations, ands, ancillas, rotation)
            make = partial(DyadicEncoding, wires, kept, shift, lost, layout)
            yield Offer(unit * total, cost, ancillas + scratch, make)
