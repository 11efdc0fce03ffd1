import numpy as np
import pennylane as qml
import pytest
from helpers import SMALL, block, check_circuit, distance, exact, random_matrix, random_pauli_sum
from scipy.linalg import expm

import pl_qwcorr as qw

H = qml.dot([1.0, 0.5], [qml.Z(0) @ qml.Z(1), qml.X(0)])

VARIANTS = [
    {},
    {"rounds": 0},
    {"rounds": 2, "segments": (2, 2), "cutoffs": (1, 1, 3)},
    {"rounds": 3},
    {"cutoffs": "paper"},
    {"amplify": "correction"},
    {"amplify": "none"},
    {"oaa_steps": 2},
    {"oaa_steps": 3, "amplify": "correction"},
    {"method": "taylor"},
    {"method": "taylor", "rounds": 0},
    {"method": "taylor", "amplify": "none", "oaa_steps": 2},
    {"method": "qsp"},
    {"method": "qsp", "segments": (3,)},
]


@pytest.mark.parametrize("device", ["lightning.qubit", "default.qubit"])
def test_one_line_in_a_qnode(device):
    @qml.qnode(qml.device(device))
    def circuit():
        qw.evolve(qml.Z(0) @ qml.Z(1) + 0.5 * qml.X(0), time=1.0, epsilon=1e-8)
        return qml.state()

    expected = exact(H, qw.plan(H, 1.0))[:, 0]
    assert np.linalg.norm(circuit().reshape(4, -1)[:, 0] - expected) <= 1e-8


@pytest.mark.slow
@pytest.mark.parametrize("seed, options", list(enumerate(VARIANTS)))
def test_every_variant_gate_by_gate(seed, options):
    for hamiltonian in random_pauli_sum(seed), random_matrix(seed, 2, 1):
        check_circuit(hamiltonian, qw.plan(hamiltonian, (-1) ** seed * 1.2, 1e-4, **options))


def test_a_spin_model_built_inside_the_circuit_is_not_applied_as_a_gate():
    tape = qml.tape.make_qscript(lambda: qw.evolve(qml.spin.heisenberg("chain", [3]), 1.0))()
    assert [op.name for op in tape.operations] == ["Evolution"]


@pytest.mark.slow
def test_a_complex_matrix_on_fourteen_wires():
    matrix = random_matrix(0)
    plan = qw.plan(matrix, 2 / qw.MatrixEncoding(matrix).alpha, segments=(2,), cutoffs=(2, 13))
    assert len(qw.Evolution(plan).wires) == 14
    check_circuit(matrix, plan)


def test_unary_iteration_and_sums_of_unitaries():
    pauli = random_pauli_sum(3, 2, 7)
    check_circuit(pauli, qw.plan(pauli, 0.5, 1e-3, unary=True))
    shift = qml.CNOT([1, 0]) @ qml.X(1)
    hopping = qml.dot([0.5j, -0.5j], [shift, qml.adjoint(shift)])
    check_circuit(hopping, qw.plan(qw.UnitaryEncoding(*hopping.terms()), 1, 1e-3, method="taylor"))


def test_wires_grow_with_the_logarithm_of_r():
    sizes = [len(qw.plan(H, 1, segments=(r,), cutoffs=(2, 3)).work_wires) for r in (3, 1023)]
    assert sizes[1] - sizes[0] == 8


@pytest.mark.parametrize("options", [{}, SMALL, {"method": "qsp"}, {"amplify": "none"}])
@pytest.mark.parametrize(
    "hamiltonian, time",
    [(H, 0), (0 * qml.X(0), 1), (2 * qml.I(0), 1), (np.zeros((2, 2)), 1), (-np.eye(2), 0.7)],
)
def test_trivial_cases(hamiltonian, time, options):
    check_circuit(hamiltonian, qw.plan(hamiltonian, time, **options))


def test_two_evolutions_share_their_work_wires():
    other = random_pauli_sum(1)
    first, second = qw.plan(H, 0.6), qw.plan(other, -1.0, wires=[0, 1])
    both = block([qw.Evolution(first), qw.Evolution(second)], [0, 1])
    assert distance(both, exact(other, second) @ exact(H, first)) <= 2e-6


