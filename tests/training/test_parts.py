"""qw.train on a part of the weights, for each kind of circuit and each form of cost."""

import warnings

import numpy as np
import pennylane as qml
import pytest

import pl_qwcorr as qw

PROBE = qw.Probe(4)
X = PROBE.eigenvalues
SCHEDULE = qw.schedule(2.0, segments=(2,), cutoffs=(2, 8))
PLAN = qw.plan(PROBE, 2.0, schedule=SCHEDULE)


def as_walk(schedule):
    v, a = schedule.weights
    chain = qw.Chain(qw.Segment(v, PROBE), 2, then=qw.Correction(a, PROBE))
    return qw.Walk(qw.OAA(chain, chain.flag_wires), time=2.0)


def error(circuit):
    return circuit.error() if callable(circuit.error) else circuit.error


def residuals(weights):
    return SCHEDULE.response(X, weights) - np.exp(-2j * X)


@pytest.mark.slow
@pytest.mark.parametrize("train, kept", [("corrections", 0), ("segments", 1)])
@pytest.mark.parametrize("form", [residuals, SCHEDULE.loss], ids=["residuals", "number"])
@pytest.mark.parametrize("circuit", [SCHEDULE, PLAN, as_walk(SCHEDULE)], ids=type)
def test_the_other_weights_never_change(circuit, form, train, kept):
    def cost(weights):
        assert np.array_equal(weights[kept], SCHEDULE.weights[kept])
        return form(weights)

    trained = qw.train(circuit, cost, train=train, steps=20)
    assert type(trained) is type(circuit) and trained.history[-1] <= trained.history[0]
    assert trained.weights[kept].tobytes() == SCHEDULE.weights[kept].tobytes()
    assert error(trained) < 2 * qw.tune(SCHEDULE, train=train).error


def test_the_corrections_on_the_probe_come_near_to_tune():
    @qml.qnode(qml.device("qwcorr.qubit"))
    def cost(weights):
        PROBE.prepare_state()
        qw.Evolution(PLAN, weights)
        return PROBE.residuals(PLAN)

    tuned = qw.tune(PLAN, train="corrections")
    assert qw.train(PLAN, cost, train="corrections").error < 2 * tuned.error < PLAN.error / 5


def test_a_noisy_cost():
    start = SCHEDULE.with_weights((SCHEDULE.weights[0], np.eye(9)[0]))
    rng = np.random.default_rng(0)
    trained = qw.train(
        start, lambda w: residuals(w) + 1e-4 * rng.normal(size=len(X)), train="corrections", steps=3
    )
    assert trained.error < start.error / 4
    assert trained.weights[0].tobytes() == start.weights[0].tobytes()


@pytest.mark.parametrize("interface", ["autograd.numpy", "torch", "jax.numpy"])
def test_the_fixed_weights_come_in_the_interface_of_the_cost(interface):
    module, calls = pytest.importorskip(interface), []

    def cost(weights):
        calls.append(weights)
        return module.sum((module.concatenate(weights) - 0.1) ** 2)

    trained = qw.train(SCHEDULE, cost, train="corrections", steps=3)
    assert trained.history[-1] < trained.history[0]
    assert len(calls) < 2 * 18  # differences would take 18 calls for each gradient


def test_a_part_that_the_circuit_lacks_is_refused():
    with pytest.raises(ValueError, match="no correction"):
        qw.train(qw.schedule(2.0, method="qsp"), residuals, train="corrections")
    with pytest.raises(ValueError, match="'all', 'segments' or 'corrections'"):
        qw.train(SCHEDULE, residuals, train="a")


@pytest.mark.parametrize(
    "cost",
    [lambda w: residuals(w).astype(np.complex64), lambda w: np.float32(SCHEDULE.loss(w))],
    ids=["residuals", "number"],
)
def test_single_precision_gets_a_warning(cost):
    with pytest.warns(UserWarning, match="single precision.*set_default_dtype"):
        qw.train(SCHEDULE, cost, steps=1)
    with warnings.catch_warnings(action="error"):
        qw.train(SCHEDULE, residuals, steps=1)
