"""The stepping estimate against the real error in the spectral norm."""

import numpy as np
import pennylane as qml
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import pl_qwcorr as qw

X, Y, Z = qml.X, qml.Y, qml.Z


def stepping_error(H, op):
    """The distance of the operation's exact exponentials from solve_ivp."""
    matrices = np.array([qml.matrix(part, wire_order=op.system_wires) for part in H.ops])
    identity = np.eye(len(matrices[0]), dtype=complex)

    def slope(t, u):
        values = [*H.coeffs_fixed, *(f(None, t) for f in H.coeffs_parametrized)]
        return (-1j * np.tensordot(values, matrices, 1) @ u.reshape(identity.shape)).ravel()

    ends, steps = op.times[[0, -1]], identity
    exact = solve_ivp(slope, ends, identity.ravel(), "DOP853", rtol=1e-11, atol=1e-12).y[:, -1]
    terms = op.decomposition()[0].encoding.as_pauli_words().terms
    words = [*(terms.matrix(row).toarray() for row in np.eye(len(terms.words))), identity]
    for exponential in expm(-1j * np.tensordot(op.data[0], words, 1)):
        steps = exponential @ steps
    return np.linalg.norm(steps - exact.reshape(identity.shape), 2)


def random_drive(random, end):
    wires = random.integers(1, 4)

    def word():
        own = random.choice(wires, min(wires, random.integers(1, 3)), replace=False)
        return qml.prod(*([X, Y, Z][random.integers(3)](int(wire)) for wire in own))

    def function():
        size, frequency, phase = 10 ** random.uniform([-1.5, -1, -1], [0.3, 0.8, 0.8])
        return [
            lambda _, t: t / end,
            lambda _, t: 1 - t / end,
            lambda _, t: size * np.cos(frequency * t + phase),
            lambda _, t: size * np.exp(-((4 * t / end - 2) ** 2)),
        ][random.integers(4)]

    functions = [function() for _ in range(random.integers(1, 4))]
    sizes = random.integers(1, 2 * wires + 1, 1 + len(functions))
    parts = [qml.dot(random.normal(size=size), [word() for _ in range(size)]) for size in sizes]
    return qml.dot([1.0, *functions], parts)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(60))
def test_the_estimate_is_above_the_error_of_random_drives(seed):
    random = np.random.default_rng(seed)
    end, epsilon = 10 ** random.uniform([-0.3, -5], [1, -2])
    H, steps = random_drive(random, end), int(random.integers(1, 40)) if seed % 2 else None
    op = qw.evolve_driven(H, [None] * len(H.coeffs_parametrized), end, epsilon, steps=steps)
    assert stepping_error(H, op) <= op.stepping_error_estimate + 1e-9
    assert steps or op.stepping_error_estimate + op.evolution_error <= epsilon


@pytest.mark.parametrize("turn", [1.0, 3.0, 2 * np.pi])
@pytest.mark.parametrize("course", [lambda _, t: 1e-3 * t, lambda _, t: 1e-2 * np.cos(t)])
def test_errors_that_add_up_in_phase(course, turn):
    """Under a pulse at resonance, or if each step turns the spin once."""
    H = qml.dot([0.5, course], [Z(0), X(0)])
    op = qw.evolve_driven(H, [None], 20 * turn, steps=20)
    assert stepping_error(H, op) <= op.stepping_error_estimate


def anneal(end):
    mixer, ring = X(0) + X(1) + X(2), Z(0) @ Z(1) - 0.6 * Z(1) @ Z(2) + 0.3 * Z(0) @ Z(2)
    return qml.dot([lambda _, t: t / end - 1, lambda _, t: t / end], [mixer, ring])


def test_the_estimate_of_a_slow_anneal_is_close():
    op = qw.evolve_driven(anneal(30), [None] * 2, 30, steps=200)
    error = stepping_error(anneal(30), op)
    assert error < op.stepping_error_estimate < 8 * error


@pytest.mark.parametrize("epsilon", [1e-3, 1e-4, 1e-6])
def test_fewer_steps_take_no_more_work_wires(epsilon, monkeypatch):
    def calls():
        return [
            qw.evolve_driven(anneal(10), [None] * 2, 10, epsilon, method=method)
            for method in ("walk", "taylor", "qsp")
        ]

    found, choices = calls(), qw.driven.evolve.time_steps
    monkeypatch.setattr(qw.driven.evolve, "time_steps", lambda *a: iter([next(choices(*a))]))
    cautious = calls()
    assert all(len(a.work_wires) <= len(b.work_wires) for a, b in zip(found, cautious, strict=True))
    assert found[-1].steps < 0.75 * cautious[-1].steps
