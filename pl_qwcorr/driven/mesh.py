"""Estimating the error of a drive's time steps, and choosing steps that meet a given error."""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import legendre

from pl_qwcorr.driven.jumps import MAX_STEPS, Scan, Span
from pl_qwcorr.driven.magnus import NODES, POINTS, TO_LEGENDRE, Commutators
from pl_qwcorr.hamiltonian.pauli_algebra import Word


class StepErrorEstimator:
    """Estimates the error of each time step, for the H with coefficients [f_1, ..., 1] @ table.

    The error has two parts. The first is that of the Magnus step, for the polynomial that
    interpolates H at the nodes. The second comes from how far each function departs from that
    polynomial, which is measured at the step's ends and at every point of the function's scan.
    """

    def __init__(
        self,
        scans: Sequence[Scan],
        table: np.ndarray,
        words: Sequence[Word],
        span: Span,
    ):
        self._scans, self._table, self.span = scans, table, span
        driven = np.abs(table[:-1, :-1]).sum(axis=0) > 0
        self._commutators = Commutators(words, driven)
        self._known: dict[bytes, np.ndarray] = {}

    def __call__(self, edges: np.ndarray, cancelling: bool) -> np.ndarray:
        """For each step between ``edges``, its error and the 1-norm of its integrated coefficients.

        With ``cancelling``, the errors are scaled down by as much as they cancel between steps.
        """
        if (key := edges.tobytes()) not in self._known:
            self._known[key] = self._estimated(edges)
        return self._known[key][[int(cancelling), 2]]

    def _estimated(self, edges: np.ndarray) -> np.ndarray:
        span, widths = self.span, np.diff(edges)
        inset = np.minimum(4 * span.margin, widths / 4)
        ends = np.c_[edges[:-1] + inset, edges[1:] - inset]
        times = np.c_[edges[:-1, None] + widths[:, None] * NODES, ends]

        series = np.zeros((len(self._table), len(widths), POINTS), complex)
        series[-1, :, 0] = 1
        strays = np.zeros((len(self._table), len(widths)))
        for row, scan in enumerate(self._scans):
            values, _, precision = scan.sample(times)
            series[row] = values[:, :POINTS] @ TO_LEGENDRE
            checks, seen = (
                np.r_[ends.ravel(), scan.times],
                np.r_[values[:, POINTS:].ravel(), scan.values],
            )
            step = np.digitize(checks, edges[1:-1])
            basis = legendre.legvander(2 * (checks - edges[step]) / widths[step] - 1, POINTS - 1)
            # At a jump, a point of the scan may belong to either side.
            inside = np.minimum(checks - edges[step], edges[step + 1] - checks) > inset[step] / 2
            noise = np.maximum(scan.noise, 32 * precision * np.abs(values).max(axis=1))[step]
            misses = np.abs(seen - (basis * series[row, step]).sum(axis=1)) - 4 * noise
            np.maximum.at(strays[row], step[inside], misses[inside])

        moments = (series.transpose(2, 1, 0) @ self._table[:, :-1]).real * widths[:, None]
        errors, total = self._commutators.errors(moments.transpose(0, 2, 1))
        unseen = widths * (np.abs(self._table).sum(axis=1) @ strays)
        cancelled = errors * total / (errors.sum() or 1)
        return np.array([errors + unseen, cancelled + unseen, np.abs(moments[0]).sum(axis=1)])


def _split(edges: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """Cut each step into equal parts, as many as its entry of the integer array ``parts``."""
    return np.interp(np.arange(parts.sum() + 1), np.r_[0, np.cumsum(parts)], edges)


def _spread(edges: np.ndarray, parts: np.ndarray, breakpoints: np.ndarray) -> np.ndarray:
    """Place new edges so that old step i is covered by about ``parts[i]`` steps.

    ``parts`` need not be integers. The breakpoints remain edges.
    """
    counted = np.r_[0, np.cumsum(parts)]
    at_breakpoints = np.interp(breakpoints, edges, counted)
    counts = np.maximum(np.ceil(np.diff(at_breakpoints) - 1e-9), 1).astype(int)
    result = np.interp(_split(at_breakpoints, counts), counted, edges)
    result[np.r_[0, np.cumsum(counts)]] = breakpoints  # exactly, without rounding
    return result


def chosen_edges(
    estimators: Sequence[StepErrorEstimator],
    breakpoints: np.ndarray,
    budget: float,
    finer: np.ndarray | None = None,
) -> np.ndarray:
    """Choose few steps whose errors add up to at most ``budget``, according to every estimator.

    If ``finer`` edges are given, the search starts from them and lets errors cancel between steps.
    """

    def estimate(edges: np.ndarray) -> np.ndarray:
        if len(edges) > MAX_STEPS:
            raise ValueError(
                f"this drive needs more than {MAX_STEPS} steps. Use a larger epsilon or a shorter "
                "time, compute its functions in double precision, or give steps="
            )
        return np.max([estimator(edges, finer is not None) for estimator in estimators], axis=0)

    edges = breakpoints if finer is None else finer
    errors, sizes = estimate(edges)
    # A step's error is proportional to h^5, and the fewest steps are needed if all errors are
    # equal.
    for _ in range(7):
        if errors.sum() <= budget and (errors.sum() > budget / 2 or len(edges) == len(breakpoints)):
            break
        roots = (errors / (0.85 * budget)) ** 0.2
        edges = _spread(edges, np.clip(roots * roots.sum() ** 0.25, 0.25, 16), breakpoints)
        errors, sizes = estimate(edges)
    # Kinks and singularities do not follow that law, so the worst steps are then halved.
    while errors.sum() > budget:
        worst = errors >= min(errors.max(), max(errors.max() / 4, budget / len(errors)))
        if np.diff(edges)[worst].min() < estimators[0].span.margin:
            raise ValueError("a function of H is too singular for this epsilon; use a larger one")
        edges = _split(edges, 1 + worst)
        errors, sizes = estimate(edges)
    # All steps use the circuit that the largest exponent needs. So a step whose exponent is far
    # above the mean is split.
    return _split(edges, np.maximum(np.ceil(sizes / (2 * sizes.mean() or 1)), 1).astype(int))
