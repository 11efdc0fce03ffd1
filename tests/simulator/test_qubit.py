import tracemalloc
import warnings

import numpy as np
import pennylane as qml
import pytest
from helpers import (
    SMALL,
    block,
    central_difference,
    distance,
    exact,
    random_matrix,
    random_pauli_sum,
)
from pennylane import numpy as pnp
from pennylane.exceptions import DeviceError
from scipy.sparse.linalg import expm_multiply

import pl_qwcorr as qw

H = random_pauli_sum(1)
GOOD = qw.plan(H, 1.0, 1e-9)
POOR = qw.plan(H, 1.0, **SMALL).with_weights(([0.6, -0.3, 0.1], [0.8, 0, -0.2, 0.1]))


def both(circuit, **arguments):
    return [
        qml.QNode(circuit, qml.device(d), **arguments)()
        for d in ("qwcorr.qubit", "lightning.qubit")
    ]


def fast(circuit, shots=None, **arguments):
    return qml.set_shots(qml.QNode(circuit, qml.device("qwcorr.qubit", seed=1, **arguments)), shots)


@pytest.mark.filterwarnings("ignore:An evolution fails")
@pytest.mark.parametrize("hamiltonian", [H, random_matrix(2, 2, 1), qml.Z(0) + qml.Z(0) @ qml.X(1)])
@pytest.mark.parametrize(
    "options",
    [{}, {"rounds": 0}, {"rounds": 2}, {"amplify": "none"}, {"method": "taylor"}, {"method": "qsp"}]
    + [{"amplify": "correction", "oaa_steps": 2}],
)
def test_it_applies_the_gate_level_block_for_perturbed_weights(hamiltonian, options):
    plan, rng = qw.plan(hamiltonian, 1.1, 1e-2, **options), np.random.default_rng(0)
    weights = plan.project([w + 0.1 * rng.normal(size=len(w)) for w in plan.weights])
    op = qw.Evolution(plan, weights)
    gates = block(op, plan.wires)
    conditioned = gates * np.sqrt(len(gates)) / np.linalg.norm(gates)
    assert distance(block(op, plan.wires, "qwcorr.qubit"), conditioned) < 1e-11


@pytest.mark.parametrize("time", [2.0, -300.0])
def test_against_scipy_with_no_work_wires(time):
    chain = qml.spin.heisenberg("chain", [8]) + qml.Y(3)
    state = np.eye(256)[37]

    def circuit():
        qml.StatePrep(state, range(8))
        qw.evolve(chain, time, 1e-9)
        return qml.state()

    expected = expm_multiply(-1j * time * chain.sparse_matrix(range(8)), state)
    assert np.linalg.norm(fast(circuit, wires=8)() - expected) <= 1e-9


def test_success_gives_the_gate_level_values_without_a_warning():
    def circuit():
        qml.RY(0.4, 0)
        qml.Hadamard("c")
        qml.ctrl(qml.adjoint(qw.Evolution(POOR)), ["c", "d"], [1, 0])
        whole = qml.Projector([0] * len(POOR.work_wires), POOR.work_wires)
        observables = [
            POOR.success(),
            whole @ qml.X(0),
            POOR.success() @ (qml.X("c") + 2 * qml.Z(1)),
        ]
        observables += [0.5 * POOR.success() + POOR.success() @ qml.Y(0), 2 * (1 - POOR.success())]
        observables += [
            POOR.success() @ qml.Z(0) + POOR.success(),
            qml.simplify(POOR.success() @ H),
        ]
        return [qml.expval(o) for o in observables] + [qml.var(POOR.success() @ qml.Z(0))]

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        ours, gates = both(circuit)
    assert np.abs(np.array(ours) - gates).max() < 1e-11 and gates[0] < 0.99
    assert np.isrealobj(np.array(ours[:-2]))


def test_conditioned_and_joint_measurements_together():
    def circuit():
        qw.Evolution(POOR)
        return (
            qml.expval(POOR.success() @ qml.Z(0)),
            qml.expval(qml.Z(0)),
            qml.expval(POOR.success()),
        )

    joint, conditioned, success = fast(circuit, wires=2)()
    assert conditioned == pytest.approx(joint / success, abs=1e-12)
    for sampled in fast(circuit, (20_000, 20_000))():
        assert np.abs(np.array(sampled) - (joint, conditioned, success)).max() < 5 / 20_000**0.5


def test_one_of_two_successes():
    other = qw.plan(qml.X(0), 2.0, 0.1, amplify="none")

    def circuit():
        qw.Evolution(POOR)
        qw.Evolution(other)
        return qml.expval(POOR.success()), qml.expval(POOR.success() @ other.success() @ qml.Z(0))

    with pytest.warns(UserWarning, match="every such evolution"):
        assert np.abs(np.subtract(*both(circuit))).max() < 1e-11


