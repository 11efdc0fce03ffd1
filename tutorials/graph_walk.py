# %% [markdown]
# # A continuous-time walk on a graph
#
# The Hamiltonian is the adjacency matrix of a ring, given first as a sparse matrix and then as the
# paper's oracles O_F and O_H.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pennylane as qml
from scipy import sparse
from scipy.special import jv

import pl_qwcorr as qw


def ring_matrix(qubits):
    size = 2**qubits
    return sparse.diags_array([1.0] * 4, offsets=[1, -1, size - 1, 1 - size], shape=(size, size))


def spread(plan, device):
    """The probability of each site, starting from the middle one."""

    @qml.qnode(qml.device(device))
    def circuit():
        qml.X(plan.wires[0])
        qw.Evolution(plan)
        return qml.probs(plan.wires)

    return circuit()


# %% [markdown]
# On 8 sites, both inputs run gate by gate and agree.

# %%
small = [qw.plan(H, 1.0, method="qsp") for H in (ring_matrix(3), qw.RingHopping(3))]
for plan in small:
    print(f"{plan.encoding!r:<36}", spread(plan, "lightning.qubit").round(5))

# %% [markdown]
# On 128 sites the fast device shows the ballistic spread, which is J_d(2t)^2 at distance d.

# %%
distances = np.arange(128) - 64
plt.bar(distances, spread(qw.plan(ring_matrix(7), 20.0), "qwcorr.qubit"), label="corrected walk")
plt.plot(distances, jv(distances, 40.0) ** 2, "k.", markersize=4, label="$J_d(2t)^2$")
plt.gca().set(xlabel="distance d", ylabel="probability")
plt.legend()
plt.savefig("graph_walk.png")
plt.show()

# %% [markdown]
# A matrix costs gates for each entry. The oracles are adders, so 2^30 sites can still be counted.

# %%
print(qw.plan(qw.RingHopping(30), time=20.0).resources())
