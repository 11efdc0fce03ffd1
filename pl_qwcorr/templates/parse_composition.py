"""Finding which function of H a composition of building blocks applies."""

import math
from typing import NamedTuple

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from pl_qwcorr._base.arrays import checked
from pl_qwcorr.encodings.base import Encoding, Variables
from pl_qwcorr.gates.template import Template
from pl_qwcorr.schedules.by_hand import HandShape
from pl_qwcorr.schedules.shape import Amplified, Node, Product, Scaled, Sum, oaa_norm
from pl_qwcorr.templates.chain import Chain
from pl_qwcorr.templates.oaa import OAA
from pl_qwcorr.templates.power_sum import Correction, SumTemplate


class _Block(NamedTuple):
    """What an operation applies if its ``flags`` start and end in 0: ``node`` over ``scale``."""

    node: Node
    scale: float
    flags: frozenset


def _not_a_composition(name: str) -> TypeError:
    return TypeError(
        f"Walk takes a composition of PowerSum, Segment, Correction, OAA and Chain, but got "
        f"{name}. Join operations with qw.Chain(first, 1, then=second), and apply qml.ctrl or "
        "qml.adjoint to the whole Walk. It adds WalkPrep itself"
    )


def _amplified(body: _Block, steps: int) -> _Block:
    if steps == 0:
        return body
    factor = oaa_norm(steps) / body.scale
    node = body.node if factor == 1 else Scaled(body.node, factor)
    return _Block(Amplified(node, steps), 1.0, body.flags)


def _require_flags(op: Operator, used: frozenset, body: _Block) -> None:
    if used != body.flags:
        raise ValueError(
            f"the flag_wires of {op.name} must be those of the operation inside it, "
            f"{sorted(body.flags, key=str)}, or its block is no function of H; got "
            f"{sorted(used, key=str)}"
        )


def _only(ops: list[Operator]) -> Operator:
    if len(ops) != 1:
        raise _not_a_composition("a product of operations")
    return ops[0]


class _Reader:
    def __init__(self) -> None:
        self.sums: list[SumTemplate] = []

    def read(self, op: Operator) -> _Block:
        if not isinstance(op, Template):
            raise _not_a_composition(op.name)
        if not op.settings.controls and not op.settings.inverted:
            if isinstance(op, SumTemplate):
                return self._sum(op)
            if isinstance(op, OAA):
                body = self.read(_only(op.body()))
                _require_flags(op, frozenset(op.flag_wires), body)
                return _amplified(body, op.settings.steps)
            if isinstance(op, Chain):
                return self._chain(op)
        raise _not_a_composition(op.label())

    def _sum(self, op: SumTemplate) -> _Block:
        first = self.sums[0] if self.sums else op
        encodings = first.settings.encoding, op.settings.encoding
        if first.settings.method != op.settings.method:
            raise ValueError(
                "all sums of a Walk must have one method, but it mixes "
                f"{first.settings.method.name!r} and {op.settings.method.name!r}"
            )
        if encodings[0] != encodings[1]:
            raise ValueError(
                f"all LCUs of a Walk must have one encoding, but LCU {len(self.sums)} has another "
                f"H or other options than LCU 0: {op.encoding} and {first.encoding}. Give them "
                "all the same H, identity term included, or the same encoding object"
            )
        if encodings[0].registers(first.wires) != encodings[1].registers(op.wires):
            raise ValueError(
                "all sums of a Walk must have their encoding on the same wires; give them the same "
                "wires and work_wires"
            )
        self.sums.append(op)
        block = _Block(Sum(len(self.sums) - 1), op.settings.norm, frozenset(op.flag_wires))
        return _amplified(block, op.settings.oaa_steps)

    def _chain(self, op: Chain) -> _Block:
        body, repeats = self.read(_only(op.body())), op.settings.repeats
        _require_flags(op, frozenset(op.wires.subset(list(op.settings.checked))), body)
        tail = self.read(_only(op.tail())) if op.settings.tail else None
        if repeats * abs(math.log(body.scale)) > 200:
            raise ValueError(
                f"{repeats} LCUs in a row without amplification never succeed; use Segment, or OAA"
            )
        scale = body.scale**repeats * (tail.scale if tail else 1)
        node = Product(body.node, repeats, tail.node if tail else None)
        return _Block(node, scale, frozenset(op.flag_wires))


def read_composition(op: Operator) -> tuple[HandShape, list[SumTemplate]]:
    """The shape of ``op``, and its LCUs in the order in which they are first applied."""
    reader = _Reader()
    block = reader.read(op)
    shape = HandShape(
        method=reader.sums[0].settings.method.name,
        root=block.node,
        cutoffs=tuple(part.settings.cutoff for part in reader.sums),
        own_norms=tuple(part.settings.norm for part in reader.sums),
        corrections=frozenset(
            level for level, part in enumerate(reader.sums) if isinstance(part, Correction)
        ),
        scale=block.scale,
    )
    return shape, reader.sums


def _require_equal(copies: np.ndarray) -> None:
    if (copies != copies[0]).any():
        raise ValueError("all sums of a Walk must have one encoding, but their coefficients differ")


def shared_encoding(sums: list[SumTemplate]) -> Encoding:
    """The one encoding that all these LCUs have, each with its own copy of H's coefficients."""
    variables = [part.named_data.variables for part in sums]
    guards = [own.no_gradient_marker for own in variables if own.no_gradient_marker is not None]
    copies = [own.coefficients for own in variables if own.coefficients is not None]
    if 0 < len(copies) < len(sums):
        raise ValueError("all sums of a Walk must have one encoding, but only some are trainable")
    coefficients = None
    if copies:
        # The result has the value of the first copy, and the mean of the derivatives of all copies.
        stack = checked(_require_equal, qml.math.stack(copies))
        coefficients = stack[0] + qml.math.sum(stack - stack[0], axis=0) / len(copies)
    shared = Variables(coefficients, variables[0].time_fraction, sum(guards) if guards else None)
    return sums[0].settings.encoding.with_variables(shared)
