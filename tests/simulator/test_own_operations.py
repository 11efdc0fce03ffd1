"""An evolution inside a user's own operation means what a bare one means."""

import numpy as np
import pennylane as qml
import pytest
from helpers import gradient, graph
from scipy.linalg import expm

import pl_qwcorr as qw

pytestmark = pytest.mark.filterwarnings("ignore:An evolution fails")

H = qml.X(0) + 0.5 * qml.Z(0)
PLAN = qw.plan(H, 1.3, 1e-9, amplify="none")
WIRES = PLAN.wires + PLAN.work_wires


class Inner(qml.operation.Operation):
    @staticmethod
    def compute_decomposition(wires):
        return [qml.RY(0.4, 0), qw.Evolution(PLAN)]


class Outer(qml.operation.Operation):
    def decomposition(self):
        return [Inner(self.wires)]


class Timed(qml.operation.Operation):
    grad_method = None

    def decomposition(self):
        return [qw.evolve(qml.Y(0), self.data[0], 1e-10)]


@qml.templates.Subroutine
def subroutine(wires):
    Inner.compute_decomposition(wires)


def bare():
    Inner.compute_decomposition(WIRES)


def run(body, measure):
    return qml.QNode(lambda: (qml.H("c"), body(), measure())[2], qml.device("qwcorr.qubit"))()


@pytest.mark.parametrize("enabled", [False, True])
@pytest.mark.parametrize("own", [Inner, Outer, subroutine])
@pytest.mark.parametrize(
    "wrap",
    [
        lambda body: body(),
        lambda body: qml.adjoint(body)(),
        lambda body: qml.ctrl(qml.adjoint(body), ["c", "d"], [1, 0])(),
        lambda body: qml.cond(qml.measure("c"), body)(),
    ],
)
def test_it_is_the_same_as_a_bare_evolution(wrap, own, enabled):
    def measure():
        return qml.expval(qml.X(0)), qml.expval(qml.Z("c")), qml.expval(PLAN.success())

    with graph(enabled):
        inside = run(lambda: wrap(lambda: own(wires=WIRES)), measure)
    assert inside == pytest.approx(run(lambda: wrap(bare), measure), abs=1e-12)


def test_it_is_conditioned_and_needs_no_work_wires():
    circuit = qml.QNode(
        lambda: (qml.X(0) @ Outer(WIRES), qml.state())[1], qml.device("qwcorr.qubit", wires=1)
    )
    expected = expm(-1.3j * qml.matrix(H)) @ [np.cos(0.2), np.sin(0.2)]
    assert np.linalg.norm(circuit() - expected[::-1]) < 2e-9


@pytest.mark.slow
@pytest.mark.parametrize("interface", ["autograd", "jax", "torch"])
@pytest.mark.parametrize("method, shots", [("best", None), ("parameter-shift", 10)])
def test_a_trainable_time(interface, method, shots):
    @qml.qnode(qml.device("qwcorr.qubit", wires=1), diff_method=method, shots=shots)
    def circuit(time):
        qml.adjoint(Timed(time, wires=0))
        return qml.expval(qml.X(0))  # -sin(2t)

    assert gradient(interface, circuit, 0.4) == pytest.approx(-2 * np.cos(0.8), abs=1e-7)


def test_it_keeps_its_gates_with_a_warning_if_its_work_wires_are_used():
    def circuit():
        Inner(WIRES)
        return qml.probs(WIRES[:2])

    with pytest.warns(UserWarning, match="gate by gate"):
        ours = qml.QNode(circuit, qml.device("qwcorr.qubit"))()
    assert ours == pytest.approx(qml.QNode(circuit, qml.device("lightning.qubit"))(), abs=1e-11)


def test_using_its_work_wires_is_refused_if_the_gates_cannot_fit():
    with pytest.raises(qml.exceptions.DeviceError, match="does not simulate work wires"):
        run(lambda: (qml.Identity(range(30)), Inner(WIRES)), lambda: qml.probs(WIRES[:2]))


def test_a_power_that_fails_gives_the_reason():
    class Holding(qml.operation.Operation):
        def __init__(self):
            self.hyperparameters["evolution"] = qw.Evolution(PLAN)
            super().__init__(wires=WIRES)

        def pow(self, z):
            return self.hyperparameters["evolution"].pow(z)

    tape = qml.tape.QuantumScript([qml.pow(Holding(), 2)], [qml.expval(qml.Z(0))])
    with pytest.raises(ValueError, match="shares its work wires"):
        qml.execute([tape], qml.device("qwcorr.qubit"))


def test_an_operation_that_only_the_graph_can_decompose():
    class GraphOnly(qml.operation.Operation):
        def decomposition(self):
            raise qml.exceptions.DecompositionUndefinedError

    @qml.register_resources({qml.RY: 1})
    def rule(wires):
        qml.RY(0.4, wires)

    with graph(True), qml.decomposition.local_decomps():
        qml.add_decomps(GraphOnly, rule)
        state = run(lambda: (GraphOnly(0), qw.Evolution(PLAN)), lambda: qml.probs(0))
    expected = expm(-1.3j * qml.matrix(H)) @ [np.cos(0.2), np.sin(0.2)]
    assert state == pytest.approx(np.abs(expected) ** 2, abs=4e-9)
