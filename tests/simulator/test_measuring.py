"""Pauli sums by the compiled kernel, and entanglement from the reduced state."""

import tracemalloc

import numpy as np
import pennylane as qml
import pytest
from helpers import central_difference, gradient, sparse
from scipy.sparse.linalg import expm_multiply

import pl_qwcorr as qw
from pl_qwcorr.simulator import word_values
from pl_qwcorr.simulator.kernel import choice, recurrence

N, EPSILON = 10, 1e-11
WIRES = [f"q{i}" for i in range(N)]
X, Y, Z = ([P(wire) for wire in WIRES] for P in (qml.X, qml.Y, qml.Z))
TIMES = np.array([0.0, 0.7, -0.3])
PARTS = [
    qml.sum(*(P[i] @ P[i + 1] for i in range(N - 1) for P in (X, Y))),
    qml.sum(*((1 + i / 7) * Z[i] @ Z[i + 1] for i in range(N - 1))),
    qml.sum(*(X[i] @ Y[i + 2] - Y[i] @ X[i + 2] for i in range(N - 2))),
]
OBSERVABLES = [
    Z[3],
    X[0] @ Y[1],
    Y[9],
    PARTS[0] + 0.5 * PARTS[2] + 2 * qml.I("q0"),
    Y[2] @ Z[3] @ Y[4],
]
SHORT = OBSERVABLES[1] + 0.5 * OBSERVABLES[4] - Z[0]  # whose square is short too


@pytest.fixture(autouse=True)
def compiled(monkeypatch):
    """Small systems take the paths of large ones, with the times in two chunks."""
    monkeypatch.setattr(choice, "_MOST_SCIPY_SECONDS", 0.0)
    for module in recurrence, word_values:
        monkeypatch.setattr(
            module, "chunks", lambda count, _: [slice(0, 1), slice(1, count)][:count]
        )


def start(angle, spread):
    qml.BasisState(np.array([1, 0, 1] + [0] * (N - 3)), WIRES)
    qml.SingleExcitation(angle, WIRES[2:4])
    for wire in WIRES if spread else ():
        qml.RY(angle, wire)


def circuit(p, spread=False, after=False, parts=3):
    start(p[0], spread)
    H = qml.dot([p[1 + k] for k in range(parts)], PARTS[:parts])
    qw.evolve(H, p[4] * qml.math.convert_like(TIMES, p), EPSILON, wires=WIRES)
    if after:
        qml.Hadamard("q1")
    return [*map(qml.expval, OBSERVABLES), qml.var(SHORT)]


def matrix(op):
    return sparse(op, tuple(WIRES))


def reference(p, spread=False, after=False, parts=3):
    device = qml.device("default.qubit", wires=WIRES)
    state = qml.QNode(lambda: (start(p[0], spread), qml.state())[1], device)()
    H = sum(p[1 + k] * matrix(PARTS[k]) for k in range(parts))
    states = np.array([expm_multiply(-1j * p[4] * time * H, state) for time in TIMES]).T
    states = matrix(qml.Hadamard("q1")) @ states if after else states
    applied = [matrix(obs) @ states for obs in (*OBSERVABLES, SHORT)]
    means = [np.sum(states.conj() * each, axis=0).real for each in applied]
    return np.array([*means[:-1], np.sum(np.abs(applied[-1]) ** 2, axis=0) - means[-1] ** 2])


POINT = np.array([0.8, 0.5, 0.3, 0.2, 1.0])
QNODE = qml.QNode(circuit, qml.device("qwcorr.qubit"))
SIZE = 30**2  # the squared 1-norm of the largest observable


@pytest.mark.parametrize("parts", [2, 3])
@pytest.mark.parametrize("after", [False, True])
@pytest.mark.parametrize("spread", [False, True])
def test_values_on_a_sector_and_on_all_states(spread, after, parts):
    measured = np.array(QNODE(POINT, spread, after, parts))
    assert np.abs(measured - reference(POINT, spread, after, parts)).max() <= SIZE * EPSILON
    (tape,), _ = qml.workflow.construct_batch(QNODE, "device")(POINT, spread, after, parts)
    assert len(tape.measurements) == 1 and (tape.batch_size is None) != after


