"""Gradients through the gates, against finite differences of a model made of dense matrices."""

import numpy as np
import pennylane as qml
import pytest
from helpers import central_difference, dense, gradient, graph, random_matrix
from pennylane import numpy as pnp
from scipy.linalg import expm

import pl_qwcorr as qw

PAULI = 0.6 * qml.Z(0) - 0.4 * qml.Y(0) + 0.3 * qml.I(0)
MATRIX = random_matrix(0, 2, 1)
START = qml.matrix(qml.RY(0.7, 0))[:, 0]
X = qml.matrix(qml.X(0))
METHODS = [("default.qubit", "backprop"), ("lightning.qubit", "adjoint"), ("qwcorr.qubit", "best")]


def dense_block(H, plan, flat):
    """Algorithm 1 from the eigenvalues of H, with no code of the package."""
    values, vectors = np.linalg.eigh(dense(H, [0]))
    theta = np.arcsin((values - plan.encoding.shift) / plan.alpha)

    def power_sum(c):
        pairs = [
            np.exp(1j * m * theta) + (-1) ** m * np.exp(-1j * m * theta) for m in range(len(c))
        ]
        return c @ np.array(pairs) - c[0]

    v, a = np.split(flat, [plan.cutoffs[0] + 1])
    f = power_sum(v)
    f = power_sum(a) * (f * (3 - abs(f) ** 2) / 2) ** plan.segments[0]
    f = f * (3 - abs(f) ** 2) / 2 * np.exp(-1j * plan.encoding.shift * plan.time)
    return (vectors * f) @ vectors.conj().T


def problem(H, plan, device, method, wrapped):
    """A QNode of all weights as one vector, and the model's value of it."""
    split = plan.cutoffs[0] + 1

    @qml.qnode(qml.device(device), diff_method=method)
    def circuit(flat):
        qml.RY(0.7, 0)
        op = qw.Evolution(plan, (flat[:split], flat[split:]))
        if not wrapped:
            return qml.expval(plan.success() @ qml.X(0))
        qml.Hadamard("c")
        qml.ctrl(qml.adjoint(op), "c")
        return qml.expval(plan.success() @ qml.X(0) @ qml.Y("c"))

    def model(flat):
        B = dense_block(H, plan, flat)
        if wrapped:
            return (START @ X @ B.conj().T @ START).imag
        return np.vdot(B @ START, X @ B @ START).real

    return circuit, model


@pytest.mark.slow
@pytest.mark.parametrize("device, method", METHODS)
@pytest.mark.parametrize("H", [PAULI, MATRIX], ids=["pauli", "matrix"])
@pytest.mark.parametrize("wrapped", [False, True])
def test_weights(H, device, method, wrapped):
    plan = qw.plan(H, 0.8, segments=(2,), cutoffs=(1, 2))
    flat = np.array([0.8, -0.3, 0.9, 0.0, -0.1])
    circuit, model = problem(H, plan, device, method, wrapped)
    assert np.abs(qml.grad(circuit)(pnp.array(flat)) - central_difference(model, flat)).max() < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("H, wrapped", [(PAULI, True), (np.diag([0.5, -0.2]), False)])
def test_parameter_shift(H, wrapped):
    plan, flat = qw.plan(H, 0.4, segments=(1,), cutoffs=(1, 1)), np.array([0.8, -0.3, 0.9, 0.0])
    circuit, model = problem(H, plan, "lightning.qubit", "parameter-shift", wrapped)
    assert np.abs(qml.grad(circuit)(pnp.array(flat)) - central_difference(model, flat)).max() < 1e-6


@pytest.mark.parametrize(
    "flat",
    [
        [1, 0, 0, 1, 0, 0, 0, 0],
        [0, 0, 0.4, 0, 0, 0, 0, 0.5],
        [-0.2] * 8,
        [0.9, 1e-12, -1e-200, 1, 1e-9, 0, 1e-5, 0],
        [0.9998, 0.5, 0, 1.9998, 0, 0, 0, 0],
    ],
    ids=["identity", "zeros", "equal and negative", "tiny", "at the limit"],
)
def test_awkward_weights(flat):
    plan, flat = qw.plan(PAULI, 0.8, segments=(1,), cutoffs=(2, 4)), np.array(flat, float)
    circuit, model = problem(PAULI, plan, "lightning.qubit", "adjoint", True)
    assert np.abs(qml.grad(circuit)(pnp.array(flat)) - central_difference(model, flat)).max() < 1e-6


