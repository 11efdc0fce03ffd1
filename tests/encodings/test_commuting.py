"""The search for a part of H that commutes with the rest, in its rarer cases."""

import random
from itertools import product
from types import SimpleNamespace

import numpy as np
import pennylane as qml
from helpers import dense, distance
from scipy.linalg import expm

import pl_qwcorr as qw
from pl_qwcorr.encodings.commuting.search import splits
from pl_qwcorr.encodings.commuting.symmetries import central_words
from pl_qwcorr.hamiltonian.pauli_algebra import PauliTerms

X, Y, Z = qml.X, qml.Y, qml.Z
HOPPING = 0.3 * (X(0) @ X(1) + Y(0) @ Y(1)) + 2 * Z(0) + 2.5 * Z(1)


def test_the_gates_of_a_split_encoding_are_those_of_the_rest():
    encoding = qw.plan(HOPPING, 1.0, minimize="t").encoding
    assert encoding.commuting_part is not None
    encoding.check()


def test_sampling_a_long_sum_misses_no_central_word():
    spellings = product("IXYZ", repeat=5)
    words = [tuple((i, p) for i, p in enumerate(word) if p != "I") for word in spellings][1:]
    random.Random(0).shuffle(words)
    central = ((5, "Z"),)
    assert central_words(words) == []
    for at in 0, 1, len(words):
        assert central_words([*words[:at], central, *words[at:]]) == [central]


def test_a_word_that_flips_many_wires_leaves_the_charges_of_the_others():
    wide = qml.prod(*map(X, range(2, 11))) + qml.sum(*map(Z, range(2, 11)))
    *_, split = splits(qw.PauliEncoding(HOPPING + wide, range(11)).terms, 11, 1e-9)
    commuting, rest = (
        PauliTerms(list(part), 11).matrix(np.array([*part.values()])) for part in split[:2]
    )
    assert set(split.commuting) == {((0, "Z"),), ((1, "Z"),)}
    assert abs(commuting @ rest - rest @ commuting).max() < 1e-13


def test_nothing_is_split_off_if_the_solver_fails(monkeypatch):
    failed = SimpleNamespace(success=False, x=None)
    monkeypatch.setattr("pl_qwcorr.encodings.commuting.search.linprog", lambda *_, **__: failed)
    H = HOPPING + 0.1 * Z(0)
    plan = qw.plan(H, 1.0, minimize="t")
    assert plan.encoding.commuting_part is None
    assert distance(plan.block(), expm(-1j * dense(H, [0, 1]))) <= plan.error