def test_likely_failure_warns_once():
    circuit = fast(lambda: (qw.Evolution(POOR), qml.expval(qml.Z(0)))[1])
    with pytest.warns(UserWarning, match="fails with probability 0.") as caught:
        circuit(), circuit()
    assert len(caught) == 1


@pytest.mark.parametrize(
    "use",
    [
        lambda wire: (qml.X(wire), qml.state())[1],
        lambda wire: qml.probs([wire]),
        lambda wire: qml.expval(qml.Z(wire)),
        lambda wire: qml.expval(qml.Projector([0], [wire])),
        lambda wire: qml.expval(GOOD.success() + qml.Z(0)),
    ],
)
def test_other_uses_of_work_wires_are_refused(use):
    with pytest.raises(DeviceError, match="work wires"):
        fast(lambda: (qw.Evolution(GOOD), use(GOOD.work_wires[0]))[1])()


@pytest.mark.parametrize("shots", [None, 100])
def test_success_is_refused_after_a_postselection_but_not_before(shots):
    def circuit(late=False):
        qml.Hadamard(0)
        qml.measure(0, postselect=1)
        qw.Evolution(POOR)
        if late:
            qml.measure(1, postselect=0)
        return qml.expval(POOR.success())

    expected = qml.QNode(circuit, qml.device("default.qubit"))()
    assert fast(circuit, shots)() == pytest.approx(expected, abs=0.3 if shots else 1e-11)
    with pytest.raises(DeviceError, match="postselection"):
        fast(circuit, shots)(late=True)


@pytest.mark.filterwarnings("ignore:An evolution fails")
def test_conditioning_reweighs_the_outcomes_of_a_measurement():
    def circuit():
        qml.Hadamard(2)
        qml.cond(qml.measure(2), qw.Evolution)(POOR)
        return qml.expval(qml.Z(2))

    success = np.linalg.norm(block(qw.Evolution(POOR), POOR.wires)[:, 0]) ** 2
    assert fast(circuit)() == pytest.approx((1 - success) / (1 + success), abs=1e-11)
    with pytest.raises(DeviceError, match="mcm_method='deferred'"):
        fast(circuit, 50)()


def test_a_decomposed_evolution_warns():
    circuit = fast(lambda: (qw.Evolution(POOR), qml.expval(qml.Z(0)))[1])
    with pytest.warns(UserWarning, match="decomposed an evolution"):
        qml.decompose(circuit, max_expansion=1)()


def test_what_cannot_fit_is_refused_before_any_state_is_made():
    with pytest.raises(ValueError, match="at most 28"):
        fast(lambda: (qw.evolve(qw.RingHopping(40), 1.0), qml.expval(qml.Z(0)))[1])()
    plan = qw.plan(qml.spin.heisenberg("chain", [16]), 2.0)
    with pytest.raises(DeviceError, match="plan.wires alone"):
        fast(lambda: (qw.Evolution(plan), qml.state())[1], wires=plan.wires + plan.work_wires)()


def test_heralded_reuse_is_refused_on_a_tape_too():
    op = qw.evolve(H, 1.0, amplify="none")
    for ops in [op, op], [qml.pow(op, 2)]:
        with pytest.raises(ValueError, match="own work_wires"):
            qml.execute([qml.tape.QuantumScript(ops, [qml.state()])], qml.device("qwcorr.qubit"))


def test_a_gradient_under_jit():
    jax = pytest.importorskip("jax")

    def circuit(a):
        qw.Evolution(POOR, (POOR.weights[0], a))
        return qml.expval(qml.Z(0))

    a = POOR.weights[1]
    with pytest.warns(UserWarning, match="fails with probability") as caught:
        compiled = np.asarray(jax.jit(jax.grad(fast(circuit)))(jax.numpy.array(a)))
        jax.effects_barrier()
        expected = qml.grad(fast(circuit))(pnp.array(a))
    first, second = (str(warning.message) for warning in caught if "fails" in str(warning))
    assert first == second
    assert np.abs(compiled - expected).max() < 1e-11


def test_broadcast_states():
    def circuit():
        qml.StatePrep(np.eye(4), [0, 1])
        qw.Evolution(GOOD)
        return qml.state(), qml.expval(GOOD.success())

    states, success = fast(circuit)()
    assert distance(states.T, exact(H, GOOD)) <= 1e-9 and np.allclose(success, np.ones(4))


def test_phase_estimation():
    def circuit():
        qml.X(0)
        op = qw.evolve(qml.Z(0) + 2 * qml.I(0), -2 * np.pi * 3 / 8)
        qml.QuantumPhaseEstimation(op, estimation_wires=["a", "b", "c"])
        return qml.probs(["a", "b", "c"])

    assert fast(circuit)()[3] > 1 - 1e-9


