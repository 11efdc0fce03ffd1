"""Other programs' operators that have the names of our templates."""

import subprocess
import sys

import pennylane as qml
import pytest
from pennylane.decomposition.decomposition_rule import local_decomps
from pennylane.decomposition.utils import toggle_graph_ctx

import pl_qwcorr as qw

GATES = {*qw.Resources.gate_set}
FORMS = [lambda op: op, qml.adjoint, lambda op: qml.ctrl(op, ["c", "d"]), lambda op: op**2]

IMPORT = """
import warnings, numpy as np, pennylane as qml, scipy.special, scipy.optimize, scipy.sparse.linalg
from pennylane.decomposition.decomposition_rule import _decompositions_private as rules
from pennylane.pytrees.pytrees import typename_to_type

class Segment(qml.operation.Operation):
    pass

def state():
    filed = {name: [(r, len(r._conditions)) for r in own] for name, own in rules.items() if own}
    types = {name: cls for name, cls in typename_to_type.items() if name.startswith("qml.")}
    random = np.random.get_state()[1].tolist()
    return filed, types, list(warnings.filters), np.geterr(), np.get_printoptions(), random

import pennylane.estimator
before = state()
import pl_qwcorr, pl_qwcorr.simulator.qubit
for old, new in zip(before, state()):
    assert old == new, type(old)
assert not qml.list_decomps(Segment) and qml.list_decomps(pl_qwcorr.Segment)
"""


@pytest.mark.slow
def test_importing_changes_nothing_for_others():
    subprocess.run([sys.executable, "-c", IMPORT], check=True)


def namesake(name, params, with_rule):
    members = {
        "resource_keys": set(params),
        "resource_params": property(lambda self: params),
        "compute_decomposition": staticmethod(lambda wires: [qml.RX(0.3, wires)]),
    }
    cls = type(name, (qml.operation.Operation,), members)
    if with_rule:

        @qml.register_resources(lambda **given: {qml.RX: 1})
        def plain(wires, **_):
            qml.RX(0.3, wires)

        qml.add_decomps(cls, plain)
    return cls


def decomposed(op):
    with toggle_graph_ctx(True):
        (tape,), _ = qml.decompose(qml.tape.QuantumScript([op]), gate_set=GATES)
    return tape


@pytest.mark.filterwarnings("ignore::pennylane.exceptions.DecompositionWarning")
@pytest.mark.parametrize("with_rule", [False, True])
@pytest.mark.parametrize("params", [{}, {"size": 2}, {"base": 2}])
@pytest.mark.parametrize("name", ["Segment", "Chain", "Wrapper"])
def test_a_namesake_keeps_its_own_gates(name, params, with_rule):
    with local_decomps():
        assert qml.list_decomps(qw.Segment) and qml.list_decomps(qw.Chain)
        cls = namesake(name, params, with_rule)
        for form in FORMS:
            found = qml.matrix(decomposed(form(cls(wires=0))), [0, "c", "d"])
            assert qml.math.allclose(found, qml.matrix(form(qml.RX(0.3, 0)), [0, "c", "d"]))


@pytest.mark.parametrize("form", FORMS)
def test_a_namesakes_rule_is_not_applied_to_a_template(form):
    op = form(qw.Chain(qml.RY(0.4, 0), 2, [0]))
    with local_decomps():
        theirs = namesake("Chain", {}, with_rule=True)
        found = qml.matrix(decomposed(op), op.wires)
        assert decomposed(theirs(wires=0)).operations == [qml.RX(0.3, 0)]
    assert qml.math.allclose(found, qml.matrix(decomposed(op), op.wires))
    assert qml.math.allclose(found, qml.matrix(op, op.wires))


@pytest.mark.parametrize("form", FORMS)
def test_pennylanes_evolution_works_beside_ours(form):
    decomposed(form(qw.evolve(qml.X(0), 0.1, 1e-2, method="qsp")))
    found = qml.matrix(decomposed(form(qml.evolve(qml.X(0), 0.15))), [0, "c", "d"])
    assert qml.math.allclose(found, qml.matrix(form(qml.RX(0.3, 0)), [0, "c", "d"]))
