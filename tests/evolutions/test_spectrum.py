"""Functions of H that are fitted on its spectrum alone, and what f may not be."""

import json
import pickle
from pathlib import Path

import numpy as np
import pennylane as qml
import pytest
from helpers import block, distance, gradient
from hypothesis import given
from hypothesis import strategies as st
from pennylane.exceptions import DeviceError
from scipy.linalg import expm, sqrtm

import pl_qwcorr as qw

pytestmark = pytest.mark.filterwarnings("ignore:An evolution fails")

A = 2 * np.eye(4) + np.eye(4, k=1) + np.eye(4, k=-1)
ENDS = tuple(np.linalg.eigvalsh(A)[[0, -1]])
CHAIN = qml.spin.heisenberg("chain", [6])


def inverse(E):
    return 1 / E


@pytest.mark.parametrize("epsilon", [1e-3, 1e-6, 1e-10])
@pytest.mark.parametrize("f, exact", [(inverse, np.linalg.inv), (np.sqrt, sqrtm)])
def test_the_inverse_and_the_root_of_a_positive_matrix(f, exact, epsilon):
    seen = []
    walk = qw.matrix_function(A, lambda E: (seen.append(E), f(E))[1], epsilon, spectrum=ENDS)
    assert distance(walk.block(), exact(A)) <= walk.error() <= epsilon
    assert ENDS[0] <= np.concatenate(seen).min() and np.concatenate(seen).max() <= ENDS[1]
    with pytest.raises(ValueError, match=r"spectrum=\(low, high\)"):
        qw.matrix_function(A, f, epsilon)


def test_one_success_takes_fewer_queries_than_with_a_plain_ridge():
    """A ridge needs the degree 48 to keep the 1-norm within four times the largest value."""
    walk = qw.matrix_function(A, inverse, 1e-3, spectrum=ENDS)
    assert walk.queries * walk.scale**2 < 48 * (4 / ENDS[0]) ** 2 / 2


def test_cooling_a_chain():
    matrix = qml.matrix(CHAIN, range(6))
    ground = np.linalg.eigvalsh(matrix)[0]

    @qml.qnode(qml.device("qwcorr.qubit"))
    def cooled(**options):
        qml.BasisState(np.array([0, 1] * 3), range(6))
        qw.matrix_function(CHAIN, lambda E: np.exp(-4.6 * (E - ground)), 1e-4, **options)
        return qml.state()

    exact = expm(-4.6 * (matrix - ground * np.eye(64)))[:, 0b010101]
    norm = np.linalg.norm(exact)
    assert np.linalg.norm(cooled(spectrum=(ground, np.inf)) - exact / norm) <= 2e-4 / norm
    with pytest.raises((DeviceError, ValueError), match=r"spectrum=\(low, high\)"):
        cooled()


@given(st.floats(-1, 0.9), st.floats(0, 1), st.floats(-3, 3), st.sampled_from([1e-9, 1.0, 1e9]))
def test_the_error_holds_on_all_of_any_interval_in_any_units(low, share, rate, unit):
    high = low + share * (1 - low)
    H = unit * np.diag([low, high])

    def f(E):
        return np.exp((rate + 2j) * E / unit)

    walk = qw.matrix_function(H, f, 1e-5, spectrum=(unit * low, unit * high))
    energies = unit * np.linspace(low, high, 1001)
    actual = walk.response(energies / (walk.encoding.alpha or 1))
    assert np.abs(actual - f(energies)).max() <= walk.error() <= 1e-5
    assert walk.success_probability <= np.abs(actual).min() ** 2 / walk.scale**2


def test_the_gates_and_the_padding_of_a_matrix():
    three = A[:3, :3]
    walk = qw.matrix_function(three, np.sqrt, 1e-2, spectrum=(0.5, 3.5))
    assert distance(walk.scale * block(walk, [0, 1])[:3, :3], sqrtm(three)) <= walk.error()
    with pytest.raises(ValueError, match="exceeds spectrum"):
        qw.matrix_function(np.pad(three, (0, 1)), np.sqrt, 1e-2, spectrum=(0.5, 3.5))


