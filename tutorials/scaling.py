# %% [markdown]
# # Queries against time and precision
#
# Without a correction the cost is a product: more digits make every segment longer. With one it
# is a sum: more digits only lengthen the correction, so the curves on the right are nearly flat.

# %%
import matplotlib.pyplot as plt
import numpy as np

import pl_qwcorr as qw

METHODS = {
    "walk, rounds=0": {"rounds": 0},
    "walk, rounds=1": {},
    "walk, rounds=2": {"rounds": 2},
    'amplify="correction"': {"amplify": "correction"},
    "the same, oaa_steps=2": {"amplify": "correction", "oaa_steps": 2},
    'amplify="none" (expected)': {"amplify": "none"},
    "taylor, rounds=0": {"method": "taylor", "rounds": 0},
    "taylor, rounds=1": {"method": "taylor"},
    "qsp": {"method": "qsp"},
}


def cost(tau, epsilon, options):
    schedule = qw.schedule(tau, epsilon, **options)
    return schedule.queries / schedule.success_probability


taus, digits = 10.0 ** np.arange(0, 9), np.arange(2, 13, 2)
figure, (left, right) = plt.subplots(1, 2, figsize=(12, 4.5), layout="constrained")
for name, options in METHODS.items():
    left.loglog(taus, [cost(tau, 1e-6, options) / tau for tau in taus], "o-", label=name)
    right.plot(digits, [cost(100, 10.0**-d, options) for d in digits], "o-")
left.set(xlabel=r"$\tau$", ylabel=r"queries / $\tau$", title=r"$\epsilon = 10^{-6}$")
right.set(xlabel=r"$\log_{10}(1 / \epsilon)$", ylabel="queries", title=r"$\tau = 100$")
figure.legend(loc="outside right center")
figure.savefig("scaling.png")
plt.show()

# %% [markdown]
# Signal processing wins everywhere. Among the others, one round overtakes none at high precision,
# two rounds overtake one only at very long times, and from tau = 10 the cheaper endings beat
# all three.

# %%
print(f"{'queries at tau = 100':<28}{'1e-2':>8}{'1e-12':>8}")
for name, options in METHODS.items():
    print(f"{name:<28}{cost(100, 1e-2, options):8.0f}{cost(100, 1e-12, options):8.0f}")
