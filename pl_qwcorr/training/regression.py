"""Fitting a noisy cost as a function of the response on a grid, by Bayesian regression."""

from typing import NamedTuple

import numpy as np

from pl_qwcorr.training.cost import Cost
from pl_qwcorr.training.space import Quadratic, WeightSpace

#: The model is only locally valid, so a value measured at a distance d is taken to deviate from it
#: by one of these times d^2. The one under which the data are most likely is used.
_BENDS = (1e-8, 1e-2, 1.0, 100.0)

#: How strongly the cost may depend on the weights other than through the response. It is chosen in
#: the same way.
_DIRECT = (1e-10, 1e-4, 1.0)


class Fit(NamedTuple):
    """values = columns @ coefficients, whose uncertainty along ``axes`` is ``doubts``."""

    evidence: float
    coefficients: np.ndarray
    axes: np.ndarray
    doubts: np.ndarray


def fit(columns: np.ndarray, values: np.ndarray, errors: np.ndarray) -> Fit:
    """Coefficients of order 1 for values with these errors, one row for each sample."""
    left, sizes, axes = np.linalg.svd(columns / errors[:, None], full_matrices=False)
    values = values / errors[:, None]
    along = left.T @ values
    misfit = np.sum((values - left @ along) ** 2) + np.sum(along**2 / (1 + sizes**2)[:, None])
    volume = np.log(errors).sum() + np.log1p(sizes**2).sum() / 2
    evidence = -volume - len(errors) / 2 * np.log(misfit + 1e-300)
    coefficients = axes.T @ (along * (sizes / (1 + sizes**2))[:, None])
    return Fit(evidence, coefficients, axes, (1 + sizes**2) ** -0.5)


class Samples:
    """All finite values of the cost so far."""

    def __init__(self, space: WeightSpace, cost: Cost):
        self._space, self._cost = space, cost
        self._features: list[np.ndarray] = []
        self._results: list[np.ndarray] = []
        self._settings, self._chosen_at = (1.0, space.direct), 0

    def add(self, vector: np.ndarray, result: np.ndarray) -> None:
        if np.isfinite(result).all():
            self._features.append(self._space.features(vector))
            self._results.append(np.atleast_1d(result))

    def gain(self) -> float:
        """The typical ratio of a change in the result to one in the features."""
        rises = np.linalg.norm(np.array(self._results) - self._results[0], axis=1)
        runs = np.linalg.norm(np.array(self._features) - self._features[0], axis=1)
        return float(np.linalg.norm(rises) / np.linalg.norm(runs)) if rises.any() else 1.0

    def _around(self, centre: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The moves in the features from ``centre``, and the results; the nearest first."""
        moves = np.array(self._features) - self._space.features(centre)
        order = np.argsort(np.linalg.norm(moves, axis=1), kind="stable")
        order = order if self._cost.noise else order[: 2 * moves.shape[1]]
        return moves[order], np.array(self._results)[order]

    def residual_model(self, centre: np.ndarray, gain: float, caution: float) -> Quadratic:
        """The sum of squared residuals, plus ``caution`` squared times its variance."""
        moves, results = self._around(centre)
        count, cost = len(centre), self._cost
        floor = cost.noise * results.shape[1] ** 0.5 / gain + 10 * cost.precision
        changes = (results - results[0]) / gain

        def stretch(direct: float) -> np.ndarray:
            factors = np.ones(moves.shape[1])
            factors[-count:] = direct / self._space.direct
            return factors

        def fitted(bend: float, direct: float) -> Fit:
            stretched = moves * stretch(direct)
            errors = floor + bend * np.sum(stretched**2, axis=1)
            return fit(np.c_[stretched, np.ones(len(moves))], changes, errors)

        if len(self._results) > 1.15 * self._chosen_at:
            choices = [(bend, direct) for bend in _BENDS for direct in _DIRECT]
            self._settings = max(choices, key=lambda choice: fitted(*choice).evidence)
            self._chosen_at = len(self._results)
        bend, direct = self._settings
        found = fitted(bend, direct)
        offset = results[0] / gain + found.coefficients[-1]
        doubt = np.eye(found.axes.shape[1]) - found.axes.T * (1 - found.doubts) @ found.axes
        bending = min(bend * float(np.linalg.norm(offset)), 1.0) * np.eye(moves.shape[1])
        matrix = np.vstack([found.coefficients[:-1].T, caution * doubt[:, :-1], caution * bending])
        system = np.c_[matrix * stretch(direct), np.pad(offset, (0, len(matrix) - len(offset)))]
        square = gain * np.asarray(np.linalg.qr(system, mode="r"))
        return Quadratic(self._space, centre, square[:, :-1], square[:, -1])

    def scalar_model(self, centre: np.ndarray, gain: float, reach: float) -> Quadratic:
        """A bowl that is round in the features, with its bottom at most ``reach`` away."""
        moves, results = self._around(centre)
        squares = np.sum(moves**2, axis=1)
        errors = self._cost.noise / gain + 0.1 * squares
        columns = np.c_[moves, 100 * squares, np.ones(len(moves))]
        found = fit(columns, (results - results[0]) / gain, errors).coefficients[:, 0]
        slope = found[:-2]
        curvature = max(200 * found[-2], np.linalg.norm(slope) / reach, 1e-300)
        return Quadratic(self._space, centre, np.eye(len(slope)), slope / curvature)