@pytest.mark.slow
@pytest.mark.parametrize(
    "interface, after", [("autograd", False), ("autograd", True), ("torch", False), ("jax", False)]
)
def test_gradients_in_a_gate_the_coefficients_and_the_times(interface, after):
    def cost(p):
        return qml.math.sum(qml.math.stack(QNODE(p, after=after)) ** 2)

    expected = central_difference(lambda p: np.sum(reference(p, after=after) ** 2), POINT)
    assert np.allclose(gradient(interface, cost, POINT), expected, rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("interface", ["jax", "autograd"])
def test_second_derivatives(interface):
    @qml.qnode(qml.device("qwcorr.qubit"))
    def cost(p):
        start(p[0], False)
        qw.evolve(PARTS[0], p[1], EPSILON, wires=WIRES)
        return qml.expval(Z[3])

    point = qml.numpy.array([0.8, 0.7])
    expected = central_difference(lambda p: qml.grad(cost)(qml.numpy.array(p)), point.numpy())
    if interface == "jax":
        hessian = pytest.importorskip("jax").hessian(cost)(point.numpy())
    else:
        hessian = qml.jacobian(qml.grad(cost))(point)
    assert np.allclose(hessian, expected, atol=1e-6)


@pytest.mark.filterwarnings("ignore:An evolution fails")
def test_success_other_wires_and_other_measurements():
    plan = qw.plan(PARTS[0], 0.1, 1e-9, amplify="none", wires=WIRES)

    @qml.qnode(qml.device("qwcorr.qubit"))
    def measured(rest):
        start(0.8, False)
        qml.Hadamard("other")
        qml.CNOT(["other", "q5"])
        qw.Evolution(plan)
        return qml.expval(Z[2]), *rest()

    alone, with_success = measured(lambda: [qml.expval(plan.success() @ Z[2])])
    beside, probabilities = measured(lambda: [qml.probs("q2")])
    assert np.allclose(
        [alone, beside, with_success * plan.scale**2], probabilities @ [1, -1], atol=4e-9
    )


def test_memory_does_not_grow_with_the_times(monkeypatch):
    monkeypatch.undo()
    H = qml.spin.heisenberg("chain", [18])

    @qml.qnode(qml.device("qwcorr.qubit"))
    def spin(times):
        qml.X(0)
        qml.X(5)
        qw.evolve(H, times)
        return qml.expval(qml.Z(1))

    spin(np.ones(2))
    tracemalloc.start()
    spin(np.linspace(0, 1, 400))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 12 * 16 * 2**18


def entanglement():
    return (
        qml.vn_entropy([3, 0], log_base=2),
        qml.vn_entropy([0, 1, 2]),
        qml.purity([1, 2, 3]),
        qml.purity([0, 1, 2, 3]),
        qml.mutual_info([2], [0, 3]),
        qml.mutual_info([0, 1], [2, 3]),
    )


@pytest.mark.slow
@pytest.mark.parametrize("interface", ["autograd", "torch", "jax"])
def test_entanglement_and_its_gradient_are_those_of_default_qubit(interface):
    def scrambled(p):
        for layer in range(2):
            for wire in range(4):
                qml.Rot(p[layer] * (1 + wire), p[1] + wire, 0.3, wire)
                qml.CNOT([wire, (wire + 1) % 4])
        return entanglement()

    ours, theirs = (
        qml.QNode(scrambled, qml.device(name)) for name in ("qwcorr.qubit", "default.qubit")
    )
    batch = np.array([[0.4, 0.9, 0.1], [1.1, 0.2, 0.7]])
    assert np.allclose(ours(batch), theirs(batch), atol=1e-12)
    expected = central_difference(lambda p: sum(theirs(p)), batch[:, 0])
    assert np.allclose(
        gradient(interface, lambda p: sum(ours(p)), batch[:, 0]), expected, atol=1e-7
    )


def test_the_entropy_of_half_of_18_sites():
    H = qml.spin.heisenberg("chain", [18])

    @qml.qnode(qml.device("qwcorr.qubit", wires=18))
    def quench():
        qml.BasisState(np.array([0, 1] * 9), range(18))
        qw.evolve(H, 0.4)
        return qml.vn_entropy(range(9)), qml.state()

    entropy, state = quench()
    weights = np.linalg.svd(state.reshape(512, 512), compute_uv=False) ** 2
    assert entropy == pytest.approx(-np.sum(weights * np.log(weights + 1e-300)), abs=1e-10)


def test_a_cache_tells_different_measurements_apart():
    def tape(measurement, time=0.7, wires=WIRES):
        H = qml.dot([1.0, 0.6], [X[0] @ Y[1], X[1] @ X[2]])
        ops = [qml.RY(0.5, "q1"), qw.evolve(H, time, wires=wires)]
        return qml.tape.QuantumScript(ops, [measurement])

    def sparse_observable(op):
        return qml.SparseHamiltonian(op.sparse_matrix(WIRES[:2]), WIRES[:2])

    first, second = Z[0] + Z[1], Z[0] + 2 * Z[1]
    small = [
        *map(qml.expval, (first, second, sparse_observable(first), sparse_observable(second))),
        qml.vn_entropy("q0"),
        qml.vn_entropy("q0", log_base=2),
        qml.vn_entropy("q1"),
        qml.purity("q0"),
    ]
    tapes = [tape(measurement, wires=WIRES[:3]) for measurement in small]
    tapes += [tape(qml.expval(first)), tape(qml.expval(second)), tape(qml.expval(first), 0.2)]
    device = qml.device("qwcorr.qubit")
    expected = qml.execute(tapes, device, cache=False)
    with qml.Tracker(device) as tracker:
        cached = qml.execute(2 * tapes, device, cache=True)
    assert cached == pytest.approx(2 * expected, abs=1e-12)
    assert tracker.totals["simulations"] == len(tapes)


@pytest.mark.slow
def test_jax_measures_a_state_after_a_later_gate():
    jax = pytest.importorskip("jax")

    @jax.jit
    @qml.qnode(qml.device("qwcorr.qubit"))
    def rotated(angle):
        qw.evolve(Y[0], 0.3, EPSILON, wires=WIRES)
        qml.RY(angle, "q0")
        return qml.expval(Z[0] + 2 * X[0])

    assert rotated(0.2) == pytest.approx(np.cos(0.8) + 2 * np.sin(0.8), abs=6 * EPSILON)
