"""What the search of minimize promises at either price, and minimize="cnot" in each entry point."""

import pickle

import numpy as np
import pennylane as qml
import pytest
from helpers import block, central_difference, dense, distance, gradient, random_pauli_sum
from hypothesis import given, settings
from hypothesis import strategies as st
from planning.test_minimize import hydrogen
from planning.test_wire_budget import labels, ring
from scipy.linalg import expm

import pl_qwcorr as qw

X, Y, Z = qml.X, qml.Y, qml.Z
QUBIT = 0.6 * X(0) + 0.4 * Z(0)
ISING = 0.5 * Z(0) @ Z(1) + 0.25 * X(0) - 0.25 * X(1) + 0.3 * qml.I(0)
MATRIX = np.array([[0.2, 0.5j], [-0.5j, 0.1]])
SMALLEST = {"segments": (1,), "cutoffs": (1, 2)}
V, A = np.array([0.9, -0.25]), np.array([0.94, 0.06, -0.02])


def cnots(made):
    return made.resources().two_qubit


@pytest.mark.slow
@settings(max_examples=4)
@given(st.integers(0, 10**6), st.integers(3, 14), st.sampled_from(["qsp", "walk"]))
@pytest.mark.parametrize(("price", "count"), [("t", "t"), ("cnot", "two_qubit")])
def test_more_wires_never_cost_more_gates(price, count, seed, terms, method):
    H = random_pauli_sum(seed, 4, terms)

    def planned(**options):
        return qw.plan(H, 0.6, 1e-3, method=method, **options)

    least = len(planned().work_wires)
    budgets = [labels(least + extra) for extra in (0, 2, 5, 9, 20)]
    plans = [planned(minimize=price, work_wires=budget) for budget in [*budgets, None]]
    costs = [getattr(plan.resources(), count) for plan in [planned(), *plans]]
    assert costs == sorted(costs, reverse=True)
    for plan in plans:
        assert distance(plan.block(), expm(-0.6j * dense(H, plan.wires))) <= plan.error <= 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("options", [SMALLEST, {"method": "qsp"}, {"method": "taylor"}])
def test_no_other_option_has_fewer_cnots_on_its_wires(options):
    for other in {}, {"unary": True}, {"minimize": "t"}:
        rival = qw.plan(ring(3), 0.05, 1e-3, **options, **other)
        wires = rival.work_wires
        plan = qw.plan(ring(3), 0.05, 1e-3, minimize="cnot", work_wires=wires, **options)
        assert set(plan.work_wires) <= set(wires) and cnots(plan) <= cnots(rival)


def test_a_fixed_shape_does_not_trade_error_for_cnots():
    H = qml.dot([1.0, 1.001, 0.999, 1.002], [X(0), Z(0), Y(0), Z(0) @ X(1)])
    for problem, time in (H, 0.2), (hydrogen(), 0.5):
        default = qw.plan(problem, time, **SMALLEST)
        plan = qw.plan(problem, time, minimize="cnot", **SMALLEST)
        assert plan.error <= default.error * (1 + 1e-9) and cnots(plan) < cnots(default) / 2


@pytest.mark.slow
@pytest.mark.parametrize("price", ["t", "cnot"])
@pytest.mark.parametrize("stored", [{}, {"minimize": "t"}, {"minimize": "cnot"}])
def test_a_schedule_finds_its_alpha(price, stored):
    first = qw.plan(ring(4), 1.0, 1e-3, method="qsp", **stored)
    plan = qw.plan(ring(4), 1.0, 1e-3, schedule=first.schedule, minimize=price)
    assert plan.alpha == pytest.approx(first.alpha, rel=1e-12)
    assert distance(plan.block(), expm(-1j * dense(ring(4), plan.wires))) <= plan.error <= 2e-3
    with pytest.raises(ValueError, match="schedule is for tau"):
        qw.plan(ring(4), 1.001, 1e-3, schedule=first.schedule, minimize=price)