@pytest.mark.parametrize("template", [qw.PowerSum, qw.Segment, qw.Correction])
@pytest.mark.parametrize("method", ["backprop", "adjoint", "parameter-shift"])
@pytest.mark.parametrize("enabled", [False, True])
def test_blocks_alone_failure_branch_included(template, method, enabled):
    device = qml.device("lightning.qubit" if method != "backprop" else "default.qubit")

    @qml.qnode(device, diff_method=method)
    def circuit(weights):
        qw.WalkPrep(PAULI)
        op = template(weights, PAULI)
        return qml.expval(qml.Z(op.flag_wires[0]) + qml.Z(op.flag_wires[1]))

    weights = np.array([0.7, -0.3])
    expected = central_difference(circuit, weights)
    with graph(enabled):
        assert np.abs(qml.grad(circuit)(pnp.array(weights)) - expected).max() < 1e-6
    assert np.abs(expected).min() > 1e-3


@pytest.mark.parametrize(
    "options",
    [{"rounds": 2}, {"amplify": "none"}, {"amplify": "correction", "oaa_steps": 2}]
    + [{"method": "taylor"}, {"method": "qsp"}],
)
def test_other_methods(options):
    plan = qw.plan(PAULI, 1.0, 1e-2, **options)
    ends = np.cumsum([0, *map(len, plan.weights)])

    def circuit(flat):
        qml.RY(0.7, 0)
        qw.Evolution(plan, [flat[a:b] for a, b in zip(ends, ends[1:], strict=False)])
        return qml.expval(plan.success() @ qml.X(0))

    flat = 0.99 * np.concatenate(plan.weights)
    gates, fast = (qml.QNode(circuit, qml.device(d)) for d in ("lightning.qubit", "qwcorr.qubit"))
    for qnode in gates, fast:
        assert (
            np.abs(qml.grad(qnode)(pnp.array(flat)) - central_difference(fast, flat)).max() < 1e-6
        )


@pytest.mark.slow
@pytest.mark.parametrize("interface", ["jax", "torch"])
@pytest.mark.parametrize("device, method", METHODS)
def test_other_interfaces(interface, device, method):
    plan, flat = qw.plan(PAULI, 0.4, segments=(1,), cutoffs=(1, 1)), np.array([0.8, -0.3, 0.9, 0.0])
    circuit, model = problem(PAULI, plan, device, method, False)
    assert np.abs(gradient(interface, circuit, flat) - central_difference(model, flat)).max() < 1e-6


@pytest.mark.parametrize("interface", ["autograd", "jax", "torch"])
def test_loss_and_s(interface):
    schedule, flat = qw.schedule(1, segments=(2,), cutoffs=(1, 1)), np.array([0.8, -0.3, 0.9, 0.1])

    def cost(flat):
        weights = schedule.project((flat[:2], 3 * flat[2:]))
        return schedule.loss(weights) + schedule.s(weights)[0]

    assert np.abs(gradient(interface, cost, flat) - central_difference(cost, flat)).max() < 1e-6


def test_response_and_the_limit_under_jit():
    jax = pytest.importorskip("jax")
    schedule, x = qw.schedule(2, 1e-4), np.linspace(-1, 1, 5)
    compiled = jax.jit(schedule.response)
    assert np.abs(compiled(x, schedule.weights) - np.exp(-2j * x)).max() <= 1e-4
    with pytest.raises(Exception, match="too large"):
        compiled(x, [3 * w for w in schedule.weights]).block_until_ready()


@pytest.mark.slow
@pytest.mark.parametrize(
    "interface, device, H, time",
    [
        ("autograd", d, PAULI, t)
        for d in ("lightning.qubit", "qwcorr.qubit")
        for t in (0, 1e-5, -0.7)
    ]
    + [(i, d, PAULI, 0.0) for i in ("jax", "torch") for d in ("lightning.qubit", "qwcorr.qubit")]
    + [("autograd", "lightning.qubit", H, 0.5) for H in (MATRIX, 2 * qml.I(0))]
    + [("autograd", "default.qubit", PAULI, 0.0), ("torch", "qwcorr.qubit", MATRIX, 3.0)],
)
def test_time(interface, device, H, time):
    @qml.qnode(qml.device(device))
    def circuit(time):
        qml.RY(0.7, 0)
        qml.Hadamard("c")
        qml.ctrl(qw.evolve(H, time, 1e-8), "c")
        return qml.expval(qml.Y("c"))

    matrix = dense(H, [0])
    expected = (START @ (-1j * matrix) @ expm(-1j * time * matrix) @ START).imag
    assert abs(gradient(interface, circuit, float(time)) - expected) < 1e-6


@pytest.mark.parametrize("interface", ["autograd", "jax", "torch"])
def test_what_cannot_be_differentiated_says_so(interface):
    for constant in (
        lambda time: qw.plan(PAULI, time),
        lambda hopping: qw.RingHopping(2, hopping),
        lambda max_norm: qw.ValueFormat(max_norm, 2),
        lambda norm: qw.PowerSum([0.1], PAULI, norm=norm),
    ):
        with pytest.raises(TypeError, match="gradient would be lost"):
            gradient(interface, constant, 0.5)


