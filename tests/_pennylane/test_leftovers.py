"""An H that is written inside a QNode is not applied as a gate, and nothing else is taken away."""

import warnings

import networkx
import numpy as np
import pennylane as qml
import pytest

import pl_qwcorr as qw

X, Y, Z = qml.X, qml.Y, qml.Z


def ising(**arguments):
    return qml.spin.transverse_ising("chain", [2], **arguments)


def hamiltonian():
    return qml.Hamiltonian([1, 0.5], [Z(0) @ Z(1), X(0)])


def from_qiskit():
    pytest.importorskip("pennylane_qiskit")
    from qiskit.quantum_info import SparsePauliOp

    return qml.from_qiskit_op(SparsePauliOp(["ZZ", "IX", "II", "YI"], [1, 0.5, 0.2, 1]))


def maxcut():
    cost, mixer = qml.qaoa.maxcut(networkx.path_graph(3))
    return cost + 0.5 * mixer


RIGHT = {
    "model": ising,
    "multiple of a model": lambda: 0.5 * ising(),
    "model and field": lambda: ising(h=-1.0, coupling=0.0) + 0.3 * Z(0),
    "two models": lambda: ising() - qml.spin.heisenberg("chain", [2], coupling=[1, 0, 0]),
    "model and Hamiltonian": lambda: ising() + hamiltonian() / 2,
    "Hubbard": lambda: 2 * qml.spin.fermi_hubbard("chain", [2]) + Z(0),
    "multiple": lambda: 2 * hamiltonian(),
    "multiple of a unitary": lambda: 2 * qml.Hamiltonian([0.6, 0.8], [X(0), Z(0)]),
    "zero multiple": lambda: 0 * hamiltonian() + X(1),
    "sums": lambda: hamiltonian() + 3 * hamiltonian() - 2 * X(1),
    "built-in sum": lambda: sum(qml.Hamiltonian([1.0], [X(i)]) for i in range(3)),
    "built up from nothing": lambda: qml.Hamiltonian([], []) + 0.5 * X(0) + hamiltonian(),
    "dot": lambda: qml.dot([2.0, 3.0], [ising(), 2 * hamiltonian()]),
    "simplified": lambda: 2 * (X(0) + X(0) + Z(1)).simplify(),
    "simplified multiple": lambda: qml.simplify(2 * hamiltonian()),
    "simplified sums": lambda: (hamiltonian() + 2 * hamiltonian()).simplify(),
    "simplified models": lambda: (ising() + 0.5 * ising()).simplify(),
    "simplified multiple of a model": lambda: (0.5 * ising()).simplify(),
    "mapped multiple of a model": lambda: (0.5 * ising()).map_wires({0: 2}),
    "mapped Hamiltonian": lambda: qml.map_wires(2 * hamiltonian(), {0: 1, 1: 0}),
    "sentence": lambda: qml.pauli.pauli_sentence(X(0) @ X(1)),
    "maxcut": maxcut,
    "mapped model": lambda: qml.map_wires(ising(), {0: 2}),
    "mapped sum": lambda: qml.map_wires(X(0) + Z(0) @ Z(1), {0: 2}),
    "mapped product": lambda: (X(0) @ Z(1)).map_wires({0: 2}),
    "matrix of a model": lambda: ising().sparse_matrix(),
    "Qiskit": from_qiskit,
    "Qiskit and a field": lambda: 0.5 * from_qiskit() + Z(0),
    "encoding": lambda: qw.PauliEncoding(2 * hamiltonian()),
}


def names(function):
    return [op.name for op in qml.tape.make_qscript(function)().operations]


@pytest.mark.parametrize("name", RIGHT)
def test_only_the_evolution_is_recorded(name):
    def circuit():
        H = RIGHT[name]()
        qml.RY(0.1, 0)
        qw.evolve(H, 0.7)

    def closure():
        H = RIGHT[name]()
        qml.ctrl(lambda: qw.evolve(H, 0.7), "c")()

    assert names(circuit) == ["RY", "Evolution"] and len(names(closure)) == 1


