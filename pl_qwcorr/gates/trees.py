"""PREPARE and SELECT for terms that are arranged as the leaves of a binary tree.

PREPARE makes a product state, and so needs few rotations. At each fork of the tree, the value of
one wire picks a branch. So the state "draws" each leaf with a probability that is the product of
the probabilities along its path.

Forks between branches of equal weight share wires in |+>, one for each height in the tree. Every
other fork has its own wire and takes one rotation. So if n has k ones in binary, n equal weights
take k - 1 rotations.
"""

import heapq
import math
from bisect import bisect
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import pennylane as qml
from pennylane.operation import Operator

from pl_qwcorr.gates.ands import compute_and, undo_and
from pl_qwcorr.gates.basic import Register, Wire, flip, ones


class Fork(NamedTuple):
    """A fork whose branch is picked by wire number ``bit``. A leaf is the number of an item."""

    bit: int
    zero: "Fork | int"
    one: "Fork | int"


class _Branch(NamedTuple):
    weight: float
    first: int  # its first item, which breaks ties
    height: int
    node: Fork | int


@dataclass(frozen=True)
class Tree:
    """A binary tree, and the product state that draws its leaves.

    ``angles`` has the RY angle of each wire, or None for a wire in |+>. Each item is drawn with a
    probability proportional to its entry of ``weights``.
    """

    root: Fork | int
    height: int
    angles: tuple[float | None, ...]
    weights: tuple[float, ...]

    @property
    def rotations(self) -> int:
        return sum(angle is not None for angle in self.angles)

    def prepare(self, wires: Register) -> list[Operator]:
        return [
            qml.Hadamard([wire]) if angle is None else qml.RY(angle, [wire])
            for wire, angle in zip(wires, self.angles, strict=True)
        ]


def _paired(weights: Sequence[float], tolerance: float) -> list[_Branch]:
    """Join branches of equal weight in pairs, until no two have the same weight."""
    pending = [_Branch(weight, item, 0, item) for item, weight in enumerate(weights)]
    heapq.heapify(pending)
    single = []
    while pending:
        light = heapq.heappop(pending)
        if not pending or pending[0].weight > light.weight * (1 + tolerance):
            single.append(light)
            continue
        other = heapq.heappop(pending)
        height = max(light.height, other.height)
        fork = Fork(height, light.node, other.node)
        heapq.heappush(pending, _Branch(light.weight + other.weight, light.first, height + 1, fork))
    return single


def _shares(node: Fork | int, weight: float) -> Iterator[tuple[int, float]]:
    """Yield each leaf under ``node`` with its share of ``weight``, if every fork halves it."""
    if isinstance(node, Fork):
        yield from _shares(node.zero, weight / 2)
        yield from _shares(node.one, weight / 2)
    else:
        yield node, weight


