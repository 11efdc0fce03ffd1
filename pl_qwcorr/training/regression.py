"""Fitting a model of the cost to its sampled values, by Bayesian linear regression.

The model is a function of the *features* of the weights, which are mainly the circuit's response on
a grid; see :class:`WeightSpace`.
"""

from typing import NamedTuple

import numpy as np

from pl_qwcorr.training.cost import Cost
from pl_qwcorr.training.space import Quadratic, WeightSpace

#: The model is only locally valid, so a value measured at a distance d is taken to deviate from it
#: by one of these times d^2. The one under which the data are most likely is used.
_CURVATURES = (1e-8, 1e-2, 1.0, 100.0)

#: Candidates for how strongly the cost depends on the weights directly, and not through the
#: response. The one under which the data are most likely is used.
_DIRECT = (1e-10, 1e-4, 1.0)


class Fit(NamedTuple):
    """The result of a regression, values = columns @ coefficients.

    ``evidence`` is the log-likelihood of the data, up to a constant. The rows of ``axes`` are the
    principal directions, and ``uncertainties`` are the posterior standard deviations along them.
    """

    evidence: float
    coefficients: np.ndarray
    axes: np.ndarray
    uncertainties: np.ndarray


def fit(columns: np.ndarray, values: np.ndarray, errors: np.ndarray) -> Fit:
    """Regress ``values`` on ``columns``, with a standard normal prior on the coefficients.

    Each row is one sample, and ``errors`` has its standard deviation.
    """
    left, sizes, axes = np.linalg.svd(columns / errors[:, None], full_matrices=False)
    values = values / errors[:, None]
    along = left.T @ values
    misfit = np.sum((values - left @ along) ** 2) + np.sum(along**2 / (1 + sizes**2)[:, None])
    volume = np.log(errors).sum() + np.log1p(sizes**2).sum() / 2
    evidence = -volume - len(errors) / 2 * np.log(misfit + 1e-300)
    coefficients = axes.T @ (along * (sizes / (1 + sizes**2))[:, None])
    return Fit(evidence, coefficients, axes, (1 + sizes**2) ** -0.5)


class Samples:
    """Every finite result of the cost so far, with the features of the weights that gave it."""

    def __init__(self, space: WeightSpace, cost: Cost):
        self._space, self._cost = space, cost
        self._features: list[np.ndarray] = []
        self._results: list[np.ndarray] = []
        self._settings, self._chosen_at = (1.0, space.direct), 0

    def add(self, vector: np.ndarray, result: np.ndarray) -> None:
        if np.isfinite(result).all():
            self._features.append(self._space.features(vector))
            self._results.append(np.atleast_1d(result))

    def sensitivity(self) -> float:
        """The typical ratio of a change in the result to one in the features."""
        rises = np.linalg.norm(np.array(self._results) - self._results[0], axis=1)
        runs = np.linalg.norm(np.array(self._features) - self._features[0], axis=1)
        return float(np.linalg.norm(rises) / np.linalg.norm(runs)) if rises.any() else 1.0

    def _around(self, centre: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The samples, nearest first, as their features minus those of ``centre``, and results."""
        moves = np.array(self._features) - self._space.features(centre)
        order = np.argsort(np.linalg.norm(moves, axis=1), kind="stable")
        order = order if self._cost.noise else order[: 2 * moves.shape[1]]
        return moves[order], np.array(self._results)[order]

    def residual_model(self, centre: np.ndarray, sensitivity: float, caution: float) -> Quadratic:
        """Model the residuals as linear in the features, and return their sum of squares.

        The model adds ``caution`` squared times the variance of its prediction, so that its minimum
        stays where the samples support it.
        """
        moves, results = self._around(centre)
        count, cost = len(centre), self._cost
        floor = cost.noise * results.shape[1] ** 0.5 / sensitivity + 10 * cost.precision
        changes = (results - results[0]) / sensitivity

        def stretch(direct: float) -> np.ndarray:
            factors = np.ones(moves.shape[1])
            factors[-count:] = direct / self._space.direct
            return factors

        def fitted(curvature: float, direct: float) -> Fit:
            stretched = moves * stretch(direct)
            errors = floor + curvature * np.sum(stretched**2, axis=1)
            return fit(np.c_[stretched, np.ones(len(moves))], changes, errors)

        if len(self._results) > 1.15 * self._chosen_at:
            choices = [(curvature, direct) for curvature in _CURVATURES for direct in _DIRECT]
            self._settings = max(choices, key=lambda choice: fitted(*choice).evidence)
            self._chosen_at = len(self._results)
        curvature, direct = self._settings
        found = fitted(curvature, direct)
        offset = results[0] / sensitivity + found.coefficients[-1]
        uncertainty = (
            np.eye(found.axes.shape[1]) - found.axes.T * (1 - found.uncertainties) @ found.axes
        )
        bending = min(curvature * float(np.linalg.norm(offset)), 1.0) * np.eye(moves.shape[1])
        matrix = np.vstack(
            [found.coefficients[:-1].T, caution * uncertainty[:, :-1], caution * bending]
        )
        system = np.c_[matrix * stretch(direct), np.pad(offset, (0, len(matrix) - len(offset)))]
        square = sensitivity * np.asarray(np.linalg.qr(system, mode="r"))
        return Quadratic(self._space, centre, square[:, :-1], square[:, -1])

    def scalar_model(self, centre: np.ndarray, sensitivity: float, reach: float) -> Quadratic:
        """Model a scalar cost as an isotropic quadratic with its minimum within ``reach``."""
        moves, results = self._around(centre)
        squares = np.sum(moves**2, axis=1)
        errors = self._cost.noise / sensitivity + 0.1 * squares
        columns = np.c_[moves, 100 * squares, np.ones(len(moves))]
        found = fit(columns, (results - results[0]) / sensitivity, errors).coefficients[:, 0]
        slope = found[:-2]
        curvature = max(200 * found[-2], np.linalg.norm(slope) / reach, 1e-300)
        return Quadratic(self._space, centre, np.eye(len(slope)), slope / curvature)
