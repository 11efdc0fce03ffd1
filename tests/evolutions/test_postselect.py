import numpy as np
import pennylane as qml
import pytest
from helpers import central_difference, exact, gradient

import pl_qwcorr as qw

H = qml.X(0) + 0.5 * qml.Z(0) @ qml.Y(1)
PLAN = qw.plan(H, 2.0, 1e-4, amplify="none")


def test_samples_counts_and_probabilities_condition_alike():
    wires = [*PLAN.work_wires, 1, 0]

    @qml.qnode(qml.device("lightning.qubit", seed=0), shots=20_000)
    def circuit():
        qw.Evolution(PLAN)
        return qml.sample(wires=wires), qml.counts(wires=wires), qml.probs(wires=wires)

    samples, counts, probabilities = (qw.postselect(PLAN, r, wires) for r in circuit())
    expected = (np.abs(exact(H, PLAN)[:, 0]) ** 2)[[0, 2, 1, 3]]
    counted = np.array([counts.get(key, 0) for key in ("00", "01", "10", "11")])
    sampled = np.bincount(samples @ [2, 1], minlength=4)
    assert abs(len(samples) / 20_000 - PLAN.success_probability) < 0.02
    for result in counted / counted.sum(), sampled / len(samples), probabilities:
        assert np.abs(result - expected).max() < 0.02


@pytest.mark.parametrize(
    "results, wires, message",
    [
        ({"01": 3}, None, "pass wires="),
        (np.zeros((5, 3)), None, "pass wires="),
        (-np.ones((5, 2 + len(PLAN.work_wires))), None, "pass wires="),
        (np.zeros((5, 2)), [0, 1], "every work wire"),
        (np.ones((5, 2 + len(PLAN.work_wires))), None, "no result"),
    ],
)
def test_bad_input(results, wires, message):
    with pytest.raises(ValueError, match=message):
        qw.postselect(PLAN, results, wires)


def test_a_density_matrix_and_a_schedule_are_refused():
    plan = qw.plan(qml.X(0), 0.1, 1e-2, method="qsp")
    with pytest.raises(ValueError, match="density matrix"):
        qw.postselect(plan, np.eye(4, dtype=complex) / 4)
    with pytest.raises(TypeError, match="Plan or Walk that ran, got Schedule"):
        qw.postselect(plan.schedule, {"00": 1})


def run(measurement, angle, **arguments):
    @qml.qnode(qml.device("default.qubit", wires=PLAN.wires + PLAN.work_wires), **arguments)
    def circuit():
        qml.RY(angle, 1)
        qw.Evolution(PLAN)
        return measurement()

    return qw.postselect(PLAN, circuit())


def test_states_batches_and_shot_vectors():
    assert np.abs(run(qml.state, np.array([0, np.pi])) - exact(H, PLAN).T[:2]).max() <= 2e-4
    assert [part.shape[1] for part in run(qml.sample, 0.0, shots=(20, 30))] == [2, 2]


@pytest.mark.slow
@pytest.mark.parametrize("interface", ["autograd", "jax", "torch"])
def test_conditioned_probabilities_are_differentiable(interface):
    def expected(angle):
        return abs(exact(H, PLAN)[0, :2] @ [np.cos(angle[0] / 2), np.sin(angle[0] / 2)]) ** 2

    angle = np.array([0.6])
    slope = gradient(interface, lambda a: run(qml.probs, a[0])[0], angle)
    assert np.abs(slope - central_difference(expected, angle)).max() <= 4e-4 < abs(slope[0])


@pytest.mark.parametrize("device", ["default.qubit", "lightning.qubit"])
def test_the_wires_of_the_device_fix_the_order(device):
    plan = qw.plan(H, 0.7, 1e-3, method="qsp")

    @qml.qnode(qml.device(device, wires=plan.wires + plan.work_wires))
    def circuit():
        qml.X(1)  # which would else come first
        qw.Evolution(plan)
        return qml.probs()

    assert np.abs(qw.postselect(plan, circuit()) - np.abs(exact(H, plan)[:, 1]) ** 2).max() < 2e-3
