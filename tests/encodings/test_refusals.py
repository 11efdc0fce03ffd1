"""Each encoding refuses bad arguments with an error that names the cause."""

import numpy as np
import pennylane as qml
import pytest
from scipy import sparse

import pl_qwcorr as qw

X, Z = qml.X, qml.Z
BIT = qw.ValueFormat(1.0, magnitude_bits=1, phase_bits=0, exact=True)


def oracles(position=lambda row, column: None, **arguments):
    """The oracles of H = 0."""
    arguments = {"qubits": 1, "sparsity": 1, "value_format": BIT, **arguments}
    return qw.OracleEncoding(position, lambda row, column, bits: None, **arguments)


def on_all(gate, wires):
    return qml.prod(*map(gate, range(wires)))


class Opaque(qml.operation.Operation):
    """An operation with neither a matrix nor a decomposition."""


class Inexact(qml.operation.Operation):
    """An X whose decomposition is slightly wrong."""

    @staticmethod
    def compute_matrix():
        return X.compute_matrix()

    @staticmethod
    def compute_decomposition(wires):
        return [X(wires), qml.RY(1e-9, wires)]


def block(op):
    return qw.BlockEncoding(op, [], 1)


BAD_VALUES = {
    "max_norm must be positive": lambda: qw.ValueFormat(0, 1),
    "at most max_norm=1": lambda: BIT.encode(1.1),
    "entries must be finite": lambda: BIT.encode(np.nan),
    "negative entries need": lambda: BIT.encode(-1),
    "complex ones at least 2": lambda: qw.ValueFormat(1, 1, phase_bits=1).encode(1j),
    "matrix must be 2 x 2": lambda: oracles(matrix=np.eye(4)),
    "exact=True, but it rounds": lambda: oracles(matrix=0.9 * np.eye(2)),
    "more than sparsity=1": lambda: oracles(matrix=np.ones((2, 2))),
    "would simulate 27 wires": lambda: oracles(qubits=13).read_matrix(),
    "hopping must not be 0": lambda: qw.RingHopping(2, hopping=0),
    "2 coefficients and 1 unitaries": lambda: qw.UnitaryEncoding([1, 1], [X(0)]),
    "every coefficient is 0": lambda: qw.UnitaryEncoding([0], [X(0)]),
    "a term may act on 10": lambda: qw.UnitaryEncoding([1], [on_all(X, 11)]),
    "misses its matrix": lambda: qw.UnitaryEncoding([1], [Inexact(0)]),
    "cannot be seen to be Hermitian": lambda: qw.UnitaryEncoding(
        [1] * 21, [*map(qml.S, range(21))]
    ),
    "acts on ancilla_wires only": lambda: qw.BlockEncoding(X(0), [0], 1),
    "at most 28 are simulated": lambda: block(on_all(X, 29)).operator(),
    "at most 22 can be checked": lambda: block(on_all(X, 23)).check(),
    "one state, not a batch": lambda: block(qml.StatePrep(np.eye(2), 0)),
    "one operation, not a batch": lambda: block(qml.QubitUnitary(np.array([np.eye(2)] * 2), 0)),
    "Opaque is not a unitary with": lambda: block(Opaque(0)),
    "at most 8 are turned into gates": lambda: block(qml.QubitUnitary(np.eye(512), range(9))),
    r"at most 2\^28 rows": lambda: qw.MatrixEncoding(sparse.coo_array((2**29, 2**29))),
    "29 wires are too many for a matrix": lambda: qw.MatrixEncoding(on_all(X, 29)),
    "above 1e150": lambda: qw.PauliEncoding(1e151 * X(0)),
    "one number, not a batch": lambda: qw.PauliEncoding(qml.s_prod(np.ones(2), X(0))),
}

BAD_TYPES = {
    "O_F must be a quantum function": lambda: oracles(position=[X(0)]),
    "must be a qw.ValueFormat": lambda: oracles(value_format=(1.0, 1)),
    "a sequence of PennyLane operations": lambda: qw.UnitaryEncoding([1], [np.eye(2)]),
    r"pass qml.prod\(function\)": lambda: block(lambda: X(0)),
    "got dtype <U1": lambda: qw.MatrixEncoding(np.array([["1"]])),
    "must be a Hermitian operator, got Opaque": lambda: qw.plan(Opaque(0), 1.0),
}


@pytest.mark.parametrize("message", BAD_VALUES)
def test_bad_values(message):
    with pytest.raises(ValueError, match=message):
        BAD_VALUES[message]()


@pytest.mark.parametrize("message", BAD_TYPES)
def test_bad_types(message):
    with pytest.raises(TypeError, match=message):
        BAD_TYPES[message]()


HIDDEN = {
    "time fixes the shape": lambda x: qw.evolve_driven((lambda p, t: p) * X(0), [1.0], x),
    "For a Pauli sum give bounds=": lambda x: qw.BoundedEncoding(x * X(0)),
    "else build H from NumPy values": lambda x: qw.MatrixEncoding(x * np.eye(2)),
    "the matrix needs the values": lambda x: qw.BoundedEncoding(x * X(0), 1.0).matrix(),
}


@pytest.mark.parametrize("message", HIDDEN)
def test_values_that_jit_hides(message):
    jax = pytest.importorskip("jax")
    with pytest.raises(TypeError, match=message):
        jax.jit(HIDDEN[message])(0.5)
