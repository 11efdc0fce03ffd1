"""Signal-processing angles, against explicit 2 x 2 products and the exponential."""

import random

import numpy as np
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st
from scipy.special import jv

from pl_qwcorr.schedules.qsp import angles as qsp
from pl_qwcorr.schedules.qsp import approximant, complement, signal_response, walk_steps
from pl_qwcorr.schedules.qsp.fixed_point import autocorrelation

HADAMARD = np.array([[1, 1], [1, -1]]) / np.sqrt(2)


def circuit_amplitude(angles, z):
    """<0| circuit |0>, gate by gate, for each walk eigenvalue in z."""
    one = np.ones_like(z)
    state = np.array([one, 1 / z]) * HADAMARD[:, :1]
    for j, angle in enumerate(angles):
        if j:
            state = np.array([z, 1 / z]) * state
        c, s = np.cos(angle / 2), np.sin(angle / 2)
        state = np.array([[c, -s], [s, c]]) @ state
    return HADAMARD[0] @ (np.array([one, z]) * state)


def circuit_error(angles, tau):
    """The largest error on a grid of the whole circle, which holds both eigenvalues."""
    theta = np.linspace(-np.pi, np.pi, 8 * len(angles) + 201)
    exact = np.exp(-1j * tau * np.sin(theta))
    return np.abs(circuit_amplitude(angles, np.exp(1j * theta)) - exact).max()


def bessel_degree(tau, epsilon):
    """The least degree at which the Bessel sum's tail is within epsilon."""
    terms = 2 * np.abs(jv(np.arange(1, int(abs(tau)) + 200), tau))
    return int(np.argmax(np.cumsum(terms[::-1])[::-1] <= epsilon))


def response(x, angles):
    return signal_response(x, np.cos(angles / 2), np.sin(angles / 2))


@pytest.mark.parametrize("cutoff", [0, 2, 4, 30])
def test_response_is_the_circuit_at_both_eigenvalues_for_any_angles(cutoff):
    angles = np.random.default_rng(cutoff).uniform(-7, 7, cutoff + 1)
    x = np.linspace(-1, 1, 41)
    z = np.exp(1j * np.arcsin(x))
    for eigenvalue in (z, -1 / z):
        assert np.abs(response(x, angles) - circuit_amplitude(angles, eigenvalue)).max() < 1e-13
    assert np.array_equal(response(-x, angles), response(x, angles).conj())


def test_response_differentiates_under_autograd_at_the_ends_too():
    from autograd import grad
    from autograd import numpy as anp

    def loss(v):
        value = signal_response(v[:3], anp.cos(v[3:] / 2), anp.sin(v[3:] / 2))
        return anp.sum(anp.real(value) + 2 * anp.imag(value))

    v = np.array([-1.0, 0.3, 1.0, 0.4, -1.1, 0.0, 2.0, 0.7])
    differences = [(loss(v + step) - loss(v - step)) / 2e-6 for step in 1e-6 * np.eye(len(v))]
    assert np.abs(grad(loss)(v) - differences).max() < 1e-7


@pytest.mark.slow
@pytest.mark.parametrize(
    ("tau", "epsilon", "degree", "steps"),
    [
        (2, 1e-6, 9, 12),
        (10, 1e-6, 22, 24),
        (10, 1e-10, 28, 30),
        (100, 1e-6, 125, 126),
        (100, 1e-10, 137, 138),
        (1000, 1e-10, 1079, 1080),
    ],
)
def test_step_counts(tau, epsilon, degree, steps):
    angles = qsp.find_angles(tau, epsilon)
    assert bessel_degree(tau, epsilon) == degree
    assert degree <= walk_steps(len(angles) - 1) <= steps
    assert circuit_error(angles, tau) <= 0.95 * epsilon


@pytest.mark.slow
@seed(1)
@settings(max_examples=40, deadline=None, database=None)
@given(
    size=st.floats(0, 120) | st.floats(-8, 0).map(lambda power: 10**power),
    sign=st.sampled_from([-1, 1]),
    digits=st.floats(1, 12),
)
def test_any_request_is_met_within_ten_steps_of_the_bessel_degree(size, sign, digits):
    tau, epsilon = sign * size, 10**-digits
    angles = qsp.find_angles(tau, epsilon)
    assert angles.dtype == float
    assert circuit_error(angles, tau) <= 0.95 * epsilon
    assert walk_steps(len(angles) - 1) <= bessel_degree(tau, epsilon) + 10


