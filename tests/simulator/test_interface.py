"""PennyLane's device interface, and the tools that look at what the device runs."""

import subprocess
import sys

import numpy as np
import pennylane as qml
import pytest
from helpers import central_difference
from pennylane.devices import ExecutionConfig
from scipy.linalg import expm

import pl_qwcorr as qw

H = qml.X(0) + 0.5 * qml.Z(0)


def sampled(time):
    qw.evolve(H, time)
    qml.Snapshot("after", qml.expval(qml.Z(0)))
    return qml.expval(qml.Z(0))


def test_drawing_with_shots_and_a_trainable_time():
    circuit = qml.QNode(sampled, qml.device("qwcorr.qubit"), shots=100)
    assert "SuccessBlock" in qml.draw(circuit, level="device")(qml.numpy.array(0.3))


def test_a_snapshot_with_shots_is_taken_once():
    time = pytest.importorskip("torch").tensor(0.3, requires_grad=True)
    circuit = qml.QNode(sampled, qml.device("qwcorr.qubit"), shots=100)
    assert qml.math.shape(qml.snapshots(circuit)(time)["after"]) == ()


@pytest.mark.parametrize("preprocessed", [False, True])
def test_the_derivatives_that_the_device_promises(preprocessed):
    def exact(x):
        start = qml.RX(x[0], 0).matrix()[:, 0]
        state = qml.RY(x[1], 0).matrix() @ expm(-0.4j * qml.matrix(H)) @ start
        return np.r_[abs(state[0]) ** 2 - abs(state[1]) ** 2, np.abs(state) ** 2]

    device, config = qml.device("qwcorr.qubit"), ExecutionConfig(gradient_method="adjoint")
    ops = [qml.RX(0.3, 0), qw.evolve(H, 0.4, 1e-9), qml.RY(0.5, 0)]
    tape = qml.tape.QuantumScript(ops, [qml.expval(qml.Z(0)), qml.probs(0)])
    if preprocessed:
        (tape,), _ = device.preprocess_transforms(device.setup_execution_config(config))([tape])
    tape.trainable_params = [0, len(tape.get_parameters()) - 1]
    expected = central_difference(exact, np.array([0.3, 0.5]))
    assert device.supports_derivatives(config, tape) and device.supports_vjp(config, tape)
    slopes = device.compute_derivatives(tape, config)
    assert np.allclose(np.c_[slopes[0], slopes[1]], expected, rtol=0, atol=1e-7)
    (pushed,) = device.compute_jvp([tape], [(1.0, 2.0)], config)
    assert np.allclose(np.r_[pushed], [1, 2] @ expected, rtol=0, atol=1e-7)
    pulled = device.compute_vjp(tape, (1.0, np.array([2.0, 3.0])), config)
    assert np.allclose(pulled, expected @ [1, 2, 3], rtol=0, atol=1e-7)


def test_classical_fisher_information():
    @qml.qnode(qml.device("default.qubit"))
    def circuit(time):
        qw.evolve(qml.X(0), time[0], 1e-6, method="qsp")
        return qml.probs(0)

    assert qml.gradients.classical_fisher(circuit)(qml.numpy.array([0.3])) == pytest.approx(
        4, abs=1e-4
    )


@pytest.mark.slow
def test_workers():
    code = """
import pennylane as qml, pl_qwcorr as qw
@qml.qnode(qml.device("qwcorr.qubit", max_workers=1))
def circuit(time):
    qw.evolve(qml.X(0), time, 1e-9)
    return qml.expval(qml.Z(0))
print(round(circuit(0.5), 6), round(float(qml.grad(circuit)(qml.numpy.array(0.5))), 6))
"""
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert result.stdout.split() == ["0.540302", "-1.682942"], result.stderr


def test_one_tape_with_one_measurement():
    device = qml.device("qwcorr.qubit")
    ops = [qml.RX(0.3, 0), qw.evolve(qml.X(0), 0.4, 1e-9)]
    tape = qml.tape.QuantumScript(ops, [qml.expval(qml.Z(0))], trainable_params=[0])
    assert device.supports_derivatives()
    assert device.compute_vjp(tape, 2.0) == pytest.approx([-2 * np.sin(1.1)], abs=1e-8)
    (ready,), _ = device.preprocess_transforms()([tape])
    assert device.execute(ready) == pytest.approx(np.cos(1.1), abs=2e-9)


@pytest.mark.parametrize(
    "measure, name",
    [
        (lambda: qml.expval(qml.X(0) + qml.Z(0)), "expval"),
        (lambda: qml.expval(qml.SparseHamiltonian(H.sparse_matrix(), 0)), "expval"),
        (lambda: qml.purity(0), "purity"),
    ],
)
def test_the_tracker_counts_the_measurements_that_the_device_replaces(measure, name):
    circuit = qml.QNode(lambda: (qw.evolve(H, 0.4), measure())[1], qml.device("qwcorr.qubit"))
    with qml.Tracker(circuit.device) as tracker:
        circuit()
    (resources,) = tracker.history["resources"]
    assert resources.measurements == {f"{name}(all wires)": 1}
