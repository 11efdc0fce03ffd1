"""The base of ``Evolution`` and ``Walk``, which apply a function of H to the system wires."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires

from pl_qwcorr._base.arrays import Tensor, detached, to_interface
from pl_qwcorr._pennylane.operation import Settings
from pl_qwcorr.encodings.base import Encoding
from pl_qwcorr.encodings.commuting.part import CommutingPart
from pl_qwcorr.gates.basic import Register, phase
from pl_qwcorr.gates.product_formula import ProductFormula
from pl_qwcorr.gates.sequences import Circuit, Repeat, inverse
from pl_qwcorr.gates.template import with_controls
from pl_qwcorr.hamiltonian.pauli_algebra import on_wires
from pl_qwcorr.schedules.goals import FunctionGoal
from pl_qwcorr.schedules.shape import Composition, leaves
from pl_qwcorr.templates.encoded import OVERHEAD_GATES, EncodedSettings
from pl_qwcorr.templates.heralding import UsesWorkWires
from pl_qwcorr.templates.layout import FlagLayout, compose
from pl_qwcorr.templates.outline import OutlineBox, inverse_boxes, outline_of
from pl_qwcorr.templates.walk import WalkTemplate
from pl_qwcorr.templates.wire_order_marker import WireOrder


@dataclass(frozen=True, kw_only=True)
class EvolutionBaseSettings(EncodedSettings):
    """With the weights, these fix the block e^{i phase} e^{-iCt} F(H / alpha) / scale."""

    shape: Composition
    # The subnormalisation: on success the circuit applies F(H / alpha) / scale.
    scale: float
    # An estimate of alpha * time, from which the simulator guesses the degree of its series.
    tau: float
    phase: float  # the angle of the global phase, unless the data hold a trainable one
    # The part C of H that is left out of the encoding and evolved by rotations. Its time t is in
    # the data.
    commuting: CommutingPart | None = None
    # A product formula. If there is one, it carries the derivative in H's coefficients, and the
    # walk steps do not.
    formula: ProductFormula | None = None
    longest_time: float = 0.0  # with a formula, a bound on the absolute value of the time
    function: FunctionGoal | None = None  # the function that F approximates, for a matrix function

    #: Whether the block is a single polynomial of H. The simulator's stand-in for a drive is not:
    #: it is a product of many, and has no gates.
    is_one_series: ClassVar[bool] = True

    def applied(self, as_one_series: Callable[..., Tensor], *arguments: Any) -> Tensor:
        """The simulator's result for this block, which by default ``as_one_series`` computes."""
        return as_one_series(self, *arguments)

    def phase_of(self, data: tuple[Tensor, ...]) -> Tensor | None:
        """The angle of the identity term's phase, or None if there is no such gate."""
        trainable = self.layout.read(data).phase
        return (self.phase or None) if trainable is None else trainable


