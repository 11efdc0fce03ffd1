import sys
from collections import Counter

import numpy as np
import pennylane as qml
import pytest
from helpers import SMALL, distance, exact, random_matrix, random_pauli_sum
from scipy.linalg import expm

import pl_qwcorr as qw
from pl_qwcorr.reports import trotter

H = random_pauli_sum(0, 3, 7)


@pytest.mark.parametrize(
    "hamiltonian, options",
    [
        (H, SMALL),
        (H, {"unary": True, "rounds": 0}),
        (H, {"method": "qsp"}),
        (H, {"method": "taylor", "amplify": "none"}),
        (qml.X(0), {"rounds": 2, "segments": (2, 2), "cutoffs": (1, 1, 2)}),
        (random_matrix(1), {"rounds": 0}),
        (qw.RingHopping(3), {"method": "qsp"}),
    ],
)
def test_counts_equal_the_real_decomposition(hamiltonian, options):
    plan = qw.plan(hamiltonian, 0.5, 1e-2, **options)
    counted = plan.resources()
    tape = qml.tape.QuantumScript([qw.Evolution(plan)])
    (tape,), _ = qml.decompose(tape, gate_set=counted.gate_set)
    real = Counter(op.name for op in tape.operations if op.name not in ("Identity", "GlobalPhase"))
    assert counted.gates == real and counted.wires == len(tape.wires)
    assert counted.toffoli + counted.cnot + counted.rotations + counted.others == real.total()


def test_unary_iteration_is_linear_in_the_terms():
    def toffolis(terms, unary):
        words = qml.sum(*(qml.Z(i) for i in range(terms)))
        tape = qml.tape.QuantumScript([qw.WalkStep(qw.PauliEncoding(words, unary=unary))])
        (tape,), _ = qml.decompose(tape, gate_set=qw.Resources.gate_set)
        return sum(op.name in ("Toffoli", "TemporaryAND") for op in tape.operations)

    assert toffolis(16, True) <= 16 and toffolis(128, True) < 1.1 * 128
    assert toffolis(128, False) > 10 * 128


def test_specs_and_the_estimator():
    plan = qw.plan(H, 0.5, 1e-2, unary=True)
    circuit = qml.QNode(lambda: (qw.Evolution(plan), qml.state())[1], qml.device("lightning.qubit"))
    assert qml.specs(circuit)().resources.gate_types == {"Evolution": 1}
    assert qml.specs(circuit, level="device")().resources.num_gates > plan.queries
    short, long = (
        qml.estimator.estimate(qw.evolve(H, t)).gate_counts["Toffoli"] for t in (1e4, 1e5)
    )
    assert 8 < long / short < 14
    for op in qw.WalkStep(H), qw.Segment([0.7, 0.3], H), qw.OAA(qml.CRY(0.3, [0, 1]), [1]):
        assert qml.estimator.estimate(op).total_gates > 0


def test_every_row_of_a_comparison_can_be_reproduced():
    ising = qml.spin.transverse_ising("chain", [3]) + qml.X(1) - 0.5 * qml.Z(0) @ qml.Z(1)
    table = qw.compare(ising, 1.0, 1e-3)
    assert len(table) == 11 and "<table>" in table._repr_html_() and "qsp" in repr(table)
    for row in table:
        assert row["error"] <= 1e-3
        if row["queries"] is None:
            product = qml.TrotterProduct(qml.simplify(ising), -1.0, **row["options"])
            error = distance(
                qml.matrix(product, range(3)), exact(ising, qw.plan(ising, 1.0, wires=range(3)))
            )
            assert error == pytest.approx(row["error"], rel=1e-6)
            gates = qw.Resources.gate_set
            (tape,), _ = qml.decompose(qml.tape.QuantumScript([product]), gate_set=gates)
            assert sum(op.name == "CNOT" for op in tape.operations) == row["cnot"]
            assert row["two_qubit"] == row["cnot"]
        else:
            plan = qw.plan(ising, 1.0, 1e-3, **row["options"])
            assert (plan.queries, plan.resources().cnot) == (row["queries"], row["cnot"])
            assert plan.resources().two_qubit == row["two_qubit"]


def test_a_comparison_encodes_a_sum_of_unitaries_as_each_method_does():
    gates = qml.Hadamard(0) + qml.Z(0) @ qml.X(1) + qml.Y(1)
    for row in qw.compare(gates, 1.0, 1e-3).rows[:9]:
        assert qw.plan(gates, 1.0, 1e-3, **row["options"]).resources().cnot == row["cnot"]


