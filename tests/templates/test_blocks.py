"""One battery of checks for every public template, then what each computes."""

import copy
import pickle
import warnings

import numpy as np
import pennylane as qml
import pytest
from helpers import block, count_steps, distance, expand, graph, random_matrix, random_pauli_sum
from scipy.linalg import block_diag
from scipy.stats import unitary_group

import pl_qwcorr as qw

H = qml.Z(0) - 0.5 * qml.Y(0) + 0.3 * qml.I(0)
V, WORK = np.array([0.7, -0.4]), range(1, 12)
TINY = {"segments": (1,), "cutoffs": (1, 1), "work_wires": WORK}

TEMPLATES = {
    "WalkPrep": lambda: qw.WalkPrep(random_matrix(0, 2, 1), work_wires=WORK),
    "WalkStep": lambda: qw.WalkStep(random_matrix(0, 2, 1), work_wires=WORK),
    "PowerSum": lambda: qw.PowerSum(V, H, work_wires=WORK),
    "Taylor": lambda: qw.PowerSum([0.7, -0.4, 0.1], H, work_wires=WORK, method="taylor"),
    "Segment": lambda: qw.Segment(V, H, work_wires=WORK),
    "Correction": lambda: qw.Correction(V, H, work_wires=WORK),
    "OAA": lambda: qw.OAA(qml.CRY(0.3, [1, 0]) @ qml.RX(0.4, 1), [0], steps=2),
    "Chain": lambda: qw.Chain(
        qml.CRY(0.3, [1, 0]), 2, [0], then=qml.RX(0.2, 0), counter_wires=[2, 3]
    ),
    "Evolution": lambda: qw.evolve(qml.Y(0) + 0.3 * qml.I(0), 0.3, **TINY),
    "QSP": lambda: qw.evolve(H, 0.3, 1e-2, method="qsp", work_wires=WORK),
}
every_template = pytest.mark.parametrize("name", TEMPLATES)


def matrix(op):
    return qml.matrix(op, wire_order=op.wires)


@pytest.mark.slow
@every_template
def test_assert_valid(name):
    qml.ops.functions.assert_valid(TEMPLATES[name]())


@pytest.mark.slow
@every_template
@pytest.mark.parametrize("enabled", [False, True])
def test_controlled_and_adjoint_forms(name, enabled):
    op = TEMPLATES[name]()
    unitary = matrix(op)
    one = np.eye(len(unitary))
    cases = [
        (op, unitary),
        (qml.adjoint(op), unitary.conj().T),
        (qml.ctrl(op, "c"), block_diag(one, unitary)),
        (qml.adjoint(qml.ctrl(op, "c", [0])), block_diag(unitary.conj().T, one)),
        (
            qml.ctrl(qml.adjoint(op), ["c", "d"], [1, 0]),
            block_diag(one, one, unitary.conj().T, one),
        ),
    ]
    for form, expected in cases:
        state = np.random.default_rng(0).normal(size=len(expected))
        state /= np.linalg.norm(state)
        tape = qml.tape.QuantumScript([qml.StatePrep(state, form.wires), form], [qml.state()])
        with graph(enabled), warnings.catch_warnings():
            warnings.simplefilter("error")
            (result,) = qml.execute([tape], qml.device("lightning.qubit", wires=form.wires))
        assert np.linalg.norm(result - expected @ state) < 1e-12


@every_template
def test_copies_and_mapped_wires(name):
    op = TEMPLATES[name]()
    mapped = qml.map_wires(op, dict(zip(op.wires, reversed(op.wires), strict=True)))
    for other in copy.copy(op), copy.deepcopy(op), pickle.loads(pickle.dumps(op)), mapped:
        assert distance(matrix(other), matrix(op)) < 1e-13


@every_template
def test_drawing_and_standard_gates(name):
    op = TEMPLATES[name]()
    drawing = qml.drawer.tape_text(qml.tape.QuantumScript([op]), decimals=2)
    assert op.name in drawing and len(drawing.splitlines()) == len(op.wires)
    names = {gate.name for gate in expand(op)}
    assert names.isdisjoint(
        {"QubitUnitary", "GlobalPhase", "Allocate", "MidMeasureMP", "StatePrep"}
    )


def test_pennylanes_own_evolution_still_decomposes_on_the_graph():
    with graph(True):
        tape = qml.tape.QuantumScript([qml.evolve(qml.X(0), 0.3)])
        (result,), _ = qml.decompose(tape, gate_set={"RX", "GlobalPhase"})
    assert [op.name for op in result.operations] == ["RX"]


@pytest.mark.parametrize("hamiltonian", [random_pauli_sum(0), random_matrix(0)])
def test_the_walk_has_the_papers_eigenvalues(hamiltonian):
    step = qw.WalkStep(hamiltonian)
    found = np.linalg.eigvals(matrix(step))
    for x in np.linalg.eigvalsh(step.encoding.matrix().toarray()) / step.encoding.alpha:
        for sign in (1, -1):
            assert np.abs(found - sign * np.exp(sign * 1j * np.arcsin(x))).min() < 1e-10


