"""The same circuits on other devices. Everything here runs offline."""

import numpy as np
import pennylane as qml
import pytest
from helpers import graph, random_matrix, random_pauli_sum

import pl_qwcorr as qw

H = qml.Z(0) + 0.5 * qml.X(0) + 0.2 * qml.I(0)
THREE = H + 0.3 * qml.Y(0)
WORK, SHOTS, V = range(1, 12), 4000, np.array([0.7, -0.4])
PLAN = qw.plan(H, 0.5, segments=(1,), cutoffs=(1, 1), work_wires=WORK)
CIRCUITS = {
    "WalkPrep": lambda: qw.WalkPrep(H, work_wires=WORK),
    "WalkStep": lambda: qw.WalkStep(random_matrix(0, 2, 1), work_wires=WORK),
    "PowerSum": lambda: qw.PowerSum(V, H, work_wires=WORK),
    "Segment": lambda: qw.Segment(V, H, work_wires=WORK),
    "Correction": lambda: qw.Correction(V, H, work_wires=WORK),
    "OAA": lambda: qw.OAA(qml.CRY(0.9, [0, 1]), [1]),
    "Evolution": lambda: qw.Evolution(PLAN),
    "controlled": lambda: qml.ctrl(qw.Evolution(PLAN), 6),
    "Walk": lambda: qw.Walk(qw.Chain(qw.PowerSum([0.9, 0.1j], H), 2), work_wires=WORK),
    "ANDs": lambda: qw.evolve(THREE, 0.5, 1e-2, method="qsp", unary=True, work_wires=WORK),
    "QSP": lambda: qw.evolve(H, 1.0, 1e-2, method="qsp", work_wires=WORK),
}
PLUGINS = {
    "qiskit.aer": "pennylane_qiskit",
    "cirq.simulator": "pennylane_cirq",
    "braket.local.qubit": "braket.pennylane_plugin",
}


def probabilities(build, device, shots=None):
    @qml.qnode(device, shots=shots)
    def circuit():
        qml.RY(0.8, 0)
        qml.Hadamard(6)
        build()
        qml.Hadamard(6)
        return qml.probs([0, 1, 6])

    return circuit()


def reference(build):
    return probabilities(build, qml.device("lightning.qubit", wires=7))


@pytest.mark.parametrize("name", CIRCUITS)
def test_default_mixed(name):
    result = probabilities(CIRCUITS[name], qml.device("default.mixed", wires=7))
    assert np.abs(result - reference(CIRCUITS[name])).max() < 1e-11


@pytest.mark.parametrize("name", CIRCUITS)
def test_lightning_kokkos(name):
    pytest.importorskip("pennylane_lightning.lightning_kokkos_ops")
    result = probabilities(CIRCUITS[name], qml.device("lightning.kokkos", wires=7))
    assert np.abs(result - reference(CIRCUITS[name])).max() < 1e-11


def test_adjoint_gradients_on_lightning_kokkos():
    pytest.importorskip("pennylane_lightning.lightning_kokkos_ops")

    @qml.qnode(qml.device("lightning.kokkos", wires=12), diff_method="adjoint")
    def circuit(x):
        qw.evolve(qml.dot(x[:2], [qml.X(0), qml.X(1)]), x[2], 1e-8, work_wires=range(2, 12))
        return qml.expval(qml.Z(0))  # cos(2 x_0 x_2)

    slope = qml.grad(circuit)(qml.numpy.array([0.3, 0.2, 0.5]))
    assert np.abs(slope + 2 * np.sin(0.3) * np.array([0.5, 0, 0.3])).max() < 50 * 1e-8


@pytest.mark.slow
@pytest.mark.parametrize("enabled", [False, True])
@pytest.mark.parametrize("device", PLUGINS)
def test_noiseless_plugins_with_shots(device, enabled):
    pytest.importorskip(PLUGINS[device])
    for name, build in CIRCUITS.items():
        if enabled and name == "controlled":
            continue  # the graph needs more than the ten levels that Aer and Cirq decompose
        expected = reference(build)
        with graph(enabled):
            result = probabilities(build, qml.device(device, wires=7), SHOTS)
        sigma = np.sqrt(expected * (1 - expected) / SHOTS)
        assert (np.abs(result - expected) <= 6 * sigma + 3 / SHOTS).all(), name


@pytest.mark.slow
@pytest.mark.parametrize("device", ["qiskit.aer", "cirq.simulator"])
def test_deep_nesting_on_plugins_that_decompose_ten_levels(device):
    pytest.importorskip(PLUGINS[device])
    shape = {"rounds": 3, "segments": (1, 1, 1), "cutoffs": (1, 1, 1, 1)}
    deep = qw.Evolution(qw.plan(H, 0.2, **shape, work_wires=WORK))
    for op in qml.adjoint(deep), qml.ctrl(qw.Evolution(PLAN), [8, 9], [0, 0]):

        def circuit(op=op):
            qml.apply(op)
            return qml.expval(qml.Y(0))

        expected = qml.QNode(circuit, qml.device("lightning.qubit"))()
        result = qml.QNode(circuit, qml.device(device, wires=10), shots=SHOTS)()
        assert abs(result - expected) < 6 / SHOTS**0.5 < abs(expected)


