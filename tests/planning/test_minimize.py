"""minimize="t": the commuting part, the error budget, and how they meet the other features."""

import pickle
from functools import cache
from itertools import product

import numpy as np
import pennylane as qml
import pytest
from helpers import block, dense, distance, gradient, random_pauli_sum
from scipy.linalg import expm

import pl_qwcorr as qw
from pl_qwcorr.encodings.commuting.search import splits
from pl_qwcorr.encodings.commuting.symmetries import central_words

X, Y, Z = qml.X, qml.Y, qml.Z
FEWEST = {"method": "qsp", "minimize": "t"}


def chain(field=Z, sites=3):
    bonds = [0.3 * P(i) @ P(i + 1) for i in range(sites - 1) for P in (X, Y, Z)]
    return qml.sum(*bonds, *(1.7 * field(i) for i in range(sites)), 0.4 * qml.I(0))


@cache
def hydrogen():
    molecule = qml.qchem.Molecule(["H", "H"], np.array([[0, 0, 0], [0, 0, 1.4011]]))
    return qml.qchem.molecular_hamiltonian(molecule)[0]


CASES = {
    "hydrogen": hydrogen,
    "hubbard": lambda: qml.spin.fermi_hubbard("chain", [2], hopping=1.0, coulomb=4.0),
    "field along Z": chain,
    "field along X": lambda: chain(X),
    "field along Y": lambda: chain(Y),
    "central word": lambda: X(0) @ X(1) + 0.4 * Z(0) @ Z(1) + 3 * Y(2) @ Z(3) + 0.2 * X(0),
    "unequal charges": lambda: (
        0.2 * (X(0) @ (X(1) @ X(2) - Y(1) @ Y(2)) + Y(0) @ (X(1) @ Y(2) + Y(1) @ X(2)))
        + 4 * Z(0)
        + 2 * Z(1)
        + 2 * Z(2)
    ),
}


def exact(H, time, wires):
    return expm(-1j * time * dense(H, wires))


@pytest.mark.parametrize("name", CASES)
def test_gates_device_and_block_are_the_evolution(name):
    H = CASES[name]()
    plan = qw.plan(H, -1.3, 1e-5, **FEWEST)
    assert plan.encoding.commuting_part and plan.alpha < 0.8 * qw.PauliEncoding(H).alpha
    assert plan.error <= 1e-5 and plan.encoding_error == 0
    assert distance(plan.block(), exact(H, -1.3, plan.wires)) <= plan.error
    assert distance(block(qw.Evolution(plan), plan.wires), plan.block()) < 1e-11
    on_device = block(qw.Evolution(plan), plan.wires, "qwcorr.qubit")  # conditioned on success
    assert distance(on_device, exact(H, -1.3, plan.wires)) <= 2 * plan.error


@pytest.mark.parametrize("device", ["lightning.qubit", "qwcorr.qubit"])
def test_controls_adjoints_and_powers(device):
    H = chain(Y, sites=2) + 0.1 * Y(0)
    plan = qw.plan(H, 0.7, 1e-6, **FEWEST)
    assert plan.encoding.commuting_part and plan.queries
    op, U = qw.Evolution(plan), exact(H, 0.7, plan.wires)
    assert distance(block(qml.adjoint(op), plan.wires, device), U.conj().T) < 2e-6
    assert distance(block(qml.pow(op, 2), plan.wires, device), U @ U) < 8e-6
    for controls in (["a"], ["a", "b"]):
        expected = np.eye(4 * 2 ** len(controls), dtype=complex)
        expected[-4:, -4:] = U.conj().T
        controlled = qml.ctrl(qml.adjoint(op), controls)
        assert distance(block(controlled, [*controls, *plan.wires], device), expected) < 2e-6


@pytest.mark.parametrize(
    "options", [{}, {"rounds": 0}, {"rounds": 2}, {"amplify": "none"}, {"method": "taylor"}]
)
def test_every_method(options):
    plan = qw.plan(chain(), 2.0, 1e-7, minimize="t", **options)
    assert plan.encoding.commuting_part
    assert distance(plan.block(), exact(chain(), 2.0, plan.wires)) <= plan.error <= 1e-7


