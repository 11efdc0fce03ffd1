"""Derivatives survive every way of writing H, or else they are refused."""

import numpy as np
import pennylane as qml
import pytest
from helpers import central_difference, gradient
from scipy import sparse
from scipy.linalg import expm

import pl_qwcorr as qw

X, Y, Z = qml.X, qml.Y, qml.Z
MX, MY, MZ = (P(0).matrix() for P in (X, Y, Z))
RAISE = np.array([[0, 1], [0, 0]], complex)
INTERFACES = [
    "autograd",
    *(pytest.param(name, marks=pytest.mark.slow) for name in ("jax", "torch")),
]


def evolved(make):
    @qml.qnode(qml.device("qwcorr.qubit"))
    def circuit(x):
        qml.RY(0.7, 0)
        with qml.QueuingManager.stop_recording():
            H = make(x)
        qw.evolve(H, 0.6, 1e-8)
        return qml.expval(Y(0))

    return circuit


def exact(matrix):
    state = expm(-0.6j * matrix) @ [np.cos(0.35), np.sin(0.35)]
    return np.vdot(state, MY @ state).real


def hopping(x):
    up, down = (qml.SparseHamiltonian(sparse.csr_matrix(m), 0) for m in (RAISE, RAISE.T))
    return qml.dot([x[0] + 1j * x[1], x[0] - 1j * x[1]], [up, down])


#: For each way to write H, the H and its matrix.
FORMS = {
    "nested list": (
        lambda x: [[x[0], x[1]], [x[1], 0.3]],
        lambda x: np.array([[x[0], x[1]], [x[1], 0.3]]),
    ),
    "complex scalars": (hopping, lambda x: x[0] * MX - x[1] * MY),
    "simplified factor of 1": (
        lambda x: qml.sum(qml.s_prod(x[0], X(0)), qml.s_prod(x[1], Z(0))).simplify(),
        lambda x: x[0] * MX + x[1] * MZ,
    ),
}


@pytest.mark.parametrize("interface", INTERFACES)
@pytest.mark.parametrize("name", FORMS)
def test_the_gradient(name, interface):
    (make, matrix), x = FORMS[name], np.array([1.0, 0.4])
    expected = central_difference(lambda x: exact(matrix(x)), x)
    assert np.abs(gradient(interface, evolved(make), x) - expected).max() < 1e-6


@pytest.mark.parametrize("interface", INTERFACES)
def test_an_angle_inside_a_matrix_is_refused(interface):
    def make(x):
        return qw.MatrixEncoding(qml.RY(x, 0) @ Z(0))

    with pytest.raises(TypeError, match="no derivative here"):
        gradient(interface, evolved(make), 0.3)


def test_a_trainable_scalar_of_a_matrix_under_no_grad():
    torch = pytest.importorskip("torch")
    x = torch.tensor(0.4, dtype=torch.float64, requires_grad=True)
    circuit = evolved(lambda x: qml.s_prod(x, qml.SparseHamiltonian(sparse.csr_matrix(MX), 0)))
    with torch.no_grad():
        assert abs(circuit(x) - exact(0.4 * MX)) < 1e-7
