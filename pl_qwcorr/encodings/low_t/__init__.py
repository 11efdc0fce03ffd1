"""Encodings of a constant Pauli sum that use more wires to save T gates.

This file lists the candidates and estimates their costs, for ``minimize="t"``.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial

from pl_qwcorr.encodings.low_t.alias import AliasEncoding, cheapest_slots, narrower_slots
from pl_qwcorr.encodings.low_t.base import LowTEncoding, Offer, query_cost
from pl_qwcorr.encodings.low_t.dyadic import dyadic_offers
from pl_qwcorr.encodings.low_t.few_weights import few_weights_encodings, with_exchanges
from pl_qwcorr.encodings.pauli import PauliEncoding
from pl_qwcorr.gates.t_cost import t_and_rotations
from pl_qwcorr.hamiltonian.pauli_sum import PauliSum

Candidate = LowTEncoding | PauliEncoding

#: To reach its accuracy, any method makes roughly this many queries beyond alpha |time|. The number
#: is used only to rank encodings.
_EXTRA_QUERIES = 10


def candidate_cost(encoding: Candidate, rotation_cost: float) -> float:
    """The T count of one query. For a ``PauliEncoding`` it is an upper bound."""
    return query_cost(encoding.rotations, encoding.toffolis, encoding.num_ancillas, rotation_cost)


def candidates(total: PauliSum, rounding: float, rotation_cost: float) -> Iterator[Candidate]:
    """Yield the encodings of ``total`` that are tried if there is no limit on the wires.

    The first is the ``PauliEncoding`` with unary iteration. Each may differ from ``total`` by
    ``rounding`` in the spectral norm. Its own ``rounding`` attribute bounds the actual difference,
    and its ``matrix()`` is what its gates encode. Its ``shift`` differs from that of H if it uses
    SWAPs or adds identity terms. A rotation is assumed to cost ``rotation_cost`` T gates.
    """
    plain = PauliEncoding(total, unary=True)
    yield plain
    if not (terms := plain.terms):
        return
    yield from few_weights_encodings(total.wires, dict(terms.items()), plain.shift, rounding)
    exchanged, offset = with_exchanges(terms)
    if exchanged != terms:
        yield from few_weights_encodings(total.wires, exchanged, plain.shift + offset, rounding)
    if slots := cheapest_slots(terms, len(total.wires), rounding, rotation_cost):
        yield AliasEncoding(total.wires, terms, plain.shift, slots)


def cheapest_encoding(found: Iterable[Candidate], time: float, rotation_cost: float) -> Candidate:
    """The encoding with the fewest estimated T gates, for about alpha |time| queries.

    Ties go to the fewest wires.
    """

    def cost(encoding: Candidate) -> tuple[float, int]:
        queries = encoding.alpha * abs(time) + _EXTRA_QUERIES
        # QSP adds one rotation to each query.
        each = candidate_cost(encoding, rotation_cost) + rotation_cost
        return queries * each, encoding.num_work_wires

    return min(found, key=cost)


def offers(
    total: PauliSum, found: Sequence[Candidate], rounding: float, rotation_cost: float
) -> Iterator[Offer]:
    """Yield an offer for each of the candidates ``found``, and for encodings on fewer wires."""
    unary, *others = found
    assert isinstance(unary, PauliEncoding)
    wires, terms, shift, bits = total.wires, unary.terms, unary.shift, unary.num_ancillas
    _, rotations = t_and_rotations(unary.for_counting().gates(unary.registers()))
    cost = partial(query_cost, rotations, ancillas=bits, rotation_cost=rotation_cost)
    yield Offer(unary.alpha, cost(unary.toffolis), unary.num_work_wires, lambda: unary)
    # Without scratch wires, each Pauli word takes about four Toffoli gates for each index wire.
    yield Offer(unary.alpha, cost(4 * bits * len(terms)), bits, partial(PauliEncoding, total))
    if not terms:
        return
    if others and isinstance(alias := others[-1], AliasEncoding):
        others += [
            AliasEncoding(wires, terms, shift, slots) for slots in narrower_slots(alias.slots)
        ]
    for made in others:
        price = candidate_cost(made, rotation_cost)
        yield Offer(made.alpha, price, made.num_work_wires, partial(lambda same: same, made))
    yield from dyadic_offers(wires, dict(terms.items()), shift, rounding, rotation_cost)
    exchanged, offset = with_exchanges(terms)
    if exchanged != terms:
        yield from dyadic_offers(wires, exchanged, shift + offset, rounding, rotation_cost)
