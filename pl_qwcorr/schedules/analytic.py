"""The paper's weights: Bessel (or Taylor) coefficients for a segment, and the corrections a_m.

Both methods expand in powers of one variable u on the unit circle. For the walk, x = (u - 1/u)/2i,
and for Taylor, -ix = u. A correction should equal the ideal evolution divided by what the stages
before it apply. So its weights are the Fourier coefficients of that ratio, which one FFT gives.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
import pennylane as qml

from pl_qwcorr._base.arrays import Tensor, to_interface, without_trailing_zeros
from pl_qwcorr.schedules.methods.base import PowerSeries
from pl_qwcorr.schedules.response import evaluate, inverse_evolution
from pl_qwcorr.schedules.shape import Shape

#: FFT lengths, tried in turn until a correction's weights have decayed to rounding.
SIZES = tuple(2**power for power in range(7, 13))

#: An LCU with more weights than this is quicker to evaluate by FFT than term by term.
_SHORT = 10


@cache
def circle(method: PowerSeries, size: int) -> np.ndarray:
    """The values of x at ``size`` equally spaced u. The second half is minus the first."""
    angles = 2 * np.pi * np.arange(size // 2) / size
    half = method.on_circle(angles)
    return np.concatenate([half, -half])


def at_minus_x(values: Tensor) -> Tensor:
    """From the values of f(x) on :func:`circle`, those of f(-x)."""
    return values[np.arange(-len(values) // 2, len(values) // 2)]


def coefficients(values: Tensor) -> Tensor:
    """The weights of a function sampled on :func:`circle`, along the last axis."""
    size = values.shape[-1]
    if type(values) is np.ndarray:
        return np.fft.fft(values)[..., : size // 2].real / size
    return qml.math.real(qml.math.fft.fft(values))[..., : size // 2] / size


def _on_circle(method: PowerSeries, weights: Tensor, x: Tensor) -> Tensor:
    """An LCU's value at the points x of :func:`circle`. It undoes :func:`coefficients`."""
    if type(weights) is not np.ndarray or type(x) is not np.ndarray or len(weights) <= _SHORT:
        return method.value(weights, x)
    powers, values = method.all_powers(without_trailing_zeros(weights))
    return np.fft.ifft(np.bincount(powers % len(x), values, len(x)), norm="forward")


def _sampled_correction(shape: Shape, tau: Tensor, inner: Sequence[Tensor], size: int) -> Tensor:
    """The weights of the correction that follows the LCUs ``inner``, by an FFT of this size."""
    x = to_interface(circle(shape.series, size), [tau])
    level = len(inner) - 1
    values = [_on_circle(shape.series, weights, x) for weights in inner]
    values[0] = values[0] * inverse_evolution(tau / shape.total_segments, x)
    stage = evaluate(shape.stages[level], values, at_minus_x)
    return coefficients((1 / stage) ** shape.segments[level])


def correction_series(
    shape: Shape, tau: float, inner: Sequence[np.ndarray], largest_s: float = 1e4
) -> np.ndarray | None:
    """All weights of the correction that follows the LCUs ``inner``, down to rounding level.

    The result is None if the series does not converge, or if its 1-norm exceeds ``largest_s``.
    Either means that the earlier LCUs are too inaccurate. Its length is half the FFT length that
    was used.
    """
    noise = 2.0**-51 * (shape.total_segments + abs(tau) + 1)
    for size in SIZES:
        if size < 4 * len(without_trailing_zeros(inner[0])):
            continue
        with np.errstate(all="ignore"):
            series = _sampled_correction(shape, tau, inner, size)
        if not shape.series.one_norm(series) <= largest_s:
            return None
        if np.abs(series[3 * size // 8 :]).max() <= noise:
            series[3 * size // 8 :] = 0
            return series
    return None


def truncate(series: Tensor, cutoff: int) -> Tensor:
    """The first ``cutoff + 1`` weights, padded with zeros if there are fewer."""
    missing = cutoff + 1 - len(series)
    if missing <= 0:
        return series[: cutoff + 1]
    return qml.math.concatenate([series, to_interface(np.zeros(missing), [series])])


def analytic_weights(shape: Shape, tau: float) -> tuple[np.ndarray, ...]:
    """The weights (v, a, a', ...) of the paper for this shape."""
    segment_tau = tau / max(shape.total_segments, 1)
    weights = [shape.series.exponential(segment_tau, shape.cutoffs[0])]
    for cutoff in shape.cutoffs[1:]:
        series = correction_series(shape, tau, weights)
        if series is None:
            raise ValueError(
                f"with segments={shape.segments} and cutoffs={shape.cutoffs} the segments are too "
                f"coarse to correct at tau={tau:g}: the correction's s is far too large. Use more "
                "segments or larger cutoffs"
            )
        weights.append(truncate(series, cutoff))
    return tuple(weights)


def differentiable_weights(shape: Shape, tau: Tensor, value: float) -> tuple[Tensor, ...]:
    """:func:`analytic_weights` for a trainable ``tau`` whose value is ``value``."""
    constants = analytic_weights(shape, value)
    x = to_interface(circle(shape.series, SIZES[3]), [tau])
    weights = [
        truncate(coefficients(inverse_evolution(-tau / shape.total_segments, x)), shape.cutoffs[0])
    ]
    for level, cutoff in enumerate(shape.cutoffs[1:], 1):
        series = correction_series(shape, value, constants[:level])
        assert series is not None
        # The derivatives of the weights decay more slowly than the weights, most of all at tau = 0.
        # So this FFT is twice as long.
        weights.append(truncate(_sampled_correction(shape, tau, weights, 4 * len(series)), cutoff))
    return tuple(weights)
