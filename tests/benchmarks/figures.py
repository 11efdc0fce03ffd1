"""The figures of docs/training.md and docs/devices.md. The second part needs pennylane-qiskit."""

import time

import numpy as np
import pennylane as qml
from scipy.linalg import expm

import pl_qwcorr as qw


def tuning():
    shapes = [
        (2, 2, (2, 4)),
        (10, 10, (2, 10)),
        (100, 91, (3, 16)),
        (1000, 903, (4, 20)),
        (100, 91, (8,)),
    ]
    for tau, r, cutoffs in shapes:
        analytic = qw.schedule(tau, segments=(r,), cutoffs=cutoffs, rounds=len(cutoffs) - 1)
        start = time.perf_counter()
        tuned = qw.tune(analytic, progress=False)
        seconds = time.perf_counter() - start
        partial = qw.tune(analytic, train="corrections").error if analytic.rounds else np.nan
        print(
            f"tau {tau}, r {r}, cutoffs {cutoffs}: analytic {analytic.error:.1e}, trained "
            f"{tuned.error:.1e}, gain {analytic.error / tuned.error:.1e}, {seconds:.1f} s, "
            f"corrections only {partial:.1e}"
        )


def smallest_circuits(shots=20_000):
    from qiskit import QuantumCircuit, transpile
    from qiskit_ibm_runtime.fake_provider import FakeJakartaV2

    H, backend = qml.Z(0) + qml.X(0), FakeJakartaV2()
    print(f"exact probability of 1: {abs(expm(-0.5j * qml.matrix(H))[1, 0]) ** 2:.3f}")
    for options in {"method": "qsp"}, {"rounds": 0}, {}:
        plan = qw.plan(H, 0.5, 0.02, work_wires=range(1, 9), **options)
        op = qw.Evolution(plan)
        circuit = QuantumCircuit.from_qasm_str(qml.to_openqasm(qml.tape.QuantumScript([op])))
        line = f"{options}: error {plan.error:.1e}, {plan.queries} queries, {len(op.wires)} wires"
        for target in {"basis_gates": ["cx", "u"]}, {"backend": backend}:
            compiled = transpile(circuit, optimization_level=2, seed_transpiler=0, **target)
            line += f"; {compiled.count_ops()['cx']} CNOTs, depth {compiled.depth()}"
        counts = backend.run(compiled, shots=shots, seed_simulator=0).result().get_counts()
        kept = qw.postselect(plan, {bits[::-1]: count for bits, count in counts.items()})
        total = sum(kept.values())
        print(f"{line}; kept {total / shots:.0%}, probability of 1 {kept['1'] / total:.3f}")


if __name__ == "__main__":
    tuning()
    smallest_circuits()