@pytest.mark.parametrize("cutoff", [0, 1, 2, 3, 5, 8])
def test_a_power_sum_is_the_sum_of_powers_in_m_steps(cutoff):
    weights = np.random.default_rng(cutoff).uniform(-1, 1, cutoff + 1) / (cutoff + 1)
    weights[2::3] = 0
    op, step = qw.PowerSum(weights, H), qw.WalkStep(H)
    powers = [np.linalg.matrix_power(matrix(step), m) for m in range(-cutoff, cutoff + 1)]
    expected = np.tensordot(qw.lemmas.laurent(weights), powers, 1) / 2
    assert distance(block(op, step.wires), expected) < 1e-13 and count_steps(op) == cutoff


@pytest.mark.parametrize("steps", [0, 1, 2])
def test_oaa_amplifies_any_operation(steps):
    unitary = unitary_group.rvs(8, random_state=1)
    left, sines, right = np.linalg.svd(unitary[:2, :2])
    expected = (left * np.sin((2 * steps + 1) * np.arcsin(sines))) @ right
    op = qw.OAA(qml.QubitUnitary(unitary, ["f", "g", 0]), ["f", "g"], steps)
    assert distance(block(op, [0]), expected) < 1e-13


@pytest.mark.parametrize("repeats", [1, 2, 4, 7])
def test_a_chain_multiplies_blocks(repeats):
    first, last = unitary_group.rvs(4, size=2, random_state=2)
    op = qw.Chain(
        qml.QubitUnitary(first, ["f", 0]), repeats, ["f"], then=qml.QubitUnitary(last, ["f", 0])
    )
    expected = last[:2, :2] @ np.linalg.matrix_power(first[:2, :2], repeats)
    assert distance(block(op, [0]), expected) < 1e-13


def test_an_evolution_is_its_blocks_composed_by_hand():
    plan = qw.plan(H, 1.0, segments=(2,), cutoffs=(2, 4))
    v, a = plan.weights
    chain = qw.Chain(qw.Segment(v, H), 2, then=qw.Correction(a, H))
    ops = [qw.WalkPrep(H), qw.OAA(chain, chain.flag_wires), qml.adjoint(qw.WalkPrep(H))]
    assert distance(np.exp(-0.3j) * block(ops, [0]), block(qw.Evolution(plan), [0])) < 1e-13
    parts = expand(qw.Evolution(plan), lambda op: isinstance(op, qw.Segment | qw.Correction))
    assert sum(isinstance(op, qw.Segment) for op in parts) == 6


@pytest.mark.parametrize(
    "build, message",
    [
        (lambda: qw.PowerSum([1.0, 0.6], H), "too large"),
        (lambda: qw.PowerSum(V, H, norm=0), "norm must be positive"),
        (lambda: qw.WalkStep(2 * qml.I()), "acts on no wires"),
        (lambda: qw.Segment([], H), "non-empty"),
        (lambda: qw.Segment(V, H, work_wires=[1]), "4 are needed"),
        (lambda: qw.OAA(qml.X(0), [1]), "flag_wires"),
        (lambda: qw.OAA(qml.X, [0]), "PennyLane operation"),
        (lambda: qw.Evolution(qw.schedule(1)), "takes a Plan"),
    ],
)
def test_bad_input_names_its_cause_and_queues_nothing(build, message):
    with (
        qml.queuing.AnnotatedQueue() as queue,
        pytest.raises((ValueError, TypeError), match=message),
    ):
        build()
    assert not any(type(op).__module__.startswith("pl_qwcorr") for op in queue.queue)


def test_chains_on_other_flags_get_other_counters():
    chains = [qw.Chain(qml.RY(1.5, wire), 2, [wire]) for wire in (0, 1)]
    assert block([*chains, qml.I("system")], ["system"])[0, 0] == pytest.approx(np.cos(0.75) ** 4)


def test_oaa_of_an_operation_with_unhashable_settings():
    op = qml.QuantumPhaseEstimation(qml.S(2), estimation_wires=[0, 1])
    assert hash(qw.OAA(op, [0])) == hash(qw.OAA(op, [0]))
    assert distance(qml.matrix(qw.OAA(op, [0], 0), range(3)), qml.matrix(op, range(3))) < 1e-12


@pytest.mark.slow
def test_a_heralded_evolution_is_valid():
    qml.ops.functions.assert_valid(qw.evolve(qml.X(0), 0.1, 1e-2, amplify="none"))


def test_oaa_takes_an_operation_that_has_only_a_matrix():
    class Rotation(qml.operation.Operation):
        compute_matrix = staticmethod(qml.RY.compute_matrix)

    op = qw.OAA(Rotation(0.4, wires=["flag"]), ["flag"])
    assert qml.matrix(op)[0, 0] == pytest.approx(np.sin(3 * np.arcsin(np.cos(0.2))), abs=1e-14)
