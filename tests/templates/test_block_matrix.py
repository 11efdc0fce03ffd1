"""plan.block() against the gates and against expm."""

from types import SimpleNamespace

import numpy as np
import pennylane as qml
import pytest
from helpers import (
    SMALL,
    block,
    central_difference,
    distance,
    exact,
    gradient,
    random_matrix,
    random_pauli_sum,
)

import pl_qwcorr as qw
from pl_qwcorr.templates.block_matrix import block_matrix

H = random_pauli_sum(1)
TINY = {"rounds": 0, "segments": (1,), "cutoffs": (1,)}


def assert_matches_gates(plan, weights=None):
    gates = plan.scale * block(qw.Evolution(plan, weights), plan.wires)
    assert distance(plan.block(weights), gates) < 1e-11


@pytest.mark.parametrize(
    "options",
    [SMALL, SMALL | {"amplify": "none"}, SMALL | {"method": "taylor"}, {"method": "qsp"}],
    ids=str,
)
def test_every_method(options):
    plan = qw.plan(H, 0.7, wires=[1, 0], **options)
    assert distance(plan.block(), exact(H, plan)) <= plan.error
    assert_matches_gates(plan, [0.9 * vector for vector in plan.weights])


@pytest.mark.parametrize(
    "make",
    [
        lambda: random_matrix(0, size=3),
        lambda: qw.UnitaryEncoding([0.5, 0.3], [qml.H(0), qml.Y(0)]),
        lambda: qw.BlockEncoding(qml.prod(qml.RY(0.8, "a"), qml.Y(0)), ["a"], 1.0),
        lambda: qw.RingHopping(2),
    ],
    ids=["matrix", "unitaries", "block", "oracles"],
)
def test_every_encoding(make):
    assert_matches_gates(qw.plan(make(), 0.2, **TINY))


@pytest.mark.parametrize("H, time", [(H, 0.0), (0.7 * qml.I(0), 2.0), (0 * qml.X(0), 1.0)])
def test_empty_circuits_keep_their_phase(H, time):
    plan = qw.plan(H, time)
    assert distance(plan.block(), exact(H, plan)) < 1e-15


def test_inverse():
    plan = qw.plan(H, 0.7)
    inverse = block_matrix(qw.Evolution(plan).adjoint())
    assert distance(inverse, exact(H, plan).conj().T) <= plan.error


@pytest.mark.parametrize("interface", ["autograd", "jax.jit", "torch"])
def test_gradient(interface):
    plan = qw.plan(H, 0.7, **SMALL)

    def cost(correction):
        matrix = plan.block([plan.weights[0], correction])
        return qml.math.real(matrix[0, 0]) + qml.math.imag(matrix[1].sum())

    start = np.array(plan.weights[1])
    expected = central_difference(cost, start)
    np.testing.assert_allclose(gradient(interface, cost, start), expected, atol=1e-8)


def test_refusals():
    with pytest.raises(ValueError, match="limit is 13 wires"):
        qw.plan(qml.dot([1.0] * 40, [qml.Z(w) for w in range(40)]), 0.01).block()
    with pytest.raises(ValueError, match="too large"):
        qw.plan(H, 0.7, **SMALL).block([np.ones(3), np.ones(4)])
    with pytest.raises(TypeError, match="coefficients"):
        qml.grad(lambda c: qml.math.real(qw.plan(qml.X(0) * c, 1.0).block()[0, 0]))(
            qml.numpy.array(0.5)
        )


@pytest.mark.parametrize("pauli", [qml.X, qml.Y])
def test_an_encoding_that_gives_only_its_product_with_vectors(pauli):
    matrix = pauli.compute_matrix()

    class MatrixFree(qw.Encoding):
        def __init__(self):
            super().__init__(wires=[0], alpha=1.0, ancillas=1)

        def prepare(self, registers):
            return []

        def involution(self, registers, controls):
            gate = pauli(registers.system)
            return [qml.ctrl(gate, controls) if controls else gate]

        def matrix(self):
            raise NotImplementedError

        def operator(self):
            return SimpleNamespace(apply=matrix.__matmul__, bounds=(-1, 1), real=pauli is qml.X)

    plan = qw.plan(MatrixFree(), 0.7)
    assert distance(plan.block(), exact(matrix, plan)) <= plan.error
