"""Drives beside QuTiP, QuSpin and qml.evolve at equal real error, for docs/drives.md.

Run as ``OMP_NUM_THREADS=1 python tests/benchmarks/drive.py [model ...]``. Times are CPU seconds,
the best of five. An error is that of the final state against solve_ivp.
Each peer gets the loosest tolerance at which it is as accurate as we are, and the quickest of its
solvers. All sides start from a ready H, and our caches are emptied before each run.

``gradients`` in place of a model times a value and its gradient for several numbers of steps.
"""

import sys
import time
from functools import partial

import numpy as np
import pennylane as qml
from scipy.integrate import solve_ivp
from speed import clear_caches, neel_state

import pl_qwcorr as qw

X, Y, Z = qml.X, qml.Y, qml.Z


def total(*paulis, sites, weights=1.0):
    """The sum over a ring of these Pauli operators on neighbouring sites."""
    words = [qml.prod(*(P((i + k) % sites) for k, P in enumerate(paulis))) for i in range(sites)]
    return qml.dot(weights * np.ones(sites), words)


def anneal(sites=12):
    couplings = np.random.default_rng(0).uniform(-1, 1, sites)
    parts = total(X, sites=sites, weights=-1.0), total(Z, Z, sites=sites, weights=couplings)
    return [lambda t: 1 - t / 10, lambda t: t / 10], parts, np.full(2**sites, 2 ** (-sites / 2)), 10


def shaken(sites=12):
    """A Heisenberg ring in a staggered field that oscillates."""
    ring = qml.sum(*(total(P, P, sites=sites, weights=0.25) for P in (X, Y, Z)))
    field = total(Z, sites=sites, weights=0.5 * (-1.0) ** np.arange(sites))
    return [lambda t: 1.0, lambda t: np.cos(3 * t)], [ring, field], neel_state(sites), 10


def pulse(sites=12):
    """An Ising ring under a Gaussian pulse whose phase turns."""
    functions = [lambda t, f=f: np.exp(-((t - 2.5) ** 2)) * f(2 * t) for f in (np.cos, np.sin)]
    parts = [total(Z, Z, sites=sites), total(X, sites=sites), total(Y, sites=sites)]
    return [lambda t: 1.0, *functions], parts, np.eye(1, 2**sites)[0], 5


MODELS = {
    "anneal": anneal,
    "anneal8": partial(anneal, 8),
    "shaken": shaken,
    "pulse": pulse,
}


def reference(functions, matrices, start, end):
    def slope(t, state):
        return -1j * sum(f(t) * (m @ state) for f, m in zip(functions, matrices, strict=True))

    return solve_ivp(slope, (0, end), start, "DOP853", [end], rtol=1e-13, atol=1e-15).y[:, -1]


def peers(functions, matrices, start, end):
    """For each solver, a function from a tolerance to the final state."""
    import qutip
    from quspin.operators import hamiltonian

    pairs = list(zip(matrices, functions, strict=True))
    unchecked = {"check_herm": False, "check_symm": False, "check_pcon": False}
    spin = hamiltonian([], [[m, f, ()] for m, f in pairs], dtype=np.complex128, **unchecked)
    tip = qutip.QobjEvo([[qutip.Qobj(m), lambda t, f=f: f(t)] for m, f in pairs])

    def by_quspin(tolerance):
        return spin.evolve(start, 0, end, rtol=tolerance, atol=tolerance / len(start) ** 0.5)

    def by_qutip(method, tolerance):
        options = {"method": method, "rtol": tolerance, "atol": tolerance / len(start) ** 0.5}
        result = qutip.sesolve(tip, qutip.Qobj(start), [0, end], options=options | {"nsteps": 1e6})
        return result.final_state.full().ravel()

    methods = "adams", "dop853", "vern7"
    return {"QuSpin": by_quspin} | {f"QuTiP {m}": partial(by_qutip, m) for m in methods}


def circuit(device, start, evolve):
    @qml.qnode(qml.device(device, wires=len(start).bit_length() - 1))
    def run():
        qml.StatePrep(start, range(len(start).bit_length() - 1))
        evolve()
        return qml.state()

    return run


def timed(function, *arguments):
    clear_caches()
    start = time.process_time()
    function(*arguments)
    return time.process_time() - start


