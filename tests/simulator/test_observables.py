"""Observables of every shape on qwcorr.qubit: their values, their gradients and their cost."""

from itertools import product

import numpy as np
import pennylane as qml
import pytest
from helpers import central_difference, dense, gradient
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.linalg import expm

import pl_qwcorr as qw
from pl_qwcorr.simulator import block_qubit, measuring
from pl_qwcorr.simulator.kernel import choice

X, Y, Z = qml.X, qml.Y, qml.Z
EPSILON = 1e-10
WIRES = [2, "a", 0, 1]
H = qml.dot([0.7, 0.4, -0.5], [X(2) @ Y("a"), Z("a") @ X(0), Y(0) @ X(1)])
PLAN = qw.plan(H, 0.6, EPSILON, wires=WIRES, amplify="none")
DEVICE = qml.device("qwcorr.qubit")

pytestmark = pytest.mark.filterwarnings("ignore:An evolution fails")


def prepare(angle):
    return [qml.RY(angle * (1 + i), [wire]) for i, wire in enumerate(WIRES)]


def moments(observable, angle=0.4):
    with qml.QueuingManager.stop_recording():
        start = qml.matrix(qml.prod(*prepare(angle)), WIRES)[:, 0]
    state = expm(-0.6j * dense(H, WIRES)) @ start
    applied = dense(observable, WIRES) @ state
    return np.array([np.vdot(state, applied).real, np.linalg.norm(applied) ** 2])


def random_observable(rng, wires, depth):
    """Sums, multiples, and products of factors on different wires, of all kinds of leaves."""
    kind = rng.integers(3) if depth else 3 + rng.integers(6)
    if kind == 0:
        return qml.sum(*(random_observable(rng, wires, depth - 1) for _ in range(2)))
    if kind == 1 or (kind == 2 and len(wires) == 1):
        return qml.s_prod(rng.uniform(-1, 1), random_observable(rng, wires, depth - 1))
    if kind == 2:
        cut = rng.integers(1, len(wires))
        return qml.prod(*(random_observable(rng, w, depth - 1) for w in (wires[cut:], wires[:cut])))
    own = [wires[i] for i in rng.permutation(len(wires))[:2]]
    matrix = rng.normal(size=(2 ** len(own),) * 2 + (2,)) @ [0.2, 0.2j]
    leaves = [
        lambda: qml.Hermitian(matrix + matrix.conj().T, own),
        lambda: qml.Projector(rng.integers(2, size=len(own)), own),
        lambda: qml.Projector(matrix[0] / np.linalg.norm(matrix[0]), own),
        lambda: qml.Hadamard(own[:1]),
        lambda: qml.Hamiltonian([0.3, -0.6], [Y(own[:1]), X(own[-1:])]),
        lambda: qml.prod(*(Y([wire]) for wire in own)),
    ]
    return leaves[kind - 3]()


@pytest.mark.parametrize("way", measuring.WAYS[:3], ids=lambda way: way.__name__)
@given(seed=st.integers(0, 10**6))
def test_each_way_of_measuring_agrees_with_the_matrix(way, seed):
    rng = np.random.default_rng(seed)
    observables = [random_observable(rng, WIRES, depth) for depth in (0, 1, 2, 3)]

    @qml.qnode(DEVICE)
    def circuit(angles):
        prepare(angles)
        qml.Identity(range(3, 9))  # the compiled kernel needs nine wires
        qw.Evolution(PLAN)
        weighted = (qml.expval(PLAN.success() @ obs) for obs in observables)
        return *map(qml.expval, observables), *map(qml.var, observables), *weighted

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(choice, "_MOST_SCIPY_SECONDS", 0.0)
        patch.setattr(block_qubit, "WAYS", (way, *measuring.WAYS[2:]))
        results = np.reshape(circuit(np.array([0.4, 1.3])), (3, 4, 2))
    first, second = np.transpose([[moments(o, a) for o in observables] for a in (0.4, 1.3)])
    expected = [first, second - first**2, first / PLAN.scale**2]
    assert np.abs(results - expected).max() <= 8**2 * 4 * EPSILON  # no norm exceeds 8


SHAPES = {
    "overlapping": lambda c: qml.Hamiltonian(c, [Z(0) @ Z(1), X(0)]),
    "apart": lambda c: qml.Hamiltonian(c, [Z(1), X(0)]),
    "nested": lambda c: qml.Projector([1], [2]) @ qml.dot([c[0], c[1]], [Z(0) @ Z(1), X(0)]),
    "matrix": lambda c: Z(1) @ qml.Hermitian(qml.math.stack([c, c[np.array([1, 0])]]) ** 2, 0),
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "interface"), [*product(SHAPES, ["autograd", "torch"]), ("nested", "jax")]
)
def test_gradients_in_the_coefficients_of_an_observable(shape, interface):
    @qml.qnode(DEVICE)
    def circuit(p):
        with qml.QueuingManager.stop_recording():
            obs = SHAPES[shape](p[:2])
        prepare(p[2])
        qw.Evolution(PLAN)
        return qml.expval(PLAN.success() @ obs), qml.var(obs), qml.var(PLAN.success() @ obs)

    def exact(p):
        first, second = moments(SHAPES[shape](p[:2]), p[2])
        share = PLAN.scale**-2
        return share * first + second - first**2 + share * second - (share * first) ** 2

    point = np.array([0.7, -0.4, 0.5])
    found = gradient(interface, lambda p: sum(circuit(p)), point)
    assert np.allclose(found, central_difference(exact, point), atol=1e-7)