def test_heralded_success_probability():
    plan = qw.plan(H, 2.0, amplify="none")
    probabilities = np.linalg.norm(block(qw.Evolution(plan), plan.wires), axis=0) ** 2
    assert plan.scale > 1 and (probabilities >= plan.success_probability).all()
    assert np.allclose(probabilities, plan.success_probability, atol=1e-5)


def test_heralded_work_wires_cannot_be_reused_unchecked():
    plan = qw.plan(H, 2.0, amplify="none")
    for again in qw.Evolution, lambda p: qml.ctrl(qw.Evolution, "c")(p):
        with qml.queuing.AnnotatedQueue(), pytest.raises(ValueError, match="own work_wires"):
            qml.adjoint(qw.Evolution(plan))
            again(plan)
    with pytest.raises(ValueError, match="own work_wires"):
        qw.Evolution(plan).pow(2)
    with qml.queuing.AnnotatedQueue() as queue:
        qw.Evolution(plan)
        for wire in plan.work_wires:
            qml.measure(wire, reset=True)
        qw.Evolution(plan)
    assert len(queue) == 2 + len(plan.work_wires)


def test_a_huge_circuit_is_refused_before_it_is_built():
    with pytest.raises(ValueError, match="above the limit"):
        qw.evolve(H, 1e6).decomposition()


def test_weights_that_differ_in_the_middle_do_not_share_a_hash():
    plan = qw.plan(H, 1, segments=(2,), cutoffs=(2, 2000))
    v, a = plan.weights
    changed = v, a + 1e-13 * (np.arange(2001) == 1000)
    assert hash(qw.Evolution(plan)) != hash(qw.Evolution(plan, changed))
    assert hash(qw.Evolution(plan)) != hash(qw.Evolution(plan.with_weights(changed), plan.weights))


def test_weights_changed_in_place_are_seen():
    plan = qw.plan(H, 1, **SMALL)
    weights = [w.copy() for w in plan.weights]
    op = qw.Evolution(plan, weights)
    before = block(op, plan.wires)
    weights[1][1] += 0.1
    assert distance(block(op, plan.wires), before) > 0.01


def test_a_plan_prints_as_a_summary():
    plan = qw.plan(H, 1.0, 1e-8)
    assert len(repr(plan).splitlines()) < 15 and f"{plan.queries}" in plan._repr_html_()
    assert plan.schedule == qw.schedule(1.5, 1e-8) and plan.error == plan.schedule.error


@pytest.mark.parametrize("device", ["lightning.qubit", "qwcorr.qubit"])
def test_whole_powers_of_either_sign(device):
    hamiltonian = random_pauli_sum(3)
    plan = qw.plan(hamiltonian, 0.4, 1e-8)
    op = qw.Evolution(plan)
    for power in -2, 2.0:
        expected = np.linalg.matrix_power(exact(hamiltonian, plan), int(power))
        assert distance(block(qml.pow(op, power), plan.wires, device), expected) <= 4e-8
    with pytest.raises((ValueError, qml.exceptions.DeviceError), match="whole powers"):
        block(qml.pow(op, 0.5), plan.wires, device)


def test_one_level_down_a_drawing_has_one_box_for_the_algorithm():
    names = [op.label() for op in qw.evolve(H, 1.0).decomposition()]
    assert names == ["WireOrder", "OAA"]


@pytest.mark.parametrize("method", ["walk", "qsp"])
@pytest.mark.parametrize("inverted", [False, True])
def test_several_controls_cost_about_as_much_as_one(method, inverted):
    H = qml.Z(0) @ qml.Z(1) + 0.5 * qml.X(0) + 0.3 * qml.Y(1) + 0.2 * qml.I(0)
    op = qw.evolve(H, -0.5 if inverted else 0.5, 1e-3, method=method)
    op = qml.adjoint(op) if inverted else op

    def gates(controls):
        tape = qml.tape.QuantumScript([qml.ctrl(op, controls)], [qml.state()])
        (tape,), _ = qml.device("lightning.qubit").preprocess_transforms()([tape])
        return len(tape.operations)

    assert max(gates(list("ab")), gates(list("abcd"))) < 1.5 * gates(["a"])
    expected = np.eye(32, dtype=complex)
    expected[20:24, 20:24] = expm(-0.5j * qml.matrix(H, [0, 1]))
    found = block(qml.ctrl(op, list("abc"), [1, 0, 1]), [*"abc", 0, 1])
    assert distance(found, expected) < 1e-3
