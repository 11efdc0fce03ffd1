"""The base of the templates that use an encoding of H, and the layout of their parameters."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any, NamedTuple

import pennylane as qml
from pennylane.wires import Wires, WiresLike

from pl_qwcorr._base.arrays import Tensor, as_double
from pl_qwcorr._base.wires import exact_wires, spare_wires
from pl_qwcorr._pennylane.operation import Settings
from pl_qwcorr.encodings.base import Encoding, Registers, Variables
from pl_qwcorr.encodings.choose import as_encoding
from pl_qwcorr.gates.sequences import Circuit
from pl_qwcorr.gates.template import Template
from pl_qwcorr.hamiltonian.validation import refusing_gradient

#: The most gates that are built for one walk step. A Pauli sum can be counted beyond this, because
#: its gates are counted without being built.
MAX_STEP_GATES = 2_000_000

#: Roughly how many gates an LCU spends on each walk step, beyond those of the encoding.
OVERHEAD_GATES = 12


class Data(NamedTuple):
    """A template's parameters by name. PennyLane sees those that are not None, in this order."""

    weights: tuple[Tensor, ...] = ()
    variables: Variables = Variables()  # the trainable values of the encoding
    phase: Tensor | None = None  # the angle of the global phase from the identity term of H
    # An extra evolution time whose value is always 0. It carries the derivative that fixed weights
    # cannot.
    time_offset: Tensor | None = None
    # The evolution time, if a commuting part or a product formula needs it.
    time: Tensor | None = None

    @property
    def _optional(self) -> tuple[Tensor | None, ...]:
        return *self.variables, self.phase, self.time_offset, self.time

    @property
    def flat(self) -> list[Tensor]:
        return [*self.weights, *(part for part in self._optional if part is not None)]

    @property
    def layout(self) -> "Layout":
        return Layout(len(self.weights), tuple(part is not None for part in self._optional))


class Layout(NamedTuple):
    """Which fields of :class:`Data` a template has, so that its flat data can be read by name."""

    weights: int
    present: tuple[bool, ...]

    def read(self, data: Sequence[Tensor]) -> Data:
        given = iter(data[self.weights :])
        optional = [next(given) if present else None for present in self.present]
        count = len(Variables._fields)
        weights = tuple(map(as_double, data[: self.weights]))
        return Data(weights, Variables(*optional[:count]), *optional[count:])

    @property
    def dimensions(self) -> tuple[int, ...]:
        """The number of axes of each unbatched parameter: 1 for weights and coefficients, or 0."""
        optional = Data(variables=Variables(1, 0, 0), phase=0, time_offset=0, time=0).flat
        return (1,) * self.weights + tuple(compress(optional, self.present))


@dataclass(frozen=True, kw_only=True)
class EncodedSettings(Settings):
    encoding: Encoding
    layout: Layout

    def __post_init__(self) -> None:
        # The encoding's trainable values belong in the template's data, not in its settings.
        object.__setattr__(self, "encoding", self.encoding.structure)


class EncodedTemplate(Template):
    """A template whose wires start with those of an encoding."""

    settings: EncodedSettings

    @property
    def named_data(self) -> Data:
        return self.settings.layout.read(self.data)

    @property
    def ndim_params(self) -> tuple[int, ...]:
        return self.settings.layout.dimensions

    @property
    def encoding(self) -> Encoding:
        """The block encoding of H, with the current values of its trainable parameters."""
        return self.settings.encoding.with_variables(self.named_data.variables)

    @property
    def _gate_encoding(self) -> Encoding:
        """The encoding with the variables that its gates depend on, and no others."""
        encoding, variables = self.settings.encoding, self.named_data.variables
        coefficients = variables.coefficients if encoding.has_smooth_gates else None
        return encoding.with_variables(Variables(coefficients, variables.time_fraction))

    @property
    def _gates_follow_coefficients(self) -> bool:
        """Whether differentiating the gates gives the right derivative in H's coefficients."""
        return self.settings.encoding.has_smooth_gates

    def estimated_gates(self) -> float:
        return self.settings.encoding.step_gates

    def _build(self) -> Circuit:
        if self.settings.inverted:
            return super()._build()
        variables = self.named_data.variables
        no_gradient_marker = variables.no_gradient_marker
        if variables.coefficients is not None and not self._gates_follow_coefficients:
            no_gradient_marker = refusing_gradient([variables.coefficients])
        if no_gradient_marker is None:
            return super()._build()
        # The marker's value is 0, so this gate does nothing. But a backward pass reaches it, and
        # then raises the error that says why there is no gradient.
        return [*super()._build(), qml.RZ(no_gradient_marker, self.wires[-1:])]

    def _registers(self) -> Registers:
        encoding = self.settings.encoding
        if encoding.step_gates > MAX_STEP_GATES:
            raise ValueError(
                f"one walk step of this H has about {encoding.step_gates:.1e} gates, above the "
                f"limit of {MAX_STEP_GATES:.0e}; simulate it on qwcorr.qubit"
            )
        return encoding.registers(self.own_wires.labels)


def encoded_wires(
    H: Any, wires: WiresLike | None, work_wires: WiresLike | None, extra: int = 0
) -> tuple[Encoding, Wires]:
    """The encoding of H, and the wires: the system, the encoding's work wires, ``extra`` more."""
    encoding = as_encoding(H, wires)
    if encoding.walk_encoding is not encoding:
        raise TypeError(
            "an encoding from minimize leaves its commuting part C and its rounding to the "
            "plan, and a building block would lose them. Use qw.Evolution(plan), or pass "
            "encoding.inner for blocks on H - C alone"
        )
    system = encoding.wires if wires is None else exact_wires(wires, len(encoding.wires))
    if not system:
        raise ValueError("H acts on no wires; say which with wires=")
    return encoding, system + spare_wires(work_wires, encoding.num_work_wires + extra, system)