class EvolutionBase(WalkTemplate, UsesWorkWires):
    """The base of :class:`Evolution` and :class:`Walk`, which qwcorr.qubit applies in one step.

    The system wires come first, and then the work wires. The work wires start in 0, and end in 0 on
    success.
    """

    settings: EvolutionBaseSettings

    @property
    def weights(self) -> tuple[Tensor, ...]:
        """The weights that this operation applies, as a tuple of vectors.

        Each linear combination of unitaries (LCU) in the circuit has one vector, which holds its
        coefficients. With ``method="qsp"`` the weights are rotation angles.
        """
        return self.named_data.weights

    @property
    def heralded(self) -> bool:
        return self.settings.shape.heralded or self.settings.function is not None

    @property
    def system_register(self) -> Wires:
        return self.own_wires[: len(self.settings.encoding.wires)]

    @property
    def work_register(self) -> Wires:
        return self.own_wires[len(self.settings.encoding.wires) :]

    def outline(self) -> None:
        """A quantum function for drawing, as in ``qml.draw_mpl(op.outline)()``.

        It shows the segments, the corrections and the reflections of amplitude amplification
        (:class:`OAA`) as boxes, with one line for each register.

        Returns:
            Nothing. It queues the boxes, which no device can run.
        """
        boxes = outline_of(self.settings.shape, self.settings.commuting is not None)
        for box in inverse_boxes(boxes) if self.settings.inverted else boxes:
            OutlineBox(box._replace(wires=("CTL",) * bool(self.settings.controls) + box.wires))

    def fails_at_most(self) -> float:
        """A bound on the probability of failure, or 1 if it would have to be computed again."""
        return 1.0

    def estimated_gates(self) -> float:
        shape = self.settings.shape
        sums = sum(leaf.calls for leaf in leaves(shape.tree))
        stages = 4 * self.settings.formula.stages if self.settings.formula else 0
        step = self.settings.encoding.step_gates + OVERHEAD_GATES
        return (shape.queries + sums + stages) * step

    @property
    def _gate_encoding(self) -> Encoding:
        encoding = super()._gate_encoding
        if self.settings.formula is None or encoding.variables.coefficients is None:
            return encoding
        constant = detached(encoding.variables.coefficients)
        return encoding.with_variables(encoding.variables._replace(coefficients=constant))

    @property
    def _gates_follow_coefficients(self) -> bool:
        if self.settings.formula is None:
            return super()._gates_follow_coefficients
        return self.settings.encoding.as_pauli_words() is not None

    def _derivative_gates(self, controls: Register) -> Circuit:
        """Gates that multiply to the identity, but carry the derivative that walk steps lack."""
        data, formula, system = self.named_data, self.settings.formula, self.system_register
        if formula is None and data.time_offset is None:
            return []
        if (total := self.encoding.as_pauli_words()) is None:
            return []  # as gates, only a Pauli sum has a derivative in its coefficients
        words = [on_wires(word, system) for word in total.terms.words]

        def gates(formula: ProductFormula, values: Tensor, time: Tensor) -> Repeat:
            return formula.gates(
                words, to_interface(values, [time]), to_interface(time, [values]), controls
            )

        linear, circuit = self.encoding.linear(), []
        values = total.values if linear is None else linear.values
        if formula is not None and linear is not None:
            values = detached(linear.coefficients)
            circuit += inverse([gates(formula, values, data.time)])
            circuit.append(gates(formula, linear.coefficients, data.time))
        return (
            circuit
            if data.time_offset is None
            else [*circuit, gates(ProductFormula(), values, data.time_offset)]
        )

    def _build(self) -> Circuit:
        circuit = super()._build()
        if self.settings.inverted:
            circuit = circuit[:-1]  # inverting has moved the forward circuit's WireOrder to the end
        return [WireOrder.assemble((), self.wires, Settings()), *circuit]

    def _body(self, controls: Register) -> list[Operator]:
        """The circuit whose block is F(H / alpha) / scale."""
        settings, place = self.settings, (self.system_register, self.work_register)
        layout = FlagLayout(settings.shape, self.weights, settings.few_cnots)
        op = compose(layout, settings.scale, self._gate_encoding, *place)
        return [with_controls(op, controls)]

    def _circuit(self, wires: Register, controls: Register) -> Circuit:
        ops: list[Operator | Repeat] = [] if self.settings.shape.empty else [*self._body(controls)]
        ops += self._derivative_gates(controls)
        if (commuting := self.settings.commuting) is not None:
            ops += commuting.gates(self.named_data.time, self.system_register.labels, controls)
        angle = self.settings.phase_of(self.data)
        return ops if angle is None else [*ops, *phase(angle, controls, wires[0], wires)]


def success_projector(work_wires: Wires) -> Operator:
    """The projector on all work wires being 0.

    It is a product of one-wire projectors, so that lightning.qubit never makes it a dense matrix.
    """
    factors = [qml.Projector([0], [wire]) for wire in work_wires]
    return qml.prod(*factors) if len(factors) > 1 else factors[0]
