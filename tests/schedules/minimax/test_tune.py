import numpy as np
import pennylane as qml
import pytest
from helpers import central_difference, check_circuit, random_pauli_sum

import pl_qwcorr as qw
from pl_qwcorr.schedules.goals import EvolutionGoal
from pl_qwcorr.schedules.minimax.model import Model

SHAPE = {"segments": (2,), "cutoffs": (2, 4)}


def sampled_error(schedule):
    x = np.linspace(-schedule.window, schedule.window, 4001)
    return np.abs(schedule.response(x) - np.exp(-1j * schedule.tau * x)).max()


@pytest.mark.slow
@pytest.mark.parametrize(
    "tau, r, cutoffs, least_squares, gain",
    [
        (2, 2, (2, 4), 1.6e-6, 1e4),
        (10, 10, (2, 10), 2.8e-7, 1e4),
        (100, 91, (3, 16), 4.0e-9, 1e4),
        (1000, 903, (4, 20), 2.5e-8, 1e4),
        (100, 91, (8,), 7.6e-10, 1e3),
    ],
)
def test_training_beats_the_analytic_weights(tau, r, cutoffs, least_squares, gain):
    analytic = qw.schedule(tau, segments=(r,), cutoffs=cutoffs, rounds=len(cutoffs) - 1)
    tuned = qw.tune(analytic)
    assert sampled_error(tuned) <= tuned.error <= min(least_squares, analytic.error / gain)
    assert tuned.queries == analytic.queries and max(tuned.s()) < 1.9991


@pytest.mark.parametrize(
    "options",
    [
        {"rounds": 2},
        {"amplify": "none"},
        {"amplify": "correction", "oaa_steps": 2},
        {"rounds": 0, "oaa_steps": 3},
        {"method": "taylor"},
    ],
)
def test_every_variant_has_an_exact_jacobian_and_improves(options):
    analytic = qw.schedule(-3, 1e-2, **options)
    model = Model(
        analytic.shape,
        analytic.weights,
        analytic.scale,
        EvolutionGoal(-3),
        range(analytic.rounds + 1),
    )
    vector = model.vector(analytic.weights)
    assert np.abs(model.jacobian(vector) - central_difference(model.deviation, vector)).max() < 1e-6
    tuned = qw.tune(analytic)
    assert sampled_error(tuned) <= tuned.error < analytic.error and tuned.scale <= analytic.scale


@pytest.mark.slow
def test_it_is_deterministic_and_never_worse():
    analytic = qw.schedule(2, **SHAPE)
    tuned = qw.tune(analytic)
    assert qw.tune(analytic) == tuned and qw.tune(tuned).error <= tuned.error
    assert all(map(np.array_equal, tuned.analytic_weights, analytic.weights))


@pytest.mark.parametrize("train, fixed", [("segments", 1), ("corrections", 0)])
def test_training_one_part(train, fixed):
    analytic = qw.schedule(2, **SHAPE)
    tuned = qw.tune(analytic, train=train)
    assert np.array_equal(tuned.weights[fixed], analytic.weights[fixed])
    assert tuned.error < analytic.error


def test_tuned_weights_gate_by_gate():
    H = random_pauli_sum(4)
    plan = qw.plan(H, 2 / qw.PauliEncoding(H).alpha, **SHAPE)
    tuned = qw.tune(plan)
    assert isinstance(tuned, qw.Plan) and tuned.error < 1e-6
    check_circuit(H, tuned)


@pytest.mark.slow
def test_window():
    H = qml.X(0) + qml.Y(0) + qml.Z(0)  # its norm is 0.577 alpha
    plan = qw.plan(H, 2 / 3, **SHAPE)
    narrow = qw.tune(plan, window=0.58)
    assert sampled_error(narrow) <= narrow.error < qw.tune(plan).error / 10
    assert "only if ||H|| <= 0.58 alpha" in repr(narrow)
    check_circuit(H, narrow)
    with pytest.raises(ValueError, match="exceeds window"):
        qw.tune(plan, window=0.57)


