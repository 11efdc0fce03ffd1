"""A trainable evolution stays whole on qwcorr.qubit, whatever is measured and however."""

import numpy as np
import pennylane as qml
import pytest
from helpers import central_difference, gradient, random_matrix, random_pauli_sum
from pennylane import numpy as pnp
from pennylane.exceptions import DeviceError
from scipy import sparse
from scipy.linalg import expm

import pl_qwcorr as qw

pytestmark = pytest.mark.filterwarnings("ignore:An evolution fails")

H = random_pauli_sum(1)
HERALDED = qw.plan(H, 2.0, segments=(1,), cutoffs=(1, 2), amplify="none", work_wires=range(2, 20))
V, A = HERALDED.weights[0], 0.9 * HERALDED.weights[1]
INTERFACES = ["autograd", "jax", "jax.jit", "torch"]


def qnode(measure, **arguments):
    @qml.qnode(qml.device("qwcorr.qubit", seed=0), **arguments)
    def circuit(a):
        qml.RY(0.7, 1)
        qw.Evolution(HERALDED, (V, a))
        return measure()

    return circuit


def z():
    return qml.expval(qml.Z(0))


@pytest.mark.parametrize(
    "method", ["parameter-shift", "finite-diff", "adjoint", qml.gradients.param_shift]
)
def test_every_method_gives_the_conditioned_value_and_its_derivative(method):
    circuit, plain = qnode(z, diff_method=method), qnode(z, diff_method=None)
    assert circuit(pnp.array(A)) == pytest.approx(plain(A), abs=1e-12)
    assert np.abs(qml.grad(circuit)(pnp.array(A)) - central_difference(plain, A)).max() < 1e-7


@pytest.mark.slow
@pytest.mark.parametrize("interface", INTERFACES)
@pytest.mark.parametrize("shots", [500, (200, 300)])
def test_with_shots_the_derivative_is_exact(interface, shots):
    def measure():
        return qml.var(qml.X(1)), qml.probs([0]), qml.expval(HERALDED.success())

    def total(results):
        return results[0] + results[1][0] + 2 * results[2]

    sampled, exact = qnode(measure, shots=shots), qnode(measure)
    actual = gradient(interface, lambda a: total(sampled(a) if shots == 500 else sampled(a)[1]), A)
    assert np.abs(actual - central_difference(lambda a: total(exact(a)), A)).max() < 1e-7


def test_with_shots_the_value_is_sampled_even_while_differentiating():
    _, value = qml.GradientDescentOptimizer().step_and_cost(qnode(z, shots=10), pnp.array(A))
    assert 5 * value == pytest.approx(round(5 * float(value)), abs=1e-12)


@pytest.mark.parametrize("shots", [None, 100])
def test_a_gate_before_a_controlled_heralded_evolution(shots):
    plan = qw.plan(H, 5.0, 1e-9, amplify="none")

    @qml.qnode(qml.device("qwcorr.qubit"), diff_method="parameter-shift", shots=shots)
    def circuit(x):
        qml.RY(x[0], "c")
        qml.ctrl(qw.Evolution(plan), "c")
        return qml.expval(qml.Z("c"))

    def conditioned(x):
        odds = (np.tan(x[0] / 2) / plan.scale) ** 2
        return (1 - odds) / (1 + odds)

    x = np.array([0.7])
    assert qml.grad(circuit)(pnp.array(x)) == pytest.approx(central_difference(conditioned, x))


def test_trained_weights_are_sampled_without_work_wires():
    chain = qml.spin.heisenberg("chain", [14])

    @qml.qnode(qml.device("qwcorr.qubit", wires=14), shots=50)
    def circuit(time):
        qml.X(3)
        qw.evolve(chain, time)
        return qml.sample()

    assert (circuit(pnp.array(1.0)).sum(axis=1) == 1).all()  # the magnetisation is conserved
    with pytest.raises(DeviceError, match="no derivative"):
        qml.grad(lambda time: circuit(time)[0, 0] * 1.0)(pnp.array(1.0))


