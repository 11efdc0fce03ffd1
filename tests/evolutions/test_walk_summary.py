"""What a Walk shares with a plan: its printed summary, success probability and system wires."""

from dataclasses import replace

import numpy as np
import pennylane as qml
import pytest

import pl_qwcorr as qw

H = qml.Z("a") + qml.X("a") + 0.3 * qml.Identity("a")
PLAN = qw.plan(H, 1.0, segments=(2,), cutoffs=(2, 4))
CHAIN = qw.Chain(qw.Segment(PLAN.weights[0], H), 2, then=qw.Correction(PLAN.weights[1], H))
WALK = qw.Walk(qw.OAA(CHAIN, CHAIN.flag_wires), time=1.0)


def rows(thing):
    return dict(line.split(maxsplit=1) for line in str(thing).splitlines()[1:])


def test_a_walk_agrees_with_the_plan_of_the_same_circuit():
    assert WALK.system_wires == PLAN.system_wires == qml.wires.Wires("a")
    assert WALK.success_probability == pytest.approx(PLAN.success_probability, abs=1e-6)
    assert rows(WALK)["composition"] == "OAA(Chain(Segment, 2, then=Correction))"
    for label in "H", "time", "cutoffs", "queries", "error", "wires":
        assert rows(WALK)[label] == rows(PLAN)[label]
    assert "then=Correction" in WALK._repr_html_()


@pytest.mark.parametrize(
    "walk",
    [WALK, qw.Walk(CHAIN), qw.matrix_function(H, lambda E: 3 + 1j + np.sin(E), 1e-6)],
    ids=["amplified", "heralded, no time", "function"],
)
def test_success_probability_is_a_close_lower_bound(walk):
    least = np.abs(walk.response(np.linspace(-1, 1, 2001)) / walk.scale).min() ** 2
    assert 0.9 * least < walk.success_probability <= least
    assert rows(walk)["success"].startswith(">= 0.")


def test_pennylane_still_gets_one_line():
    assert f"{WALK}" == repr(WALK)
    for op in WALK, qml.ops.Adjoint(WALK), qml.ops.Controlled(WALK, ["c"]), WALK @ qml.X(0):
        assert "\n" not in repr(op)


def test_every_walk_prints():
    assert "without a time" in rows(qw.Walk(CHAIN))["error"]
    inverse = WALK.adjoint()
    assert str(inverse).startswith("Walk†") and rows(inverse) == rows(WALK)
    controlled = WALK.assemble(WALK.data, ["c", *WALK.wires], replace(WALK.settings, controls=1))
    assert rows(controlled)["wires"] == "1 control + " + rows(WALK)["wires"]
    too_large = qml.ops.functions.bind_new_parameters(WALK, [9 * w for w in WALK.data])
    assert "s_limits" in rows(too_large)["error"]


def test_a_traced_walk_prints():
    jax, seen = pytest.importorskip("jax"), []

    def show(a):
        seen.append(rows(WALK.with_weights((WALK.weights[0], a)))["error"])
        return a[0]

    def show_coefficient(c):
        segment = qw.Segment(WALK.weights[0], qml.Hamiltonian([c, c], [qml.X(0), qml.Z(0)]))
        seen.append(rows(qw.Walk(segment, time=0.5))["error"])
        return c

    qml.grad(show)(qml.numpy.array(WALK.weights[1]))
    jax.jit(show)(WALK.weights[1])
    jax.grad(show_coefficient)(1.0)
    assert seen[0] == rows(WALK)["error"] and "traces" in seen[1] and seen[2].startswith("<=")


@pytest.mark.parametrize("norm, expected", [(2.0, "Segment"), (2.4, "OAA(PowerSum)")])
def test_only_the_block_of_a_segment_is_called_one(norm, expected):
    op = qw.PowerSum(PLAN.weights[0], H, norm=norm)
    walk = qw.Walk(qw.OAA(op, op.flag_wires))
    segment = qw.Walk(qw.Segment(PLAN.weights[0], H))
    assert np.allclose(walk.block(), segment.block()) == (expected == "Segment")
    assert rows(walk)["composition"] == expected
