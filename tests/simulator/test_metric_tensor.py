"""PennyLane's metric transforms, against finite differences of expm."""

import numpy as np
import pennylane as qml
import pytest
from helpers import central_difference
from pennylane import numpy as pnp
from scipy.linalg import expm

import pl_qwcorr as qw

pytestmark = pytest.mark.filterwarnings("ignore:A transform decomposed")

H = qml.X(0) + 0.5 * qml.Z(0)
DEVICES = ["default.qubit", "lightning.qubit", "qwcorr.qubit"]


def reference(generators, angles, trainable):
    def state(x):
        vector, values = np.array([1, 0]), np.array(angles)
        values[trainable] = x
        for generator, angle in zip(generators, values, strict=True):
            vector = expm(-1j * angle * qml.matrix(generator)) @ vector
        return vector

    x = np.array(angles)[trainable]
    slopes = central_difference(state, x).conj()
    overlaps = slopes @ state(x)
    return np.real(slopes @ slopes.conj().T - np.outer(overlaps, overlaps.conj()))


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize(
    "transform, factor",
    [(qml.metric_tensor, 1), (qml.adjoint_metric_tensor, 1), (qml.gradients.quantum_fisher, 4)],
)
def test_gates_around_constant_evolutions(device, transform, factor):
    epsilon = 1e-3
    plan = qw.plan(H, 0.4, epsilon, rounds=0)

    @qml.qnode(qml.device(device))
    def circuit(x):
        qml.RY(x[0], 0)
        qw.Evolution(plan)
        qml.RX(x[1], 0)
        qw.Evolution(plan)
        qml.RY(x[2], 0)
        return qml.expval(qml.Z(0))

    generators = [qml.Y(0) / 2, H, qml.X(0) / 2, H, qml.Y(0) / 2]
    expected = reference(generators, [0.3, 0.4, 0.6, 0.4, 0.5], [0, 2, 4])
    actual = transform(circuit)(pnp.array([0.3, 0.6, 0.5])) / factor
    assert np.abs(actual - expected).max() < 4 * epsilon


def timed(device="lightning.qubit"):
    @qml.qnode(qml.device(device))
    def circuit(x):
        qml.RY(x[0], 0)
        qw.evolve(H, x[1], 1e-2, rounds=0)
        return qml.expval(qml.Z(0))

    return circuit


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:metric_tensor differentiates")
@pytest.mark.parametrize("transform", [qml.metric_tensor, qml.adjoint_metric_tensor])
def test_a_trainable_time(transform):
    x = pnp.array([0.3, 0.4])
    actual = transform(timed())(x)
    assert np.abs(actual - reference([qml.Y(0) / 2, H], [0.3, 0.4], [0, 1])).max() < 5 * 1e-2


def with_field(x):
    return qml.Hamiltonian([x, 0.5], [qml.X(0), qml.Z(0)])


QSP = {"epsilon": 1e-4, "method": "qsp"}

#: For each case, the operation and the exponent of its unitary.
TRAINED = {
    "time": (lambda x: qw.evolve(H, x, **QSP), lambda x: x * H),
    "tuned": (lambda x: qw.evolve(H, x, 1e-3, rounds=0, tuned=True), lambda x: x * H),
    "matrix": (lambda x: qw.evolve(H.matrix(), x, 1e-7, method="qsp", wires=0), lambda x: x * H),
    "coefficient": (lambda x: qw.evolve(with_field(x), 0.5, **QSP), lambda x: 0.5 * with_field(x)),
    "drive": (
        lambda x: qw.evolve_driven((lambda _, t: x) * qml.X(0), [0.0], 0.2, **QSP),
        lambda x: 0.2 * x * qml.X(0),
    ),
}


def trained(case, device):
    evolve, exponent = TRAINED[case]

    @qml.qnode(qml.device(device))
    def circuit(x):
        qml.RY(x[0], 0)
        evolve(x[1])
        return qml.expval(qml.Z(0))

    def state(x):
        return expm(-1j * qml.matrix(exponent(x[1]))) @ qml.RY(x[0], 0).matrix()[:, 0]

    return circuit, state


@pytest.mark.slow
@pytest.mark.parametrize("case, device", list(zip(TRAINED, [*DEVICES, *DEVICES[1:]], strict=True)))
def test_the_circuit_is_the_same_outside_and_inside_a_gradient(case, device):
    (circuit, state), x = trained(case, device), np.array([0.3, 0.4])
    slopes = central_difference(state, x).conj()
    overlaps = slopes @ state(x)
    expected = np.real(slopes @ slopes.conj().T - np.outer(overlaps, overlaps.conj()))
    assert np.abs(qml.adjoint_metric_tensor(circuit)(pnp.array(x)) - expected).max() < 1e-3


@pytest.mark.filterwarnings("ignore:metric_tensor differentiates")
@pytest.mark.parametrize("device", DEVICES)
def test_parameter_shift_and_natural_gradients_of_a_time_under_qsp(device):
    (circuit, state), x = trained("time", device), pnp.array([0.3, 0.4])
    expected = central_difference(lambda x: np.abs(state(x)) ** 2 @ [1, -1], x.numpy())
    assert np.abs(qml.gradients.param_shift(circuit)(x) - expected).max() < 1e-3
    assert circuit(qml.QNGOptimizer(0.01).step(circuit, x)) < circuit(x)


def test_marked_values_still_serve_as_constants():
    work = qw.plan(H.matrix(), 0.4, wires=0, **QSP).work_wires
    assert qw.evolve(H.matrix(), pnp.array(0.4), wires=0, work_wires=work, **QSP).wires[1:] == work
    moving_jump = (lambda p, t: 1.0 * (t < p)) * qml.X(0)
    assert qw.evolve_driven(moving_jump, [pnp.array(0.3)], 1.0).times == pytest.approx([0, 0.3, 1])


def test_blocks_of_gates_earn_a_warning():
    x = pnp.array([0.3, 0.4])
    with pytest.warns(UserWarning, match="wrong tenfold"):
        qml.metric_tensor(timed(), approx="block-diag")(x)


@pytest.mark.parametrize("device", DEVICES)
def test_quantum_fisher_names_the_way_out(device):
    with pytest.raises(ValueError, match="4 times the metric tensor"):
        qml.gradients.quantum_fisher(timed(device))(pnp.array([0.3, 0.4]))


def test_a_trainable_time_under_jax_names_the_way_out():
    x = pytest.importorskip("jax").numpy.array([0.3, 0.4])
    with pytest.raises(ValueError, match="Jacobian of qml.state"):
        qml.metric_tensor(timed())(x)


@pytest.mark.parametrize("trainable", ["time", "coefficient"])
def test_the_parameter_shift_transform_on_the_walk(trainable):
    """The transform builds the circuit outside qml.grad, from values that are only marked."""

    @qml.qnode(qml.device("lightning.qubit"))
    def circuit(x):
        field, time = (0.5, x) if trainable == "time" else (x, 0.5)
        sentence = qml.pauli.PauliSentence({qml.pauli.PauliWord({0: "X"}): field})
        qw.evolve(sentence, time, 1e-3, rounds=0)
        return qml.expval(qml.Z(0))  # cos(x)

    slope = qml.gradients.param_shift(circuit)(pnp.array(0.8))
    assert slope == pytest.approx(-np.sin(0.8), abs=25 * 1e-3)
