"""What every template inherits: its adjoint, and its key in the decomposition graph."""

import numpy as np
import pennylane as qml
from helpers import block, dense, distance
from scipy.linalg import expm

import pl_qwcorr as qw

H = 0.6 * qml.X(0) + 0.3 * qml.Z(0)


def test_an_eager_adjoint_is_queued_in_place_of_the_template():
    plan = qw.plan(H, 0.5, 1e-4, method="qsp")
    tape = qml.tape.make_qscript(lambda: qml.adjoint(qw.Evolution(plan), lazy=False))()
    (op,) = tape.operations
    assert distance(block(op, [0]), expm(0.5j * dense(H, [0]))) <= plan.error


def test_the_graph_names_a_template_briefly():
    op = qw.WalkStep(H)
    assert repr(qml.resource_rep(type(op), **op.resource_params)) == "WalkStep(base=<2 wires>)"


def test_amplifying_a_walk_with_few_cnots():
    def amplified(minimize):
        walk = qw.Walk(qw.PowerSum([0.9, -0.2], H), minimize=minimize)
        return block(qw.OAA(walk, walk.work_wires), [0])

    assert np.abs(amplified("cnot") - amplified(None)).max() < 1e-12
