"""A Walk is stored, moved to another H, tuned, named and drawn as a plan is."""

import json
import pickle
from pathlib import Path

import numpy as np
import pennylane as qml
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

import pl_qwcorr as qw

H = 0.6 * qml.Z(0) + 0.4 * qml.X(0) + 0.3 * qml.I(0)
OTHER = qml.Z("a") @ qml.X("b") + qml.Y("a") - 0.7 * qml.I("a")
V, A = qw.schedule(2.0, segments=(2,), cutoffs=(2, 4)).weights


def corrected(H=H, time=2.0, **options):
    chain = qw.Chain(qw.Segment(V, H), 2, then=qw.Correction(A, H))
    return qw.Walk(qw.OAA(chain, chain.flag_wires), time, **options)


def distance(walk, H):
    exact = expm(-1j * walk.time * qml.matrix(H, walk.system_wires))
    return np.linalg.norm(walk.block() - exact, 2)


def compositions(method):
    numbers = st.floats(-0.2, 0.2)
    entries = st.sampled_from([numbers, st.builds(complex, numbers, numbers)])
    weights = entries.flatmap(lambda each: st.lists(each, min_size=1, max_size=3)).map(np.array)
    sums = st.builds(
        lambda kind, w: kind(w, H, method=method),
        st.sampled_from([qw.Segment, qw.Correction, qw.PowerSum]),
        weights,
    )

    def wrapped(ops):
        amplified = st.builds(lambda op, k: qw.OAA(op, op.flag_wires, k), ops, st.integers(0, 2))
        chain = st.builds(
            lambda op, r, then: qw.Chain(op, r, then=then), ops, st.integers(1, 3), st.none() | ops
        )
        return amplified | chain

    return st.recursive(sums, wrapped, max_leaves=4)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.sampled_from(["walk", "taylor"]).flatmap(compositions), st.sampled_from([None, -0.7]))
def test_any_composition_comes_back_from_json(op, time):
    walk = qw.Walk(op, time)
    assert qml.equal(qw.Walk.from_json(walk.to_json(), H), walk)


def test_a_moved_walk_evolves_the_other_h_with_its_phase():
    walk = qw.tune(corrected())
    for moved in (walk.with_hamiltonian(OTHER), qw.Walk.from_json(walk.to_json(), OTHER, 1.0)):
        assert moved.time == 1.0 and list(moved.system_wires) == ["a", "b"]
        assert distance(moved, OTHER) <= moved.error() < 1e-6
    with pytest.raises(ValueError, match=r"tau=2.0.*use time=1.0"):
        walk.with_hamiltonian(OTHER, 2.0)
    with pytest.raises(ValueError, match="Walk itself"):
        walk.adjoint().to_json()
    with pytest.raises(TypeError, match="with_hamiltonian"):
        qw.plan(OTHER, 1.0, schedule=walk)


def test_a_qnode_applies_the_moved_walk_once_and_differentiates_it():
    walk = corrected()

    @qml.qnode(qml.device("qwcorr.qubit"))
    def circuit(a, move):
        own = walk.with_weights((V, a))
        if move:
            own.with_hamiltonian(2 * H)
        return qml.expval(qml.Y(0))

    a = qml.numpy.array(A)
    assert np.allclose(qml.grad(circuit)(a, True), qml.grad(circuit)(a, False), atol=1e-12)


def edited(**changes):
    entries = json.loads(corrected().to_json())
    del entries["checksum"]
    return json.dumps(entries | changes)


def edited_function(**changes):
    entries = json.loads(qw.matrix_function(H, np.cos, 1e-2, spectrum=(-1, 2)).to_json())
    del entries["checksum"]
    return json.dumps(entries | {"function": entries["function"] | changes})


def nested(depth):
    circuit = {"kind": "Segment", "oaa_steps": 1}
    for _ in range(depth):
        circuit = {"kind": "OAA", "steps": 0, "op": circuit}
    return circuit


@pytest.mark.parametrize(
    "text, cause",
    [
        (corrected().to_json().replace('"repeats": 2', '"repeats": 3'), "checksum"),
        (corrected().to_json()[:-30], "cut short"),
        (qw.schedule(1.0).to_json(), "no stored walk"),
        (edited(version=3), "upgrade"),
        (edited(code="print(1)"), "unknown key"),
        (edited(circuit={"kind": "eval"}), "kind"),
        (edited(circuit=nested(200)), "deep"),
        (edited(circuit=nested(1) | {"steps": 10**9}), "steps"),
        (edited(circuit=nested(0)), "fewer LCUs"),
        (edited(weights=[[0.5]]), "more LCUs"),
        (edited(weights=[[3.0], [1.0]]), "too large"),
        (edited(weights=[[0.1]] * 10_001), "more than 10000"),
        (edited(weights=[["1"], [1.0]]), "finite number"),
        (edited(method="qsp"), "method"),
        (edited(window=0), "window must be positive"),
        (edited(circuit=nested(1) | {"steps": "1"}), "cannot be built: steps"),
        (edited_function(fit_error=-1), "errors that are not negative"),
        (edited_function(coefficients=[]), "needs coefficients"),
        (edited_function(spectrum=[2, -1]), "must be a pair"),
        (edited_function().replace('"tau": null', '"tau": 1'), "no tau"),
        (edited(function={}), "lacks"),
        (edited(function=3), "an object with the keys .* is needed, got 3"),
    ],
    ids=lambda value: value[:12],
)
def test_bad_text_is_refused_by_its_cause(text, cause):
    with pytest.raises(ValueError, match=cause):
        qw.Walk.from_json(text, H)


