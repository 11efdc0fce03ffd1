"""Gate noise on default.mixed: the recipe of docs/noise.md, and the warnings for other ways."""

import warnings

import numpy as np
import pennylane as qml
import pytest
from helpers import central_difference, gradient, graph

import pl_qwcorr as qw

PLAN = qw.plan(qml.Z(0) + qml.X(0), 0.5, rounds=0, segments=(1,), cutoffs=(1,))
START = np.array(PLAN.weights[0])
MODEL = qml.NoiseModel(
    {qml.noise.op_eq(qml.RY): lambda op, **_: qml.DepolarizingChannel(0.01, op.wires)}
)
TRANSFORMS = {
    "add_noise": lambda qnode: qml.add_noise(qnode, MODEL),
    "insert": lambda qnode: qml.noise.insert(qnode, qml.DepolarizingChannel, 0.01, qml.RY),
}

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def qnode(measure=lambda: qml.expval(PLAN.success()), wrap=lambda op: op, **options):
    def circuit(vector):
        wrap(qw.Evolution(PLAN, [vector]))
        return measure()

    return qml.QNode(circuit, qml.device("default.mixed"), **options)


def in_gates(circuit):
    return qml.decompose(circuit, gate_set=qw.Resources.gate_set)


def channels(circuit):
    (tape,), _ = qml.workflow.construct_batch(circuit, level="user")(START)
    return sum(isinstance(op, qml.operation.Channel) for op in tape.operations)


@pytest.mark.parametrize("enabled", [False, True])
@pytest.mark.parametrize("wrap", [lambda op: op, qml.adjoint, lambda op: qml.ctrl(op, ["a", "b"])])
@pytest.mark.parametrize("name", TRANSFORMS)
def test_noise_that_skips_a_template_warns(name, wrap, enabled):
    with graph(enabled), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        skipped = channels(TRANSFORMS[name](qnode(wrap=wrap))) == 0
    assert skipped or (enabled and wrap is qml.adjoint)  # which the graph turns into gates
    assert skipped == any(f"{name} treats Evolution as one" in str(w.message) for w in caught)


@pytest.mark.parametrize("name", TRANSFORMS)
def test_decomposing_first_reaches_every_gate(name):
    assert channels(TRANSFORMS[name](in_gates(qnode()))) == PLAN.resources().gates["RY"]


def test_other_noise_does_not_warn():
    clean = qnode()(START)
    assert qml.add_noise(qnode(), MODEL, level="device")(START) < clean - 0.01
    assert (
        qml.noise.insert(in_gates(qnode()), qml.BitFlip, 0.1, position="end")(START) < clean - 0.01
    )


def probabilities():
    return qml.probs(PLAN.wires + PLAN.work_wires)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("transform", [lambda circuit: circuit, in_gates])
def test_backprop_through_probabilities_is_nan_as_the_docs_say(transform):
    circuit = transform(qnode(probabilities))
    slopes = qml.grad(lambda w: qw.postselect(PLAN, circuit(w))[1])(qml.numpy.array(START))
    assert np.isnan(slopes).any()


def test_parameter_shift_has_a_gradient_of_probabilities():
    circuit = qnode(probabilities, diff_method="parameter-shift")
    assert np.isfinite(qml.grad(lambda w: circuit(w)[0])(qml.numpy.array(START))).all()


@pytest.mark.parametrize("interface", ["autograd", "torch"])
def test_the_diagonal_of_the_density_matrix_has_the_right_gradient(interface):
    circuit = qnode(lambda: qml.density_matrix(PLAN.wires + PLAN.work_wires))
    circuit = qml.add_noise(in_gates(circuit), MODEL)

    def conditioned(vector):
        return qw.postselect(PLAN, qml.math.real(qml.math.diag(circuit(vector))))[1]

    expected = central_difference(conditioned, START)
    np.testing.assert_allclose(gradient(interface, conditioned, START), expected, atol=1e-7)