@pytest.mark.parametrize(
    "H, spectrum",
    [
        (A, (0.4, 4)),
        (A, (0, 3.6)),
        (A, (10, 11)),
        (CHAIN + 3 * qml.I(0), (-9.98, 5)),
        (qml.spin.heisenberg("chain", [10]), (-16, 9)),
        (qml.spin.heisenberg("chain", [30]), (0, 100)),
    ],
)
def test_a_spectrum_that_h_exceeds_is_refused(H, spectrum):
    with pytest.raises(ValueError, match="exceeds spectrum"):
        qw.matrix_function(H, np.cos, spectrum=spectrum)


@pytest.mark.parametrize("spectrum", [1.0, (1, 2, 3), (4, 0), (0, np.nan), (0, 4j), "ab"])
def test_a_spectrum_is_a_pair_of_real_numbers(spectrum):
    with pytest.raises((TypeError, ValueError), match="spectrum"):
        qw.matrix_function(A, np.cos, spectrum=spectrum)


def test_the_spectrum_is_stored_and_checked_on_another_h():
    walk = qw.matrix_function(A, np.sqrt, 1e-4, spectrum=ENDS)
    text = walk.to_json()
    assert (json.loads(text)["version"], json.loads(text)["function"]["spectrum"]) == (2, [*ENDS])
    assert json.loads(qw.matrix_function(A, np.cos).to_json())["version"] == 1
    for copy in qw.Walk.from_json(text, A), pickle.loads(pickle.dumps(walk)):
        assert qml.equal(copy, walk) and copy.error() == walk.error()
    assert "eigenvalues in [0.381966, 3.61803]" in str(walk)
    for move in walk.with_hamiltonian, lambda H: qw.Walk.from_json(text, H):
        with pytest.raises(ValueError, match="exceeds spectrum"):
            move(-A)


def test_a_stored_file_of_version_2_opens():
    text = (Path(__file__).parents[1] / "released/function-v2.json").read_bytes()
    walk = qw.Walk.from_json(text, A)
    assert distance(walk.block(), sqrtm(A)) <= walk.error() <= 1e-2


def test_it_is_tuned_and_compared_on_the_spectrum():
    walk = qw.matrix_function(A, np.sqrt, 1e-3, spectrum=ENDS)
    tuned = qw.tune(walk)
    assert distance(tuned.block(), sqrtm(A)) <= tuned.error() < walk.error()
    comparison = qw.compare_weights(tuned)
    assert tuned.error() < comparison.summary["analytic"]["error"] <= 1.01e-3


@pytest.mark.parametrize("background", [0, 1])
def test_a_filter_too_narrow_to_be_sampled_is_reported(background):
    def f(E):
        return background + np.exp(-(((E - 1.25**0.5) / 1e-6) ** 2) / 2)

    with pytest.warns(UserWarning, match="too narrow"):
        qw.matrix_function(qml.X(0) + 0.5 * qml.Z(0), f)


def test_a_function_that_is_below_epsilon_everywhere_is_reported():
    with pytest.warns(UserWarning, match="samples of f are below epsilon"):
        qw.matrix_function(qml.spin.heisenberg("chain", [20]), lambda E: 1e-7 * np.cos(E))


@pytest.mark.parametrize("interface", ["autograd", "torch", "jax"])
@pytest.mark.parametrize(
    "f", [lambda b, E: np.exp(-b * E), lambda b, E: b * qml.math.cos(b * 0 + 1)]
)
def test_a_trainable_number_in_f_is_refused(interface, f):
    with pytest.raises(TypeError, match="being differentiated, which is not supported"):
        gradient(interface, lambda b: qw.matrix_function(A, lambda E: f(b, E)).scale, 0.5)


@pytest.mark.parametrize("f", [lambda E: E[:3], lambda E: "1"])
def test_f_must_give_one_number_for_each_energy(f):
    with pytest.raises(TypeError, match="an array of as many numbers"):
        qw.matrix_function(qml.X(0), f)


def test_a_function_that_needs_too_high_a_degree_is_refused(monkeypatch):
    monkeypatch.setattr("pl_qwcorr.schedules.spectrum_fit.MAX_DEGREE", 40)
    with pytest.raises(ValueError, match="no polynomial up to degree.*on this spectrum"):
        qw.matrix_function(np.diag([0.5, 0.51]), lambda E: np.cos(2e3 * E), spectrum=(0.5, 0.51))