@pytest.mark.parametrize("tau", [0.0, 5e-324, -1e-9, 2e-6, 1e-4, np.pi, 2.404825557695773])
def test_tiny_and_special_times(tau):
    assert circuit_error(qsp.find_angles(tau, 1e-12), tau) <= 0.95e-12


def test_angles_are_deterministic():
    assert np.array_equal(qsp.find_angles(7.5, 1e-8), qsp.find_angles(7.5, 1e-8))


def test_error_falls_with_the_cutoff():
    errors = [circuit_error(qsp.angles_of_degree(-10, cutoff), -10) for cutoff in range(12, 32, 2)]
    assert np.all(np.diff(errors) < 0)
    assert errors[-1] < 1e-11


@pytest.mark.parametrize(("tau", "cutoff"), [(0, 4), (1e-7, 6), (0.01, 20), (2, 60), (50, 120)])
def test_a_generous_cutoff_keeps_its_length_and_reaches_rounding(tau, cutoff):
    angles = qsp.angles_of_degree(tau, cutoff)
    assert angles.shape == (cutoff + 1,)
    assert circuit_error(angles, tau) < 1e-13


@pytest.mark.parametrize("tau", [1e-6, -0.5, 30.0, -1000.0])
def test_bessel_series(tau):
    values = qsp.bessel_series(tau).values
    assert np.abs(values - jv(np.arange(len(values)), -tau)).max() < 1e-13


def test_angles_that_fail_their_check_are_not_returned(monkeypatch):
    strip = qsp.strip_layers
    monkeypatch.setattr(qsp, "strip_layers", lambda *args: strip(*args) + 1e-3)
    with pytest.raises(ValueError, match="found no angles.*peeling"):
        qsp.find_angles(1.0, 1e-6)
    with pytest.raises(ValueError, match="found no angles.*peeling"):
        qsp.angles_of_degree(0.5, 6)


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (qsp.find_angles, (1001, 1e-6), "tau"),
        (qsp.find_angles, (np.nan, 1e-6), "finite"),
        (qsp.find_angles, (1, 0), "positive"),
        (qsp.find_angles, (1, np.nan), "positive"),
        (qsp.find_angles, (100, 1e-15), "rounding"),
        (qsp.angles_of_degree, (2, 9), "even"),
        (qsp.angles_of_degree, (2, -2), "negative"),
        (qsp.angles_of_degree, (2, 0), "too small"),
        (qsp.angles_of_degree, (1000, 900), "too small"),
    ],
)
def test_bad_requests_name_their_cause(function, arguments, message):
    with pytest.raises(ValueError, match=message):
        function(*arguments)


@pytest.mark.parametrize(("count", "bits"), [(1, 1), (7, 64), (600, 1100)])
def test_autocorrelation_is_exact_up_to_the_largest_sizes(count, bits):
    draw = random.Random(0).randrange
    for entries in [draw(-(2**bits), 2**bits) for _ in range(count)], [2**bits - 1] * count:
        values = np.array(entries, object)
        expected = [values[: count - lag] @ values[lag:] for lag in range(count)]
        assert autocorrelation(values).tolist() == expected


def test_one_angle_is_enough_for_a_rough_answer():
    angles, x = qsp.angles_of_degree(0.3, 0), np.linspace(-1, 1, 2001)
    expected = np.abs(np.cos(0.3) - 1j * x * np.sin(0.3) - np.exp(-0.3j * x)).max()
    assert angles.shape == (1,) and circuit_error(angles, 0.3) == pytest.approx(expected, rel=1e-3)


def test_the_companion_matrix_takes_over_if_the_iteration_does_not_settle(monkeypatch):
    monkeypatch.setattr(complement, "_ABERTH_SWEEPS", 1)
    assert circuit_error(qsp.find_angles(140.0, 1e-6), 140.0) <= 1e-6


def test_a_linear_programme_that_fails_is_reported(monkeypatch):
    failure = approximant.optimize.OptimizeResult(success=False)
    monkeypatch.setattr(approximant.optimize, "linprog", lambda *args, **kwargs: failure)
    with pytest.raises(ValueError, match="found no angles.*no polynomial near"):
        qsp.find_angles(1.0, 1e-6)


def test_a_truncated_bessel_series_has_no_complement():
    series = qsp.bessel_series(3.0)
    with pytest.raises(qsp.SolverError, match="no complement"):
        complement.rough_complement(qsp.Approximant(series.fixed[:6], series.tail(5)))


def test_a_complement_far_from_the_right_one_is_refused():
    target = qsp.approximant(qsp.bessel_series(3.0), 9)
    with pytest.raises(qsp.SolverError, match="did not converge"):
        complement.complement(target, 1e-6 * complement.rough_complement(target), 256)
