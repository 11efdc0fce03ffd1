"""A PREPARE with few rotations, and its SELECT, for terms that are the leaves of a binary tree.

Each fork of a binary tree is decided by one wire, and the wires are in a product state. Forks
between equal weights share wires in |+>, one for each height. Any other fork has its own wire and
one rotation. So n equal weights take one rotation fewer than n has binary ones.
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
    """The branches for each value of wire number ``bit``. A leaf is the number of an item."""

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
    """A tree, with the RY angle of each wire, or None for |+>, and the weights that it draws by."""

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
    """Branches of even forks alone, no two of the same weight."""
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
    if isinstance(node, Fork):
        yield from _shares(node.zero, weight / 2)
        yield from _shares(node.one, weight / 2)
    else:
        yield node, weight


def weighted_tree(weights: Sequence[float], tolerance: float = 0.0) -> Tree:
    """The tree for positive ``weights``. Two within the relative ``tolerance`` get their mean."""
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
    """``count`` items, each ``ratio`` times as likely as the last, by the bits of their number.

    Those bits are independent, so each takes one rotation. A number that is too large loses bits,
    which makes some of the last items a little more likely. The weights sum to 1.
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
    """Ever more weights to add so that the tree has fewer rotations, as from 15 items to 16."""
    single = [branch.weight for branch in _paired(weights, tolerance)]
    added: tuple[float, ...] = ()
    for _ in range(len(weights).bit_length()):
        added += (single[0],)
        before, carry = len(single), 2 * single.pop(0)
        while True:  # the doubled branch pairs with a neighbour of its weight, as a carry does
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
    """Unary iteration: ``act(item, wire)`` for each item, with a wire that is 1 if it was drawn.

    Nothing is drawn where ``flag`` is 0. Each fork takes one AND, but for a root with no flag, and
    each level one of the ``clean`` wires.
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
    """Gates that move the 1 in ``flag`` to a wire of the item drawn, and each item's wire.

    Each fork takes one AND and one of the ``clean`` wires, so undoing the gates is free.
    """
    if not isinstance(node, Fork):
        return [], {node: flag}
    other = next(clean)
    split = [*compute_and(other, ones([flag, wires[node.bit]])), qml.CNOT([other, flag])]
    zero_gates, zero_wires = decode(node.zero, wires, flag, clean)
    one_gates, one_wires = decode(node.one, wires, other, clean)
    return [*split, *zero_gates, *one_gates], zero_wires | one_wires
