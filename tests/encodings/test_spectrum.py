"""A stated window or spectrum is refused if H visibly exceeds it, and is accepted otherwise."""

from functools import cache

import numpy as np
import pennylane as qml
import pytest
from helpers import SMALL, block, distance
from scipy import sparse

import pl_qwcorr as qw

FIELD = np.array([[1.0, 1], [1, -1]])


@cache
def tuned(window):
    return qw.tune(qw.schedule(1.0, **SMALL), window=window)


def plan_in_window(H, window):
    return qw.plan(H, 1 / qw.plan(H, 0.1, **SMALL).alpha, schedule=tuned(window))


def flip(**arguments):
    """The oracles of H = X, with twice the sparsity that it needs."""

    def value(row, column, bits):
        qml.CNOT(row + bits)
        qml.CNOT(column + bits)

    form = qw.ValueFormat(1.0, 1, 0, exact=True)
    sizes = {"qubits": 1, "sparsity": 2, "value_format": form}
    return qw.OracleEncoding(lambda row, column: None, value, **sizes, **arguments)


def large_block():
    """H = 0.6 X...X on 10 wires, which is too large to be read as a matrix."""
    op = qml.prod(qml.RY(2 * np.arccos(0.6), "a"), *map(qml.X, range(10)))
    return qw.BlockEncoding(op, "a", 1)


#: Each H with ||H|| / alpha.
NORMS = {
    "matrix": (lambda: FIELD, 0.5**0.5),
    "large matrix": (lambda: sparse.kron(sparse.eye_array(128), np.kron(FIELD, FIELD)), 0.5),
    "oracles": (lambda: flip(matrix=[[0, 1], [1, 0]]), 0.5),
    "ring": (lambda: qw.RingHopping(20), 1.0),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", NORMS)
def test_the_norm_is_found(name):
    make, norm = NORMS[name]
    with pytest.raises(ValueError, match=f"is at least {norm:.9g},"):
        plan_in_window(make(), 0.49)


def test_the_norm_is_found_behind_a_commuting_part():
    H = qml.X(0) + qml.Z(0) + 5 * qml.Z(1)
    plan = qw.plan(H, 0.1, minimize="t", **SMALL)
    with pytest.raises(ValueError, match=f"is at least {0.5**0.5:.9g},"):
        qw.tune(plan, window=0.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [flip, large_block, lambda: qw.BlockEncoding(qml.prod(*map(qml.X, range(17))), [], 1)],
    ids=["oracles", "block", "wide block"],
)
def test_limits_are_trusted_where_there_is_no_matrix(make):
    encoding = make()
    assert plan_in_window(encoding, 0.49).schedule.window == 0.49
    walk = qw.matrix_function(encoding, lambda x: x / 2, spectrum=(-1, 1))
    assert walk.response(0.25) == pytest.approx(encoding.alpha / 8, abs=1e-6)


def test_a_function_of_oracles_that_have_no_matrix():
    walk = qw.matrix_function(flip(), lambda x: x / 2 + 0.1)
    assert distance(walk.scale * block(walk, [0]), np.array([[0.1, 0.5], [0.5, 0.1]])) < 1e-6
