"""A composition by hand is a whole evolution: its gates, its response and the device agree."""

import pickle

import numpy as np
import pennylane as qml
import pytest
from helpers import (
    block,
    central_difference,
    count_steps,
    dense,
    distance,
    gradient,
    graph,
    random_matrix,
    random_pauli_sum,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm
from scipy.special import jv

import pl_qwcorr as qw

pytestmark = pytest.mark.filterwarnings("ignore:An evolution fails")

H = 0.6 * qml.Z(0) - 0.4 * qml.Y(0)
PLAN = qw.plan(H, 2.0, segments=(2,), cutoffs=(2, 4))
V, A = PLAN.weights


def amplified(op, steps=1):
    return qw.OAA(op, op.flag_wires, steps)


def algorithm_1(v=V, a=A, hamiltonian=H, repeats=2, **options):
    segment, correction = (
        qw.Segment(v, hamiltonian, **options),
        qw.Correction(a, hamiltonian, **options),
    )
    return amplified(qw.Chain(segment, repeats, then=correction))


def segment(tau, cutoff=3, hamiltonian=H):
    return qw.Segment(jv(range(cutoff + 1), -tau), hamiltonian)


def in_turn(first, *others):
    return qw.Chain(first, 1, then=in_turn(*others)) if others else first


def function_of(walk, hamiltonian):
    values, vectors = np.linalg.eigh(dense(hamiltonian, walk.system_register))
    x = (values - walk.encoding.shift) / walk.encoding.alpha
    return (vectors * walk.response(x)) @ vectors.conj().T / walk.scale


def check(walk, hamiltonian=H):
    wires = walk.system_register
    gates = block(walk, wires)
    assert distance(gates, function_of(walk, hamiltonian)) < 1e-11
    conditioned = gates * np.sqrt(len(gates)) / np.linalg.norm(gates)
    assert distance(block(walk, wires, "qwcorr.qubit"), conditioned) < 1e-11
    assert count_steps(walk) == walk.queries == walk.resources().queries
    return gates


def sampled_error(walk, time):
    x = np.cos(np.linspace(0, np.pi, 4001))
    return np.abs(walk.response(x) - np.exp(-1j * walk.encoding.alpha * time * x)).max()


COMPOSITIONS = {
    "one sum": lambda: qw.PowerSum(V, H, norm=2.5),
    "one segment": lambda: segment(1.0),
    "Algorithm 1": algorithm_1,
    "heralded": lambda: qw.Chain(segment(1.0), 2, then=qw.Correction(A, H)),
    "other segments": lambda: in_turn(segment(0.9), segment(0.4, 2), segment(0.7, 5)),
    "correction first": lambda: amplified(in_turn(qw.Correction(A, H), qw.Chain(segment(1, 2), 2))),
    "another norm": lambda: amplified(qw.PowerSum(V, H, norm=2.4)),
    "two sums, two steps": lambda: amplified(qw.Chain(qw.PowerSum(V, H), 2), 2),
    "no steps": lambda: amplified(qw.PowerSum(V, H), 0),
    "twice amplified": lambda: amplified(segment(0.5, 1)),
    "Taylor": lambda: algorithm_1([1, 0.5, 0.125], [1, 0, 0, 0.04], method="taylor"),
}


@pytest.mark.parametrize("name", COMPOSITIONS)
def test_gates_response_device_and_certificate_agree(name):
    walk = qw.Walk(COMPOSITIONS[name]())
    gates = check(walk)
    for time in 1.0, 2.0, -0.3:
        measured = distance(walk.scale * gates, expm(-1j * time * qml.matrix(H)))
        sampled = sampled_error(walk, time)
        assert max(measured, sampled) <= walk.error(time) <= 1.5 * sampled


@st.composite
def compositions(draw, depth=3):
    kind = draw(st.sampled_from(["sum", "segment", "oaa", "chain", "pair"][: 5 if depth else 2]))
    if kind in ("sum", "segment"):
        weights = draw(st.lists(st.floats(-0.39, 0.39), min_size=1, max_size=3))
        return (qw.Correction if kind == "sum" else qw.Segment)([0.39, *weights[1:]], H)
    inner = draw(compositions(depth - 1))
    if kind == "oaa":
        return amplified(inner, draw(st.integers(1, 2)))
    tail = draw(compositions(depth - 1)) if kind == "pair" else None
    return qw.Chain(inner, draw(st.integers(1, 2)), then=tail)


@settings(max_examples=12)
@given(compositions())
def test_any_nesting(op):
    walk = qw.Walk(op)
    assert distance(block(walk, [0]), function_of(walk, H)) < 1e-11
    assert sampled_error(walk, 0.5) <= walk.error(0.5)


@pytest.mark.parametrize("hamiltonian", [random_pauli_sum(2), random_matrix(1, 2, 1)])
def test_it_is_the_evolution_of_the_same_plan(hamiltonian):
    plan = qw.plan(hamiltonian, 1.2, 1e-5)
    walk = qw.Walk(algorithm_1(*plan.weights, hamiltonian, *plan.segments), time=1.2)
    assert distance(block(walk, plan.wires), block(qw.Evolution(plan), plan.wires)) < 1e-12
    assert distance(block(walk, plan.wires, "qwcorr.qubit"), block(walk, plan.wires)) < 1e-9
    assert distance(walk.block(), plan.block()) < 1e-12
    assert walk.error() == pytest.approx(plan.error, rel=1e-2)
    assert walk.resources() == plan.resources()


def test_long_circuits_are_certified_tightly():
    found = qw.schedule(3000, 1e-8)
    walk = qw.Walk(algorithm_1(*found.weights, H, *found.segments))
    assert walk.error(3000) == pytest.approx(found.error, rel=2e-2)
    lengths = np.random.default_rng(0).uniform(0.3, 1.0, 40)
    walk = qw.Walk(in_turn(*(segment(length, 8) for length in lengths)))
    assert sampled_error(walk, lengths.sum()) <= walk.error(lengths.sum()) < 1e-6


def test_the_phase_of_an_identity_term_is_part_of_the_error():
    shifted = H + 0.3 * qml.I(0)
    walk = qw.Walk(algorithm_1(hamiltonian=shifted))
    with pytest.warns(UserWarning, match=r"Walk\(op, time\) adds it"):
        bound = walk.error(2.0)
    assert bound - 0.02 < distance(block(walk, [0]), expm(-2j * qml.matrix(shifted))) <= bound


@pytest.mark.parametrize("enabled", [False, True])
def test_success_controls_and_adjoints(enabled):
    def circuit():
        qml.Hadamard("c")
        qml.RY(0.4, 0)
        walk = qw.Walk(COMPOSITIONS["heralded"]())
        qml.ctrl(qml.adjoint(walk), ["c", "d"], [1, 0])
        return qml.expval(walk.success() @ qml.Y("c")), qml.expval(walk.success())

    with graph(enabled):
        fast, gates = (
            qml.QNode(circuit, qml.device(f"{d}.qubit"))() for d in ("qwcorr", "lightning")
        )
    assert np.abs(np.subtract(fast, gates)).max() < 1e-11 and 0.5 < gates[1] < 0.7


def test_postselect_and_a_plans_projector():
    walk = qw.Walk(COMPOSITIONS["heralded"]())
    device = qml.device("lightning.qubit")
    probabilities = qml.QNode(lambda: (qml.apply(walk), qml.probs(walk.wires))[1], device)()
    expected = np.abs(function_of(walk, H)[:, 0]) ** 2
    assert np.allclose(qw.postselect(walk, probabilities), expected / expected.sum())
    with pytest.raises(qml.exceptions.DeviceError, match="work wires"):
        qml.QNode(
            lambda: (qml.apply(walk), qml.expval(PLAN.success()))[1], qml.device("qwcorr.qubit")
        )()


@pytest.mark.slow
@pytest.mark.parametrize(
    "interface, device",
    [("autograd", "lightning.qubit")]
    + [(interface, "qwcorr.qubit") for interface in ("autograd", "jax", "jax.jit", "torch")],
)
@pytest.mark.parametrize("rebuilt", [False, True])
def test_gradients(interface, device, rebuilt):
    def build(first, second, a):
        return qw.Walk(
            amplified(in_turn(qw.Segment(first, H), qw.Segment(second, H), qw.Correction(a, H)))
        )

    flat = np.array([0.8, -0.3, 0.7, -0.4, 0.9, 0.0, -0.1])
    walk = build(flat[:2], flat[2:4], flat[4:])

    @qml.qnode(qml.device(device))
    def circuit(flat):
        weights = flat[:2], flat[2:4], flat[4:]
        op = build(*weights) if rebuilt else walk.with_weights(weights)
        return qml.expval(op.success() @ qml.X(0))

    def model(flat):
        state = function_of(build(flat[:2], flat[2:4], flat[4:]), H)[:, 0]
        return np.vdot(state, state[::-1]).real

    assert np.abs(gradient(interface, circuit, flat) - central_difference(model, flat)).max() < 1e-7


def test_it_needs_no_work_wires_on_the_device():
    chain = qml.spin.heisenberg("chain", [12])
    plan = qw.plan(chain, 1.0, 1e-9)

    def state(apply):
        circuit = qml.QNode(
            lambda: (qml.X(5), apply(), qml.state())[2], qml.device("qwcorr.qubit", 12)
        )
        return circuit()

    by_hand = state(lambda: qw.Walk(algorithm_1(*plan.weights, chain, *plan.segments)))
    assert np.linalg.norm(by_hand - state(lambda: qw.Evolution(plan))) < 1e-11


def test_one_high_power_is_not_mistaken_for_a_low_one():
    for order in 250, 264, 270, 280:
        walk = qw.Walk(qw.PowerSum(0.4 * np.eye(order + 1)[order] + 0.5 * np.eye(order + 1)[0], H))
        expected = function_of(walk, H)
        expected *= np.sqrt(2) / np.linalg.norm(expected)
        assert distance(block(walk, [0], "qwcorr.qubit"), expected) < 1e-11


@pytest.mark.slow
def test_copies_and_validity():
    walk = qw.Walk(segment(0.5, 1))
    qml.ops.functions.assert_valid(walk)
    assert pickle.loads(pickle.dumps(walk)).error(0.5) == walk.error(0.5)
    moved = walk.map_wires({0: "a"})
    assert distance(block(moved, ["a"]), block(walk, [0])) < 1e-13
    assert walk.adjoint().error(-0.5) == walk.error(0.5)
    assert np.allclose(walk.constrain(walk.unconstrain(walk.weights))[0], walk.weights[0])


@pytest.mark.parametrize(
    "build, message",
    [
        (lambda: qml.X(0), "composition of"),
        (lambda: qw.WalkStep(H), "composition of"),
        (lambda: qw.Evolution(PLAN), "composition of"),
        (lambda: segment(1) @ segment(1), "Chain"),
        (lambda: amplified(in_turn(segment(1), qml.adjoint(segment(1)))), "whole Walk"),
        (lambda: qw.OAA(segment(1) @ segment(1), segment(1).flag_wires), "product of operations"),
        (lambda: qw.OAA(qml.RY(0.3, 0), [0]), "composition of"),
        (lambda: in_turn(segment(1), segment(1, 3, 2 * H)), "one encoding"),
        (lambda: in_turn(segment(1), segment(1, 3, H + qml.I(0))), "LCU 1 has another H"),
        (lambda: in_turn(segment(1), qw.Segment(V, H, method="taylor")), "one method"),
        (lambda: in_turn(segment(1), qw.Segment(V, H, work_wires=range(1, 9))), "same wires"),
        (lambda: qw.OAA(segment(1), ["qw.1"]), "flag_wires of OAA"),
        (lambda: qw.Chain(segment(1), 2, ["qw.1"]), "flag_wires of Chain"),
        (lambda: qw.Chain(qw.PowerSum(V, H), 10_000), "never succeed"),
    ],
)
def test_what_is_no_function_of_h_is_refused(build, message):
    with pytest.raises((TypeError, ValueError), match=message):
        qw.Walk(build())


def test_the_weights_are_compared_with_the_papers():
    trained = PLAN.with_weights((V, A + [0, 1e-3, 0, 0, 0]))
    comparison = qw.compare_weights(qw.Walk(algorithm_1(*trained.weights), time=2.0))
    assert np.allclose([row["analytic"] for row in comparison.table], [*V, *A], atol=1e-13)
    for side, plan in ("analytic", PLAN), ("trained", trained):
        assert comparison.summary[side]["error"] == pytest.approx(plan.error, rel=1e-2)
    fitted = qw.compare_weights(qw.Walk(algorithm_1()), trained.weights)
    assert fitted.summary["trained"]["error"] < 1.5 * trained.error and "fitted" in repr(fitted)
    assert len(qw.compare_weights(qw.Walk(COMPOSITIONS["other segments"]())).plot().axes) == 4


def test_a_deep_chain_is_counted_and_hashed():
    """Hashing must not double its work with each level."""

    def deep():
        return qw.Walk(in_turn(*(segment(0.1 + 0.01 * k, 2) for k in range(40))))

    walk = deep()
    assert walk.resources().queries == 40 * 6
    assert hash(walk) == hash(deep())


def test_a_pickle_holds_no_hash_of_this_process():
    body = qw.Walk(in_turn(segment(1), segment(0.5))).settings.body
    reopened = pickle.loads(pickle.dumps(body))
    assert "_hash" not in vars(reopened)
    assert reopened == body and hash(reopened) == hash(body)


def test_the_error_needs_a_time():
    with pytest.raises(TypeError, match=r"walk.error\(time\)"):
        qw.Walk(segment(1)).error()


def test_the_error_needs_the_values_of_the_weights():
    jax, walk = pytest.importorskip("jax"), qw.Walk(segment(1, 2), time=1.0)
    with pytest.raises(TypeError, match="outside jax.jit"):
        jax.jit(lambda v: walk.with_weights([v]).error())(V)


def test_regrouping_a_deep_nest_keeps_its_block():
    """OAA of no steps changes nothing, so the block is that of the two segments in turn."""
    op = in_turn(segment(0.3), segment(0.5, 2))
    for _ in range(70):
        op = amplified(op, 0)
    walk = qw.Walk(op)
    first, second = (function_of(qw.Walk(part), H) for part in (segment(0.3), segment(0.5, 2)))
    assert distance(block(walk, [0]), second @ first) < 1e-11


def test_a_walk_too_long_to_count_is_still_minimized():
    weights = np.zeros(2**16 + 1)
    weights[:3] = V
    walk = qw.Walk(qw.PowerSum(weights, H), minimize="cnot")
    assert distance(walk.block(), qw.Walk(qw.PowerSum(V, H)).block()) < 1e-11
    with pytest.raises(ValueError, match="limit of 65535"):
        walk.resources()


@pytest.mark.parametrize("message", ["only some are trainable", "coefficients differ"])
def test_all_parts_must_have_the_same_trainable_coefficients(message):
    def build(values):
        first, second = (
            segment(1, 3, qml.Hamiltonian(c, [qml.Z(0), qml.X(0)])) for c in (values, [0.4, 0.6])
        )
        if message == "coefficients differ":
            second = qml.ops.functions.bind_new_parameters(
                first, [first.data[0], first.data[1] / 2]
            )
        return qw.Walk(in_turn(first, second)).scale

    with pytest.raises(ValueError, match=message):
        qml.grad(build)(qml.numpy.array([0.4, 0.6]))