def test_what_is_made_from_a_plan_keeps_its_few_cnots():
    plan = qw.plan(QUBIT, 1.0, minimize="cnot", **SMALLEST)
    assert qw.evolve(QUBIT, 1.0, minimize="cnot", **SMALLEST).plan == plan
    stored = pickle.loads(pickle.dumps(plan))
    for other in stored, qw.tune(plan), plan.with_weights(plan.weights):
        assert cnots(other) == cnots(plan) <= 200


def test_any_other_h_keeps_its_encoding():
    default, plan = (qw.plan(MATRIX, 1.0, minimize=price, **SMALLEST) for price in (None, "cnot"))
    assert plan.encoding == default.encoding and cnots(plan) < cnots(default)
    assert distance(block(qw.Evolution(plan), plan.wires), default.block()) < 1e-12


@pytest.mark.parametrize("options", [{}, {"bounds": 1.0}])
@pytest.mark.parametrize("diff_method", ["adjoint", "parameter-shift"])
def test_trainable_coefficients(options, diff_method):
    @qml.qnode(qml.device("lightning.qubit"), diff_method=diff_method)
    def circuit(c):
        qw.evolve(qml.dot(c, [X(0), Z(0)]), 0.5, 1e-4, method="qsp", minimize="cnot", **options)
        return qml.expval(Y(0))

    def reference(c):
        state = expm(-0.5j * dense(qml.dot(c, [X(0), Z(0)]), [0]))[:, 0]
        return np.vdot(state, qml.matrix(Y(0)) @ state).real

    point = np.array([0.6, -0.4])
    expected = central_difference(reference, point)
    assert gradient("autograd", circuit, point) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("price", ["t", "cnot"])
def test_a_marked_time_gets_the_circuit_of_a_differentiated_one(price):
    """PennyLane's transforms join the two circuits parameter by parameter."""
    H, seen = qml.spin.heisenberg("chain", [3]) + 0.3 * X(0), []

    def record(time):
        seen.append(qw.evolve(H, time, 1e-3, method="qsp", minimize=price).plan)
        return time

    record(qml.numpy.array(0.3))
    qml.grad(record)(qml.numpy.array(0.3))
    assert seen[0] == seen[1]


def corrected(H, v=V, a=A, repeats=1, **options):
    chain = qw.Chain(qw.Segment(v, H, **options), repeats, then=qw.Correction(a, H, **options))
    return qw.OAA(chain, chain.flag_wires)


def nested():
    inner = qw.Chain(qw.PowerSum(A, QUBIT, norm=1.5), 1, then=qw.Segment(V, QUBIT, oaa_steps=2))
    return qw.Chain(qw.OAA(inner, inner.flag_wires), 1, then=qw.Correction(A, QUBIT))


COMPOSITIONS = {
    "smallest": lambda: corrected(ISING),
    "two segments": lambda: corrected(QUBIT, repeats=2),
    "complex": lambda: corrected(QUBIT, V * (0.8 + 0.2j)),
    "taylor": lambda: corrected(QUBIT, method="taylor"),
    "matrix": lambda: corrected(MATRIX),
    "labels": lambda: corrected(ISING, wires=[1, "a", 0], work_wires=range(5, 25)),
    "one sum": lambda: qw.PowerSum(A, ISING),
    "nested": nested,
}


@pytest.mark.parametrize("make", COMPOSITIONS.values(), ids=COMPOSITIONS)
def test_a_walk_keeps_its_block_and_stays_on_its_wires(make):
    plain, walk = qw.Walk(make(), 0.5), qw.Walk(make(), 0.5, minimize="cnot")
    assert walk.encoding.alpha == plain.encoding.alpha and set(walk.wires) <= set(plain.wires)
    assert cnots(walk) < cnots(plain) and walk.to_json() == plain.to_json()
    for actual in walk.block(), walk.scale * block(walk, walk.system_wires):
        assert distance(actual, plain.block()) < 1e-11