@pytest.mark.parametrize(
    "tau, epsilon, options, most", [(100, 1e-9, {"rounds": 0}, 2184), (2, 1e-6, {}, 48)]
)
def test_tuned_search(tau, epsilon, options, most):
    found = qw.schedule(tau, epsilon, tuned=True, **options)
    assert sampled_error(found) <= found.error <= epsilon
    assert found.queries <= most < qw.schedule(tau, epsilon, **options).queries


def test_a_shape_whose_analytic_s_is_too_large_can_be_tuned():
    shape = {"segments": (2,), "cutoffs": (3, 8)}
    with pytest.raises(ValueError, match="too large"):
        qw.schedule(2.4, **shape)
    found = qw.schedule(2.4, tuned=True, **shape)
    assert sampled_error(found) <= found.error < 1e-6 and max(found.s()) < 2


def test_progress(capsys):
    qw.tune(qw.schedule(2, **SHAPE), train="corrections", progress=False)
    assert capsys.readouterr().err == ""
    qw.tune(qw.schedule(2, **SHAPE), train="corrections", progress=True)
    assert "error" in capsys.readouterr().err


def test_an_optimizer_stays_within_the_limit_by_projection():
    schedule, optimizer = qw.schedule(2, **SHAPE), qml.AdamOptimizer(0.3)
    weights = [qml.numpy.array(w) for w in schedule.weights]
    for _ in range(20):
        stepped = optimizer.step(lambda *w: schedule.loss(w) - sum(schedule.s(w)), *weights)
        weights = schedule.project(stepped)
    assert 1.99 < max(schedule.s(weights)) < 2 and all(w.requires_grad for w in weights)
    with pytest.raises(ValueError, match="plan.project"):
        schedule.loss(stepped)


@pytest.mark.parametrize(
    "options, arguments, message",
    [
        ({}, {"train": "both"}, "train must be"),
        ({}, {"window": 0}, "window"),
        ({"rounds": 0}, {"train": "corrections"}, "no correction"),
        ({"method": "qsp"}, {}, "angles"),
    ],
)
def test_bad_input(options, arguments, message):
    with pytest.raises(ValueError, match=message):
        qw.tune(qw.schedule(1, **options), **arguments)


@pytest.mark.slow
@pytest.mark.parametrize(
    "tau, options",
    [
        (2.6, {"segments": (2,)}),  # too long for the analytic weights
        (3, {"cutoffs": (2, 6)}),
        (1, {"method": "taylor"}),
        (2, {"amplify": "none"}),
    ],
)
def test_tuned_search_under_other_options(tau, options):
    found = qw.schedule(tau, 1e-4, tuned=True, **options)
    assert sampled_error(found) <= found.error <= 1e-4
    assert all(getattr(found, name) == value for name, value in options.items())


@pytest.mark.parametrize(
    "tau, options", [(1, {"cutoffs": "paper"}), (2, {"rounds": 0, "segments": (2,)})]
)
def test_tuned_search_shortens_only_what_the_options_leave_open(tau, options):
    found = qw.schedule(tau, 1e-4, tuned=True, **options)
    assert sampled_error(found) <= found.error <= 1e-4
    assert found.queries < qw.schedule(tau, 1e-4, **options).queries
    if "segments" in options:
        assert found.segments == options["segments"]
    else:
        assert found.cutoffs[1] == 3 * found.segments[0] * found.cutoffs[0]


def test_tuned_search_for_no_time():
    assert qw.schedule(0, tuned=True).queries == 0


def test_a_matrix_function_takes_no_window():
    walk = qw.matrix_function(qml.X(0) + qml.Z(0), np.cos, 1e-2)
    with pytest.raises(ValueError, match="takes no window"):
        qw.tune(walk, window=0.9)
