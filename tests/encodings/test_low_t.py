"""The encodings with few T gates: their gates, their rounding, their counts and the choice."""

import pickle
from itertools import product

import numpy as np
import pennylane as qml
import pytest
from helpers import dense, distance
from scipy.linalg import expm
from sparse_simulator import SparseState, sparse_block

import pl_qwcorr as qw
from pl_qwcorr.encodings.low_t import candidates, cheapest_encoding
from pl_qwcorr.encodings.low_t.alias import AliasEncoding, Slots, cheapest_slots, narrower_slots
from pl_qwcorr.encodings.low_t.base import LowTEncoding
from pl_qwcorr.encodings.low_t.dyadic import dyadic_offers
from pl_qwcorr.encodings.low_t.few_weights import FewWeightsEncoding, with_exchanges
from pl_qwcorr.gates.lookup import carry_out
from pl_qwcorr.gates.sequences import inverse
from pl_qwcorr.gates.t_cost import t_and_rotations
from pl_qwcorr.gates.trees import Fork, geometric_tree, weighted_tree
from pl_qwcorr.hamiltonian.pauli_sum import read_pauli_sum

X, Y, Z = qml.X, qml.Y, qml.Z
MIXED = 0.41 * X(0) @ Y(1) - 0.23 * Z(0) + 0.13 * Y(0) @ Y(1) - 0.3 * Y(1) + 0.07 * X(0) + qml.I(0)
EXCHANGE = -0.2 * (X(0) @ X(1) + Y(0) @ Y(1) + Z(0) @ Z(1)) + 0.2 * (Y(0) - Z(1)) + 0.3 * X(1)


def random_sum(seed, qubits, count, weights=None):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=count) ** 3 if weights is None else rng.choice(weights, count)
    words = [dict(enumerate(rng.choice(list("IXYZ"), qubits).tolist())) for _ in values]
    sentence = dict(zip(map(qml.pauli.PauliWord, words), values, strict=True))
    return qml.pauli.PauliSentence(sentence)


def alias(H, slots):
    plain = qw.PauliEncoding(H)
    return AliasEncoding(plain.wires, plain.terms, plain.shift, slots)


def few_weights(H, rounding=0.0):
    plain = qw.PauliEncoding(H)
    terms, offset = with_exchanges(plain.terms)
    return FewWeightsEncoding(plain.wires, terms, plain.shift + offset, rounding)


def encoded(encoding):
    return encoding.matrix().toarray() + encoding.shift * np.eye(2 ** len(encoding.wires))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["walk", "taylor", "qsp"])
@pytest.mark.parametrize("kind", ["alias", "few weights"])
def test_gates_evolve_also_under_ctrl_and_adjoint(kind, method):
    H = MIXED if kind == "alias" else EXCHANGE
    encoding = alias(H, Slots(3, 1, 2)) if kind == "alias" else few_weights(H)
    plan = qw.plan(encoding, 0.3, 1e-2, method=method)
    op, wires = qw.Evolution(plan), list(plan.wires)
    actual = sparse_block([op], wires)
    assert distance(actual, expm(-0.3j * encoded(encoding))) <= plan.schedule.error
    rounded = plan.schedule.error + 0.3 * encoding.rounding
    assert distance(actual, expm(-0.3j * dense(H, wires))) <= rounded
    both = sparse_block([qml.ctrl(qml.adjoint(op), "c")], ["c", *wires])
    assert distance(both, qml.math.block_diag([np.eye(4), actual.conj().T])) < 1e-10


