"""The figures of the docs on training, methods and noise, and performance.md's long searches.

Name parts to run only those. The part `smallest_circuits` needs pennylane-qiskit.
"""

import sys
import time

import numpy as np
import pennylane as qml
from scipy.linalg import expm

import pl_qwcorr as qw


def weight_groups():
    """How much qw.tune lowers the error with the a_m alone, the v_m alone, and both."""
    for tau, r, cutoffs in [
        (2, 2, (2, 4)),
        (2, 2, (2, 8)),
        (5, 5, (2, 7)),
        (10, 10, (2, 10)),
        (10, 10, (2, 16)),
        (30, 28, (3, 12)),
    ]:
        analytic = qw.schedule(tau, segments=(r,), cutoffs=cutoffs)
        line = f"tau {tau}, r {r}, cutoffs {cutoffs}: analytic {analytic.error:.1e}"
        for group in "corrections", "segments", "all":
            tuned = qw.tune(analytic, train=group, progress=False)
            line += f", gain of {group} {analytic.error / tuned.error:.3g}"
        print(line)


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


def tuning_gains():
    """How much qw.tune lowers the error of the circuit that the default search chooses."""
    for tau in 1.5, 7.5, 30, 100, 1000:
        schedules = [qw.schedule(tau, epsilon) for epsilon in (1e-3, 1e-6, 1e-9)]
        gains = [s.error / qw.tune(s, progress=False).error for s in schedules]
        print(f"tau {tau}, gain at epsilon 1e-3, 1e-6, 1e-9:", *(f"{g:.1e}" for g in gains))


def tuning_savings():
    """The queries that tuned=True saves at epsilon 1e-6."""
    for rounds in 1, 0:
        for tau in 1.5, 7.5, 30, 100:
            before, after = (
                qw.schedule(tau, rounds=rounds, tuned=t).queries for t in (False, True)
            )
            print(f"rounds {rounds}, tau {tau}: {before} -> {after}, {1 - after / before:.1%} less")


def long_searches():
    """Processor time of searches with three rounds and long segments."""
    for tau, epsilon, oaa_steps, amplify in (
        (1e5, 1e-6, 6, "all"),
        (1e6, 1e-2, 7, "correction"),
        (1e5, 1e-6, 8, "none"),
    ):
        start = time.process_time()
        qw.schedule(tau, epsilon, rounds=3, oaa_steps=oaa_steps, amplify=amplify)
        print(f"{tau=:g}, {oaa_steps=}, {amplify=}: {time.process_time() - start:.1f} s")


def qsp_ratios():
    """The queries of the default walk over those of QSP, for epsilon from 1e-2 to 1e-10."""
    for taus in (0.1, 0.2, 0.5), (1, 1.5, 2, 3, 5, 7.5), (10, 15, 20, 30, 50), (100, 300, 1000):
        ratios = [
            qw.schedule(tau, epsilon).queries / qw.schedule(tau, epsilon, method="qsp").queries
            for tau in taus
            for epsilon in 10.0 ** -np.arange(2, 11)
        ]
        print(f"tau {taus[0]} to {taus[-1]}: {min(ratios):.1f} to {max(ratios):.1f}")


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
    parts = weight_groups, tuning, tuning_gains, tuning_savings
    parts += long_searches, qsp_ratios, smallest_circuits
    by_name = {part.__name__: part for part in parts}
    for name in sys.argv[1:] or by_name:
        by_name[name]()
