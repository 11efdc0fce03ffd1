"""Derivatives as values pass through 0, and in any units, against expm's Frechet derivative."""

import numpy as np
import pennylane as qml
import pytest
from helpers import gradient
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm, expm_frechet

import pl_qwcorr as qw

X, Y, Z = qml.X, qml.Y, qml.Z
OPS = [X(0), Z(0) @ Z(1), Y(1), qml.I(0)]
MATRICES = np.array([qml.matrix(op, [0, 1]) for op in OPS])
START = qml.matrix(qml.RY(0.7, 0) @ qml.RX(0.4, 1), [0, 1])[:, 0]
OBSERVED = qml.matrix(Y(0) + X(0) @ Z(1), [0, 1])
SMALL = [0.0, 1e-300, 1e-16, -1e-12, 1e-8, 1e-5, 1e-3]
EPSILON = 1e-7


def exact(x):
    """The gradient of Im <start| OBSERVED U |start> in the coefficients and the time."""
    generator = -1j * np.tensordot(x[:-1], MATRICES, 1)
    directions = [*(-1j * x[-1] * MATRICES), generator]
    slopes = [expm_frechet(x[-1] * generator, direction)[1] for direction in directions]
    return np.array([(START.conj() @ OBSERVED @ slope @ START).imag for slope in slopes])


def circuit(apply, device="qwcorr.qubit", unit=1.0):
    """It takes H / unit and time * unit, so its gradient is the same in any unit."""

    @qml.qnode(qml.device(device))
    def run(x):
        qml.RY(0.7, 0), qml.RX(0.4, 1), qml.Hadamard("c")
        qml.ctrl(apply(x[:-1] * unit, x[-1] / unit), "c")
        return qml.expval(Y("c") @ (Y(0) + X(0) @ Z(1)))

    return lambda x: qml.math.sum(run(x))


def evolving(**options):
    return lambda c, t: qw.evolve(qml.Hamiltonian(c, OPS), t, EPSILON, **options)


def check(function, x, interface="autograd"):
    assert np.abs(gradient(interface, function, x) - exact(x)).max() < 50 * EPSILON


@pytest.mark.slow
@settings(max_examples=60)
@given(
    st.lists(st.sampled_from([*SMALL, 0.6, -0.4]), min_size=5, max_size=5),
    st.sampled_from([1.0, 1e-9, 1e9]),
    st.sampled_from(["walk", "taylor", "qsp"]),
    st.sampled_from(["qwcorr.qubit"] * 3 + ["lightning.qubit"]),
)
def test_any_values_in_any_units(x, unit, method, device):
    check(circuit(evolving(method=method), device, unit), np.array(x))


@pytest.mark.parametrize("size", SMALL)
@pytest.mark.parametrize("device", ["qwcorr.qubit", "lightning.qubit"])
def test_all_of_h_passes_through_zero(device, size):
    check(circuit(evolving(), device), np.array([size, 0.0, size / 2, 0.3, 1.0]))


@pytest.mark.slow
@pytest.mark.parametrize("interface", ["jax", "torch"])
@pytest.mark.parametrize("device", ["qwcorr.qubit", "lightning.qubit"])
@pytest.mark.parametrize("x", [[np.cos(np.pi / 2), 0, 0, 0, 1.0], [0.6, 0, 1e-9, 0, 1.0]])
def test_other_interfaces(x, device, interface):
    check(circuit(evolving(method="qsp"), device), np.array(x), interface)


@pytest.mark.parametrize("size", [0.0, 1e-16, 1e-8])
@pytest.mark.parametrize(
    "apply",
    [
        evolving(max_time=2.0),
        evolving(bounds=1e-7),
        lambda c, t: qw.evolve(qml.Hamiltonian(c, OPS), t * np.ones(1), EPSILON),
        lambda c, t: qw.evolve(qml.numpy.tensordot(c, MATRICES, 1), t, EPSILON),
        lambda c, t: qml.adjoint(qml.pow(qw.evolve(qml.Hamiltonian(c, OPS), -t / 2, EPSILON), 2)),
    ],
    ids=["max_time", "bounds", "batch", "matrix", "adjoint of a power"],
)
def test_other_ways_to_evolve(apply, size):
    check(circuit(apply), np.array([size, 0.0, -size, 0.0, 1.0]))


def test_tiny_bounds_under_jit():
    function = circuit(evolving(bounds=1e-9, max_time=2.0))
    check(function, np.array([1e-12, 0.0, 0.0, 0.5, 1.0]), "jax.jit")


@pytest.mark.parametrize("x", [[1e-12, 0, 0, 0.2, 1.0], [0.6, 0, 0.3, 0.2, 1.0]])
def test_a_plan(x):
    def apply(c, _):
        return qw.Evolution(qw.plan(qml.Hamiltonian(c, OPS), 1.0, EPSILON, method="qsp"))

    found = gradient("autograd", circuit(apply, "lightning.qubit"), np.array(x))
    assert np.abs(found - exact(np.array(x)))[:-1].max() < 50 * EPSILON


@pytest.mark.parametrize("x", [[0.0, 0.0], [1e-16, 1e-11], [0.5, 3e-12]])
def test_second_derivatives_as_gates(x):
    @qml.qnode(qml.device("default.qubit"))
    def run(c):
        qml.RY(0.7, 0)
        qw.evolve(qml.Hamiltonian(c, [X(0), Z(0)]), 1.0, 1e-5, method="qsp")
        return qml.expval(X(0))

    def value(c):
        H = c[0] * X(0).matrix() + c[1] * Z(0).matrix()
        state = expm(-1j * H) @ [np.cos(0.35), np.sin(0.35)]
        return (state.conj() @ X(0).matrix() @ state).real

    a, b = 1e-3 * np.eye(2)
    expected = [
        (value(x + b + d) - value(x + b - d) - value(x - b + d) + value(x - b - d)) / 4e-6
        for d in (a, b)
    ]
    found = qml.grad(lambda c: qml.grad(run)(c)[1])(qml.numpy.array(x))
    assert np.abs(found - expected).max() < 50 * 1e-5


@pytest.mark.parametrize("size", [0.0, 1e-16, 1e-3])
def test_it_takes_the_wires_of_a_constant(size):
    torch = pytest.importorskip("torch")
    for values in [size, 0, size, 0], [0.5, size, 0.2, 0]:
        tracked = torch.tensor(values, dtype=float, requires_grad=True)
        assert evolving()(tracked, 1.0).wires == evolving()(np.array(values), 1.0).wires


@pytest.mark.parametrize("unit", [1.0, 1e-9, 1e9])
@pytest.mark.parametrize("field", [0.0, 1e-16, 1e-9])
def test_a_batch_of_times_for_a_small_h_beside_the_identity(field, unit):
    H, times = qml.Hamiltonian([field * unit, unit], [X(0), qml.I(0)]), np.array([0.5, 1.0])
    op = qw.evolve(H, times / unit, 1e-9)
    tape = qml.tape.QuantumScript([op], [qml.state()])
    (states,) = qml.execute([tape], qml.device("qwcorr.qubit"))
    expected = np.exp(-1j * times) * [np.cos(field * times), -1j * np.sin(field * times)]
    assert np.linalg.norm(states - expected.T, axis=1).max() <= op.plan.error <= 1e-9
