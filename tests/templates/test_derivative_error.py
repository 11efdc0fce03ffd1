"""The bound of docs/gradients.md on the error of a derivative, in the spectral norm."""

import numpy as np
import pennylane as qml
import pytest
from scipy.linalg import expm_frechet

import pl_qwcorr as qw

X, Y, Z = qml.X, qml.Y, qml.Z
SUMS = {  # each of 1-norm 1; commuting terms put an eigenvalue at alpha, the worst case
    "generic": ([0.5, -0.3, 0.2], [Z(0) @ Z(1), X(0), Y(1)]),
    "commuting": ([0.5, -0.3, 0.2], [Z(0) @ Z(1), X(0) @ X(1), Y(0) @ Y(1)]),
}


def slopes(x, ops, epsilon, options):
    """The plan, and the derivative of its block in each coefficient and in the time."""
    torch = pytest.importorskip("torch")
    forward, plans = torch.autograd.forward_ad, []

    @qml.qnode(qml.device("qwcorr.qubit", wires=4))
    def choi_state(x):
        for wire in 0, 1:
            qml.Hadamard(wire), qml.CNOT([wire, wire + 2])
        plans.append(qw.evolve(qml.Hamiltonian(x[:-1], ops), x[-1], epsilon, **options).plan)
        return qml.state(), qml.expval(plans[-1].success())

    found = []
    for direction in torch.eye(len(x), dtype=torch.float64):
        with forward.dual_level():
            state, success = choi_state(forward.make_dual(torch.tensor(x), direction))
            block = 2 * success**0.5 * state.reshape(4, 4)  # which undoes the conditioning
            found.append(forward.unpack_dual(block).tangent.numpy())
    return plans[-1], found


def errors_and_bounds(name, time, epsilon, options):
    """For each coefficient, and then for the time."""
    values, ops = SUMS[name]
    matrices = [qml.matrix(op, [0, 1]) for op in ops]
    H = np.tensordot(values, matrices, 1)
    plan, found = slopes(np.r_[values, time], ops, epsilon, options)
    directions = [time * matrix for matrix in matrices] + [H]
    errors = [
        np.linalg.norm(slope - expm_frechet(-1j * time * H, -1j * direction)[1], 2)
        for slope, direction in zip(found, directions, strict=True)
    ]
    degree = max(plan.queries, 1.5 * abs(plan.tau) + 30)
    share = np.linalg.norm(H, 2) / plan.alpha
    factor = degree / max(1 / degree, np.sqrt(max(0, 1 - share**2)))
    in_time = factor / plan.time if "bounds" in options else plan.alpha
    bounds = [2 * factor / plan.alpha + time] * len(ops) + [in_time]
    return np.array(errors), plan.error * np.array(bounds)


@pytest.mark.slow
@pytest.mark.parametrize("time, epsilon", [(0.3, 1e-4), (5.0, 1e-10), (100.0, 1e-7)])
@pytest.mark.parametrize("padded", [False, True])
@pytest.mark.parametrize("method", ["walk", "taylor", "qsp"])
@pytest.mark.parametrize("name", SUMS)
def test_derivatives_are_within_their_bound(name, method, padded, time, epsilon):
    options = {"method": method} | ({"bounds": [0.5, 0.3, 0.2]} if padded else {})
    errors, bounds = errors_and_bounds(name, time, epsilon, options)
    assert (errors <= 25 * epsilon * np.array([max(1, time)] * 3 + [1])).all()
    if method != "qsp" and not padded:  # the time is in the weights, where no bound is proved
        errors, bounds = errors[:-1], bounds[:-1]
    assert (errors <= bounds).all()
