"""qw.train: what it gains, what it promises, and the costs that it takes."""

import pickle

import numpy as np
import pennylane as qml
import pytest
from scipy.linalg import expm

import pl_qwcorr as qw

PROBE = qw.Probe(4)
X = PROBE.eigenvalues
SHORT = qw.schedule(2.0, segments=(2,), cutoffs=(2, 4))
PLAN = qw.plan(PROBE, 2.0, schedule=SHORT)
UNCORRECTED = SHORT.with_weights((SHORT.weights[0], np.eye(5)[0]))


def residuals(schedule, tau=None):
    ideal = np.exp(-1j * (schedule.tau if tau is None else tau) * X)
    return lambda weights: schedule.response(X, weights) - ideal


def distance(schedule):
    """In plain NumPy, so that nothing can differentiate it."""
    return lambda weights: float(np.mean(np.abs(residuals(schedule)(weights)) ** 2))


def state_circuit(device="qwcorr.qubit", **options):
    @qml.qnode(qml.device(device), **options)
    def circuit(weights):
        PROBE.prepare_state()
        qw.Evolution(PLAN, weights)
        return qml.state()

    return circuit


def test_training_on_the_probe_carries_over_to_another_hamiltonian():
    @qml.qnode(qml.device("qwcorr.qubit"))
    def cost(weights):
        PROBE.prepare_state()
        qw.Evolution(PLAN, weights)
        return PROBE.residuals(PLAN)

    trained = qw.train(PLAN, cost)
    assert isinstance(trained, qw.Plan) and trained.error < PLAN.error / 1000
    assert trained.history[-1] == pytest.approx(np.sum(np.square(cost(trained.weights))))
    assert list(trained.history) == sorted(trained.history, reverse=True)
    H = qml.dot([0.7, -0.3], [qml.X(0) @ qml.Y(1), qml.Z(1)])
    own = qw.plan(H, 2.0, schedule=trained)

    @qml.qnode(qml.device("qwcorr.qubit"))
    def evolved():
        qw.Evolution(own)
        return qml.state()

    assert np.linalg.norm(evolved() - expm(-2j * qml.matrix(H))[:, 0]) < PLAN.error / 1000


@pytest.mark.slow
@pytest.mark.parametrize("form", [residuals, distance])
def test_it_gets_past_the_valley_where_plain_optimisers_stall(form):
    schedule = qw.schedule(5.0, segments=(5,), cutoffs=(2, 7))
    assert qw.train(schedule, form(schedule)).error < schedule.error / 1000


@pytest.mark.slow
def test_one_number_that_starts_small():
    schedule = qw.schedule(3.0, segments=(3,), cutoffs=(3, 8))
    assert qw.train(schedule, distance(schedule), steps=25).error < schedule.error / 100


@pytest.mark.slow
@pytest.mark.parametrize("form", ["residuals", "number"])
def test_it_learns_from_the_cost_alone(form):
    """The cost asks for another time than the schedule's."""
    other = residuals(SHORT, tau=1.9)
    cost = other if form == "residuals" else lambda w: np.sum(np.abs(other(w)) ** 2)
    trained = qw.train(SHORT, cost, steps=30)
    assert np.abs(other(trained.weights)).max() < 1e-3 and trained.error > 0.09


def test_a_cost_that_sees_the_weights_directly():
    goal = np.concatenate(SHORT.weights) * 0.9
    trained = qw.train(SHORT, lambda weights: np.concatenate(weights) - goal, steps=20)
    assert np.abs(np.concatenate(trained.weights) - goal).max() < 1e-8


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:An evolution fails")
@pytest.mark.parametrize("interface", ["autograd", "torch", "jax"])
def test_one_number_is_differentiated_in_its_own_interface(interface):
    module = pytest.importorskip(
        {"jax": "jax.numpy", "torch": "torch"}.get(interface, "autograd.numpy")
    )
    circuit, calls = state_circuit(interface=interface), []
    target = qml.math.asarray(PROBE.target(2.0), like=interface)

    def cost(weights):
        calls.append(weights)
        return module.sum(module.abs(circuit(weights) - target) ** 2)

    trained = qw.train(PLAN, cost, steps=4)
    assert trained.history[-1] < trained.history[0] / 2
    assert len(calls) < 3 * 16  # differences would take 16 calls for each gradient


