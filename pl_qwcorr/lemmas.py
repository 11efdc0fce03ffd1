"""The bounds and scalings of Berry and Novo's paper, as functions.

The bounds, written ``<~``, drop higher-order terms as the paper's do. So they certify nothing;
``plan.error`` does. The terms are those of :func:`pl_qwcorr.schedule`. The manual's page on the
paper's lemmas lists where these differ from the printed text.

References:
    Berry and Novo, `arXiv:1606.03443 <https://arxiv.org/abs/1606.03443>`__.
"""

import math
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import jv, lambertw

from pl_qwcorr._base.arguments import integer, real_number
from pl_qwcorr._base.arrays import stacked
from pl_qwcorr.schedules.analytic import correction_series
from pl_qwcorr.schedules.methods.walk import METHOD as WALK
from pl_qwcorr.schedules.shape import Shape

__all__ = [
    "ZETA",
    "ZETA_PRIME",
    "bessel_tail",
    "laurent",
    "lemma2",
    "lemma4",
    "lemma5",
    "lemma6",
    "lemma7",
    "lower_bound_scaling",
    "s",
    "theorem1_scaling",
    "theorem2_scaling",
    "uncorrected_scaling",
]

#: The constant zeta of Lemmas 4, 5 and 7. It solves e^{1 + 1/(2 zeta)} = 2 zeta, and is about
#: 1.7956.
ZETA = float(1 / (2 * lambertw(1 / math.e).real))

#: The constant zeta' of Lemma 7. It solves zeta'^5 (sqrt(2) - 2 zeta')^2 = 16 sqrt(2), and is about
#: 1.5294.
ZETA_PRIME = float(brentq(lambda y: y**5 * (2**0.5 - 2 * y) ** 2 - 16 * 2**0.5, 1, 2, xtol=1e-15))


def s(coefficients: Any) -> float:
    """The 1-norm ``s(F) = sum_n |F_n|`` of a linear combination of powers of the walk step.

    Args:
        coefficients: the weights of all powers, negative ones included, as from :func:`laurent`.

    Returns:
        The sum of their absolute values.

    Example:
        >>> qw.lemmas.s([0.25, 1.0, -0.25])
        1.5
    """
    return float(np.abs(coefficients).sum())


def laurent(weights: Any) -> np.ndarray:
    """Add the weights of the walk step's negative powers, by Lemma 3's c_{-m} = (-1)^m c_m.

    Args:
        weights: c_0..c_M, such as one vector of a plan's ``weights``.

    Returns:
        c_{-M}..c_M, of shape (2M + 1,).

    Example:
        >>> qw.lemmas.laurent([1.0, 0.5, 0.25])
        array([ 0.25, -0.5 ,  1.  ,  0.5 ,  0.25])
    """
    weights = np.asarray(stacked("weights", weights))
    return WALK.all_powers(weights)[1].astype(weights.dtype)


def bessel_tail(z: float, cutoff: int) -> float:
    """The 1-norm of the weights that a segment's cutoff drops, ``sum_{|m| > M} |J_m(z)|``.

    The paper calls it s(Delta).

    Args:
        z: the argument of the Bessel functions J_m, which is -tau / r for r segments.
        cutoff: M, the highest power that is kept.

    Returns:
        That sum.

    Raises:
        ValueError: if ``cutoff`` is negative.

    Example:
        >>> round(qw.lemmas.bessel_tail(-1.0, 2), 6)
        0.044625
    """
    z, cutoff = real_number("z", z), integer("cutoff", cutoff, 0)
    return 2 * s(jv(np.arange(cutoff + 1, cutoff + 2 * math.ceil(abs(z)) + 40), z))


def _require(holds: Any, premise: str) -> None:
    if not holds:
        raise ValueError(f"the lemma says nothing here, since it needs {premise}")


def _check_segment(z: float, cutoff: int, segments: int) -> None:
    integer("segments", segments, 1)
    _require(integer("cutoff", cutoff, 0) >= 2, "M >= 2")
    segment = WALK.exponential(-real_number("z", z), cutoff)
    _require(WALK.one_norm(segment) <= 2, "a segment with s <= 2")


def _check_compound(z: float, cutoff: int, segments: int, outer_segments: int) -> None:
    _check_segment(z, cutoff, segments)
    integer("outer_segments", outer_segments, 1)
    _require(2 * segments * bessel_tail(z, cutoff) <= math.log(2), "r <= log(2) / (2 s(Delta))")


def _power_product(doublings: int, ratio: float, power: int) -> float:
    """2^doublings ratio^power, without overflow on the way."""
    if ratio == 0:
        return 0.0 if power else _power_product(doublings, 1, 0)
    exponent = doublings * math.log(2) + power * math.log(ratio)
    return math.exp(exponent) if exponent < 709 else math.inf


