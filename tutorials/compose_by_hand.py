r"""
Build the algorithm by hand
===========================

Put the circuit together from its public templates, and measure what the correction gains.

Algorithm 1 of Berry and Novo (arXiv:1606.03443) has four ideas.

- The *walk step* :math:`U` is a unitary made from :math:`H / \alpha`, where :math:`\alpha` is the
  sum of the absolute values of H's Pauli coefficients. Each use of it is one *query*.
- A *segment* applies :math:`\sum_m v_m U^m`, which is roughly the evolution for a fraction of the
  time. This is a *linear combination of unitaries* (LCU), and its coefficients are its *weights*.
- The *correction* is one longer LCU, :math:`\sum_m a_m U^m`, that removes the error of all the
  segments.
- An LCU is not itself unitary. Its circuit applies the LCU with an amplitude of 1/2 if some extra
  qubits, the *flag wires*, end in 0, and has failed otherwise. *Oblivious amplitude amplification*
  (OAA) runs the circuit forwards, backwards and forwards again. That raises the amplitude from 1/2
  to nearly 1, so success is almost certain.

``qw.schedule`` gives the paper's weights. The *cutoffs* are the highest powers in a segment and in
the correction.
"""

import matplotlib.pyplot as plt
import numpy as np
import pennylane as qml
from scipy.linalg import expm

import pl_qwcorr as qw

H = qml.Z(0) + 0.5 * qml.X(0)
time, segments = 2.0, 3  # one segment covers an alpha * time of up to about 1.1
encoding = qw.PauliEncoding(H)
v, a = qw.schedule(encoding.alpha * time, segments=(segments,), cutoffs=(2, 7)).weights

# %%
# A ``Segment`` has its own OAA inside, and a ``Correction`` does not. ``Chain`` applies them in
# turn on the same flag wires, with a counter that remembers any failure. One ``OAA`` around the
# chain raises the correction's success amplitude from 1/2 to nearly 1. ``Walk`` makes either
# composition a whole evolution.

segment, correction = qw.Segment(v, encoding), qw.Correction(a, encoding)
chain = qw.Chain(segment, segments, then=correction)
walks = {
    "uncorrected": qw.Walk(qw.Chain(segment, segments), time),
    "corrected": qw.Walk(qw.OAA(chain, chain.flag_wires), time),
}


# %%
# Run both gate by gate. The flags, the counter and the walk step's own extra qubit, its *ancilla*,
# are the *work wires*, and the result is the part of the state in which they are all 0.
# ``walk.error()`` is the *certified error*, a bound that holds for every input state.


def circuit(walk):
    qml.apply(walk)
    return qml.state()


exact = expm(-1j * time * qml.matrix(H, encoding.wires))[:, 0]
for name, walk in walks.items():
    state = qml.QNode(circuit, qml.device("lightning.qubit", wires=walk.wires))(walk)
    error = np.linalg.norm(qw.postselect(walk, state) - exact)
    print(f"{name:>12}: {walk.queries} queries, error {error:.1e}, certified {walk.error():.1e}")
    assert error <= walk.error()

# %%
# Here is the circuit that we built, with one line for each register: the system, the ancilla, the
# flags and the counter of repeats. :math:`T` prepares the ancilla for the walk steps. The chain
# runs forwards, backwards and forwards again, and each ``OAA`` box reflects about its success.

figure, _ = qml.draw_mpl(walks["corrected"].outline)()
figure.savefig("compose_by_hand.png", dpi=80)
plt.show()
