"""Temporary AND gates, and multi-controlled gates built from them (Gidney, arXiv:1709.06648).

Computing an AND takes 4 T gates, and undoing it takes none. Its target must be a clean wire, that
is one in |0>, and must still hold the AND when it is undone. A pattern gives the value that each
control wire must have.
"""

from copy import copy
from functools import lru_cache

import pennylane as qml
from pennylane.operation import Operator

from pl_qwcorr._pennylane.graph import release_typename
from pl_qwcorr.gates.basic import Pattern, Register, Wire, flip, negate, ones
from pl_qwcorr.gates.sequences import inverse

# A device decomposes every occurrence of an AND separately, and constructing a Toffoli gate takes
# longer than simulating it. So the gates are cached.
_toffoli = lru_cache(maxsize=4096)(qml.Toffoli)


class TemporaryAND(qml.TemporaryAND):
    """``qml.TemporaryAND``, but it decomposes into one Toffoli gate in place of ten small gates.

    The class keeps PennyLane's name, because the decomposition graph finds the Clifford + T rules
    by that name.
    """

    # This makes the graph pass the control values to those rules, as it does for the base class.
    resource_params = Operator.resource_params

    @staticmethod
    def compute_decomposition(wires: Register, control_values: tuple[int, int]) -> list[Operator]:
        zeros = [wire for wire, value in zip(wires, control_values, strict=False) if not value]
        if zeros or qml.QueuingManager.recording() or qml.capture.enabled():
            return [*map(qml.X, zeros), qml.Toffoli(wires), *map(qml.X, zeros)]
        return [copy(_toffoli(tuple(wires)))]

    @property
    def has_adjoint(self) -> bool:
        return all(self.hyperparameters["control_values"])

    def adjoint(self) -> Operator:
        """The Toffoli gate that undoes the AND on a device that has no AND gate."""
        return self.decomposition()[0] if self.has_adjoint else super().adjoint()


release_typename(TemporaryAND)


def compute_and(target: Wire, pattern: Pattern) -> list[Operator]:
    """Set ``target`` from 0 to whether ``pattern``, of at most two wires, holds."""
    if len(pattern) < 2:
        return flip(target, pattern)
    nots = [qml.X([wire]) for wire, value in pattern.items() if not value]
    return [*nots, TemporaryAND([*pattern, target]), *nots]


def undo_and(target: Wire, pattern: Pattern) -> list[Operator]:
    """Return ``target`` to 0, given that it says whether ``pattern`` holds."""
    return inverse(compute_and(target, pattern))


def reduce_pattern(
    pattern: Pattern, clean: Register, size: int = 1
) -> tuple[list[Operator], Pattern]:
    """Shorten ``pattern`` to ``size`` wires, by computing ANDs of its wires.

    Returns the gates and the shorter pattern. After the gates, that pattern holds exactly where the
    original did. Each AND takes the next of the ``clean`` wires, and if they run out the pattern
    stays longer than ``size``. ``inverse`` undoes the gates.
    """
    gates: list[Operator] = []
    items = list(pattern.items())
    for target in clean[: max(0, len(items) - size)]:
        gates += compute_and(target, dict(items[:2]))
        items[:2] = [(target, 1)]
    return gates, dict(items)


def reduce_pattern_with_flips(
    pattern: Pattern, clean: Register, size: int
) -> tuple[list[Operator], Pattern]:
    """Like :func:`reduce_pattern`, but with fewer X gates.

    The wires that must be 0 are flipped once, and stay flipped until the gates are undone.
    """
    if len(pattern) <= size or not clean:
        return [], pattern
    nots = [qml.X([wire]) for wire, value in pattern.items() if not value]
    gates, rest = reduce_pattern(ones(list(pattern)), clean, size)
    return [*nots, *gates], rest


def negate_by_ands(pattern: Pattern, clean: Register, spare: Register) -> list[Operator]:
    """Multiply by -1 where ``pattern`` holds. For n wires it takes n - 3 ANDs and a Toffoli gate.

    If there are too few ``clean`` wires for the ANDs, a multi-controlled gate does the rest.
    """
    gates, rest = reduce_pattern_with_flips(pattern, clean, 3)
    return [*gates, *negate(rest, spare), *inverse(gates)]


def flip_by_ands(
    target: Wire, pattern: Pattern, clean: Register, spare: Register
) -> list[Operator]:
    """Flip ``target`` where ``pattern`` holds. For n wires it takes n - 2 ANDs and a Toffoli."""
    gates, rest = reduce_pattern_with_flips(pattern, clean, 2)
    return [*gates, *flip(target, rest, spare), *inverse(gates)]
