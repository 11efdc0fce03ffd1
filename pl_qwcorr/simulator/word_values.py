"""Expectation values of Pauli words in states or in the results of a series, with derivatives.

The real part of sum_{r, w} weights[r, w] <left[r]| word_w |right[r]> is linear in each array. So
the derivatives of ``_Overlaps`` and ``_Sums`` are again those two functions, to any order.

There are W words and R states. Each state is M vectors of N amplitudes, where M counts the basis
states of the wires that the words do not act on.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import pennylane as qml

from pl_qwcorr._base.arrays import Tensor
from pl_qwcorr.simulator.autodiff import ArrayType, NumpyFunction, apply, bilinear_push
from pl_qwcorr.simulator.kernel.recurrence import chunks
from pl_qwcorr.simulator.kernel.space import Array
from pl_qwcorr.simulator.series import Polynomials, series_function

if TYPE_CHECKING:  # importing it would load Numba
    from pl_qwcorr.simulator.kernel.measuring import MeasuredWords

conj = qml.math.conj


@dataclass(frozen=True, eq=False)
class _Overlaps(NumpyFunction):
    """From two arrays of states (R, M, N) to the (R, W) real parts of <left| word |right>."""

    words: "MeasuredWords"
    push = bilinear_push

    def result_types(self, *shapes: tuple[int, ...]) -> list[ArrayType]:
        return [((shapes[0][0], len(self.words)), float)]

    def __call__(self, *inputs: Array) -> list[Array]:
        return [self.words.overlaps(*inputs)]

    def pull(
        self, inputs: Sequence[Tensor], cotangents: Sequence[Tensor], wanted: Sequence[bool]
    ) -> Sequence[Tensor]:
        return [
            conj(apply(_Sums(self.words), cotangents[0], other)[0]) if needed else None
            for other, needed in zip(inputs[::-1], wanted, strict=True)
        ]


@dataclass(frozen=True, eq=False)
class _Sums(NumpyFunction):
    """From real weights (R, W) and states (R, M, N) to sum_w weights[r, w] word_w states[r]."""

    words: "MeasuredWords"
    push = bilinear_push

    def result_types(self, *shapes: tuple[int, ...]) -> list[ArrayType]:
        return [(shapes[1], complex)]

    def __call__(self, *inputs: Array) -> list[Array]:
        return [self.words.sums(*inputs)]

    def pull(
        self, inputs: Sequence[Tensor], cotangents: Sequence[Tensor], wanted: Sequence[bool]
    ) -> Sequence[Tensor]:
        (weights, states), left = inputs, conj(cotangents[0])
        return [
            apply(_Overlaps(self.words), left, states)[0] if wanted[0] else None,
            conj(apply(self, weights, left)[0]) if wanted[1] else None,
        ]


@dataclass(frozen=True, eq=False)
class StateValues(NumpyFunction):
    """From states (R, M, N) to their (R, W) expectation values."""

    words: "MeasuredWords"

    def result_types(self, *shapes: tuple[int, ...]) -> list[ArrayType]:
        return [((shapes[0][0], len(self.words)), float)]

    def __call__(self, *inputs: Array) -> list[Array]:
        return [self.words.values(inputs[0])]

    def push(self, inputs: Sequence[Tensor], tangents: Sequence[Tensor]) -> Sequence[Tensor]:
        return [2 * apply(_Overlaps(self.words), tangents[0], inputs[0])[0]]

    def pull(
        self, inputs: Sequence[Tensor], cotangents: Sequence[Tensor], wanted: Sequence[bool]
    ) -> Sequence[Tensor]:
        return [conj(apply(_Sums(self.words), 2 * cotangents[0], inputs[0])[0])]


@dataclass(frozen=True, eq=False)
class SeriesValues(NumpyFunction):
    """From the three inputs of a series to the (R, W) expectation values in its results.

    The resulting states are not stored. A derivative computes them again, a few at a time.
    """

    words: "MeasuredWords"
    polynomials: Polynomials

    def result_types(self, *shapes: tuple[int, ...]) -> list[ArrayType]:
        return [((shapes[0][0], len(self.words)), float)]

    def __call__(self, *inputs: Array) -> list[Array]:
        coefficients, vectors, values = inputs
        recurrence = self.polynomials.recurrence(values, coefficients.shape)
        return [recurrence.word_values(coefficients, vectors, self.words)]

    def _parts(self, inputs: Sequence[Tensor]) -> Iterator[tuple[slice, NumpyFunction, list]]:
        """For each chunk of the results: its rows, its series and that series' inputs."""
        coefficients, vectors, values = inputs
        for part in chunks(len(coefficients), 16 * vectors.shape[0] * vectors.shape[1]):
            own = [coefficients[part], vectors, values]
            yield part, series_function(replace(self.polynomials, latest=[]), *own[:2]), own

    def push(self, inputs: Sequence[Tensor], tangents: Sequence[Tensor]) -> Sequence[Tensor]:
        results: list[Tensor] = []
        for part, series, own in self._parts(inputs):
            moving = [None if tangents[0] is None else tangents[0][part], *tangents[1:]]
            results += StateValues(self.words).push(apply(series, *own), series.push(own, moving))
        return [qml.math.concatenate(results)]

    def pull(
        self, inputs: Sequence[Tensor], cotangents: Sequence[Tensor], wanted: Sequence[bool]
    ) -> Sequence[Tensor]:
        rows, vectors, values = [], 0, 0
        for part, series, own in self._parts(inputs):
            left = StateValues(self.words).pull(apply(series, *own), [cotangents[0][part]], [True])
            results = series.pull(own, left, wanted)
            rows.append(results[0])
            vectors = vectors + results[1] if wanted[1] else vectors
            values = values + results[2] if wanted[2] else values
        return [qml.math.concatenate(rows) if wanted[0] else None, vectors, values]
