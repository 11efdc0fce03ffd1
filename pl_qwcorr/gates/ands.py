"""ANDs onto clean wires: 4 T gates to compute, and none to undo (Gidney, arXiv:1709.06648).

A target must be |0> when its AND is computed, and must hold that AND when it is undone.
"""

from copy import copy
from functools import lru_cache

import pennylane as qml
from pennylane.operation import Operator

from pl_qwcorr._pennylane.graph import release_typename
from pl_qwcorr.gates.basic import Pattern, Register, Wire, flip, negate, ones
from pl_qwcorr.gates.sequences import inverse

# A device decomposes each use of an AND anew, and making a gate takes longer than simulating it.
_toffoli = lru_cache(maxsize=4096)(qml.Toffoli)


class TemporaryAND(qml.TemporaryAND):
    """PennyLane's gate, but a device that lacks it runs one Toffoli gate and not ten small ones.

    It keeps the name, under which the decomposition graph files its Clifford + T rules.
    """

    # With this the graph hands the control values to those rules, as it does for the base class.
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
        """What such a device runs to undo the AND."""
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
    """ANDs after which a pattern of ``size`` wires holds where ``pattern`` did, and that pattern.

    Each AND takes one of the ``clean`` wires, in order; with too few, the pattern stays longer.
    ``inverse`` of the gates undoes them.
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
    """The sign -1 where ``pattern`` holds: for n wires, n - 3 ANDs and a Toffoli gate.

    With fewer ``clean`` wires than ANDs, the rest is a multi-controlled gate.
    """
    gates, rest = reduce_pattern_with_flips(pattern, clean, 3)
    return [*gates, *negate(rest, spare), *inverse(gates)]


def flip_by_ands(
    target: Wire, pattern: Pattern, clean: Register, spare: Register
) -> list[Operator]:
    """X on ``target`` where ``pattern`` holds: for n wires, n - 2 ANDs and a Toffoli gate."""
    gates, rest = reduce_pattern_with_flips(pattern, clean, 2)
    return [*gates, *flip(target, rest, spare), *inverse(gates)]
