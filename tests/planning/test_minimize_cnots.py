"""The circuits of minimize="cnot", run gate by gate. test_plugins.py has other devices."""

import numpy as np
import pennylane as qml
import pytest
from helpers import (
    block,
    central_difference,
    check_circuit,
    distance,
    exact,
    gradient,
    modelled,
    random_matrix,
    random_pauli_sum,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import block_diag

import pl_qwcorr as qw

QUBIT = 0.6 * qml.X(0) + 0.4 * qml.Z(0)
ISING = 0.5 * qml.Z(0) @ qml.Z(1) + 0.25 * qml.X(0) + 0.25 * qml.X(1)
HAMILTONIANS = {
    "qubit": QUBIT,
    "negative, with an identity term": -0.5 * qml.Y(0) - 0.3 * qml.Z(0) + 0.2 * qml.I(0),
    "Ising": ISING,
    "five words": random_pauli_sum(3, 2, 5),
    "matrix": random_matrix(0, 2, 1),
}
SMALLEST = {"segments": (1,), "cutoffs": (1, 2)}
OPTIONS = {
    "smallest": SMALLEST,
    "heralded": SMALLEST | {"amplify": "none"},
    "two segments": {"segments": (2,), "cutoffs": (2, 3), "amplify": "correction"},
    "QSP": {"method": "qsp", "epsilon": 1e-4},
}

every_hamiltonian = pytest.mark.parametrize("H", HAMILTONIANS.values(), ids=HAMILTONIANS)
every_circuit = pytest.mark.parametrize("options", OPTIONS.values(), ids=OPTIONS)


def few_cnots(H, options, time=0.4):
    return qw.plan(H, time, minimize="cnot", **options)


def cnots_in(op):
    """CY and CZ are one CNOT between one-qubit gates, though PennyLane would spend two."""
    gate_set = {"CNOT", "CY", "CZ", "RX", "RY", "RZ", "GlobalPhase"}
    (tape,), _ = qml.decompose(qml.tape.QuantumScript([op]), gate_set=gate_set)
    return sum(gate.name in ("CNOT", "CY", "CZ") for gate in tape.operations)


@pytest.mark.slow
@every_hamiltonian
@every_circuit
def test_the_gates_and_their_adjoint_against_expm(H, options):
    plan = few_cnots(H, options)
    check_circuit(H, plan)
    backwards = block(qml.adjoint(qw.Evolution(plan)), plan.wires)
    assert distance(backwards, modelled(H, plan).conj().T) < 1e-11


@pytest.mark.slow
@every_hamiltonian
@every_circuit
@pytest.mark.parametrize(("values", "inverted"), [([1], False), ([1, 0], True)])
def test_controls_against_expm(H, options, values, inverted):
    plan = few_cnots(H, options)
    op, controls = qw.Evolution(plan), ["a", "b"][: len(values)]
    op = qml.ctrl(qml.adjoint(op) if inverted else op, controls, values)
    actual = block(op, [*controls, *plan.wires])

    def where_controlled(matrix):
        blocks = [np.eye(len(matrix))] * 2 ** len(values)
        blocks[np.polyval(values, 2)] = matrix.conj().T if inverted else matrix
        return block_diag(*blocks)

    assert distance(actual, where_controlled(modelled(H, plan))) < 1e-11
    assert distance(actual, where_controlled(exact(H, plan) / plan.scale)) <= plan.error


@pytest.mark.slow
@settings(max_examples=10)
@given(st.integers(0, 10**6), st.integers(2, 9), st.sampled_from(["heralded", "QSP"]))
def test_random_pauli_sums(seed, terms, name):
    H = random_pauli_sum(seed, 3, terms)
    check_circuit(H, few_cnots(H, OPTIONS[name], time=-0.2))


@pytest.mark.slow
@every_hamiltonian
@every_circuit
def test_two_qubit_counts_the_cnots_of_the_decomposed_circuit(H, options):
    plan = few_cnots(H, options)
    assert plan.resources().two_qubit == cnots_in(qw.Evolution(plan))


@pytest.mark.parametrize(
    ("H", "options", "target"),
    [(QUBIT, OPTIONS["heralded"], 50), (QUBIT, SMALLEST, 200), (ISING, SMALLEST, 600)],
)
def test_the_smallest_walks_stay_small(H, options, target):
    assert cnots_in(qw.Evolution(few_cnots(H, options, time=1.0))) <= target


@pytest.mark.slow
@pytest.mark.parametrize("name", ["smallest", "heralded", "QSP"])
@pytest.mark.parametrize("diff_method", ["adjoint", "parameter-shift"])
def test_gradients_in_the_weights(name, diff_method):
    plan = few_cnots(QUBIT, OPTIONS[name])
    ends = np.cumsum([len(vector) for vector in plan.weights])

    def split(flat):
        return [flat[start:end] for start, end in zip([0, *ends], ends, strict=False)]

    @qml.qnode(qml.device("lightning.qubit"), diff_method=diff_method)
    def circuit(flat):
        qw.Evolution(plan, split(flat))
        return qml.expval(plan.success() @ qml.Y(0))

    def reference(flat):
        state = modelled(QUBIT, plan, split(flat))[:, 0]
        return np.vdot(state, qml.matrix(qml.Y(0)) @ state).real

    point = 0.9 * np.concatenate(plan.weights)  # away from the optimum, where slopes are small
    expected = central_difference(reference, point)
    assert np.abs(expected).max() > 0.01
    np.testing.assert_allclose(gradient("autograd", circuit, point), expected, atol=1e-7)
