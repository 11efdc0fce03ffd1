"""Walks and plans stored by commit 035b5da open, and apply the function that they were made for.

The files must keep opening, so they are never made again with later code.
"""

import gzip
import pickle
from pathlib import Path

import numpy as np
import pennylane as qml
import pytest
from helpers import block, dense, distance
from pennylane import X, Y, Z
from scipy.linalg import expm

import pl_qwcorr as qw

HERE = Path(__file__).parent
H = Z(0) @ Z(1) + 0.5 * X(0) + 0.25 * qml.I(0)
CHAIN = qml.sum(*(P(i) @ P(i + 1) for i in range(2) for P in (X, Y, Z)))
IN_FIELDS = CHAIN + qml.dot([0.3, -0.2, 0.7], [Z(0), Z(1), Z(2)])

#: For each stored object, the matrix that it stands for, its queries and its error.
CASES = {
    "walk": (expm(-1j * dense(H, range(2))), 48, 4.1e-8),
    "function": (expm(-dense(H, range(2)) - 2 * np.eye(4)), 8, 5.1e-8),
    "pauli": (expm(-1j * dense(H, range(2))), 54, 8.9e-7),
    "budget": (expm(-1j * dense(IN_FIELDS, range(3))), 18, 4.1e-7),
}


def check(stored, name):
    exact, queries, error = CASES[name]
    is_plan = isinstance(stored, qw.Plan)
    bound = stored.error if is_plan else stored.error()
    assert stored.queries == queries
    assert distance(stored.block(), exact) <= bound <= error
    if name != "function":
        op = qw.Evolution(stored) if is_plan else stored
        assert distance(block(op, op.system_register, "qwcorr.qubit"), exact) <= error


def unpickled(name):
    return pickle.loads(gzip.decompress((HERE / "035b5da.pickle.gz").read_bytes()))[name]


@pytest.mark.parametrize("name", CASES)
def test_a_pickle_computes_what_it_did(name):
    stored = unpickled(name)
    check(stored, name)
    check(stored.with_weights(stored.weights), name)


@pytest.mark.parametrize("name", ["walk", "function"])
def test_json_computes_what_it_did(name):
    stored = qw.Walk.from_json((HERE / f"035b5da-{name}.json").read_bytes(), H)
    check(stored, name)
    assert all(map(np.array_equal, stored.weights, unpickled(name).weights))
