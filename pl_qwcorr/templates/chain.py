"""``Chain``: operations in a row that share their flag wires, with a counter of successes."""

from __future__ import annotations

from dataclasses import dataclass

import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires, WiresLike

from pl_qwcorr._base.arguments import integer
from pl_qwcorr._base.wires import spare_wires
from pl_qwcorr.gates.arithmetic import count_down_from, increment
from pl_qwcorr.gates.basic import Register, ones, zeros
from pl_qwcorr.gates.sequences import Circuit, Repeat
from pl_qwcorr.gates.template import all_with_controls
from pl_qwcorr.templates.heralding import UsesWorkWires
from pl_qwcorr.templates.nested_op import (
    NestedOp,
    Wrapper,
    WrapperSettings,
    has_few_cnots,
    operand_wires,
)
from pl_qwcorr.templates.oaa import OAA, flag_positions


def checks_in(repeats: int, followed: bool) -> int:
    """How often a chain checks its flags, which it does after every operation but the last."""
    return repeats if followed else repeats - 1


@dataclass(frozen=True, kw_only=True)
class ChainSettings(WrapperSettings):
    tail: NestedOp | None
    repeats: int
    checked: tuple[int, ...]  # the positions of the flags that the counter looks at
    # Whether there is a counter. None is needed if nothing acts on the checked flags again.
    counted: bool = True


class Chain(Wrapper):
    """Apply ``op`` r times and ``then`` once, and succeed only if each of them succeeds.

    An operation succeeds if its flag wires end in 0, and its *block* is the matrix that it then
    applies. The next operation could turn the flags of a failed state back to 0. So a counter of
    ceil(log2(r + 1)) wires counts the successes, and reads 0 at the end only if there was no
    failure. The block of the chain is then block(then) block(op)^r.

    The chain's own ``flag_wires`` are those of ``op``, those of ``then`` if it has any, and the
    counter. Pass a chain of :class:`Segment`, :class:`Correction` or :class:`PowerSum` to
    :class:`Walk` to make it a whole evolution, whose success can be measured.

    Args:
        op: the operation to repeat, such as a :class:`Segment`.
        repeats: the number of times r.
        flag_wires: the wires of ``op`` that are all 0 on success; ``op.flag_wires`` by default.
        then: an operation to follow, such as a :class:`Correction`.
        counter_wires: wires in 0 for the counter; they get labels of their own by default.

    Raises:
        TypeError: if ``op`` or ``then`` is not a PennyLane operation.
        ValueError: if ``repeats`` is below 1, or the flag or counter wires do not fit. A
            :class:`Walk` or an :class:`Evolution` has no flag wires; ``qml.pow`` repeats those.
            Templates nest at most 500 deep.

    Example:
        >>> W = qml.RY(2 * np.pi / 3, "flag")                 # its block is 1 / 2
        >>> chain = qw.Chain(W, 3, ["flag"])
        >>> chain.flag_wires
        Wires(['flag', 'flag.count.0', 'flag.count.1'])
        >>> print(qml.matrix(chain, chain.wires)[0, 0].real.round(12))
        0.125
    """

    settings: ChainSettings

    def __init__(
        self,
        op: Operator,
        repeats: int,
        flag_wires: WiresLike | None = None,
        *,
        then: Operator | None = None,
        counter_wires: WiresLike | None = None,
    ):
        wires = operand_wires("op", op)
        repeats = integer("repeats", repeats, 1)
        if flag_wires is None and isinstance(op, UsesWorkWires):
            raise ValueError(
                f"Chain repeats blocks that have flag_wires, but this {op.name} is a whole "
                f"evolution; repeat it with qml.pow(op, {repeats}), or chain the blocks inside it"
            )
        flag_wires = getattr(op, "flag_wires", ()) if flag_wires is None else flag_wires
        checked = flag_positions(flag_wires, wires)
        if then is not None:
            wires += operand_wires("then", then)
        few_cnots = has_few_cnots(op)
        touched = then is None or any(wires[position] in then.wires for position in checked)
        counted = not few_cnots or repeats > 1 or touched
        width = checks_in(repeats, then is not None).bit_length() if counted else 0
        prefix = f"{wires[checked[0]]}.count."  # so that chains on other flags get other counters
        counter = spare_wires(counter_wires, width, wires, "counter_wires", prefix)
        wires += counter
        flags = wires.subset(list(checked)) + Wires(getattr(then, "flag_wires", ())) + counter
        body, data = NestedOp.of(op, wires)
        tail, tail_data = (None, []) if then is None else NestedOp.of(then, wires)
        qml.QueuingManager.remove(op)
        qml.QueuingManager.remove(then)
        settings = ChainSettings(
            body=body,
            tail=tail,
            repeats=repeats,
            checked=checked,
            flags=tuple(wires.indices(flags)),
            counted=counted,
            few_cnots=few_cnots,
        )
        self._define([*data, *tail_data], wires, settings)

    def estimated_gates(self) -> float:
        body, tail, repeats = self.settings.body, self.settings.tail, self.settings.repeats
        return repeats * (body.size + repeats.bit_length()) + (tail.size if tail else 0)

    def tail(self) -> list[Operator]:
        """The operation ``then`` as a list of gates, which is empty if the chain has none."""
        tail, data = self.settings.tail, self.data[self.settings.body.parameters :]
        return [] if tail is None else tail.build(data, self.own_wires.labels)

    def _circuit(self, wires: Register, controls: Register) -> Circuit:
        followed = self.settings.tail is not None
        ops = all_with_controls(self.body(), controls)
        last = all_with_controls(self.tail(), controls) if followed else ops
        if not self.settings.counted:
            return [*ops, *last]
        checks = checks_in(self.settings.repeats, followed)
        counter = wires[len(wires) - checks.bit_length() :]
        success = {**ones(controls), **zeros([wires[i] for i in self.settings.checked])}
        return [
            *count_down_from(checks, counter, controls, wires),
            Repeat([*ops, *increment(counter, success, wires)], checks),
            *last,
        ]


def rebalanced(op: Operator) -> Operator:
    """Regroup deeply nested chains that each run once as a balanced tree with the same block.

    The result acts on a subset of the wires of ``op``, since it needs fewer counters.
    """
    parts, counters, pending = [], [], [op]
    while pending:
        part = pending.pop()
        plain = isinstance(part, Chain | OAA) and not part.settings.controls
        if not plain or part.settings.inverted or not _runs_once(part):
            parts.append(part)
        elif isinstance(part, Chain):
            pending += [*part.tail(), *part.body()]
            counters += part.wires[len(part.wires) - len(part.tail()) :]
        else:
            pending += part.body()

    def joined(ops: list[Operator]) -> Operator:
        if len(ops) == 1:
            return ops[0]
        first, second = joined(ops[: len(ops) // 2]), joined(ops[len(ops) // 2 :])
        free = [wire for wire in dict.fromkeys(counters) if wire not in first.wires + second.wires]
        return Chain(first, 1, then=second, counter_wires=free or None)

    return joined(parts)


def _runs_once(op: Chain | OAA) -> bool:
    """Whether ``op`` applies its body just once, and checks exactly that body's own flags."""
    flags = op.settings.checked if isinstance(op, Chain) else op.settings.flags
    once = op.settings.repeats == 1 if isinstance(op, Chain) else op.settings.steps == 0
    return once and set(op.wires.subset(list(flags))) == set(
        getattr(op.body()[0], "flag_wires", ())
    )