@pytest.mark.slow
@pytest.mark.parametrize("device", PLUGINS)
@pytest.mark.parametrize(
    "options",
    [{"segments": (1,), "cutoffs": (1, 2)}, {"method": "qsp", "epsilon": 1e-2}],
    ids=["walk", "QSP"],
)
def test_the_fewest_cnots_with_controls_and_adjoints(device, options):
    pytest.importorskip(PLUGINS[device])
    plan = qw.plan(THREE, 0.5, minimize="cnot", work_wires=range(3, 11), **options)
    evolution = qw.Evolution(plan)
    backwards = qml.adjoint(evolution)
    for op in evolution, backwards, qml.ctrl(evolution, 1), qml.ctrl(backwards, [1, 2], [1, 0]):

        def circuit(op=op):
            qml.RY(0.8, 0)
            qml.Hadamard(1)
            qml.RY(0.8, 2)
            qml.apply(op)
            qml.RX(1.2, 1)  # so that the phase under a control shows
            return qml.probs([0, 1, 2, *plan.work_wires])

        expected = qml.QNode(circuit, qml.device("lightning.qubit", wires=11))()
        result = qml.QNode(circuit, qml.device(device, wires=11), shots=SHOTS)()
        sigma = np.sqrt(expected * (1 - expected) / SHOTS)
        assert (np.abs(result - expected) <= 6 * sigma + 3 / SHOTS).all(), op.name


def on_a_fake_ibm_backend(name, noisy):
    """The distribution over all the circuit's wires, sampled there and exact."""
    pytest.importorskip("pennylane_qiskit")
    from qiskit_aer import AerSimulator
    from qiskit_ibm_runtime.fake_provider import FakeJakartaV2

    op = CIRCUITS[name]()

    def circuit():
        qml.RY(0.8, 0)
        qml.apply(op)
        qml.RX(0.6, 0)  # so that the direction of time shows
        return qml.probs(wires=sorted(op.wires))

    backend = FakeJakartaV2()
    if not noisy:
        backend = AerSimulator.from_backend(backend, noise_model=None)
    seeds = {"simulator": {"seed_simulator": 0}, "seed_transpiler": 0}
    device = qml.device("qiskit.remote", wires=7, backend=backend, **seeds)
    exact = qml.QNode(circuit, qml.device("lightning.qubit", wires=7))()
    return qml.QNode(circuit, device, shots=SHOTS)(), exact


@pytest.mark.parametrize("name", [name for name in CIRCUITS if name != "controlled"])
def test_a_fake_ibm_backend_with_its_gates_and_couplings(name):
    sampled, exact = on_a_fake_ibm_backend(name, noisy=False)
    sigma = np.sqrt(np.abs(exact * (1 - exact)) / SHOTS)
    assert (np.abs(sampled - exact) <= 6 * sigma + 3 / SHOTS).all()


@pytest.mark.parametrize("name", ["WalkPrep", "OAA"])  # short enough to survive the noise
def test_a_fake_ibm_backend_with_its_noise(name):
    sampled, exact = on_a_fake_ibm_backend(name, noisy=True)
    assert np.abs(sampled - exact).sum() / 2 < 0.2


def test_a_parameter_shift_step_on_a_plugin():
    pytest.importorskip("pennylane_cirq")
    import cirq

    def circuit(weights):
        op = qw.Correction(weights, qml.X(0), work_wires=WORK)
        return qml.expval(qml.prod(*(qml.Projector([0], [w]) for w in op.flag_wires)))

    device = qml.device("cirq.simulator", wires=4, simulator=cirq.Simulator(seed=0))
    sampled = qml.QNode(circuit, device, shots=20_000)
    stepped = qml.GradientDescentOptimizer(0.1).step(sampled, qml.numpy.array(V))
    # The cost is (c_0^2 + 4 c_1^2) / 4.
    assert np.abs((V - stepped) / 0.1 - [V[0] / 2, 2 * V[1]]).max() < 0.05


@pytest.mark.parametrize(
    "plan",
    [
        PLAN,
        qw.plan(random_matrix(1, 2, 1), 0.5, 1e-2),
        qw.plan(random_pauli_sum(0, 2, 6), 1, method="qsp"),
    ],
)
def test_openqasm_loads_in_qiskit(plan):
    qiskit = pytest.importorskip("qiskit")
    from qiskit.quantum_info import Statevector

    op = qw.Evolution(plan)
    tape = qml.tape.QuantumScript([op], [qml.state()])
    circuit = qiskit.QuantumCircuit.from_qasm_str(qml.to_openqasm(tape, measure_all=False))
    (state,) = qml.execute([tape], qml.device("lightning.qubit", wires=op.wires))
    assert abs(np.vdot(Statevector(circuit).reverse_qargs().data, state)) > 1 - 1e-11