def test_what_is_made_from_a_walk_keeps_its_few_cnots():
    walk = qw.Walk(corrected(QUBIT), 1.0, minimize="cnot")
    x = np.linspace(-1, 1, 9)
    trained = qw.train(walk, lambda w: walk.with_weights(w).response(x) - np.exp(-1j * x), steps=2)
    moved = walk.with_hamiltonian(1.2 * X(1) + 0.8 * Z(1))
    stored = pickle.loads(pickle.dumps(walk))
    for other in trained, qw.tune(walk), moved, stored, walk.with_weights([0.9 * V, A]):
        assert cnots(other) == cnots(walk) <= 200
        assert distance(other.scale * block(other, other.system_wires), other.block()) < 1e-11
    assert "queries" in str(walk)


@pytest.mark.parametrize("interface", ["autograd", "jax", "torch"])
def test_a_walk_that_is_minimized_inside_a_qnode(interface):
    def circuit(v, minimize):
        walk = qw.Walk(corrected(QUBIT, v), 1.0, minimize=minimize)
        return qml.expval(walk.success() @ Y(0))

    node = qml.QNode(circuit, qml.device("lightning.qubit"), diff_method="adjoint")
    expected = central_difference(lambda v: node(v, None), V)
    assert gradient(interface, lambda v: node(v, "cnot"), V) == pytest.approx(expected, abs=1e-7)


def test_a_matrix_function_within_its_wires():
    def made(**options):
        return qw.matrix_function(ISING, lambda E: np.exp(-E), 1e-4, **options)

    plain, walk = made(), made(minimize="cnot")
    tight = made(minimize="cnot", work_wires=plain.work_wires)
    assert cnots(walk) <= cnots(tight) < cnots(plain) and set(tight.wires) <= set(plain.wires)
    for each in walk, tight:
        assert distance(each.scale * block(each, [0, 1]), expm(-dense(ISING, [0, 1]))) <= 1e-4


def test_refusals():
    walk = qw.Walk(qw.PowerSum(V, QUBIT), minimize="cnot")
    with pytest.raises(ValueError, match="real and complex weights"):
        walk.with_weights([V * (0.8 + 0.2j)])
    with pytest.raises(ValueError, match="may change alpha"):
        qw.Walk(corrected(QUBIT), minimize="t")
    with pytest.raises(ValueError, match="may change alpha"):
        qw.matrix_function(QUBIT, np.exp, minimize="t")
    with pytest.raises(ValueError, match="not available for a drive"):
        qw.evolve_driven(qml.dot([lambda p, t: p * t], [X(0)]), [1.0], 1.0, minimize="cnot")
    with pytest.raises(ValueError, match="at least 7 are needed and 2 were given"):
        qw.Walk(corrected(ISING), work_wires=labels(2), minimize="cnot")
    with pytest.raises(ValueError, match="at least 7 are needed and 2 were given"):
        qw.plan(ISING, 1.0, work_wires=labels(2), minimize="cnot", **SMALLEST)


def test_a_marked_time_stays_trainable_where_marked_coefficients_do_not_fit():
    """Only as constants may the coefficients take the circuit that has fewer work wires."""
    ops, marked = [qml.Z(0), qml.Z(1), qml.Z(2), qml.X(3)], qml.numpy.array
    options = {"epsilon": 1e-3, "rounds": 0, "minimize": "cnot"}
    work = qw.evolve(qml.Hamiltonian(np.ones(4), ops), marked(0.4), **options).plan.work_wires

    @qml.qnode(qml.device("lightning.qubit"))
    def circuit(time):
        qw.evolve(qml.Hamiltonian(marked(np.ones(4)), ops), time, work_wires=work, **options)
        return qml.expval(qml.Z(3))  # cos(2 time)

    assert circuit(marked(0.4)) == pytest.approx(np.cos(0.8), abs=2e-3)
    assert qml.grad(circuit)(marked(0.4)) == pytest.approx(-2 * np.sin(0.8), abs=25e-3)
