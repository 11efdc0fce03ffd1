"""Block encodings, users' subclasses, and the checker."""

import pickle
from types import SimpleNamespace

import numpy as np
import pennylane as qml
import pytest
from helpers import SMALL, block, central_difference, distance, gradient, random_matrix
from scipy.linalg import expm
from scipy.stats import unitary_group

import pl_qwcorr as qw
from pl_qwcorr.encodings.user_gates import exact_gates

FIELD = np.array([[1.0, 1], [1, -1]])
SUM = 0.4 * qml.X("s") @ qml.Y("t") - 0.3 * qml.Z("t") + 0.2 * qml.I("s")
M, REAL = random_matrix(1) / 2, np.array([[0.3, -0.2], [-0.2, 0.1]])


class Field(qw.Encoding):
    def __init__(self, **options):
        super().__init__([0], 2.0, 1, **options)

    def prepare(self, registers):
        return [qml.StatePrep(np.array([1, 1j]) / 2**0.5, registers.ancillas)]

    def involution(self, registers, controls):
        select = qml.Select([qml.X(registers.system), qml.Z(registers.system)], registers.ancillas)
        return [qml.ctrl(select, controls) if controls else select]

    def matrix(self):
        return FIELD


def lopsided():
    qml.RY(0.7, "a")
    qml.CNOT(["a", "s"])
    qml.RY(0.4, "a")


def blocks(op, ancillas, alpha, wires=None):
    return lambda: qw.BlockEncoding(op, ancillas, alpha, wires)