def test_an_edited_fit_error_that_no_weights_reach_is_reported():
    walk = qw.Walk.from_json(edited_function(fit_error=1e-12), H)
    with pytest.raises(ValueError, match="no weights of degree"):
        qw.compare_weights(walk)


def test_tuning_a_walk_gains_as_much_as_tuning_its_schedule():
    walk = corrected()
    tuned = qw.tune(walk)
    assert distance(tuned, H) <= tuned.error() < walk.error() / 10_000
    assert np.array_equal(qw.tune(walk, train="corrections").weights[0], V)
    narrow = qw.tune(walk, window=0.8)
    assert distance(narrow, H) <= narrow.error() < tuned.error()
    with pytest.raises(ValueError, match="exceeds window"):
        qw.Walk.from_json(narrow.to_json(), qml.X(0))
    with pytest.raises(TypeError, match="needs the time"):
        qw.tune(corrected(time=None))


def test_work_wires_take_the_labels_given():
    walk = corrected(work_wires=range(1, 20))
    assert list(walk.work_wires) == list(range(1, 9)) and walk.wires == [0] + walk.work_wires
    device = qml.device("lightning.qubit", wires=9)
    state = qml.QNode(lambda: (qml.apply(walk), qml.state())[1], device)()
    assert np.allclose(state.reshape(2, -1)[:, 0], walk.block()[:, 0], atol=1e-12)
    with pytest.raises(ValueError, match="too few work_wires"):
        corrected(work_wires=[1])


@pytest.mark.slow
@pytest.mark.parametrize("leftwards", [True, False])
def test_a_deep_chain_works_up_to_the_depth_that_is_refused(leftwards):
    segment = qw.Segment(qw.schedule(0.01, rounds=0, segments=(1,), cutoffs=(4,)).weights[0], H)
    op = segment
    with pytest.raises(ValueError, match="nest at most 500"):
        for _ in range(1000):
            op = qw.Chain(op, 1, then=segment) if leftwards else qw.Chain(segment, 1, then=op)
    walk = qw.Walk(op, 5.01) if leftwards else None
    if leftwards:
        walk = qw.Walk.from_json(pickle.loads(pickle.dumps(walk)).to_json(), H)
        assert distance(walk, H) <= walk.error() < 1e-8


@pytest.mark.slow
def test_natural_gradient_lowers_the_error_a_hundredfold():
    probe = qw.Probe()
    walk = corrected(probe)

    @qml.qnode(qml.device("qwcorr.qubit"))
    def residuals(parameters):
        probe.prepare_state()
        walk.with_weights(walk.constrain(parameters))
        return probe.residuals(walk)

    def cost(parameters):
        return qml.math.sum(qml.math.stack(residuals(parameters)) ** 2)

    optimizer = qml.QNGOptimizer(0.25, lam=1e-8)
    parameters = qml.numpy.array(np.concatenate(walk.unconstrain(walk.weights)))
    for _ in range(60):
        parameters = optimizer.step(cost, parameters, metric_tensor_fn=walk.metric)
    assert walk.with_weights(walk.constrain(parameters)).error() < walk.error() / 100


@pytest.mark.parametrize("method", ["walk", "taylor", "qsp"])
def test_the_metric_is_that_of_the_response(method):
    schedule = qw.schedule(1.0, 1e-2, method=method)
    flat, count = (
        np.concatenate(schedule.unconstrain(schedule.weights)),
        max(schedule.queries + 1, 32),
    )
    x = np.cos(np.pi * (np.arange(count) + 0.5) / count)

    def values(parameters):
        return schedule.response(x, schedule.constrain(parameters))

    rows = np.array([values(flat + h) - values(flat - h) for h in 1e-6 * np.eye(len(flat))]) / 2e-6
    assert np.allclose(schedule.metric(flat), (rows.conj() @ rows.T).real / count, atol=1e-8)


def test_the_outline_shows_the_algorithm():
    first, *rest = qml.draw(corrected().outline)().splitlines()
    forwards, backwards = ["Segment×2", "Correction"], ["Correction†", "Segment†×2"]
    boxes = [box.strip("─┤ ") for box in first.split("╭")[1:]]
    assert boxes == ["T", *forwards, *backwards, *forwards, "T†"]
    assert len(rest) == 3 and rest[-1].count("OAA") == 2
    assert qml.draw(qw.plan(H, 2.0, segments=(2,)).outline)() == "\n".join([first, *rest])
    assert "QSP" in qml.draw(qw.plan(H, 2.0, method="qsp").outline)()
    assert "OAA(Segment" in qml.draw(qw.plan(H, 20.0, rounds=2).outline)()


def test_walks_stored_in_version_1_still_open():
    folder, h = Path(__file__).parent.parent / "released", qml.Z(0) + qml.Y(0)
    walk = qw.Walk.from_json((folder / "walk-v1.json").read_bytes(), h)
    assert walk.queries == 48 and distance(walk, h) <= walk.error() < 6.3e-3
    function = qw.Walk.from_json((folder / "function-v1.json").read_bytes(), h)
    assert np.linalg.norm(function.block() - expm(qml.matrix(h)), 2) <= function.error() <= 1e-4


def test_the_outline_opens_an_oaa_around_another_norm():
    op = qw.PowerSum(V, H, norm=2.4)
    first = qml.draw(qw.Walk(qw.OAA(op, op.flag_wires)).outline)().splitlines()[0]
    boxes = [box.strip("─┤ ") for box in first.split("╭")[1:]]
    assert boxes == ["T", "PowerSum", "PowerSum†", "PowerSum", "T†"]
