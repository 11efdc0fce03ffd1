# %% [markdown]
# # A 20-qubit quench on qwcorr.qubit
#
# A domain wall melts in a Heisenberg chain. The device applies the algorithm's exact success
# block to the 20 system wires, so the work wires cost nothing.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pennylane as qml

import pl_qwcorr as qw

sites, step, steps = 20, 0.4, 10
plan = qw.plan(qml.spin.heisenberg("chain", [sites]), time=step, epsilon=1e-8)
print(plan)


@qml.qnode(qml.device("qwcorr.qubit", wires=sites))
def advance(state):
    qml.StatePrep(state, range(sites))
    qw.Evolution(plan)
    return qml.state()


def magnetisation(state):
    probabilities = np.abs(state) ** 2
    return [probabilities.reshape(2**i, 2, -1).sum(axis=(0, 2)) @ [1, -1] for i in range(sites)]


state = np.zeros(2**sites)
state[2 ** (sites // 2) - 1] = 1  # up on the left, down on the right
history = [magnetisation(state)]
for _ in range(steps):
    state = advance(state)
    history.append(magnetisation(state))
print(f"\nerror of the final state: at most {steps * plan.error:.1e}")

# %%
plt.pcolormesh(range(sites), step * np.arange(steps + 1), history, cmap="RdBu_r")
plt.colorbar(label=r"$\langle Z \rangle$")
plt.gca().set(xlabel="site", ylabel="time", xticks=range(0, sites, 2))
plt.savefig("spin_quench.png")
plt.show()