@pytest.mark.parametrize("seed", range(12))
def test_every_split_of_a_random_sum_is_within_its_defect(seed):
    H = random_pauli_sum(seed, 3, 2) * 10.0 ** -(seed % 6) + chain([X, Y, Z][seed % 3])
    encoding = qw.PauliEncoding(H, range(3))

    def evolution(terms):
        words = {qml.pauli.PauliWord(dict(word)): value for word, value in terms.items()}
        return exact(qml.pauli.PauliSentence(words), 5.0, range(3)) if words else np.eye(8)

    for split in splits(encoding.terms, 3, 1e-2):
        total = evolution(split.rest)
        for word, value in split.commuting.items():
            total = evolution({word: value}) @ total
        assert distance(total, evolution(encoding.terms)) <= 5 * split.defect + 1e-13


def test_a_central_word_is_found_among_many():
    words = [tuple(enumerate(letters)) for letters in product("XYZ", repeat=7)]
    assert central_words(words) == []
    assert central_words([*words[:1500], ((7, "X"),), *words[1500:]]) == [((7, "X"),)]


def test_a_slightly_broken_charge_is_counted_or_left_alone():
    H = chain() + 1e-6 * X(0)
    loose, tight = (qw.plan(H, 3.0, epsilon, **FEWEST) for epsilon in (1e-3, 1e-8))
    assert loose.encoding.commuting_part and not tight.encoding.commuting_part
    assert loose.error - loose.schedule.error >= 3e-6
    for plan, epsilon in (loose, 1e-3), (tight, 1e-8):
        assert distance(plan.block(), exact(H, 3.0, plan.wires)) <= plan.error <= epsilon
    with pytest.raises(ValueError, match="rounding of this encoding alone"):
        qw.plan(loose.encoding, 3.0, 1e-8)


def test_a_commuting_sum_needs_no_queries():
    H = X(0) @ X(1) + 0.3 * Y(0) @ Y(1) - 0.8 * Z(0) @ Z(1) + 0.5 * qml.I(0)
    plan = qw.plan(H, 40.0, minimize="t")
    assert plan.queries == 0 and "3 commuting words" in repr(plan)
    for device in ("lightning.qubit", "qwcorr.qubit"):
        assert distance(block(qw.Evolution(plan), [0, 1], device), exact(H, 40.0, [0, 1])) < 1e-12


@pytest.mark.slow
def test_alpha_of_a_hubbard_model_and_of_hydrogen():
    H = qml.spin.fermi_hubbard("square", [4, 4], 1.0, 4.0, boundary_condition=True)
    assert qw.plan(H, 10.0, **FEWEST).alpha == pytest.approx(5 * 16)  # 7 for each site without
    assert qw.plan(hydrogen(), 10.0, **FEWEST).alpha < 0.99


@pytest.mark.slow
def test_rotations_that_cost_more_than_they_save_are_not_taken():
    H = qml.sum(*(X(i) @ X(i + 1) + Y(i) @ Y(i + 1) for i in range(40)))
    H += qml.sum(*(Z(i) for i in range(21)))  # the charge has 41 words, and leaves 20
    assert not qw.plan(H, 1e-3, 1e-2, **FEWEST).encoding.commuting_part
    assert qw.plan(H, 50.0, 1e-2, **FEWEST).encoding.commuting_part


def test_what_is_made_from_a_plan_keeps_the_commuting_part():
    H = chain()
    plan = qw.plan(H, 1.0, 1e-4, minimize="t")
    op = qw.Evolution(plan)
    assert op.plan == plan == pickle.loads(pickle.dumps(plan)) and op.encoding == plan.encoding
    assert qw.plan(H, 1.0, 1e-4, minimize="t", schedule=plan.schedule) == plan
    longer = qw.plan(plan.encoding, 2.0)
    for other in (plan.with_weights(plan.weights), qw.tune(plan), longer):
        assert distance(other.block(), exact(H, other.time, plan.wires)) <= other.error
    with pytest.raises(TypeError, match="would lose them"):
        qw.Segment(plan.weights[0], plan.encoding)
    with pytest.raises(TypeError, match="Pauli sum"):
        qw.BoundedEncoding(plan.encoding)


def expectation(H, device, **options):
    @qml.qnode(qml.device(device))
    def circuit(time):
        qml.RY(0.9, 0)
        qml.RX(0.4, 1)
        qw.evolve(H, time, 1e-7, minimize="t", **options)
        return qml.expval(X(0))

    def reference(time):
        start = np.kron(qml.RY(0.9, 0).matrix()[:, 0], qml.RX(0.4, 0).matrix()[:, 0])
        state = exact(H, time, [0, 1]) @ start
        return (state.conj() @ dense(X(0), [0, 1]) @ state).real

    return circuit, reference


