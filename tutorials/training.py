r"""
Train the weights and compare them with the paper's
===================================================

Train the correction weights :math:`a_m` through a QNode on ``lightning.qubit``, and compare them
with the analytic weights of Berry and Novo (arXiv:1606.03443). Then train the segment weights
:math:`v_m` too, which gains far more. The script runs for about a minute.

The circuit is like that of :doc:`compose_by_hand`, which explains its parts. Two *segments* each
evolve roughly for half the time, and a *correction* then cancels their error. Each is a linear
combination of powers of one unitary, the walk step :math:`U`. A segment has the weights
:math:`v_0, \dots, v_2`, and the correction has :math:`a_0, \dots, a_8`. The weights of the negative
powers follow by symmetry. Weights only set rotation angles, so training adds no gates.
"""

import matplotlib.pyplot as plt
import numpy as np
import pennylane as qml
from scipy.linalg import expm
from scipy.optimize import minimize

import pl_qwcorr as qw

# %%
# The circuit and its cost
# ------------------------
#
# The weights depend on H only through :math:`\tau = \alpha t`, where :math:`\alpha` is the sum of
# the absolute values of H's Pauli coefficients. ``qw.schedule`` gives the analytic weights.

tau = 2.0
v_analytic, a_analytic = qw.schedule(tau, segments=(2,), cutoffs=(2, 8)).weights


def evolution(H, v, a):
    """Two segments and a correction, inside oblivious amplitude amplification (OAA)."""
    chain = qw.Chain(qw.Segment(v, H), 2, then=qw.Correction(a, H))
    # Both Hamiltonians below have alpha = 1, so the time is tau.
    return qw.Walk(qw.OAA(chain, chain.flag_wires), time=tau)


# %%
# A QNode sees only the eigenvalues of its own H, so weights trained on one H may fail on another.
# We therefore train on ``qw.Probe``, a diagonal H whose eigenvalues are spread over [-1, 1]. Its
# *residuals* are expectation values that are all 0 for the exact evolution. The cost is the sum of
# their squares. Four wires give 16 eigenvalues, which keeps this script quick. That is enough here,
# but twice as many eigenvalues as weights is the safe choice.

probe = qw.Probe(wires=4)


@qml.qnode(qml.device("lightning.qubit"), diff_method="adjoint")
def residuals(v, a):
    probe.prepare_state()
    return probe.residuals(evolution(probe, v, a))


def cost(a):
    return qml.math.sum(qml.math.stack(residuals(v_analytic, a)) ** 2)


# %%
# Train the :math:`a_m` alone
# ---------------------------
#
# We start from the analytic :math:`a_m`, and give PennyLane's gradient to SciPy's BFGS optimizer.
# The cost starts near :math:`10^{-9}`, so we switch off the optimizer's test for a small gradient.
#
# We judge each result by its *certified error*. That is an upper bound on the distance from
# :math:`e^{-iHt}`, which holds for every state and every H with this :math:`\tau`.

gradient = qml.grad(cost, argnums=0)


def cost_and_gradient(a):
    slope = gradient(a)
    return gradient.forward, slope  # computing the gradient also gave the cost


options = {"maxiter": 25, "gtol": 0}
a_trained = minimize(cost_and_gradient, a_analytic, jac=True, method="BFGS", options=options).x

analytic = evolution(probe, v_analytic, a_analytic)
trained_a = evolution(probe, v_analytic, a_trained)
print(f"certified error with the analytic a_m: {analytic.error():.1e}")
print(f"certified error with the trained a_m:  {trained_a.error():.1e}\n")
print(" m     analytic      trained")
for m, (before, after) in enumerate(zip(a_analytic, a_trained, strict=True)):
    print(f"{m:2} {before:12.6f} {after:12.6f}")
assert trained_a.error() < analytic.error() / 5

# %%
# The error falls about tenfold. The analytic :math:`a_m` are a truncated Fourier series, which
# treats errors in modulus and in phase alike. But the final OAA repairs a small error in modulus.
# So the trained weights give up some accuracy in the modulus, and get a more accurate phase.
#
# Train the :math:`v_m` too
# -------------------------
#
# With both groups of weights free, the minimum lies at the end of a long, narrow, curved valley.
# BFGS and Adam make almost no progress along it. ``qw.train`` is made for this problem. It fits a
# model to the results of the same QNode, and minimises that model from several starting points.

