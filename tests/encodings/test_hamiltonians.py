"""Every kind of H gives T^dagger S T = (H - shift) / alpha, and the matrix that the device uses."""

import copy

import numpy as np
import pennylane as qml
import pytest
from helpers import central_difference, dense, distance, gradient, random_matrix, random_pauli_sum
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.linalg import expm

import pl_qwcorr as qw


def check_encoding(H, encoding):
    wires = encoding.wires
    expected = dense(H, wires) - encoding.shift * np.eye(2 ** len(wires))
    encoding.check()
    assert distance(encoding.matrix().toarray(), expected) < 1e-13


@given(st.integers(0, 10**6), st.integers(1, 3), st.integers(1, 9), st.booleans())
def test_pauli_sums(seed, qubits, terms, unary):
    H = random_pauli_sum(seed, qubits, terms)
    check_encoding(H, qw.PauliEncoding(H, unary=unary))


@given(st.integers(0, 10**6), st.integers(1, 9), st.sampled_from([0.1, 0.5, 1]), st.booleans())
def test_matrices(seed, size, density, real):
    H = random_matrix(seed, size, density)
    H = H.real if real else H
    encoding = qw.MatrixEncoding(sparse.coo_array(H))
    assert encoding.alpha == pytest.approx(np.abs(H).sum(axis=1).max())
    check_encoding(H, encoding)


OPERATORS = {
    "word": qml.X("a") @ qml.Y(3),
    "product of sums": (qml.X(0) + qml.Z(1)) @ (qml.X(0) + qml.Z(1)),
    "repeated": qml.Hamiltonian([1, 0.5, -1, 2], [qml.X(0), qml.Z(1), qml.X(0), qml.I(2)]),
    "complex type": qml.dot([0.5 + 0j, -1 + 1e-18j], [qml.X(0), qml.Z(0)]),
    "sentence": qml.pauli.PauliSentence({qml.pauli.PauliWord({"b": "Y", "a": "Z"}): -0.4}),
    "hermitian": qml.Hermitian(random_matrix(0), ["b", "a"]),
    "sparse": qml.SparseHamiltonian(sparse.csr_matrix(random_matrix(1)), [1, 0]),
    "with sparse": 2 * qml.SparseHamiltonian(sparse.csr_matrix(random_matrix(1)), [1, 0])
    + qml.X(2),
    "mixed": qml.Hadamard(2) + qml.Hermitian(1e-9 * random_matrix(2), [0, 1]) @ qml.Z(2),
    "gates with real and complex expansions": qml.SWAP([0, 1]) + qml.CNOT([1, 0]),
    "projector": qml.Projector([1, 0], [0, 1]),
    "spin": qml.spin.transverse_ising("chain", [3]),
    "labels like the work wires": qml.X("qw.0") + qml.Z("qw.1"),
    "integers with an empty row": np.array([[-2, 0, 3], [0, 0, 0], [3, 0, 1]]),
    "booleans": np.array([[False, True], [True, False]]),
}


@pytest.mark.parametrize("name", OPERATORS)
def test_kinds_of_input(name):
    check_encoding(OPERATORS[name], qw.plan(OPERATORS[name], 1).encoding)


def test_a_change_of_basis_follows_its_gates():
    H = qml.Z(0) + 2 * qml.change_op_basis(qml.S(0), qml.X(0))  # S^dagger X S = -Y
    check_encoding(qml.Z(0) - 2 * qml.Y(0), qw.plan(H, 1).encoding)


def test_sums_of_unitaries():
    U = qml.QubitUnitary(np.linalg.qr(random_matrix(5))[0], [0, 1])
    V = qml.Rot(0.1, 0.2, 0.3, 2)
    H = qml.dot([0.3j, -0.3j, -0.2, 0.1, 0.1], [U, qml.adjoint(U), qml.H(0), V, qml.adjoint(V)])
    encoding = qw.plan(H, 1, method="taylor").encoding
    assert isinstance(encoding, qw.UnitaryEncoding) and encoding.alpha == pytest.approx(1)
    check_encoding(H, encoding)
    with pytest.raises(ValueError, match="not Hermitian"):
        qw.UnitaryEncoding([1], [U])
    with pytest.raises(ValueError, match="not unitary"):
        qw.UnitaryEncoding([1], [qml.X(0) + qml.Z(0)])


def test_wires_order_an_operator_and_place_a_matrix():
    H = qml.X(0) @ qml.Z(1)
    check_encoding(H, qw.plan(H, 1, wires=[1, 5, 0]).encoding)
    assert list(qw.plan(np.eye(4), 1, wires=["a", "b"]).wires) == ["a", "b"]


def test_large_inputs_never_become_dense():
    assert qw.plan(qml.spin.heisenberg("chain", [200]), 1).alpha == 597
    size = 2**20 + 1
    hopping = sparse.diags_array([1.0, 1.0], offsets=[1, -1], shape=(size, size))
    assert qw.plan(hopping, 1).alpha == 2


