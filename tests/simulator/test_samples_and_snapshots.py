"""Measuring success leaves no trace of how the device does it."""

from collections import Counter

import numpy as np
import pennylane as qml
import pytest

import pl_qwcorr as qw

pytestmark = pytest.mark.filterwarnings("ignore:An evolution fails")

PLAN = qw.plan(qml.X(0) + 0.5 * qml.Z(0), 1.3, 1e-2, amplify="none")
SUCCESS = PLAN.success()


def qnode(measure, before=lambda: None, device="qwcorr.qubit", wires=None, **arguments):
    def circuit():
        before()
        qw.Evolution(PLAN)
        return measure()

    return qml.QNode(circuit, qml.device(device, wires=wires, seed=3), **arguments)


@pytest.mark.parametrize("A", [qml.Z(0), qml.Y(0), qml.Hermitian(np.array([[2, 1], [1, 0]]), 0)])
def test_samples_agree_shot_by_shot_and_have_the_gate_level_means(A):
    observables = [SUCCESS @ A, SUCCESS, 1 - SUCCESS, 2 * (SUCCESS @ A) + SUCCESS]
    sampled = qnode(lambda: [qml.sample(o) for o in [A, *observables]], shots=20_000)
    alone, joint, success, failure, mixed = sampled()
    assert np.array_equal(joint, success * alone) and np.array_equal(failure, 1 - success)
    assert np.allclose(mixed, 2 * joint + success)
    gates = qnode(lambda: [qml.expval(o) for o in observables[:2]], device="lightning.qubit")()
    for samples, mean in (joint, gates[0]), (success, gates[1]), (alone, gates[0] / gates[1]):
        assert abs(samples.mean() - mean) < 5 * samples.std() / 20_000**0.5


def test_counts_with_a_shot_vector_and_a_batch():
    def measure():
        joint = qml.counts(SUCCESS @ qml.Z(0))
        never = qml.counts(SUCCESS @ qml.Z(1), all_outcomes=True)
        return joint, never, qml.sample(SUCCESS), qml.sample(qml.Z(0))

    batched = qnode(measure, lambda: qml.RY(np.array([0.1, 2.0]), 0), shots=(200, 300))
    for result in batched():
        for counts, never, success, z in zip(*result, strict=True):
            assert counts == Counter(success * z)
            assert never == {-1: 0, 0: (success == 0).sum(), 1: success.sum()}


def test_the_successes_of_two_evolutions():
    other = qw.plan(qml.X(0), 2.0, 0.1, amplify="none", work_wires=range(50, 70))

    def measure():
        return [qml.sample(o) for o in (SUCCESS, other.success(), SUCCESS @ other.success())]

    first, second, both = qnode(measure, lambda: qw.Evolution(other), shots=500)()
    assert np.array_equal(both, first * second) and not np.array_equal(first, second)


def test_samples_after_a_measurement_agree_if_it_is_deferred_and_warn_if_not():
    def measure():
        return qml.sample(SUCCESS), qml.sample(SUCCESS @ qml.Z(0))

    def before():
        qml.H(0)
        qml.measure(0)

    with pytest.warns(UserWarning, match="shot by shot"):
        qnode(measure, before, shots=5)()
    success, joint = qnode(measure, before, shots=200, mcm_method="deferred")()
    assert np.array_equal(success, abs(joint))


@pytest.mark.parametrize("wires", [None, ["b", 0, "a"]])
@pytest.mark.parametrize("conditioned", [False, True])
@pytest.mark.parametrize("batch", [0.3, np.array([0.3, 0.9])])
def test_a_snapshot_is_the_same_whether_or_not_success_is_measured(wires, conditioned, batch):
    def before():
        qml.RY(batch, "a")
        qml.Snapshot("state")
        qml.Snapshot("probs", qml.probs())

    def measure():
        return qml.expval(SUCCESS), qml.expval(qml.Z(0) if conditioned else SUCCESS @ qml.Z(0))

    flagged = qml.snapshots(qnode(measure, before, wires=wires))()
    plain = qml.snapshots(qnode(lambda: qml.expval(qml.Z(0)), before, wires=wires))()
    for tag in "state", "probs":
        assert np.array_equal(flagged[tag], plain[tag])


def test_samples_of_a_given_type_and_of_a_multiple_of_success_share_their_draws():
    def measure():
        others = SUCCESS, SUCCESS @ qml.Z(0), SUCCESS @ (3 * qml.I())
        return qml.sample(qml.Z(0), dtype="int8"), *map(qml.sample, others)

    z, success, joint, tripled = qnode(measure, shots=200)()
    assert z.dtype == np.int8 and 0 < success.sum() < 200 and set(z) == {-1, 1}
    assert np.array_equal(joint, success * z) and np.array_equal(tripled, 3 * success)


def test_samples_after_a_postselection_warn():
    def before():
        qml.H(0)
        qml.measure(0, postselect=1)

    with pytest.warns(UserWarning, match="shot by shot"):
        qnode(lambda: (qml.sample(SUCCESS), qml.sample(SUCCESS @ qml.Z(0))), before, shots=20)()


def test_all_wires_include_one_that_is_measured_only_with_success():
    def measure():
        return qml.probs(), qml.expval(qml.Z(0)), qml.expval(SUCCESS @ qml.Z(1))

    probabilities, z, _ = qnode(measure)()
    expected = np.abs(PLAN.block()[:, 0]) ** 2
    expected /= expected.sum()
    assert probabilities == pytest.approx(np.kron(expected, [1, 0]), abs=1e-12)
    assert z == pytest.approx(expected @ [1, -1], abs=1e-12)
