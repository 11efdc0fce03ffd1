"""The ``Holder`` for MPI: it applies an evolution's block to a state split over the ranks."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pennylane as qml
from pennylane.exceptions import DeviceError

from pl_qwcorr._base.arrays import Tensor, to_interface, value_of
from pl_qwcorr.encodings.commuting.part import CommutingPart
from pl_qwcorr.hamiltonian.pauli_algebra import PauliTerms
from pl_qwcorr.simulator.holder import Holder, scaled_in_place, squared_norms
from pl_qwcorr.simulator.kernel.recurrence import Interval
from pl_qwcorr.simulator.mpi.ranks import world
from pl_qwcorr.simulator.mpi.slices import (
    from_rank_zero,
    summed_over_ranks,
    wire_values,
    with_summed_gradient,
)
from pl_qwcorr.simulator.mpi.space import SplitSpace, times_sum
from pl_qwcorr.simulator.series import Polynomials


def multiplied(factor: Tensor, state: Tensor) -> Tensor:
    return to_interface(factor, [state]) * to_interface(state, [factor])


class SplitHolder(Holder):
    """Stores this rank's slices, of ``qubits`` wires, in an array (batch, 1, amplitudes).

    ``controls`` and ``system`` are the positions of the block's wires among the device's.
    """

    needs_series = True

    def __init__(self, controls: Sequence[int], system: Sequence[int], qubits: int):
        self._controls, self._system, self._shape = controls, system, (2,) * qubits
        self.spaces = partial(SplitSpace, system, qubits)

    def _for_each(self, function: Callable[[int, Tensor], Tensor], results: Tensor) -> Tensor:
        """Apply ``function(index, slice)`` to each member of a batch, in place for NumPy."""
        members = []
        for number in range(len(results)):
            new = function(number, results[number].reshape(self._shape)).reshape((1, -1))
            if type(new) is np.ndarray and type(results) is np.ndarray:
                results[number] = new
            else:
                members.append(new)
        return qml.math.stack(members) if members else results

    def same_on_all_ranks(self, factors: np.ndarray) -> np.ndarray:
        return from_rank_zero(factors, float)

    def apply_series(
        self, H: Polynomials, series: Tensor, vectors: Tensor, values: Tensor | None
    ) -> Tensor:
        """Apply the series of rank 0 on every rank.

        Rounding can give each rank other coefficients, and even another number of terms.
        """
        length = series.shape[1]
        *interval, first_length = world().broadcast([*map(float, H.interval), length]).tolist()
        series = from_rank_zero(series[:, np.arange(int(first_length)) % length], complex)
        H = replace(H, interval=Interval(*interval))
        return super().apply_series(H, series, vectors, values)

    def apply_commuting(self, part: CommutingPart, time: Tensor, results: Tensor) -> Tensor:
        times = qml.math.reshape(time, (-1,))

        def rotated(number: int, state: Tensor) -> Tensor:
            for word, value in zip(part.words, part.coefficients.tolist(), strict=True):
                angle = value * times[number % len(times)]
                turned = times_sum(PauliTerms([word], part.qubits), np.ones(1), self._system, state)
                turned = multiplied(-1j * with_summed_gradient(qml.math.sin(angle), float), turned)
                state = multiplied(with_summed_gradient(qml.math.cos(angle), float), state) + turned
            return state

        return self._for_each(rotated, results)

    def where_controlled(
        self, pattern: tuple[int, ...], evolve: Callable[[Tensor], Tensor], state: Tensor
    ) -> Tensor:
        """Evolve the whole state, and keep the result only where the controls match.

        A control may be one of the wires that number the ranks, and all ranks must still make the
        same calls.
        """
        if not pattern:
            return evolve(state)
        active = wire_values(self._controls, len(self._shape)) == int("".join(map(str, pattern)), 2)
        old = state.reshape(self._shape)

        def selected(_: int, new: Tensor) -> Tensor:
            return multiplied(1.0 * active, new) + multiplied(1.0 - active, old)

        return self._for_each(selected, evolve(state))

    def squared_norms(self, state: Tensor) -> Tensor:
        norms = summed_over_ranks(squared_norms(state))
        if not np.isfinite(value_of(norms)).all():
            raise DeviceError("the state holds NaN or infinity; check the parameters of the gates")
        return norms

    def conditioned(self, results: Tensor, successes: Tensor) -> Tensor:
        return scaled_in_place(
            results, to_interface(with_summed_gradient(successes**-0.5, float), [results])
        )