def test_a_trainable_coefficient_beside_a_sparse_matrix():
    matrix = qml.SparseHamiltonian(sparse.csr_matrix(qml.matrix(X(0) @ Y(1))), [0, 1])

    @qml.qnode(DEVICE)
    def circuit(p):
        prepare(p[1])
        qw.Evolution(PLAN)
        return qml.expval(qml.sum(qml.s_prod(p[0], matrix), Z(0)))

    point = np.array([0.7, 0.5])
    expected = central_difference(lambda p: moments(p[0] * X(0) @ Y(1) + Z(0), p[1])[0], point)
    assert np.allclose(gradient("autograd", circuit, point), expected, atol=1e-7)


def long_sum(n):
    pairs = [(i, j) for i in range(n) for j in range(i)]
    return qml.sum(*(P(i) @ P(j) for i, j in pairs for P in (X, Z)))


@pytest.mark.parametrize(
    "measure",
    [
        lambda n: qml.expval(qml.prod(*(qml.Projector([i % 2], [i]) for i in range(n)))),
        lambda n: qml.var(qml.prod(*(qml.Projector([i % 2], [i]) for i in range(n)))),
        lambda n: qml.expval(qml.prod(*(X(i) + 2 * Z(i) for i in range(n - 4)))),
        lambda n: qml.expval(qml.prod(*(qml.Hermitian(np.ones((2, 2)), i) for i in range(n)))),
        lambda n: qml.var(long_sum(n)),
    ],
)
def test_nothing_is_multiplied_out_into_many_words(measure):
    n = 12
    chain = qml.spin.heisenberg("chain", [n])
    ops = [*(X(i) for i in range(1, n, 2)), qw.evolve(chain, 0.3, EPSILON)]
    measurement, other = measure(n), qml.expval(chain)
    tape = qml.tape.QuantumScript(ops, [measurement, other])
    ((prepared,), _) = DEVICE.preprocess_transforms()([tape])
    assert sum(len(m.terms.words) for m in prepared.measurements if hasattr(m, "terms")) <= 3 * n
    value, state = qml.execute([tape, tape.copy(measurements=[qml.state()])], DEVICE)
    obs = measurement.obs
    if isinstance(obs, qml.ops.Sum):
        applied = obs.sparse_matrix(range(n)) @ state
    else:
        applied = state.reshape((2,) * n)
        for axis, factor in enumerate(obs.operands):
            applied = np.moveaxis(np.tensordot(factor.matrix(), applied, (1, axis)), 0, axis)
    mean = np.vdot(state, applied).real
    variance = isinstance(measurement, qml.measurements.VarianceMP)
    expected = np.linalg.norm(applied) ** 2 - mean**2 if variance else mean
    assert value[0] == pytest.approx(expected, rel=1e-9)


def test_many_small_observables_are_one_measurement():
    probe = qw.Probe()
    plan = qw.plan(probe, 2.0)
    tape = qml.tape.QuantumScript([qw.Evolution(plan)], probe.residuals(plan))
    ((prepared,), _) = DEVICE.preprocess_transforms()([tape])
    assert len(tape.measurements) == 32 and len(prepared.measurements) == 1


def test_success_inside_a_sum_inside_a_product_and_factors_with_complex_coefficients():
    success = PLAN.success()
    inside = qml.prod(qml.sum(success @ X(0), 0.5 * success), Z(1))
    turned = qml.prod(1j * X(0) + 1j * Y(0), -1j * Z(1), qml.Hermitian(np.diag([1, 2]), 2))

    @qml.qnode(DEVICE)
    def circuit():
        prepare(0.4)
        qw.Evolution(PLAN)
        return qml.expval(inside), qml.var(turned)

    first, second = moments(turned)
    expected = moments((X(0) + 0.5) @ Z(1))[0] / PLAN.scale**2, second - first**2
    assert np.allclose(circuit(), expected, atol=32 * EPSILON, rtol=0)


RAISING = X(0) + 1j * Y(0)


@pytest.mark.parametrize(
    "observable",
    [
        qml.prod(RAISING, X(0) - 1j * Y(0), qml.Hadamard(1)),
        qml.Hadamard(1) + 2 * qml.I(),
        qml.adjoint(qml.Hadamard(1)),
        X(2) @ qml.pow(qml.Hadamard(1), 3),
    ],
    ids=["complex factors", "identity without wires", "adjoint", "power in a product"],
)
def test_unusual_observables(observable, monkeypatch):
    monkeypatch.setattr(block_qubit, "WAYS", measuring.WAYS[2:])

    @qml.qnode(DEVICE)
    def circuit():
        prepare(0.4)
        qw.Evolution(PLAN)
        return qml.expval(observable), qml.var(observable), qml.expval(PLAN.success() @ observable)

    # qml.matrix adds an identity without wires to every entry, so the reference gives it a wire.
    is_sum = isinstance(observable, qml.ops.Sum)
    first, second = moments(qml.Hadamard(1) + 2 * qml.I(1) if is_sum else observable)
    expected = first, second - first**2, first / PLAN.scale**2
    assert np.abs(np.subtract(circuit(), expected)).max() <= 4**2 * 4 * EPSILON