def test_a_plan_keeps_its_own_copy_of_the_matrix():
    H = sparse.csr_array(np.array([[1.0, 2], [2, 0]]))
    encoding = qw.MatrixEncoding(H)
    H.data[:] = 0
    assert encoding.matrix()[0, 1] == 2


@pytest.mark.parametrize(
    "H, arguments, message",
    [
        (np.array([[0, 1], [0, 0]]), {}, r"not Hermitian: H\[0, 1\]"),
        (1e-20 * np.array([[0, 1], [0, 0]]), {}, "not Hermitian"),
        (1j * qml.X(0), {}, "not Hermitian"),
        (qml.X(0) @ qml.Y(0), {}, "not Hermitian"),
        (qml.RX(0.3, 0), {}, "not Hermitian"),
        (np.ones((2, 3)), {}, "square"),
        (np.array([[np.nan]]), {}, "finite"),
        (np.inf * qml.X(0), {}, "finite"),
        ("XX", {}, "H must be"),
        (None, {}, "H must be"),
        (qml.X(0), {"time": np.inf}, "finite"),
        (qml.X(0), {"time": [1, 2]}, "one real number"),
        (qml.X(0), {"wires": [1]}, "map_wires"),
        (np.eye(4), {"wires": [1]}, "acts on 2 wires"),
        (np.eye(4), {"unary": True}, "Pauli sum"),
        (qml.X(0), {"work_wires": [1]}, "8 are needed"),
        (qml.X(0), {"work_wires": range(20)}, "overlap"),
        (qml.X(0), {"work_wires": [1] * 20}, "distinct"),
        (qml.X(0) + 1e12 * qml.I(0), {}, "global phase"),
    ],
)
def test_bad_input_names_its_cause(H, arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        qw.plan(H, **{"time": 1.0, **arguments})


def test_every_standard_gate_as_a_term():
    gates = [qml.Y(0), qml.Z(1), qml.H(1), qml.CZ([0, 1]), qml.S(0), qml.T(1), qml.RX(0.3, 0)]
    terms = gates + [qml.adjoint(gate) for gate in gates[4:]]
    coefficients = [0.1, -0.2, 0.3, 0.4, 0.5j, 0.6, -0.7, -0.5j, 0.6, -0.7]
    check_encoding(qml.dot(coefficients, terms), qw.UnitaryEncoding(coefficients, terms))


def test_a_qutrit_operator_is_refused():
    with pytest.raises(ValueError, match="qubits"):
        qw.plan(qml.GellMann(0, 1), 1)


def test_a_plan_cannot_be_changed_through_its_encoding():
    with pytest.raises(AttributeError, match="immutable"):
        qw.plan(qml.X(0), 1).encoding.alpha = 3


@pytest.mark.parametrize(
    "H, alpha",
    [
        (qml.dot([0.0, -2.0, 5.0], [qml.X(0), qml.Z(0), qml.I(0)]), 1.01 * 2.02),
        (0.5 * qml.X(0) - 1.5 * qml.Z(1), 1.01 * 2.02),
        (3.0 * qml.I(0), 0),
    ],
)
def test_default_bounds_are_just_above_the_coefficients(H, alpha):
    encoding = qw.BoundedEncoding(H)
    assert encoding.alpha == pytest.approx(alpha)
    check_encoding(H, encoding)


def test_default_bounds_keep_the_derivative_at_zero():
    @qml.qnode(qml.device("default.qubit"))
    def circuit(x):
        qw.evolve(qw.BoundedEncoding(qml.dot(x, [qml.X(0), qml.Z(0)])), 0.5, method="qsp")
        return qml.expval(qml.Y(0))

    def exact(x):
        state = expm(-0.5j * dense(qml.dot(x, [qml.X(0), qml.Z(0)]), [0]))[:, 0]
        return np.vdot(state, qml.Y(0).matrix() @ state).real

    for x in np.array([0.0, 0.8]), np.zeros(2):
        assert np.abs(gradient("autograd", circuit, x) - central_difference(exact, x)).max() < 1e-4


@pytest.mark.parametrize(
    "H",
    [
        qml.sum(qml.H(0), -1 * qml.H(0)),
        qml.sum(qml.H(0), qml.prod(*map(qml.X, range(11)))),
    ],
    ids=["terms cancel", "wide term"],
)
def test_odd_sums_of_gates_for_the_taylor_method(H):
    encoding = qw.plan(H, 1, method="taylor").encoding
    vector = np.random.default_rng(0).normal(size=2 ** len(H.wires))
    expected = H.sparse_matrix(H.wires) @ vector
    assert np.abs(encoding.matrix() @ vector + encoding.shift * vector - expected).max() < 1e-13


def test_copies_of_an_encoding_and_a_plan_are_the_objects_themselves():
    plan = qw.plan(qml.X(0), 1.0)
    for value in plan, plan.encoding:
        assert copy.copy(value) is value and copy.deepcopy(value) is value
