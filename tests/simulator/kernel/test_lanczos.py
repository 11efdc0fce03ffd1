"""Lanczos's method takes fewer products than the series has terms, and never stops too early."""

import numpy as np
import pennylane as qml
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.polynomial.chebyshev import chebinterpolate, chebval

import pl_qwcorr as qw
from pl_qwcorr.simulator.kernel import lanczos, sector
from pl_qwcorr.simulator.kernel.matrix_free import MatrixFreeSpace
from pl_qwcorr.simulator.kernel.recurrence import Interval, Recurrence

WORDS = [qml.Z(i) @ qml.Z(i + 1) for i in range(8)] + [qml.X(i) for i in range(9)]
H = qml.dot(np.cos(np.arange(18)), [*WORDS, qml.Y(0) @ qml.Z(4)])
ENCODING = qw.PauliEncoding(H, range(9))
ENERGIES, STATES = np.linalg.eigh(qml.matrix(H, range(9)))
RADIUS = 3 * ENCODING.alpha


def both_ways(coefficients, amplitudes):
    space, vectors = MatrixFreeSpace(ENCODING.operator(), 1), amplitudes @ STATES.T
    weights, rows = lanczos.by_lanczos(space, 0.0, RADIUS, coefficients, vectors)
    totals = space.zeros(len(coefficients), len(vectors))
    space.combine(totals, weights, rows)
    exact = [(amplitudes * chebval(ENERGIES / RADIUS, row)) @ STATES.T for row in coefficients]
    return np.linalg.norm(space.unpack(totals) - exact) / np.linalg.norm(vectors), len(rows)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.floats(0.1, 3), st.integers(1, 512), st.integers(-14, 0), st.integers(0, 99))
def test_a_faint_part_far_from_the_rest_is_not_missed(time, count, exponent, seed):
    amplitudes = np.zeros((2, 512), complex)
    amplitudes[:, :count] = np.random.default_rng(seed).normal(size=(2, count))
    amplitudes[0, -1] += 10.0**exponent
    degree = int(time * RADIUS) + 60
    series = [
        chebinterpolate(lambda x, t=t: np.exp(-1j * t * RADIUS * x), degree) for t in (0.1, time)
    ]
    error, products = both_ways(np.array(series), amplitudes)
    assert error <= 2.0**-48 * degree and products < 0.7 * degree


def test_an_eigenvector_and_a_series_that_does_not_decay():
    rough = np.random.default_rng(0).normal(size=(1, 40)) + 0j
    assert both_ways(rough, np.eye(1, 512, 7) + 0j)[0] < 1e-12
    assert both_ways(rough, np.ones((1, 512), complex))[0] < 1e-12


@pytest.mark.parametrize("free, expected", [(2**33, sector.Sector), (2**20, MatrixFreeSpace)])
def test_a_sector_is_kept_as_a_matrix_if_the_free_memory_allows(monkeypatch, free, expected):
    monkeypatch.setattr(sector, "free_memory", lambda: free)
    space = MatrixFreeSpace(qw.PauliEncoding(qml.spin.heisenberg("chain", [20])).operator(), 500)
    assert type(space.restricted_to(500, np.eye(1, 2**20, 0x55555))) is expected


def test_the_recurrence_takes_over_if_the_basis_does_not_fit(monkeypatch):
    rough = np.random.default_rng(0).normal(size=(1, 40)) + 0j
    amplitudes = np.ones((1, 512), complex)
    space, vectors = MatrixFreeSpace(ENCODING.operator(), 1), amplitudes @ STATES.T
    radius = np.abs(ENERGIES).max()  # with no slack, Lanczos's method needs all 40 vectors
    monkeypatch.setattr(lanczos, "free_memory", lambda: 2 * 25 * vectors.nbytes)
    monkeypatch.setattr(MatrixFreeSpace, "suits_lanczos", True)
    assert lanczos.by_lanczos(space, 0.0, radius, rough, vectors) is None
    (result,) = Recurrence(space, Interval(0.0, radius)).series(rough, vectors)
    exact = (amplitudes * chebval(ENERGIES / radius, rough[0])) @ STATES.T
    assert np.linalg.norm(result - exact) < 1e-12 * np.linalg.norm(exact)
