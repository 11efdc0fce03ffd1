"""What observables of several shapes cost on qwcorr.qubit, for docs/performance.md.

Run as ``python tests/benchmarks/measuring.py``. Times are the best of several whole QNode calls.
"""

import time
from functools import partial
from itertools import combinations

import numpy as np
import pennylane as qml
from speed import chain, show, timed

import pl_qwcorr as qw


def after_a_quench(qubits, measure):
    plan = qw.plan(chain(qubits), 0.5)

    @qml.qnode(qml.device("qwcorr.qubit"))
    def circuit():
        qml.BasisState(np.arange(qubits) % 2, range(qubits))
        qw.Evolution(plan)
        return measure()

    return timed(circuit, runs=5)[0]


def large_observables(qubits=16):
    projectors = qml.prod(*(qml.Projector([wire % 2], [wire]) for wire in range(qubits)))
    state = after_a_quench(qubits, qml.state)
    show("the state itself", state)
    returned = after_a_quench(qubits, lambda: qml.expval(projectors))
    show(f"a product of {qubits} projectors", returned, against=state)

    pairs = [(qml.X, qml.X), (qml.Y, qml.Y), (qml.Z, qml.Z), (qml.X, qml.Z), (qml.Z, qml.X)]
    words = [P(i) @ Q(j) for i, j in combinations(range(qubits), 2) for P, Q in pairs]
    total = qml.dot(np.random.default_rng(0).normal(size=len(words)), words)
    mean = after_a_quench(qubits, lambda: qml.expval(total))
    show(f"expval of {len(words)} words", mean)
    show("their var", after_a_quench(qubits, lambda: qml.var(total)), against=mean)


def many_small_observables():
    """The probe's 32 residuals against one observable. The two take turns, to share any noise."""
    probe = qw.Probe()
    plan = qw.plan(probe, 2.0, segments=(2,), cutoffs=(2, 4))
    v, a = plan.weights

    @qml.qnode(qml.device("qwcorr.qubit"))
    def circuit(a, measure):
        probe.prepare_state()
        qw.Evolution(plan, (v, a))
        return measure()

    def value(measure):
        return circuit(a, measure)

    def gradient(measure):
        return qml.grad(lambda a: sum(r**2 for r in circuit(a, measure)))(qml.numpy.array(a))

    def one():
        return [qml.expval(qml.X(0))]

    for call in value, gradient:
        times = np.min(
            [[seconds(call, m) for m in (one, partial(probe.residuals, plan))] for _ in range(30)],
            axis=0,
        )
        show(f"one observable, {call.__name__}", times[0])
        show(f"probe.residuals, {call.__name__}", times[1], against=times[0])


def seconds(function, *arguments):
    start = time.process_time()
    function(*arguments)
    return time.process_time() - start


if __name__ == "__main__":
    large_observables()
    many_small_observables()