def weighted_tree(weights: Sequence[float], tolerance: float = 0.0) -> Tree:
    """Build the tree for positive ``weights``.

    Two weights that agree within the relative ``tolerance`` are both replaced by their mean.
    """
    branches = _paired(weights, tolerance)
    shares = dict(share for branch in branches for share in _shares(branch.node, branch.weight))
    angles: list[float | None] = [None] * max(branch.height for branch in branches)

    def joined(group: Sequence[_Branch]) -> _Branch:
        if len(group) == 1:
            return group[0]
        zero, one = joined(group[: len(group) // 2]), joined(group[len(group) // 2 :])
        angle = 2 * math.atan2(math.sqrt(one.weight), math.sqrt(zero.weight))
        angles.append(None if zero.weight == one.weight else angle)
        fork = Fork(len(angles) - 1, zero.node, one.node)
        return _Branch(zero.weight + one.weight, zero.first, max(zero.height, one.height) + 1, fork)

    whole = joined(branches)
    drawn = tuple(shares[item] for item in range(len(weights)))
    return Tree(whole.node, whole.height, tuple(angles), drawn)


def geometric_tree(count: int, ratio: float) -> Tree:
    """Build a tree of ``count`` items, each ``ratio`` times as likely as the one before.

    In such a distribution the bits of an item's number are independent, so each bit takes one wire
    and one rotation. A bit that would make the number too large is ignored, which makes some of the
    last items a little more likely. The weights sum to 1.
    """
    height, weights = (count - 1).bit_length(), [0.0] * count
    odds = [ratio**2**bit for bit in range(height)]

    def branch(first: int, bits: int, weight: float) -> Fork | int:
        if not bits:
            weights[first] = weight
            return first
        bit = bits - 1
        if first + 2**bit >= count:
            return branch(first, bit, weight)
        zero = weight / (1 + odds[bit])
        return Fork(bit, branch(first, bit, zero), branch(first + 2**bit, bit, zero * odds[bit]))

    root = branch(0, height, 1.0)
    return Tree(root, height, tuple(2 * math.atan(math.sqrt(x)) for x in odds), tuple(weights))


def paddings(weights: Sequence[float], tolerance: float) -> Iterator[tuple[float, ...]]:
    """Yield longer and longer tuples of extra weights, each of which saves more rotations.

    For example, 15 equal weights take three rotations, and with a 16th they take none.
    """
    single = [branch.weight for branch in _paired(weights, tolerance)]
    added: tuple[float, ...] = ()
    for _ in range(len(weights).bit_length()):
        added += (single[0],)
        before, carry = len(single), 2 * single.pop(0)
        # As with a carry in binary addition, the doubled branch may pair with another of its new
        # weight, and so on.
        while True:
            at = bisect(single, carry)
            if at and carry <= single[at - 1] * (1 + tolerance):
                carry += single.pop(at - 1)
            elif at < len(single) and single[at] <= carry * (1 + tolerance):
                carry += single.pop(at)
            else:
                break
        single.insert(at, carry)
        if len(single) < before:
            yield added


def raise_flag(flag: Wire, controls: Register, spare: Register) -> list[Operator]:
    """Set ``flag`` from 0 to whether all ``controls`` are 1."""
    if len(controls) <= 2:
        return compute_and(flag, ones(controls))
    return flip(flag, ones(controls), spare)


def iterate(
    node: Fork | int,
    wires: Register,
    flag: Wire | None,
    clean: Register,
    act: Callable[[int, Wire], list[Operator]],
) -> list[Operator]:
    """Visit the leaves by unary iteration, and collect the gates of ``act(item, wire)``.

    ``wire`` is 1 exactly where that item was drawn and ``flag``, if given, is 1. Each fork takes
    one AND, except for the root if there is no flag. Each level takes one of the ``clean`` wires.
    """
    if not isinstance(node, Fork):
        return act(node, flag)
    bit = wires[node.bit]
    if flag is None:
        inner, switch = bit, qml.X([bit])
        enter, leave = [], []
    else:
        inner, switch, clean = clean[0], qml.CNOT([flag, clean[0]]), clean[1:]
        enter, leave = compute_and(inner, ones([flag, bit])), undo_and(inner, ones([flag, bit]))
    zero, one = (iterate(branch, wires, inner, clean, act) for branch in (node.zero, node.one))
    return [*enter, switch, *zero, switch, *one, *leave]


def decode(
    node: Fork | int, wires: Register, flag: Wire, clean: Iterator[Wire]
) -> tuple[list[Operator], dict[int, Wire]]:
    """Decode the drawn item into one wire for each item, and return the gates and those wires.

    If ``flag`` was 1, then afterwards only the wire of the drawn item is 1. Each fork takes one AND
    and one of the ``clean`` wires, so undoing the gates takes no T gates.
    """
    if not isinstance(node, Fork):
        return [], {node: flag}
    other = next(clean)
    split = [*compute_and(other, ones([flag, wires[node.bit]])), qml.CNOT([other, flag])]
    zero_gates, zero_wires = decode(node.zero, wires, flag, clean)
    one_gates, one_wires = decode(node.one, wires, other, clean)
    return [*split, *zero_gates, *one_gates], zero_wires | one_wires
