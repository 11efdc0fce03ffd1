# %% [markdown]
# # A hardware plugin, with shots
#
# The smallest useful circuit runs on Qiskit Aer, and on a fake IBM backend with its coupling map
# and noise. Both are local simulations; no real hardware is involved. This needs the `hardware`
# extra.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pennylane as qml
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from scipy.linalg import expm

import pl_qwcorr as qw

H = qml.Z(0) + qml.X(0)
plan = qw.plan(H, time=0.5, epsilon=0.02, method="qsp", work_wires=[1, 2])
print(plan.resources())
shots = 4000


def circuit():
    qw.Evolution(plan)
    return qml.counts(wires=plan.wires + plan.work_wires)


devices = {
    "Aer": qml.device("qiskit.aer", wires=3),
    "fake Manila": qml.device("qiskit.remote", wires=3, backend=FakeManilaV2()),
}

# %% [markdown]
# `qw.postselect` keeps the shots whose work wires are all 0. With noise that also discards some of
# the errors.

# %%
results = {"exact": abs(expm(-1j * plan.time * qml.matrix(H))[1, 0]) ** 2}
for name, device in devices.items():
    kept = qw.postselect(plan, qml.QNode(circuit, device, shots=shots)())
    results[name] = kept.get("1", 0) / sum(kept.values())
    print(f"{name}: kept {sum(kept.values()) / shots:.0%} of the shots")
print({name: float(np.round(value, 3)) for name, value in results.items()})

plt.bar(list(results), list(results.values()))
plt.ylabel("probability of 1, given success")
plt.savefig("hardware.png")
plt.show()