RIGHT = {
    "subclass": (Field, FIELD),
    "PrepSelPrep": (
        blocks(qml.PrepSelPrep(SUM, ["a", "b"]), ["a", "b"], 0.9, ["t", "s"]),
        qml.matrix(SUM, ["t", "s"]),
    ),
    "BlockEncode": (blocks(qml.BlockEncode(M, [0, 1, 2]), [0], 1), M),
    "BlockEncode at norm 1": (blocks(qml.BlockEncode(FIELD / 2**0.5, [0, 1]), 0, 2**0.5), FIELD),
    "FABLE": (blocks(qml.FABLE(REAL, [0, 1, 2]), [0, 1], 2), REAL),
    "function": (
        blocks(qml.prod(lopsided)(), ["a"], 1),
        qml.matrix(lopsided, ["a", "s"])()[:2, :2],
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("method", ["walk", "taylor", "qsp"])
@pytest.mark.parametrize("name", RIGHT)
def test_evolution(name, method):
    make, H = RIGHT[name]
    encoding = pickle.loads(pickle.dumps(make()))
    assert encoding == make()
    encoding.check()
    plan = qw.plan(encoding, 0.3, 1e-5, method=method)
    gates = block(qw.Evolution(plan), plan.wires)
    assert distance(plan.scale * gates, expm(-0.3j * H)) <= plan.error
    conditioned = gates * np.sqrt(len(H)) / np.linalg.norm(gates)
    assert distance(block(qw.Evolution(plan), plan.wires, "qwcorr.qubit"), conditioned) < 1e-11
    assert plan.resources().queries == plan.queries


@pytest.mark.parametrize("name", ["subclass", "function"])
def test_controlled_adjoint_and_comparison(name):
    make, H = RIGHT[name]
    plan = qw.plan(make(), 0.3, 1e-4)
    op = qml.ctrl(qml.adjoint(qw.Evolution(plan)), "c")
    actual = block(op, ["c", *plan.wires])[2:, 2:]
    assert distance(plan.scale * actual, expm(0.3j * H)) <= plan.error
    assert "qsp" in str(qw.compare(make(), 0.3, 1e-3)).lower()


def test_only_what_is_not_its_own_inverse_takes_another_wire():
    counts = {name: make().num_ancillas for name, (make, _) in RIGHT.items()}
    assert (counts["PrepSelPrep"], counts["BlockEncode"], counts["function"]) == (2, 1, 2)


@pytest.mark.slow
def test_adjoint_gradient_with_an_encoding_made_in_the_qnode():
    plan = qw.plan(qw.BlockEncoding(qml.BlockEncode(REAL, ["a", 0]), "a", 1), 0.5, **SMALL)

    @qml.qnode(qml.device("lightning.qubit"), diff_method="adjoint")
    def circuit(weights):
        encoding = qw.BlockEncoding(qml.BlockEncode(REAL, ["a", 0]), "a", 1)
        qw.Evolution(qw.plan(encoding, 0.5, **SMALL), [weights, plan.weights[1]])
        return qml.expval(qml.Y(0))

    start = 0.9 * np.array(plan.weights[0])
    expected = central_difference(circuit, start)
    assert np.allclose(gradient("autograd", circuit, start), expected, atol=1e-7)
    assert len(qml.workflow.construct_tape(circuit, level=0)(start).operations) == 1


def test_work_wires_are_not_the_systems():
    add = qml.Adder(1, [0, 1], mod=3, work_wires=["v", "w"])
    assert list(qw.BlockEncoding(qml.adjoint(add) @ qml.Z(0) @ add, [], 1).wires) == [0, 1]


def test_large_blocks_are_applied_without_a_matrix():
    def evolved(angle):
        op = qml.prod(qml.RY(0.8, "a"), qml.RZ(angle, 0), *(qml.X(wire) for wire in range(1, 16)))
        encoding = qw.BlockEncoding(op, "a", 1, range(16))
        tape = qml.tape.QuantumScript([qw.evolve(encoding, 0.5)], [qml.expval(qml.Z(1))])
        return qml.execute([tape], qml.device("qwcorr.qubit"))[0]

    assert evolved(0.0) == pytest.approx(np.cos(np.cos(0.4)), abs=4e-6)
    with pytest.raises(ValueError, match="not Hermitian"):
        evolved(0.1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((qml.BlockEncode(REAL + np.diag([1e-11], 1), [0, 1]), [0], 1), "not Hermitian"),
        ((qml.Hermitian(REAL, 0), [], 1), "not unitary"),
        ((qml.DiagonalQubitUnitary([1, 0.5], 0), [], 1), "not unitary"),
        ((qml.StatePrep([1.0, 1.0], 0), [], 1), "not unitary"),
        ((qml.CZ([0, 1]), [2], 1), "does not act"),
        ((qml.CZ([0, 1]), [0], 1, [0, 1]), "overlap"),
        ((qml.CZ([0, 1]), [0], 1, [2]), "neither"),
        ((qml.CZ([0, 1]), [0], 0), "positive"),
    ],
)
def test_bad_blocks(arguments, message):
    with pytest.raises(ValueError, match=message):
        qw.BlockEncoding(*arguments)


@pytest.mark.parametrize("interface", ["autograd", "jax", "torch"])
def test_trainable_parameters_are_refused(interface):
    with pytest.raises(TypeError, match="no derivative here"):
        gradient(interface, lambda x: qw.BlockEncoding(qml.CRY(x, [1, 0]), [0], 1).alpha * x, 0.3)


def operator(matrix, bound):
    return lambda self: SimpleNamespace(apply=matrix.dot, bounds=(-bound, bound), real=True)


def then(method, gate):
    return lambda self, r, *c: [*getattr(Field, method)(self, r, *c), gate(r, *c)]


WRONG = [
    ("own inverse", {"involution": then("involution", lambda r, c: qml.RZ(1e-11, r.ancillas))}),
    ("given 1", {"involution": lambda self, r, c: Field.involution(self, r, ())}),
    ("given 2", {"involution": lambda self, r, c: Field.involution(self, r, c[:1])}),
    ("controls", {"involution": then("involution", lambda r, c: qml.GlobalPhase(np.pi))}),
    ("prepare.. leaves", {"prepare": then("prepare", lambda r: qml.CNOT(r.system + r.scratch))}),
    ("involution.. leaves", {"involution": then("involution", lambda r, c: qml.X(r.scratch))}),
    ("outside the registers", {"prepare": then("prepare", lambda r: qml.X("other"))}),
    ("matrix.. differs", {"matrix": lambda self: FIELD * (1 + 1e-13)}),
    ("not Hermitian", {"matrix": lambda self: np.triu(FIELD)}),
    ("2 x 2", {"matrix": lambda self: np.eye(4)}),
    ("operator.. differs", {"operator": operator(-FIELD, 2)}),
    ("bounds", {"operator": operator(FIELD, 1.4)}),
    ("differs from matrix.. by inf", {"operator": operator(np.nan * FIELD, 2)}),
    ("real=True", {"operator": operator(FIELD + 0j, 2)}),
]


@pytest.mark.parametrize(("message", "members"), WRONG)
def test_wrong_subclasses_are_refused_on_first_use(message, members):
    with pytest.raises(ValueError, match=message):
        qw.plan(type("Wrong", (Field,), members)(scratch=1), 1.0)


def test_rounding_is_allowed_for():
    rounded = type("Rounded", (Field,), {"matrix": lambda self: FIELD + np.diag([1e-3, 0])})
    rounded(rounding=1e-3).check()
    with pytest.raises(ValueError, match="differs"):
        rounded(rounding=0.99e-3).check()


def test_an_operator_can_stand_in_for_the_matrix():
    def no_matrix(self):
        raise NotImplementedError

    members = {"matrix": no_matrix, "operator": operator(FIELD, 2)}
    plan = qw.plan(type("Free", (Field,), members)(), 0.3)
    actual = block(qw.Evolution(plan), [0], "qwcorr.qubit")
    assert distance(actual, expm(-0.3j * FIELD)) <= 2 * plan.error  # conditioned on success


def test_forgotten_constructor():
    with pytest.raises(TypeError, match="must call super"):
        qw.plan(type("Bare", (Field,), {"__init__": lambda self: None})(), 1.0)


@pytest.mark.parametrize(
    "op",
    [
        qml.QubitUnitary(unitary_group.rvs(8, random_state=0), [2, 0, 1]),
        qml.ctrl(qml.QubitUnitary(expm(1e-8j * M), [0, 1]), 2, control_values=0),
        qml.ctrl(qml.adjoint(qml.S(0) @ qml.SX(1) @ qml.GlobalPhase(0.3)), 2),
        qml.ctrl(qml.GlobalPhase(0.3), [0, 1, 2], control_values=[1, 0, 1]),
        qml.DiagonalQubitUnitary(np.exp(1j * np.arange(4)), [1, 0]),
        qml.Select([qml.Y(0), qml.Rot(1, 2, 3, 0), qml.H(0)], [1, 2]),
        qml.QFT([0, 1, 2]) @ qml.PauliRot(0.3, "XY", [0, 2]) @ qml.CSWAP([1, 2, 0]),
    ],
    ids=lambda op: op.name,
)
def test_gates_keep_their_phase(op):
    built = qml.matrix(qml.tape.QuantumScript(exact_gates([op], [0, 1, 2])), [0, 1, 2])
    assert distance(built, qml.matrix(op, [0, 1, 2])) < 2e-14


def test_negative_rounding():
    with pytest.raises(ValueError, match="must not be negative"):
        Field(rounding=-1e-3)


def test_gates_that_are_no_operations():
    with pytest.raises(TypeError, match="expected a PennyLane operation, got 'H'"):
        qw.plan(type("Wrong", (Field,), {"prepare": lambda self, r: ["H"]})(), 1.0)


def test_a_matrix_of_integers():
    plan = qw.plan(type("Whole", (Field,), {"matrix": lambda self: FIELD.astype(np.int8)})(), 0.3)
    actual = block(qw.Evolution(plan), [0], "qwcorr.qubit")
    assert distance(actual, expm(-0.3j * FIELD)) <= 2 * plan.error  # conditioned on success


@pytest.mark.slow
@pytest.mark.parametrize("coefficient", [0.0, 1.0])
def test_the_bounds_of_an_operator_too_large_to_diagonalise(coefficient):
    H = coefficient * (qml.X(0) + qml.Z(0) @ qml.Z(8))
    matrix, norm = H.sparse_matrix(range(9)).real, coefficient * 2**0.5

    def with_bounds(low, high):
        own = SimpleNamespace(apply=matrix.dot, bounds=(low, high), real=True)
        return type("Own", (qw.PauliEncoding,), {"operator": lambda self: own})(H, range(9))

    with_bounds(-norm, norm).check()
    for bounds in (0.1 - norm, 2), (-2, norm - 0.1):
        with pytest.raises(ValueError, match="its eigenvalues reach"):
            with_bounds(*bounds).check()


def test_a_block_that_is_too_large_for_a_matrix_multiplies_columns():
    op = qml.prod(qml.RY(2 * np.arccos(0.6), "a"), *map(qml.X, range(10)))
    vectors = np.random.default_rng(0).normal(size=(1024, 2))
    product = qw.BlockEncoding(op, "a", 2).operator().apply(np.c_[vectors, np.zeros(1024)])
    assert np.abs(product - np.c_[1.2 * vectors[::-1], np.zeros(1024)]).max() < 1e-13


def test_prep_sel_prep_of_gates_that_are_no_pauli_words():
    H = qml.dot([0.5, -0.3], [qml.Hadamard(0), qml.Z(0)])
    encoding = qw.BlockEncoding(qml.PrepSelPrep(H, ["a"]), ["a"], 0.8)
    assert distance(encoding.matrix().toarray(), qml.matrix(H)) < 1e-14
