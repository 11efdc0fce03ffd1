"""What observables of several shapes cost on qwcorr.qubit, for docs/performance.md.

Run as ``python tests/benchmarks/measuring.py``. Times are the best of several whole QNode calls.
"""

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


if __name__ == "__main__":
    large_observables()
