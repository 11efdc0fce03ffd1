"""Complex weights, and the functions of H that they give."""

import math

import numpy as np
import pennylane as qml
import pytest
from helpers import gradient
from scipy.special import erf

import pl_qwcorr as qw

H = 0.5 * qml.Z(0) @ qml.Z(1) + 0.3 * qml.X(0) + 0.2 * qml.Y(1) + 2 * qml.I(0)
FUNCTIONS = {  # with the degree at which a bound by the sum of the tail would cut
    "imaginary time": (lambda E: np.exp(-10 * (E - 1)), 17),
    "filter": (lambda E: np.exp(-(((E - 1.4) / 0.05) ** 2) / 2), 83),
    "step": (lambda E: (1 - erf((E - 1.6) / 0.05)) / 2, 117),
    "resolvent": (lambda E: 0.05 / (2.3 - E + 0.05j), 277),
}
pytestmark = pytest.mark.filterwarnings("ignore:An evolution fails")


def exact(f, matrix):
    energies, states = np.linalg.eigh(matrix)
    return (states * f(energies)) @ states.conj().T


@pytest.mark.parametrize("f, degree", FUNCTIONS.values(), ids=FUNCTIONS)
def test_the_block_is_f_at_the_lowest_degree(f, degree):
    walk = qw.matrix_function(H, f)
    assert np.linalg.norm(walk.block() - exact(f, qml.matrix(H)), 2) <= walk.error() <= 1e-6
    assert walk.heralded and walk.resources().queries == walk.queries <= degree
    x = np.linspace(-1, 1, 4001)
    assert np.abs(walk.response(x) - f(2 + x)).max() <= walk.error()
    assert walk.with_weights([np.r_[walk.weights[0][:-1], 0]]).error() > 1e-6
    assert qml.equal(qw.Walk.from_json(walk.to_json(), H), walk)


@pytest.mark.parametrize("size", [1e-20, 1.0, 1e20])
@pytest.mark.parametrize("device", ["lightning.qubit", "qwcorr.qubit"])
def test_the_state_on_success_in_any_units(device, size):
    def f(E):
        return size * np.exp((0.7j - 1) * E)

    walk = qw.matrix_function(H, f, 1e-9 * size)
    gates = device != "qwcorr.qubit"

    @qml.qnode(qml.device(device, wires=walk.wires if gates else 2))
    def circuit():
        qw.matrix_function(H, f, 1e-9 * size)
        return qml.state(), qml.expval(walk.success())

    state, success = circuit()
    expected = exact(f, qml.matrix(H))[:, 0]
    norm = np.linalg.norm(expected)
    state = qw.postselect(walk, state) if gates else state
    assert np.linalg.norm(state - expected / norm) <= 2e-9 * size / norm
    assert abs(success**0.5 * walk.scale - norm) <= 1e-9 * size


@pytest.mark.parametrize("H", [np.array([[1, 2j], [-2j, 0]]), 3 * qml.I(0), qw.RingHopping(2)])
def test_other_kinds_of_h(H):
    walk = qw.matrix_function(H, np.cos)
    matrix = walk.encoding.matrix().toarray()
    matrix = matrix + walk.encoding.shift * np.eye(len(matrix))
    assert np.linalg.norm(walk.block() - exact(np.cos, matrix), 2) <= walk.error() <= 1e-6


@pytest.mark.parametrize(
    "f, epsilon, cause",
    [
        (lambda E: E < 1.7, 1e-3, "near E = 1.(7|69).*jump"),
        (lambda E: 1 / (E - 2.3), 1e-6, "near E = 2.(3|29).*pole"),
        (lambda E: 1 / (E - 2), 1e-6, "pole"),
        (lambda E: np.sqrt(E - 2), 1e-6, "NaN"),
        (np.exp, 1e-17, "float64"),
    ],
)
def test_what_no_polynomial_reaches_is_refused(f, epsilon, cause):
    with pytest.raises(ValueError, match=cause):
        qw.matrix_function(H, f, epsilon)


def test_it_says_where_it_would_mislead():
    walk = qw.matrix_function(H, FUNCTIONS["filter"][0])
    with pytest.warns(UserWarning, match="rescaled"):
        walk.with_hamiltonian(qml.X(0))
    with pytest.raises(TypeError, match="no derivative"):
        qml.grad(lambda c: qw.matrix_function(qml.dot([c], [qml.X(0)]), np.exp).scale)(
            qml.numpy.array(0.5)
        )

    @qml.qnode(qml.device("qwcorr.qubit"))
    def nothing_left():
        qw.matrix_function(qml.Z(0), lambda E: np.exp(-20 * (E + 1)), 1e-4)
        return qml.state()

    with pytest.warns(UserWarning, match="mostly error"):
        nothing_left()


def test_it_is_tuned_and_compared_against_f():
    walk = qw.matrix_function(H, FUNCTIONS["imaginary time"][0], 1e-3)
    tuned = qw.tune(walk)
    f_of_h = exact(FUNCTIONS["imaginary time"][0], qml.matrix(H))
    assert np.linalg.norm(tuned.block() - f_of_h, 2) <= tuned.error() < walk.error()
    assert qw.compare_weights(tuned).summary["analytic"]["error"] == walk.error()
    assert "trained" in str(qw.compare_weights(tuned))


@pytest.mark.slow
@pytest.mark.parametrize("interface", ["autograd", "torch", "jax"])
@pytest.mark.parametrize(
    "device, method",
    [("qwcorr.qubit", "best"), ("default.qubit", "backprop"), ("lightning.qubit", "adjoint")],
)
def test_complex_weights_have_right_gradients_also_at_zero(interface, device, method):
    h, start = 0.6 * qml.Z(0) + 0.4 * qml.X(0), np.array([0.5, 0.0, 0.1, -0.3, 0.0, 0.2])
    walk = qw.Walk(qw.PowerSum(start[:3] + 1j * start[3:], h))

    @qml.qnode(qml.device(device), diff_method=method)
    def cost(p):
        qw.Walk(qw.PowerSum(p[:3] + 1j * p[3:], h))
        return qml.expval(walk.success() @ qml.X(0))

    def reference(p):
        c, x = p[:3] + 1j * p[3:], qml.matrix(h)
        state = (c[0] * np.eye(2) + 2j * c[1] * x - 2 * c[2] * (2 * x @ x - np.eye(2)))[:, 0] / 2
        return 2 * (state[0].conj() * state[1]).real

    expected = [(reference(start + d) - reference(start - d)) / 2e-3 for d in 1e-3 * np.eye(6)]
    assert np.allclose(gradient(interface, cost, start), expected, atol=1e-10)


def test_a_function_of_one_number_is_shown_the_way_out():
    with pytest.raises(TypeError, match="np.vectorize"):
        qw.matrix_function(H, math.exp)


def test_f_must_be_a_function():
    with pytest.raises(TypeError, match="f must be a function of an array of energies, got list"):
        qw.matrix_function(H, [1.0, 0.5])