@pytest.mark.parametrize("make", [ising, hamiltonian, lambda: X(0) + Z(1), lambda: X(0)])
def test_arithmetic_inside_a_closure(make):
    def circuit():
        H = make()
        qml.adjoint(lambda: qw.evolve(H + 0.5 * Y(1), 0.7))()

    assert len(names(circuit)) == 1


@pytest.mark.parametrize("device", ["default.qubit", "lightning.qubit", "qwcorr.qubit"])
def test_half_a_model(device):
    @qml.qnode(qml.device(device))
    def circuit():
        qw.evolve(0.5 * ising(), 0.7, method="qsp")
        return qml.probs([0, 1])

    assert np.abs(circuit() - [0.7877, 0.0994, 0.0994, 0.0135]).max() < 1e-4


TERMS = [X(0), Z(0)]
OUTSIDE = qml.Hamiltonian([0.6, 0.8], TERMS)
NEGATED = -1 * (X(0) @ X(1))
MODEL = qml.spin.heisenberg("chain", [2])


@pytest.mark.parametrize(
    "gate, H",
    [
        (lambda: X(0), lambda: X(0)),
        (lambda: X(0) @ X(1), lambda: qml.spin.heisenberg("chain", [2])),
        (lambda: X(0) @ qml.I(1), lambda: 0.5 * ising()),
        (lambda: X(0) @ qml.I(1), lambda: X(0) + Z(1)),
        (lambda: 0.6 * X(0) + 0.8 * Z(0), lambda: 0.6 * X(0) + 0.8 * Z(0)),
        (lambda: X(0) + X(1), ising),
        (lambda: qml.apply(OUTSIDE), lambda: OUTSIDE),
        (lambda: qml.apply(OUTSIDE), lambda: 2 * OUTSIDE),
        (lambda: qml.Hamiltonian([0.8, 0.6], TERMS), lambda: OUTSIDE),
        (lambda: qml.dot([0.6, 0.8], TERMS), lambda: OUTSIDE),
        (lambda: qml.apply(MODEL[0]), lambda: MODEL),
        (lambda: qml.apply(NEGATED), lambda: NEGATED),
        (lambda: qml.apply(MODEL.terms()[1][0]), lambda: MODEL),
    ],
)
def test_an_operator_that_is_applied_on_purpose_stays(gate, H):
    assert names(lambda: (gate(), qw.evolve(H(), 0.7))) == [*names(gate), "Evolution"]


def run(function):
    return qml.QNode(lambda: (function(), qml.probs([0]))[1], qml.device("qwcorr.qubit"))()


@pytest.mark.parametrize(
    "H",
    [
        lambda: hamiltonian().sparse_matrix(),
        lambda: (X(0) @ X(1)).sparse_matrix(),
        lambda: (0.6 * X(0) + 0.8 * Z(0)).matrix(),
        lambda: qml.qaoa.maxcut(networkx.path_graph(3))[0],
        lambda: 1j * qml.commutator(X(0) + Z(1), 2 * Y(0)),
        lambda: from_qiskit().sparse_matrix(),
    ],
)
def test_what_cannot_be_traced_to_h_is_warned_of(H):
    with pytest.warns(UserWarning, match="leaves operators .* on its queue"):
        run(lambda: qw.evolve(H(), 0.7))


def test_a_unitary_sum_is_no_stray():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = run(lambda: ((X(0) + Z(0)) / np.sqrt(2), 1j * Z(0), qw.evolve(Z(0), 0.7)))
    assert np.allclose(result, 0.5)


def test_a_multiple_whose_coefficients_jit_hides():
    jax = pytest.importorskip("jax")

    def circuit(x):
        qw.evolve(2 * qml.Hamiltonian(x, [Z(0), X(0)]), 0.7, bounds=2.0)

    recorded = []
    jax.make_jaxpr(lambda x: recorded.extend(names(lambda: circuit(x))))(np.array([0.5, 0.3]))
    assert recorded == ["Evolution"]


def test_a_product_of_rotations_just_before_h_stays():
    def circuit():
        qml.RX(0.1, 0) @ qml.RY(0.2, 1)
        qw.evolve(X(0) + Z(1), 0.7)

    assert names(circuit) == ["Prod", "Evolution"]
