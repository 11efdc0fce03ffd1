"""Schedules, plans and Walks pickled by released commits open, and give the same circuit."""

import gzip
import pickle

import numpy as np
import pytest
from helpers import block, distance
from released import cases_72dc055
from released.cases import CASES, FILE, POINTS

import pl_qwcorr as qw
from pl_qwcorr._base.value import Value

RECORDS = pickle.loads(gzip.decompress(FILE.read_bytes()))
PLANS = [name for name in RECORDS if name.startswith("plan")]


def assert_no_dearer(now, then, other):
    """A Toffoli gate that has lost a control is a CNOT, so CNOTs count together with those."""
    for kinds in ["toffoli"], ["toffoli", "cnot"], [other]:
        assert sum(map(now.get, kinds)) <= sum(map(then.get, kinds))


def assert_alike(old, fresh):
    """Equality, but for the last bits of floats, which depend on the machine that computed them."""
    if isinstance(old, Value):
        assert type(old) is type(fresh)
        assert_alike(list(old._identity()), list(fresh._identity()))
    elif isinstance(old, dict):
        assert_alike(list(old.items()), list(fresh.items()))
    elif isinstance(old, list | tuple):
        for first, second in zip(old, fresh, strict=True):
            assert_alike(first, second)
    elif isinstance(old, float | complex | np.ndarray):
        assert fresh == pytest.approx(old, rel=1e-14, abs=1e-15)
    else:
        assert old == fresh


@pytest.mark.filterwarnings("ignore:An evolution fails")
@pytest.mark.parametrize("state", ["unused", "used"])
@pytest.mark.parametrize("name", RECORDS)
def test_a_pickle_computes_what_it_did(name, state):
    then = RECORDS[name]
    old = pickle.loads(then[state])
    assert type(old) is (qw.Plan if name in PLANS else qw.Schedule)
    assert {member: getattr(old, member) for member in then["members"]} == then["members"]
    assert [vector.tolist() for vector in old.weights] == then["weights"]
    assert old.queries == then["queries"] and f"{old.queries:,}" in repr(old)
    assert old.error <= then["error"] * (1 + 1e-6) + 1e-14
    assert old.scale == pytest.approx(then["scale"], rel=1e-14)
    assert np.abs(old.response(POINTS) - then["response"]).max() < 1e-12
    assert pickle.loads(pickle.dumps(old)) == old
    if name in PLANS:
        assert old.wires.labels == then["wires"]
        assert old.work_wires.labels == then["work_wires"]
        assert old.encoding_error == pytest.approx(then["encoding_error"])
        assert old.oracle_calls.keys() == then["oracle_calls"].keys()
        assert all(0 < old.oracle_calls[name] <= n for name, n in then["oracle_calls"].items())
        resources = old.resources()
        now = {kind: getattr(resources, kind) for kind in then["gates"]}
        assert_no_dearer(now, then["gates"], "rotations")
        # "others" also holds undone ANDs and Clifford rotations, which were of the kinds above.
        assert sum(now.values()) <= sum(then["gates"].values())
        actual = block(qw.Evolution(old), old.wires, "qwcorr.qubit")
        assert distance(actual, np.array(then["blocks"]["qwcorr.qubit"])) < 1e-12


@pytest.mark.parametrize("name", [n for n in PLANS if "lightning.qubit" in RECORDS[n]["blocks"]])
def test_the_gates_have_the_same_block(name):
    then = RECORDS[name]
    old = pickle.loads(then["used"])
    actual = block(qw.Evolution(old), old.wires)
    assert distance(actual, np.array(then["blocks"]["lightning.qubit"])) < 1e-12


@pytest.mark.slow
@pytest.mark.parametrize("name", RECORDS)
def test_stored_weights_make_a_fresh_one_like_the_pickle(name):
    """The last bits of fresh weights depend on the machine, so the stored ones are put in."""
    then = RECORDS[name]
    fresh = CASES[name]().with_weights(then["weights"])
    for state in ("unused", "used"):
        old = pickle.loads(then[state])
        assert_alike(old, fresh)
        copy = old.with_weights(then["weights"])
        assert old == copy and hash(old) == hash(copy)
        for stored, made in zip(old.analytic_weights, fresh.analytic_weights, strict=True):
            assert np.abs(stored - made).max() < 1e-9


SECOND = pickle.loads(gzip.decompress(cases_72dc055.FILE.read_bytes()))


@pytest.mark.filterwarnings("ignore:An evolution fails", "ignore:.*global phase")
@pytest.mark.parametrize("name", SECOND)
def test_a_pickle_of_the_second_release_computes_what_it_did(name):
    then = SECOND[name]
    old = pickle.loads(then["used"])
    assert pickle.loads(then["unused"]) == old == pickle.loads(pickle.dumps(old))
    now = cases_72dc055.described(old)
    assert now["exact"]["weights"] == then["exact"]["weights"]  # which are stored, not computed
    assert_alike(then["exact"], now["exact"])
    assert now["error"] == pytest.approx(then["error"], rel=1e-6, abs=1e-13)
    assert_no_dearer(now["gates"], then["gates"], "t")
    for source, matrix in then["blocks"].items():
        assert distance(np.array(now["blocks"][source]), np.array(matrix)) < 1e-12


@pytest.mark.parametrize("name", [name for name in SECOND if "trained" not in name])
def test_a_pickle_of_the_second_release_equals_a_fresh_one(name):
    old = pickle.loads(SECOND[name]["used"])
    fresh = cases_72dc055.CASES[name]().with_weights(old.weights)
    assert_alike(old, fresh)
