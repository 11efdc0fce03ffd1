# %% [markdown]
# # Algorithm 1 from its building blocks
#
# `Evolution` is made of public templates. Here they are put together by hand, and the error is
# measured with and without the correction.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pennylane as qml
from scipy.linalg import expm

import pl_qwcorr as qw

H = qml.Z(0) + 0.5 * qml.X(0)
time, segments = 2.0, 3
encoding = qw.PauliEncoding(H)
v, a = qw.schedule(encoding.alpha * time, segments=(segments,), cutoffs=(2, 7)).weights

# %% [markdown]
# The segments and the correction share their flag wires. `Chain` adds the counter that remembers
# a failure, so that their blocks multiply. A correction's block is halved, which `OAA` undoes.


# %%
def uncorrected():
    qw.WalkPrep(encoding)
    qw.Chain(qw.Segment(v, encoding), segments)
    qml.adjoint(qw.WalkPrep(encoding))
    return qml.state()


def corrected():
    qw.WalkPrep(encoding)
    chain = qw.Chain(qw.Segment(v, encoding), segments, then=qw.Correction(a, encoding))
    qw.OAA(chain, chain.flag_wires)
    qml.adjoint(qw.WalkPrep(encoding))
    return qml.state()


wires = qml.tape.make_qscript(corrected)().wires
exact = expm(-1j * time * qml.matrix(H))[:, 0]
for function in uncorrected, corrected:
    state = qml.QNode(function, qml.device("lightning.qubit", wires=wires))()
    print(
        f"{function.__name__:>12}: error {np.linalg.norm(state.reshape(2, -1)[:, 0] - exact):.1e}"
    )

# %% [markdown]
# Inside one segment: the sum of walk powers three times, with reflections between.

# %%
_, amplified, _ = qw.Segment(v, encoding).decomposition()
figure, _ = qml.drawer.tape_mpl(qml.tape.QuantumScript(amplified.decomposition()))
figure.savefig("compose_by_hand.png", dpi=60)
plt.show()
