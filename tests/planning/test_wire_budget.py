"""minimize="t" within the work wires that are given."""

import pickle
from functools import cache

import numpy as np
import pennylane as qml
import pytest
from helpers import block, dense, distance, gradient
from scipy.linalg import expm
from sparse_simulator import sparse_block

import pl_qwcorr as qw

FEWEST = {"method": "qsp", "minimize": "t"}


def labels(count):
    return [f"w{number}" for number in range(count)]


def ring(sites):
    fields = np.random.default_rng(0).uniform(-1, 1, sites)
    bonds = qml.spin.heisenberg("chain", [sites], boundary_condition=True)
    return bonds + qml.dot(fields, [qml.Z(site) for site in range(sites)])


@cache
def many_weights(qubits=3, count=90):
    rng = np.random.default_rng(0)
    words = [dict(enumerate(rng.choice(list("IXYZ"), qubits).tolist())) for _ in range(count)]
    return qml.pauli.PauliSentence({qml.pauli.PauliWord(w): rng.normal() ** 3 / 40 for w in words})


@pytest.mark.slow
@pytest.mark.parametrize(("H", "method"), [(ring(8), "qsp"), (many_weights(), "walk")])
def test_every_budget_is_kept_and_no_worse_than_a_plain_circuit(H, method):
    def planned(**options):
        return qw.plan(H, 2.0, 1e-3, method=method, **options)

    unlimited, plain = planned(minimize="t"), [planned(), planned(unary=True)]
    costs, count = [unlimited.resources().t], len(unlimited.work_wires) - 1
    while count >= len(plain[0].work_wires):
        plan = planned(minimize="t", work_wires=labels(count))
        assert list(plan.work_wires) == labels(count)[: len(plan.work_wires)]
        assert distance(plan.block(), expm(-2j * dense(H, plan.wires))) <= plan.error <= 1e-3
        costs.append(plan.resources().t)
        assert all(costs[-1] <= p.resources().t for p in plain if len(p.work_wires) <= count)
        assert planned(minimize="t", work_wires=plan.work_wires) == plan
        count = len(plan.work_wires) - 1
    assert costs == sorted(costs)
    assert len(costs) > 4 and costs[0] < costs[-1] / 3


@pytest.mark.parametrize("extra", [0, 500])
def test_a_circuit_that_fits_is_kept(extra):
    unlimited = qw.plan(ring(8), 2.0, 1e-3, **FEWEST)
    wires = [*unlimited.work_wires, *labels(extra)]
    assert qw.plan(ring(8), 2.0, 1e-3, work_wires=wires, **FEWEST) == unlimited


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:An evolution fails")
def test_the_gates_within_a_budget_are_the_evolution():
    H = many_weights()
    plan = qw.plan(H, 0.4, 3e-2, work_wires=labels(26), **FEWEST)
    assert "Dyadic" in repr(plan) and plan.encoding.rounding > 0
    actual = sparse_block([qw.Evolution(plan)], list(plan.wires))
    assert distance(actual, expm(-0.4j * dense(H, plan.wires))) <= plan.error <= 3e-2
    assert distance(actual, plan.block()) < 1e-11
    assert distance(block(qw.Evolution(plan), plan.wires, "qwcorr.qubit"), actual) <= plan.error
    assert pickle.loads(pickle.dumps(plan)) == plan


@pytest.mark.filterwarnings("ignore:An evolution fails")
def test_evolve_leaves_room_for_its_pad_and_queues_one_operation():
    H, times = many_weights(), np.array([0.3, -2.0])
    tight = qw.plan(H, 2.0, 1e-4, work_wires=labels(30), **FEWEST).work_wires
    assert qw.evolve(H, 2.0, 1e-4, work_wires=tight, **FEWEST).plan.work_wires == tight
    with qml.queuing.AnnotatedQueue() as queue:
        op = qw.evolve(H, times, 1e-4, work_wires=tight, **FEWEST)
    assert queue.queue == [op] and set(op.plan.work_wires) <= set(tight)

    @qml.qnode(qml.device("qwcorr.qubit"))
    def circuit(time):
        qw.evolve(H, time, 1e-4, work_wires=tight, wires=range(3), **FEWEST)
        return qml.expval(qml.Z(0))

    matrix, Z = dense(H, range(3)), dense(qml.Z(0), range(3))
    states = [expm(-1j * time * matrix)[:, 0] for time in times]
    assert circuit(times) == pytest.approx([(s.conj() @ Z @ s).real for s in states], abs=4e-4)
    slope = (1j * states[1].conj() @ (matrix @ Z - Z @ matrix) @ states[1]).real
    assert gradient("autograd", circuit, times[1]) == pytest.approx(slope, abs=1e-3)


@pytest.mark.parametrize(
    ("budget", "wires", "alpha"),
    [(30, 24, 2.6323529200858578), (45, 40, 3.8288601356470617), (None, 88, 2.6323529200858578)],
)
def test_a_given_shape_keeps_the_released_alpha_and_wires(budget, wires, alpha):
    """The figures are those of 035b5da."""
    shape = {"segments": (60,), "cutoffs": (2, 8), "work_wires": budget and labels(budget)}
    plan = qw.plan(many_weights(), 2.0, 1e-3, minimize="t", **shape)
    assert plan.alpha == pytest.approx(alpha, rel=1e-12) and len(plan.work_wires) <= wires


def test_no_budget_is_as_cheap_as_any():
    unlimited = qw.plan(ring(8), 2.0, 1e-3, **FEWEST)
    for count in 45, 60, 200:
        plan = qw.plan(ring(8), 2.0, 1e-3, work_wires=labels(count), **FEWEST)
        assert unlimited.resources().t <= plan.resources().t and len(plan.work_wires) <= 88


def test_a_stored_schedule_finds_its_circuit_again():
    plan = qw.plan(ring(8), 2.0, 1e-3, work_wires=labels(24), **FEWEST)
    assert plan.alpha != qw.plan(ring(8), 2.0, 1e-3, **FEWEST).alpha
    options = {"minimize": "t", "work_wires": labels(24), "schedule": plan.schedule}
    assert qw.plan(ring(8), 2.0, 1e-3, **options) == plan
    with pytest.raises(ValueError, match="schedule is for tau"):
        qw.plan(ring(8), 2.001, 1e-3, **options)


def test_a_plan_too_long_to_count_still_fits():
    plan = qw.plan(ring(8), 300.0, 1e-3, minimize="t", cutoffs="paper", work_wires=labels(48))
    assert len(plan.work_wires) <= 48 and plan.encoding.commuting_part  # which the plain one lacks
    with pytest.raises(ValueError, match="built or counted"):
        plan.resources()


@pytest.mark.parametrize("function", [qw.plan, qw.evolve])
def test_wires_that_will_not_do(function):
    least = len(qw.plan(many_weights(), 2.0, method="qsp").work_wires)
    function(many_weights(), 2.0, work_wires=labels(least), **FEWEST)
    for count in 0, least - 1:
        with pytest.raises(ValueError, match=f"at least {least} are needed and {count} were given"):
            function(many_weights(), 2.0, work_wires=labels(count), **FEWEST)
    with pytest.raises(ValueError, match="overlap"):
        function(many_weights(), 2.0, work_wires=range(30), **FEWEST)
    with pytest.raises(ValueError, match="none repeated"):
        function(many_weights(), 2.0, work_wires=["a"] * 30, **FEWEST)
