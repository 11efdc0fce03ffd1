"""Errors whose text comes from the shared helpers."""

import numpy as np
import pennylane as qml
import pytest

import pl_qwcorr as qw


def test_more_memory_than_has_a_unit():
    op = qw.evolve(qml.X(0) + qml.Z(1), 1.0, wires=range(60))
    tape = qml.tape.QuantumScript([op], [qml.expval(qml.Z(0))])
    with pytest.raises(ValueError, match=r"60 wires need at least 2\^6\d bytes"):
        qml.execute([tape], qml.device("qwcorr.qubit"))


def test_samples_cannot_be_postselected_under_jit():
    jax = pytest.importorskip("jax")
    plan = qw.plan(qml.X(0), 1.0)
    samples = np.zeros((5, 1 + len(plan.work_wires)), int)
    with pytest.raises(TypeError, match="needs the value of an array"):
        jax.jit(lambda samples: qw.postselect(plan, samples))(samples)
