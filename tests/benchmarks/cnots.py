"""The tables of docs/cnots.md. This needs the ``hardware`` extra.

Name parts to run only those. Compiled counts are from Qiskit's optimisation level 3.
"""

import sys

import numpy as np
import pennylane as qml
from qiskit import QuantumCircuit, transpile
from scipy.linalg import expm
from speed import hydrogen

import pl_qwcorr as qw

SHAPE = {"segments": (1,), "cutoffs": (1, 2)}


def cases():
    """The name, H, the time, further options, and the target for the compiled walk."""
    qubit = 0.6 * qml.X(0) + 0.4 * qml.Z(0)
    ising = 0.5 * qml.Z(0) @ qml.Z(1) + 0.25 * qml.X(0) + 0.25 * qml.X(1)
    molecule = hydrogen()
    yield "one qubit, heralded", qubit, 1.0, {"amplify": "none"}, 50
    yield "one qubit", qubit, 1.0, {}, 200
    yield "Ising pair", ising, 1.0, {}, 600
    yield "H2", molecule, 0.5, {}, 1400
    yield "H2 on nine work wires", molecule, 0.5, {"work_wires": range(4, 13)}, 4500
    yield "Heisenberg chain of 10", qml.spin.heisenberg("chain", [10]), 1 / 27, {}, 3000


def compiled_cnots(*ops):
    """With all-to-all coupling."""
    text = qml.to_openqasm(qml.tape.QuantumScript(ops), measure_all=False)
    options = {"basis_gates": ["cx", "u"], "optimization_level": 3, "seed_transpiler": 0}
    return transpile(QuantumCircuit.from_qasm_str(text), **options).count_ops().get("cx", 0)


def compare_with_default(H, time, **options):
    for minimize in None, "cnot":
        plan = qw.plan(H, time, minimize=minimize, **options)
        print(
            f"  minimize={minimize}: {compiled_cnots(qw.Evolution(plan)):,} compiled, "
            f"two_qubit {plan.resources().two_qubit:,}, {len(plan.work_wires)} work wires, "
            f"{plan.queries} queries, error {plan.error:.3f}",
            flush=True,
        )


def walk():
    """Algorithm 1 with one segment and the cutoffs (1, 2)"""
    for name, H, time, options, target in cases():
        print(f"{name}, target {target:,}")
        compare_with_default(H, time, **SHAPE, **options)


def product_formula(H, time, epsilon):
    """The second-order formula with the fewest steps that meet epsilon, and its error."""
    wires = sorted(H.wires)
    exact = expm(-1j * time * qml.matrix(H, wires))
    terms = [(c.real, word, word.to_mat(wires, "csr")) for word, c in H.pauli_rep.items()]
    for steps in range(1, 100):
        step, gates = np.eye(len(exact)), []
        for coefficient, word, matrix in terms + terms[::-1]:
            angle = coefficient * time / steps / 2
            step = np.cos(angle) * step - 1j * np.sin(angle) * (matrix @ step)
            if word:
                gates.append(qml.PauliRot(2 * angle, "".join(word.values()), list(word)))
        if (error := np.linalg.norm(np.linalg.matrix_power(step, steps) - exact, 2)) <= epsilon:
            return gates * steps, error
    raise ValueError(f"no product formula of under 100 steps meets epsilon={epsilon}")


def other_methods():
    """QSP and a product formula, with at most the error of that walk"""
    for name, H, time, options, _ in cases():
        if "amplify" in options:
            continue
        epsilon = qw.plan(H, time, **SHAPE).error
        print(f"{name}, epsilon {epsilon:.3f}")
        compare_with_default(H, time, epsilon=epsilon, method="qsp", **options)
        gates, error = product_formula(H, time, epsilon)
        print(f"  product formula: {compiled_cnots(*gates):,} compiled, error {error:.3f}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (walk, other_methods)}
    for name in sys.argv[1:] or parts:
        print(parts[name].__doc__)
        parts[name]()
