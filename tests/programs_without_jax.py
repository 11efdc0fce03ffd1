"""Programs that do not use JAX, which must run beside any version of it.

Run as ``python tests/programs_without_jax.py VERSION``. It fails unless the JAX that PennyLane has
loaded is newer than VERSION.
"""

import sys
import warnings
from importlib.util import find_spec

import numpy as np
import pennylane as qml
from packaging.version import Version

import pl_qwcorr as qw


def circuit(evolve, device="qwcorr.qubit"):
    @qml.qnode(qml.device(device))
    def run(x):
        evolve(x)
        return qml.expval(qml.Z(0))

    return run


def constant(x):
    qw.evolve(qml.Hamiltonian([x / 2], [qml.X(0)]), 1.0, 1e-7, method="qsp")


def ramp(x):
    qw.evolve_driven((lambda p, t: p * t) * qml.X(0), [x], 1.0, 1e-7)


def pulse(x):
    qw.evolve_driven((lambda _, t: x if t < 0.5 else 0.0) * qml.X(0), [0.0], 1.0, 1e-7)


def run_all():
    """Each circuit gives cos(x)."""
    for run in [*map(circuit, (constant, ramp, pulse)), circuit(constant, "lightning.qubit")]:
        assert abs(run(0.7) - np.cos(0.7)) < 1e-6
        assert abs(qml.grad(run)(qml.numpy.array(0.7)) + np.sin(0.7)) < 1e-5
        if find_spec("torch"):
            import torch

            x = torch.tensor(0.7, dtype=torch.float64, requires_grad=True)
            run(x).backward()
            assert abs(x.grad + np.sin(0.7)) < 1e-5

    plan = qw.plan(qml.X(0) + 0.5 * qml.Z(0), 1.0, 1e-2, rounds=0)
    cost = circuit(lambda weights: qw.Evolution(plan, weights))
    with warnings.catch_warnings(action="ignore"):  # these weights fail often
        trained = qw.train(plan, cost, steps=2)
        assert cost(trained.weights) < cost(plan.weights)


if __name__ == "__main__":
    loaded = sys.modules["jax"].__version__
    assert Version(loaded) > Version(sys.argv[1]), f"JAX {loaded} is loaded"
    run_all()
    print(f"The programs without JAX run beside JAX {loaded}")
