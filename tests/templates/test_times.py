"""A batch of times, a time that no weights follow, and whole powers."""

import tracemalloc

import numpy as np
import pennylane as qml
import pytest
from helpers import dense, gradient, graph, random_matrix, random_pauli_sum
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

import pl_qwcorr as qw
from pl_qwcorr.simulator import chunks
from pl_qwcorr.simulator.kernel import recurrence

H = qml.Z(0) @ qml.Y(1) - 0.5 * qml.X(0) + 0.3 * qml.I(0)
TIMES = np.array([0.7, 0.0, -1.1, 0.7, 0.02])


def unitary(time, hamiltonian=H):
    return expm(-1j * time * dense(hamiltonian, [0, 1]))


def states(apply, device="qwcorr.qubit"):
    """For each time, the system's state where all work wires are 0."""
    result = qml.QNode(lambda: (apply(), qml.state())[1], qml.device(device))()
    return result.reshape((len(result), 4, -1))[:, :, 0]


@pytest.mark.slow
@pytest.mark.parametrize("device", ["qwcorr.qubit", "lightning.qubit", "default.qubit"])
@pytest.mark.parametrize(
    "hamiltonian, options",
    [(H, {}), (H, {"method": "taylor", "rounds": 0}), (H, {"method": "qsp", "bounds": 1.0})]
    + [(random_matrix(0), {"method": "qsp"}), (0 * H + 2 * qml.I([0, 1]), {})],
)
def test_each_time_is_within_epsilon(hamiltonian, options, device):
    result = states(lambda: qw.evolve(hamiltonian, TIMES, 1e-4, **options), device)
    expected = [unitary(time, hamiltonian)[:, 0] for time in TIMES]
    assert np.linalg.norm(result - expected, axis=1).max() <= 1e-4


@given(st.lists(st.floats(-30, 30), min_size=1, max_size=5), st.integers(0, 99))
def test_any_times(times, seed):
    hamiltonian = random_pauli_sum(seed)
    result = states(lambda: qw.evolve(hamiltonian, times, 1e-9, wires=[0, 1]))
    expected = [unitary(time, hamiltonian)[:, 0] for time in times]
    assert np.linalg.norm(result - expected, axis=1).max() <= 1e-9


@pytest.mark.parametrize("device", ["qwcorr.qubit", "lightning.qubit"])
@pytest.mark.parametrize("enabled", [False, True])
def test_with_a_batch_of_states_controls_and_success(device, enabled):
    angles = np.linspace(0.2, 1, len(TIMES))

    @qml.qnode(qml.device(device))
    def circuit():
        qml.RY(angles, 0), qml.Hadamard("c")
        op = qw.evolve(H, TIMES, 1e-7, method="qsp")
        qml.ctrl(qml.adjoint(op), "c", [0])
        return qml.expval(qml.Y("c") @ op.plan.success()), qml.expval(qml.X("c"))

    starts = [qml.matrix(qml.RY(angle, 0), [0, 1])[:, 0] for angle in angles]
    expected = np.array([s @ unitary(t) @ s for s, t in zip(starts, TIMES, strict=True)])
    with graph(enabled):
        imaginary, real = circuit()
    assert np.abs(real + 1j * imaginary - expected).max() <= 2e-7


def test_a_heralded_batch_matches_the_gates():
    def circuit():
        qml.Hadamard("c")
        op = qw.evolve(H, TIMES, 1e-2, amplify="none")
        qml.ctrl(op, "c")
        return qml.expval(op.plan.success() @ qml.X("c") @ qml.X(0))

    fast, gates = (qml.QNode(circuit, qml.device(f"{d}.qubit"))() for d in ("qwcorr", "lightning"))
    assert np.abs(fast - gates).max() < 1e-11


@pytest.mark.parametrize("device", ["qwcorr.qubit", "cirq.simulator"])
def test_shots(device):
    if device == "cirq.simulator":
        pytest.importorskip("pennylane_cirq")

    @qml.qnode(qml.device(device, wires=4), shots=20)
    def circuit():
        qw.evolve(qml.X(0), [np.pi / 2, 0], 1e-5, method="qsp", work_wires=[1, 2, 3])
        return qml.expval(qml.Z(0))

    assert list(circuit()) == [-1, 1]


def weighted_series(device, hamiltonian, **options):
    @qml.qnode(qml.device(device))
    def circuit(x):
        qml.Hadamard("c")
        qml.ctrl(qw.evolve(hamiltonian(x[0]), x[1:], 1e-7, **options), "c")
        return qml.expval(qml.Y("c"))

    return lambda x: qml.math.sum(circuit(x))


@pytest.mark.slow
@pytest.mark.parametrize(
    "interface, device",
    [(interface, "qwcorr.qubit") for interface in ("autograd", "jax", "jax.jit", "torch")]
    + [("autograd", "lightning.qubit"), ("torch", "default.qubit")],
)
def test_derivatives_in_every_time_and_a_coefficient(interface, device):
    def hamiltonian(field):
        return qml.Hamiltonian([field, 0.4, 0.3], [qml.X(0), qml.Z(0) @ qml.Z(1), qml.I(0)])

    def exact(x):
        return sum(unitary(time, hamiltonian(x[0]))[0, 0].imag for time in x[1:])

    x = np.r_[0.6, TIMES[:3]]
    bounded = {"bounds": 1.0, "max_time": 2.0} if interface == "jax.jit" else {}
    slope = gradient(interface, weighted_series(device, hamiltonian, method="qsp", **bounded), x)
    expected = [(exact(x + step) - exact(x - step)) / 2e-5 for step in 1e-5 * np.eye(len(x))]
    assert np.abs(slope - expected).max() < 50 * 1e-7


