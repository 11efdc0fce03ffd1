"""``Schedule``: a circuit's sizes, weights and certified error, none of which depend on H."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np
import pennylane as qml

from pl_qwcorr._base.arrays import (
    Tensor,
    frozen,
    is_torch_tracked,
    is_traced,
    to_interface,
    value_or_none,
    without_trailing_zeros,
)
from pl_qwcorr._base.value import Summarized, round_up
from pl_qwcorr.schedules import response as scalar
from pl_qwcorr.schedules import storage
from pl_qwcorr.schedules import weights as limits
from pl_qwcorr.schedules.certificate import certify, quarter_grid, success_bound
from pl_qwcorr.schedules.constraint import FreeParameters
from pl_qwcorr.schedules.shape import Shape


@dataclass(frozen=True, eq=False, repr=False)
class Schedule(Summarized, FreeParameters):
    """A circuit's approximation of e^{-i tau x}. It is immutable, and :func:`schedule` makes it.

    It holds everything about a circuit that does not depend on H. The circuit is made of linear
    combinations of unitaries (LCUs), whose terms are powers of the walk step. The schedule has
    their number, their highest powers (``cutoffs``), their coefficients (``weights``) and the
    error.

    The circuit applies one function F, the :meth:`response`, to each eigenvalue x of H / alpha.
    Here alpha is the number by which the encoding divides H, so x lies in [-1, 1]. At tau = 0 the
    circuit is empty, with ``segments == (0,)``.

    Attributes:
        tau: alpha times the time.
        weights: one real vector for each cutoff, ``(v_0..v_M, a_0..a_N, ...)``. Entry m is the
            coefficient of the m-th power of the walk step, in a segment (v) or a correction (a).
            The power -m has (-1)^m times that coefficient. For ``method="qsp"`` the weights are
            rotation angles.
        analytic_weights: the weights that Berry and Novo's formulas give for the same circuit.
            Training leaves them alone.
        window: the largest ||H|| / alpha for which ``error`` holds; 1 unless :func:`tune` set it.
        history: the cost before :func:`train` and after each of its steps; otherwise empty. It
            takes no part in comparisons, and is not stored as JSON.

    Example:
        >>> s = qw.schedule(2.0, segments=(2,), cutoffs=(2, 6))
        >>> s.queries, [len(w) for w in s.weights]
        (54, [3, 7])
        >>> bool(abs(s.response(0.3) - np.exp(-0.6j)) <= s.error)
        True
    """

    tau: float
    shape: Shape
    weights: tuple[np.ndarray, ...]
    analytic_weights: tuple[np.ndarray, ...]
    window: float = 1.0
    history: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        for name in ("weights", "analytic_weights"):
            object.__setattr__(self, name, tuple(map(frozen, getattr(self, name))))

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()

    def _identity(self) -> tuple[Any, ...]:
        return self.tau, self.shape, self.window, *map(without_trailing_zeros, self.weights)

    def _circuit_and_weights(self) -> tuple[Shape, float, tuple[np.ndarray, ...]]:
        return self.shape, self.scale, self.weights

    @property
    def method(self) -> str:
        """The method, which is ``"walk"``, ``"taylor"`` or ``"qsp"`` (signal processing)."""
        return self.shape.method

    @property
    def rounds(self) -> int:
        """The number of rounds of correction."""
        return self.shape.rounds

    @property
    def amplify(self) -> str:
        """What the last oblivious amplitude amplification (OAA) is applied to.

        It is ``"all"`` for the segments and the correction together, ``"correction"`` for the
        correction alone, or ``"none"`` if it is left out.
        """
        return self.shape.amplify

    @property
    def oaa_steps(self) -> int:
        """The number of steps of oblivious amplitude amplification (OAA) in a segment."""
        return self.shape.oaa_steps

    @property
    def segments(self) -> tuple[int, ...]:
        """The number of segments ``(r,)``, or one number ``(r, r', ...)`` for each round."""
        return self.shape.segments

    @property
    def cutoffs(self) -> tuple[int, ...]:
        """The walk step's highest power in a segment and in each correction, ``(M, N, ...)``."""
        return self.shape.cutoffs

    @property
    def queries(self) -> int:
        """How often the circuit uses H, in walk steps or in a Taylor series' block encodings."""
        return self.shape.queries

    @cached_property
    def error(self) -> float:
        """An upper bound on ``|F(x) - e^{-i tau x}|`` for all ``|x| <= window``.

        F is the :meth:`response`, and ``window`` is 1 unless :func:`tune` set it. So this bounds
        the error of the circuit in the spectral norm, for every H of this tau.
        """
        return _certified(self)

    @cached_property
    def scale(self) -> float:
        """The subnormalisation. On success, the circuit applies the evolution divided by this.

        It is 1 unless ``amplify="none"``. Such a circuit succeeds about once in scale^2 runs.
        """
        return limits.scale_of(self.shape, self.weights)

    @property
    def success_probability(self) -> float:
        """A lower bound, ((1 - error) / scale)^2, on the probability that all work wires read 0."""
        return success_bound(self.error, self.scale)

    def response(self, x: Tensor, weights: Any = None) -> Tensor:
        """The function F(x) that approximates e^{-i tau x}. The circuit applies F(x) / ``scale``.

        Args:
            x: eigenvalues of H / alpha, as a number or an array within [-1, 1].
            weights: a tuple of vectors like ``self.weights``, which is the default.

        Returns:
            Complex values with the shape of ``x``, differentiable in ``weights``.

        Raises:
            ValueError: if an x is outside [-1, 1], or the weights have other lengths or exceed
                ``s_limits``.
        """
        x = scalar.checked_eigenvalues(x)
        return scalar.response(self.shape, checked_weights(self, weights), x)

    def loss(self, weights: Any = None) -> Tensor:
        """The mean of ``|F(x) - e^{-i tau x}|^2`` over a Chebyshev grid of ``|x| <= window``.

        F is the :meth:`response`. This is a cost for training the weights that runs no circuit.

        Args:
            weights: a tuple of vectors like ``self.weights``, which is the default.

        Returns:
            A real scalar, differentiable in ``weights``.

        Raises:
            ValueError: if the weights have other lengths or exceed ``s_limits``.
        """
        vectors = checked_weights(self, weights)
        x = quarter_grid(min(64 + 4 * (3 * self.cutoffs[0] + sum(self.cutoffs[1:])), 2**14))
        x = self.window * x
        ideal = to_interface(np.exp(-1j * self.tau * x), vectors)
        difference = scalar.response(self.shape, vectors, x) - ideal
        return (qml.math.real(difference) ** 2 + qml.math.imag(difference) ** 2).mean()

    def s(self, weights: Any = None) -> tuple[Tensor, ...]:
        """The 1-norm s of each weight vector, which a circuit can hold only up to ``s_limits``.

        It sums the absolute weights c_m of all powers. For the walk, whose powers -m and m share a
        weight, that is ``|c_0| + 2 sum |c_m|``. For Taylor it is ``sum |c_m|``.

        Args:
            weights: a tuple of vectors like ``self.weights``, which is the default.

        Returns:
            One real scalar for each cutoff, differentiable in ``weights``.

        Raises:
            ValueError: if the weights have other lengths, or are the angles of ``method="qsp"``.
        """
        if not self.shape.is_series:
            raise ValueError(f"the weights of method={self.method!r} are angles, which have no s")
        vectors = self.weights if weights is None else limits.as_weights(self.shape, weights)
        return tuple(self.shape.series.one_norm(vector) for vector in vectors)

    def project(self, weights: Any) -> tuple[Tensor, ...]:
        """The nearest weights whose 1-norms s are safely within ``s_limits``.

        Args:
            weights: finite real vectors with the lengths of ``self.weights``.

        Returns:
            One vector for each cutoff, of the same length and array type.

        Raises:
            ValueError: if a vector is missing, has another length or is not finite.
            TypeError: under ``jax.jit`` or ``jax.vmap``, where :meth:`constrain` works.
        """
        vectors = limits.as_weights(self.shape, weights)
        if not self.shape.is_series:
            return vectors
        return tuple(
            limits.shrink(self.shape.series, vector, limits.TARGET * norm)
            for vector, norm in zip(vectors, self.shape.norms(self.scale), strict=True)
        )

    def with_weights(self, weights: Any) -> Self:
        """A copy that has these weights, with its error bound computed again.

        Args:
            weights: constant vectors in the form of ``self.weights``.

        Returns:
            A schedule or plan like this one, with an empty ``history``.

        Raises:
            ValueError: if the weights have other lengths, or their 1-norms exceed ``s_limits``.
            TypeError: if they are being differentiated. :class:`Evolution` takes such weights.
        """
        vectors = limits.as_weights(self.shape, weights)
        values = tuple(array for array in map(value_or_none, vectors) if array is not None)
        if len(values) < len(vectors) or any(map(is_traced, vectors)):
            raise TypeError(
                "with_weights stores constants, so a gradient cannot pass through it; use "
                "qw.Evolution(plan, weights=...) or plan.loss(weights)"
            )
        if any(map(is_torch_tracked, vectors)):
            warnings.warn(
                "with_weights stores constants, so no gradient will reach these tensors; detach "
                "them, or use qw.Evolution(plan, weights=...)",
                stacklevel=2,
            )
        limits.within_limits(self.shape, values, limits.scale_of(self.shape, values))
        return replace(self, weights=values, history=())

    def to_json(self) -> str:
        """The schedule with its weights as JSON text. A plan gives that of its schedule.

        Returns:
            Text for :meth:`from_json`, in which every number is exact.

        Example:
            >>> s = qw.schedule(2.0, 1e-8)
            >>> qw.Schedule.from_json(s.to_json()) == s
            True
        """
        values = self.tau, self.shape, self.weights, self.analytic_weights, self.window
        return storage.write(storage.Stored(*values))

    @staticmethod
    def from_json(text: str | bytes) -> Schedule:
        """The schedule that :meth:`to_json` wrote, with its error bound computed again.

        Args:
            text: the JSON itself, not a path. Bytes may be UTF-8, UTF-16 or UTF-32.

        Returns:
            A ``Schedule``, also if a plan was stored.

        Raises:
            TypeError: if ``text`` is neither str nor bytes.
            ValueError: if it is damaged, holds no valid schedule or is of a newer version.

        Example:
            >>> qw.Schedule.from_json(qw.plan(2 * qml.X(0), time=1.5).to_json()).tau
            3.0
        """
        return Schedule(*storage.read(text))

    def _summary(self) -> list[tuple[str, str]]:
        options = {"rounds": self.rounds, "amplify": self.amplify, "oaa_steps": self.oaa_steps}
        plain = {"rounds": None if self.shape.is_series else 0, "amplify": "all", "oaa_steps": 1}
        method = [self.method] + [f"{k}={v}" for k, v in options.items() if v != plain[k]]
        analytic = all(map(np.array_equal, self.weights, self.analytic_weights))
        return [
            ("method", ", ".join(method)),
            ("tau", f"{self.tau:.6g}"),
            ("segments", str(self.segments)),
            ("cutoffs", str(self.cutoffs)),
            ("weights", "analytic" if analytic else "trained"),
            ("queries", f"{self.queries:,}"),
            ("error", error_text(self.error, self.window)),
            ("success", success_text(self.success_probability, self.scale, self.shape.heralded)),
        ]


def error_text(error: float, window: float) -> str:
    only = f", only if ||H|| <= {window:g} alpha (window)" if window < 1 else ""
    return f"<= {round_up(error)}{only}"


def success_text(probability: float, scale: float, heralded: bool) -> str:
    bound = f">= {np.floor(1e9 * probability) / 1e9:.9g}"
    return f"{bound}, heralded, scale {scale:.4g}" if heralded else bound


@lru_cache(maxsize=64)
def _certified(schedule: Schedule) -> float:
    """The certified error. It is cached, so that a plan and its schedule compute it only once."""
    return certify(schedule.shape, schedule.tau, schedule.weights, schedule.window)


def checked_weights(schedule: Schedule, weights: Any) -> tuple[Tensor, ...]:
    """Check ``weights`` against the schedule's lengths and limits. None gives its own weights."""
    if weights is None:
        return schedule.weights
    return limits.within_limits(
        schedule.shape, limits.as_weights(schedule.shape, weights), schedule.scale
    )
