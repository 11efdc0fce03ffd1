"""The 1-norm s of a weight vector, its limit, and the checks on weights that users give."""

import math
from collections.abc import Sequence, Set
from typing import Any

import numpy as np

from pl_qwcorr._base.arrays import Tensor, as_double, checked, stacked, to_interface, value_or_none
from pl_qwcorr._base.value import distinct_texts
from pl_qwcorr.gates.weighting import LIMIT
from pl_qwcorr.schedules.methods.base import PowerSeries
from pl_qwcorr.schedules.shape import Composition, Shape

#: The 1-norm of chosen, projected and tuned weights stays below this share of the LCU's norm. So a
#: small step of an optimizer does not exceed the limit.
TARGET = 0.9995

#: An LCU that is not amplified is divided by this multiple of its 1-norm s, which leaves room for
#: training.
HERALD_ROOM = 1.01


def scale_of(shape: Shape, weights: Sequence[np.ndarray]) -> float:
    """The subnormalisation: the circuit applies F / scale. It is 1 if OAA amplifies every LCU."""
    if not shape.heralded or shape.empty:
        return 1.0
    scale = max(1.0, HERALD_ROOM * float(shape.series.one_norm(weights[-1])))
    if math.isinf(scale):
        raise ValueError(
            f"weights[{shape.rounds}] is too large: its s (the sum of absolute weights over all "
            "powers) overflows. Apply plan.project(weights) first"
        )
    return scale


def shrink(method: PowerSeries, weights: Tensor, limit: float) -> Tensor:
    """The nearest vector with s <= limit in the Euclidean norm, by soft thresholding."""
    values = value_or_none(weights)
    if values is None:
        raise TypeError(
            "project needs the values of the weights, so it works only outside jax.jit and "
            "jax.vmap. Inside them, train free parameters and use plan.constrain(parameters)"
        )
    if method.one_norm(values) <= limit:
        return weights
    counts = method.multiplicities(len(values))
    # Absolute values are measured from the largest one. Otherwise the limit would be lost in the
    # rounding of huge weights.
    sizes = np.abs(values) / counts
    largest = sizes.max()
    gaps = np.maximum(sizes - largest, -2 * limit)  # any further below are set to 0 anyway
    order = np.argsort(-gaps)
    squares = counts[order] ** 2
    thresholds = (np.cumsum(squares * gaps[order]) - limit) / np.cumsum(squares)
    kept = gaps > thresholds.max()
    # The same threshold once more, from the weights themselves, so that it has a derivative.
    direction = to_interface(kept * np.sign(values) * counts, [weights])
    relative = to_interface(kept * 1.0, [weights]) * weights - float(largest) * direction
    threshold = ((direction * relative).sum() - limit) / float((counts[kept] ** 2).sum())
    return relative - threshold * direction


def as_vector(
    name: str, weights: Any, length: int | None = None, may_be_complex: bool = False
) -> Tensor:
    """``weights`` as a finite vector in double precision, keeping its derivative."""
    weights = stacked(name, weights)
    if not hasattr(weights, "shape") or len(weights.shape) != 1 or weights.shape[0] == 0:
        raise ValueError(
            f"{name} must be a non-empty vector (batches of weights are not supported), got "
            f"{getattr(weights, 'shape', weights)!r}"
        )
    if length is not None and len(weights) != length:
        raise ValueError(
            f"{name} must have length {length}, one for each of 0..{length - 1}, got {len(weights)}"
        )
    kinds = ("float", "int", "complex") if may_be_complex else ("float", "int")
    if not any(kind in str(weights.dtype) for kind in kinds):
        raise TypeError(
            f"{name} must be {'' if may_be_complex else 'real '}numbers, got dtype {weights.dtype}"
        )
    values = value_or_none(weights)
    if values is not None and not np.isfinite(values).all():
        raise ValueError(f"{name} must be finite, but contains NaN or infinity")
    return as_double(weights)


def as_weights(
    shape: Composition, weights: Any, may_be_complex: bool = False
) -> tuple[Tensor, ...]:
    """``weights`` as one vector of the right length for each cutoff."""
    lengths = [cutoff + 1 for cutoff in shape.cutoffs]
    return as_vectors("weights", weights, lengths, [may_be_complex] * len(lengths))


def as_vectors(
    name: str, weights: Any, lengths: list[int], may_be_complex: Sequence[bool] = ()
) -> tuple[Tensor, ...]:
    """``weights`` as one vector for each of ``lengths``, which are real by default."""
    kinds = may_be_complex or [False] * len(lengths)
    sized = hasattr(weights, "__len__") and getattr(weights, "shape", None) != ()
    if not sized or isinstance(weights, Set) or len(weights) != len(lengths):
        got = f"a {type(weights).__name__} of length {len(weights)}" if sized else repr(weights)
        raise ValueError(
            f"{name} must be a tuple of {len(lengths)} vector(s) with lengths {lengths}, "
            f"like plan.weights; got {got}"
        )
    return tuple(as_vector(f"{name}[{j}]", weights[j], n, kinds[j]) for j, n in enumerate(lengths))


def within_limit(name: str, method: PowerSeries, weights: Tensor, norm: float) -> Tensor:
    """``weights`` themselves, or an error if their s is too large for an LCU divided by ``norm``.

    Under ``jax.jit`` the check runs with the compiled function.
    """

    def check(values: np.ndarray) -> None:
        s = method.one_norm(np.asarray(values))
        if not s <= LIMIT * norm:
            size, limit = distinct_texts(s, LIMIT * norm)
            raise ValueError(
                f"{name} has s = {size} (the sum of absolute weights over all powers), which is "
                f"too large: the limit is {limit}. Train free parameters, and use "
                "plan.constrain(parameters) as the weights. For fixed weights, take the nearest "
                "valid ones with plan.project(weights), or use more segments"
            )

    return checked(check, weights)


def within_limits(
    shape: Composition, weights: Sequence[Tensor], scale: float
) -> tuple[Tensor, ...]:
    """:func:`within_limit` for every level."""
    if not shape.has_limits:
        return tuple(weights)
    return tuple(
        within_limit(f"weights[{level}]", shape.series, vector, norm)
        for level, (vector, norm) in enumerate(zip(weights, shape.norms(scale), strict=True))
    )
