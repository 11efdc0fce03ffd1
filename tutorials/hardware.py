"""
Run a trained walk under hardware noise
=======================================

Train the smallest corrected walk on a simulator, and see whether the gain survives noise.

We use two models of noise: a machine on which any two qubits can interact, with an error of 0.1%
on each CNOT, and ``FakeMarrakesh``, a snapshot of an IBM processor. Both are local simulations, so
no real device is used. This tutorial needs the ``hardware`` extra.

A product formula is far smaller at this size: on one qubit it needs no CNOT at all. The purpose
here is to try the corrected walk itself.
"""

import matplotlib.pyplot as plt
import numpy as np
import pennylane as qml
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, depolarizing_error
from qiskit_ibm_runtime.fake_provider import FakeMarrakesh
from scipy.linalg import expm

import pl_qwcorr as qw

# %%
# Plan a small circuit
# --------------------
#
# Most of the noise comes from two-qubit gates, so we ask for ``minimize="cnot"``. We also ask for
# the shortest corrected walk. It has one *segment*, which evolves roughly, and one *correction* of
# that segment's error. Both are linear combinations of powers of a walk step, and the *cutoffs* are
# their highest powers.
#
# One qubit is the system. The others are *work wires*, which start in 0 and end in 0 if all goes
# well. Hardware plugins need integer labels for them.

H = 0.6 * qml.X(0) + 0.4 * qml.Z(0)
plan = qw.plan(H, 1.0, segments=(1,), cutoffs=(1, 2), minimize="cnot", work_wires=range(1, 7))
wires = plan.wires + plan.work_wires
print(f"{plan.resources().two_qubit} CNOTs on {len(wires)} wires")

exact_state = expm(-1j * plan.time * qml.matrix(H))[:, 0]
exact = abs(exact_state[1]) ** 2
print(f"exact: P(1) = {exact:.3f}")

# %%
# Train on the simulator
# ----------------------
#
# The coefficients of the linear combinations are the circuit's *weights*. So short a circuit is
# inaccurate with those of Berry and Novo's paper, which we call *analytic*. We train the weights
# without noise, until the circuit takes 0 to the exact state. Training changes only the angles of
# rotations, so it adds no gate.


@qml.qnode(qml.device("lightning.qubit", wires=len(wires)))
def final_state(weights):
    qw.Evolution(plan, weights)
    return qml.state()


def residuals(weights):
    difference = final_state(weights).reshape(2, -1)[:, 0] - exact_state  # work wires in 0
    return np.concatenate([difference.real, difference.imag])


trained = qw.train(plan, residuals, steps=20)
weight_sets = {"analytic": plan.weights, "trained": trained.weights}

# %%
# Run under noise
# ---------------
#
# Qiskit compiles the circuit for each backend. On ``FakeMarrakesh`` only neighbouring qubits
# interact, so the compiler has to add two-qubit gates that move the qubits around.

cnot_noise = NoiseModel(basis_gates=["cx", "u"])
cnot_noise.add_all_qubit_quantum_error(depolarizing_error(1e-3, 2), "cx")
backends = {
    "no noise": AerSimulator(),
    "0.1% error per CNOT": AerSimulator(noise_model=cnot_noise),
    "FakeMarrakesh": AerSimulator.from_backend(FakeMarrakesh()),
}
shots = 100_000


def circuit(weights):
    qw.Evolution(plan, weights)
    return qml.counts(wires=wires)


# %%
# ``qw.postselect`` keeps the shots whose work wires all read 0, which discards many of the errors.
# A probability :math:`p` estimated from :math:`n` kept shots has the standard error
# :math:`\sqrt{p(1 - p)/n}`.

estimates = {label: [] for label in weight_sets}
errors = {label: [] for label in weight_sets}
for name, backend in backends.items():
    backend.set_options(method="density_matrix", seed_simulator=0)
    device = qml.device(
        "qiskit.remote", wires=len(wires), backend=backend, optimization_level=3, seed_transpiler=0
    )
    for label, weights in weight_sets.items():
        kept = qw.postselect(plan, qml.QNode(circuit, device, shots=shots)(weights))
        n = sum(kept.values())
        p = kept.get("1", 0) / n
        error = np.sqrt(p * (1 - p) / n)
        estimates[label].append(p)
        errors[label].append(error)
        print(f"{name}, {label}: kept {n / shots:.0%} of the shots, P(1) = {p:.3f} +- {error:.3f}")

# %%
# The bars are two standard errors. Without noise, the trained weights give the exact answer and the
# analytic ones do not. Noise that postselection misses pulls both results towards 1/2, and more
# shots would not remove that bias. The trained weights stay the closer of the two in both models.

plt.figure(figsize=(6, 4), layout="constrained")
positions = np.arange(len(backends))
for label, offset, marker in ("analytic", -0.06, "s"), ("trained", 0.06, "o"):
    bars = 2 * np.array(errors[label])
    plt.errorbar(
        positions + offset, estimates[label], bars, fmt=marker, capsize=5, label=f"{label} weights"
    )
plt.axhline(exact, color="grey", linestyle="--", label="exact")
plt.xticks(positions, list(backends))
plt.gca().set(ylabel="probability of 1 in the kept shots", xlim=(-0.5, 2.5))
plt.legend(loc="upper left")
plt.savefig("hardware.png")
plt.show()
