"""All evolutions of a small drive as one differentiable function.

Each evolution is one row of a matrix of coefficients. ``kernel/rows.py`` does the arithmetic, and
this module connects it to the autodiff frameworks.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pl_qwcorr._base.arrays import Tensor, as_complex
from pl_qwcorr.simulator.autodiff import ArrayType, NumpyFunction, apply
from pl_qwcorr.simulator.kernel.rows import Rows
from pl_qwcorr.simulator.kernel.space import Array
from pl_qwcorr.simulator.series import refuse_second_order


@dataclass(frozen=True, eq=False)
class Run:
    """The constant part of a drive's function.

    The states are wanted after each of the increasing numbers of rows in ``stops``. ``check`` is
    called with the matrix of coefficients once its values are known.
    """

    rows: Rows
    stops: tuple[int, ...]
    check: Callable[[Array], None]

    def at_stops(self, states: Iterator[Array]) -> Array:
        stops = set(self.stops)
        return np.array([state.T for number, state in enumerate(states) if number in stops])

    def cotangents_by_stop(self, cotangents: Array) -> dict[int, Array]:
        return {stop: left.T for stop, left in zip(self.stops, cotangents, strict=True)}


@dataclass(frozen=True, eq=False)
class States(NumpyFunction):
    """Maps the matrix and vectors (M, N) to the states at the stops, of shape (stops, M, N).

    The map is linear in the vectors. With ``transposed`` it is the transpose of that linear map.
    """

    run: Run
    transposed: bool = False

    def result_types(self, *shapes: tuple[int, ...]) -> list[ArrayType]:
        return [(shapes[1][1:] if self.transposed else (len(self.run.stops), *shapes[1]), complex)]

    def __call__(self, *inputs: Array) -> list[Array]:
        (matrix, vectors), run = inputs, self.run
        if self.transposed:
            return [run.rows.pullback(matrix, run.cotangents_by_stop(vectors))[1].T]
        run.check(matrix)
        return [run.at_stops(run.rows.states(matrix, vectors.T))]

    def push(self, inputs: Sequence[Tensor], tangents: Sequence[Tensor]) -> Sequence[Tensor]:
        if tangents[0] is None:
            return apply(self, inputs[0], tangents[1])
        if self.transposed:
            refuse_second_order()
        return apply(_Tangent(self.run), *inputs, *(x for x in tangents if x is not None))

    def pull(
        self, inputs: Sequence[Tensor], cotangents: Sequence[Tensor], wanted: Sequence[bool]
    ) -> Sequence[Tensor]:
        left = as_complex(cotangents[0])
        if not wanted[0]:
            return [None, *apply(States(self.run, not self.transposed), inputs[0], left)]
        if self.transposed:
            refuse_second_order()
        return apply(_Pullback(self.run), *inputs, left)


@dataclass(frozen=True, eq=False)
class _Tangent(NumpyFunction):
    """The JVP: from the matrix, the vectors and their tangents to the tangent of the states.

    The tangent of the vectors may be left out.
    """

    run: Run

    push = refuse_second_order

    def result_types(self, *shapes: tuple[int, ...]) -> list[ArrayType]:
        return States(self.run).result_types(*shapes)

    def __call__(self, *inputs: Array) -> list[Array]:
        matrix, vectors, direction, *rest = inputs
        tangent = rest[0] if rest else np.zeros_like(vectors)
        return [self.run.at_stops(self.run.rows.tangents(matrix, vectors.T, direction, tangent.T))]

    def pull(
        self, inputs: Sequence[Tensor], cotangents: Sequence[Tensor], wanted: Sequence[bool]
    ) -> Sequence[Tensor]:
        if any(wanted[:2]):
            refuse_second_order()
        return [None, None, *apply(_Pullback(self.run), *inputs[:2], cotangents[0])][: len(inputs)]


@dataclass(frozen=True, eq=False)
class _Pullback(NumpyFunction):
    """The VJP: from the matrix, the vectors and the states' cotangent to their two cotangents."""

    run: Run

    push = pull = refuse_second_order

    def result_types(self, *shapes: tuple[int, ...]) -> list[ArrayType]:
        return [(shapes[0], float), (shapes[1], complex)]

    def __call__(self, *inputs: Array) -> list[Array]:
        matrix, vectors, cotangents = inputs
        slopes, left = self.run.rows.pullback(
            matrix, self.run.cotangents_by_stop(cotangents), vectors.T
        )
        return [slopes, left.T]
