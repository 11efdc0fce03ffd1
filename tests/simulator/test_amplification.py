"""Amplitude amplification of a heralded Walk, by hand and by PennyLane's template."""

import numpy as np
import pennylane as qml
import pytest
from helpers import central_difference, gradient
from pennylane.exceptions import DeviceError
from scipy.linalg import expm

import pl_qwcorr as qw

H = qml.X(0) + 0.5 * qml.Z(0) + 0.3 * qml.Y(0)
EPSILON = 1e-4
WALK = qw.matrix_function(H, lambda E: np.exp(-0.5 * E), EPSILON)
WORK = WALK.work_wires


def by_hand(angle, walk=lambda: qml.apply(WALK)):
    qml.RY(angle, 0)
    walk()
    qml.FlipSign([0] * len(WORK), WORK)
    qml.adjoint(walk)()
    qml.RY(-angle, 0)
    qml.FlipSign([0] * len(WALK.wires), WALK.wires)
    qml.RY(angle, 0)
    walk()


def made_inside(angle):
    by_hand(angle, lambda: qw.matrix_function(H, lambda E: np.exp(-0.5 * E), EPSILON))


def by_template(angle):
    with qml.QueuingManager.stop_recording():
        U, oracle = qml.prod(WALK, qml.RY(angle, 0)), qml.FlipSign([0] * len(WORK), WORK)
    qml.RY(angle, 0)
    qml.apply(WALK)
    qml.AmplitudeAmplification(U, oracle)


def exact(angle):
    """One round turns the amplitude sin(a) of success into sin(3a), and keeps the state."""
    state = expm(-0.5 * qml.matrix(H)) @ [np.cos(angle / 2), np.sin(angle / 2)]
    success = np.sin(3 * np.arcsin(np.linalg.norm(state) / WALK.scale)) ** 2
    return np.array([success, success * np.abs(state) ** 2 @ [1, -1] / np.linalg.norm(state) ** 2])


def measured(circuit, device):
    @qml.qnode(qml.device(device))
    def results(angle):
        circuit(angle)
        return qml.expval(WALK.success()), qml.expval(WALK.success() @ qml.Z(0))

    return results


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("device", ["lightning.qubit", "qwcorr.qubit"])
@pytest.mark.parametrize("circuit", [by_hand, made_inside, by_template])
def test_one_round_triples_the_angle(circuit, device):
    assert np.abs(measured(circuit, device)(0.9) - exact(0.9)).max() <= 6 * EPSILON


def test_its_gradient_on_the_simulator():
    results, point = measured(by_hand, "qwcorr.qubit"), np.array([0.9])
    found = gradient("autograd", lambda p: results(p[0])[1], point)
    assert np.abs(found - central_difference(lambda p: exact(p[0])[1], point)) <= 18 * EPSILON


def test_the_simulator_says_what_changes():
    def circuit():
        by_hand(0.9)
        return qml.expval(qml.Z(0))

    with pytest.warns(UserWarning, match="not conditioned on success"):
        qml.workflow.construct_batch(qml.QNode(circuit, qml.device("qwcorr.qubit")), "device")()
    with pytest.raises(DeviceError, match="give the device the work wires too"):
        qml.QNode(circuit, qml.device("qwcorr.qubit", wires=1))()


@pytest.mark.parametrize(
    "between",
    [lambda: qml.X(0), lambda: qml.Identity(WORK), lambda: qml.Barrier(WORK), WALK.success],
)
def test_without_a_gate_on_the_work_wires_reuse_is_still_refused(between):
    with qml.queuing.AnnotatedQueue(), pytest.raises(ValueError, match="shares its work wires"):
        qml.apply(WALK)
        between()
        qml.apply(WALK)


def test_too_many_wires_for_gates_are_refused():
    with pytest.raises(DeviceError, match="wires are too many"):
        measured(lambda angle: (qml.Identity(range(30)), by_hand(angle)), "qwcorr.qubit")(0.9)
