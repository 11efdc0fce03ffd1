"""Gates and evolutions, applied to a rank's slice."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial, reduce
from itertools import compress, product, takewhile
from operator import add, iadd

import numpy as np
import pennylane as qml
from pennylane.exceptions import DeviceError
from pennylane.operation import Operator
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from pl_qwcorr._base.arrays import Tensor, is_differentiated, to_interface, value_of
from pl_qwcorr.hamiltonian.pauli_algebra import PauliTerms
from pl_qwcorr.simulator.block import SuccessBlock, batch_slice, check_successes, squared_norms
from pl_qwcorr.simulator.evolving import series_of
from pl_qwcorr.simulator.kernel.recurrence import Interval, chunks
from pl_qwcorr.simulator.mpi.ranks import world
from pl_qwcorr.simulator.mpi.slices import agreed, as_input, flipped, shared, summed, wire_values
from pl_qwcorr.simulator.mpi.space import SplitSpace, times_sum
from pl_qwcorr.simulator.series import apply_series
from pl_qwcorr.simulator.success import FLAG
from pl_qwcorr.templates.encoded import Data


def squared_norm(state: Tensor) -> Tensor:
    return summed(squared_norms(state[None])[0])


def _times(factor: Tensor, state: Tensor) -> Tensor:
    return to_interface(factor, [state]) * to_interface(state, [factor])


def gate_matrix(op: Operator) -> tuple[Tensor, Wires]:
    """The matrix and its wires. A phase has none, however many it was given."""
    if isinstance(op, qml.GlobalPhase | qml.Identity):
        return op.compute_matrix(*op.data, n_wires=0), Wires([])
    return op.matrix(), op.wires


def apply_matrix(matrix: Tensor, positions: Sequence[int], state: Tensor) -> Tensor:
    """The sum over f of the entries (j, j ^ f) times the flipped state. BLAS would add threads."""
    matrix = shared(matrix + 0j, complex)
    state = to_interface(state, [matrix])
    rows, own_rows = np.arange(len(matrix)), wire_values(positions, state.ndim)
    terms = (
        _times(matrix[own_rows, own_rows ^ flips], flipped(state, list(compress(positions, bits))))
        for flips, bits in enumerate(product((0, 1), repeat=len(positions)))
        if is_differentiated(matrix) or matrix[rows, rows ^ flips].any()
    )
    total = next(terms, None)
    return 0 * state if total is None else reduce(iadd, terms, total)


def _walked(op: SuccessBlock, data: Data, system: Sequence[int], state: Tensor) -> Tensor:
    """All of the block but its commuting part, times the state, with a row for each time.

    Every rank applies the series of rank 0, for its own may even be cut at another term.
    """
    vectors, spaces = state.reshape((1, -1)), partial(SplitSpace, system, state.ndim)
    parts = series_of(op.settings.evolution, data, op.settings.power, vectors, spaces)
    results = []
    for H, series, values in parts:
        length = series.shape[1]
        *interval, first_length = world().from_first([*map(float, H.interval), length]).tolist()
        series = agreed(series[:, np.arange(int(first_length)) % length], complex)
        H = replace(H, interval=Interval(*interval))
        results.append(apply_series(H, series, vectors, values))
    return reduce(add, results)


def _apply_block(op: SuccessBlock, wires: Wires, state: Tensor) -> list[Tensor]:
    """A state for each time. If success is measured, the norm that it lacks is the failure."""
    settings, evolution = op.settings, op.settings.evolution
    positions = wires.indices([wire for wire in op.wires if wire != FLAG])
    pattern = settings.control_values
    controls, system = positions[: len(pattern)], positions[len(pattern) :]
    data = evolution.layout.read([x if is_differentiated(x) else value_of(x) for x in op.data])
    state = to_interface(state, data.flat)
    before = squared_norm(state) + 1e-300
    if not np.isfinite(value_of(before)):
        raise DeviceError("the state holds NaN or infinity; check the parameters of the gates")
    rows = _walked(op, data, system, state)
    results = [rows[number].reshape(state.shape) for number in range(len(rows))]
    for number, new in enumerate(results):
        if (part := evolution.commuting) is not None:
            time = qml.math.reshape(data.time, (-1,))[number % qml.math.size(data.time)]
            time = time * (-settings.power if evolution.inverted else settings.power)
            for word, value in zip(part.words, part.coefficients.tolist(), strict=True):
                turned = times_sum(PauliTerms([word], part.qubits), np.ones(1), system, new)
                turned = _times(-1j * shared(qml.math.sin(value * time), float), turned)
                new = _times(shared(qml.math.cos(value * time), float), new) + turned
        if controls:
            active = wire_values(controls, state.ndim) == int("".join(map(str, pattern)), 2)
            new = _times(1.0 * active, new) + _times(1.0 - active, state)
        success = (squared_norm(new) + 1e-300) / before
        check_successes(settings, value_of(success))
        if not settings.asked and type(new) is np.ndarray:
            new *= shared(success**-0.5, float)
        elif not settings.asked:
            new = _times(shared(success**-0.5, float), new)
        results[number] = new
    return results


def _apply(op: Operator, wires: Wires, state: Tensor) -> list[Tensor]:
    if any(map(is_differentiated, op.data)):
        data = [as_input(value) if is_differentiated(value) else value for value in op.data]
        op = qml.ops.functions.bind_new_parameters(op, data)
    if isinstance(op, SuccessBlock):
        return _apply_block(op, wires, state)
    matrices, own = gate_matrix(op)
    matrices = qml.math.reshape(matrices, (-1, 2 ** len(own), 2 ** len(own)))
    return [apply_matrix(matrices[i], wires.indices(own), state) for i in range(len(matrices))]


def _run(ops: Sequence[Operator], wires: Wires) -> list[Tensor]:
    ranks, flips = world(), list(takewhile(lambda op: type(op) is qml.X, ops))
    bits = [sum(wire in op.wires for op in flips) % 2 for wire in wires]
    states = [np.zeros((2,) * (len(wires) - ranks.split_wires), complex)]
    own_bits = [ranks.rank >> shift & 1 for shift in reversed(range(ranks.split_wires))]
    states[0][tuple(bits[ranks.split_wires :])] = bits[: ranks.split_wires] == own_bits
    for op in ops[len(flips) :]:
        if len(states) == 1:
            states = _apply(op, wires, states[0])
            continue
        for number in range(len(states)):  # a batch of parameters pairs up with that of states
            member = batch_slice(op, slice(number, number + 1))
            (states[number],) = _apply(member, wires, states[number])
    return states


def batch_parts(tape: QuantumScript, wires: Wires) -> list[list[Operator]]:
    """The operations for each part of the batch that is run at once."""
    parts = chunks(tape.batch_size or 1, 16 * 2 ** len(wires) // world().size)
    return [[batch_slice(op, part) for op in tape.operations] for part in parts]


def final_states(tape: QuantumScript, wires: Wires) -> Iterator[Tensor]:
    """This rank's slice of each member of the batch, or of the one state."""
    for ops in batch_parts(tape, wires):
        yield from _run(ops, wires)