def compare(name):
    functions, parts, start, end = MODELS[name]()
    start, wires = start.astype(complex), range(len(start).bit_length() - 1)
    matrices = [part.sparse_matrix(wires).tocsr() for part in parts]
    H = qml.dot([lambda _, t, f=f: f(t) for f in functions], list(parts))
    exact, params = reference(functions, matrices, start, end), [0.0] * len(parts)
    solvers = peers(functions, matrices, start, end)
    for epsilon in 1e-3, 1e-6:
        evolve = partial(qw.evolve_driven, H, params, end, epsilon)
        ours, op = circuit("qwcorr.qubit", start, evolve), evolve()
        state = ours()
        error = np.linalg.norm(state - exact)
        print(
            f"{name}, epsilon {epsilon:g}: {op.steps} steps, estimate "
            f"{op.stepping_error_estimate:.1e}, error {error:.1e}"
        )
        for label, solve in solvers.items():
            tolerance = 10 * error
            while np.linalg.norm(solve(tolerance) - exact) > error and tolerance > error / 1000:
                tolerance /= 2
            theirs = solve(tolerance)
            own, seconds = np.min(
                [[timed(ours), timed(solve, tolerance)] for _ in range(5)], axis=0
            )
            print(
                f"  {label:<13} {seconds:.3f} s, ours {own:.3f} s, ratio {seconds / own:.2f}; its "
                f"error {np.linalg.norm(theirs - exact):.1e}, from ours "
                f"{np.linalg.norm(theirs - state):.1e}"
            )


def by_pennylane():
    """The anneal by qml.evolve under jax.jit: a first call, which compiles, and a second."""
    import jax

    jax.config.update("jax_enable_x64", True)
    functions, parts, start, end = anneal()
    H = qml.dot([lambda p, t, f=f: p * f(t) for f in functions], list(parts))
    exact = reference(functions, [part.sparse_matrix(range(12)) for part in parts], start + 0j, end)
    for options in {}, {"atol": 1e-11, "rtol": 1e-11}:
        evolve = lambda p, o=options: qml.evolve(H)(p, end, **o)  # noqa: E731
        compiled = jax.jit(lambda p, e=evolve: circuit("default.qubit", start, partial(e, p))())
        run = lambda c=compiled: np.asarray(c(np.ones(2)))  # noqa: E731
        seconds = f"{timed(run):.1f} s, again {timed(run):.1f} s"
        print(f"qml.evolve {options}: {seconds}, error {np.linalg.norm(run() - exact):.1e}")


def driven_ring(sites, steps, cos):
    """<Z> after an Ising ring in an oscillating field, as a function of its amplitude."""
    parts = [total(Z, Z, sites=sites), total(X, sites=sites)]
    H = qml.dot([1.0, lambda p, t: p * cos(3 * t)], parts)

    @qml.qnode(qml.device("qwcorr.qubit"))
    def run(amplitude):
        qw.evolve_driven(H, [amplitude], 3.0, steps=steps)
        return qml.expval(Z(0))

    return run


def gradients(sizes=(2, 6, 10), counts=(50, 150, 500)):
    """The best of three, after a call that lets JAX compile its operations."""
    import jax
    import torch

    jax.config.update("jax_enable_x64", True)
    leaf = partial(torch.tensor, 0.7, dtype=torch.float64, requires_grad=True)
    ways = {
        "value": (np.cos, lambda run: run(0.7)),
        "autograd": (np.cos, lambda run: qml.grad(run)(qml.numpy.array(0.7))),
        "JAX": (jax.numpy.cos, lambda run: jax.grad(run)(0.7)),
        "PyTorch": (torch.cos, lambda run: run(leaf()).backward()),
    }
    for sites in sizes:
        for label, (cos, call) in ways.items():
            runs = [driven_ring(sites, steps, cos) for steps in counts]
            seconds = [min([timed(call, run) for _ in range(4)][1:]) for run in runs]
            figures = ", ".join(
                f"{n} steps {s:.3f} s" for n, s in zip(counts, seconds, strict=True)
            )
            print(f"{sites} wires, {label}: {figures}", flush=True)


if __name__ == "__main__":
    others = {"qml.evolve": by_pennylane, "gradients": gradients}
    for name in sys.argv[1:] or [*MODELS, *others]:
        others[name]() if name in others else compare(name)