trained_both = qw.train(analytic, lambda weights: residuals(*weights))
assert trained_both.error() < trained_a.error() / 100

results = {"analytic": analytic, "trained a_m": trained_a, "trained a_m and v_m": trained_both}
print(f"\n{'weights':20} {'queries':>8} {'error':>8} {'gain':>8} {'without correction':>19}")
for name, walk in results.items():
    uncorrected = qw.Walk(qw.Chain(qw.Segment(walk.weights[0], probe), 2), time=tau)
    gain = analytic.error() / walk.error()
    print(f"{name:20} {walk.queries:8} {walk.error():8.1e} {gain:8.2g} {uncorrected.error():19.1e}")

# %%
# Compare the weights and their errors
# ------------------------------------
#
# The circuit multiplies an eigenstate of :math:`H / \alpha` with eigenvalue :math:`x` by a number
# :math:`F(x)`, its *response*. The exact evolution multiplies it by :math:`e^{-i \tau x}`. We draw
# the :math:`a_m` on a logarithmic scale, because training them alone moves them very little.

figure, (left, middle, right) = plt.subplots(1, 3, figsize=(12, 3.9), layout="constrained")
x = np.linspace(-1, 1, 801)
for place, (name, walk) in enumerate(results.items()):
    v, a = walk.weights
    label = name.replace("a_m", "$a_m$").replace("v_m", "$v_m$")
    left.bar(np.arange(len(v)) + 0.27 * (place - 1), v, 0.27)
    middle.bar(np.arange(len(a)) + 0.27 * (place - 1), a, 0.27)
    error = np.abs(walk.response(x) - np.exp(-1j * tau * x))
    right.semilogy(x, error, label=f"{label}: certified error {walk.error():.1e}")
left.set(title="Segment weights", xlabel="$m$", ylabel="$v_m$", xticks=range(len(v)))
middle.set(title="Correction weights", xlabel="$m$", ylabel="$a_m$", xticks=range(len(a)))
middle.set_yscale("symlog", linthresh=1e-5)
right.set(title="Error", xlabel=r"eigenvalue $x$ of $H / \alpha$")
right.set(ylabel=r"$|F(x) - e^{-i \tau x}|$", ylim=(trained_both.error() / 100, None))
figure.legend(loc="outside lower center", ncols=3, frameon=False)
figure.savefig("training.png")

# %%
# Why both together gain so much more
# -----------------------------------
#
# A perfect correction would apply the exact evolution divided by what the segments applied. That
# ratio is an infinite series in :math:`U`, and our correction stops at :math:`U^8`. The error comes
# from the higher powers, which the :math:`a_m` can only partly make up for.
#
# The :math:`v_m` decide what the ratio is. The analytic :math:`v_m` make each segment accurate on
# its own. The trained :math:`v_m` instead leave an error that a short series can cancel almost
# exactly. The last column of the table above shows this: without their correction, the trained
# segments are much *worse* than the analytic ones. They evolve for only part of the time, and the
# correction has taken over the rest. Neither group of weights can make that change alone.
#
# Use the weights on another H
# ----------------------------
#
# The weights serve every H with the same :math:`\tau`. Here they run on an H that training never
# saw, and we compare the final state with SciPy's matrix exponential.

H = qml.dot([0.6, 0.4], [qml.Z(0) @ qml.Z(1), qml.X(0)])
exact = expm(-1j * tau * qml.matrix(H))[:, 0]


def final_state(walk):
    qml.apply(walk)
    return qml.state()


print()
for name, result in results.items():
    walk = evolution(H, *result.weights)
    state = qml.QNode(final_state, qml.device("lightning.qubit", wires=walk.wires))(walk)
    error = np.linalg.norm(state.reshape(4, -1)[:, 0] - exact)  # the part with every work wire 0
    print(f"{name:20} measured error {error:.1e}, certified {walk.error():.1e}")
    assert error <= walk.error() + 1e-13  # the bound leaves out the simulator's rounding
plt.show()
