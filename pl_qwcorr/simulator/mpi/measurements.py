"""Exact measurements of a state that is split over the ranks."""

from functools import reduce
from operator import or_
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml
from pennylane.exceptions import DeviceError
from pennylane.measurements import ExpectationMP, ProbabilityMP, StateMP
from pennylane.operation import Operator
from pennylane.wires import Wires

from pl_qwcorr._base.arrays import Tensor, is_differentiated, to_interface, value_of
from pl_qwcorr.hamiltonian.pauli_algebra import PauliTerms, Word
from pl_qwcorr.hamiltonian.pauli_sum import MAX_EXPANDED_WIRES, NotPauliError, read_pauli_sum
from pl_qwcorr.simulator.mpi.operations import squared_norm
from pl_qwcorr.simulator.mpi.ranks import world
from pl_qwcorr.simulator.mpi.slices import as_input, as_result, summed_over_ranks, wire_values
from pl_qwcorr.simulator.mpi.space import SplitSpace, times_sum
from pl_qwcorr.simulator.observables import Pattern, Product, Scaled, top_node
from pl_qwcorr.simulator.success import FLAG


class Observable(NamedTuple):
    """An observable as a Pauli sum on the device's wires, times a projector on other wires.

    ``words`` and ``values`` are the Pauli sum. The projector is on the wire at each position in
    ``bits`` having that bit. ``on_failure`` is the observable's value when an evolution fails.
    """

    words: list[Word]
    values: Tensor
    on_failure: Tensor
    bits: dict[int, int]


def _projectors_apart(obs: Operator, wires: Wires) -> tuple[Operator, dict[int, int]]:
    """Split ``obs`` into its basis-state projectors and the rest, which is returned first.

    As a Pauli sum, each projected wire would double the number of Pauli words.
    """
    node = top_node(obs)
    if isinstance(node, Pattern) and FLAG not in node.bits:
        return qml.Identity(), {wires.index(wire): bit for wire, bit in node.bits.items()}
    if isinstance(node, Scaled):
        base, bits = _projectors_apart(node.base, wires)
        return qml.s_prod(node.weight, base) if bits else obs, bits
    if not isinstance(node, Product) or obs.has_overlapping_wires:
        return obs, {}
    factors, each = zip(*(_projectors_apart(factor, wires) for factor in node.factors), strict=True)
    return qml.prod(*factors) if any(each) else obs, reduce(or_, each)


def read_observable(obs: Operator, wires: Wires) -> Observable:
    with qml.QueuingManager.stop_recording():
        rest, bits = _projectors_apart(obs, wires)
    try:
        total = read_pauli_sum(rest, wires + FLAG)
    except NotPauliError:
        raise DeviceError(
            f"with mpi=True, qwcorr.qubit cannot measure this {obs.name}. Write it as a Pauli sum; "
            f"any other factor must be dense, and on at most {MAX_EXPANDED_WIRES} wires"
        ) from None
    values, flag = total.vector(list(total.terms))[:-1], (len(wires), "Z")
    if total.no_gradient_marker is not None:
        values = to_interface(values, [total.no_gradient_marker]) + total.no_gradient_marker
    signs = np.array([float(word == ()) - (word == (flag,)) for word in total.terms])
    words = [tuple(factor for factor in word if factor != flag) for word in total.terms]
    return Observable(words, values, qml.math.sum(values * to_interface(signs, [values])), bits)


def _probabilities(positions: list[int], state: Tensor) -> Tensor:
    axes = [position - world().split_wires for position in positions]
    squares = qml.math.real(state) ** 2 + qml.math.imag(state) ** 2
    if others := tuple(axis for axis in range(state.ndim) if axis not in axes):
        squares = qml.math.sum(squares, axis=others)
    outcomes = wire_values(positions, state.ndim).ravel()  # the outcome of each remaining entry
    source, present = np.zeros(2 ** len(positions), int), np.zeros(2 ** len(positions))
    source[outcomes], present[outcomes] = np.arange(len(outcomes)), 1
    return summed_over_ranks(
        qml.math.reshape(squares, (-1,))[source] * to_interface(present, [state])
    )


def measure(measurement: Any, wires: Wires, state: Tensor) -> Tensor:
    if isinstance(measurement, StateMP):
        return state.reshape(-1)
    if isinstance(measurement, ProbabilityMP):
        return as_result(_probabilities(wires.indices(measurement.wires), state))
    return as_result(_moment(measurement, wires, state))


def observable_of_rank_zero(obs: Operator, wires: Wires) -> Observable:
    """The observable, with the coefficients that rank 0 has for it."""
    words, values, on_failure, bits = read_observable(obs, wires)
    return Observable(words, as_input(values), as_input(on_failure), bits)


def _moment(measurement: Any, wires: Wires, state: Tensor) -> Tensor:
    """An expectation value or a variance."""
    words, values, on_failure, bits = observable_of_rank_zero(measurement.obs, wires)
    terms, positions = PauliTerms(words, len(wires)), range(len(wires))
    state, on_failure = to_interface(state, [values]), to_interface(on_failure, [state])
    failure = 1 - squared_norm(state) if FLAG in measurement.wires else 0.0
    if bits:
        pattern = int("".join(map(str, bits.values())), 2)
        state = state * to_interface(
            1.0 * (wire_values(list(bits), state.ndim) == pattern), [state]
        )
    if isinstance(measurement, ExpectationMP) and not any(map(is_differentiated, (values, state))):
        space = SplitSpace(positions, state.ndim, terms.operator(values))
        packed = space.pack(value_of(state).reshape((1, 1, -1)), narrow=True)
        return values @ space.overlaps(terms, packed, packed) + failure * on_failure
    applied = times_sum(terms, values, positions, state)
    mean = summed_over_ranks(qml.math.real(qml.math.sum(qml.math.conj(state) * applied)))
    mean = mean + failure * on_failure
    if isinstance(measurement, ExpectationMP):
        return mean
    return squared_norm(applied) + failure * on_failure**2 - mean**2
