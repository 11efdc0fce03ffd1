"""Repeating, inverting and shortening lists of gates."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import pennylane as qml
from pennylane.operation import Operator

from pl_qwcorr.gates.basic import Wire

_INVOLUTIONS = {"PauliX", "PauliY", "PauliZ", "Hadamard", "SWAP"}
_INVOLUTIONS |= {"CNOT", "CY", "CZ", "Toffoli", "MultiControlledX"}


class Repeat(NamedTuple):
    """``ops``, repeated ``times`` times. Its gates can be counted without writing them out."""

    ops: Sequence[Operator]
    times: int


Circuit = Sequence[Operator | Repeat]


def tally(circuit: Circuit) -> Iterator[tuple[Operator, int]]:
    """Yield each operation of ``circuit`` with the number of times that it runs."""
    for item in circuit:
        if not isinstance(item, Repeat):
            yield item, 1
        elif item.times:
            yield from ((op, item.times) for op in item.ops)


def distinct(circuit: Circuit) -> Iterable[tuple[Operator, int]]:
    """Like :func:`tally`, but an object that occurs in several places is listed once, in total."""
    found: dict[int, tuple[Operator, int]] = {}
    for op, times in tally(circuit):
        _, earlier = found.get(id(op), (op, 0))
        found[id(op)] = op, earlier + times
    return found.values()


def written_out(circuit: Circuit) -> list[Operator]:
    ops: list[Operator] = []
    for item in circuit:
        ops += list(item.ops) * item.times if isinstance(item, Repeat) else [item]
    return ops


def _adjoint(item: Operator | Repeat) -> Operator | Repeat:
    if isinstance(item, Repeat):
        return Repeat(inverse(item.ops), item.times)
    if item.name in _INVOLUTIONS:
        return item
    if isinstance(item, qml.TemporaryAND):  # kept as an undone AND, which costs no T gates
        return qml.ops.Adjoint(item)
    return item.adjoint() if item.has_adjoint else qml.ops.Adjoint(item)


def inverse(circuit: Circuit) -> list:
    return [_adjoint(item) for item in reversed(circuit)]


def _undoes(first: Operator, second: Operator) -> bool:
    if first.wires != second.wires:
        return False
    if first.name == second.name and first.name in _INVOLUTIONS:
        return getattr(first, "control_values", None) == getattr(second, "control_values", None)
    return {first.name, second.name} == {"S", "Adjoint(S)"}


def cancel(ops: Iterable[Operator]) -> list[Operator]:
    """``ops`` without the pairs that undo each other with nothing between them on their wires."""
    kept: dict[int, Operator] = {}
    # For each wire, the positions of the kept gates on it. Each list starts with a sentinel of -1.
    history: dict[Wire, list[int]] = {}
    for position, op in enumerate(ops):
        stacks = [history.setdefault(wire, [-1]) for wire in op.wires]
        last = stacks[0][-1]
        if last >= 0 and all(stack[-1] == last for stack in stacks) and _undoes(kept[last], op):
            del kept[last]
            for stack in stacks:
                stack.pop()
        else:
            kept[position] = op
            for stack in stacks:
                stack.append(position)
    return list(kept.values())
