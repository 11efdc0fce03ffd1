"""The scalar function F(x) that a circuit applies to each eigenvalue x of H/alpha.

The weights enter only through arithmetic operators. So every function here works on the arrays of
NumPy, autograd, JAX and PyTorch, and is differentiable.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pennylane as qml

from pl_qwcorr._base.arrays import Tensor, is_differentiated, stacked, to_interface, value_or_none
from pl_qwcorr.schedules.methods.base import Method
from pl_qwcorr.schedules.shape import (
    Amplified,
    Composition,
    Node,
    Product,
    Scaled,
    Signal,
    Sum,
    oaa_norm,
)

#: Maps the values of f(x) to those of f(-x), which for real x are their conjugates.
Mirror = Callable[[Tensor], Tensor]


def checked_eigenvalues(x: Any) -> Tensor:
    if isinstance(x, list | tuple | range):
        x = stacked("x", x)
        if not is_differentiated(x):
            x = np.asarray(x)
            with suppress(TypeError, ValueError, OverflowError):  # refused below
                x = x if x.dtype.kind == "c" else x.astype(float)
    values = value_or_none(x)
    if values is not None and (
        values.dtype.kind not in "iuf" or not (np.abs(values) <= 1 + 1e-12).all()
    ):
        raise ValueError(
            "x is an eigenvalue of H / alpha, so it must be real and within [-1, 1]; "
            "divide by plan.alpha"
        )
    return x


def amplified(value: Tensor, modulus_squared: Tensor, steps: int) -> Tensor:
    """The value of a block after ``steps`` steps of oblivious amplitude amplification (OAA).

    k steps turn a success amplitude sin(phi) into sin((2k + 1) phi). One step turns the value f
    into f (3 - |f|^2) / 2.
    """
    norm = oaa_norm(steps)
    twice_cosine = 2 - modulus_squared * (4 / norm**2)
    previous, current = 1.0, twice_cosine + 1
    for _ in range(steps - 1):
        previous, current = current, twice_cosine * current - previous
    return value * current * (1 / norm)


def evaluate(
    node: Node, values: Sequence[Tensor] | Mapping[int, Tensor], mirror: Mirror = np.conj
) -> Tensor:
    """The value of ``node``, given the value of each level's leaf."""
    match node:
        case Sum(level) | Signal(level):
            return values[level]
        case Amplified(body, steps):
            value = evaluate(body, values, mirror)
            return amplified(value, value * mirror(value), steps)
        case Scaled(body, factor):
            return evaluate(body, values, mirror) * factor
        case Product(body, repeats, tail):
            value = evaluate(body, values, mirror) ** repeats
            return value if tail is None else value * evaluate(tail, values, mirror)


def response(shape: Composition, weights: Sequence[Tensor], x: Tensor) -> Tensor:
    """F(x) for real x."""
    x, *weights = (to_interface(array, [x, *weights]) for array in (x, *weights))
    return evaluate(shape.tree, [shape.algorithm.value(w, x) for w in weights], qml.math.conj)


def inverse_evolution(tau: Tensor, x: Tensor) -> Tensor:
    """The inverse of the ideal evolution, e^{i tau x}."""
    exponent = 1j * (tau * x)
    return np.exp(exponent) if type(exponent) is np.ndarray else qml.math.exp(exponent)


def relative_value(method: Method, weights: Tensor, share: float, x: Tensor) -> Tensor:
    """A leaf's value, divided by the ideal evolution for its ``share`` of tau.

    OAA commutes with a phase. So with these values at its leaves, every node of the tree evaluates
    to its ratio to the ideal evolution. That ratio is near 1, and varies slowly however large tau
    is.
    """
    value = method.value(weights, x)
    return value * inverse_evolution(share, x) if share else value


def relative_values(
    shape: Composition, tau: float, weights: Sequence[Tensor], x: Tensor
) -> list[Tensor]:
    pairs = zip(weights, shape.shares(tau, weights), strict=True)
    return [relative_value(shape.algorithm, vector, share, x) for vector, share in pairs]
