"""The cost of gradients and of phase estimation.

Run as ``python tests/benchmarks/gradients.py [--qubits 16] [--bits 12] [--lightning-only]``. Times
are the best of three. Those on qwcorr.qubit include planning. To measure another version of the
package, put its folder on PYTHONPATH.
"""

import argparse
import gc
import time
from itertools import combinations, pairwise
from unittest import mock

import numpy as np
import pennylane as qml
from speed import show, timed

import pl_qwcorr as qw
from pl_qwcorr.gates.template import Template


def coefficients(qubits, pairs):
    """XX, YY and ZZ on each pair and X on each wire, from a product state, for tau = 50."""
    ops = [P(i) @ P(j) for i, j in pairs for P in (qml.X, qml.Y, qml.Z)]
    ops += [qml.X(wire) for wire in range(qubits)]
    rng = np.random.default_rng(0)
    values, direction = rng.uniform(-1, 1, (2, len(ops)))
    time = 50 / np.abs(values).sum()

    @qml.qnode(qml.device("qwcorr.qubit"))
    def circuit(values):
        for wire in range(qubits):
            qml.RY(1.0 + wire, wire)
        qw.evolve(qml.Hamiltonian(values, ops), time, epsilon=1e-10)
        return qml.expval(qml.Z(0))

    for _ in range(3):  # so that the compiled kernel is loaded
        qml.grad(circuit)(qml.numpy.array(values))
    forward, _ = timed(lambda: circuit(values))
    backward, slope = timed(lambda: qml.grad(circuit)(qml.numpy.array(values)))
    difference = (circuit(values + 1e-4 * direction) - circuit(values - 1e-4 * direction)) / 2e-4
    show(f"{len(ops)} terms, forward run", forward)
    show(f"{len(ops)} terms, gradient", backward, abs(slope @ direction - difference), forward)


def hydrogen():
    molecule = qml.qchem.Molecule(["H", "H"], np.array([[0.0, 0.0, 0.0], [0.0, 0.0, 1.4]]))
    return qml.qchem.molecular_hamiltonian(molecule)


def weights_on_lightning(work_wires):
    """Split the processor time of one gradient in the weights of H2 between the three packages."""
    H, qubits = hydrogen()
    plan = qw.plan(H, 1.0, segments=(2,), cutoffs=(2, 4), work_wires=work_wires)
    device = qml.device("lightning.qubit")
    seconds = {}

    def clocked(name, function):
        def wrapper(*args, **kwargs):
            start = time.process_time()
            result = function(*args, **kwargs)
            seconds[name] = seconds.get(name, 0) + time.process_time() - start
            return result

        return wrapper

    def patched(name, cls, method):
        return mock.patch.object(cls, method, clocked(name, getattr(cls, method)))

    @qml.qnode(device)
    def circuit(v, a):
        qml.BasisState([1, 1, 0, 0], range(qubits))
        clocked("ours", qw.Evolution)(plan, (v, a))
        return qml.expval(qml.Z(0))

    runs = []
    with (
        patched("ours", Template, "decomposition"),
        patched("relabelling", type(device), "dynamic_wires_from_circuit"),
        patched("simulation", type(device), "simulate_and_jacobian"),
    ):
        for _ in range(3):
            seconds.clear()
            gc.collect()
            gc.disable()  # a collection would be charged to whichever step it interrupts
            clocked("total", qml.grad(circuit))(*map(qml.numpy.array, plan.weights))
            gc.enable()
            runs.append(dict(seconds))
    best = min(runs, key=lambda run: run["total"])
    total = best.pop("total")
    show(f"work_wires={work_wires}", total)
    for label, share in [
        ("pl_qwcorr builds the gates", best["ours"]),
        ("lightning has the wires relabelled", best["relabelling"]),
        ("lightning simulates and differentiates", best["simulation"]),
        ("the rest: PennyLane's preprocessing and autograd", total - sum(best.values())),
    ]:
        show(f"  {label}", share, against=total)


def phase_estimation(bits):
    H, qubits = hydrogen()
    counter = range(qubits, qubits + bits)

    def template():
        qml.QuantumPhaseEstimation(qw.evolve(H, 1.0, 1e-10), estimation_wires=counter)

    def long_times():
        for exponent, wire in enumerate(reversed(counter)):
            qml.Hadamard(wire)
            qml.ctrl(qw.evolve(H, 2.0**exponent, 2**exponent * 1e-10), wire)
        qml.adjoint(qml.QFT(counter))

    @qml.qnode(qml.device("qwcorr.qubit"))
    def outcomes(estimate):
        qml.BasisState([1, 1, 0, 0], range(qubits))
        estimate()
        return qml.probs(counter)

    by_hand, expected = timed(lambda: outcomes(long_times))
    seconds, found = timed(lambda: outcomes(template))
    show("long times by hand", by_hand)
    show("qml.QuantumPhaseEstimation", seconds, np.abs(found - expected).max(), by_hand)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--qubits", type=int, default=16)
    parser.add_argument("--bits", type=int, default=12)
    parser.add_argument("--lightning-only", action="store_true")
    sizes = parser.parse_args()
    print("One gradient in the weights for H2 on lightning.qubit, in processor time")
    weights_on_lightning(None)
    weights_on_lightning(range(4, 15))
    if sizes.lightning_only:
        raise SystemExit
    print(f"The gradient on {sizes.qubits} qubits; its error is against a central difference")
    coefficients(sizes.qubits, pairwise(range(sizes.qubits)))
    coefficients(sizes.qubits, combinations(range(sizes.qubits), 2))
    print(f"Phase estimation of H2 to {sizes.bits} bits; the error is between the two")
    phase_estimation(sizes.bits)
