"""A wrapper of the user's cost function, which also records the best weights so far."""

import sys
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pennylane as qml

from pl_qwcorr._base.arrays import Tensor, value_of
from pl_qwcorr._base.progress import Progress
from pl_qwcorr.training.space import WeightSpace

#: The cost is evaluated this many times at the starting weights, to learn whether it is noisy.
_REPEATS = 4


class OutOfSteps(Exception):
    """Training has taken all the steps that it was given."""


def _interfaces() -> list[str]:
    """The autodiff libraries that the cost might use. It cannot use one that is not imported."""
    return ["autograd", *(name for name in ("torch", "jax") if name in sys.modules)]


def _as_array(result: Any) -> np.ndarray:
    if isinstance(result, list | tuple) and result:
        return np.concatenate([_as_array(part).ravel() for part in result])
    array = value_of(result)
    if array.dtype.kind not in "iufc" or not array.size:
        raise TypeError(
            f"cost must return one real number or a vector of residuals, got {result!r}"
        )
    return array


class Cost:
    """The cost as a function of one vector of weights. It returns real residuals or a 0-d array.

    Attributes:
        scalar: whether the cost is one number.
        noise: the standard deviation of an entry between calls; 0 for an exact cost.
        precision: the relative rounding of its number type.
        best, lowest: the weights to return, and their cost.
        history: the cost before training and after each step.
    """

    def __init__(self, function: Callable, space: WeightSpace, steps: int, progress: Progress):
        self._function, self._space, self._steps, self._progress = function, space, steps, progress
        first = self._first_result()
        if first.ndim == 0 and first.imag != 0:
            raise TypeError(
                f"cost returned the complex number {first}, which has no minimum; return a real "
                "number, or a vector of residuals"
            )
        self.scalar, self._shape = first.ndim == 0, first.shape
        self._complex = first.dtype.kind == "c" and not self.scalar
        self.precision = float(np.finfo(first.dtype if first.dtype.kind in "fc" else float).eps)
        self.first = [self._real(first), *(self(space.start) for _ in range(_REPEATS - 1))]
        if not np.isfinite(self.first).all():
            raise ValueError("cost is NaN or infinite at the weights that training starts from")
        spread = float(np.sqrt(np.var(self.first, axis=0, ddof=1).mean()))
        self.noise = spread if spread > 100 * self.precision * max(1, np.abs(first).max()) else 0.0
        self.best, self.lowest = (
            space.start,
            float(np.mean([self.objective(r) for r in self.first])),
        )
        self.history = [self.lowest]
        # Weights stay a little below the limits on their 1-norms. A finite difference of up to this
        # length cannot cross a limit, so it needs no projection.
        self._room = 4e-4 / len(space.start) ** 0.5
        self._small_step = min(self.precision ** (1 / 3) / 6, self._room)
        self.noise = self.noise or self._stair_height()

    def _stair_height(self) -> float:
        """The smallest jump of a cost that is piecewise constant, or 0 for a smooth cost.

        Shots with a fixed seed, or shots that all give the same outcome, repeat exactly, and so
        look free of noise. But the cost is then a staircase, and the height of a stair is its
        noise.
        """
        space = self._space
        start = space.limits.nearest(space.start)
        level = self(start)
        direction = np.cos(np.arange(len(start))) / len(start) ** 0.5
        if np.any(self(start + self._small_step * direction) != level):
            return 0.0
        for distance in (1e-3, 0.03, 0.3):
            rises = [np.abs(self(moved) - level).max() for moved in space.around(start, distance)]
            if heights := [float(rise) for rise in rises if 0 < rise < np.inf]:
                return min(heights)
        raise ValueError(
            "cost does not change with the weights. Pass them on to the circuit, as in "
            "qw.Evolution(plan, weights) or walk.with_weights(weights); with shots, take more"
        )

    def _tensors(self, vector: np.ndarray, interface: str) -> tuple[Tensor, ...]:
        copies = [part.copy() for part in self._space.weights(vector)]
        if interface == "autograd":
            return tuple(copies)
        return tuple(qml.math.asarray(part, like=interface) for part in copies)

    def _first_result(self) -> np.ndarray:
        """Evaluate the cost at the starting weights, and find out which array type it needs.

        NumPy arrays are tried first, and then PyTorch and JAX tensors.
        """
        errors = []
        for self._interface in _interfaces():
            try:
                result = self._function(self._tensors(self._space.start, self._interface))
            except Exception as error:
                errors.append(error)
            else:
                return _as_array(result)
        raise errors[0]

    def _real(self, result: np.ndarray) -> np.ndarray:
        if result.shape != self._shape:
            raise ValueError(
                f"cost must always return the same shape, but gave {self._shape} and {result.shape}"
            )
        if self.scalar:
            return result.real.astype(float)
        parts = [result.real, result.imag] if self._complex else [result.real]
        return np.concatenate(parts, axis=None, dtype=float)

    def __call__(self, vector: np.ndarray) -> np.ndarray:
        return self._real(_as_array(self._function(self._tensors(vector, self._interface))))

    def objective(self, result: np.ndarray) -> float:
        """The number to minimise: a scalar cost, or the sum of squared residuals; inf for NaN."""
        objective = float(result if self.scalar else result @ result)
        return objective if np.isfinite(objective) else np.inf

    def offer(self, vector: np.ndarray, objective: float) -> None:
        """Keep these weights if their noiseless ``objective`` is the lowest so far."""
        if objective < self.lowest:
            self.best, self.lowest = vector, objective

    def end_step(self) -> None:
        self.history.append(self.lowest)
        self._progress(f"step {len(self.history) - 1}, cost {self.lowest:.3e}")
        if len(self.history) > self._steps:
            raise OutOfSteps

    def autodiff(self, vector: np.ndarray, interface: str) -> np.ndarray:
        """The gradient of a scalar cost, as ``interface`` gives it."""

        def joined(whole: Tensor) -> Tensor:
            return qml.math.real(self._function(self._space.weights(whole)))

        if interface == "torch":
            import torch

            tensor = torch.tensor(vector, requires_grad=True)
            return torch.autograd.grad(joined(tensor), tensor)[0].numpy()
        if interface == "jax":
            import jax

            return np.asarray(jax.grad(joined)(jax.numpy.asarray(vector)), float)
        return np.asarray(qml.grad(joined)(qml.numpy.array(vector, requires_grad=True)), float)

    def differences(self, vector: np.ndarray) -> np.ndarray:
        """The gradient of a scalar cost, by central differences along the principal directions.

        Those are the singular vectors of the response's Jacobian. The cost is far steeper along
        some than along others. Differences along single weights would mix them, and the error of
        the steep ones would swamp the slope of the shallow ones.
        """
        directions, slopes = self._space.principal(vector)
        steps = np.minimum(self._small_step / np.clip(slopes, 0.1, None), self._room)
        rises = [self(vector + move) - self(vector - move) for move in directions * steps[:, None]]
        return np.nan_to_num(np.array(rises) / (2 * steps), posinf=0.0, neginf=0.0) @ directions

    def gradient_function(self, autodiff: bool) -> Callable[[np.ndarray], np.ndarray]:
        """Choose autodiff if it matches finite differences at the start, and otherwise those."""
        start = self._space.limits.nearest(self._space.start)
        expected = self.differences(start)

        def checked(vector: np.ndarray, interface: str) -> np.ndarray:
            gradient = self.autodiff(vector, interface)
            usable = np.isfinite(gradient).all() and gradient.any()
            return gradient if usable else self.differences(vector)

        for interface in _interfaces() if autodiff else ():
            try:
                with warnings.catch_warnings(action="ignore"):
                    gradient = self.autodiff(start, interface)
            except Exception:  # each interface has its own ways to refuse a foreign function
                continue
            if np.linalg.norm(gradient - expected) <= 0.01 * np.linalg.norm(expected):
                return partial(checked, interface=interface)
        return self.differences