OPERANDS = {
    "evolve": lambda x: qml.evolve(qml.X(0) @ qml.Y(1), x),
    "adjoint of evolve": lambda x: qml.adjoint(qml.evolve(qml.X(0) @ qml.Y(1), x)),
    "Trotter": lambda x: qml.TrotterProduct(qml.X(0) @ qml.Y(1) + qml.Z(0), x),
    "Rot": lambda x: qml.Rot(0.3, 0.5, 0.7, 0) @ qml.CRY(x, [1, 0]),
    "diagonal": lambda x: (
        qml.RY(x, 0) @ qml.DiagonalQubitUnitary(np.exp(1j * np.arange(4)), [0, 1])
    ),
    "block": lambda x: qml.RY(x, 0) @ qml.BlockEncode([[0.1, 0.2], [0.3, 0.4]], [0, 1]),
    "Ising": lambda x: qml.IsingXY(x, [0, 1]) @ qml.U3(x, 0.2, 0.1, 0),
}


@pytest.mark.parametrize("device", ["lightning.qubit", "default.qubit"])
@pytest.mark.parametrize("name", OPERANDS)
def test_oaa_of_operations_that_upset_the_adjoint_method(name, device):
    @qml.qnode(qml.device(device), diff_method="adjoint")
    def circuit(x):
        qml.RY(x[1], 1)
        qml.RX(0.3, 0)
        qw.OAA(OPERANDS[name](x[0]), [0])
        return qml.expval(qml.Z(0) + qml.X(1))

    def reference(x):
        W, R = qml.matrix(OPERANDS[name](x[0]), [0, 1]), np.diag([-1, -1, 1, 1])
        start = qml.matrix(qml.RX(0.3, 0) @ qml.RY(x[1], 1), [0, 1])[:, 0]
        state = W @ R @ W.conj().T @ R @ W @ start
        return np.vdot(state, qml.matrix(qml.Z(0) + qml.X(1), [0, 1]) @ state).real

    x = np.array([0.5, 0.4])
    assert np.abs(gradient("autograd", circuit, x) - central_difference(reference, x)).max() < 1e-6


@pytest.mark.parametrize("optimizer", [qml.NesterovMomentumOptimizer(0.3), qml.SPSAOptimizer(20)])
def test_optimizers_that_probe_beyond_their_step(optimizer):
    schedule = qw.schedule(2.2, segments=(2,), cutoffs=(2, 4))
    weights = [pnp.array(vector) for vector in schedule.weights]
    np.random.seed(0)
    for _ in range(20):
        stepped = optimizer.step(lambda *w: schedule.loss(schedule.project(w)), *weights)
        weights = schedule.project(stepped)
    assert all(s <= limit for s, limit in zip(schedule.s(weights), schedule.s_limits, strict=True))
    assert not np.allclose(weights[0], schedule.weights[0])


def test_storing_tracked_tensors_warns():
    torch, schedule = pytest.importorskip("torch"), qw.schedule(1)
    with pytest.warns(UserWarning, match="no gradient will reach"):
        schedule.with_weights([torch.tensor(w, requires_grad=True) for w in schedule.weights])


@pytest.mark.parametrize("device", ["default.qubit", "qwcorr.qubit"])
def test_forward_mode_in_pytorch(device):
    torch = pytest.importorskip("torch")
    from torch.autograd import forward_ad

    @qml.qnode(qml.device(device))
    def circuit(x):
        qml.RY(x[0], 0)
        qw.evolve(qml.Y(0), x[1], 1e-7)
        return qml.expval(qml.Z(0))  # cos(x_0 + 2 x_1)

    with forward_ad.dual_level():
        x = forward_ad.make_dual(torch.tensor([0.2, 0.3]).double(), torch.ones(2).double())
        slope = forward_ad.unpack_dual(circuit(x)).tangent
        with pytest.raises(TypeError, match="gradient would be lost"):
            qw.plan(PAULI, x[1])
    assert float(slope) == pytest.approx(-3 * np.sin(0.8), abs=1e-5)


@pytest.mark.parametrize("device", ["default.qubit", "lightning.qubit"])
@pytest.mark.parametrize(
    "build",
    [qw.WalkPrep, qw.WalkStep, lambda H: qml.adjoint(qw.WalkStep(H))]
    + [lambda H, block=block: block([0.7, 0.3], H) for block in (qw.PowerSum, qw.Segment)],
)
def test_building_blocks_do_not_omit_a_derivative_in_a_matrix(build, device):
    @qml.qnode(qml.device(device))
    def circuit(a):
        qml.RY(a, 0)
        build(a * qml.math.convert_like(X, a))
        return qml.expval(qml.Z(0))

    with pytest.raises(TypeError, match="coefficients of H"):
        gradient("torch", circuit, 0.8)