@pytest.mark.parametrize("seed", range(4))
def test_the_trotter_bound_is_a_bound(seed):
    terms = qw.PauliEncoding(random_pauli_sum(seed, 3, 8), range(3))._terms
    bounded, computed = (
        trotter._steps_by_commutators(terms, 2.0, 1e-5),
        trotter._steps_by_matrices(terms, 3, 2.0, 1e-5, 2),
    )
    assert computed[0] <= bounded[0] <= 4 * computed[0]


@pytest.mark.parametrize("first, second", [(1.0, 0.02), (0.02, 1.0)])
def test_each_commutator_of_the_trotter_bound_is_needed(first, second):
    """With one term much the larger, one of the two commutators is nearly the whole error."""
    terms, time = {((0, "X"),): first, ((0, "Z"),): second}, 0.1
    steps, bound = trotter._steps_by_commutators(terms, time, 1e-8)
    x, z = first * qml.matrix(qml.X(0)), second * qml.matrix(qml.Z(0))
    half = expm(-0.5j * time / steps * x)
    product = np.linalg.matrix_power(half @ expm(-1j * time / steps * z) @ half, steps)
    error = np.linalg.norm(product - expm(-1j * time * (x + z)), 2)
    assert error <= bound <= min(1.1 * error, 1e-8)


def test_compare_passes_bad_input_on():
    with pytest.raises(ValueError, match="positive"):
        qw.compare(H, 1.0, -1)


def test_weights_beside_the_analytic_ones():
    analytic = qw.schedule(2, **SMALL)
    weights = analytic.weights[0], analytic.weights[1] + [0, 0.01, 0, 0]
    comparison = qw.compare_weights(analytic, weights)
    assert np.allclose([row["difference"] for row in comparison.table], [0, 0, 0, 0, 0.01, 0, 0])
    assert comparison.summary["analytic"]["error"] == analytic.error
    assert comparison.summary["trained"]["error"] == analytic.with_weights(weights).error
    assert [len(panel.lines) for panel in comparison.plot().axes] == [2, 2, 2]


def test_a_method_that_cannot_reach_epsilon_gets_a_note_and_no_row():
    small = qml.Z(0) + qml.X(0)
    table = qw.compare(small, 1.0, 1e-13)
    assert table.notes[0].startswith("qsp: epsilon=1e-13 is below")
    assert table["walk, rounds=1"]["error"] <= 1e-13
    # Millions of steps cannot be multiplied out that accurately, so only the bound is left.
    assert table["TrotterProduct, order=2"]["error_is"] == "bounded"
    for missing in "qsp", "TrotterProduct, order=4":
        with pytest.raises(KeyError, match="the rows are.*walk, rounds=0"):
            table[missing]
    with pytest.raises(ValueError, match="the smallest epsilon here"):
        qw.compare(small, 1.0, 1e-16)


def test_a_comparison_says_that_one_pauli_word_needs_no_walk():
    table = qw.compare(qml.X(0), 1.0, 1e-2)
    assert "qml.PauliRot" in table.notes[0] and all(row["queries"] for row in table)


def test_a_comparison_does_not_count_the_gates_of_a_large_matrix():
    table = qw.compare(np.ones((128, 128)), 0.001, 1e-2)
    assert "too large to count" in table.notes[0]
    assert all(row["cnot"] is None and row["queries"] for row in table)


def test_a_comparison_states_the_rounding_of_an_oracle():
    form = qw.ValueFormat(max_norm=1.0, magnitude_bits=1, phase_bits=0)
    diagonal = qw.OracleEncoding(
        lambda j, k: qml.CNOT(j + k),
        lambda j, k, z: [qml.CNOT(j + z), qml.CNOT(k + z), qml.X(z[0])],
        qubits=1,
        sparsity=1,
        value_format=form,
    )
    assert "rounding adds up to 0.25 error" in qw.compare(diagonal, 0.5, 1e-2).notes[0]


@pytest.mark.parametrize("count", [2000, 5001])
def test_trotter_is_left_out_if_its_bound_would_take_too_long(count):
    letters = np.random.default_rng(0).choice(list("XYZ"), (count, 20))
    terms = {tuple(enumerate(row)): 1.0 for row in letters.tolist()}
    assert list(trotter.trotter_rows(terms, 20, 1.0, 1e-3)) == []


def test_a_comparison_of_weights_in_a_notebook_and_without_matplotlib(monkeypatch):
    comparison = qw.compare_weights(qw.schedule(2, **SMALL))
    assert comparison._repr_html_().count("<tr>") == (1 + 3 + 4) + (1 + 2)
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match="'plot' extra"):
        comparison.plot()


def test_compare_weights_refuses_angles_and_a_second_time():
    with pytest.raises(ValueError, match="angles"):
        qw.compare_weights(qw.schedule(1.0, 1e-2, method="qsp"))
    with pytest.raises(TypeError, match="a time only for a Walk"):
        qw.compare_weights(qw.schedule(2, **SMALL), time=1.0)