@pytest.mark.parametrize(
    "H",
    [
        MIXED,
        EXCHANGE,
        -0.7 * Y(0),
        X(0) + Z(0),
        X(0) + 1.001 * Z(0) - Y(0) + X(1) - Z(1),
        qml.spin.heisenberg("chain", [2]),
        qml.spin.heisenberg("chain", [3], coupling=[1, 1, 0.7]),
        random_sum(0, 3, 10),
        random_sum(1, 3, 16, [1, -1, 2, 3, 1 + 1e-4, 1e-5]),
    ],
)
@pytest.mark.parametrize("rounding", [0.0, 0.05])
def test_each_candidate_encodes_its_matrix_within_its_rounding_and_at_its_cost(H, rounding):
    for encoding in candidates(read_pauli_sum(H), rounding, 50.0):
        if not isinstance(encoding, LowTEncoding) or (
            isinstance(encoding, AliasEncoding) and not rounding
        ):
            continue  # without rounding, the shares have too many bits to simulate
        registers = encoding.registers()
        prepare, involution = encoding.gates(registers), encoding.gates(registers, ())
        actual = sparse_block([*prepare, *involution, *inverse(prepare)], registers.system)
        assert distance(encoding.alpha * actual, encoding.matrix().toarray()) < 1e-12
        miss = distance(encoded(encoding), dense(H, encoding.wires))
        assert miss - 1e-13 <= encoding.rounding <= rounding
        assert t_and_rotations(prepare) == (0, encoding.rotations)
        assert t_and_rotations(involution) == (4 * encoding.toffolis, 0)
        twin = pickle.loads(pickle.dumps(encoding))
        assert twin == encoding and hash(twin) == hash(encoding)


def dyadic(H, rounding):
    """The cheapest encoding for each way to draw digits, with its offer."""
    plain = qw.PauliEncoding(H)
    terms, offset = with_exchanges(plain.terms)
    found = dyadic_offers(plain.wires, terms, plain.shift + offset, rounding, 50.0)
    ways = {}
    for offer in sorted(found, key=lambda offer: offer.alpha * offer.query_cost):
        groups, places = offer.make.args[-1].digits
        ways.setdefault((groups.rotations > 0, places.rotations > 0), offer)
    return [(offer.make(), offer) for offer in ways.values()]


@pytest.mark.parametrize(
    ("H", "rounding"),
    [
        (MIXED, 0.02),
        (MIXED, 10.0),
        (EXCHANGE + 0.013 * Z(0), 0.003),
        (-0.7 * Y(0), 0.05),
        (X(0) - 3 * Y(0) + 5 * Z(0) @ Z(1) + 7 * X(1), 0.0),
        (random_sum(0, 2, 30), 0.5),
    ],
)
def test_signs_take_back_what_powers_of_two_add_to_the_weights(H, rounding):
    found = dyadic(H, rounding)
    assert found
    for encoding, offer in found:
        registers, size = encoding.registers(), 2 ** len(encoding.wires)
        prepare, involution = encoding.gates(registers), encoding.gates(registers, ())
        controlled = [*prepare, *encoding.gates(registers, ["c"]), *inverse(prepare)]
        actual = sparse_block([*prepare, *involution, *inverse(prepare)], registers.system)
        both = sparse_block(controlled, ["c", *registers.system])
        assert distance(both, qml.math.block_diag([np.eye(size), actual])) < 1e-12
        assert distance(encoding.alpha * actual, encoding.matrix().toarray()) < 1e-12
        assert distance(encoded(encoding), dense(H, encoding.wires)) <= encoding.rounding + 1e-13
        assert encoding.rounding <= rounding
        assert t_and_rotations(prepare) == (0, encoding.rotations)
        assert t_and_rotations(involution) == (4 * encoding.toffolis, 0)
        assert (encoding.alpha, encoding.num_work_wires) == (offer.alpha, offer.work_wires)


@pytest.mark.parametrize("rounding", [1e-3, 1e-7, 1e-12])
def test_many_digits_meet_a_fine_rounding(rounding):
    H = random_sum(3, 4, 60)
    found = dyadic(H, rounding)
    assert len(found) == 3 and len({encoding for encoding, _ in found}) == 3
    for encoding, _ in found:
        assert distance(encoded(encoding), dense(H, encoding.wires)) <= rounding


