"""Gates and evolutions, applied to a rank's slice."""

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import compress, product, takewhile
from operator import iadd

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from pl_qwcorr._base.arrays import Tensor, is_differentiated, to_interface, value_of
from pl_qwcorr.simulator.block import SuccessBlock, apply_block, batch_slice
from pl_qwcorr.simulator.holder import squared_norms
from pl_qwcorr.simulator.kernel.recurrence import chunks
from pl_qwcorr.simulator.mpi.holder import SplitHolder, multiplied
from pl_qwcorr.simulator.mpi.ranks import world
from pl_qwcorr.simulator.mpi.slices import (
    as_input,
    flipped,
    summed_over_ranks,
    wire_values,
    with_summed_gradient,
)
from pl_qwcorr.simulator.success import FLAG


def squared_norm(state: Tensor) -> Tensor:
    return summed_over_ranks(squared_norms(state[None])[0])


def gate_matrix(op: Operator) -> tuple[Tensor, Wires]:
    """The matrix of a gate and its wires. A global phase or an identity counts as on no wires."""
    if isinstance(op, qml.GlobalPhase | qml.Identity):
        return op.compute_matrix(*op.data, n_wires=0), Wires([])
    return op.matrix(), op.wires


def apply_matrix(matrix: Tensor, positions: Sequence[int], state: Tensor) -> Tensor:
    """Apply a gate's matrix to the wires at ``positions``.

    The result is a sum over bit masks f, of the entries (j, j ^ f) times the state with the bits f
    flipped. A matrix product would start BLAS's threads.
    """
    matrix = with_summed_gradient(matrix + 0j, complex)
    state = to_interface(state, [matrix])
    rows, own_rows = np.arange(len(matrix)), wire_values(positions, state.ndim)
    terms = (
        multiplied(
            matrix[own_rows, own_rows ^ flips], flipped(state, list(compress(positions, bits)))
        )
        for flips, bits in enumerate(product((0, 1), repeat=len(positions)))
        if is_differentiated(matrix) or matrix[rows, rows ^ flips].any()
    )
    total = next(terms, None)
    return 0 * state if total is None else reduce(iadd, terms, total)


def _apply_block(op: SuccessBlock, wires: Wires, state: Tensor) -> list[Tensor]:
    """Apply an evolution, and return one state for each of its times.

    If success is measured, the states are not normalised, and their missing squared norm is the
    probability of failure.
    """
    positions = wires.indices([wire for wire in op.wires if wire != FLAG])
    controls = len(op.settings.control_values)
    holder = SplitHolder(positions[:controls], positions[controls:], state.ndim)
    data = [value if is_differentiated(value) else value_of(value) for value in op.data]
    op = SuccessBlock.assemble(data, op.wires, op.settings)
    results, _ = apply_block(op, to_interface(state, data).reshape((1, 1, -1)), holder)
    return [results[number].reshape(state.shape) for number in range(len(results))]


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
        # Pair each state with its member of the batch of parameters.
        for number in range(len(states)):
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
