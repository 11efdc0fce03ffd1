"""An encoding together with the commuting part that it leaves out."""

from collections.abc import Sequence
from typing import Any

from pennylane.operation import Operator

from pl_qwcorr.encodings.base import Encoding, Registers, WrappingEncoding
from pl_qwcorr.encodings.commuting.part import CommutingPart
from pl_qwcorr.gates.basic import Register


class SplitEncoding(WrappingEncoding):
    """H = shift + C + rest, where C commutes with the rest. ``minimize`` makes this split.

    The gates, ``alpha`` and :meth:`matrix` are those of the rest alone. A plan adds e^{-iCt}, and
    counts ``rounding`` in its error. C may be empty.

    Attributes:
        inner: the encoding of H - C.
        commuting: the commuting part C.
        defect: the error, per unit of time, of evolving C and the rest separately. It is added to
            the ``rounding`` of ``inner``.
    """

    def __init__(self, inner: Encoding, commuting: CommutingPart, defect: float):
        super().__init__(
            inner.wires,
            inner.alpha,
            inner.num_ancillas,
            scratch=inner.num_scratch,
            shift=inner.shift,
            rounding=inner.rounding + defect,
        )
        self.inner, self.commuting, self.defect = inner, commuting, defect
        self.step_gates = inner.step_gates

    def _identity(self) -> Sequence[Any]:
        return self.inner, self.commuting, self.defect

    def prepare(self, registers: Registers) -> list[Operator]:
        return self.inner.prepare(registers)

    def involution(self, registers: Registers, controls: Register) -> list[Operator]:
        return self.inner.involution(registers, controls)

    @property
    def walk_encoding(self) -> Encoding:
        return self.inner

    def with_walk_encoding(self, encoding: Encoding) -> Encoding:
        return SplitEncoding(encoding, self.commuting, self.defect)

    @property
    def commuting_part(self) -> CommutingPart | None:  # type: ignore[override]
        return self.commuting or None

    @property
    def certified_rounding(self) -> float:  # type: ignore[override]
        return self.rounding

    @property
    def changes_norm(self) -> bool:  # type: ignore[override]
        return bool(self.commuting) or self.inner.changes_norm

    def __repr__(self) -> str:
        count = len(self.commuting)
        return repr(self.inner) + (f" + {count} commuting word{'s' * (count > 1)}" if count else "")
