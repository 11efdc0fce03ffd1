"""Building the nested templates of an evolution, and assigning their work wires."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from pennylane.operation import Operator

from pl_qwcorr._base.arrays import Tensor, is_complex
from pl_qwcorr.encodings.base import Encoding
from pl_qwcorr.gates.basic import Register
from pl_qwcorr.schedules.methods.base import AngleSequence
from pl_qwcorr.schedules.shape import (
    Amplified,
    Composition,
    Node,
    Product,
    Scaled,
    Signal,
    Sum,
    leaves,
    oaa_norm,
)
from pl_qwcorr.templates.chain import Chain, checks_in
from pl_qwcorr.templates.encoded import Data
from pl_qwcorr.templates.nested_op import NestedOp, Wrapper
from pl_qwcorr.templates.oaa import OAA
from pl_qwcorr.templates.power_sum import Correction, PowerSum, Segment
from pl_qwcorr.templates.signal import SignalSequence, SignalSettings


def _counter_wires(node: Node | None) -> int:
    match node:
        case Amplified(body) | Scaled(body):
            return _counter_wires(body)
        case Product(body, repeats, tail):
            inner = max(_counter_wires(body), _counter_wires(tail))
            return inner + checks_in(repeats, tail is not None).bit_length()
    return 0


def _unwrapped(node: Node) -> Node:
    return _unwrapped(node.body) if isinstance(node, Amplified | Scaled) else node


@dataclass(frozen=True)
class FlagLayout:
    """Where the flag wires of an evolution lie, after the wires of its encoding.

    All LCUs use one register of flags in turn, and the counters of the chains follow it. The LCUs
    are numbered by their ``level``, which is their index in the weights and the cutoffs.

    With ``few_cnots``, an LCU has only the flags that it uses. Two LCUs that each run once then get
    a register each, in place of the counter, if that takes no more wires.
    """

    shape: Composition
    weights: Sequence[Tensor]  # only whether they are complex matters
    few_cnots: bool

    def _flags(self, level: int) -> int:
        method, cutoff = self.shape.algorithm, self.shape.cutoffs[level]
        if self.few_cnots and self.shape.is_series:
            return self.shape.series.used_flags(cutoff, is_complex(self.weights[level]))
        return method.flag_count(cutoff)

    @property
    def has_separate_registers(self) -> bool:
        """Whether the circuit is two LCUs that each have their own register of flags."""
        chain, method = _unwrapped(self.shape.tree), self.shape.algorithm
        if not (self.few_cnots and method.in_walk_space and len(self.shape.cutoffs) == 2):
            return False
        once = isinstance(chain, Product) and chain.tail is not None and _counter_wires(chain) == 1
        usual = method.flag_count(max(self.shape.cutoffs)) + 1
        return once and self._flags(0) + self._flags(1) <= usual

    def start(self, level: int) -> int:
        """The position of the first flag of the LCU at this level."""
        return self._flags(0) if level and self.has_separate_registers else 0

    @property
    def num_flags(self) -> int:
        """How many flags come before the counters."""
        return max(self.start(level) + self._flags(level) for level, *_ in leaves(self.shape.tree))

    def work_wire_count(self, encoding: Encoding) -> int:
        """How many work wires the evolution has. Even an empty circuit keeps one."""
        if self.shape.empty:
            return 1
        counters = 0 if self.has_separate_registers else _counter_wires(self.shape.tree)
        return encoding.num_work_wires + self.num_flags + counters


def compose(
    layout: FlagLayout, scale: float, encoding: Encoding, wires: Register, work_wires: Register
) -> Operator:
    """Build the circuit of ``layout.shape``, as one nested template for each node of its tree.

    The result is :func:`folded`, so it needs no preparation T before it or after it.
    """
    shape, weights, few_cnots = layout.shape, layout.weights, layout.few_cnots
    own, flags = work_wires[: encoding.num_work_wires], work_wires[encoding.num_work_wires :]
    norms, counters = shape.norms(scale), flags[layout.num_flags :]

    def placed_sum(kind: type[Segment | Correction | PowerSum], level: int, steps: int) -> Operator:
        place = encoding, wires, [*own, *flags[layout.start(level) :]]
        return kind._inside_evolution(
            weights[level], *place, shape.series, norms[level], steps, few_cnots=few_cnots
        )

    def build(node: Node) -> Operator:
        match node:
            case Signal():
                assert isinstance(shape.algorithm, AngleSequence)
                data = Data(tuple(weights), encoding.variables)
                settings = SignalSettings(
                    encoding=encoding,
                    layout=data.layout,
                    method=shape.algorithm,
                    few_cnots=few_cnots,
                )
                return SignalSequence.assemble(
                    data.flat, [*wires, *own, *flags[: layout.num_flags]], settings
                )
            case Amplified(Sum(level), steps) if not shape.corrects(level) and norms[
                level
            ] == oaa_norm(steps):
                return placed_sum(Segment, level, steps)
            case Sum(level):
                return placed_sum(Correction if shape.corrects(level) else PowerSum, level, 0)
            case Scaled(body):
                return build(body)
            case Amplified(body, steps):
                op = build(body)
                return OAA(op, op.flag_wires, steps)
            case Product(body, repeats, tail):
                then = None if tail is None else build(tail)
                counter = counters[max(_counter_wires(body), _counter_wires(tail)) :]
                return Chain(build(body), repeats, then=then, counter_wires=counter)

    return build(shape.tree)


def folded(op: Any) -> Operator:
    """The circuit T, then ``op``, then T^dagger, as one operation without those preparations.

    ``op`` is a composition of LCUs. Each LCU begins with T^dagger and ends with T, and the gates
    between two LCUs act only on flags, which T does not touch. So all of these pairs cancel.
    """

    def nested(part: Operator) -> NestedOp:
        return NestedOp.of(folded(part), op.wires)[0]

    if not isinstance(op, Wrapper):
        return op.assemble(op.data, op.wires, replace(op.settings, folded=True))
    changes = {"body": nested(*op.body())}
    if isinstance(op, Chain) and op.settings.tail is not None:
        changes["tail"] = nested(*op.tail())
    return op.assemble(op.data, op.wires, replace(op.settings, **changes))
