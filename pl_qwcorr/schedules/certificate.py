"""An upper bound on |F(x) - e^{-i tau x}| over a whole interval, as derived in docs/error.md.

With x = window * sin(phi), the deviation F e^{i tau x} - 1 is periodic and entire in phi. A crude
bound on it in a strip |Im phi| <= y limits its high Fourier coefficients. That in turn limits how
far it can rise between the points of a grid, so its values on the grid bound it everywhere.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.fft import dct, next_fast_len

from pl_qwcorr._base.arrays import without_trailing_zeros
from pl_qwcorr.schedules.methods.base import Method
from pl_qwcorr.schedules.response import evaluate, relative_value
from pl_qwcorr.schedules.shape import (
    Amplified,
    Composition,
    Node,
    Product,
    Scaled,
    Signal,
    Sum,
    leaves,
    oaa_norm,
)

#: The largest relative error of one operation in float64.
UNIT_ROUNDOFF = 2.0**-53

#: The allowance for rounding that does not grow with tau, such as that of state preparations and of
#: a moderate global phase.
FIXED_ROUNDING = 2.0**-45

#: The half-widths y of the strips that are tried. The one that gives the lowest degree is used.
_HEIGHTS = np.geomspace(1e-4, 8, 64)

#: The grid resolves a degree so high that all further Fourier terms add up to at most this.
_TAIL = 2.0**-60

#: The grid has this many points on the circle for each unit of that degree.
_OVERSAMPLING = 16

#: Above this degree no grid is evaluated, and the crude bound 1 + max |F| is used.
_MAX_DEGREE = 2**15

#: The bound exceeds the largest sampled deviation by this factor, plus rounding.
GRID_FACTOR = 1 / math.cos(math.pi / _OVERSAMPLING)


def quarter_grid(intervals: int, window: float = 1.0) -> np.ndarray:
    """Points of [0, window], evenly spaced in phi.

    For real weights F(-x) is the conjugate of F(x), so these points stand for the whole interval.
    """
    return window * np.sin(np.linspace(0, np.pi / 2, intervals + 1))


def covering_grid(weights: Sequence[np.ndarray], intervals: int, window: float = 1.0) -> np.ndarray:
    """:func:`quarter_grid`, and its mirror image too if complex weights break that symmetry."""
    x = quarter_grid(intervals, window)
    return np.r_[-x[:0:-1], x] if any(map(np.iscomplexobj, weights)) else x


def polynomial_bound(coefficients: np.ndarray) -> float:
    """An upper bound on the modulus of a Chebyshev series on [-1, 1]."""
    size = next_fast_len(_OVERSAMPLING * len(coefficients) // 2)
    halved = np.r_[coefficients[:1], coefficients[1:] / 2]
    return GRID_FACTOR * float(np.abs(dct(halved, 1, size + 1)).max())


def _rounding(
    method: Method, node: Node, shares: Sequence[float], weights: Sequence[np.ndarray]
) -> float:
    """The allowance for float64 arithmetic in the value of ``node``."""
    return UNIT_ROUNDOFF * sum(
        uses * (method.rounding(weights[level]) + 4 * abs(shares[level]))
        for level, uses, _ in leaves(node)
    )


def rounding(shape: Composition, tau: float, weights: Sequence[np.ndarray]) -> float:
    """The allowance for float64 arithmetic in the whole circuit."""
    return FIXED_ROUNDING + _rounding(
        shape.algorithm, shape.tree, shape.shares(tau, weights), weights
    )


class _Certifier:
    """Bounds on the nodes of one circuit's tree.

    A node's *relative value* is its value divided by the ideal evolution for its share of tau.
    """

    def __init__(
        self, shape: Composition, tau: float, weights: Sequence[np.ndarray], window: float
    ):
        self.shape, self.weights, self.window = shape, weights, window
        self.shares = shape.shares(tau, weights)

    def _leaf_bound(self, level: int) -> np.ndarray:
        imaginary = self.window * np.sinh(_HEIGHTS)  # the largest |Im x| in each strip
        bound = self.shape.algorithm.strip_bound(self.weights[level], self.window, _HEIGHTS)
        return bound * np.exp(abs(self.shares[level]) * imaginary)

    def strip_bound(self, node: Node) -> np.ndarray:
        """A bound on the modulus of the node's relative value in each strip."""
        match node:
            case Sum(level) | Signal(level):
                return self._leaf_bound(level)
            case Amplified(body, steps):
                bound = self.strip_bound(body)
                if steps > 1:  # a crude bound would be raised to a high power
                    bound = np.fmin(bound, 1 + self._strip_deviation(body, bound))
                bound = bound / oaa_norm(steps)
                return bound * (3 + 4 * bound**2) ** steps
            case Scaled(body, factor):
                return factor * self.strip_bound(body)
            case Product(body, repeats, tail):
                bound = self.strip_bound(body)
                if repeats > 1 or tail is not None:  # crude bounds would compound
                    bound = np.exp(repeats * np.log1p(self._strip_deviation(body, bound)))
                return bound if tail is None else bound * self.strip_bound(tail)

    def _strip_deviation(self, node: Node, bound: np.ndarray) -> np.ndarray:
        """Bound the node's deviation from 1 in each strip, far more tightly than ``bound + 1``.

        By Hadamard's three-lines theorem, the logarithm of the largest deviation is convex in y. So
        we may interpolate between the small deviation on the real axis and a crude bound in a wider
        strip.
        """
        allowance = _rounding(self.shape.algorithm, node, self.shares, self.weights)
        on_axis = self.deviation(node, bound) + allowance
        slopes = np.log((bound + 1) / on_axis) / _HEIGHTS
        return on_axis * np.exp(_HEIGHTS * np.fmin.accumulate(slopes[::-1])[::-1])

    def deviation(self, node: Node, bound: np.ndarray) -> float:
        """A bound on the node's deviation from 1 for real x, given its ``strip_bound``."""
        degrees = np.log(2 * (bound + 1) / (_TAIL * -np.expm1(-_HEIGHTS))) / _HEIGHTS
        degree = np.fmin.reduce(degrees)
        if not degree <= _MAX_DEGREE:
            return math.inf
        x = covering_grid(self.weights, math.ceil(degree) * _OVERSAMPLING // 4, self.window)
        values = {
            level: relative_value(self.shape.algorithm, self.weights[level], self.shares[level], x)
            for level, _, _ in leaves(node)
        }
        return GRID_FACTOR * (np.abs(evaluate(node, values) - 1).max() + _TAIL) + _TAIL

    def moduli(self, node: Node) -> tuple[float, float]:
        """Bounds from below and above on the modulus of the node's value for real x."""
        match node:
            case Signal():
                return 0.0, 1.0
            case Sum(level):
                weights = without_trailing_zeros(self.weights[level])
                if len(weights) > _MAX_DEGREE // _OVERSAMPLING:
                    return 0.0, float(self.shape.series.one_norm(weights))
                x = covering_grid([weights], 2 * len(weights) * _OVERSAMPLING // 4, self.window)
                squares = np.abs(self.shape.algorithm.value(weights, x)) ** 2
                centre = (squares.max() + squares.min()) / 2
                radius = GRID_FACTOR * (squares.max() - centre) + 1e-12 * len(weights)
                return math.sqrt(max(centre - radius, 0)), math.sqrt(centre + radius)
            case Amplified(body, steps):
                sines = np.minimum(np.array(self.moduli(body)) / oaa_norm(steps), 1)
                angles = (2 * steps + 1) * np.arcsin(sines)
                low, high = np.floor(angles / np.pi - 0.5)  # unequal if |sin| peaks between
                return 0.0, float(np.abs(np.sin(angles)).max()) if low == high else 1.0
            case Scaled(body, factor):
                low, high = self.moduli(body)
                return factor * low, factor * high
            case Product(body, repeats, tail):
                last = 1.0 if tail is None else self.moduli(tail)[1]
                return 0.0, self.moduli(body)[1] ** repeats * last


def certify(
    shape: Composition, tau: float, weights: Sequence[np.ndarray], window: float = 1.0
) -> float:
    """An upper bound on |F(x) - e^{-i tau x}| for all |x| <= window, for weights within limits."""
    if shape.empty:
        return 0.0
    certifier = _Certifier(shape, tau, weights, window)
    with np.errstate(all="ignore"):
        deviation = certifier.deviation(shape.tree, certifier.strip_bound(shape.tree))
    if not deviation <= 1:  # such poor weights may need too fine a grid; 1 + |F| always holds
        deviation = np.fmin(deviation, 1 + certifier.moduli(shape.tree)[1])
    return float(deviation + rounding(shape, tau, weights))


def success_bound(error: float, scale: float) -> float:
    """A lower bound on the probability that all work wires end in 0."""
    return (max(1 - error, 0.0) / scale) ** 2