def test_a_silently_zero_gradient_is_not_believed():
    def cost(weights):
        values = [qml.math.toarray(vector) for vector in weights]
        return 0 * weights[0][0] + distance(SHORT)(values)

    assert qw.train(SHORT, cost, steps=15).error < SHORT.error / 10


@pytest.mark.parametrize(
    "options",
    [
        {"method": "qsp", "segments": (1,), "cutoffs": (6,)},
        {"method": "taylor", "segments": (4,), "cutoffs": (2, 4)},
        {"rounds": 0, "segments": (2,), "cutoffs": (3,)},
        {"rounds": 2, "segments": (2, 1), "cutoffs": (1, 2, 2)},
        {"amplify": "none", "segments": (2,), "cutoffs": (2, 4)},
    ],
    ids=str,
)
def test_every_method(options):
    schedule = qw.schedule(2.0, **options)
    trained = qw.train(schedule, lambda w: residuals(schedule)(w)[2:3], steps=8)
    assert trained.history[-1] < 1e-6 * trained.history[0]
    assert trained.scale <= schedule.scale and trained.queries == schedule.queries


def test_a_cost_that_pulls_s_up_meets_the_limit_and_the_scale_stays():
    schedule = qw.schedule(2.0, amplify="none", segments=(2,), cutoffs=(2, 4))
    trained = qw.train(schedule, lambda w: -sum(schedule.s(w)), steps=25)
    assert 1.99 < trained.s()[0] <= trained.s_limits[0]
    assert schedule.scale - 1e-3 < trained.scale <= schedule.scale


def test_a_walk():
    v, a = SHORT.weights
    chain = qw.Chain(qw.Segment(v, PROBE), 2, then=qw.Correction(a, PROBE))
    walk = qw.Walk(qw.OAA(chain, chain.flag_wires), time=2.0)

    @qml.qnode(qml.device("qwcorr.qubit"))
    def cost(weights):
        PROBE.prepare_state()
        return PROBE.residuals(walk.with_weights(weights))

    trained = qw.train(walk, cost)
    assert trained.error() < walk.error() / 1000 and trained.history and not walk.history


@pytest.mark.parametrize("form", [residuals, distance])
def test_nan_is_passed_over(form):
    exact = form(SHORT)

    def cost(weights):
        return exact(weights) * (np.nan if abs(weights[1] - SHORT.weights[1]).max() > 0.02 else 1)

    trained = qw.train(SHORT, cost, steps=25)
    assert np.isfinite(cost(trained.weights)).all() and trained.error < SHORT.error


def test_ctrl_c_gives_the_best_so_far():
    calls = []

    def cost(weights):
        calls.append(weights)
        if len(calls) > 18:
            raise KeyboardInterrupt
        return residuals(SHORT)(weights)

    with pytest.warns(UserWarning, match="interrupted"):
        trained = qw.train(SHORT, cost)
    assert trained.history[-1] == pytest.approx(len(X) * min(map(distance(SHORT), calls[:-1])))
    assert trained.error < SHORT.error


@pytest.mark.slow
def test_shots():
    probe = qw.Probe(3)
    plan = qw.plan(probe, 2.0, schedule=UNCORRECTED)

    @qml.qnode(qml.device("qwcorr.qubit", seed=1), shots=20_000)
    def cost(weights):
        probe.prepare_state()
        qw.Evolution(plan, weights)
        return probe.residuals(plan)

    assert qw.train(plan, cost, steps=1).error < plan.error / 2


@pytest.mark.parametrize("form", [residuals, distance])
def test_noise_is_trained_through_but_not_mistaken_for_a_gain(form):
    rng, exact = np.random.default_rng(0), form(SHORT)

    def noisy(size):
        return lambda w: exact(w) + size * rng.normal(size=np.shape(exact(w)))

    assert qw.train(UNCORRECTED, noisy(1e-4)).error < UNCORRECTED.error / 4
    assert qw.train(SHORT, noisy(0.1)) == SHORT


def test_a_cost_in_stairs():
    trained = qw.train(UNCORRECTED, lambda w: residuals(SHORT)(w).round(3))
    assert trained.error < UNCORRECTED.error / 10


