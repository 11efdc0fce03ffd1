"""``Walk``: a circuit that the user composed of building blocks, as one whole evolution."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any, Literal

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires, WiresLike

from pl_qwcorr._base.arguments import real_number, real_value
from pl_qwcorr._base.arrays import Tensor, Weights, is_trainable, stored_weights, value_or_none
from pl_qwcorr._base.value import summary_html, summary_text
from pl_qwcorr._base.wires import spare_wires
from pl_qwcorr.encodings.base import Encoding
from pl_qwcorr.encodings.choose import HamiltonianLike, as_encoding
from pl_qwcorr.encodings.spectrum import require_spectrum
from pl_qwcorr.evolutions import walk_storage
from pl_qwcorr.evolutions.walk_cnots import require_flags, wants_few_cnots, with_fewest_cnots
from pl_qwcorr.evolutions.walk_storage import StoredWalk
from pl_qwcorr.evolutions.walk_summary import summary
from pl_qwcorr.gates.basic import Register
from pl_qwcorr.gates.template import with_controls
from pl_qwcorr.planning.plan import phase_rounding, require_tau
from pl_qwcorr.schedules.by_hand import HandShape
from pl_qwcorr.schedules.constraint import FreeParameters
from pl_qwcorr.schedules.goals import EvolutionGoal, FunctionGoal, Goal
from pl_qwcorr.schedules.response import checked_eigenvalues, response
from pl_qwcorr.schedules.shape import leaves
from pl_qwcorr.schedules.weights import as_weights, within_limits
from pl_qwcorr.templates.block_matrix import block_matrix
from pl_qwcorr.templates.chain import rebalanced
from pl_qwcorr.templates.encoded import Data, Layout
from pl_qwcorr.templates.evolution_base import (
    EvolutionBase,
    EvolutionBaseSettings,
    success_projector,
)
from pl_qwcorr.templates.layout import folded
from pl_qwcorr.templates.nested_op import NestedOp, Wrapper, operand_wires
from pl_qwcorr.templates.parse_composition import read_composition, shared_encoding
from pl_qwcorr.templates.recipe import composed, recipe_of
from pl_qwcorr.templates.resources import Resources, count

#: A composition that is nested more deeply than this is regrouped, so that it does not overflow
#: Python's stack.
_MAX_UNBALANCED_DEPTH = 64


@dataclass(frozen=True, kw_only=True)
class WalkSettings(EvolutionBaseSettings):
    shape: HandShape
    # The composition that the user gave, and the layout of the data of each LCU in it.
    body: NestedOp
    sums: tuple[Layout, ...]
    time: float | None
    window: float = 1.0  # the error holds for ||H|| / alpha up to this
    # With ``few_cnots``, the number of wires of ``body``, since the Walk itself may then have
    # another number. Otherwise it is 0.
    body_wires: int = 0
    history: tuple[float, ...] = field(default=(), compare=False)


class Walk(EvolutionBase, FreeParameters):
    """A circuit that you composed of building blocks, as one whole evolution.

    It equals :class:`WalkPrep`, then ``op``, then the adjoint of :class:`WalkPrep`, without the
    preparations that cancel. Blocks with ``method="taylor"`` need no :class:`WalkPrep`.

    When its work wires start and end in 0, it applies the matrix
    B = F((H - shift) / alpha) / ``scale`` to the system. Here F is :meth:`response`, shift is the
    coefficient of the identity in H, and alpha is the number by which the encoding divides H. Like
    an :class:`Evolution`, it runs on qwcorr.qubit without simulating its work wires.

    Each :class:`PowerSum`, :class:`Segment` and :class:`Correction` in it is a linear combination
    of unitaries (LCU). The Walk's ``weights`` are one vector for each LCU, in the order in which
    the LCUs are first applied. ``print(walk)`` shows its composition, queries, error and wires.

    Args:
        op: any composition of :class:`PowerSum`, :class:`Segment`, :class:`Correction`,
            :class:`OAA` and :class:`Chain` on one encoding. Its weights stay trainable.
        time: the time that ``op`` evolves for. The LCUs leave out the identity term of H. Given the
            time, the Walk adds the global phase of that term.
        work_wires: labels to use in place of the work wires of ``op``. Only as many as needed are
            used.
        minimize: ``"cnot"`` for the fewest two-qubit gates on those work wires. Alpha and the
            matrix B stay the same. If the weights are real, the Walk may then drop wires that only
            complex weights need, and :meth:`with_weights` refuses complex ones.

    Raises:
        TypeError: if ``op`` is not such a composition.
        ValueError: if it mixes encodings or methods, or an OAA or a Chain has other flag wires
            than the operation inside it, and for ``minimize="t"``.

    Example:
        >>> H = qml.Z(0) + qml.X(0)
        >>> v, a = qw.schedule(2.0, segments=(2,), cutoffs=(2, 8)).weights
        >>> chain = qw.Chain(qw.Segment(v, H), 2, then=qw.Correction(a, H))
        >>> walk = qw.Walk(qw.OAA(chain, chain.flag_wires))
        >>> walk.queries, walk.error(time=1.0) < 1e-4
        (60, True)

    References:
        Berry and Novo, `arXiv:1606.03443 <https://arxiv.org/abs/1606.03443>`__.
    """

    settings: WalkSettings

    def __init__(
        self,
        op: Operator,
        time: float | None = None,
        work_wires: WiresLike | None = None,
        *,
        minimize: Literal["cnot"] | None = None,
    ):
        wires, given, few_cnots = operand_wires("op", op), op, wants_few_cnots(minimize)
        with qml.QueuingManager.stop_recording():
            if isinstance(op, Wrapper) and op.depth > _MAX_UNBALANCED_DEPTH:
                op = rebalanced(op)
                wires = op.wires
            shape, sums = read_composition(op)
        encoding = shared_encoding(sums)
        time = None if time is None else real_number("time", time)
        linear = encoding.linear()
        phase = None if linear is None or time is None else -linear.shift * time
        data = Data(tuple(part.data[0] for part in sums), encoding.variables, phase)
        longest = [shape.series.reach(norm) / 2 for norm in shape.own_norms]
        settings = WalkSettings(
            encoding=encoding,
            layout=data.layout,
            shape=shape,
            scale=shape.scale,
            tau=sum(leaf.uses * longest[leaf.level] for leaf in leaves(shape.tree)),
            phase=-encoding.shift * (time or 0.0) if phase is None else 0.0,
            body=NestedOp.of(op, wires)[0],
            sums=tuple(part.settings.layout for part in sums),
            time=time,
        )
        system = wires[: len(encoding.wires)]
        if few_cnots:
            plain = self.assemble(data.flat, wires, replace(settings, body_wires=len(wires)))
            work_wires = plain.work_wires if work_wires is None else work_wires
            cheapest = with_fewest_cnots(plain, work_wires)
            wires, settings = cheapest.wires, cheapest.settings
        elif work_wires is not None:
            wires = system + spare_wires(work_wires, len(wires) - len(system), system)
        qml.QueuingManager.remove(given)
        self._define(data.flat, wires, settings)

    def __str__(self) -> str:
        return summary_text(self.label(), summary(self))

    def _repr_html_(self) -> str:
        return summary_html(self.label(), summary(self))

    def __format__(self, spec: str) -> str:
        """One line, as ``repr`` is, because PennyLane formats operations into names and errors."""
        return format(repr(self), spec)

    def _body(self, controls: Register) -> list[Operator]:
        if self.settings.few_cnots:
            return super()._body(controls)
        return [with_controls(folded(self._composition()), controls)]

    def _composition(self) -> Operator:
        """The operation that the Walk was made of, with the weights that it has now."""
        named, data = self.named_data, []
        for vector, layout in zip(named.weights, self.settings.sums, strict=True):
            data += [vector, *compress(named.variables, layout.present)]
        labels = tuple(range(self.settings.body_wires)) or self.own_wires.labels
        (op,) = self.settings.body.build(data, labels)
        return op

    def _circuit_and_weights(self) -> tuple[HandShape, float, tuple[Tensor, ...]]:
        return self.settings.shape, self.scale, self.weights

    @property
    def system_wires(self) -> Wires:
        """The wires on which H acts."""
        return self.system_register

    @property
    def work_wires(self) -> Wires:
        """The wires that start in 0, and end in 0 on success."""
        return self.work_register

    @property
    def queries(self) -> int:
        """How many walk steps the circuit applies, or block encodings for a Taylor series."""
        return self.settings.shape.queries

    @property
    def scale(self) -> float:
        """The subnormalisation. On success the circuit applies F(H / alpha) / scale.

        If it is above 1, the circuit often fails, and you must measure the work wires. About one
        run in scale^2 then leaves them all 0, and :func:`postselect` keeps those runs.
        """
        return self.settings.scale

    @property
    def success_probability(self) -> float:
        """A lower bound, for every state, on the probability that all work wires read 0.

        For an evolution it is ((1 - error) / scale)^2. If the Walk has no time, the error is
        measured against the evolution that fits it best. For a :func:`matrix_function` it is a
        lower bound on ``|F(x) / scale|^2`` over [-1, 1], where F is the :meth:`response`. So it is
        0 for a filter, which removes some eigenstates.
        """
        return goal_of(self).least_success(self.settings.shape, constant_weights(self), self.scale)

    @property
    def time(self) -> float | None:
        """The time that the Walk was given, if any."""
        return self.settings.time

    @property
    def history(self) -> tuple[float, ...]:
        """The values that the cost took during :func:`train`, if this Walk came from there."""
        return self.settings.history

    def success(self) -> Operator:
        """The projector on all work wires being 0, to measure alone or times an observable.

        Returns:
            An observable on the work wires. Its expectation value is the probability of success.
        """
        return success_projector(self.work_register)

    def resources(self, synthesis_error: float | None = None) -> Resources:
        """Wires, queries, gates by type and the T count, found without expanding the circuit.

        Args:
            synthesis_error: what all rotations together may add to the error once they are
                written in T gates; 1e-6 by default.

        Returns:
            The :class:`Resources`, whose ``t`` is the T count.

        Raises:
            ValueError: if ``synthesis_error`` is not between 0 and 1, or the circuit is too large
                to count.
        """
        return count(self, synthesis_error)

    def with_weights(self, weights: Weights) -> Walk:
        """The same circuit with other weights, which may be trainable. A QNode applies it.

        Args:
            weights: one vector for each LCU, in the order of ``walk.weights``. That is the order in
                which the LCUs are first applied.

        Returns:
            A new Walk, with an empty ``history``.

        Raises:
            ValueError: if the weights have other lengths, or their 1-norms exceed ``s_limits``, or
                they are complex and ``minimize="cnot"`` has left only the flag wires for real
                weights.
        """
        shape = self.settings.shape
        checked = within_limits(shape, as_weights(shape, weights, may_be_complex=True), self.scale)
        data = self.named_data._replace(weights=tuple(map(stored_weights, weights, checked)))
        require_flags(self, data.weights)
        qml.QueuingManager.remove(self)
        return self.assemble(data.flat, self.wires, replace(self.settings, history=())).queue()

    def _stored(self, weights: Sequence[Tensor]) -> StoredWalk:
        settings = self.settings
        if settings.controls or settings.inverted:
            raise ValueError(
                "store or move the Walk itself, and then apply qml.ctrl or qml.adjoint"
            )
        with qml.QueuingManager.stop_recording():
            recipe = recipe_of(self._composition())
        tau = None if settings.time is None else settings.encoding.alpha * settings.time
        method = settings.shape.method
        return StoredWalk(tau, settings.window, method, recipe, weights, settings.function)

    def with_hamiltonian(
        self,
        H: HamiltonianLike,
        time: float | None = None,
        *,
        wires: WiresLike | None = None,
        work_wires: WiresLike | None = None,
    ) -> Walk:
        """The same composition and weights on another H. A QNode applies it.

        A Walk made with ``minimize="cnot"`` is minimized again, for that H and ``work_wires``.

        Args:
            H: the Hamiltonian: a Hermitian PennyLane operator, a dense or sparse matrix, or an
                :class:`Encoding`.
            wires: the system wires. For a matrix they say where it acts. For an operator they give
                the order of its wires, and may add more.
            work_wires: labels for the extra wires, which start in 0. Only as many as needed are
                used.
            time: the time to evolve for. The weights fix tau = alpha * time, so by default it is
                this Walk's tau divided by the alpha of the new H.

        Returns:
            A new Walk. A Walk from :func:`matrix_function` keeps its function of
            (H - shift) / alpha, where shift is the coefficient of the identity in H. If the new H
            has another alpha or shift, the result is no longer f(H), and you get a warning.

        Raises:
            ValueError: if ``time`` gives another tau, or this Walk is controlled or inverted.
        """
        stored = self._stored(self.weights)
        moved = placed_walk(stored, H, time, wires, work_wires, self.settings.few_cnots)
        qml.QueuingManager.remove(self)
        return moved.queue()

    def to_json(self) -> str:
        """The composition, the weights and tau = alpha * time, as JSON text.

        H, the wires and ``minimize`` are not stored.

        Returns:
            Text for :meth:`from_json`, in which every number is exact.

        Raises:
            ValueError: if the Walk is controlled or inverted.
        """
        return walk_storage.write(self._stored(constant_weights(self)))

    @staticmethod
    def from_json(
        text: str | bytes,
        H: HamiltonianLike,
        time: float | None = None,
        *,
        wires: WiresLike | None = None,
        work_wires: WiresLike | None = None,
    ) -> Walk:
        """The Walk that :meth:`to_json` wrote, on any H. A QNode applies it.

        Args:
            text: the JSON itself, not a path. No code in it is run.
            H: the Hamiltonian: a Hermitian PennyLane operator, a dense or sparse matrix, or an
                :class:`Encoding`.
            time: the time to evolve for; by default the one that gives the stored tau = alpha *
                time.
            wires: the system wires. For a matrix they say where it acts. For an operator they give
                the order of its wires, and may add more.
            work_wires: labels for the extra wires, which start in 0. Only as many as needed are
                used.

        Returns:
            A new Walk.

        Raises:
            ValueError: if the text is damaged, too large or of a later version, or ``time`` gives
                another tau.

        Example:
            >>> walk = qw.Walk(qw.Segment([0.77, -0.44, 0.11], qml.Z(0)), time=1.0)
            >>> qw.Walk.from_json(walk.to_json(), 4 * qml.X(0)).time
            0.25
        """
        return placed_walk(walk_storage.read(text), H, time, wires, work_wires).queue()

    def response(self, x: Tensor) -> Tensor:
        """The function F of the eigenvalues of H. On success the circuit applies F / ``scale``.

        Args:
            x: eigenvalues of (H - shift) / alpha, as a number or an array within [-1, 1]. Here
                shift is the coefficient of the identity in H, and alpha is the encoding's
                normalisation.

        Returns:
            Complex values with the shape of ``x``, differentiable in the weights.

        Raises:
            ValueError: if an x is outside [-1, 1].
        """
        value = response(self.settings.shape, self.weights, checked_eigenvalues(x))
        return qml.math.conj(value) if self.settings.inverted else value

    def block(self) -> Tensor:
        """The matrix B that the circuit applies to the system on success, times ``scale``.

        Returns:
            A complex array of shape (2^n, 2^n) on the n system wires, differentiable in the
            weights.

        Raises:
            ValueError: above 13 wires.
            TypeError: if the coefficients of H are being differentiated.
        """
        return block_matrix(self)

    def error(self, time: float | None = None) -> float:
        """An upper bound on ||scale * B - e^{-iHt}||, global phase included.

        B is the matrix that the circuit applies on success. For a :func:`matrix_function`, f(H)
        takes the place of e^{-iHt}.

        Args:
            time: the time t; by default the one that the Walk was given.

        Returns:
            The bound, in the spectral norm.

        Raises:
            TypeError: if there is no time, or ``jax.jit`` hides the weights.
        """
        settings, sign = self.settings, -1 if self.settings.inverted else 1
        if settings.function is not None:
            return goal_of(self, time).error(settings.shape, constant_weights(self))
        if time is None and settings.time is None:
            raise TypeError("error needs the time to compare with: walk.error(time)")
        time = settings.time if time is None else sign * real_value("time", time)
        assert time is not None
        bound = goal_of(self, time).error(settings.shape, constant_weights(self))
        shift = self.encoding.shift
        angle = -shift * time
        missing = abs(np.expm1(1j * shift * (time - (settings.time or 0.0))))
        if missing > bound and settings.time is None:
            warnings.warn(
                f"{missing:.2g} of this error is the global phase of the identity term of H, which "
                "the LCUs leave out; qw.Walk(op, time) adds it",
                stacklevel=2,
            )
        return float(bound + missing + phase_rounding(angle))


def constant_weights(walk: Walk) -> tuple[np.ndarray, ...]:
    """The values that the weights have now, checked against their limits."""
    values = [value for value in map(value_or_none, walk.weights) if value is not None]
    if len(values) < len(walk.weights):
        raise TypeError("certifying needs the values of the weights; call it outside jax.jit")
    return within_limits(walk.settings.shape, values, walk.scale)


def with_settings(walk: Walk, **changes: Any) -> Walk:
    return walk.assemble(walk.data, walk.wires, replace(walk.settings, **changes))


def _require_no_time(time: float | None) -> None:
    if time is not None:
        raise TypeError("a matrix function has no time; leave it out")


def goal_of(walk: Walk, time: float | None = None) -> Goal:
    """The function that the response approximates. With no time, the evolution that fits best."""
    settings = walk.settings
    if settings.function is not None:
        _require_no_time(time)
        return settings.function
    time = settings.time if time is None else real_number("time", time)
    if time is None:
        return EvolutionGoal(settings.shape.fitted_tau(constant_weights(walk)), settings.window)
    return EvolutionGoal(settings.encoding.alpha * time, settings.window)


def _check_function(function: FunctionGoal, encoding: Encoding, time: float | None) -> None:
    _require_no_time(time)
    if any(map(is_trainable, encoding.variables)):
        raise TypeError(
            "a matrix function is fitted to one H, so it has no derivative in H's coefficients; "
            "detach them"
        )
    moved = abs(encoding.alpha - function.alpha) + abs(encoding.shift - function.shift)
    if moved > 1e-12 * function.alpha:
        warnings.warn(
            f"f was fitted for alpha={function.alpha:g} and the identity term {function.shift:g}, "
            f"and this H has {encoding.alpha:g} and {encoding.shift:g}. So the Walk applies f to H "
            "rescaled to the first two; for f(H), call qw.matrix_function again",
            stacklevel=4,
        )
    if function.spectrum is not None:
        require_spectrum(
            encoding, *(encoding.shift + encoding.alpha * x for x in function.interval)
        )


def _heralded_walk(op: Operator, work_wires: Any, few_cnots: bool) -> Walk:
    """The Walk of a matrix function.

    The user did not choose the wires of ``op``, so their number does not limit ``few_cnots``.
    """
    plain = Walk(op)
    if few_cnots:
        plain = with_settings(plain, body_wires=len(plain.wires))
        return with_fewest_cnots(plain, work_wires, prefix="herald.")
    taken = plain.system_wires
    work_wires = spare_wires(work_wires, len(plain.work_wires), taken, prefix="herald.")
    return plain.assemble(plain.data, taken + work_wires, plain.settings)


def placed_walk(
    stored: StoredWalk,
    H: Any,
    time: float | None,
    wires: Any,
    work_wires: Any,
    few_cnots: bool = False,
) -> Walk:
    """A stored Walk on this H, not yet queued."""
    encoding, vectors = as_encoding(H, wires), list(stored.weights)
    if stored.function is not None:
        _check_function(stored.function, encoding, time)
    if stored.tau is not None:
        time = stored.tau / (encoding.alpha or 1) if time is None else real_number("time", time)
        require_tau("Walk", stored.tau, stored.window, encoding, time)

    def next_weights() -> Tensor:
        if not vectors:
            raise ValueError("the circuit has more LCUs than there are vectors of weights")
        return vectors.pop(0)

    with qml.QueuingManager.stop_recording():
        try:
            op = composed(stored.circuit, next_weights, encoding, wires, stored.method)
            if vectors:
                raise ValueError("the circuit has fewer LCUs than there are vectors of weights")
            if stored.function is None:
                walk = Walk(op, time, work_wires, minimize="cnot" if few_cnots else None)
            else:
                walk = _heralded_walk(op, work_wires, few_cnots)
        except (TypeError, OverflowError) as error:
            raise ValueError(f"the Walk cannot be built: {error}") from None
    tau = walk.settings.tau if stored.function is None else walk.queries
    return with_settings(walk, window=stored.window, function=stored.function, tau=tau)
