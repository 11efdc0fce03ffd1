"""The operation that ``evolve_driven`` returns: a sequence of evolutions that share one plan."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires

from pl_qwcorr._base.arrays import Tensor, to_interface, value_of
from pl_qwcorr._pennylane.operation import Settings
from pl_qwcorr.encodings.base import Variables
from pl_qwcorr.evolutions.evolution import Evolution, EvolutionSettings
from pl_qwcorr.gates.arithmetic import increment
from pl_qwcorr.gates.basic import Register, ones, zeros
from pl_qwcorr.gates.sequences import Circuit, inverse
from pl_qwcorr.gates.template import with_controls
from pl_qwcorr.planning.plan import Plan
from pl_qwcorr.templates.encoded import Data
from pl_qwcorr.templates.evolution_base import success_projector
from pl_qwcorr.templates.heralding import UsesWorkWires
from pl_qwcorr.templates.resources import Resources, count


class CountedEvolution(Evolution):
    """An evolution that adds 1 to a counter if it fails. The counter is its last work wires.

    A later evolution may return the other work wires to 0, but the counter still shows the failure.
    """

    def _circuit(self, wires: Register, controls: Register) -> Circuit:
        plan = self.settings.plan
        system, own = len(plan.wires), len(plan.wires) + len(plan.work_wires)
        plain = Evolution.assemble(self.data, wires[:own], replace(self.settings, controls=0))
        return [
            with_controls(plain, controls),
            *increment(wires[own:], ones(controls), wires),
            *inverse(increment(wires[own:], ones(controls) | zeros(wires[system:own]), wires)),
        ]


def row_data(plan: Plan, row: Tensor, acts: np.ndarray | None = None) -> Data:
    """The parameters of the evolution whose exponent is ``row``.

    For a batch of times, ``acts`` has one entry for each. Where it is 0, the evolution lasts no
    time.
    """
    if acts is None:
        return Data(plan.weights, Variables(row), -row[-1])
    acts = to_interface(acts, [row])
    return Data(plan.weights, Variables(row, acts), -row[-1] * acts)


def shared_settings(plan: Plan) -> EvolutionSettings:
    """The settings that all the evolutions share. ``plan`` has time 1 and a ``BoundedEncoding``."""
    with qml.QueuingManager.stop_recording():
        return replace(Evolution(plan).settings, layout=row_data(plan, np.zeros(1)).layout)


@dataclass(frozen=True, kw_only=True)
class DrivenSettings(Settings):
    evolution: EvolutionSettings
    times: tuple[float, ...]
    evolution_error: float
    stepping_error_estimate: float | None


class DrivenEvolution(UsesWorkWires):
    """The time-ordered evolution under a drive; made by :func:`evolve_driven`.

    Its first parameter is a matrix with two rows for each time step. A row holds the coefficients
    of the H of one evolution that lasts for time 1, with the identity's coefficient last. For a
    batch of times, ``stops`` is a second parameter.
    """

    settings: DrivenSettings

    @property
    def ndim_params(self) -> tuple[int, ...]:
        return (2, 0)[: len(self.data)]

    @property
    def stops(self) -> np.ndarray:
        """For each time of a batch, how many rows of the matrix are applied to reach it."""
        return value_of(self.data[1] if len(self.data) > 1 else 2 * self.steps)

    @property
    def evolution_error(self) -> float:
        """A certified bound on the distance of the success block from the exact Magnus steps."""
        return self.settings.evolution_error

    @property
    def stepping_error_estimate(self) -> float | None:
        """The estimated error of the Magnus steps themselves. It is None under ``jax.jit``."""
        return self.settings.stepping_error_estimate

    @property
    def times(self) -> np.ndarray:
        """The edges of the steps, from the start to the end."""
        return np.array(self.settings.times)

    @property
    def steps(self) -> int:
        """The number of steps, each of two evolutions."""
        return len(self.settings.times) - 1

    @property
    def system_wires(self) -> Wires:
        """The wires that H acts on."""
        return self.own_wires[: len(self._plan.wires)]

    @property
    def work_wires(self) -> Wires:
        """The wires that start in |0>, and end in |0> on success."""
        return self.own_wires[len(self._plan.wires) :]

    def success(self) -> Operator:
        """The projector on all work wires being 0, to measure alone or times an observable."""
        return success_projector(self.work_wires)

    def resources(self, synthesis_error: float | None = None) -> Resources:
        """Wires, queries, gates by type and the T count, found without expanding the circuit.

        A gate whose angle depends on the drive counts as a rotation, whatever its present value.

        Args:
            synthesis_error: the total error that is allowed for synthesising the rotations from T
                gates. The default is ``evolution_error``.
        """
        controls = self.wires.labels[: self.settings.controls]
        with qml.QueuingManager.stop_recording():
            any_drive = qml.numpy.zeros(qml.math.shape(self.data[0]), requires_grad=True)
            twin = self.assemble([any_drive], self.wires, self.settings)
            (first,) = twin._evolutions([0], self.own_wires.labels, controls)
        one, repeats = count(first, synthesis_error, self.evolution_error), 2 * self.steps
        totals = ("queries", "toffoli", "cnot", "rotations", "others", "t_gates")
        return replace(
            one,
            gates={name: repeats * number for name, number in one.gates.items()},
            **{name: repeats * getattr(one, name) for name in totals},
        )

    @property
    def _plan(self) -> Plan:
        return self.settings.evolution.plan

    @property
    def work_register(self) -> Wires:
        return self.work_wires

    @property
    def heralded(self) -> bool:
        return False

    def _evolutions(
        self, rows: Sequence[int], wires: Register, controls: Register
    ) -> list[Evolution]:
        plan, matrix = self._plan, self.data[0]
        counted = len(wires) > len(plan.wires) + len(plan.work_wires)
        kind = CountedEvolution if counted else Evolution
        settings = replace(self.settings.evolution, controls=len(controls))
        all_wires, batch = Wires([*controls, *wires]), len(self.data) > 1
        if batch:
            settings = replace(settings, layout=row_data(plan, np.zeros(1), np.ones(1)).layout)

        def evolution(row: int) -> Evolution:
            data = row_data(plan, matrix[row], np.array(row < self.stops, float) if batch else None)
            return kind.assemble(data.flat, all_wires, settings)

        return [evolution(row) for row in rows]

    def _circuit(self, wires: Register, controls: Register) -> Circuit:
        return [*self._evolutions(range(2 * self.steps), wires, controls)]
