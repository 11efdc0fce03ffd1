r"""
Filter a molecule's ground state
================================

Apply a step function of H to the Hartree-Fock state, and train a shorter circuit that does as well.

The molecule is hydrogen, stretched to 3 bohr, where Hartree-Fock is a poor guess. A *filter* is a
function of H that is 1 at low energies and 0 at high ones. It leaves the ground state alone and
removes the rest.
"""

import matplotlib.pyplot as plt
import numpy as np
import pennylane as qml
from scipy.special import erfc

import pl_qwcorr as qw

molecule = qml.qchem.Molecule(["H", "H"], np.array([[0, 0, 0], [0, 0, 3.0]]))
H, qubits = qml.qchem.molecular_hamiltonian(molecule)
wires, hartree_fock = range(qubits), qml.qchem.hf_state(2, qubits)
energies, states = np.linalg.eigh(qml.matrix(H, wires))  # only to check the results
device = qml.device("qwcorr.qubit", wires=wires)


@qml.qnode(device)
def measure(walk):
    qml.BasisState(hartree_fock, wires)
    qml.apply(walk)
    return qml.state(), qml.expval(walk.success())


def report(name, walk):
    state, success = measure(walk)
    missing = np.sum(np.abs(states[:, 1:].conj().T @ state) ** 2)
    print(f"{name}: {walk.queries} queries, success {success:.2f}, {missing:.0e} not ground state")
    return missing


# %%
# The ground state lies below the Hartree-Fock energy of -0.885 hartree, so the step goes a little
# above that. It has to be smooth: the sharper it is, the more walk steps, or *queries*, it takes.
# The circuit is *heralded*: a run succeeds only if its extra qubits, the *work wires*, end in 0.


def step(E):
    return erfc((E + 0.7) / 0.15) / 2


fitted = qw.matrix_function(H, step, epsilon=1e-3, wires=wires)
exact = (states * step(energies)) @ states.conj().T
assert np.linalg.norm(fitted.block() - exact, 2) <= fitted.error() <= 1e-3
left_over = report("fitted", fitted)

# %%
# That filter is right at every energy, but our state holds only two. The circuit is a linear
# combination of walk steps, whose complex coefficients are its *weights*. So we start from a rough
# fit, and train its weights for the lowest energy on success. A small penalty for failure keeps
# success likely. The cost needs no knowledge of the answer.

rough = qw.matrix_function(H, step, epsilon=0.2, wires=wires)
report("rough", rough)


@qml.qnode(device)
def energy_and_success(weights):
    qml.BasisState(hartree_fock, wires)
    rough.with_weights(weights)
    return qml.expval(rough.success() @ H), qml.expval(rough.success())


def cost(weights):
    weighted_energy, success = energy_and_success(weights)
    return weighted_energy / success - 1e-4 * success


trained = qw.train(rough, cost, steps=40)
assert report("trained", trained) < left_over and trained.queries < fitted.queries / 3

# %%
# The trained filter is no step at all. It has put a zero on the one excited state that matters.

encoding, x = fitted.encoding, np.linspace(-1, 1, 400)
for name, walk in {"fitted": fitted, "trained": trained}.items():
    size = np.abs(walk.response(x)) / walk.scale
    plt.plot(encoding.shift + encoding.alpha * x, size, label=f"{name}, {walk.queries} queries")
index = int("".join(map(str, hartree_fock)), 2)
plt.vlines(energies, 0, np.abs(states[index]), "k", label="Hartree-Fock amplitudes")
plt.xlabel("energy (hartree)")
plt.ylabel("amplitude that passes")
plt.legend()
plt.savefig("ground_state.png")
plt.show()
