"""A Chebyshev series of H applied to vectors, with its derivatives.

Consider the number

    sum_{r, k} coefficients[r, k] left[r]^T T_k(H) vectors

It is linear in each of its three arrays. Leaving one array out gives a map from the other two, and
the series itself is the map that leaves out ``left``. The pullbacks (VJPs) of each of these three
maps are the other two. So a gradient runs two more recurrences and stores none of their vectors,
and higher derivatives follow in the same way.

In the coefficients of H itself, here called ``values``, there are first derivatives only.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any, NoReturn

import numpy as np

from pl_qwcorr._base.arrays import Tensor, as_complex
from pl_qwcorr.hamiltonian.operators import Terms
from pl_qwcorr.simulator.autodiff import ArrayType, NumpyFunction, apply, bilinear_push
from pl_qwcorr.simulator.kernel.eigenbasis import recurrence_for
from pl_qwcorr.simulator.kernel.recurrence import Interval, Recurrence
from pl_qwcorr.simulator.kernel.space import Array, Space

#: The numbers of the three arrays, whose shapes are (R, K), (R, M, N) and (M, N). There are R
#: series of K terms each, and M vectors of N amplitudes each.
_COEFFICIENTS, _LEFT, _VECTORS = _SLOTS = range(3)


@dataclass(frozen=True, eq=False)
class Polynomials:
    """The Chebyshev polynomials of H on an interval that contains its spectrum.

    Attributes:
        space: multiplies vectors by H. It is None if ``jax.jit`` hides the coefficients of H.
        terms: the terms of a trainable H.
        space_for: makes the space for the sum of those terms with any given coefficients.
    """

    interval: Interval
    space: Space | None
    terms: Terms | None = None
    space_for: Callable[[Array], Space] | None = None
    # The inputs and the last two terms of the latest forward pass, which a backward pass reuses.
    latest: list[tuple] = field(default_factory=list)
    # The latest coefficients of H and the space made for them, which is reused under ``jax.jit``.
    spaces: list[tuple[Array, Space]] = field(default_factory=list)

    def recurrence(self, values: Array, shape: tuple[int, ...]) -> Recurrence:
        """The recurrence for H with these ``values``, for series coefficients of this shape."""
        space = self.space
        if space is None:
            assert self.space_for is not None
            known = [made for then, made in self.spaces if np.array_equal(then, values)]
            space = known[0] if known else self.space_for(values)
            self.spaces[:] = [(values.copy(), space)]
        return recurrence_for(space, self.interval, shape)


def refuse_second_order(*_: Any, **__: Any) -> NoReturn:
    raise TypeError(
        "with trainable coefficients of H, qwcorr.qubit gives first derivatives only; for higher "
        "ones use default.qubit"
    )


@dataclass(frozen=True, eq=False)
class _Contraction(NumpyFunction):
    """One of the module's three maps: the one that leaves out the array numbered ``output``.

    Its inputs are the other two arrays in their order, and then the coefficients of H.
    """

    polynomials: Polynomials
    shapes: tuple[tuple[int, ...], ...]
    output: int

    def result_types(self, *_: tuple[int, ...]) -> list[ArrayType]:
        return [(self.shapes[self.output], complex)]

    def __call__(self, *inputs: Array) -> list[Array]:
        first, second, values = inputs
        recurrence = self.polynomials.recurrence(values, self.shapes[_COEFFICIENTS])
        if self.output == _COEFFICIENTS:
            return [recurrence.moments(first, second, self.shapes[_COEFFICIENTS][1])]
        if self.output == _VECTORS:
            return [recurrence.transposed_series(first, second)]
        if self.polynomials.terms is None:
            return [recurrence.series(first, second)]
        ends: list[Array] = []
        result = recurrence.series(first, second, ends)
        self.polynomials.latest[:] = [(values.copy(), second.copy(), ends)]
        return [result]

    def push(self, inputs: Sequence[Tensor], tangents: Sequence[Tensor]) -> Sequence[Tensor]:
        if tangents[2] is None:
            return bilinear_push(self, inputs, tangents)
        if self.output != _LEFT:
            refuse_second_order()
        given = tuple(tangent is not None for tangent in tangents)
        moving = (tangent for tangent in tangents if tangent is not None)
        return apply(_Tangent(self.polynomials, given), *inputs, *moving)

    def pull(
        self, inputs: Sequence[Tensor], cotangents: Sequence[Tensor], wanted: Sequence[bool]
    ) -> Sequence[Tensor]:
        if wanted[2] and self.output != _LEFT:
            refuse_second_order()
        if wanted[2]:
            return apply(_Pullback(self.polynomials), *inputs, as_complex(cotangents[0]))
        slots = [slot for slot in _SLOTS if slot != self.output]

        def cotangent_of(argument: int) -> Tensor:
            known = {
                self.output: as_complex(cotangents[0]),
                slots[1 - argument]: inputs[1 - argument],
            }
            others = (known[slot] for slot in sorted(known))
            return apply(replace(self, output=slots[argument]), *others, inputs[2])[0]

        return [cotangent_of(argument) if wanted[argument] else None for argument in (0, 1)] + [
            None
        ]


@dataclass(frozen=True, eq=False)
class _Tangent(NumpyFunction):
    """The JVP of the series when the coefficients of H have a tangent.

    Its inputs are the series' three inputs, and then the tangents of those marked in ``given``.
    """

    polynomials: Polynomials
    given: tuple[bool, ...]

    push = refuse_second_order

    def result_types(self, *shapes: tuple[int, ...]) -> list[ArrayType]:
        return [((shapes[0][0], *shapes[1]), complex)]

    def __call__(self, *inputs: Array) -> list[Array]:
        coefficients, vectors, values, *tangents = inputs
        recurrence, space_for = (
            self.polynomials.recurrence(values, coefficients.shape),
            self.polynomials.space_for,
        )
        assert space_for is not None
        result = recurrence.tangent(coefficients, vectors, space_for(tangents[-1]))
        if self.given[0]:
            result += recurrence.series(tangents[0], vectors)
        if self.given[1]:
            result += recurrence.series(coefficients, tangents[-2])
        return [result]

    def pull(
        self, inputs: Sequence[Tensor], cotangents: Sequence[Tensor], wanted: Sequence[bool]
    ) -> Sequence[Tensor]:
        if any(wanted[:3]):
            refuse_second_order()
        results = apply(_Pullback(self.polynomials), *inputs[:3], cotangents[0])
        return [None] * 3 + list(compress(results, self.given))


@dataclass(frozen=True, eq=False)
class _Pullback(NumpyFunction):
    """The VJP of the series in all three of its inputs, from one backward pass.

    Its inputs are the series' three inputs, and then the cotangent of its result.
    """

    polynomials: Polynomials

    push = pull = refuse_second_order

    def result_types(self, *shapes: tuple[int, ...]) -> list[ArrayType]:
        return [(shapes[0], complex), (shapes[1], complex), (shapes[2], float)]

    def __call__(self, *inputs: Array) -> list[Array]:
        coefficients, vectors, values, left = inputs
        ends: list[Array] = []
        for *then, saved in self.polynomials.latest:  # JAX may call one instance on many inputs
            ends = saved if all(map(np.array_equal, then, (values, vectors))) else []
        recurrence, terms = (
            self.polynomials.recurrence(values, coefficients.shape),
            self.polynomials.terms,
        )
        assert terms is not None
        moments, slopes, of_vectors = recurrence.pullback(coefficients, vectors, left, terms, ends)
        # PyTorch refuses a view with negative strides
        return [moments.copy(), of_vectors, slopes]


def apply_series(
    polynomials: Polynomials, coefficients: Tensor, vectors: Tensor, values: Tensor | None = None
) -> Tensor:
    """sum_k coefficients[r, k] T_k(H) vectors[m], of shape (R, M, N), for complex arrays.

    ``values`` are the coefficients of the terms of H, if those are trainable.
    """
    values = np.zeros(0) if values is None else values
    return apply(
        series_function(polynomials, coefficients, vectors), coefficients, vectors, values
    )[0]


def series_function(
    polynomials: Polynomials, coefficients: Tensor, vectors: Tensor
) -> NumpyFunction:
    """The function that :func:`apply_series` applies to arrays of these shapes."""
    given = tuple(coefficients.shape), tuple(vectors.shape)
    return _Contraction(polynomials, (given[0], (given[0][0], *given[1]), given[1]), _LEFT)