@pytest.mark.parametrize("device", ["qwcorr.qubit", "lightning.qubit"])
@pytest.mark.parametrize("time", [0.0, -0.6])
@pytest.mark.parametrize("hamiltonian", [H, random_matrix(0)], ids=["pauli", "matrix"])
def test_the_time_of_signal_processing(hamiltonian, time, device):
    @qml.qnode(qml.device(device))
    def circuit(time):
        qml.Hadamard("c")
        qml.ctrl(qw.evolve(hamiltonian, time, 1e-8, method="qsp"), "c")
        return qml.expval(qml.Y("c"))

    expected = (-1j * dense(hamiltonian, [0, 1]) @ unitary(time, hamiltonian))[0, 0].imag
    assert abs(gradient("autograd", circuit, time) - expected) < 1e-6


@pytest.fixture
def products(monkeypatch):
    """A list that gains an entry for each product with H."""
    calls, step = [], recurrence.Recurrence._step
    monkeypatch.setattr(recurrence.Recurrence, "_step", lambda *a: (calls.append(1), step(*a))[1])
    return calls


def magnetisation(sites, times):
    @qml.qnode(qml.device("qwcorr.qubit"))
    def circuit():
        qml.X(2)
        qw.evolve(qml.spin.heisenberg("chain", [sites]), times, 1e-9)
        return qml.expval(qml.Z(2)), qml.probs([3])

    return circuit()


def test_all_times_share_one_recurrence(products):
    magnetisation(7, 3.0)
    single = len(products)
    magnetisation(7, np.linspace(0, 3, 50))
    assert 0 < len(products) - single < 1.2 * single


def test_expectation_values_take_bounded_memory(monkeypatch):
    times = np.linspace(-1, 1, 641)
    whole = magnetisation(10, times)
    monkeypatch.setattr(chunks, "AMPLITUDES", 2**14)
    tracemalloc.start()
    chunked = magnetisation(10, times)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.4 * 16 * 2**10 * len(times)
    assert all(np.abs(a - b).max() < 1e-12 for a, b in zip(whole, chunked, strict=True))


@pytest.mark.parametrize("power", [3, -64, 1000])
def test_a_power_is_one_series(power, products):
    op = qw.evolve(H, 0.3, 1e-9)
    circuit = qml.QNode(lambda: (qml.pow(op, power), qml.state())[1], qml.device("qwcorr.qubit"))
    assert np.linalg.norm(circuit() - unitary(0.3 * power)[:, 0]) <= abs(power) * 1e-9
    assert len(products) < 0.6 * abs(power) + 60


def test_the_derivative_of_a_power():
    @qml.qnode(qml.device("qwcorr.qubit"))
    def circuit(x):
        qml.pow(qw.evolve(qml.dot([x[0]], [qml.Y(0)]), x[1], 1e-11), 20)
        return qml.expval(qml.Z(0))  # cos(40 x_0 x_1)

    x = np.array([0.3, 0.5])
    assert np.abs(gradient("autograd", circuit, x) + 40 * np.sin(6) * x[::-1]).max() < 1e-7


@pytest.mark.parametrize("time", [[], [[1.0]], [1.0, np.nan], [1j], ["a"], [1.0, [2.0]]])
def test_bad_times(time):
    with pytest.raises((TypeError, ValueError), match="time"):
        qw.evolve(H, time)


def test_a_plan_names_the_way_to_a_batch():
    for function in qw.plan, qw.compare:
        with pytest.raises(TypeError, match=r"qw.evolve\(H, times\)"):
            function(H, TIMES)


@pytest.mark.parametrize("device", ["default.qubit", "lightning.qubit"])
def test_postselecting_a_batch_of_shots(device):
    op = qw.evolve(qml.X(0), [np.pi / 2, 0], 1e-5, method="qsp")

    @qml.qnode(qml.device(device, wires=op.wires, seed=1), shots=5)
    def circuit(measure):
        qml.apply(op)
        return measure()

    assert qw.postselect(op.plan, circuit(qml.counts)) == [{"1": 5}, {"0": 5}]
    assert np.array_equal(qw.postselect(op.plan, circuit(qml.sample)), [[[1]] * 5, [[0]] * 5])


def test_parameter_shift_once_the_batch_is_expanded():
    @qml.transforms.broadcast_expand
    @qml.qnode(qml.device("lightning.qubit"), diff_method="parameter-shift")
    def circuit(field):
        qw.evolve(qml.X(0) * field, [0.3, -0.5], 1e-4, method="qsp")
        return qml.expval(qml.Z(0))  # cos(2 field time)

    times = np.array([0.3, -0.5])
    slope = qml.jacobian(circuit)(qml.numpy.array(0.7))
    assert np.abs(slope + 2 * times * np.sin(1.4 * times)).max() < 50 * 1e-4
