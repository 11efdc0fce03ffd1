"""What summing a short series in H's eigenbasis saves, for docs/performance.md.

Run as ``OMP_NUM_THREADS=1 python tests/benchmarks/eigenbasis.py``. Calls with the eigenbasis
alternate with calls on the plain recurrence, in one process. Times are medians of CPU time, with
warm caches, as in a training loop. Each pair of calls has new coefficients, if the job has any.
"""

import time
from unittest import mock

import jax
import numpy as np
import pennylane as qml

import pl_qwcorr as qw
from pl_qwcorr.simulator import series
from pl_qwcorr.simulator.kernel.eigenbasis import recurrence_for
from pl_qwcorr.simulator.kernel.recurrence import Recurrence

PAIRS = 60


def plain_recurrence(space, interval, _shape):
    return Recurrence(space, interval)


def jobs(sites):
    """Functions of a factor near 1, for a Heisenberg chain that evolves to time 1."""
    H = qml.spin.heisenberg("chain", [sites])
    values, words = np.array(H.terms()[0], float), H.terms()[1]

    @qml.qnode(qml.device("qwcorr.qubit", wires=sites))
    def circuit(coefficients=None):
        qml.X(0)
        if coefficients is None:
            qw.evolve(H, 1.0, 1e-8)
        else:
            qw.evolve(qml.Hamiltonian(coefficients, words), 1.0, 1e-8, bounds=1.5 * np.abs(values))
        return qml.expval(qml.Z(0))

    jitted = jax.jit(jax.grad(circuit))
    return {
        "a value": lambda _: circuit(),
        "a gradient in H": lambda factor: qml.grad(circuit)(qml.numpy.array(factor * values)),
        "the same, jitted": lambda factor: np.asarray(jitted(factor * values)),
    }


def timed(job, factor, choose_recurrence):
    """The CPU seconds and the result."""
    with mock.patch.object(series, "recurrence_for", choose_recurrence):
        start = time.process_time()
        result = job(factor)
        return time.process_time() - start, result


def compare(label, job):
    ways, seconds, difference = [recurrence_for, plain_recurrence], np.zeros((PAIRS, 2)), 0.0
    job(1.0)
    for pair in range(PAIRS):
        results = []
        for way in (0, 1) if pair % 2 else (1, 0):  # the second call may find more in the caches
            seconds[pair, way], result = timed(job, 1 + pair / (5 * PAIRS), ways[way])
            results.append(result)
        difference = max(difference, np.abs(results[0] - results[1]).max())
    own, plain = 1e3 * np.median(seconds, axis=0)
    print(
        f"{label:<28} {own:5.1f} ms, without {plain:5.1f} ms, saving {1 - own / plain:4.0%}; "
        f"the results differ by {difference:.0e}",
        flush=True,
    )


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    for sites in 3, 6:
        for name, job in jobs(sites).items():
            compare(f"{sites} sites, {name}", job)
