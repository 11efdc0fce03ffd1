"""The isometry T, the walk step U, and the block encoding T^dagger S T."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeGuard, TypeVar

from pennylane.operation import Operator
from pennylane.wires import WiresLike

from pl_qwcorr.encodings.base import Encoding, Registers
from pl_qwcorr.encodings.choose import HamiltonianLike
from pl_qwcorr.gates.ands import negate_by_ands, reduce_pattern_with_flips
from pl_qwcorr.gates.basic import Pattern, Register, ones, phase, zeros
from pl_qwcorr.gates.few_cnots import negate_with_few_cnots
from pl_qwcorr.gates.sequences import Circuit
from pl_qwcorr.gates.template import Template, all_with_controls
from pl_qwcorr.templates.encoded import Data, EncodedSettings, EncodedTemplate, encoded_wires

T = TypeVar("T", bound=EncodedTemplate)


@dataclass(frozen=True, kw_only=True)
class StepSettings(EncodedSettings):
    # A folded step is T^dagger U T in place of U. The LCUs work in that basis, because there the
    # reflection about the prepared states is one about the ancillas being 0, and needs no T.
    folded: bool = False


@dataclass(frozen=True)
class Steps:
    """Builds the operations that use an encoding, for a template on ``wires``.

    A method's circuit calls it through the protocol ``methods.base.Queries``.
    """

    encoding: Encoding
    registers: Registers
    wires: Register
    few_cnots: bool

    @property
    def ancillas(self) -> Register:
        return self.registers.ancillas

    def _placed(self, kind: type[T], settings: type[EncodedSettings], **more: Any) -> T:
        data = Data(variables=self.encoding.variables)
        own = settings(encoding=self.encoding, layout=data.layout, few_cnots=self.few_cnots, **more)
        return kind.assemble(data.flat, self.registers.all, own)

    def prepare(self) -> WalkPrep:
        return self._placed(WalkPrep, EncodedSettings)

    def walk(self, controls: Register) -> WalkStep:
        return self._placed(WalkStep, StepSettings, folded=True).with_controls(controls)

    def block(self, controls: Register) -> BlockStep:
        return self._placed(BlockStep, EncodedSettings).with_controls(controls)

    def reflect(self, controls: Register) -> list[Operator]:
        pattern = {**ones(controls), **zeros(self.ancillas)}
        negate = negate_with_few_cnots if self.few_cnots else negate_by_ands
        return negate(pattern, self.registers.scratch, self.registers.all)

    def mark(self) -> tuple[list[Operator], Pattern]:
        # The last AND costs T gates, but saves 5 CNOTs in each gate that the pattern controls.
        return reduce_pattern_with_flips(
            zeros(self.ancillas), self.registers.scratch, 1 if self.few_cnots else 2
        )

    def involution(self, controls: Register) -> list[Operator]:
        return _involution(self.encoding.structure, self.registers, tuple(controls))


@lru_cache(maxsize=64)
def _involution(encoding: Encoding, registers: Registers, controls: Register) -> list[Operator]:
    return encoding.gates(registers, controls)


class WalkTemplate(EncodedTemplate):
    """A template that is built of walk steps."""

    def _steps(self) -> Steps:
        return Steps(
            self._gate_encoding, self._registers(), self.own_wires.labels, self.settings.few_cnots
        )


class WalkPrep(EncodedTemplate):
    """The preparation T, which takes a system state into the space that the walk acts on.

    T is the PREPARE circuit of the encoding of H (:meth:`Encoding.prepare`), and its work wires
    start in 0. Linear combinations of walk steps act between T and its adjoint. :class:`Walk` adds
    both for you.

    Args:
        encoding: the Hamiltonian H: a Hermitian PennyLane operator, a dense or sparse matrix, or an
            :class:`Encoding`.
        wires: the system wires; the encoding's own by default.
        work_wires: labels for at least ``encoding.num_work_wires`` wires. By default they are
            ``"qw.0"``, ``"qw.1"`` and so on.

    Raises:
        ValueError: if H is not Hermitian, or the wires do not fit.
        TypeError: if the encoding comes from a plan whose ``minimize`` rounded H or split off a
            commuting part. A building block would lose those, so pass ``encoding.inner``, which
            encodes the rest alone.

    Example:
        >>> T = qw.WalkPrep(0.36 * qml.Z(0) + 0.64 * qml.X(0))
        >>> qml.matrix(T, T.wires)[:, 0].real.round(12)
        array([0.6, 0.8, 0. , 0. ])

    References:
        Berry and Novo, `arXiv:1606.03443 <https://arxiv.org/abs/1606.03443>`__.
    """

    def __init__(
        self,
        encoding: HamiltonianLike,
        wires: WiresLike | None = None,
        work_wires: WiresLike | None = None,
    ):
        encoding, wires = encoded_wires(encoding, wires, work_wires)
        data = Data(variables=encoding.variables)
        self._define(data.flat, wires, EncodedSettings(encoding=encoding, layout=data.layout))

    def _circuit(self, wires: Register, controls: Register) -> Circuit:
        return all_with_controls(self._gate_encoding.gates(self._registers()), controls)


class WalkStep(WalkTemplate):
    """One step U of the quantum walk. This is one *query*, the unit in which cost is counted.

    The :class:`Encoding` of H has two circuits, T and S, which generalise PREPARE and SELECT. The
    step reflects about the states that T (:class:`WalkPrep`) makes, and then applies S::

        U = i S (2 T T^dagger - 1)

    Let shift be the coefficient of the identity in H, and alpha the number by which the encoding
    divides H. For each eigenvalue alpha sin(theta) of H - shift, U has the eigenvalues e^{i theta}
    and -e^{-i theta}. In a controlled step, the control acts on S, on the factor i and on the
    reflection between T^dagger and T, but never on T.

    Args:
        encoding: an :class:`Encoding`, or a Hamiltonian as an operator or a matrix.
        wires: the system wires; those of the encoding by default.
        work_wires: labels for at least ``encoding.num_work_wires`` wires. By default they are
            ``"qw.0"``, ``"qw.1"`` and so on.

    Raises:
        ValueError: if H is not Hermitian, or the wires do not fit.
        TypeError: if the encoding comes from a plan whose ``minimize`` rounded H or split off a
            commuting part. A building block would lose those, so pass ``encoding.inner``, which
            encodes the rest alone.

    Example:
        >>> U = qw.WalkStep(qml.Z(0) + qml.X(0))              # H / alpha = +-sin(pi / 4)
        >>> np.sort(np.angle(np.linalg.eigvals(qml.matrix(U, U.wires)), deg=True)).round(9)
        array([-135.,  -45.,   45.,  135.])

    References:
        - Berry and Novo, `arXiv:1606.03443 <https://arxiv.org/abs/1606.03443>`__.
        - The same walk as qubitization: Low and Chuang,
          `arXiv:1610.06546 <https://arxiv.org/abs/1610.06546>`__.
    """

    settings: StepSettings

    def __init__(
        self,
        encoding: HamiltonianLike,
        wires: WiresLike | None = None,
        work_wires: WiresLike | None = None,
    ):
        encoding, wires = encoded_wires(encoding, wires, work_wires)
        data = Data(variables=encoding.variables)
        self._define(data.flat, wires, StepSettings(encoding=encoding, layout=data.layout))

    def _is_inlined(self, part: Operator) -> TypeGuard[Template]:
        return self.settings.folded and isinstance(part, WalkPrep)

    def _circuit(self, wires: Register, controls: Register) -> Circuit:
        steps = self._steps()
        prepare, factor = steps.prepare(), phase(-math.pi / 2, controls, wires[0], wires)
        core = [*factor, *steps.reflect(controls), prepare, *steps.involution(controls)]
        return [*core, prepare.inverted()] if self.settings.folded else [prepare.inverted(), *core]


class BlockStep(WalkTemplate):
    """-i T^dagger S T, whose block is -iH / alpha. It is one query of a Taylor series or of QSP."""

    def _is_inlined(self, part: Operator) -> TypeGuard[Template]:
        return isinstance(part, WalkPrep)

    def _circuit(self, wires: Register, controls: Register) -> Circuit:
        steps = self._steps()
        prepare, factor = steps.prepare(), phase(-math.pi / 2, controls, wires[0], wires)
        return [*factor, prepare, *steps.involution(controls), prepare.inverted()]