def _norm_bound(tail: float, repeats: int) -> float:
    """(1 - 2 tail)^-repeats, the right-hand side of Lemmas 2 and 6."""
    _require(tail < 0.5, "the weights that are cut off to sum to less than 1/2")
    return _power_product(0, 1 / (1 - 2 * tail), repeats)


def lemma2(z: float, cutoff: int, segments: int) -> float:
    """Lemma 2's bound on the 1-norm of the correction's weights a_m.

    It reads::

        sum_m |a_m| <~ (1 - 2 sum_{|m| > M} |J_m(z)|)^-r

    Args:
        z: -tau / r. A segment's weights are the Bessel functions J_m(z).
        cutoff: M, the highest power in a segment.
        segments: r, the number of segments.

    Returns:
        The right-hand side.

    Raises:
        ValueError: unless M >= 2, a segment has s <= 2, and :func:`bessel_tail` is below 1/2.

    Example:
        >>> round(qw.lemmas.lemma2(-100 / 91, 3, 91), 2)
        4.36
    """
    _check_segment(z, cutoff, segments)
    return _norm_bound(bessel_tail(z, cutoff), segments)


def lemma4(z: float, cutoff: int, segments: int, correction_cutoff: int) -> float:
    """Lemma 4's bound on the 1-norm of the weights that the correction's cutoff drops.

    With zeta for :data:`ZETA`, it reads::

        sum_{|m| > N} |a_m| <~ 2^{r+1} (|z| zeta / M)^{N+1}

    Args:
        z: -tau / r. A segment's weights are the Bessel functions J_m(z).
        cutoff: M, the highest power in a segment.
        segments: r, the number of segments.
        correction_cutoff: N, the highest power in the correction.

    Returns:
        The right-hand side.

    Raises:
        ValueError: unless M >= 2, a segment has s <= 2, and ``M >= |z| zeta``.

    Example:
        >>> round(qw.lemmas.lemma4(-1.0, 4, 2, 12), 6)
        0.00024
    """
    return 2 * lemma5(z, cutoff, segments, integer("correction_cutoff", correction_cutoff, 0) + 1)


def lemma5(z: float, cutoff: int, segments: int, m: int) -> float:
    """Lemma 5's bound on one weight of the correction.

    With zeta for :data:`ZETA`, it reads::

        |a_m| <~ 2^r (|z| zeta / M)^|m|

    Args:
        z: -tau / r. A segment's weights are the Bessel functions J_m(z).
        cutoff: M, the highest power in a segment.
        segments: r, the number of segments.
        m: the power, of either sign.

    Returns:
        The right-hand side.

    Raises:
        ValueError: unless M >= 2, a segment has s <= 2, and ``M >= |z| zeta``.

    Example:
        >>> round(qw.lemmas.lemma5(-1.0, 4, 2, -5), 4)
        0.0729
    """
    _check_segment(z, cutoff, segments)
    _require(cutoff >= abs(z) * ZETA, "M >= |z| zeta")
    return _power_product(segments, abs(z) * ZETA / cutoff, abs(integer("m", m, -math.inf)))


def lemma6(z: float, cutoff: int, segments: int, outer_segments: int) -> float:
    """Lemma 6's bound on the 1-norm of the second correction's weights a'_m.

    The first correction has the cutoff N = 3rM, and its weights a_m are computed here. The bound
    reads::

        sum_m |a'_m| <~ (1 - 2 sum_{|m| > N} |a_m|)^-r'

    Args:
        z: -tau / (r r'). A segment's weights are the Bessel functions J_m(z).
        cutoff: M, the highest power in a segment.
        segments: r, the number of segments before each first correction.
        outer_segments: r', how often the r segments and their correction are repeated.

    Returns:
        The right-hand side.

    Raises:
        ValueError: unless M >= 2, a segment has s <= 2, and 2r times :func:`bessel_tail` is at most
            log(2).

    Example:
        >>> round(qw.lemmas.lemma6(-1.0, 2, 2, 1000), 3)
        1.004
    """
    _check_compound(z, cutoff, segments, outer_segments)
    shape = Shape("walk", "all", 1, (segments,), (cutoff, 0))
    series = correction_series(shape, -z * segments, [WALK.exponential(-z, cutoff)])
    assert series is not None  # the premise keeps s(a) below 2
    return _norm_bound(2 * s(series[3 * segments * cutoff + 1 :]), outer_segments)


