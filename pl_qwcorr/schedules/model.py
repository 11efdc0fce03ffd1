"""A circuit's weights as one real vector, and the response on a grid with its exact Jacobian."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pl_qwcorr._base.arrays import Tensor, is_complex
from pl_qwcorr.schedules.response import evaluate, inverse_evolution
from pl_qwcorr.schedules.shape import Composition, Node


class Packing:
    """Joins vectors of the lengths and types of ``examples`` into one real vector.

    A complex vector takes twice the room: first its real parts, and then its imaginary parts.
    """

    def __init__(self, examples: Sequence[Tensor]):
        self.is_complex = list(map(is_complex, examples))
        sizes = [
            len(v) * (1 + complex_weights)
            for v, complex_weights in zip(examples, self.is_complex, strict=True)
        ]
        ends = np.cumsum(sizes).tolist()
        self.parts = [slice(end - size, end) for end, size in zip(ends, sizes, strict=True)]
        self.size = ends[-1]

    def pack(self, vectors: Sequence[np.ndarray]) -> np.ndarray:
        return np.concatenate(list(map(as_real, vectors, self.is_complex)))

    def unpack(self, vector: Tensor) -> tuple[Tensor, ...]:
        """Undo :meth:`pack`. The vector may belong to any autodiff library."""
        parts = [vector[part] for part in self.parts]
        return tuple(map(from_real, parts, self.is_complex))


def as_real(vector: np.ndarray, complex_weights: bool) -> np.ndarray:
    return np.r_[vector.real, vector.imag] if complex_weights else vector


def from_real(vector: Tensor, complex_weights: bool) -> Tensor:
    half = len(vector) // 2
    return vector[:half] + 1j * vector[half:] if complex_weights else vector


class _Dual:
    """A value with its derivatives along several directions: forward-mode differentiation."""

    def __init__(self, value: np.ndarray, slopes: np.ndarray):
        self.value, self.slopes = value, slopes

    def __add__(self, other: Any) -> "_Dual":
        if isinstance(other, _Dual):
            return _Dual(self.value + other.value, self.slopes + other.slopes)
        return _Dual(self.value + other, self.slopes)

    def __mul__(self, other: Any) -> "_Dual":
        if isinstance(other, _Dual):
            slopes = self.slopes * other.value + other.slopes * self.value
            return _Dual(self.value * other.value, slopes)
        return _Dual(self.value * other, self.slopes * other)

    def __sub__(self, other: Any) -> "_Dual":
        return self + other * -1

    def __rsub__(self, other: float) -> "_Dual":
        return self * -1 + other

    def __pow__(self, power: int) -> "_Dual":
        return _Dual(self.value**power, self.slopes * (power * self.value ** (power - 1)))

    def conjugate(self) -> "_Dual":
        return _Dual(self.value.conj(), self.slopes.conj())


def _tree_jacobian(
    tree: Node, values: Sequence[np.ndarray], leaf_slopes: Mapping[int, np.ndarray]
) -> np.ndarray:
    """The derivative of the tree's value, with one row for each row in ``leaf_slopes``.

    The tree depends on the weights only through the values of its leaves. So it is differentiated
    in just two directions for each leaf, the real and the imaginary, and the chain rule does the
    rest.
    """
    seeds = np.kron(np.eye(len(values)), [1, 1j])[:, :, None]
    duals = [_Dual(value, seed) for value, seed in zip(values, seeds, strict=True)]
    slopes = evaluate(tree, duals, _Dual.conjugate).slopes
    return np.concatenate(
        [
            slopes[2 * level] * rows.real + slopes[2 * level + 1] * rows.imag
            for level, rows in leaf_slopes.items()
        ]
    )


class ResponseModel:
    """The response at the points ``x``, as a function of one real vector of weights.

    Args:
        levels: the weight vectors that vary; all by default. The rest stay as in ``weights``.
        longest: how many leading weights of each of them vary; all by default.
        shares: for each level, the tau whose ideal evolution is divided out of its value.
    """

    def __init__(
        self,
        shape: Composition,
        weights: Sequence[np.ndarray],
        x: np.ndarray,
        levels: Sequence[int] | None = None,
        longest: int | None = None,
        shares: Sequence[float] | None = None,
    ):
        self.shape, self.x, self._longest = shape, x, longest
        self.levels = range(len(weights)) if levels is None else levels
        self.packing = Packing([weights[level][:longest] for level in self.levels])
        self.start = self.vector(weights)
        self.fixed = [vector.copy() for vector in weights]  # with 0 for each weight that varies
        for level in self.levels:
            self.fixed[level][:longest] = 0
        if not shape.is_series:
            return
        factors = [inverse_evolution(share, x) for share in shares or [0.0] * len(weights)]
        self._terms = {}
        for level, complex_weights in zip(self.levels, self.packing.is_complex, strict=True):
            terms = np.array(list(shape.series.basis(x, len(weights[level][:longest]))))
            if complex_weights:
                terms = np.r_[terms, 1j * terms]
            self._terms[level] = terms * factors[level]
        self._fixed_values = [
            shape.series.value(vector, x) * factor
            for vector, factor in zip(self.fixed, factors, strict=True)
        ]

    def vector(self, weights: Sequence[np.ndarray]) -> np.ndarray:
        return self.packing.pack([weights[level][: self._longest] for level in self.levels])

    def weights(self, vector: np.ndarray) -> tuple[np.ndarray, ...]:
        weights = [fixed.copy() for fixed in self.fixed]
        for level, part in zip(self.levels, self.packing.unpack(vector), strict=True):
            weights[level][: self._longest] = part
        return tuple(weights)

    def _leaves(self, vector: np.ndarray) -> list[np.ndarray]:
        if not self.shape.is_series:
            return [self.shape.algorithm.value(vector, self.x)]
        values = list(self._fixed_values)
        for level, part in zip(self.levels, self.packing.parts, strict=True):
            values[level] = values[level] + vector[part] @ self._terms[level]
        return values

    def value(self, vector: np.ndarray) -> np.ndarray:
        return evaluate(self.shape.tree, self._leaves(vector))

    def jacobian(self, vector: np.ndarray) -> np.ndarray:
        """The response's derivative, with a row for each weight and a column for each point."""
        if self.shape.is_series:
            return _tree_jacobian(self.shape.tree, self._leaves(vector), self._terms)
        # A QSP sequence is linear in the cosine and the sine of half of each angle. So adding pi to
        # an angle gives twice the derivative in that angle.
        turned = vector + np.pi * np.eye(len(vector))
        slopes = self.shape.algorithm.value(turned.T[:, :, None], self.x) / 2
        return _tree_jacobian(self.shape.tree, self._leaves(vector), {0: slopes})