@pytest.mark.parametrize(
    ("count", "ratio"), [(1, 0.5), (8, 0.5), (27, 0.5), (33, 0.5), (3, 2**-16)]
)
def test_a_geometric_tree_draws_by_its_weights(count, ratio):
    tree, drawn = geometric_tree(count, ratio), np.zeros(count)
    chances = [abs(op.matrix()[:, 0]) ** 2 for op in tree.prepare(range(tree.height))]
    for bits in product((0, 1), repeat=tree.height):
        node = tree.root
        while isinstance(node, Fork):
            node = node.one if bits[node.bit] else node.zero
        drawn[node] += np.prod([pair[bit] for pair, bit in zip(chances, bits, strict=True)])
    assert drawn == pytest.approx(tree.weights, rel=1e-12, abs=0)
    assert (drawn <= ratio ** np.arange(count) * (1 + 1e-9) / (1 - ratio**count)).all()


def test_alias_sampling_in_fewer_rows_takes_fewer_wires_for_the_same_sum():
    H = random_sum(0, 6, 200)
    wide = alias(H, Slots(208, 0, 6))
    narrow = [alias(H, slots) for slots in narrower_slots(wide.slots)]
    wires = [encoding.num_work_wires for encoding in (wide, *narrow)]
    assert len(wires) > 2 and wires == sorted(set(wires), reverse=True)
    assert distance(encoded(narrow[-1]), encoded(wide)) == 0


@pytest.mark.parametrize(
    "encoding", [few_weights(EXCHANGE), alias(X(0) - 3 * Y(0), Slots(2, 0, 1))]
)
def test_the_checker_passes(encoding):
    encoding.check()


def test_encodings_of_other_sums_differ():
    other = MIXED + 0.46 * Z(0)  # only a sign differs
    assert few_weights(MIXED) != few_weights(other)
    assert alias(MIXED, Slots(3, 1, 2)) != alias(other, Slots(3, 1, 2))


def on_basis_states(encoding, ancillas, controls=()):
    """S on each column of ``ancillas``, with the system in 0. All else must be left as it was."""
    registers = encoding.registers()
    names = [("control", i) for i in range(len(controls))]
    qubits = len(registers.system)
    bits = np.zeros((len(registers.all) + len(names), ancillas.shape[1]), bool)
    bits[qubits : qubits + len(ancillas)] = ancillas
    bits[len(registers.all) :] = np.reshape(controls, (-1, 1))
    state = SparseState([*registers.all, *names], bits).run(encoding.gates(registers, names))
    order = np.lexsort(state.bits[qubits:])  # that of ``ancillas``, which count upwards
    state.bits, state.amplitudes = state.bits[:, order], state.amplitudes[order]
    assert (state.bits[qubits:] == bits[qubits:]).all()
    return state


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["alias", "few weights"])
def test_wide_gates_draw_each_word_with_its_weight_and_phase(kind):
    """Words on 24 wires flip different wires, so H|0> shows each coefficient."""
    H = random_sum(2, 24, 90, None if kind == "alias" else [1, -1, 2, 0.3])
    encoding = alias(H, Slots(24, 2, 4)) if kind == "alias" else few_weights(H)
    count = encoding.num_ancillas
    ancillas = np.arange(2**count) >> np.arange(count)[:, None] & 1
    chances = [abs(op.matrix()[:, 0]) ** 2 for op in encoding.gates(encoding.registers())]
    chance = np.prod([pair[bit] for pair, bit in zip(chances, ancillas, strict=True)], axis=0)
    state = on_basis_states(encoding, ancillas, [1, 1, 1])
    images = 2 ** np.arange(24) @ state.bits[:24]
    miss = 0.0
    for word, value in H.items():
        image = sum(2 ** encoding.wires.index(w) for w, letter in word.items() if letter != "Z")
        drawn = encoding.alpha * (chance * state.amplitudes)[images == image].sum()
        miss += abs(drawn - value * 1j ** list(word.values()).count("Y"))
    assert miss == pytest.approx(encoding.rounding, abs=1e-10)
    assert encoding.rounding <= 90 * encoding.alpha / (2 * 96 * 16)
    for controls in [0], [1, 0], [0, 1, 1]:
        idle = on_basis_states(encoding, ancillas[:, ::37], controls)
        assert not idle.bits[:24].any() and np.allclose(idle.amplitudes, 1)


