"""Mapping unconstrained parameters to weights whose 1-norm stays within its limit.

An LCU has n parameters. Let x_m be the m-th of them, times the number of powers that its weight
stands for (2 for the powers m and -m of the walk). Then

    weights = limit * parameters / sum_m sqrt(|x_m|^2 + 1/n^2).

This map is smooth and one to one. The denominator exceeds the sum of the |x_m|, so the 1-norm s of
the weights is below the limit. The gap to the limit shrinks only as a power of the parameters, and
not exponentially. So even after a large step, the optimizer has a gradient by which to come back.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pennylane as qml
from scipy.linalg import block_diag
from scipy.optimize import brentq

from pl_qwcorr._base.arrays import Tensor, is_traced, stacked, to_interface, value_of
from pl_qwcorr.gates.weighting import LIMIT
from pl_qwcorr.schedules.methods.base import PowerSeries
from pl_qwcorr.schedules.model import Packing, ResponseModel, as_real, from_real
from pl_qwcorr.schedules.shape import Composition
from pl_qwcorr.schedules.weights import as_vector, as_vectors, within_limits

#: The metric is an average over eigenvalues. It takes enough of them to be exact, but their number
#: is kept within these bounds.
_FEWEST_POINTS, _MOST_POINTS = 32, 2048


def _precision(vector: Tensor) -> np.finfo:
    return np.finfo(np.float32 if "32" in str(vector.dtype) else np.float64)


def _safe_limit(vector: Tensor, norm: float) -> float:
    """The limit on the 1-norm, lowered so that rounding cannot carry the weights past it."""
    return LIMIT * norm * (1 - (len(vector) + 4) * float(_precision(vector).eps))


def _smooth_magnitudes(method: PowerSeries, parameters: Tensor, complex_weights: bool) -> Tensor:
    """The terms of the map's denominator. Each complex weight has two parameters."""
    squares = (parameters**2).reshape((1 + complex_weights, -1)).sum(axis=0)
    counts = to_interface(method.multiplicities(len(squares)), [parameters])
    return (squares * counts**2 + len(squares) ** -2.0) ** 0.5


def _constrained(
    method: PowerSeries, parameters: Tensor, complex_weights: bool, norm: float
) -> Tensor:
    """The weights for these parameters, in an LCU that the circuit divides by ``norm``."""
    # Clipping keeps the squares and their derivatives from overflowing. It changes no weight, since
    # the map is constant to rounding for parameters this large.
    largest = float(_precision(parameters).max) ** 0.25
    parameters = qml.math.clip(parameters, -largest, largest)
    denominator = _smooth_magnitudes(method, parameters, complex_weights).sum()
    return from_real(_safe_limit(parameters, norm) * (parameters / denominator), complex_weights)


def _slopes(
    method: PowerSeries, parameters: np.ndarray, complex_weights: bool, norm: float
) -> np.ndarray:
    """The Jacobian of :func:`_constrained`, with a row for each parameter."""
    magnitudes = _smooth_magnitudes(method, parameters, complex_weights)
    growth = parameters * np.tile(
        method.multiplicities(len(magnitudes)) ** 2 / magnitudes, 1 + complex_weights
    )
    change = np.eye(len(parameters)) - np.outer(growth, parameters) / magnitudes.sum()
    return _safe_limit(parameters, norm) / magnitudes.sum() * change


def _unconstrained(
    method: PowerSeries, weights: np.ndarray, complex_weights: bool, norm: float
) -> np.ndarray:
    """The inverse of :func:`_constrained`, for weights within their limit."""
    count, eps = len(weights), np.finfo(float).eps
    relative = weights / _safe_limit(as_real(weights, complex_weights), norm)
    shares = np.abs(relative) * method.multiplicities(count)

    def excess(floor: float) -> float:
        """The function whose root is 1 / (n * denominator), which then fixes the parameters."""
        return np.hypot(shares, floor).sum() - 1

    on_the_limit = excess(eps / count) >= 0
    floor = eps / count if on_the_limit else brentq(excess, eps / count, 2, xtol=eps / count)
    return as_real(relative / (count * floor), complex_weights)


def _constant(name: str, vectors: tuple[Tensor, ...]) -> list[np.ndarray]:
    if any(map(is_traced, vectors)):
        raise TypeError(
            f"{name} gives constants, so a gradient cannot pass through it; call it outside the "
            "cost function and jax.jit"
        )
    return [np.array(value_of(vector)) for vector in vectors]


