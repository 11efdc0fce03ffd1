"""Applying e^{-iCt} as one differentiable step, for the part C that commutes with the rest of H.

A gradient then stores one state for all of C. Rotation by rotation, it would store several for each
Pauli word.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pennylane as qml

from pl_qwcorr._base.arrays import Tensor, as_complex, as_double, to_interface
from pl_qwcorr.encodings.commuting.part import CommutingPart
from pl_qwcorr.simulator.autodiff import ArrayType, NumpyFunction, apply


@dataclass(frozen=True, eq=False)
class _CommutingEvolution(NumpyFunction):
    """e^{-iCt} times vectors (M, N) for times (M,), or its derivative of this ``order`` in t."""

    part: CommutingPart
    order: int = 0

    def result_types(self, *shapes: tuple[int, ...]) -> list[ArrayType]:
        return [(shapes[1], complex)]

    def __call__(self, *inputs: np.ndarray) -> list[np.ndarray]:
        times, vectors = inputs
        return [self.part.applied(times, vectors, self.order)]

    def _time_derivative(self, inputs: Sequence[Tensor]) -> Tensor:
        return apply(replace(self, order=self.order + 1), *inputs)[0]

    def push(self, inputs: Sequence[Tensor], tangents: Sequence[Tensor]) -> Sequence[Tensor]:
        parts = []
        if tangents[0] is not None:
            parts.append(tangents[0][:, None] * self._time_derivative(inputs))
        if tangents[1] is not None:
            parts.append(apply(self, inputs[0], tangents[1])[0])
        return [sum(parts[1:], parts[0])]

    def pull(
        self, inputs: Sequence[Tensor], cotangents: Sequence[Tensor], wanted: Sequence[bool]
    ) -> Sequence[Tensor]:
        cotangent, of_times, of_vectors = as_complex(cotangents[0]), None, None
        if wanted[0]:
            of_times = qml.math.real(
                qml.math.sum(cotangent * self._time_derivative(inputs), axis=1)
            )
        if wanted[1]:
            transposed = replace(self, part=self.part.transposed())
            (of_vectors,) = apply(transposed, inputs[0], cotangent)
        return [of_times, of_vectors]


def apply_commuting(part: CommutingPart, time: Tensor, vectors: Tensor) -> Tensor:
    """e^{-iCt} times ``vectors`` of shape (B or 1, M, N), for one time or a batch of B times."""
    times = as_double(qml.math.reshape(time, (-1,)))
    batch, (count, size) = max(len(times), len(vectors)), vectors.shape[1:]
    if len(vectors) < batch:
        vectors = vectors[np.zeros(batch, int)]
    times = to_interface(times[np.repeat(np.arange(batch) % len(times), count)], [vectors])
    vectors = to_interface(vectors, [times]).reshape((-1, size))
    return apply(_CommutingEvolution(part), times, vectors)[0].reshape((batch, count, size))