TWO_SITES = chain(sites=2) + 0.1 * Z(0)


@pytest.mark.parametrize("H", [TWO_SITES, chain(Y, sites=2) + 0.1 * Y(0), Z(0) + 0.5 * Z(1)])
@pytest.mark.parametrize(
    ("device", "method", "interface"),
    [
        ("lightning.qubit", "qsp", "autograd"),
        ("qwcorr.qubit", "qsp", "torch"),
        ("qwcorr.qubit", "walk", "autograd"),
    ],
)
def test_a_trainable_time(H, device, method, interface):
    circuit, reference = expectation(H, device, method=method)
    for time in (0.0, 0.8):
        slope = (reference(time + 1e-5) - reference(time - 1e-5)) / 2e-5
        assert gradient(interface, circuit, np.array(time)) == pytest.approx(slope, abs=1e-5)


@pytest.mark.parametrize("device", ["lightning.qubit", "qwcorr.qubit"])
def test_a_batch_of_times(device):
    circuit, reference = expectation(TWO_SITES, device, method="qsp")
    times = np.array([0.0, 1.1, -0.4])
    assert circuit(times) == pytest.approx(list(map(reference, times)), abs=4e-7)


def test_refusals_and_other_kinds_of_h():
    with pytest.raises(ValueError, match="None, 't' or 'cnot'"):
        qw.plan(X(0), 1.0, minimize="depth")
    with pytest.raises(ValueError, match="no bounds"):
        qw.evolve(X(0), 1.0, bounds=2.0, minimize="t")
    with pytest.raises(ValueError, match="drive change"):
        qw.evolve_driven(qml.dot([lambda p, t: p * t], [X(0)]), [1.0], 1.0, minimize="t")
    for value in (0.0, 0.5):
        with pytest.raises(TypeError, match="derivative would be lost"):
            qml.grad(lambda c: qw.evolve(qml.dot([c], [X(0)]), 1.0, minimize="t"))(
                qml.numpy.array(value)
            )
    matrix = np.array([[1.0, 2.0], [2.0, 0.0]])
    assert qw.plan(matrix, 1.0, minimize="t") == qw.plan(matrix, 1.0)


def test_a_window_on_h_is_refused_where_the_walk_sees_another_operator():
    swaps = qml.spin.heisenberg("chain", [18])  # ||H|| is 31.19, but its SWAPs reach alpha = 34
    field = qml.sum(*(X(i) @ X(i + 1) + Y(i) @ Y(i + 1) + 3 * Z(i) for i in range(17)))
    for H in (swaps, field):
        plan = qw.plan(H, 0.1, 1e-2, minimize="t")
        padded = qw.evolve(H, 0.1, 1e-2, minimize="t", max_time=0.1).plan
        for given in (plan, padded):
            with pytest.raises(ValueError, match="says nothing"):
                qw.tune(given, window=0.92)


def test_compare_does_not_add_the_certified_rounding_again():
    H = qml.dot([1.0, 1.0001, 0.9999, 1.0002], [X(0), Z(0), Y(0), Z(0) @ X(1)])
    encoding = qw.plan(H, 1.0, 1e-2, minimize="t").encoding
    assert encoding.rounding > 1e-5
    assert "rounding" not in str(qw.compare(encoding, 1.0, 1e-2))


@pytest.mark.parametrize("H", [0.01 * qml.Z(0) + 0.02 * qml.Z(1), 0.5 * qml.I(0)])
def test_gates_with_no_walk_step_keep_the_allowance_for_rounding(H):
    plan = qw.plan(H, 1.0, minimize="t")
    assert plan.queries == 0 and 2.0**-45 <= plan.error < 1e-13


def test_the_rounding_of_h_counts_backwards_in_time_too():
    H = qml.dot([1.0, 1.0001, 0.9999, 1.0002], [qml.X(0), qml.Z(0), qml.Y(0), qml.Z(0) @ qml.X(1)])
    forward, backward = (qw.plan(H, t, 1e-2, method="qsp", minimize="t") for t in (2.0, -2.0))
    assert backward.encoding.rounding > 1e-5
    assert backward.error == pytest.approx(backward.schedule.error + 2 * backward.encoding.rounding)
    assert backward.error == pytest.approx(forward.error)