def test_history_is_kept_apart():
    trained = qw.train(PLAN, residuals(SHORT), steps=2)
    assert len(trained.history) == 3 and trained.schedule.history == trained.history
    assert pickle.loads(pickle.dumps(trained)).history == trained.history
    plain = trained.with_weights(trained.weights)
    assert plain == trained and hash(plain) == hash(trained) and plain.history == ()
    assert qw.tune(trained, train="corrections").history == ()
    pyplot = pytest.importorskip("matplotlib.pyplot")
    with_curve, without = (qw.compare_weights(p).plot().axes for p in (trained, plain))
    assert (len(with_curve), len(without)) == (4, 3)
    assert tuple(with_curve[2].lines[0].get_ydata()) == trained.history
    pyplot.close("all")


def test_progress(capsys):
    qw.train(SHORT, residuals(SHORT), steps=1, progress=True)
    assert "training: step 1, cost" in capsys.readouterr().err


@pytest.mark.parametrize(
    "circuit, cost, error, message",
    [
        (SHORT, lambda w: 1.0, ValueError, "does not change"),
        (SHORT, lambda w: np.ones(3), ValueError, "does not change"),
        (SHORT, lambda w: np.nan, ValueError, "NaN"),
        (SHORT, lambda w: None, TypeError, "one real number"),
        (SHORT, lambda w: {"0": 3}, TypeError, "one real number"),
        (SHORT, lambda w: w[1][w[1] >= SHORT.weights[1]], ValueError, "same shape"),
        (SHORT, lambda w: 1j, TypeError, "complex"),
        (SHORT, lambda w: 1 / 0, ZeroDivisionError, "division"),
        (SHORT, 1.0, TypeError, "function"),
        (qw.schedule(0.0), len, ValueError, "empty"),
        (SHORT.weights, len, TypeError, "Plan"),
    ],
)
def test_bad_input(circuit, cost, error, message):
    with pytest.raises(error, match=message):
        qw.train(circuit, cost)


def test_it_says_that_noise_hides_the_gain_and_how_many_shots_would_show_it():
    probe = qw.Probe()
    plan = qw.plan(probe, time=2.0, segments=(2,), cutoffs=(2, 4))
    x = probe.eigenvalues[probe.eigenvalues > 0]

    def exact(weights):  # what probe.residuals measures
        errors = (plan.response(x, weights) ** 2 * np.exp(4j * x) - 1) / len(x)
        return np.r_[errors.real, errors.imag]

    random, calls = np.random.default_rng(0), []

    def with_shots(shots):
        def cost(weights):
            calls.append(shots)
            values = np.array(exact(weights))
            return values + random.normal(size=len(values)) * (2 / len(values) / shots) ** 0.5

        return cost

    with pytest.warns(UserWarning, match="shot noise hides"):
        unchanged = qw.train(plan, with_shots(10_000))
    assert unchanged.error == plan.error and len(calls) < 150
    factor = int(unchanged.history.ending.split()[-4].replace(",", ""))
    assert qw.train(plan, with_shots(10_000 * factor)).error < plan.error
    assert qw.train(plan, exact, steps=2).history.ending == "all 2 steps were taken"


def test_a_minimum_is_not_measured_again_and_again():
    calls = []
    qw.train(SHORT, lambda weights: calls.append(weights) or residuals(SHORT)(weights))
    vectors = np.array([np.concatenate(weights) for weights in calls[6:]])  # after the noise check
    distances = np.abs(vectors[:, None] - vectors).max(axis=2)
    assert distances[np.triu_indices(len(vectors), 1)].min() > 1e-9


def test_noisy_weights_at_which_the_cost_is_nan_are_not_returned():
    rng, calls = np.random.default_rng(0), []

    def cost(weights):
        """It breaks down after the first samples, everywhere but at the start."""
        calls.append(weights)
        broken = len(calls) > 44 and not np.array_equal(weights[1], UNCORRECTED.weights[1])
        return residuals(SHORT)(weights) + 1e-4 * rng.normal(size=16) + (np.nan if broken else 0)

    with pytest.warns(UserWarning, match="weights are unchanged"):
        assert qw.train(UNCORRECTED, cost, steps=2) == UNCORRECTED
