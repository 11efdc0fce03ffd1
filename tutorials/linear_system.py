r"""
Solve a linear system
=====================

Prepare the solution of :math:`A x = b` as a quantum state, and make that succeed almost every time.

The solution is :math:`A^{-1} b`, so the circuit applies the function :math:`1/E` to the matrix
:math:`A`. That function has a pole at 0, but this :math:`A` is positive definite. With
``spectrum=`` we say where its eigenvalues lie, and the function is fitted only there.
"""

import matplotlib.pyplot as plt
import numpy as np
import pennylane as qml

import pl_qwcorr as qw

A = 2 * np.eye(4) + np.eye(4, k=1) + np.eye(4, k=-1)
b = np.array([1.0, 0.0, 0.0, 0.0])  # the state in which both wires are 0
epsilon = 1e-2

inverse = qw.matrix_function(
    qml.pauli_decompose(A), lambda E: 1 / E, epsilon, spectrum=(0.38, 3.62)
)
print(inverse)

# %%
# The circuit applies :math:`A^{-1}` divided by ``inverse.scale``, its subnormalisation. It does so
# only in the runs in which its extra qubits, the *work wires*, all end in 0. Those runs are its
# *successes*. ``qwcorr.qubit`` returns the state on success. The probability of success gives the
# length of the solution.


@qml.qnode(qml.device("qwcorr.qubit", wires=2))
def solve():
    qml.apply(inverse)
    return qml.state(), qml.expval(inverse.success())


state, success = solve()
solution, exact = inverse.scale * np.sqrt(success) * state.real, np.linalg.solve(A, b)
print(f"solution {solution.round(3)}, exact {exact.round(3)}, success {success:.3f}")
assert np.linalg.norm(solution - exact) <= epsilon

# %%
# Most runs fail. *Amplitude amplification* cures that. Each round negates the successful states,
# undoes the circuit, negates the initial state, and applies the circuit again. If one run succeeds
# with probability :math:`\sin^2\theta`, then :math:`k` rounds succeed with probability
# :math:`\sin^2 (2k + 1)\theta`. These rounds need the work wires, so they run as gates.

work = inverse.work_wires
negate_successes = qml.FlipSign([0] * len(work), work)


@qml.qnode(qml.device("lightning.qubit", wires=inverse.wires))
def amplified(rounds):
    qml.apply(inverse)
    if rounds:
        qml.AmplitudeAmplification(inverse, negate_successes, iters=rounds)
    return qml.probs(inverse.wires), qml.expval(inverse.success())


results = [amplified(rounds) for rounds in range(4)]
successes = [value for _, value in results]
print("success after 0 to 3 rounds:", np.round(successes, 3))

# %%
# Amplification does not change the state on success. ``qw.postselect`` keeps the successful runs.

kept = qw.postselect(inverse, results[-1][0])
assert successes[-1] > 0.9 and np.allclose(kept, np.abs(state) ** 2)

figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3), layout="constrained")
left.bar(range(4), exact, color="lightgray", label="np.linalg.solve")
left.plot(solution, "o", label="circuit")
left.set(xlabel="entry", ylabel="solution", xticks=range(4))
left.legend()
rounds = np.linspace(0, 3, 100)
right.plot(rounds, np.sin((2 * rounds + 1) * np.arcsin(np.sqrt(success))) ** 2, color="lightgray")
right.plot(successes, "o")
right.set(xlabel="rounds of amplification", ylabel="probability of success", xticks=range(4))
plt.savefig("linear_system.png")
