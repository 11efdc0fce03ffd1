"""``NestedOp``, an operation inside a template, and ``Wrapper``, a template that has one."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeGuard

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires

from pl_qwcorr._base.arrays import Tensor, is_trainable
from pl_qwcorr._pennylane.operation import Settings
from pl_qwcorr.gates.basic import Register
from pl_qwcorr.gates.sequences import inverse
from pl_qwcorr.gates.template import Template

#: The deepest nesting of templates. Much deeper nesting would exceed Python's recursion limit.
MAX_DEPTH = 500

#: The gates with parameters that are kept as they are. The adjoint method differentiates them
#: correctly, also when they are inverted. Others are decomposed if they can be.
_SAFE_FOR_ADJOINT_METHOD = {
    "RX",
    "RY",
    "RZ",
    "PhaseShift",
    "GlobalPhase",
    "PauliRot",
    "MultiRZ",
    "QubitUnitary",
}


def operand_wires(name: str, op: Any) -> Wires:
    """All wires of the argument ``name``, work wires included. It must be an operation."""
    if not isinstance(op, Operator):
        raise TypeError(
            f"{name} must be a PennyLane operation, got {type(op).__name__}; make one from a "
            "quantum function with qml.prod(function)(*args)"
        )
    return op.wires + Wires(getattr(op, "work_wires", None) or ())


def has_few_cnots(op: Operator) -> bool:
    """Whether ``op`` is built for few CNOTs. A template around it then does the same."""
    return isinstance(op, Template) and op.settings.few_cnots


@dataclass(frozen=True)
class NestedOp:
    """An operation without its wires and parameters, which the template around it supplies."""

    structure: Any
    # How many parameters the operation has, and an estimate of its number of gates.
    parameters: int
    size: float
    depth: int = field(default=1, compare=False)  # how many templates deep the nesting goes

    @classmethod
    def of(cls, op: Operator, wires: Register) -> tuple["NestedOp", list[Tensor]]:
        """The structure of ``op`` inside a template on ``wires``, and the data of ``op``."""
        depth = 1 + (op.depth if isinstance(op, Wrapper) else 0)
        if depth > MAX_DEPTH:
            raise ValueError(
                f"templates nest at most {MAX_DEPTH} deep. Repeat an operation with "
                "qw.Chain(op, repeats), or join many in pairs, and then the pairs in pairs"
            )
        with qml.QueuingManager.stop_recording():
            placed = op.map_wires({wire: ("slot", number) for number, wire in enumerate(wires)})
        data, structure = qml.pytrees.flatten(placed)
        size = op.estimated_gates() if isinstance(op, Template) else 1
        nested = cls(structure, len(data), size, depth)
        # Cache the hash now, so that hashing the outer template recurses only one level.
        hash(nested)
        return nested, data

    @cached_property
    def _hash(self) -> int:
        return _structure_hash(self.structure)

    def __hash__(self) -> int:
        return self._hash

    def __reduce__(self) -> tuple:
        """Leave the cached hash out of a pickle, since it differs from process to process."""
        return NestedOp, (self.structure, self.parameters, self.size, self.depth)

    def build(self, data: Sequence[Tensor], wires: Register) -> list[Operator]:
        op = qml.pytrees.unflatten(list(data), self.structure)
        op = op.map_wires({("slot", number): wire for number, wire in enumerate(wires)})
        # A mapped product keeps its old operands in the hyperparameters that the graph reads.
        return _safe_for_adjoint_method(qml.pytrees.unflatten(*qml.pytrees.flatten(op)))


@dataclass(frozen=True, kw_only=True)
class WrapperSettings(Settings):
    body: NestedOp
    flags: tuple[int, ...]  # positions among the template's own wires


class Wrapper(Template):
    """A template around other operations, some of whose wires are flags."""

    settings: WrapperSettings

    @property
    def flag_wires(self) -> Wires:
        """The wires that are all 0 on success."""
        return self.own_wires.subset(list(self.settings.flags))

    @property
    def depth(self) -> int:
        """How deeply operations are nested in this one."""
        return max(n.depth for n in vars(self.settings).values() if isinstance(n, NestedOp))

    def body(self) -> list[Operator]:
        """The operation inside, as one or more gates."""
        body = self.settings.body
        return body.build(self.data[: body.parameters], self.own_wires.labels)

    def _scratch(self) -> Register:
        (body, *_) = self.body()  # all LCUs of an evolution have the same scratch wires
        return body._scratch() if isinstance(body, Template) else ()

    def _clean_wires(self) -> Register:
        return self._scratch()

    def _is_inlined(self, part: Operator) -> TypeGuard[Template]:
        return isinstance(part, Wrapper)


def _safe_for_adjoint_method(op: Operator) -> list[Operator]:
    """``op`` as gates whose adjoint-method gradients are right, also when they are inverted.

    PennyLane's adjoint method is silently wrong for ``Adjoint(PauliRot)``, and in a circuit that
    has a constant ``Rot``, ``DiagonalQubitUnitary`` or ``BlockEncode``.
    """
    if isinstance(op, Template):
        op.mark_nested()
        return [op]
    if isinstance(op, qml.ops.Adjoint):
        return inverse(_safe_for_adjoint_method(op.base))
    base = op.base if isinstance(op, qml.ops.Controlled) else op
    if isinstance(base, Template) or not op.data or base.name in _SAFE_FOR_ADJOINT_METHOD:
        return [op]
    if op.has_decomposition:
        return [gate for part in op.decomposition() for gate in _safe_for_adjoint_method(part)]
    if op.name == "BlockEncode" and not is_trainable(op.data[0]):
        return [qml.QubitUnitary(qml.matrix(op), op.wires)]
    return [op]


def _structure_hash(structure: Any) -> int:
    parts = structure.metadata if isinstance(structure.metadata, tuple) else [structure.metadata]
    try:  # unpickled Wires remember the hash that they had in another process
        metadata = hash(tuple(p.labels if isinstance(p, Wires) else p for p in parts))
    except TypeError:
        with np.printoptions(threshold=sys.maxsize, floatmode="unique"):
            metadata = hash(repr(structure.metadata))
    return hash((structure.type_, metadata, *map(_structure_hash, structure.children)))
