"""Calls that someone who knows PennyLane's own templates might make."""

import re

import numpy as np
import pennylane as qml
import pytest
from helpers import central_difference, gradient

import pl_qwcorr as qw

H = qml.Z(0) @ qml.Z(1) + 0.5 * qml.X(0)
every_call = pytest.mark.parametrize("call", [qw.evolve, qw.plan, qw.compare])


@every_call
@pytest.mark.parametrize("steps", [1, 100])
def test_a_number_of_steps_in_place_of_epsilon_warns(call, steps):
    with pytest.warns(UserWarning, match="not a number of steps"):
        call(H, 1.0, steps)


@every_call
@pytest.mark.parametrize("time", [1.0, np.array(1.0)])
def test_the_time_before_h(call, time):
    with pytest.raises(TypeError, match="H comes first"):
        call(time, H)


@pytest.mark.parametrize(
    "call",
    [
        lambda: qw.plan(H, 1.0, unary="no"),
        lambda: qw.plan(np.eye(2), 1.0, unary="no"),
        lambda: qw.PauliEncoding(H, unary="no"),
        lambda: qw.plan(H, 1.0, tuned="no"),
        lambda: qw.ValueFormat(1.0, 2, exact="no"),
    ],
)
def test_a_string_is_no_switch(call):
    with pytest.raises(TypeError, match="True or False"):
        call()


def test_a_set_of_wires_has_no_order():
    for wires in {"a", "b"}, {8, 1}:
        with pytest.raises(TypeError, match="pass a list"):
            qw.plan(np.eye(4), 1.0, wires=wires)
    assert list(qw.plan(H, 1.0, wires={0, 1}).wires) == [0, 1]
    assert list(qw.plan(H, 1.0, method="qsp", work_wires=set("dcba")).work_wires) == ["a", "b"]


@pytest.mark.parametrize("entry", [0.3, 0.3 + 0.1j])
def test_a_float32_matrix_shows_the_difference(entry):
    matrix = np.array([[0, entry], [np.conj(entry), 0]], np.complex64)
    matrix[0, 1] += np.float32(3e-8)
    with pytest.raises(ValueError, match="float32") as caught:
        qw.plan(matrix, 1.0)
    first, second = re.search(r"= (\S+) but .* is (\S+)\. ", str(caught.value)).groups()
    assert first != second


def test_parameter_shift_is_wrong_for_the_variance_of_a_sum_and_the_ways_out_are_right():
    total = qml.Z(0) + qml.Z(1) + 0.2 * qml.X(0)
    square, matrix = qml.simplify(total @ total), qml.Hermitian(qml.matrix(total), [0, 1])

    @qml.qnode(qml.device("lightning.qubit"), diff_method="parameter-shift")
    def circuit(p, measure, observable):
        qml.RY(p[0], 0)
        return measure(observable)

    def by_moments(p):
        return circuit(p, qml.expval, square) - circuit(p, qml.expval, total) ** 2

    point = np.array([0.4])
    expected = central_difference(lambda p: circuit(p, qml.var, total), point)
    assert abs(gradient("autograd", lambda p: circuit(p, qml.var, total), point) - expected) > 0.1
    for cost in by_moments, lambda p: circuit(p, qml.var, matrix):
        assert np.allclose(gradient("autograd", cost, point), expected)


@pytest.mark.filterwarnings("ignore:Output seems independent")
def test_default_qubit_loses_coefficients_inside_a_product_but_not_outside():
    success, ops = qml.Projector([0], [2]), [qml.Z(0), qml.X(1)]

    def slope(observable):
        @qml.qnode(qml.device("default.qubit"))
        def circuit(c):
            qml.Hadamard(1)
            return qml.expval(observable(c))

        return gradient("autograd", circuit, np.array([0.3, 0.5]))

    assert not slope(lambda c: success @ qml.Hamiltonian(c, ops)).any()
    assert np.allclose(slope(lambda c: qml.Hamiltonian(c, [success @ op for op in ops])), 1)
