# %% [markdown]
# # Training a correction
#
# Two short segments leave an error of a few per cent. A correction that starts as the identity
# learns to remove it, through a QNode of real gates.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pennylane as qml

import pl_qwcorr as qw

# A diagonal H with eigenvalues across [-alpha, alpha], so that one state probes the spectrum.
H = qml.dot([0.6, 0.3, 0.1], [qml.Z(0), qml.Z(1), qml.Z(2)])
plan = qw.plan(H, time=2.0, segments=(2,), cutoffs=(2, 4), work_wires=range(4, 14))
v, analytic = plan.weights


@qml.qnode(qml.device("lightning.qubit"), diff_method="adjoint")
def overlap(a):
    """Re <exact|circuit>, by a Hadamard test in which wire 3 chooses between the two."""
    for wire in range(4):
        qml.Hadamard(wire)
    qml.ctrl(qw.Evolution(plan, weights=(v, a)), 3)
    for coefficient, word in zip(*H.terms(), strict=True):
        qml.CRZ(-2 * coefficient * plan.time, [3, word.wires[0]])
    return qml.expval(qml.X(3))


# %% [markdown]
# `plan.project` keeps s within its limit after each step.

# %%
a = qml.numpy.array(np.eye(5)[0])
optimizer = qml.AdamOptimizer(0.004, beta1=0.7)
for step in range(41):
    stepped, cost = optimizer.step_and_cost(lambda a: 1 - overlap(a), a)
    if step % 10 == 0:
        print(
            f"step {step:2}: cost {cost:.2e}, certified error {plan.with_weights((v, a)).error:.2e}"
        )
    _, a = plan.project((v, stepped))

# %% [markdown]
# The weights come close to the paper's but need not equal them: the cost sees only the eigenvalues
# of this H, while the certified error covers every H of the same alpha.

# %%
print(qw.compare_weights(plan, (v, a)))

# %% [markdown]
# `qw.tune` trains the segments too, on the scalar model with exact derivatives.

# %%
tuned = qw.tune(plan)
comparison = qw.compare_weights(tuned)
print(f"\n{comparison.summary}\n\nThe same {tuned.queries} queries, and an error")
print(f"{plan.error / tuned.error:,.0f} times smaller than with the analytic weights.")
comparison.plot().savefig("training.png")
plt.show()
