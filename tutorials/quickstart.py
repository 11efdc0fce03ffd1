# %% [markdown]
# # Quickstart: evolve the hydrogen molecule gate by gate
#
# A plan fixes the circuit and certifies its error before any gate is built.

# %%
import numpy as np
import pennylane as qml
from scipy.linalg import expm

import pl_qwcorr as qw

molecule = qml.qchem.Molecule(["H", "H"], np.array([[0.0, 0.0, 0.0], [0.0, 0.0, 1.4]]))
H, qubits = qml.qchem.molecular_hamiltonian(molecule)

plan = qw.plan(H, time=1.0, epsilon=1e-8, wires=range(qubits))
print(plan)

# %% [markdown]
# Run it from the Hartree-Fock state. `qw.evolve(H, 1.0, 1e-8)` plans and applies in one line.


# %%
@qml.qnode(qml.device("lightning.qubit", wires=plan.wires + plan.work_wires))
def circuit():
    qml.BasisState([1, 1, 0, 0], plan.wires)
    qw.Evolution(plan)
    return qml.state()


evolved = circuit().reshape(2**qubits, -1)[:, 0]  # the part with every work wire 0
exact = expm(-1j * plan.time * qml.matrix(H, plan.wires))[:, 0b1100]
measured = np.linalg.norm(evolved - exact)
print(f"\nmeasured error {measured:.2e}, certified error {plan.error:.2e}")
assert measured <= plan.error