def test_shots_with_a_mid_circuit_measurement():
    @qml.qnode(qml.device("qwcorr.qubit"), shots=20)
    def circuit(time):
        qml.Hadamard(1)
        qml.cond(qml.measure(1), qw.evolve)(qml.X(0), time, 1e-9)
        return qml.expval(qml.Z(0))  # (1 + cos(2t)) / 2

    assert qml.grad(circuit)(pnp.array(0.4)) == pytest.approx(-np.sin(0.8), abs=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("interface", ["autograd", "jax", "torch"])
@pytest.mark.parametrize("in_a_sum", [False, True])
def test_a_sparse_observable_keeps_its_derivative(interface, in_a_sum):
    observable = qml.SparseHamiltonian(sparse.csr_matrix(random_matrix(0)), [2, 0])
    matrix = qml.math.expand_matrix(random_matrix(0), [2, 0], range(3))
    if in_a_sum:
        observable, matrix = observable + qml.X(1), matrix + qml.X(1).matrix(range(3))
    hamiltonian, states = random_pauli_sum(2, 3, 6), np.eye(8)[[1, 6]]

    @qml.qnode(qml.device("qwcorr.qubit"))
    def circuit(time):
        qml.StatePrep(states, range(3))
        qw.evolve(hamiltonian, time[0], 1e-10)
        return qml.expval(observable)

    def reference(time):
        evolved = expm(-1j * time[0] * qml.matrix(hamiltonian, range(3))) @ states.T
        return np.diag(evolved.conj().T @ matrix @ evolved).real

    time = np.array([0.8])
    assert np.abs(circuit(time) - reference(time)).max() < 1e-9
    expected = central_difference(lambda t: reference(t)[1], time)
    assert np.abs(gradient(interface, lambda t: circuit(t)[1], time) - expected).max() < 1e-7


@pytest.mark.slow
def test_forward_mode_and_hessians_in_jax():
    jax = pytest.importorskip("jax")

    @qml.qnode(qml.device("qwcorr.qubit"))
    def circuit(x):
        qml.RY(x[0], 0)
        qw.evolve(qml.Y(0), x[1], 1e-11)
        return qml.expval(qml.Z(0))  # cos(x_0 + 2 x_1)

    x, slope = jax.numpy.array([0.2, 0.3]), np.array([1, 2])
    assert np.abs(jax.jacfwd(circuit)(x) + np.sin(0.8) * slope).max() < 1e-9
    assert np.abs(jax.hessian(circuit)(x) + np.cos(0.8) * np.outer(slope, slope)).max() < 1e-7


@pytest.mark.slow
def test_shots_under_jit_draw_afresh_and_samples_refuse_a_derivative():
    jax = pytest.importorskip("jax")
    mean = jax.jit(qnode(z, shots=1000))
    assert len({float(mean(A)) for _ in range(5)}) > 1
    samples = jax.jit(qnode(lambda: qml.sample(qml.Z(0)), shots=10))
    assert samples(A).shape == (10,)
    with pytest.raises(DeviceError, match="no derivative"):
        jax.grad(lambda a: samples(a).mean())(A)


def test_a_branch_is_not_conditioned_alone_under_jax():
    jax = pytest.importorskip("jax")

    @qml.qnode(qml.device("qwcorr.qubit"), mcm_method="tree-traversal")
    def circuit(angle):
        qml.RY(angle, "m")
        qml.cond(qml.measure("m"), qw.Evolution)(HERALDED)
        return qml.probs(["m"])

    with pytest.raises(Exception, match="mcm_method='deferred'"):
        circuit(jax.numpy.array(1.5)).block_until_ready()


def test_torch_results_stay_tensors_and_follow_updates_in_place():
    torch = pytest.importorskip("torch")
    assert isinstance(qnode(z, shots=10)(torch.tensor(A)), torch.Tensor)
    a = torch.tensor(A, dtype=torch.float32)
    op = qw.Evolution(HERALDED, (V, a))
    a[1] = 0
    held = qml.QNode(lambda: (qml.RY(0.7, 1), qml.apply(op), z())[2], qml.device("qwcorr.qubit"))
    assert float(held()) == pytest.approx(qnode(z)(a.double().numpy()), abs=1e-12)


def rotating_circuit(kind):
    """<Z> = cos(angle + 2 c) after RY(angle) and an evolution under c Y for unit time."""

    @qml.qnode(qml.device("qwcorr.qubit"))
    def circuit(angle, c):
        qml.RY(angle, 0)
        if kind == "constant":
            qw.evolve(qml.s_prod(c, qml.Y(0)), 1.0, 1e-9, bounds=1.0)
        else:
            drive = qml.dot([lambda p, t: p], [qml.Y(0)])
            qw.evolve_driven(drive, [c], 1.0, 1e-9, steps=1, bounds=1.0)
        return qml.expval(qml.Z(0))

    return circuit


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["constant", "driven"])
def test_forward_mode_in_the_state_and_the_coefficients_at_once(kind):
    jax = pytest.importorskip("jax")
    _, slope = jax.jvp(rotating_circuit(kind), (0.2, 0.3), (1.0, 0.5))
    assert slope == pytest.approx(-2 * np.sin(0.8), abs=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["constant", "driven"])
@pytest.mark.parametrize("order", ["reverse twice", "forward of reverse", "reverse of forward"])
def test_a_mixed_second_derivative_with_the_coefficients_is_refused(kind, order):
    torch, circuit = pytest.importorskip("torch"), rotating_circuit(kind)
    dual = torch.autograd.forward_ad
    angle, c = (torch.tensor(x, dtype=torch.float64, requires_grad=True) for x in (0.2, 0.3))
    with pytest.raises(TypeError, match="first derivatives only"):
        if order == "reverse twice":
            qml.grad(lambda c: qml.grad(circuit, 0)(pnp.array(0.2), c))(pnp.array(0.3))
        elif order == "forward of reverse":
            jax = pytest.importorskip("jax")
            jax.jvp(lambda c: jax.grad(circuit)(0.2, c), (0.3,), (1.0,))
        else:
            with dual.dual_level():
                result = circuit(angle, dual.make_dual(c, torch.ones_like(c)))
                slope = dual.unpack_dual(result).tangent
            slope.backward()


@pytest.mark.slow
def test_torch_gradcheck():
    """It compares with finite differences, and also passes back gradients that are undefined."""
    torch = pytest.importorskip("torch")
    point = [torch.tensor(x, dtype=torch.float64, requires_grad=True) for x in (0.2, 0.3)]
    assert torch.autograd.gradcheck(rotating_circuit("constant"), point)
