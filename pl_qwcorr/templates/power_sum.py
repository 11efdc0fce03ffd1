"""Linear combinations of powers of the walk step: ``PowerSum``, ``Segment`` and ``Correction``."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal, Self

import pennylane as qml
from pennylane.wires import Wires, WiresLike

from pl_qwcorr._base.arguments import integer, real_number
from pl_qwcorr._base.arrays import Tensor, is_complex, stored_weights, warn_if_single_precision
from pl_qwcorr.encodings.choose import HamiltonianLike
from pl_qwcorr.gates.basic import Register
from pl_qwcorr.gates.multiplexer import multiplexed, prepare_positive
from pl_qwcorr.gates.sequences import Circuit, inverse
from pl_qwcorr.gates.template import with_controls
from pl_qwcorr.gates.weighting import slot_weights
from pl_qwcorr.schedules import methods
from pl_qwcorr.schedules.methods.base import PowerSeries
from pl_qwcorr.schedules.options import MAX_OAA_STEPS
from pl_qwcorr.schedules.shape import oaa_norm
from pl_qwcorr.schedules.weights import as_vector, within_limit
from pl_qwcorr.templates.encoded import OVERHEAD_GATES, Data, encoded_wires
from pl_qwcorr.templates.oaa import OAA
from pl_qwcorr.templates.walk import StepSettings, WalkTemplate

#: The highest power of the walk step for which the gates of an LCU are built or counted.
MAX_BUILT_CUTOFF = 2**16 - 1


@dataclass(frozen=True, kw_only=True)
class SumSettings(StepSettings):
    method: PowerSeries
    cutoff: int
    norm: float
    oaa_steps: int = 0


def _series_named(name: str) -> PowerSeries:
    series = {key: m for key, m in methods.by_name().items() if isinstance(m, PowerSeries)}
    if not isinstance(name, str) or name not in series:
        raise ValueError(
            f"method must be {' or '.join(map(repr, series))} for an LCU, got {name!r}"
        )
    return series[name]


class SumTemplate(WalkTemplate):
    """The base of the LCUs of powers of the walk step. Their first parameter is the weights."""

    settings: SumSettings

    def _define_sum(
        self,
        weights: Tensor,
        H: HamiltonianLike,
        wires: WiresLike | None,
        work_wires: WiresLike | None,
        method: PowerSeries,
        norm: float,
        oaa_steps: int = 0,
        folded: bool = False,
        few_cnots: bool = False,
    ) -> None:
        norm = real_number("norm", norm)
        if norm <= 0:
            raise ValueError(f"norm must be positive, got {norm:g}")
        checked = within_limit("weights", method, as_vector("weights", weights, None, True), norm)
        warn_if_single_precision([checked])
        cutoff = len(checked) - 1
        used = method.used_flags(cutoff, is_complex(checked))
        flags = used if few_cnots else method.flag_count(cutoff)
        encoding, wires = encoded_wires(H, wires, work_wires, flags)
        data = Data((stored_weights(weights, checked),), encoding.variables)
        settings = SumSettings(
            encoding=encoding,
            layout=data.layout,
            method=method,
            cutoff=cutoff,
            norm=norm,
            oaa_steps=oaa_steps,
            folded=folded,
            few_cnots=few_cnots,
        )
        self._define(data.flat, wires, settings)

    @classmethod
    def _inside_evolution(cls, *arguments: Any, few_cnots: bool) -> Self:
        """An LCU that needs no T before and after it, from the arguments of ``_define_sum``."""
        op = object.__new__(cls)
        op._define_sum(*arguments, folded=True, few_cnots=few_cnots)  # type: ignore[misc]
        return op

    def _scratch(self) -> Register:
        return self.settings.encoding.registers(self.own_wires.labels).scratch

    @property
    def weights(self) -> Tensor:
        """The coefficients of the linear combination, for the powers from 0 up to the highest."""
        return self.named_data.weights[0]

    @property
    def flag_wires(self) -> Wires:
        """The wires that are all 0 before this operation, and after it on success."""
        registers = self.settings.encoding.registers(self.own_wires.labels)
        own = self.own_wires[len(registers.all) :]
        return own if self.settings.method.in_walk_space else own + Wires(registers.ancillas)

    def estimated_gates(self) -> float:
        calls = (2 * self.settings.oaa_steps + 1) * (self.settings.cutoff + 1)
        return calls * (self.settings.encoding.step_gates + OVERHEAD_GATES)

    def _power_sum(self, folded: bool) -> PowerSum:
        data = Data((self.weights,), self._gate_encoding.variables)
        settings = replace(
            self.settings, controls=0, oaa_steps=0, folded=folded, layout=data.layout
        )
        return PowerSum.assemble(data.flat, self.own_wires, settings)

    def _unfolded(self, circuit: Circuit) -> Circuit:
        """Turn a circuit of steps T^dagger U T into one of steps U, by T^dagger and T around it.

        A folded LCU stays as it is. So does a Taylor series, which has no walk steps.
        """
        if self.settings.folded or not self.settings.method.in_walk_space:
            return circuit
        prepare = self._steps().prepare()
        return [prepare.inverted(), *circuit, prepare]


class PowerSum(SumTemplate):
    """A linear combination of unitaries (LCU) whose terms are powers of the walk step U.

    Its *block*, the matrix that it applies when its ``flag_wires`` are 0 before and after, is::

        sum_{m=-M}^{M} c_m U^m / norm,    with c_{-m} = (-1)^m c_m

    The circuit applies exactly M walk steps (see :class:`WalkStep`), and acts between a
    :class:`WalkPrep` and its adjoint. With ``method="taylor"`` the block is
    sum_{k=0}^{M} c_k (-iH / alpha)^k / norm, on the system wires directly. Here alpha is the number
    by which the encoding divides H.

    Alone it is not yet an evolution: :class:`Walk` makes one of any composition of such blocks.

    Args:
        weights: the trainable c_0..c_M, real or complex, of shape (M + 1,). Their 1-norm
            ``s = |c_0| + 2 sum |c_m|`` (for Taylor, ``sum |c_k|``) must stay below ``norm``.
        encoding: the Hamiltonian H: a Hermitian PennyLane operator, a dense or sparse matrix, or an
            :class:`Encoding`.
        wires: the system wires; the encoding's own by default.
        work_wires: labels for the encoding's work wires, followed by the flag wires. By default
            they are ``"qw.0"``, ``"qw.1"`` and so on.
        norm: the number that the LCU is divided by. The default gives a success amplitude of 1/2,
            which one step of :class:`OAA` amplifies to 1.
        method: ``"walk"`` for powers of the walk step, or ``"taylor"`` for powers of -iH / alpha.

    Raises:
        ValueError: if s is too large, the weights are not a finite vector, H is not Hermitian, or
            the wires do not fit.
        TypeError: if the weights are not numbers. Also if the encoding comes from a plan whose
            ``minimize`` rounded H or split off a commuting part. A building block would lose those,
            so pass ``encoding.inner``, which encodes the rest alone.

    Example:
        >>> op = qw.PowerSum([0.8, -0.3], qml.Z(0))           # U = iZ, so the LCU is 0.8 - 0.6iZ
        >>> print((2 * qml.matrix(op, op.wires)[0, 0]).round(12))
        (0.8-0.6j)

    References:
        - LCUs of walk steps: Berry, Childs and Kothari,
          `arXiv:1501.01715 <https://arxiv.org/abs/1501.01715>`__.
        - The Taylor series: Berry et al., `arXiv:1412.4687 <https://arxiv.org/abs/1412.4687>`__.
    """

    def __init__(
        self,
        weights: Tensor,
        encoding: HamiltonianLike,
        wires: WiresLike | None = None,
        work_wires: WiresLike | None = None,
        *,
        norm: float = 2.0,
        method: Literal["walk", "taylor"] = "walk",
    ):
        self._define_sum(weights, encoding, wires, work_wires, _series_named(method), norm)

    def _circuit(self, wires: Register, controls: Register) -> Circuit:
        method, cutoff, norm = self.settings.method, self.settings.cutoff, self.settings.norm
        if cutoff > MAX_BUILT_CUTOFF:
            raise ValueError(
                f"gates are built or counted for cutoffs up to the limit of {MAX_BUILT_CUTOFF}, "
                f"got {cutoff}; leave cutoffs out to have the cheapest chosen"
            )
        flags = wires[len(self._registers().all) :]
        # The weights are checked again, since PennyLane may have bound new ones.
        weights = within_limit("weights", method, self.weights, norm)
        if short := method.short_sum(self._steps(), weights, norm, flags, controls):
            return self._unfolded(short)
        weight_flag, *rest = flags
        index, extra = rest[: cutoff.bit_length()], rest[cutoff.bit_length() :]
        probabilities, angles = slot_weights(weights, method.multiplicities(cutoff + 1), norm)
        prepare = prepare_positive(probabilities, index)
        powers: Circuit = []
        if cutoff:
            powers = self._unfolded(method.select(self._steps(), cutoff, index, extra, controls))
        rotation = partial(
            multiplexed, select=index, target=weight_flag, controls=controls, spare=wires
        )
        signs = rotation(qml.RY, angles[0])
        if is_complex(weights):
            hadamard = qml.Hadamard([weight_flag])
            signs += [
                *rotation(qml.RZ, angles[1]),
                hadamard,
                *rotation(qml.RZ, angles[2]),
                hadamard,
            ]
        return [*prepare, *signs, *powers, *inverse(prepare)]


class Segment(SumTemplate):
    """One segment of an evolution: a :class:`PowerSum` with weights v_m, amplified by :class:`OAA`.

    Let V be the linear combination of the powers -M to M of the walk step, with these weights. When
    the ``flag_wires`` start and end in 0, the circuit applies (3 V - V V^dagger V) / 2, and it
    takes 3M walk steps. With the Bessel functions v_m = J_m(-alpha t) it approximates e^{-iHt} for
    a short time t, once :class:`Walk` has made an evolution of it.

    Args:
        weights: the trainable v_0..v_M, of shape (M + 1,). Their 1-norm ``s = |v_0| + 2 sum |v_m|``
            (for Taylor, ``sum |v_k|``) must stay below 2.
        encoding: an :class:`Encoding`, or a Hamiltonian as an operator or a matrix.
        wires: the system wires; those of the encoding by default.
        work_wires: labels for the encoding's work wires, followed by the flag wires. By default
            they are ``"qw.0"``, ``"qw.1"`` and so on.
        method: ``"walk"`` for powers of the walk step, or ``"taylor"`` for powers of -iH / alpha.
        oaa_steps: the number of OAA steps k, from 1 to 8. They allow s up to
            1 / sin(pi / (4k + 2)), and take (2k + 1) M walk steps.

    Raises:
        ValueError: if s is too large, the weights are not a finite vector, H is not Hermitian, the
            wires do not fit, or ``oaa_steps`` is out of range.
        TypeError: if the weights are not numbers. Also if the encoding comes from a plan whose
            ``minimize`` rounded H or split off a commuting part. A building block would lose those,
            so pass ``encoding.inner``, which encodes the rest alone.

    Example:
        >>> op = qw.Segment(scipy.special.jv(range(9), -1.0), qml.Z(0))
        >>> bool(abs(qml.matrix(op, op.wires)[0, 0] - np.exp(-1j)) < 1e-7)
        True

    References:
        Berry, Childs and Kothari, `arXiv:1501.01715 <https://arxiv.org/abs/1501.01715>`__.
    """

    def __init__(
        self,
        weights: Tensor,
        encoding: HamiltonianLike,
        wires: WiresLike | None = None,
        work_wires: WiresLike | None = None,
        *,
        oaa_steps: int = 1,
        method: Literal["walk", "taylor"] = "walk",
    ):
        steps = integer("oaa_steps", oaa_steps, 1, MAX_OAA_STEPS)
        series = _series_named(method)
        self._define_sum(weights, encoding, wires, work_wires, series, oaa_norm(steps), steps)

    def _circuit(self, wires: Register, controls: Register) -> Circuit:
        # The preparations between one LCU and the next would cancel, so only the outer two stay.
        method, cutoff = self.settings.method, self.settings.cutoff
        flags = self.flag_wires
        if method.in_walk_space:  # a flag that the LCU leaves in 0 needs no reflection
            flags = flags[: method.used_flags(cutoff, is_complex(self.weights))]
        op = OAA(self._power_sum(folded=True), flags, self.settings.oaa_steps)
        return self._unfolded([with_controls(op, controls)])


class Correction(SumTemplate):
    """The linear combination of unitaries (LCU) that cancels the error of the segments.

    When its ``flag_wires`` start and end in 0, it applies sum_{m=-N}^{N} a_m U^m / norm, where U is
    the :class:`WalkStep`. It takes N walk steps, and is not amplified. Berry and Novo's Algorithm 1
    wraps the segments and the correction together in one :class:`OAA`. Pass that to :class:`Walk`
    to make it a whole evolution.

    Args:
        weights: the trainable a_0..a_N, of shape (N + 1,). Their 1-norm ``s = |a_0| + 2 sum |a_m|``
            (for Taylor, ``sum |a_k|``) must stay below ``norm``. The paper's weights are
            ``analytic_weights[1]`` of a :class:`Schedule`.
        encoding: an :class:`Encoding`, or a Hamiltonian as an operator or a matrix.
        wires: the system wires; those of the encoding by default.
        work_wires: labels for the encoding's work wires, followed by the flag wires. By default
            they are ``"qw.0"``, ``"qw.1"`` and so on.
        norm: the number that the LCU is divided by. The default gives a success amplitude of 1/2,
            which one step of :class:`OAA` amplifies to 1.
        method: ``"walk"`` for powers of the walk step, or ``"taylor"`` for powers of -iH / alpha.

    Raises:
        ValueError: if s is too large, the weights are not a finite vector, H is not Hermitian, or
            the wires do not fit.
        TypeError: if the weights are not numbers. Also if the encoding comes from a plan whose
            ``minimize`` rounded H or split off a commuting part. A building block would lose those,
            so pass ``encoding.inner``, which encodes the rest alone.

    Example:
        >>> a = qw.schedule(2.0, segments=(2,), cutoffs=(2, 6)).weights[1]
        >>> qw.Correction(a, qml.Z(0) + qml.X(0)).flag_wires
        Wires(['qw.1', 'qw.2', 'qw.3', 'qw.4', 'qw.5'])

    References:
        Berry and Novo, `arXiv:1606.03443 <https://arxiv.org/abs/1606.03443>`__.
    """

    __init__ = PowerSum.__init__

    def _circuit(self, wires: Register, controls: Register) -> Circuit:
        return [with_controls(self._power_sum(self.settings.folded), controls)]
