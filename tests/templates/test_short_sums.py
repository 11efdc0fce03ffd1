"""Sums up to the second power have a circuit of their own, and longer ones pair their steps."""

import numpy as np
import pennylane as qml
import pytest
from helpers import block, central_difference, dense, distance, expand, gradient
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial import chebyshev

import pl_qwcorr as qw

H = 0.5 * qml.X(0) - 0.3 * qml.Z(0) + 0.2 * qml.Y(0)


def exact(weights):
    """sum_m c_m U^m / 2 is a Chebyshev series of H / alpha, with alpha = 1."""
    orders = np.arange(len(weights))
    values, vectors = np.linalg.eigh(dense(H, [0]))
    series = np.where(orders, 2, 1) * 1j**orders * weights / 2
    return vectors * chebyshev.chebval(values, series) @ vectors.conj().T


@given(st.lists(st.sampled_from([0.0, 1e-9, -0.17, 0.12, 0.17]), min_size=2, max_size=6))
def test_the_block_and_its_controlled_form(weights):
    walk = qw.Walk(qw.PowerSum(weights, H))
    expected = np.eye(4, dtype=complex)
    expected[2:, 2:] = exact(np.array(weights))
    assert distance(block(walk, [0]), expected[2:, 2:]) < 1e-13
    assert distance(block(qml.ctrl(walk, "c"), ["c", 0]), expected) < 1e-13


@pytest.mark.parametrize("point", [[0, 0], [0.9, -0.54], [0, 0, 0], [-0.7, 0, 0], [0, 0.5, -0.49]])
@pytest.mark.parametrize("diff_method", ["adjoint", "parameter-shift"])
def test_gradients_at_zeros_and_near_the_limit(point, diff_method):
    @qml.qnode(qml.device("lightning.qubit"), diff_method=diff_method)
    def overlap(weights):
        qml.Hadamard("c")
        with qml.QueuingManager.stop_recording():
            walk = qw.Walk(qw.PowerSum(weights, H))
        qml.ctrl(walk, "c")
        return qml.expval(walk.success() @ (0.6 * qml.X("c") + 0.8 * qml.Y("c")))

    point = np.array(point, float)
    expected = central_difference(lambda w: ((0.6 - 0.8j) * exact(w)[0, 0]).real, point)
    assert np.allclose(gradient("autograd", overlap, point), expected, atol=1e-8)


@pytest.mark.parametrize(("cutoff", "controlled"), [(1, 1), (2, 1), (3, 1), (7, 1), (10, 2)])
def test_h_is_controlled_at_most_twice_in_a_sum(cutoff, controlled):
    is_step = lambda op: op.name in ("WalkStep", "BlockStep")  # noqa: E731
    steps = list(filter(is_step, expand(qw.PowerSum(np.full(cutoff + 1, 0.05), H), is_step)))
    assert len(steps) == cutoff
    assert sum(bool(step.settings.controls) for step in steps) == controlled
