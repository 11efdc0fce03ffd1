r"""
Anneal with a time-dependent H
==============================

Turn a transverse field slowly into an Ising ring, and train the way in which it turns.

The state starts as the ground state of the field, and evolves under

.. math:: H(t) = (1 - p(t))\, H_\text{mixer} + p(t)\, H_\text{problem},

where the progress :math:`p` rises from 0 to 1. The slower it rises, the more of the state ends in
the ground state of the ring, whose couplings and fields are random. ``qw.evolve_driven`` takes such
an H in the form of ``qml.pulse``: each coefficient is a function of parameters and the time.
"""

import matplotlib.pyplot as plt
import numpy as np
import pennylane as qml

import pl_qwcorr as qw

sites = 6
couplings, fields = np.random.default_rng(1).uniform(-1, 1, (2, sites))
mixer = qml.dot([-1.0] * sites, [qml.X(i) for i in range(sites)])
bonds = [qml.Z(i) @ qml.Z((i + 1) % sites) for i in range(sites)]
problem = qml.dot([*couplings, *fields], bonds + [qml.Z(i) for i in range(sites)])
energies = problem.sparse_matrix(range(sites)).diagonal().real


def progress(bend, t, duration):
    """From 0 to 1: a straight line, plus two waves with the amplitudes in ``bend``."""
    s = t / duration
    return s + bend[0] * np.sin(np.pi * s) + bend[1] * np.sin(2 * np.pi * s)


def anneal(duration, bend):
    rising = lambda p, t: progress(p, t, duration)  # noqa: E731
    H = qml.dot([lambda p, t: 1 - rising(p, t), rising], [mixer, problem])
    return qw.evolve_driven(H, [bend, bend], duration, epsilon=1e-2)


@qml.qnode(qml.device("qwcorr.qubit", wires=sites))
def probabilities(duration, bend):
    for wire in range(sites):
        qml.Hadamard(wire)
    anneal(duration, bend)
    return qml.probs()


def ground(duration, bend):
    return probabilities(duration, bend)[np.argmin(energies)]


# %%
# The duration is cut into steps, each made of evolutions under a constant H. So the error has two
# parts: that of those evolutions, which is a strict bound, and that of the stepping, which is an
# estimate. The operation reports both before anything runs. It also lists its *work wires*, the
# extra qubits that it needs.

op = anneal(8.0, np.zeros(2))
print(f"{op.steps} steps on {len(op.work_wires)} work wires")
print(f"evolutions: at most {op.evolution_error:.1e}")
print(f"time stepping: about {op.stepping_error_estimate:.1e} or less")

# %%
# The result is differentiable in the parameters of the progress. Two steps of gradient ascent bend
# it away from the straight line.

bend = np.zeros(2)
for _ in range(2):
    bend = bend + 0.02 * qml.grad(lambda b: ground(8.0, b), argnums=0)(bend)
    print(f"bend {bend.round(2)}: ground state with probability {ground(8.0, bend):.3f}")

# %%
# Now try both the straight and the bent progress at other durations.

durations = [0.5, 1.0, 2.0, 4.0, 8.0, 16.0]
for value, label in ((np.zeros(2), "linear"), (bend, "bent, trained at duration 8")):
    plt.semilogx(durations, [ground(T, value) for T in durations], "o-", label=label)
plt.gca().set(xlabel="duration", ylabel="probability of the ground state", ylim=(0, 1))
plt.legend()
plt.savefig("anneal.png")
plt.show()
