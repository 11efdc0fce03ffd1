"""Quantum signal processing on the walk, as :mod:`pl_qwcorr.schedules.qsp` describes it."""

import numpy as np
import pennylane as qml

from pl_qwcorr._base.arrays import Tensor
from pl_qwcorr.gates.basic import Register, flip, negate, ones, rotation
from pl_qwcorr.gates.sequences import Circuit, inverse
from pl_qwcorr.schedules.methods.base import AngleSequence, Queries
from pl_qwcorr.schedules.qsp import angles as solver
from pl_qwcorr.schedules.qsp import signal_response, walk_steps


class SignalProcessing(AngleSequence):
    name = "qsp"
    max_tau = solver.MAX_SOLVED_TAU

    def check_cutoff(self, cutoff: int) -> None:
        solver.check_cutoff(cutoff)

    def value(self, weights: Tensor, x: Tensor) -> Tensor:
        return signal_response(x, qml.math.cos(weights / 2), qml.math.sin(weights / 2))

    def queries(self, cutoff: int) -> int:
        return walk_steps(cutoff)

    def flag_count(self, cutoff: int) -> int:
        return 1

    def strip_bound(self, weights: np.ndarray, window: float, heights: np.ndarray) -> np.ndarray:
        return np.exp(walk_steps(len(weights) - 1) * np.arcsinh(window * np.sinh(heights)))

    def rounding(self, weights: np.ndarray) -> float:
        return 8.0 * len(weights)

    def rounding_before_solving(self, tau: float, repeats: int) -> float:
        return 1e-15 * (1.5 * abs(tau) + 40 * repeats)

    def solve(self, tau: float, epsilon: float) -> np.ndarray:
        return solver.find_angles(tau, epsilon)

    def solve_at(self, tau: float, cutoff: int) -> np.ndarray:
        return solver.angles_of_degree(tau, cutoff)

    def circuit(
        self, queries: Queries, angles: Tensor, flags: Register, controls: Register
    ) -> Circuit:
        (signal,) = flags
        turns = [
            rotation(qml.RY, angles[j], signal, controls, queries.wires) for j in range(len(angles))
        ]
        edge = queries.walk((*controls, signal))
        # R U R = -U^dagger, so the signal qubit picks U or its adjoint without controlling S.
        mark, pattern = queries.mark()
        reflect = negate({signal: 1, **pattern}, queries.wires)
        # U starts with an R of its own, which merges with the signal's by flipping the signal.
        toggle = flip(signal, ones(controls), queries.wires)
        query = [*toggle, *reflect, *toggle, *inverse(mark), queries.block(controls), *mark]
        choose = [*query, *reflect, qml.Z([signal])]
        middle = [op for turn in turns[1:] for op in (*choose, *turn)]
        hadamard = qml.Hadamard([signal])
        opening = [hadamard, *inverse([edge]), *turns[0], *mark]
        return [*opening, *middle, *inverse(mark), edge, hadamard]


METHOD = SignalProcessing()
