"""ANDs onto clean wires, and the preparation of equal weights."""

from itertools import product

import numpy as np
import pennylane as qml
import pytest
from helpers import graph

from pl_qwcorr.gates.ands import TemporaryAND, compute_and, flip_by_ands, negate_by_ands, undo_and
from pl_qwcorr.gates.equal_weights import costs_no_more, prepare_constant
from pl_qwcorr.gates.multiplexer import prepare_table
from pl_qwcorr.gates.sequences import inverse
from pl_qwcorr.gates.t_cost import t_and_rotations


def state(gates, wires, device="default.qubit"):
    tape = qml.tape.QuantumScript(gates, [qml.state()])
    return qml.execute([tape], qml.device(device, wires=wires))[0]


@pytest.mark.parametrize("enabled", [False, True])
@pytest.mark.parametrize("device", ["default.qubit", "lightning.qubit"])
def test_an_and_is_exact_with_its_phase(device, enabled):
    start = [qml.Hadamard(0), qml.Hadamard(1)]
    for a, b in product((0, 1), repeat=2):
        pattern, expected = {0: a, 1: b}, np.array([0.5, 0.0] * 4)
        assert inverse(compute_and(2, pattern)) == undo_and(2, pattern)
        with graph(enabled):
            computed = state([*start, *compute_and(2, pattern)], 3, device)
            undone = state([*start, *compute_and(2, pattern), *undo_and(2, pattern)], 3, device)
        assert np.abs(undone - expected).max() < 1e-14
        expected[4 * a + 2 * b :][:2] = 0, 0.5
        assert np.abs(computed - expected).max() < 1e-14


def test_a_device_without_ands_runs_one_gate_for_each():
    gates = [*compute_and(2, {0: 1, 1: 1}), *undo_and(2, {0: 1, 1: 1})]
    assert [gate.decomposition() for gate in gates] == [[qml.Toffoli([0, 1, 2])]] * 2
    assert t_and_rotations(gates) == (4, 0)


@pytest.mark.parametrize("clean", range(4))
def test_signs_and_flips_with_any_number_of_clean_wires(clean):
    pattern, wires = dict(enumerate([1, 0, 0, 1, 0])), range(9)
    start, scratch = [qml.Hadamard(wire) for wire in pattern], wires[6 : 6 + clean]
    signs, flips = np.zeros((2, 32, 16))
    signs[:, 0] = flips[:, 0] = 1
    signs[0b10010, 0], flips[0b10010, [0, 8]] = -1, (0, 1)
    for gates, expected in [
        (negate_by_ands(pattern, scratch, wires), signs),
        (flip_by_ands(5, pattern, scratch, wires), flips),
    ]:
        assert np.abs(state([*start, *gates], 9) - expected.ravel() / 32**0.5).max() < 1e-14
        assert clean < 3 or t_and_rotations(gates)[0] <= 16


@pytest.mark.parametrize("clean", [False, True])
@pytest.mark.parametrize(
    "weights",
    [[0.1] * 45, [2.0] * 17 + [0.5] * 40, [1.0] * 33, [1.0, 2.0] * 9, range(1, 12), [3.0]],
)
def test_prepare_gives_the_amplitudes_and_is_no_longer_than_a_table(weights, clean):
    weights = np.array(weights, float)
    bits = (len(weights) - 1).bit_length()
    wires = list(range(2 * bits + 1))
    gates = prepare_constant(weights, wires[:bits], wires[bits:] if clean else [], wires)
    expected = np.zeros((2**bits, 2 ** (bits + 1)))
    expected[: len(weights), 0] = np.sqrt(weights / weights.sum())
    assert np.abs(state(gates, wires) - expected.ravel()).max() < 1e-14
    assert costs_no_more(
        gates, prepare_table(np.arange(len(weights)), weights, (), wires[:bits], wires)
    )


def test_equal_weights_take_at_most_two_rotations_a_wire():
    wires = list(range(20))
    assert t_and_rotations(prepare_constant(np.ones(540), wires[:10], wires[10:], wires))[1] <= 20
    assert t_and_rotations(prepare_constant(np.ones(512), wires[:9], [], wires)) == (0, 0)


@pytest.mark.parametrize("values", list(product((0, 1), repeat=2)))
def test_the_decomposition_of_an_and_is_queued(values):
    recorded = qml.tape.make_qscript(lambda: TemporaryAND([0, 1, 2], values).decomposition())()
    (_, *gates) = recorded.operations
    expected = qml.MultiControlledX([0, 1, 2], values).matrix()
    assert np.array_equal(qml.matrix(qml.tape.QuantumScript(gates), [0, 1, 2]), expected)
