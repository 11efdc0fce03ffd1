"""Measurements with shots. Every rank gets the same samples."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.measurements import CountsMP, ExpectationMP, Shots, VarianceMP
from pennylane.wires import Wires

from pl_qwcorr._base.arrays import value_of
from pl_qwcorr.hamiltonian.pauli_algebra import Word, signs_of
from pl_qwcorr.simulator.joint_samples import as_counts, with_requested_dtype
from pl_qwcorr.simulator.mpi.measurements import observable_of_rank_zero
from pl_qwcorr.simulator.mpi.operations import apply_matrix
from pl_qwcorr.simulator.mpi.ranks import world
from pl_qwcorr.simulator.success import FLAG

#: The gates that rotate the eigenbases of X and Y to that of Z.
_TO_Z = {"X": np.array([[1, 1], [1, -1]]) / 2**0.5, "Y": np.array([[1, -1j], [1, 1j]]) / 2**0.5}


def joint_basis(words: Sequence[Word]) -> dict[int, str] | None:
    """The Pauli letter on each wire, or None if two of the words have different ones on a wire."""
    factors = {factor for word in words for factor in word}
    return dict(sorted(factors)) if len(dict(factors)) == len(factors) else None


def _draw(state: np.ndarray, basis: Word, uniform: np.ndarray, flagged: bool) -> np.ndarray:
    """Sample in ``basis``: for each ``uniform`` number a basis state, or -1 for a failure."""
    ranks = world()
    for position, letter in basis:
        state = apply_matrix(_TO_Z[letter], [position], state) if letter != "Z" else state
    own = np.cumsum(np.abs(state.ravel()) ** 2)
    edges = np.cumsum([0, *ranks.total(own[-1] * (np.arange(ranks.size) == ranks.rank))])
    targets = uniform if flagged else uniform * edges[-1]
    start, end = edges[ranks.rank : ranks.rank + 2]
    places = np.searchsorted(own, np.minimum(targets - start, np.nextafter(own[-1], 0)), "right")
    mine = (start <= targets) & (targets < end)
    return ranks.largest(np.where(mine, ranks.rank * own.size + places, -1))


def sample(
    measurements: Sequence[Any], shots: Shots, wires: Wires, state: Any, rng: np.random.Generator
) -> list[list]:
    """For each measurement, a list with one result for each part of the shot vector.

    Measurements that can be taken in the same basis share their samples.
    """
    bases: list[Word] = []

    def basis_for(words: Sequence[Word]) -> int:
        for number, basis in enumerate([*bases, ()]):
            if (joint := joint_basis([basis, *words])) is not None:
                bases[number : number + 1] = [tuple(joint.items())]
                break
        return number

    def choose_bases(measurement: Any) -> tuple[Any, list[int]]:
        """The observable, and the basis for each of its words."""
        if measurement.obs is None:
            return None, [basis_for([tuple((i, "Z") for i in wires.indices(measurement.wires))])]
        obs = observable_of_rank_zero(measurement.obs, wires)
        projected = tuple((position, "Z") for position in obs.bits)
        if joint_basis(obs.words) is None:  # only for an expectation value
            return obs, [basis_for([word, projected]) for word in obs.words]
        return obs, [basis_for([*obs.words, projected])] * max(len(obs.words), 1)

    chosen, flagged = list(map(choose_bases, measurements)), FLAG in measurements[0].wires
    rng = np.random.default_rng(world().largest(rng.integers(2**62)).item())
    draws = [_draw(value_of(state), b, rng.random(shots.total_shots), flagged) for b in bases]

    def result(measurement: Any, obs: Any, numbers: list[int], part: slice) -> Any:
        if obs is None:
            bits = draws[numbers[0]][part, None] >> np.arange(len(wires))[::-1] & 1
            return measurement.process_samples(bits, wires)
        failed, samples = draws[numbers[0]][part] < 0, np.zeros(part.stop - part.start)
        for word, value, number in zip(obs.words, value_of(obs.values), numbers, strict=False):
            mask, states = sum(1 << len(wires) - 1 - i for i, _ in word), draws[number][part]
            matches = [states >> len(wires) - 1 - i & 1 == bit for i, bit in obs.bits.items()]
            samples += value * signs_of(states & mask) * np.all([states >= 0, *matches], axis=0)
        samples += value_of(obs.on_failure) * failed
        if isinstance(measurement, ExpectationMP | VarianceMP):
            moment = samples.mean() if isinstance(measurement, ExpectationMP) else samples.var()
            return world().broadcast(moment)[()]
        if not isinstance(measurement, CountsMP):
            return with_requested_dtype(measurement, samples)
        if not measurement.all_outcomes:
            return as_counts(samples, ())
        return as_counts(samples, world().broadcast(qml.eigvals(measurement.obs).real).tolist())

    parts = [slice(*ends) for ends in shots.bins()]
    pairs = zip(measurements, chosen, strict=True)
    return [[result(m, *choice, part) for part in parts] for m, choice in pairs]
