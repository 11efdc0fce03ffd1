"""Oblivious amplitude amplification."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires, WiresLike

from pl_qwcorr._base.arguments import integer
from pl_qwcorr._base.wires import as_wires
from pl_qwcorr.gates.basic import Register, negate, ones, zeros
from pl_qwcorr.gates.sequences import Circuit, Repeat, inverse
from pl_qwcorr.gates.template import all_with_controls
from pl_qwcorr.templates.nested_op import (
    NestedOp,
    Wrapper,
    WrapperSettings,
    has_few_cnots,
    operand_wires,
)


def flag_positions(flag_wires: Any, wires: Wires) -> tuple[int, ...]:
    flags = as_wires("flag_wires", flag_wires)
    if not flags or not wires.contains_wires(flags):
        raise ValueError(
            f"flag_wires must be one or more of the wires of op, {list(wires)}; got {list(flags)}"
        )
    return tuple(wires.indices(flags))


@dataclass(frozen=True, kw_only=True)
class OAASettings(WrapperSettings):
    steps: int


class OAA(Wrapper):
    """Oblivious amplitude amplification, which makes an operation W succeed more often.

    W succeeds if its flag wires end in 0, and its *block* is the matrix that it then applies. With
    R the reflection that negates the states whose flags are all 0, the circuit is::

        (-W R W^dagger R)^k W

    If the block of W is A / 2, one step turns it into (3 A - A A^dagger A) / 2, which is A for a
    unitary A, whatever the input state. In general k steps amplify a success amplitude of
    sin(pi / (4k + 2)) to 1, at the cost of 2k + 1 uses of W. If W is made of linear combinations of
    walk steps, pass the result to :class:`Walk` to make it a whole evolution.

    If A is not unitary, OAA changes it. To amplify a :func:`matrix_function`, use
    ``qml.AmplitudeAmplification``.

    Args:
        op: any operation W. Its parameters stay trainable.
        flag_wires: the wires of W that are all 0 on success. They are the result's ``flag_wires``.
        steps: the number of steps k.

    Raises:
        TypeError: if ``op`` is not a PennyLane operation.
        ValueError: if ``flag_wires`` are not one or more of its wires, or ``steps`` is negative.

    Example:
        >>> W = qml.RY(2 * np.pi / 3, "flag") @ qml.X(0)      # its block is X / 2
        >>> qml.matrix(qw.OAA(W, ["flag"]), ["flag", 0])[:2, :2].real.round(12) + 0
        array([[0., 1.],
               [1., 0.]])

    References:
        Berry et al., `arXiv:1312.1414 <https://arxiv.org/abs/1312.1414>`__.
    """

    settings: OAASettings

    def __init__(self, op: Operator, flag_wires: WiresLike, steps: int = 1):
        wires = operand_wires("op", op)
        flags = flag_positions(flag_wires, wires)
        steps = integer("steps", steps, 0)
        body, data = NestedOp.of(op, wires)
        qml.QueuingManager.remove(op)
        settings = OAASettings(body=body, flags=flags, steps=steps, few_cnots=has_few_cnots(op))
        self._define(data, wires, settings)

    def estimated_gates(self) -> float:
        return (2 * self.settings.steps + 1) * self.settings.body.size

    def _circuit(self, wires: Register, controls: Register) -> Circuit:
        steps = self.settings.steps
        ops = self.body()
        # With the reflections switched off, each W^dagger cancels the W that follows it.
        reflect = negate({**ones(controls), **zeros(self.flag_wires)}, wires)
        step = [*reflect, *inverse(ops), *reflect, *ops]
        sign = negate(ones(controls), wires) if steps % 2 else []
        return [*all_with_controls(ops, controls), Repeat(step, steps), *sign]
