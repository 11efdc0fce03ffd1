"""The compiled spaces against PennyLane's own matrix of the same Pauli sum."""

import numpy as np
import pennylane as qml
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.polynomial.chebyshev import chebval
from scipy.sparse.linalg import eigsh

import pl_qwcorr as qw
from pl_qwcorr.simulator.kernel import threads
from pl_qwcorr.simulator.kernel.matrix_free import MatrixFreeSpace
from pl_qwcorr.simulator.kernel.recurrence import Interval, Recurrence
from pl_qwcorr.simulator.kernel.sector import Sector
from pl_qwcorr.simulator.kernel.space import PlainSpace

X, Y, Z = qml.X, qml.Y, qml.Z
MANY = 10**6  # products, so that every sector and every bound is worth finding


def random_words(seed, qubits, terms, letters="IIXYZ"):
    rng = np.random.default_rng(seed)
    words = [dict(enumerate(map(str, rng.choice(list(letters), qubits)))) for _ in range(terms)]
    words = [qml.pauli.PauliWord(word) for word in words]
    return qml.pauli.PauliSentence({word: rng.normal() for word in words if word} or Z(0).pauli_rep)


def ring(qubits, term):
    return qml.sum(*(term(i, (i + 1) % qubits) for i in range(qubits))).pauli_rep


MODELS = {
    "Heisenberg": lambda n: ring(n, lambda i, j: X(i) @ X(j) + Y(i) @ Y(j) + 0.7 * Z(i) @ Z(j)),
    "chiral": lambda n: ring(n, lambda i, j: X(i) @ Y(j) - Y(i) @ X(j) + 0.1 * i * Z(i)),
    "Ising": lambda n: ring(n, lambda i, j: Z(i) @ Z(j) + 0.4 * X(i)),
    "diagonal": lambda n: random_words(0, n, 60, "IZ"),
    "no diagonal": lambda n: ring(n, lambda i, j: X(i) @ X(j) + Y(i) @ Y(j)),
    "wide words": lambda n: random_words(1, n, 200),
}


def operator_of(H, qubits):
    return qw.PauliEncoding(H, range(qubits)).operator(), H.to_mat(range(qubits), "csr")


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j]


def product(space, vectors):
    packed = space.pack(vectors)
    space.step(packed, packed.copy(), packed, 2.0, 0.25, 1.0)
    return space.unpack(packed)


@pytest.mark.slow
@settings(max_examples=30)
@given(
    st.integers(0, 10**6),
    st.integers(9, 12),
    st.integers(1, 40),
    st.sampled_from(["IXZ", "IIIIXYZ"]),
)
def test_products_and_bounds_of_any_sum(seed, qubits, terms, letters):
    operator, matrix = operator_of(random_words(seed, qubits, terms, letters), qubits)
    space, vectors = MatrixFreeSpace(operator, MANY), noise(2, 2**qubits)
    assert (
        np.abs(product(space, vectors) - 2 * (matrix @ vectors.T).T + 1.5 * vectors).max() < 1e-12
    )
    for sign, bound in zip((-1, 1), space.bounds, strict=True):
        extreme = eigsh(sign * matrix, 1, which="LR" if np.iscomplexobj(matrix) else "LA", tol=1e-6)
        assert extreme[0][0] <= sign * bound + 1e-12


def sparse_vectors(qubits, seed=0):
    """Two vectors with three wires set."""
    vectors = noise(2, 2**qubits, seed=seed)
    return vectors * (np.bitwise_count(np.arange(2**qubits)) == 3)


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("kind", ["dense", "sparse", "real"])
@pytest.mark.parametrize("count", [1, 2, 37])
def test_every_map_of_the_recurrence(name, kind, count, monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "3")
    monkeypatch.setattr(threads, "_LEAST_SHARE", 1.0)
    operator, _ = operator_of(MODELS[name](11), 11)
    vectors = noise(2, 2048) if kind == "dense" else sparse_vectors(11)
    vectors = vectors.real + 0j if kind == "real" else vectors
    left = np.stack([noise(2, 2048, seed=s) * (vectors != 0) for s in (1, 2, 3)])
    free = MatrixFreeSpace(operator, MANY)
    interval = Interval.around(free.bounds, 1.0)
    spaces = free.restricted_to(MANY, vectors), PlainSpace(operator, 2048)
    closed = kind != "dense" and name not in ("Ising", "wide words")
    assert isinstance(spaces[0], Sector) == closed
    compiled, plain = (Recurrence(space, interval) for space in spaces)
    coefficients = noise(3, count)
    for call in (
        lambda r: [r.series(coefficients, vectors)],
        lambda r: [r.moments(left, vectors, count)],
        lambda r: [r.transposed_series(coefficients, left)],
        lambda r: r.pullback(coefficients, vectors, left, operator.terms),
    ):
        for ours, reference in zip(call(compiled), call(plain), strict=True):
            assert np.abs(ours - reference).max() <= 1e-12 * max(1, np.abs(reference).max())


def test_the_series_is_the_polynomial_of_the_matrix():
    operator, matrix = operator_of(MODELS["chiral"](9), 9)
    space, vectors, coefficients = MatrixFreeSpace(operator, MANY), noise(1, 512), noise(1, 20)
    interval = Interval.around(space.bounds, 1.0)
    energies, states = np.linalg.eigh(matrix.toarray())
    values = chebval((energies - interval.centre) / interval.radius, coefficients[0])
    result = Recurrence(space, interval).series(coefficients, vectors)[0, 0]
    assert np.abs(result - (states * values) @ states.conj().T @ vectors[0]).max() < 1e-11


def test_clusters_are_far_tighter_than_discs():
    operator, matrix = operator_of(qml.spin.heisenberg("chain", [12]).pauli_rep, 12)
    lowest = eigsh(matrix.real, 1, which="SA")[0][0]
    assert (
        operator.bounds[0] < 1.5 * lowest
        and 1.15 * lowest < MatrixFreeSpace(operator, MANY).bounds[0] <= lowest
    )


@pytest.mark.parametrize("leak, states", [(2e-16, 120), (1e-13, None)])
def test_only_rounding_is_dropped_from_a_sector(leak, states):
    H = ring(10, lambda i, j: X(i) @ X(j) + (1 + leak) * Y(i) @ Y(j))
    space = MatrixFreeSpace(operator_of(H, 10)[0], MANY).restricted_to(
        MANY, sparse_vectors(10)[:, :] * 1
    )
    assert (len(space._basis_states) if isinstance(space, Sector) else None) == states
