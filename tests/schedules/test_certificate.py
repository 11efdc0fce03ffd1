import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pl_qwcorr as qw
from pl_qwcorr.schedules.certificate import rounding

OPTIONS = [
    {},
    {"rounds": 0},
    {"rounds": 2},
    {"amplify": "correction", "oaa_steps": 2},
    {"amplify": "none"},
    {"method": "taylor"},
]


def sampled_error(schedule):
    x = schedule.window * np.cos(np.linspace(0, np.pi, 20_001))
    return np.abs(schedule.response(x) - np.exp(-1j * schedule.tau * x)).max()


def precise_response(schedule, x):
    """The paper's composition, written out again in mpmath."""

    def power_sum(weights):
        if schedule.method == "taylor":
            return mpmath.fsum(c * (-1j * x) ** k for k, c in enumerate(weights.tolist()))
        u, both = mpmath.expj(mpmath.asin(x)), qw.lemmas.laurent(weights).tolist()
        return mpmath.fsum(c * u**m for m, c in enumerate(both, 1 - len(weights)))

    def oaa(f, steps=1):
        turn = mpmath.asin(abs(f) * mpmath.sin(mpmath.pi / (4 * steps + 2)))
        return f / abs(f) * mpmath.sin((2 * steps + 1) * turn)

    value = oaa(power_sum(schedule.weights[0]), schedule.oaa_steps)
    for level, weights in enumerate(schedule.weights[1:], 1):
        before, a = value ** schedule.segments[level - 1], power_sum(weights)
        ending = schedule.amplify if level == schedule.rounds else "all"
        value = {"all": oaa(a * before), "correction": oaa(a) * before, "none": a * before}[ending]
    return value if schedule.rounds else value ** schedule.segments[0]


@given(
    st.floats(0.05, 60),
    st.sampled_from([1, -1]),
    st.integers(2, 10),
    st.sampled_from(OPTIONS + [{"method": "qsp"}]),
    st.sampled_from([0, 1e-6, 1e-3, 0.1]),
)
def test_the_bound_holds_and_is_tight(tau, sign, digits, options, noise):
    found = qw.schedule(sign * tau, 10.0**-digits, **options)
    assert found.error <= 10.0**-digits
    rng = np.random.default_rng(0)
    found = found.with_weights(
        found.project([w + noise * rng.normal(size=len(w)) for w in found.weights])
    )
    real = sampled_error(found)
    assert real <= found.error <= 1.5 * real + 1e-12


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("tau, epsilon", [(3, 2e-13), (1e6, 1e-8)])
def test_the_bound_covers_rounding(tau, epsilon, options):
    found = qw.schedule(tau, epsilon, **options)
    allowance = rounding(found.shape, found.tau, found.weights)
    with mpmath.workdps(40):
        for x in np.sin(np.linspace(0, np.pi / 2, 25)).tolist():
            true = precise_response(found, mpmath.mpf(x))
            # The grid's own rounding may use up part of the allowance, but not all of it.
            assert abs(true - mpmath.expj(-tau * mpmath.mpf(x))) + allowance / 2 <= found.error
            assert abs(true - complex(found.response(x))) <= min(allowance, epsilon / 2)


@pytest.mark.parametrize("tau, segments", [(1e-3, 1), (3, 6), (1e6, 10**6)])
def test_the_bound_covers_rounding_where_nothing_else_is_left(tau, segments):
    found = qw.schedule(tau, rounds=0, segments=(segments,), cutoffs=(24,))
    with mpmath.workdps(40):
        for x in np.linspace(0, 1, 200).tolist():
            ideal = mpmath.expj(-tau * mpmath.mpf(x))
            assert abs(complex(found.response(x)) - ideal) <= found.error
    assert found.error >= rounding(found.shape, found.tau, found.weights) > 1e-15 * tau


def test_a_ripple_of_high_order_is_seen():
    found = qw.schedule(2, segments=(2,), cutoffs=(2, 700))
    v, a = found.weights
    rippled = found.with_weights((v, a + 1e-7 * (np.arange(701) == 641)))
    assert found.error < 1e-12 and 1.9e-7 < sampled_error(rippled) <= rippled.error < 3e-7


def test_projection_is_the_nearest_point_within_the_limit():
    found, rng = qw.schedule(2, segments=(2,), cutoffs=(2, 6)), np.random.default_rng(1)
    far = found.weights[0], rng.normal(size=7)
    near = found.project(far)
    assert near[0] is far[0] and 1.998 < found.s(near)[1] < found.s_limits[1]
    for _ in range(200):
        other = found.project((far[0], near[1] + 0.05 * rng.normal(size=7)))[1]
        assert np.linalg.norm(other - far[1]) >= np.linalg.norm(near[1] - far[1]) - 1e-12


@pytest.mark.parametrize(
    "weights, message",
    [
        (([1.0, 0, 0],), "tuple of 2"),
        (([1.0, 0], [1.0, 0]), "length 3"),
        (([1.0, 0, 0], [1.0, 0.6]), "too large"),
        (([1.0, 0, 0], [np.nan, 0]), "finite"),
        (([1j, 0, 0], [1.0, 0]), "real"),
        ((np.zeros((2, 3)), [1.0, 0]), "vector"),
    ],
)
def test_bad_weights(weights, message):
    found = qw.schedule(1, segments=(2,), cutoffs=(2, 1))
    for call in found.with_weights, found.loss, lambda w: found.response(0.1, w):
        with pytest.raises((ValueError, TypeError), match=message):
            call(weights)


def test_response_refuses_x_outside_the_spectrum():
    with pytest.raises(ValueError, match="divide by plan.alpha"):
        qw.schedule(1).response(1.5)


@pytest.mark.parametrize("steps", [4, 8])
def test_long_segments_are_certified_tightly(steps):
    found = qw.schedule(1000, 1e-6, oaa_steps=steps)
    assert sampled_error(found) <= found.error <= min(1e-6, 1.5 * sampled_error(found))


@pytest.mark.parametrize("options", [{}, {"rounds": 0}, {"amplify": "none"}, {"method": "taylor"}])
@pytest.mark.parametrize("factor", [0, 0.5, 0.99, 1 - 1e-4])
@pytest.mark.parametrize("noise", [0, 0.02])
def test_poor_weights_at_a_long_time(options, factor, noise):
    found, rng = qw.schedule(1e5, **options), np.random.default_rng(1)
    segment = factor * found.weights[0] + noise * rng.normal(size=len(found.weights[0]))
    found = found.with_weights(found.project((segment, *found.weights[1:])))
    assert sampled_error(found) <= found.error <= 1.5 * sampled_error(found)


def test_the_empty_circuit_ignores_its_weights():
    assert qw.schedule(0).with_weights(([5.0], [7.0])).response(0.3) == 1


def test_angles_that_evolve_for_another_time_have_an_error_of_at_most_two():
    schedule = qw.schedule(4.0, 1e-3, method="qsp")
    backwards = schedule.with_weights(qw.schedule(-4.0, 1e-3, method="qsp").weights)
    assert 1.99 < sampled_error(backwards) <= backwards.error < 2.001


def test_a_poor_correction_of_very_high_degree_is_bounded_by_its_one_norm():
    schedule = qw.schedule(1.0, segments=(1,), cutoffs=(4, 2100), amplify="none")
    poor = schedule.with_weights([schedule.weights[0], 0.75 * np.eye(1, 2101, 2100)[0]])
    assert 2.4 < sampled_error(poor) <= poor.error < 2.501