class FreeParameters:
    """The methods of schedules and Walks that let any optimizer train their weights."""

    def _circuit_and_weights(self) -> tuple[Composition, float, tuple[Tensor, ...]]:
        """The shape, the scale and the present weights."""
        raise NotImplementedError

    @property
    def s_limits(self) -> tuple[float, ...]:
        """The largest 1-norm s that each weight vector may have.

        s sums the absolute weights of all powers of the walk step, negative powers included. The
        circuit divides each linear combination by a fixed number, and s must stay below that.
        """
        shape, scale, _ = self._circuit_and_weights()
        return tuple(LIMIT * norm for norm in shape.norms(scale)) if shape.is_series else (np.inf,)

    def _parameter_vectors(self, parameters: Any, packing: Packing) -> tuple[Tensor, ...]:
        """One real vector for each weight vector, from those or from one flat vector."""
        listed = isinstance(parameters, list | tuple) and parameters
        if listed and not any(isinstance(p, list | tuple) or getattr(p, "ndim", 0) for p in listed):
            parameters = stacked("parameters", parameters)
        if getattr(parameters, "ndim", 0) != 1 or str(parameters.dtype) == "object":
            return as_vectors("parameters", parameters, [p.stop - p.start for p in packing.parts])
        flat = as_vector("parameters", parameters, packing.size)
        return tuple(flat[part] for part in packing.parts)

    def _for_each_lcu(self, function: Any, vectors: Any, packing: Packing) -> tuple:
        shape, scale, _ = self._circuit_and_weights()
        triples = zip(vectors, packing.is_complex, shape.norms(scale), strict=True)
        return tuple(function(shape.series, *triple) for triple in triples)

    def constrain(self, parameters: Any) -> tuple[Tensor, ...]:
        """Weights within ``s_limits``, as a smooth function of parameters that have no limits.

        Call it inside a cost function, so that no step of an optimizer can exceed the limits. It
        works in every interface, and under ``jax.jit`` and ``jax.vmap``. The angles of
        ``method="qsp"`` have no limit, and are returned unchanged.

        Args:
            parameters: any finite real vectors with the lengths of ``weights``, or all of them
                joined into one flat vector. Complex weights take twice as many, the real parts
                first.

        Returns:
            One vector for each of ``weights``, of the same array type, in double precision.

        Raises:
            ValueError: if a vector is missing, has another length or is not finite.

        Example:
            >>> s = qw.schedule(2.0, segments=(2,), cutoffs=(2, 4))
            >>> weights = s.constrain([np.full(3, 1e9), np.arange(5)])
            >>> bool(np.all(np.array(s.s(weights)) <= s.s_limits))
            True
        """
        shape, _, own = self._circuit_and_weights()
        vectors = self._parameter_vectors(parameters, packing := Packing(own))
        return self._for_each_lcu(_constrained, vectors, packing) if shape.has_limits else vectors

    def unconstrain(self, weights: Any) -> tuple[np.ndarray, ...]:
        """The parameters that :meth:`constrain` maps to ``weights``. Start training from them.

        Args:
            weights: vectors in the form of ``self.weights``, within ``s_limits``.

        Returns:
            One real NumPy vector for each of them.

        Raises:
            ValueError: if the 1-norms of the weights exceed ``s_limits``.
            TypeError: if the weights are being differentiated or compiled.

        Example:
            >>> s = qw.schedule(2.0, segments=(2,), cutoffs=(2, 4))
            >>> np.allclose(s.constrain(s.unconstrain(s.weights))[1], s.weights[1])
            True
        """
        shape, scale, own = self._circuit_and_weights()
        packing = Packing(own)
        vectors = as_vectors("weights", weights, list(map(len, own)), packing.is_complex)
        values = within_limits(shape, _constant("unconstrain", vectors), scale)
        return self._for_each_lcu(_unconstrained, values, packing) if shape.has_limits else values

    def metric(self, parameters: Any) -> np.ndarray:
        """The metric tensor of the parameters, for natural gradient descent.

        It says how far the :meth:`response` moves with the parameters. It is Re(J^dagger J) / n,
        where J is the Jacobian of the response at n Chebyshev points. Give it to
        ``qml.QNGOptimizer`` as ``metric_tensor_fn``. It runs no circuit.

        Args:
            parameters: the free parameters that :meth:`constrain` takes, usually as one flat
                vector.

        Returns:
            A square NumPy array, with a row for each entry of the flat vector.

        Raises:
            TypeError: if the parameters are being differentiated or compiled.

        Example:
            >>> s = qw.schedule(2.0, segments=(2,), cutoffs=(2, 4))
            >>> s.metric(np.concatenate(s.unconstrain(s.weights))).shape
            (8, 8)
        """
        shape, _, own = self._circuit_and_weights()
        vectors = _constant("metric", self._parameter_vectors(parameters, packing := Packing(own)))
        count = min(max(shape.queries + 1, _FEWEST_POINTS), _MOST_POINTS)
        x = np.cos(np.pi * (np.arange(count) + 0.5) / count)
        model = ResponseModel(shape, self.constrain(vectors), x)
        rows = model.jacobian(model.start)
        if shape.has_limits:
            rows = block_diag(*self._for_each_lcu(_slopes, vectors, packing)) @ rows
        return (rows.conj() @ rows.T).real / count
