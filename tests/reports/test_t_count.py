"""The T count, against the model applied to real decompositions."""

import math
import pickle

import numpy as np
import pennylane as qml
import pytest
from helpers import block, check_circuit, distance, exact, random_pauli_sum

import pl_qwcorr as qw
from pl_qwcorr.gates.t_cost import t_and_rotations

CHAIN = qml.spin.heisenberg("chain", [3]) + 0.5 * qml.Z(0) + 0.5 * qml.X(1)
ROTATIONS = ("RX", "RY", "RZ", "PhaseShift")


def by_the_model(op, epsilon):
    """The rotations and the T count of the gates that ``op`` really decomposes into."""
    (tape,), _ = qml.decompose(qml.tape.QuantumScript([op]), gate_set=qw.Resources.gate_set)
    costs = {"Toffoli": 4, "TemporaryAND": 4, "T": 1, "Adjoint(T)": 1}
    t = sum(costs.get(gate.name, 0) for gate in tape.operations)
    eighths = np.array([g.data[0] for g in tape.operations if g.name in ROTATIONS]) * 4 / np.pi
    whole = np.abs(eighths - eighths.round()) < 1e-14
    rotations, t = (~whole).sum(), t + (eighths[whole].round() % 2).sum()
    return rotations, t + math.ceil(rotations * (1.149 * math.log2(rotations / epsilon) + 9.2))


@pytest.mark.parametrize("unary", [False, True])
@pytest.mark.parametrize("options", [{}, {"method": "qsp"}, {"method": "taylor", "rounds": 0}])
def test_the_t_count_is_that_of_the_real_gates(options, unary):
    plan = qw.plan(CHAIN, 0.1, 1e-2, unary=unary, **options)
    counted = plan.resources(synthesis_error=1e-4)
    assert (counted.rotations, counted.t) == by_the_model(qw.Evolution(plan), 1e-4)


def test_the_budget_is_epsilon_unless_it_is_given():
    plan = qw.plan(CHAIN, 0.3, 1e-3, method="qsp")
    assert plan.resources().t == plan.resources(1e-3).t < plan.resources(1e-9).t
    assert pickle.loads(pickle.dumps(plan)).resources().synthesis_error == 1e-3
    assert qw.evolve(CHAIN, 0.3, 1e-3).plan.resources().synthesis_error == 1e-3
    for bad in 0, -1e-3, 1, float("nan"):
        with pytest.raises(ValueError, match="synthesis_error"):
            plan.resources(bad)


def test_angles_of_the_same_shape_are_counted_apart():
    def walk(weights):
        return qw.Walk(qw.PowerSum(weights, qml.X(0) + qml.Z(0)))

    even, uneven = np.array([0.4, 0.2]), np.array([0.5, 0.2])
    for weights in even, uneven, even:
        counted = walk(weights).resources()
        assert (counted.rotations, counted.t) == by_the_model(walk(weights), 1e-6)
    trainable = walk(qml.numpy.array(even, requires_grad=True)).resources()
    assert walk(even).resources().rotations < walk(uneven).resources().rotations
    assert walk(uneven).resources().rotations <= trainable.rotations


def test_resources_can_be_made_without_the_t_fields():
    assert qw.Resources(3, 2, 5, 7, 0, 1, {}, {}).t == 20


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"unary": True}, {"minimize": "t"}])
def test_a_comparison_has_the_t_count_of_each_row(options):
    H = qml.simplify(random_pauli_sum(0, 2, 4))
    for row in qw.compare(H, 0.5, 1e-3, **options):
        if row["queries"] is None:
            product = qml.TrotterProduct(H, -0.5, **row["options"])
            assert (row["rotations"], row["t"]) == by_the_model(product, 1e-3)
        else:
            assert options.items() <= row["options"].items()
            assert row["t"] == qw.plan(H, 0.5, 1e-3, **row["options"]).resources().t


@pytest.mark.parametrize(
    "options", [{"rounds": 0}, {"method": "qsp"}, {"method": "taylor", "rounds": 0}]
)
def test_circuits_with_ands_are_right(options):
    plan = qw.plan(CHAIN, 0.1, 1e-2, unary=True, **options)
    assert plan.resources().gates["TemporaryAND"] > plan.queries
    check_circuit(CHAIN, plan)


@pytest.mark.parametrize("controls", [1, 2])
def test_the_shared_reflections_of_qsp_honour_controls_and_adjoints(controls):
    plan = qw.plan(CHAIN, 0.1, 1e-3, method="qsp", unary=True)
    wires = ["a", "b"][:controls]
    op = qml.ctrl(qml.adjoint(qw.Evolution(plan)), wires)
    expected = np.eye(8 * 2**controls, dtype=complex)
    expected[-8:, -8:] = exact(CHAIN, plan).conj().T
    assert distance(block(op, [*wires, *plan.wires]), expected) <= plan.error


@pytest.mark.parametrize("H", [CHAIN, random_pauli_sum(1, 3, 20)])
def test_the_count_of_a_minimised_plan_is_that_of_its_gates(H):
    plan = qw.plan(H, 0.5, 1e-3, method="qsp", minimize="t")
    counted = plan.resources()
    assert (counted.rotations, counted.t) == by_the_model(qw.Evolution(plan), 1e-3)


@pytest.mark.parametrize("eighths, t", [(1, 1), (2, 0), (3, 1), (-1, 1), (4, 0)])
def test_a_rotation_by_an_odd_multiple_of_a_quarter_pi_is_one_t_gate(eighths, t):
    angle = eighths * np.pi / 4
    assert t_and_rotations([qml.RZ(angle, 0), qml.RY(angle, 0)]) == (2 * t, 0)
    resources = qw.plan(qml.Z(0), angle / 2, minimize="t").resources()
    assert (resources.t, resources.t_gates, resources.rotations) == (t, t, 0)
