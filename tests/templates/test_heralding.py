"""A heralded evolution shares its work wires with no other."""

import pennylane as qml
import pytest

import pl_qwcorr as qw
from pl_qwcorr.templates import heralding

HERALDED = qw.plan(qml.X(0), 0.1, 1e-2, amplify="none")


def run(body, device="default.qubit"):
    @qml.qnode(qml.device(device))
    def circuit():
        body()
        return qml.expval(qml.Z(0))

    return circuit()


@pytest.mark.parametrize(
    "repeat",
    [lambda e: e @ e, lambda e: e + e, lambda e: e**2, lambda e: qml.pow(e, 2, lazy=False)],
)
def test_a_repeated_heralded_evolution_is_refused_at_once(repeat):
    with pytest.raises(ValueError, match="own work_wires"):
        repeat(qw.Evolution(HERALDED))


@pytest.mark.parametrize(
    "repeat",
    [
        lambda e: qml.prod(e, qml.X(0), e),
        lambda e: qml.adjoint(e) @ e,
        lambda e: qml.pow(qml.adjoint(e), 2),
        lambda e: qml.ctrl(qml.prod(e, e), "c"),
        lambda e: qml.pow(qml.X(0) @ e, 3),
        lambda e: [qml.ctrl(e, "c"), qml.adjoint(e)],
    ],
)
def test_reuse_through_wrappers_is_refused_by_the_device(repeat):
    made_outside = qw.Evolution(HERALDED)
    with pytest.raises(ValueError, match="own work_wires"):
        run(lambda: repeat(made_outside), "qwcorr.qubit")


@pytest.mark.filterwarnings("error")
def test_products_without_reuse_run():
    e = qw.evolve(qml.X(0), 0.2, 1e-6, method="qsp")
    assert abs(run(lambda: e @ e) - qml.math.cos(0.8)) < 1e-5
    other = qw.evolve(qml.X(0), 0.1, 1e-2, amplify="none", work_wires=range(1, 20))
    assert len(qw.Evolution(HERALDED) @ other) == 2


def test_an_evolution_taken_off_the_queue_frees_its_wires():
    with qml.queuing.AnnotatedQueue() as queue:
        first = qw.Evolution(HERALDED)
        qw.evolve(qml.X(0), 0.1, 1e-2)
        queue.remove(first)
        qw.Evolution(HERALDED)
        with pytest.raises(ValueError, match="own work_wires"):
            qw.Evolution(HERALDED)


def test_recording_reads_each_operation_once(monkeypatch):
    read, effect = [], heralding._WireHistory._add
    monkeypatch.setattr(heralding._WireHistory, "_add", lambda *a: read.append(a) or effect(*a))
    plan = qw.plan(qml.X(0), 0.1, 1e-2)
    with qml.queuing.AnnotatedQueue():
        for _ in range(50):
            qw.Evolution(plan)
            qml.adjoint(qw.Evolution(plan))
    assert 50 <= len(read) <= 100
