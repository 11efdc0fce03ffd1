"""Entropy, purity and mutual information from the reduced state.

default.qubit would first form the density matrix of all wires.
"""

import math
from typing import Any

import pennylane as qml
from pennylane.measurements import MutualInfoMP, PurityMP, VnEntropyMP
from pennylane.wires import Wires

from pl_qwcorr._base.arrays import Tensor
from pl_qwcorr.simulator.moments import OwnMeasurement, with_wires_last

KINDS = VnEntropyMP, PurityMP, MutualInfoMP


def _reduced(state: Tensor, wire_order: Wires, wires: Wires) -> Tensor:
    """The reduced density matrices of ``wires``, or of all other wires if those are fewer.

    For a pure state the two have the same nonzero eigenvalues.
    """
    matrix = with_wires_last(state, wire_order, wires)
    flipped = qml.math.transpose(matrix, (0, 2, 1))
    left, right = (matrix, flipped) if matrix.shape[1] < matrix.shape[2] else (flipped, matrix)
    return left @ qml.math.conj(right)


class Entanglement(OwnMeasurement):
    """An entropy, a purity or a mutual information, computed from a pure state."""

    def __init__(self, measurement: Any):
        parts = measurement.raw_wires if type(measurement) is MutualInfoMP else [measurement.wires]
        super().__init__(wires=Wires.all_wires(parts))
        self._kind, self._split = type(measurement), len(parts[0])
        self._base = getattr(measurement, "log_base", None)
        self._shortname = measurement._shortname

    @property
    def hash(self) -> int:
        return hash((self._kind, self.wires, self._split, self._base))

    def process_state(self, state: Tensor, wire_order: Wires) -> Tensor:
        def entropy(wires: Wires) -> Tensor:
            weights = qml.math.eigvalsh(_reduced(state, wire_order, wires))
            weights = qml.math.where(weights > 0, weights, qml.math.ones_like(weights))
            return -qml.math.sum(weights * qml.math.log(weights), axis=-1) / math.log(
                self._base or math.e
            )

        if self._kind is PurityMP:
            matrix = _reduced(state, wire_order, self.wires)
            values = qml.math.sum(qml.math.real(matrix * qml.math.conj(matrix)), axis=(1, 2))
        elif self._kind is VnEntropyMP:
            values = entropy(self.wires)
        else:
            first, second = self.wires[: self._split], self.wires[self._split :]
            values = entropy(first) + entropy(second) - entropy(self.wires)
        return values if len(state.shape) > 1 else values[0]
