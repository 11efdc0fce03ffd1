"""No absolute tolerance touches H, and no call changes it."""

import pickle

import numpy as np
import pennylane as qml
import pytest
from helpers import block, distance, random_matrix
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.linalg import expm

import pl_qwcorr as qw

X, Y, Z, M = qml.X, qml.Y, qml.Z, random_matrix(3)
SIGNS = np.diag([1.0, -1])


def sparse_operator(k):
    return qml.SparseHamiltonian(sparse.csr_matrix(k * M), [0, 1])


SPELLINGS = {
    "sum": lambda k: k * Z(0) @ Z(1) + 0.5 * k * X(0) + 0.2 * k * qml.I(0),
    "multiple": lambda k: k * (Z(0) @ Z(1) + 0.5 * X(0)),
    "Hamiltonian": lambda k: qml.Hamiltonian([k, -0.4 * k], [X(0) @ Y(1), Z(1)]),
    "sentence": lambda k: (k * X(0) + 0.3 * k * Y(0) @ Z(1)).pauli_rep,
    "product": lambda k: (k * X(0) + k * Z(0)) @ (Y(1) + 0.5 * Z(1)),
    "power": lambda k: (k**0.5 * (X(0) + 0.5 * X(1))) ** 2,
    "unitaries": lambda k: k * qml.Hermitian(SIGNS, 0) + 0.5 * k * X(1) + k * qml.H(1) @ X(0),
    "unitaries in a product": lambda k: qml.H(0) @ (k * X(1) + k * Z(1)) + k * X(0),
    "Hamiltonian of gates": lambda k: qml.Hamiltonian([k, k], [qml.H(0), X(0) @ X(1)]),
    "Hermitian": lambda k: qml.Hermitian(k * M, [0, 1]),
    "Hermitian in a sum": lambda k: qml.Hermitian(k * M, [0, 1]) + k * X(1),
    "sparse operator": sparse_operator,
    "sparse operator in a sum": lambda k: sparse_operator(k) + k * X(0),
    "array": lambda k: k * M,
    "sparse array": lambda k: sparse.coo_array(k * M),
}


def snapshot(H):
    """All that H holds, its operands' Pauli sentences included."""
    if isinstance(H, qml.operation.Operator):
        parts = getattr(H, "operands", None) or ([H.base] if hasattr(H, "base") else [])
        return dict(H.pauli_rep or {}), [snapshot(d) for d in H.data], [snapshot(p) for p in parts]
    return (
        dict(H) if isinstance(H, dict) else pickle.dumps(H.toarray() if sparse.issparse(H) else H)
    )


def matrix_of(H):
    if isinstance(H, qml.ops.Sum):
        return sum(map(matrix_of, H.operands))
    if isinstance(H, qml.SparseHamiltonian):
        return H.data[0].toarray()
    if isinstance(H, qml.operation.Operator | dict):
        return qml.matrix(H, wire_order=[0, 1])
    return H.toarray() if sparse.issparse(H) else H


@pytest.mark.slow
@pytest.mark.parametrize("method", ["walk", "taylor", "qsp"])
@pytest.mark.parametrize("name", SPELLINGS)
@settings(max_examples=3)
@given(st.floats(-15, 15))
@example(-15.0)
@example(15.0)
def test_scaling_h_and_the_time_changes_nothing(name, method, exponent):
    k, spell = 10.0**exponent, SPELLINGS[name]
    H = spell(k)
    before = snapshot(H)
    plan = qw.plan(H, 0.9 / k, 1e-9, method=method, wires=[0, 1])
    unit = qw.plan(spell(1.0), 0.9, 1e-9, method=method, wires=[0, 1])
    assert plan.tau == pytest.approx(unit.tau, rel=1e-12) and plan.shape == unit.shape
    result = block(qw.Evolution(plan), [0, 1], "qwcorr.qubit")
    assert distance(result, expm(-0.9j * matrix_of(spell(1.0)))) <= 1e-9
    assert snapshot(H) == before


@pytest.mark.parametrize("name", ["unitaries", "sparse operator in a sum", "sum"])
def test_a_comparison_leaves_h_as_it_was(name):
    H = SPELLINGS[name](1e-9)
    before = snapshot(H)
    tiny, unit = qw.compare(H, 1e8, 1e-2), qw.compare(SPELLINGS[name](1.0), 0.1, 1e-2)
    assert [row["queries"] for row in tiny] == [row["queries"] for row in unit]
    assert snapshot(H) == before


@pytest.mark.parametrize(
    "small, matrix",
    [
        (1e-8 * X(1), 1e-8 * X(1).matrix([0, 1])),
        (1j * qml.RX(1e-8, 1) - 1j * qml.RX(-1e-8, 1), 1e-8 * X(1).matrix([0, 1])),
    ],
)
def test_a_small_term_beside_a_large_one_is_kept(small, matrix):
    plan = qw.plan(qml.Hermitian(SIGNS, 0) + small, 1000, 1e-9, method="taylor")
    expected = expm(-1000j * (np.kron(SIGNS, np.eye(2)) + matrix))
    assert distance(block(qw.Evolution(plan), [0, 1], "qwcorr.qubit"), expected) <= 1e-9


def test_a_term_that_is_only_nearly_unitary_is_not_rounded_in_silence():
    nearly = qml.QubitUnitary(np.diag([1, -1 + 4e-13]), 0)
    assert qw.UnitaryEncoding([2.0], [nearly]).rounding == pytest.approx(8e-13, rel=1e-2)
    plan = qw.plan(nearly + X(1), 1.0, method="taylor")
    assert isinstance(plan.encoding, qw.PauliEncoding)


@pytest.mark.parametrize("wrap", [qml.adjoint, lambda op: qml.ctrl(op, 2)])
def test_a_wrapped_sparse_operator_is_no_unitary(wrap):
    H = wrap(sparse_operator(1.0)) + X(0)
    assert qw.plan(H, 1.0, method="taylor").encoding == qw.plan(H, 1.0).encoding


def test_equal_unitaries_are_merged():
    H = qml.H(0) + 0.5 * qml.adjoint(qml.H(0)) + 0.1 * X(1) + 0.2 * X(1) - 0.3 * X(1) + Z(0) @ Y(1)
    encoding = qw.plan(H, 1.0, method="taylor").encoding
    assert (encoding.alpha, encoding.num_work_wires) == (2.5, 2)
