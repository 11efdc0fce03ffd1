"""The figures of the docs on training, methods and noise, and performance.md's long searches.

Name parts to run only those. The part `smallest_circuits` needs pennylane-qiskit.
"""

import sys
import time

import numpy as np
import pennylane as qml
from scipy.linalg import expm

import pl_qwcorr as qw

#: The tau, segments and cutoffs on which the groups of weights are compared.
CIRCUITS = [
    (2, 2, (2, 4)),
    (2, 2, (2, 8)),
    (5, 5, (2, 7)),
    (10, 10, (2, 10)),
    (10, 10, (2, 16)),
    (30, 28, (3, 12)),
]


def weight_groups():
    """How much qw.tune lowers the error with the a_m alone, the v_m alone, and both."""
    for tau, r, cutoffs in CIRCUITS:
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


def smallest_circuits(shots=200_000):
    """The probability of 1 in the kept shots, under the two noise models of docs/noise.md."""
    from qiskit import QuantumCircuit, transpile
    from qiskit_aer import AerSimulator
    from qiskit_aer.noise import NoiseModel, depolarizing_error
    from qiskit_ibm_runtime.fake_provider import FakeMarrakesh

    cnot_noise = NoiseModel(basis_gates=["cx", "u"])
    cnot_noise.add_all_qubit_quantum_error(depolarizing_error(1e-3, 2), "cx")
    backends = {
        "all-to-all": AerSimulator(noise_model=cnot_noise),
        "FakeMarrakesh": AerSimulator.from_backend(FakeMarrakesh()),
    }
    H, shape = 0.6 * qml.X(0) + 0.4 * qml.Z(0), {"segments": (1,), "cutoffs": (1, 2)}
    print(f"exact probability of 1: {abs(expm(-1j * qml.matrix(H))[1, 0]) ** 2:.3f}")

    def planned(**options):
        return qw.plan(H, 1.0, work_wires=range(1, 7), **options)

    plans = {
        "default, analytic": planned(**shape),
        "default, trained": qw.tune(planned(**shape)),
        "cnot, analytic": planned(**shape, minimize="cnot"),
        "cnot, trained": qw.tune(planned(**shape, minimize="cnot")),
        "cnot, heralded, analytic": planned(**shape, minimize="cnot", amplify="none"),
        "cnot, QSP": planned(epsilon=0.02, method="qsp", minimize="cnot"),
    }
    for name, plan in plans.items():
        tape = qml.tape.QuantumScript([qw.Evolution(plan)], [qml.probs(range(7))])
        (clean,) = qml.execute([tape], qml.device("lightning.qubit", wires=7))
        clean = clean.reshape(2, -1)[:, 0]
        print(f"{name}: without noise {clean[1] / clean.sum():.3f}, kept {clean.sum():.0%}")
        circuit = QuantumCircuit.from_qasm_str(qml.to_openqasm(tape.copy(measurements=[])))
        for model, backend in backends.items():
            compiled = transpile(circuit, backend, optimization_level=3, seed_transpiler=0)
            job = backend.run(compiled, shots=shots, method="density_matrix", seed_simulator=0)
            counts = {bits[::-1]: count for bits, count in job.result().get_counts().items()}
            kept = qw.postselect(plan, counts)
            total = sum(kept.values())
            p = kept["1"] / total
            print(
                f"  {model}: {compiled.num_nonlocal_gates()} two-qubit gates, kept "
                f"{total / shots:.0%}, probability {p:.3f} +- {np.sqrt(p * (1 - p) / total):.4f}"
            )


if __name__ == "__main__":
    parts = weight_groups, tuning, tuning_gains, tuning_savings
    parts += long_searches, qsp_ratios, smallest_circuits
    by_name = {part.__name__: part for part in parts}
    for name in sys.argv[1:] or by_name:
        by_name[name]()
