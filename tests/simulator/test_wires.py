"""No shortcut of qwcorr.qubit may change which wires a result covers, or its shape."""

import numpy as np
import pennylane as qml
import pytest
from helpers import dense
from pennylane.exceptions import DeviceError
from scipy.linalg import expm

import pl_qwcorr as qw
from pl_qwcorr.simulator import chunks
from pl_qwcorr.simulator.kernel import recurrence

H = qml.Z(0) @ qml.Z(1) + 0.5 * qml.X(0)
EXACT = expm(-0.4j * dense(H, [0, 1]))


@pytest.mark.parametrize("measurement", [qml.state, qml.probs])
def test_a_snapshot_keeps_the_wires_of_a_fused_evolution(measurement):
    chain = qml.spin.heisenberg("chain", [15])

    @qml.qnode(qml.device("qwcorr.qubit"))
    def circuit():
        qml.X(1)
        qml.Snapshot("s", measurement())
        qw.evolve(chain, 0.4)
        return qml.expval(chain)

    (tape,), _ = qml.workflow.construct_batch(circuit, "device")()
    assert tape.measurements[0].block is not None
    assert np.array_equal(qml.snapshots(circuit)()["s"], np.arange(2**15) == 2**13)


@pytest.mark.parametrize("idle", [qml.Identity, qml.Barrier])
def test_an_idle_operation_on_work_wires_keeps_its_other_wires(idle):
    plan = qw.plan(H, 0.4, 1e-8)

    @qml.qnode(qml.device("qwcorr.qubit"))
    def circuit():
        qw.Evolution(plan)
        idle([*plan.work_wires, 2])
        return qml.state()

    assert np.abs(circuit() - np.kron(EXACT[:, 0], [1, 0])).max() <= 1e-8


def test_a_state_covers_a_wire_that_only_a_measurement_of_success_names():
    plan = qw.plan(H, 0.4, 1e-8)

    @qml.qnode(qml.device("qwcorr.qubit"))
    def circuit():
        qw.Evolution(plan)
        return qml.state(), qml.probs(), qml.expval(plan.success() @ qml.Z(2))

    state, probs, _ = circuit()
    assert np.abs(state - np.kron(EXACT[:, 0], [1, 0])).max() <= 1e-8
    assert np.allclose(probs, np.abs(state) ** 2)


@pytest.mark.parametrize("shots", [1, 40, (30, 40)])
@pytest.mark.parametrize("length", [1, 2])
def test_sampled_results_keep_their_shape_if_a_chunk_holds_one_time(monkeypatch, length, shots):
    @qml.qnode(qml.device("qwcorr.qubit", seed=0), shots=shots)
    def circuit():
        qw.evolve(qml.X(0) @ qml.X(1), np.pi / 2 * np.array([0, 1, 1]))
        means = qml.probs(), qml.probs(1), qml.expval(qml.Z(0)), qml.var(qml.Z(0))
        return *means, qml.sample(), qml.sample(wires=0), qml.sample(qml.Z(0))

    whole = circuit()
    monkeypatch.setattr(chunks, "AMPLITUDES", 4 * length)
    monkeypatch.setattr(recurrence, "LARGEST_CHUNK", 0)
    assert len(qml.workflow.construct_batch(circuit, "device")()[0]) == 4 - length
    np.testing.assert_equal(circuit(), whole)


def allocating(count, **options):
    def circuit(time):
        for _ in range(2):
            with qml.allocate(count, **options) as work:
                qw.evolve(H, time / 2, 1e-8, work_wires=work, method="qsp")
        return qml.probs([0, 1])

    return circuit


@pytest.mark.parametrize("wires", [None, 2])
@pytest.mark.parametrize("restored", [False, True])
def test_allocated_work_wires_are_not_simulated(wires, restored):
    circuit = qml.QNode(allocating(40, restored=restored), qml.device("qwcorr.qubit", wires))
    assert np.abs(circuit(0.4) - np.abs(EXACT[:, 0]) ** 2).max() <= 4e-8
    slope = 2 * (EXACT[:, 0].conj() * (-1j * dense(H, [0, 1]) @ EXACT[:, 0])).real
    assert np.allclose(qml.jacobian(circuit)(qml.numpy.array(0.4)), slope, atol=1e-6)


def test_one_allocation_may_hold_work_wires_and_a_control():
    @qml.qnode(qml.device("qwcorr.qubit"))
    def circuit():
        control, *work = qml.allocate(20)
        qml.Hadamard(control)
        plan = qw.plan(H, 0.4, 1e-8, work_wires=work)
        qml.ctrl(qw.Evolution(plan), control)
        return [qml.expval(plan.success() @ P(control)) for P in (qml.X, qml.Y)]

    assert abs(complex(*circuit()) - EXACT[0, 0]) <= 2e-8


def test_work_wires_in_any_state_are_refused():
    with pytest.raises(DeviceError, match="allocate them with state='zero'"):
        qml.QNode(allocating(20, state="any"), qml.device("qwcorr.qubit"))(0.4)