def test_the_carry_of_forty_bit_numbers():
    rng = np.random.default_rng(0)
    first = rng.integers(2, 2**40 - 2, 300)
    second = np.r_[2**40 - first[:150] + rng.integers(-2, 2, 150), rng.integers(2**40, size=150)]
    shifts = np.arange(40)[:, None]
    bits = np.vstack([first >> shifts & 1, second >> shifts & 1, np.zeros((40, 300))])
    gates, carry = carry_out(range(40), range(40, 80), iter(range(80, 120)))
    state = SparseState(range(120), bits).run(gates)
    assert (state.bits[carry] == (first + second >= 2**40)).all()
    assert (state.run(inverse(gates)).bits == bits).all()


@pytest.mark.parametrize(("count", "rotations"), [(1, 0), (64, 0), (180, 3), (576, 1)])
def test_equal_weights_take_few_rotations(count, rotations):
    assert weighted_tree([0.1] * count).rotations == rotations


def test_rounding_joins_almost_equal_weights_and_drops_small_ones():
    H = X(0) + (1 + 1e-9) * Z(0) - (2 - 1e-9) * Y(0) + 1e-9 * Z(1)
    assert few_weights(H).rotations == 3
    assert few_weights(H, 1e-7).rotations == 0 < few_weights(H, 1e-7).rounding


def test_the_choice_follows_the_weights():
    def chosen(H, rounding=1e-8):
        found = candidates(read_pauli_sum(H), rounding, 50.0)
        return cheapest_encoding((e for e in found if e.rounding <= rounding), 10.0, 50.0)

    assert chosen(qml.spin.heisenberg("chain", [17])).alpha == 32  # 48 in Pauli words
    padded = chosen(qml.spin.heisenberg("chain", [16]))
    assert (padded.alpha, padded.rotations, padded.shift) == (32, 0, -17)
    assert isinstance(chosen(random_sum(0, 40, 200, [1, -2])), FewWeightsEncoding)
    assert isinstance(chosen(random_sum(0, 9, 200)), AliasEncoding)
    assert chosen(random_sum(0, 9, 200), 0.0).rounding == 0
    assert chosen(2 * qml.I(0)).shift == 2


def test_finer_rounding_takes_more_bits():
    terms = qw.PauliEncoding(random_sum(0, 6, 100)).terms
    coarse, fine = (cheapest_slots(terms, 6, rounding, 50.0) for rounding in (2.0**-10, 2.0**-20))
    assert 9 <= fine.share_bits - coarse.share_bits <= 11


def test_the_compiled_simulator_takes_the_offset_of_swaps():
    H = qml.spin.heisenberg("chain", [14])
    device = qml.device("qwcorr.qubit", wires=range(14))

    @qml.qnode(device)
    def state(encoding):
        qml.BasisState(np.arange(14) % 2, range(14))
        qw.evolve(encoding, 0.5, 1e-8)
        return qml.state()

    assert np.linalg.norm(state(few_weights(H)) - state(H)) <= 2e-8


@pytest.mark.parametrize("offset", [-1e-9, 1e-9])
def test_an_identity_term_pairs_weights_that_are_almost_equal(offset):
    H = X(0) + (2 + offset) * Z(0)
    found = [e for e in candidates(read_pauli_sum(H), 1e-6, 40) if type(e) is FewWeightsEncoding]
    assert [encoding.rotations for encoding in found] == [1, 0]
    assert distance(encoded(found[1]), dense(H, [0])) <= found[1].rounding + 1e-15 < 1e-6


def test_no_alias_table_is_tried_beyond_its_limit():
    terms = qw.PauliEncoding(MIXED).terms
    assert cheapest_slots(terms, 2**24 // len(terms), 1e-3, 40) is not None
    assert cheapest_slots(terms, 2**24 // len(terms) + 1, 1e-3, 40) is None
