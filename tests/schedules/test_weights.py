"""Weights and eigenvalues at the edges: huge, ragged or of the wrong kind."""

from fractions import Fraction

import numpy as np
import pennylane as qml
import pytest
from helpers import central_difference, gradient

import pl_qwcorr as qw

SHAPE = {"segments": (2,), "cutoffs": (2, 3)}
V = np.array([0.9, -0.3, 0.05])
INTERFACES = ["autograd", "jax", "torch"]


def nearest_by_bisection(weights, counts, limit):
    """Soft thresholding in exact arithmetic."""
    pairs = [(Fraction(abs(w)), c) for w, c in zip(weights, counts, strict=True)]
    low, high = Fraction(0), max(size for size, _ in pairs)
    while high - low > 1e-16:
        middle = (low + high) / 2
        s = sum(c * max(size - c * middle, 0) for size, c in pairs)
        low, high = (middle, high) if s > limit else (low, middle)
    return np.sign(weights) * [float(max(size - c * high, 0)) for size, c in pairs]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method, counts", [("walk", [1, 2, 2, 2]), ("taylor", [1, 1, 1, 1])])
@pytest.mark.parametrize("size", [3.0, 1e8, 1e15, 1e17, 1e200, 1.7e308])
def test_huge_weights_are_projected_exactly(method, counts, size):
    found = qw.schedule(1, method=method, **SHAPE)
    for far in [size, 0, 0, 0], [size / 2, -size, size - 0.5, 1], [size] * 4:
        near = found.project((V, np.array(far)))[1]
        assert np.abs(near - nearest_by_bisection(far, counts, 1.999)).max() < 1e-14


@pytest.mark.parametrize("interface", INTERFACES)
@pytest.mark.parametrize("offset", [0, 1e15])
def test_the_derivative_of_a_projection(interface, offset):
    found, near = qw.schedule(1, **SHAPE), np.array([1.5, -3.0, 2.5, 0.0])

    def cost(weights):
        return (found.project((V, weights))[1] ** 3).sum()

    # A move along the normal of the face changes neither the projection nor its derivative.
    far = near + offset * np.array([1, -2, 2, 0])
    assert np.allclose(gradient(interface, cost, far), central_difference(cost, near), atol=1e-8)


def test_a_heralded_scale_cannot_overflow():
    with pytest.raises(ValueError, match="overflows"):
        qw.schedule(1, amplify="none", **SHAPE).with_weights((V, [1e308] * 4))


@pytest.mark.parametrize("interface", ["numpy", *INTERFACES])
def test_ragged_input_is_named(interface):
    pytest.importorskip(interface)
    plan, pair = qw.plan(qml.X(0), 1, **SHAPE), qml.math.asarray([0.1, 0.2], like=interface)
    calls = plan.project, plan.with_weights, plan.loss, plan.s, lambda w: qw.Evolution(plan, w)
    for ragged in [0.5, pair, 0.1], [[0.5], [0.1, 0.2], [0.1]], [[[0.5], 0.1]], (pair[0], pair):
        for call in calls:
            with pytest.raises(ValueError, match=r"weights\[0\] is ragged"):
                call((ragged, plan.weights[1]))
        for template in qw.PowerSum, qw.Segment, qw.Correction:
            with pytest.raises(ValueError, match="is ragged"):
                template(ragged, qml.X(0))
        with pytest.raises(ValueError, match="x is ragged"):
            plan.response(ragged)


@pytest.mark.parametrize("weights", [np.array(1.0), 1.0, {1.0, 2.0}])
def test_weights_that_are_no_sequence(weights):
    with pytest.raises(ValueError, match="tuple of 2"):
        qw.schedule(1, **SHAPE).project(weights)


@pytest.mark.parametrize("x", [[0.1j], [np.complex128(0.1j)], ["a"], [None], [10**400]])
def test_a_list_of_eigenvalues_that_are_not_real(x):
    with pytest.raises(ValueError, match="must be real"):
        qw.schedule(1).response(x)


@pytest.mark.parametrize("interface", INTERFACES)
def test_a_list_of_eigenvalues_keeps_its_derivative(interface):
    found, x = qw.schedule(1, 1e-10), np.array([0.3, -0.6])
    slopes = gradient(interface, lambda x: qml.math.real(found.response([x[0], x[1]])).sum(), x)
    assert np.allclose(slopes, -np.sin(x), atol=1e-8)


def test_angles_have_no_one_norm():
    with pytest.raises(ValueError, match="angles, which have no s"):
        qw.schedule(1.0, 1e-2, method="qsp").s()


def test_with_weights_refuses_to_drop_a_derivative():
    schedule = qw.schedule(1.0, rounds=0)
    with pytest.raises(TypeError, match="a gradient cannot pass"):
        gradient("autograd", lambda v: schedule.with_weights([v]).loss(), schedule.weights[0])
