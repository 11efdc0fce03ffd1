"""What all templates share: inverses, controls and the reuse of built blocks.

A subclass writes its circuit once, in ``_circuit``.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Self, TypeGuard

import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires

from pl_qwcorr._base.arrays import is_trainable
from pl_qwcorr._pennylane import callers
from pl_qwcorr._pennylane.controls import register_controls
from pl_qwcorr._pennylane.operation import Operation, SettingsOperation
from pl_qwcorr.gates.basic import Register
from pl_qwcorr.gates.few_cnots import with_few_cnots
from pl_qwcorr.gates.sequences import Circuit, distinct, inverse, tally, written_out

#: ``decomposition`` refuses a template that is estimated to expand into more gates than this.
MAX_GATES = 20_000_000


@dataclass
class _Reuse:
    """The cached circuit and inverse that all occurrences of one nested template share."""

    circuit: Circuit | None = None
    inverse: Any = None


class Template(SettingsOperation):
    """An operation that is defined by a circuit, and knows its inverse and controlled forms."""

    # This is set for a template inside another's circuit, so that its gates are built only once
    # however often it occurs. A template that the user holds is rebuilt on every use, because the
    # user may update its weights in place.
    _reuse: "_Reuse | None" = None

    def _circuit(self, wires: Register, controls: Register) -> Circuit:
        """The gates on ``wires``, which must be the identity unless all ``controls`` are 1."""
        raise NotImplementedError

    def estimated_gates(self) -> float:
        """Roughly how many gates the template expands into, without building any."""
        return 0

    def label(
        self, decimals: int | None = None, base_label: str | None = None, cache: dict | None = None
    ) -> str:
        dagger = "†" if self.settings.inverted else ""
        return "c-" * self.settings.controls + (base_label or self.name) + dagger

    def __repr__(self) -> str:
        return f"{self.label()}(wires={self.wires.tolist()})"

    @property
    def own_wires(self) -> Wires:
        """The template's wires without its control wires."""
        return self.wires[self.settings.controls :]

    def mark_nested(self) -> None:
        """Mark this template as part of another's circuit, so that its gates may be cached."""
        self._reuse = self._reuse or _Reuse()

    def inverted(self) -> Self:
        if self._reuse is not None and self._reuse.inverse is not None:
            return self._reuse.inverse
        settings = replace(self.settings, inverted=not self.settings.inverted)
        twin = self.assemble(self.data, self.wires, settings)
        if self._reuse is not None:
            twin._reuse, self._reuse.inverse = _Reuse(inverse=self), twin
        return twin

    def with_controls(self, controls: Register) -> Self:
        settings = replace(self.settings, controls=self.settings.controls + len(controls))
        return self.assemble(self.data, [*controls, *self.wires], settings)

    def adjoint(self) -> Self:
        if not qml.QueuingManager.recording():
            return self.inverted()
        twin = self.__copy__().inverted()
        qml.QueuingManager.append(twin)
        return twin

    def pow(self, z: float) -> list[Operator]:
        if z != round(z):
            raise ValueError(
                f"{self.name} has whole powers only, got {z}; for part of an evolution, plan a "
                "shorter time"
            )
        return Operation.pow(self.inverted() if z < 0 else self, abs(round(z)))

    def _build(self) -> Circuit:
        if self.settings.inverted:
            return inverse(self.inverted().built())
        count = self.settings.controls
        circuit = self._circuit(self.wires.labels[count:], self.wires.labels[:count])
        return with_few_cnots(circuit, self._clean_wires()) if self.settings.few_cnots else circuit

    def _clean_wires(self) -> Register:
        """Wires that are 0 at each of the template's own multi-controlled gates."""
        return ()

    def _scratch(self) -> Register:
        """Wires that are 0 before and after the template, whether it succeeds or not."""
        return ()

    def built(self) -> Circuit:
        """The circuit, with its repetitions not written out."""
        if self._reuse is not None and self._reuse.circuit is not None:
            return self._reuse.circuit
        with qml.QueuingManager.stop_recording():
            reusable = not self.data and not qml.capture.enabled()
            circuit = _constant_circuit(self) if reusable else _new_circuit(self)
        if self._reuse is not None:
            self._reuse.circuit = circuit
        return circuit

    def _is_inlined(self, part: Operator) -> TypeGuard["Template"]:
        """Whether the decomposition lists the operations of ``part`` in place of ``part`` itself.

        Aer and Cirq stop decomposing after ten levels, so the nesting has to stay shallow.
        """
        return False

    def tally(self) -> Iterator[tuple[Operator, int]]:
        """Each operation of the decomposition, with the number of times it runs."""
        for op, times in distinct(self.built()):  # so that a recurring part is opened once
            parts = op.tally() if self._is_inlined(op) else [(op, 1)]
            yield from ((part, times * count) for part, count in parts)

    def _written_out(self) -> list[Operator]:
        ops: list[Operator] = []
        for op in written_out(self.built()):
            ops += op._written_out() if self._is_inlined(op) else [op]
        return ops

    @property
    def has_decomposition(self) -> bool:
        callers.warn_if_noise_skips(self.name)
        return True

    def decomposition(self) -> list[Operator]:
        if (size := self.estimated_gates()) > MAX_GATES:
            raise ValueError(
                f"{self.name} would expand into about {size:.1e} gates, above the limit of "
                f"{MAX_GATES:.0e}. Simulate it on qwcorr.qubit, count it with plan.resources(), "
                "or use a shorter time"
            )
        if self._reuse is None and any(map(is_trainable, self.data)):
            callers.check_trainable_metric(self.name, self.data)
        ops = list(map(_occurrence, self._written_out()))
        for op in ops if qml.QueuingManager.recording() else ():
            qml.QueuingManager.append(op)
        return ops


def _occurrence(op: Operator) -> Operator:
    """Copy a shared gate for one use. Queues and metric tensors tell gates apart by identity."""
    twin = object.__new__(type(op))
    vars(twin).update(vars(op))
    return twin


def _new_circuit(template: Template) -> Circuit:
    circuit = template._build()
    for op, _ in tally(circuit):
        if isinstance(op, Template):
            op.mark_nested()
    return circuit


_constant_circuit = lru_cache(maxsize=128)(_new_circuit)

register_controls(Template)


def with_controls(op: Operator, controls: Register) -> Operator:
    """Any operation, applied where all ``controls`` are 1."""
    if not controls:
        return op
    return op.with_controls(controls) if isinstance(op, Template) else qml.ctrl(op, controls)


def all_with_controls(ops: Sequence[Operator], controls: Register) -> list[Operator]:
    return [with_controls(op, controls) for op in ops]
