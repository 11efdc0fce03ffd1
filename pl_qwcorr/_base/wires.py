"""Labels for work wires, and the checks on wires that users give."""

from collections.abc import Iterable, Set
from itertools import count, islice
from numbers import Integral
from typing import Any

from pennylane.exceptions import WireError
from pennylane.wires import Wires


def _in_order(name: str, labels: Set) -> list:
    """Give a set of wire labels an order that is the same in every process.

    Python orders a set of strings differently in each process. The order of the system wires
    changes the result, so for them such a set is refused.
    """
    if all(isinstance(label, Integral) for label in labels) and list(labels) == sorted(labels):
        return list(labels)
    if name == "wires" and len(labels) > 1:
        raise TypeError(f"wires must have an order, which the set {labels} lacks; pass a list")
    return sorted(labels, key=str)


def as_wires(name: str, wires: Any) -> Wires:
    if isinstance(wires, set | frozenset):
        wires = _in_order(name, wires)
    try:
        return Wires(wires)
    except (WireError, TypeError) as error:
        raise ValueError(
            f"{name} must be distinct, hashable wire labels, none repeated; got {wires!r}"
        ) from error


def exact_wires(wires: Any, needed: int) -> Wires:
    """Check that the user gave exactly ``needed`` system wires, and return them."""
    wires = as_wires("wires", wires)
    if len(wires) != needed:
        raise ValueError(f"H acts on {needed} wires, but wires has {len(wires)}: {list(wires)}")
    return wires


def spare_wires(
    given: Any, needed: int, taken: Iterable, name: str = "work_wires", prefix: str = "qw."
) -> Wires:
    """Choose ``needed`` extra wires that are not ``taken``.

    They are the first of the ``given`` wires. If ``given`` is None, they get new labels that
    consist of ``prefix`` and a number.
    """
    taken = set(taken)
    if given is None:
        labels = (f"{prefix}{number}" for number in count())
        return Wires(list(islice((label for label in labels if label not in taken), needed)))
    wires = as_wires(name, given)
    if shared := [wire for wire in wires if wire in taken]:
        raise ValueError(
            f"{name} overlap the wires being acted on at {shared}; {needed} other wires are needed"
        )
    if len(wires) < needed:
        raise ValueError(
            f"too few {name}: {needed} are needed and {len(wires)} were given. "
            f"Give more, or leave {name} out to have them labelled"
        )
    return wires[:needed]


def operator_wires(own: Wires, wires: Any) -> Wires:
    """The system wires of an operator: its own, or the ones given, which must include them."""
    if wires is None:
        return own
    wires = as_wires("wires", wires)
    if missing := [wire for wire in own if wire not in wires]:
        raise ValueError(
            f"H acts on {missing}, which wires={list(wires)} lacks. For an operator, wires only "
            "orders and extends its own; move it with qml.map_wires"
        )
    return wires
