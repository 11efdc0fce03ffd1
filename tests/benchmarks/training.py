"""The figures for qw.train in docs/training.md. Name parts to run only those.

To compare the README's example with another version, give the path of that version's checkout:

    python tests/benchmarks/training.py readme --against ../other
"""

import argparse
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pennylane as qml
from figures import CIRCUITS
from scipy.linalg import expm

import pl_qwcorr as qw


def on_probe(plan, device):
    @qml.qnode(qml.device(device))
    def cost(weights):
        plan.encoding.prepare_state()
        qw.Evolution(plan, weights)
        return plan.encoding.residuals(plan)

    return cost


def measured(plan, cost):
    calls, start = [], time.process_time()
    trained = qw.train(plan, lambda w: calls.append(w) or cost(w), progress=False)
    seconds = time.process_time() - start
    return f"{plan.error / trained.error:.1e} ({len(calls)} calls, {seconds:.1f} s)"


def gains():
    """On the response itself, which is what a QNode on the probe measures."""
    x = qw.Probe().eigenvalues
    for tau, cutoffs in (2, (2, 4)), (5, (2, 7)), (10, (2, 10)), (3, (3, 8)):
        s = qw.schedule(tau, segments=(tau,), cutoffs=cutoffs)

        def residuals(weights, s=s):
            return s.response(x, weights) - np.exp(-1j * s.tau * x)

        def number(weights, residuals=residuals):
            return qml.math.mean(qml.math.abs(residuals(weights)) ** 2)

        print(
            f"tau {tau}, {cutoffs}: tune {s.error / qw.tune(s).error:.1e}, "
            f"residuals {measured(s, residuals)}, one number {measured(s, number)}"
        )


def parts():
    """Each group of weights alone, trained on the probe and set beside qw.tune."""
    for tau, segments, cutoffs in CIRCUITS:
        plan = qw.plan(qw.Probe(), tau, segments=(segments,), cutoffs=cutoffs)
        for train in "corrections", "segments":
            trained = qw.train(plan, on_probe(plan, "qwcorr.qubit"), train=train, progress=False)
            print(
                f"tau {tau}, {cutoffs}, {train}: gain {plan.error / trained.error:.3g}, "
                f"{trained.error / qw.tune(plan, train=train).error:.2f} times the error of tune"
            )


def readme():
    """The README's call of qw.train, as the first one of a process."""
    probe, calls = qw.Probe(), []
    v, a = qw.schedule(2.0, segments=(2,), cutoffs=(2, 4)).weights
    chain = qw.Chain(qw.Segment(v, probe), 2, then=qw.Correction(a, probe))
    walk = qw.Walk(qw.OAA(chain, chain.flag_wires), time=2.0)

    @qml.qnode(qml.device("qwcorr.qubit"))
    def cost(weights):
        calls.append(weights)
        probe.prepare_state()
        return probe.residuals(walk.with_weights(weights))

    start = time.process_time()
    trained = qw.train(walk, cost, progress=False)
    seconds = time.process_time() - start
    print(f"{seconds:.2f} s of CPU time, {len(calls)} calls, error {trained.error():.3e}")


def readme_against(other, repeats):
    """Both versions in turn, each in a fresh process with one thread. The best runs count."""
    seconds = {Path(other).resolve(): [], Path(__file__).resolve().parents[2]: []}
    for _ in range(repeats):
        for checkout, times in seconds.items():
            environment = os.environ | {"PYTHONPATH": str(checkout), "OMP_NUM_THREADS": "1"}
            command = [sys.executable, __file__, "readme"]
            line = subprocess.check_output(command, env=environment, text=True)
            print(f"{checkout}: {line}", end="", flush=True)
            times.append(float(line.split()[0]))
    theirs, ours = map(min, seconds.values())
    print(f"this version is {theirs / ours:.1f} times as fast")


def devices():
    plan = qw.plan(qw.Probe(), 2.0, segments=(2,), cutoffs=(2, 4))
    for device in "qwcorr.qubit", "lightning.qubit":
        print(device, measured(plan, on_probe(plan, device)))


def hydrogen():
    """From the Hartree-Fock state to time 1, with the residuals of the state itself."""
    molecule = qml.qchem.Molecule(["H", "H"], np.array([[0.0, 0.0, 0.0], [0.0, 0.0, 1.4]]))
    H = qw.PauliEncoding(qml.qchem.molecular_hamiltonian(molecule)[0], range(4))
    exact = np.exp(-1j * H.shift) * expm(-1j * H.matrix().toarray())[:, 0b1100]
    for options in {}, {"method": "qsp"}:
        print("analytic", options, qw.plan(H, 1.0, 1e-6, **options).queries, "queries")

    def shortened(segments, cutoffs, **options):
        plan = qw.plan(H, 1.0, segments=segments, cutoffs=cutoffs, **options)
        return f"{cutoffs} {options}", plan, lambda weights: qw.Evolution(plan, weights)

    def one_segment(cutoff):
        start = 0.8 * qw.schedule(H.alpha, rounds=0, segments=(1,), cutoffs=(1,)).weights[0]
        walk = qw.Walk(qw.Segment(np.pad(start, (0, cutoff - 1)), H), time=1.0)
        return f"one Segment of cutoff {cutoff}", walk, walk.with_weights

    for name, circuit, apply in [
        shortened((1,), (1, 2)),
        one_segment(2),
        one_segment(3),
        shortened((1,), (1, 2), amplify="none"),
        shortened((1,), (4,), method="qsp"),
        shortened((1,), (6,), method="qsp"),
    ]:

        @qml.qnode(qml.device("qwcorr.qubit"))
        def run(weights, circuit=circuit, apply=apply):
            qml.BasisState(np.array([1, 1, 0, 0]), range(4))
            apply(weights)
            return qml.state(), qml.expval(circuit.success())

        def cost(weights, run=run, circuit=circuit):
            state, success = run(weights)
            return circuit.scale * success**0.5 * state - exact

        trained = qw.train(circuit, cost, steps=25, progress=False)
        error = trained.error() if isinstance(trained, qw.Walk) else trained.error
        print(
            f"{name}: {trained.queries} queries, this state {trained.history[-1] ** 0.5:.1e}, "
            f"certified {error:.1e}, success {trained.scale**-2:.2f}"
        )


if __name__ == "__main__":
    by_name = {part.__name__: part for part in (gains, parts, readme, devices, hydrogen)}
    parser = argparse.ArgumentParser()
    parser.add_argument("names", nargs="*", help=", ".join(by_name))
    parser.add_argument("--against", help="another checkout, with which to compare readme")
    parser.add_argument("--repeats", type=int, default=3, help="how often to run each version")
    arguments = parser.parse_args()
    for name in arguments.names or by_name:
        if name == "readme" and arguments.against:
            readme_against(arguments.against, arguments.repeats)
        else:
            by_name[name]()
