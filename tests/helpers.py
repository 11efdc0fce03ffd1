"""Independent references and ways to read a circuit's block, shared by the tests."""

from contextlib import contextmanager
from functools import cache

import numpy as np
import pennylane as qml
import pytest
from scipy.linalg import expm

import pl_qwcorr as qw
from pl_qwcorr.hamiltonian.pauli_algebra import PauliTerms

#: A small shape with both levels, for tests that are not about the search.
SMALL = {"segments": (2,), "cutoffs": (2, 3)}


def random_pauli_sum(seed, qubits=2, terms=4):
    """Random words with signed coefficients, and an identity term."""
    rng = np.random.default_rng(seed)
    words = ["".join(rng.choice(list("IXYZ"), qubits)) for _ in range(terms)] + ["I" * qubits]
    ops = [qml.prod(*(getattr(qml, p)(w) for w, p in enumerate(word))) for word in words]
    return qml.dot(rng.uniform(-1, 1, len(ops)) / 2, ops)


def random_matrix(seed, size=4, density=0.7):
    """A complex Hermitian matrix with zeros, and entries of both signs on its diagonal."""
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(size, size)) + 1j * rng.normal(size=(size, size))
    matrix = np.triu(matrix * (rng.random((size, size)) < density), 1)
    diagonal = rng.random(size) * (-1.0) ** np.arange(size)
    return (matrix + matrix.conj().T + np.diag(diagonal)) / size


def dense(H, wires):
    """H as a dense matrix on ``wires``, padded with zeros."""
    if isinstance(H, qml.operation.Operator | qml.pauli.PauliSentence):
        return np.asarray(qml.matrix(H, wire_order=wires))
    matrix = H.toarray() if hasattr(H, "toarray") else np.asarray(H)
    return np.pad(matrix, (0, 2 ** len(wires) - len(matrix)))


@cache
def sparse(op, wires):
    """The sparse matrix of an operator on a tuple of wires. It is shared, so do not change it."""
    return op.sparse_matrix(wires)


def exact(H, plan):
    return expm(-1j * plan.time * dense(H, plan.wires))


def modelled(H, plan, weights=None):
    """F(H / alpha) / scale with the identity term's phase: what the block should be exactly."""
    shift = plan.encoding.shift
    walked = dense(H, plan.wires)
    commuting = 0 * walked
    if (part := plan.encoding.commuting_part) is not None:  # which evolves exactly
        commuting = PauliTerms(part.words, part.qubits).matrix(part.coefficients).toarray()
    values, vectors = np.linalg.eigh(walked - commuting)
    response = plan.response(np.clip((values - shift) / (plan.alpha or 1), -1, 1), weights)
    factor = np.exp(-1j * shift * plan.time) / plan.scale * expm(-1j * plan.time * commuting)
    return factor @ (vectors * response) @ vectors.conj().T


def block(ops, system, device="lightning.qubit"):
    """The matrix on ``system`` with every other wire 0 before and after, in one run.

    A reference register is entangled with the system, so each column is one slice of the state.
    """
    ops = ops if isinstance(ops, list) else [ops]
    system = list(system)
    others = [w for w in qml.wires.Wires.all_wires([op.wires for op in ops]) if w not in system]
    reference = [("reference", i) for i in range(len(system))]
    pairs = [
        op for r, s in zip(reference, system, strict=True) for op in (qml.H([r]), qml.CNOT([r, s]))
    ]
    tape = qml.tape.QuantumScript(pairs + ops, [qml.state()])
    order = system + reference + (others if device != "qwcorr.qubit" else [])
    (state,) = qml.execute([tape], qml.device(device, wires=order), diff_method=None)
    size = 2 ** len(system)
    return np.sqrt(size) * np.reshape(state, (size, size, -1))[:, :, 0]


def distance(first, second):
    return np.linalg.norm(first - second, 2)


def expand(op, stop=lambda op: False):
    """The templates in ``op`` decomposed, until ``stop`` or until plain gates."""
    if stop(op) or not type(op).__module__.startswith("pl_qwcorr"):
        return [op]
    return [leaf for part in op.decomposition() for leaf in expand(part, stop)]


def count_steps(op, names=("WalkStep", "BlockStep")):
    return sum(leaf.name in names for leaf in expand(op, lambda op: op.name in names))


def check_circuit(H, plan):
    """The gates equal the response, are within ``error`` of expm, and have ``queries`` steps."""
    op = qw.Evolution(plan)
    actual = block(op, plan.wires)
    assert distance(actual, modelled(H, plan)) < 1e-11
    assert distance(plan.scale * actual, exact(H, plan)) <= plan.error + 1e-13  # lightning rounds
    assert count_steps(op) == plan.queries


@contextmanager
def graph(enabled):
    """The decomposition graph, on or off."""
    if enabled:
        qml.decomposition.enable_graph()
    try:
        yield
    finally:
        qml.decomposition.disable_graph()


def central_difference(function, vector, step=1e-5):
    """The gradient of a scalar function of one vector."""
    steps = step * np.eye(len(vector))
    return np.array([function(vector + s) - function(vector - s) for s in steps]) / (2 * step)


def gradient(interface, function, value):
    """By "autograd", "jax", "jax.jit" or "torch"; the test is skipped if that is missing."""
    if interface == "autograd":
        return qml.grad(function)(qml.numpy.array(value))
    library = pytest.importorskip(interface.split(".")[0])
    if interface == "torch":
        tensor = library.tensor(value, dtype=library.float64, requires_grad=True)
        function(tensor).backward()
        return tensor.grad.numpy()
    derivative = library.grad(function)
    derivative = library.jit(derivative) if interface == "jax.jit" else derivative
    return np.asarray(derivative(library.numpy.array(value)))
