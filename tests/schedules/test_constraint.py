"""plan.constrain keeps s within its limits, smoothly, and plan.unconstrain undoes it."""

import numpy as np
import pennylane as qml
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pl_qwcorr as qw

SMALL = qw.schedule(2.0, segments=(2,), cutoffs=(2, 4))
OPTIONS = [{}, {"rounds": 0}, {"rounds": 2}, {"amplify": "none"}, {"oaa_steps": 2}]
OPTIONS += [{"method": "taylor"}]


def assert_within_limits(schedule, weights):
    for s, limit in zip(schedule.s(weights), schedule.s_limits, strict=True):
        assert float(s) <= limit


def assert_round_trip(schedule, weights):
    for back, vector in zip(
        schedule.constrain(schedule.unconstrain(weights)), weights, strict=True
    ):
        np.testing.assert_allclose(back, vector, rtol=1e-13, atol=0)


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=8, max_size=8))
def test_any_finite_parameters_give_valid_weights_that_can_be_undone(values):
    weights = SMALL.constrain([values[:3], values[3:]])
    assert_within_limits(SMALL, weights)
    for back, vector in zip(SMALL.constrain(SMALL.unconstrain(weights)), weights, strict=True):
        np.testing.assert_allclose(back, vector, rtol=0, atol=1e-14)


@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_round_trip_up_to_the_limit(options):
    schedule = qw.schedule(3.0, 1e-6, **options)
    assert_round_trip(schedule, schedule.weights)
    for share in (0, 1e-200, 0.9995, 1 - 1e-9, 1 - 1e-15):
        rows = zip(schedule.weights, schedule.s(), schedule.s_limits, strict=True)
        assert_round_trip(schedule, [w * (share * limit / s) for w, s, limit in rows])


def test_round_trip_of_tuned_weights_and_of_the_limit_itself():
    assert_round_trip(SMALL, qw.tune(SMALL).weights)
    assert_round_trip(SMALL, [np.eye(n)[0] * SMALL.s_limits[0] for n in (3, 5)])


@pytest.mark.parametrize("schedule", [qw.schedule(2.0, method="qsp"), qw.schedule(0.0)])
def test_weights_without_a_limit_stay(schedule):
    vectors = [np.full(len(w), 7.0) for w in schedule.weights]
    np.testing.assert_equal(list(schedule.constrain(vectors)), vectors)
    np.testing.assert_equal(list(schedule.unconstrain(vectors)), vectors)


@pytest.mark.parametrize("point", [[0.0, 0.0, 0.0], [0.4, 0.0, -3.0]])
@pytest.mark.parametrize("interface", ["autograd", "jax", "torch"])
def test_derivative_from_both_sides_of_zero(interface, point):
    def first(p):
        return SMALL.constrain([p, np.ones(5)])[0]

    if interface == "autograd":
        jacobian = qml.jacobian(first)(qml.numpy.array(point))
    elif interface == "jax":
        jax = pytest.importorskip("jax")
        jacobian = jax.jit(jax.jacobian(first))(jax.numpy.array(point))
    else:
        torch = pytest.importorskip("torch")
        jacobian = torch.autograd.functional.jacobian(first, torch.tensor(point))
    for step in (1e-7, -1e-7):
        slopes = [(first(point + step * e) - first(np.array(point))) / step for e in np.eye(3)]
        np.testing.assert_allclose(jacobian, np.transpose(slopes), atol=1e-5)


def test_single_precision_under_jit_and_vmap():
    jax = pytest.importorskip("jax")
    rng = np.random.default_rng(0)
    sizes = 10 ** rng.uniform(-5, 38.5, (300, 1))
    batch = [(rng.uniform(-1, 1, (300, n)) * sizes).astype(np.float32) for n in (3, 5)]
    batch[0][::2, 1] = 0
    with jax.experimental.disable_x64():
        weights = jax.jit(jax.vmap(SMALL.constrain))(batch)
        slopes = jax.vmap(jax.grad(lambda p: SMALL.constrain(p)[0].sum()))(batch)
    assert weights[0].dtype == np.float32 and np.isfinite(slopes[0]).all()
    for row in zip(*map(np.asarray, weights), strict=True):
        assert_within_limits(SMALL, row)


def test_errors_name_the_way_out():
    large = [np.ones(3), np.ones(5)]
    for call in (SMALL.loss, SMALL.unconstrain):
        with pytest.raises(ValueError, match=r"too large.*plan\.constrain"):
            call(large)
    with pytest.raises(ValueError, match=r"parameters\[1\] must be finite"):
        SMALL.constrain([np.ones(3), np.full(5, np.inf)])
    with pytest.raises(TypeError, match="gradient cannot pass"):
        qml.grad(lambda w: SMALL.unconstrain([w, np.zeros(5)])[0][0])(qml.numpy.zeros(3))
    jax = pytest.importorskip("jax")
    with pytest.raises(TypeError, match=r"plan\.constrain"):
        jax.jit(SMALL.project)(large)


def test_the_parameters_may_be_a_flat_list_of_numbers():
    flat = np.concatenate(SMALL.unconstrain(SMALL.weights)).tolist()
    for found, expected in zip(SMALL.constrain(flat), SMALL.weights, strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-13)
