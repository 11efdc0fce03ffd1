"""An upper bound on |F(x) - e^{-i tau x}| over a whole interval, as derived in docs/error.md.

With x = window * sin(phi), the deviation F e^{i tau x} - 1 is periodic and entire in phi. A
crude bound on it in a strip |Im phi| <= y limits its Fourier tail, and so how far it can rise
between the points of a grid.
"""

import math
from collections.abc import Sequence

import numpy as np

from pl_qwcorr.series import qsp
from pl_qwcorr.series.response import evaluate, relative_values, significant
from pl_qwcorr.series.shape import Amplified, Chain, Node, Shape, Signal, Sum, leaves, oaa_norm
from pl_qwcorr.series.weights import multiplicities, scale_of

UNIT_ROUNDOFF = 2.0**-53

#: Rounding that does not grow with tau: state preparations and a moderate global phase.
FIXED_ROUNDING = 2.0**-45

_HEIGHTS = np.geomspace(1e-4, 8, 64)  # the strips' half-widths y
_TAIL = 2.0**-60  # the Fourier tail left beyond the degree that the grid resolves
_OVERSAMPLING = 16  # grid points on the circle for each unit of degree
_MAX_DEGREE = 2**15

#: The bound exceeds the largest sampled deviation by this factor, plus rounding.
GRID_FACTOR = 1 / math.cos(math.pi / _OVERSAMPLING)


def quarter_grid(intervals: int, window: float = 1.0) -> np.ndarray:
    """Points of [0, window], evenly spaced in phi. F(-x) is the conjugate of F(x)."""
    return window * np.sin(np.linspace(0, np.pi / 2, intervals + 1))


def rounding(
    shape: Shape, tau: float, weights: Sequence[np.ndarray], node: Node | None = None
) -> float:
    """The allowance for float64 arithmetic in the value of ``node``, by default the whole tree."""
    units = 0.0
    for level, uses, _ in leaves(node or shape.tree):
        if shape.method == "qsp":
            each = 8.0 * len(weights[level])
        else:
            sizes = np.abs(significant(weights[level]))
            growth = 1 + np.arange(len(sizes)) ** (2 if shape.method == "walk" else 1)
            each = 4 + (multiplicities(shape.method, len(sizes)) * growth) @ sizes
        units += uses * (each + (4 * abs(tau) / shape.total_segments if level == 0 else 0))
    return UNIT_ROUNDOFF * units + (FIXED_ROUNDING if node is None else 0)


class _Certifier:
    def __init__(self, shape: Shape, tau: float, weights: Sequence[np.ndarray], window: float):
        self.shape, self.tau, self.weights, self.window = shape, tau, weights, window

    def _leaf_bound(self, level: int) -> np.ndarray:
        imaginary = self.window * np.sinh(_HEIGHTS)  # the largest |Im x| in each strip
        method, sizes = self.shape.method, np.abs(significant(self.weights[level]))
        powers = np.flatnonzero(sizes)
        sizes = (multiplicities(method, len(sizes)) * sizes)[powers]
        if method == "qsp":
            bound = np.exp(qsp.walk_steps(self.shape.cutoffs[0]) * np.arcsinh(imaginary))
        elif method == "walk":
            bound = np.cosh(np.outer(np.arcsinh(imaginary), powers)) @ sizes
        else:
            bound = (self.window * np.cosh(_HEIGHTS))[:, None] ** powers @ sizes
        segment_tau = abs(self.tau) / self.shape.total_segments if level == 0 else 0
        return bound * np.exp(segment_tau * imaginary)

    def strip_bound(self, node: Node) -> np.ndarray:
        """A bound on the modulus of the node's relative value in each strip."""
        match node:
            case Sum(level) | Signal(level):
                return self._leaf_bound(level)
            case Amplified(body, steps):
                bound = self.strip_bound(body) / oaa_norm(steps)
                return bound * (3 + 4 * bound**2) ** steps
            case Chain(body, repeats, tail):
                bound = self.strip_bound(body)
                if repeats > 1 or tail is not None:  # crude bounds would compound
                    bound = np.exp(repeats * np.log1p(self._strip_deviation(body, bound)))
                return bound if tail is None else bound * self.strip_bound(tail)

    def _strip_deviation(self, node: Node, bound: np.ndarray) -> np.ndarray:
        """Hadamard's three lines: the log of the deviation's maximum is convex in y."""
        on_axis = self.deviation(node, bound) + rounding(self.shape, self.tau, self.weights, node)
        slopes = np.log((bound + 1) / on_axis) / _HEIGHTS
        return on_axis * np.exp(_HEIGHTS * np.fmin.accumulate(slopes[::-1])[::-1])

    def deviation(self, node: Node, bound: np.ndarray) -> float:
        """A bound on the node's deviation from 1 for real x, given its ``strip_bound``."""
        degrees = np.log(2 * (bound + 1) / (_TAIL * -np.expm1(-_HEIGHTS))) / _HEIGHTS
        degree = np.fmin.reduce(degrees)
        if not degree <= _MAX_DEGREE:
            return math.inf
        x = quarter_grid(math.ceil(degree) * _OVERSAMPLING // 4, self.window)
        levels = 1 + max(level for level, _, _ in leaves(node))
        values = relative_values(self.shape, self.tau, self.weights[:levels], x)
        return GRID_FACTOR * (np.abs(evaluate(node, values) - 1).max() + _TAIL) + _TAIL


def certify(shape: Shape, tau: float, weights: Sequence[np.ndarray], window: float = 1.0) -> float:
    """An upper bound on |F(x) - e^{-i tau x}| for all |x| <= window, for weights within limits."""
    if shape.total_segments == 0:
        return 0.0
    certifier = _Certifier(shape, tau, weights, window)
    with np.errstate(all="ignore"):
        deviation = certifier.deviation(shape.tree, certifier.strip_bound(shape.tree))
    # F / scale is a block of a unitary, which gives a bound for weights too poor for the grid.
    return float(np.fmin(deviation, 1 + scale_of(shape, weights)) + rounding(shape, tau, weights))