def test_an_evolution_conditional_on_a_measurement():
    def circuit():
        qml.Hadamard(1)
        qml.cond(qml.measure(1), qw.evolve)(qml.X(0), np.pi / 2)
        return qml.expval(qml.Z(0) @ qml.Z(1))

    assert fast(circuit)() == pytest.approx(1) and fast(circuit, 10)() == 1


@pytest.mark.parametrize("method", ["backprop", "adjoint", "parameter-shift"])
def test_gradients_of_the_surrounding_gates(method):
    def circuit(angles):
        qml.RX(angles[0], 0)
        qw.Evolution(POOR)
        qml.RY(angles[1], 0)
        return qml.expval(POOR.success() @ qml.Z(0))

    angles = pnp.array([0.3, -0.8])
    ours = qml.grad(qml.QNode(circuit, qml.device("qwcorr.qubit"), diff_method=method))(angles)
    gates = qml.grad(qml.QNode(circuit, qml.device("lightning.qubit")))(angles)
    assert np.abs(ours - gates).max() < 1e-10


def test_second_derivative_in_time():
    circuit = fast(lambda t: (qw.evolve(qml.Y(0), t, 1e-11), qml.expval(qml.Z(0)))[1])
    assert qml.grad(qml.grad(circuit))(pnp.array(0.4)) == pytest.approx(-4 * np.cos(0.8), abs=1e-7)


def test_a_gradient_stores_no_vector_for_each_product():
    chain = qml.spin.heisenberg("chain", [13])

    def circuit(time):
        qml.X(5)
        qw.evolve(chain, time)
        return qml.expval(qml.Z(5))

    qnode, peaks = fast(circuit), []
    qnode(1.0)
    for time in 1.0, 20.0:
        tracemalloc.start()
        qml.grad(qnode)(pnp.array(time))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 60 * 16 * 2**13  # against some 500 more products


def test_it_fails_loudly_without_its_place_in_the_pipeline(monkeypatch):
    empty = qml.CompilePipeline()
    monkeypatch.setattr(qml.devices.DefaultQubit, "preprocess_transforms", lambda *_: empty)
    with pytest.raises(DeviceError, match="no decompose step"):
        fast(lambda: (qw.Evolution(GOOD), qml.state())[1])()


@pytest.mark.parametrize(
    "body, message",
    [
        (lambda: qml.pow(qw.Evolution(GOOD), 10**9), "runs tau up to 1e"),
        (lambda: qw.Walk(qw.PowerSum([0.0, 0.0], H)), "never succeeds"),
        (lambda: (qml.Identity(range(30)), qw.WalkStep(H)), "whole evolutions only"),
    ],
)
def test_what_cannot_be_run_is_refused_by_its_cause(body, message):
    with pytest.raises(DeviceError, match=message):
        fast(lambda: (body(), qml.expval(qml.Z(0)))[1])()


def test_a_wide_hamiltonian_that_is_applied_as_a_gate_warns():
    def circuit():
        qml.sum(*map(qml.X, range(9)))
        qw.Evolution(GOOD)
        return qml.expval(qml.Z(0))

    with pytest.warns(UserWarning, match="applies a Sum .* part of a Hamiltonian"):
        qml.workflow.construct_batch(fast(circuit), "device")()


def test_a_traced_hamiltonian_that_is_applied_as_a_gate_warns():
    jax = pytest.importorskip("jax")

    def circuit(c):
        c * qml.X(0) + qml.Z(0)
        qw.Evolution(GOOD)
        return qml.expval(qml.Z(0))

    with pytest.warns(UserWarning, match="applies a Sum .* part of a Hamiltonian"):
        jax.eval_shape(fast(circuit), 0.5)


def test_a_spectator_wire_that_stays_in_one_state():
    """Half of the vectors that H acts on are then 0, and are skipped."""
    words = [qml.X(i) @ qml.Y(i + 1) for i in range(6)] + [qml.Z(0)]
    matrices = np.array([qml.matrix(word, range(7)) for word in words])

    def circuit(c):
        qml.X(7)
        qw.evolve(qml.Hamiltonian(c, words), 0.4, 1e-10, wires=range(7))
        return qml.probs([0, 7])

    def expected(c):
        state = expm_multiply(-0.4j * np.tensordot(c, matrices, 1), np.eye(128)[0])
        return np.linalg.norm(state[64:]) ** 2

    c = np.linspace(0.5, 1.0, 7)
    assert fast(circuit)(c) == pytest.approx([0, 1 - expected(c), 0, expected(c)], abs=1e-9)
    slopes = qml.grad(lambda c: fast(circuit)(c)[3])(pnp.array(c))
    assert np.abs(slopes - central_difference(expected, c)).max() < 1e-7
