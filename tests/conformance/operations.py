"""The operations of the conformance table. A new kind of evolution adds one row to OPERATIONS."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
import pennylane as qml
from scipy.sparse.linalg import expm_multiply

import pl_qwcorr as qw

#: How fast the drive's first bond turns.
FREQUENCY = 0.7


@cache
def parts(n):
    """H on a chain of n is the first two. It keeps the number of ones, so it has sectors.

    The third is the first bond after a quarter turn about Z(0).
    """
    X, Y, Z = qml.X, qml.Y, qml.Z
    bonds = [0.4 * (X(i) @ X(i + 1) + Y(i) @ Y(i + 1)) for i in range(n - 1)]
    couplings = [0.3 * Z(i) @ Z(i + 1) for i in range(n - 1)]
    fields = [(1.1 if i else 0.8) * Z(i) for i in range(n)]  # most of which commutes with H
    rest = qml.sum(*bonds[1:], *couplings, *fields, 0.6 * qml.I(0))
    return bonds[0], rest, 0.4 * (Y(0) @ X(1) - X(0) @ Y(1))


@cache
def hamiltonian(n):
    return qml.simplify(parts(n)[0] + parts(n)[1])


@cache
def matrix(n):
    return hamiltonian(n).sparse_matrix(range(n)).tocsc()


def evolved(n, time, vectors, inverse):
    return expm_multiply((1j if inverse else -1j) * time * matrix(n), vectors)


def damped(n, time, vectors, inverse):
    return expm_multiply(-time * (0.2 - 0.5j if inverse else 0.2 + 0.5j) * matrix(n), vectors)


def driven(n, time, vectors, inverse):
    """In the frame that turns with the first bond, the drive is constant."""
    turn = FREQUENCY / 2 * qml.Z(0).sparse_matrix(range(n)).tocsc()
    for generator in (turn, matrix(n) - turn) if inverse else (matrix(n) - turn, turn):
        vectors = expm_multiply((1j if inverse else -1j) * time * generator, vectors)
    return vectors


def evolution(**options):
    return lambda n, time, epsilon: qw.evolve(hamiltonian(n), time, epsilon, **options)


def with_commuting_part(**options):
    def build(n, time, epsilon):
        op = evolution(**options)(n, time, epsilon)
        assert op.settings.commuting is not None
        return op

    return build


def by_hand(n, time, epsilon):
    """A Walk's weights are made for one time, whichever it is then given."""
    H = hamiltonian(n)
    plan = qw.plan(H, np.max(qml.math.unwrap([time])), epsilon)
    (v, a), (count,) = plan.weights, plan.schedule.segments
    chain = qw.Chain(qw.Segment(v, H), count, then=qw.Correction(a, H))
    return qw.Walk(qw.OAA(chain, chain.flag_wires), time)


def matrix_function(n, time, epsilon, **options):
    H = hamiltonian(n)
    if not isinstance(time, float):
        return matrix_function(n, 0.1, epsilon).with_hamiltonian(H, time)
    return qw.matrix_function(H, lambda E: np.exp(-time * (0.2 + 0.5j) * E), epsilon, **options)


@cache
def spectrum(n):
    return tuple(np.linalg.eigvalsh(matrix(n).toarray())[[0, -1]])


def on_the_spectrum(n, time, epsilon):
    return matrix_function(n, time, epsilon, spectrum=spectrum(n))


def drive(n, time, epsilon):
    functions = [lambda p, t: qml.math.cos(p * t), 1.0, lambda p, t: qml.math.sin(p * t)]
    with qml.QueuingManager.stop_recording():
        H = qml.dot(functions, parts(n))
    return qw.evolve_driven(H, [FREQUENCY] * 2, time, epsilon, wires=range(n), method="qsp")


class Operation(NamedTuple):
    build: Callable  # (n, time, epsilon) -> the operation
    exact: Callable = evolved  # (n, time, vectors, inverse) -> its matrix, or the adjoint, applied
    heralded: bool = False


OPERATIONS = {
    "walk": Operation(evolution()),
    "qsp": Operation(evolution(method="qsp")),
    "taylor": Operation(evolution(method="taylor")),
    "Walk": Operation(by_hand),
    "function": Operation(matrix_function, damped, heralded=True),
    "spectrum": Operation(on_the_spectrum, damped, heralded=True),
    "drive": Operation(drive, driven),
    "commuting": Operation(with_commuting_part(method="qsp", minimize="t")),
    "few CNOTs": Operation(with_commuting_part(minimize="cnot")),
}