def lemma7(z: float, cutoff: int, segments: int, outer_segments: int, outer_cutoff: int) -> float:
    """Lemma 7's bound on the 1-norm of the weights that the second correction's cutoff drops.

    With zeta for :data:`ZETA` and zeta' for :data:`ZETA_PRIME`, it reads::

        sum_{|m| > N'} |a'_m| <~ 2^r' (|z| zeta zeta' 2^{1/M} / M)^{N'+1}

    Args:
        z: -tau / (r r'). A segment's weights are the Bessel functions J_m(z).
        cutoff: M, the highest power in a segment.
        segments: r, the number of segments before each first correction.
        outer_segments: r', how often the r segments and their correction are repeated.
        outer_cutoff: N', the highest power in the second correction.

    Returns:
        The right-hand side.

    Raises:
        ValueError: unless M >= 2, a segment has s <= 2, 2r times :func:`bessel_tail` is at most
            log(2), and the ratio in brackets is at most 1.

    Example:
        >>> round(qw.lemmas.lemma7(-0.5, 3, 2, 2, 20), 7)
        3.81e-05
    """
    _check_compound(z, cutoff, segments, outer_segments)
    ratio = abs(z) * ZETA * ZETA_PRIME * 2 ** (1 / cutoff) / cutoff
    _require(ratio <= 1, "M >= |z| zeta zeta' 2^(1/M)")
    return _power_product(outer_segments, ratio, integer("outer_cutoff", outer_cutoff, 0) + 1)


def _floored_log(value: Any) -> Any:
    """The logarithm, but at least 1, so that a logarithm of a logarithm stays positive."""
    value = np.asarray(stacked("tau or epsilon", value), float)
    if not (np.isfinite(value) & (value > 0)).all():
        raise ValueError("tau and epsilon must be positive and finite")
    return np.log(np.maximum(value, np.e))


def _log_over_log_log(value: Any) -> Any:
    return _floored_log(value) / _floored_log(_floored_log(value))


def uncorrected_scaling(tau: Any, epsilon: Any) -> Any:
    """The queries with no correction, tau log(tau/epsilon) / log log(tau/epsilon).

    The formula has no constant factor, and any logarithm below 1 counts as 1.

    Args:
        tau: the time times alpha, the normalisation of H. It is a number or an array.
        epsilon: the error, as a number or an array.

    Returns:
        The scaling, in the shape to which the arguments broadcast.

    Raises:
        ValueError: if tau / epsilon is not positive and finite.

    Example:
        >>> round(qw.lemmas.uncorrected_scaling(100, 1e-10))
        833

    References:
        Berry, Childs and Kothari, `arXiv:1501.01715 <https://arxiv.org/abs/1501.01715>`__.
    """
    return tau * _log_over_log_log(np.divide(tau, epsilon))


def theorem1_scaling(tau: Any, epsilon: Any) -> Any:
    """The queries with one round of correction, tau log(tau) / log log(tau) + log(1/epsilon).

    The formula has no constant factor, and any logarithm below 1 counts as 1.

    Args:
        tau: the time times alpha, the normalisation of H. It is a number or an array.
        epsilon: the error, as a number or an array.

    Returns:
        The scaling, in the shape to which the arguments broadcast.

    Raises:
        ValueError: if tau or epsilon is not positive and finite.

    Example:
        >>> round(qw.lemmas.theorem1_scaling(100, 1e-10))
        325
    """
    return tau * _log_over_log_log(tau) + _floored_log(np.divide(1, epsilon))


def theorem2_scaling(tau: Any, epsilon: Any) -> Any:
    """The queries with two rounds, tau log log(tau) / log log log(tau) + log(1/epsilon).

    The formula has no constant factor, and any logarithm below 1 counts as 1.

    Args:
        tau: the time times alpha, the normalisation of H. It is a number or an array.
        epsilon: the error, as a number or an array.

    Returns:
        The scaling, in the shape to which the arguments broadcast.

    Raises:
        ValueError: if tau or epsilon is not positive and finite.

    Example:
        >>> round(qw.lemmas.theorem2_scaling(100, 1e-10))
        176
    """
    return tau * _log_over_log_log(_floored_log(tau)) + _floored_log(np.divide(1, epsilon))


def lower_bound_scaling(tau: Any, epsilon: Any) -> Any:
    """The lower bound on queries, tau + log(1/epsilon) / log log(1/epsilon).

    The formula has no constant factor, and any logarithm below 1 counts as 1.

    Args:
        tau: the time times alpha, the normalisation of H. It is a number or an array.
        epsilon: the error, as a number or an array.

    Returns:
        The scaling, in the shape to which the arguments broadcast.

    Raises:
        ValueError: if epsilon is not positive and finite.

    Example:
        >>> round(qw.lemmas.lower_bound_scaling(100, 1e-10))
        107

    References:
        Berry, Childs and Kothari, `arXiv:1501.01715 <https://arxiv.org/abs/1501.01715>`__.
    """
    return tau + _log_over_log_log(np.divide(1, epsilon))
