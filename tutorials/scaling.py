r"""
How the cost grows
==================

Plot the cost against the time and the precision, beside the growth that the paper predicts.

The cost is counted in *queries*, the uses of H by the circuit. It depends on H only through
:math:`\tau = \alpha t`, where :math:`\alpha` is the sum of the absolute values of its Pauli
coefficients. So ``qw.schedule`` can find it from :math:`\tau` and the error :math:`\epsilon` alone.

The algorithm cuts the time into short *segments*. On their own, all of them must grow longer for
each further digit of precision. Berry and Novo (arXiv:1606.03443) keep them rough, and remove their
error with one *correction* at the end. So the cost of the precision is added to that of the time,
and no longer multiplies it. With :math:`L(x) = \log x / \log\log x`, the queries grow as follows.

- Without a correction: :math:`\tau L(\tau / \epsilon)`.
- With one, the default (the paper's Theorem 1): :math:`\tau L(\tau) + \log(1 / \epsilon)`.
- The lower bound for any method: :math:`\tau + L(1 / \epsilon)`. Quantum signal processing (QSP),
  a later method, comes close to it.
"""

import matplotlib.pyplot as plt
import numpy as np

import pl_qwcorr as qw

methods = {
    "no correction": ({"rounds": 0}, qw.lemmas.uncorrected_scaling),
    "one correction": ({"rounds": 1}, qw.lemmas.theorem1_scaling),
    "signal processing": ({"method": "qsp"}, qw.lemmas.lower_bound_scaling),
}


def queries(tau, epsilon, options):
    return qw.schedule(tau, epsilon, **options).queries


# %%
# The dots are the queries of real circuits, and the lines are the formulas. These leave out a
# constant factor, so each is scaled to meet its dot at :math:`\tau = 100` and
# :math:`\epsilon = 10^{-6}`, in both panels.

taus, digits = 10.0 ** np.arange(2, 7), np.arange(2, 13, 2)
epsilons = 10.0**-digits
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
for index, (name, (options, formula)) in enumerate(methods.items()):
    colour = f"C{index}"
    factor = queries(100, 1e-6, options) / formula(100, 1e-6)
    left.plot(taus, [queries(tau, 1e-6, options) / tau for tau in taus], "o", color=colour)
    left.plot(taus, factor * formula(taus, 1e-6) / taus, color=colour, label=name)
    right.plot(digits, [queries(100, epsilon, options) for epsilon in epsilons], "o", color=colour)
    right.plot(digits, factor * formula(100, epsilons), color=colour)
left.set(xscale="log", xlabel=r"$\tau$", ylabel=r"queries / $\tau$")
left.set_title(r"Longer times, at $\epsilon = 10^{-6}$")
right.set(xlabel=r"digits of precision, $\log_{10}(1 / \epsilon)$", ylabel="queries")
right.set_title(r"More digits, at $\tau = 100$")
figure.legend(loc="outside lower center", ncols=3)
figure.savefig("scaling.png")
plt.show()

# %%
# On the right, the correction makes further digits almost free. But it needs amplitude
# amplification, which runs the whole circuit three times, so it pays only at high precision. Signal
# processing is the cheapest throughout.
#
# On the left, the corrected circuits grow faster than their line. The formulas describe the limit
# of very long times, and are only a rough guide to these.
#
# The table adds three variants. ``rounds=2`` corrects twice (the paper's Theorem 2), which pays
# only at very long times. ``amplify="correction"`` runs only the correction three times.
# ``method="taylor"`` builds its segments from the Taylor series.

variants = [{"rounds": 2}, {"amplify": "correction"}, {"method": "taylor"}]
print(f"{'queries at tau = 100, epsilon =':<32}{'1e-2':>8}{'1e-12':>8}")
for options in [options for options, _ in methods.values()] + variants:
    print(f"{options!s:<32}{queries(100, 1e-2, options):8}{queries(100, 1e-12, options):8}")
