"""A state as one slice on each rank, and the differentiable maps that need other ranks.

A slice has an axis of length 2 for each wire that is not split over the ranks. Every other array is
the same on all ranks, and so is its cotangent. To keep that true, such an array must pass through
:func:`with_summed_gradient` before it multiplies a slice. All ranks must take the same
differentiable steps, and only the constants in them may differ.

Different processors round differently. So wherever each rank computes such an array for itself, all
go on with the values of rank 0.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pl_qwcorr._base.arrays import Tensor, is_complex, is_differentiated, value_of
from pl_qwcorr.simulator.autodiff import ArrayType, NumpyFunction, apply
from pl_qwcorr.simulator.mpi.ranks import rounded, world


@dataclass(frozen=True, eq=False)
class _LinearMap(NumpyFunction):
    """A linear map, given with its transpose. It keeps the shape and the type ``kind``."""

    forward: Callable[[np.ndarray], np.ndarray]
    transposed: Callable[[np.ndarray], np.ndarray]
    kind: type

    def result_types(self, *shapes: tuple[int, ...]) -> list[ArrayType]:
        return [(shapes[0], self.kind)]

    def __call__(self, *inputs: np.ndarray) -> list[np.ndarray]:
        return [np.array(self.forward(inputs[0].astype(self.kind, copy=False)), order="C")]

    def push(self, inputs: Sequence[Tensor], tangents: Sequence[Tensor]) -> Sequence[Tensor]:
        return apply(self, *tangents)

    def pull(
        self, inputs: Sequence[Tensor], cotangents: Sequence[Tensor], wanted: Sequence[bool]
    ) -> Sequence[Tensor]:
        return apply(_LinearMap(self.transposed, self.forward, self.kind), *cotangents)


class _Input(_LinearMap):
    """The map for a parameter of the circuit, which also compares its tangents between ranks.

    Its values need no comparison here, since they were compared with the rest of the circuit.
    """

    def push(self, inputs: Sequence[Tensor], tangents: Sequence[Tensor]) -> Sequence[Tensor]:
        return apply(_LinearMap(_compared, self.transposed, self.kind), *tangents)


def _compared(values: np.ndarray) -> np.ndarray:
    world().require_alike("values to differentiate", [rounded(values, 1.0)])
    return world().broadcast(values)


def _mapped(linear: _LinearMap, values: Tensor) -> Tensor:
    return apply(linear, values)[0] if is_differentiated(values) else linear(value_of(values))[0]


def as_input(values: Tensor) -> Tensor:
    """Rank 0's value of a parameter of the circuit, with rank 0's gradient."""
    first = world().broadcast
    return _mapped(_Input(first, first, complex if is_complex(values) else float), values)


def as_result(values: Tensor) -> Tensor:
    """Rank 0's real result. All ranks must go on to differentiate the same function of it."""
    result = _mapped(_LinearMap(world().broadcast, _compared, float), values)
    return result if is_differentiated(result) else result[()]


def from_rank_zero(values: Tensor, kind: type) -> Tensor:
    """Rank 0's ``values``, with rank 0's cotangent."""
    return _mapped(_LinearMap(world().broadcast, world().broadcast, kind), values)


def summed_over_ranks(values: Tensor) -> Tensor:
    """The sum over the ranks of real ``values``."""
    return _mapped(_LinearMap(world().total, world().broadcast, float), values)


def with_summed_gradient(values: Tensor, kind: type) -> Tensor:
    """Rank 0's ``values``, with a cotangent that is summed over the ranks."""
    return _mapped(_LinearMap(world().broadcast, world().total, kind), values)


def flipped(state: Tensor, positions: Sequence[int]) -> Tensor:
    """X on the wires at these positions. The result may be a view of ``state``."""
    split = world().split_wires
    rank_flips = sum(1 << split - 1 - position for position in positions if position < split)
    axes = tuple(position - split for position in positions if position >= split)

    def flip(own: np.ndarray) -> np.ndarray:
        return np.flip(world().exchange(own, rank_flips), axes)

    if type(state) is np.ndarray:
        return flip(state)
    return apply(_LinearMap(flip, flip, complex), state)[0] if positions else state


def wire_values(positions: Sequence[int], axes: int) -> np.ndarray:
    """The binary number that these wires spell at each amplitude. It broadcasts with a slice."""
    ranks, values = world(), np.zeros((1,) * axes, int)
    for axis in (position - ranks.split_wires for position in positions):
        if axis < 0:
            values = 2 * values + (ranks.rank >> -1 - axis & 1)
        else:
            values = 2 * values + np.arange(2).reshape((2,) + (1,) * (axes - 1 - axis))
    return values
