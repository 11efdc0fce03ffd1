"""The encodings among which ``minimize`` chooses, with estimates of their costs.

H is first split into a commuting part, which plain rotations evolve, and a rest, which the walk
evolves. There can be several such splits, and each rest has several encodings.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from operator import itemgetter
from typing import Literal, NamedTuple, TypeAlias

from pl_qwcorr.encodings.base import Encoding
from pl_qwcorr.encodings.commuting.encoding import SplitEncoding
from pl_qwcorr.encodings.commuting.part import CommutingPart
from pl_qwcorr.encodings.commuting.search import Split, splits
from pl_qwcorr.encodings.low_cnot import multiplexed_encodings
from pl_qwcorr.encodings.low_t import (
    Candidate,
    candidate_cost,
    candidates,
    cheapest_encoding,
    offers,
)
from pl_qwcorr.encodings.low_t.few_weights import FewWeightsEncoding
from pl_qwcorr.encodings.pauli import PauliEncoding
from pl_qwcorr.gates.t_cost import rotation_cost
from pl_qwcorr.hamiltonian.pauli_sum import PauliSum
from pl_qwcorr.schedules.methods.base import Method, PowerSeries

Price: TypeAlias = Literal["t", "cnot"]

#: The walk and the Taylor series take at least about this many times the queries of signal
#: processing. It is used only to estimate costs.
_SERIES_FACTOR = 10

#: Roughly the number of rotations in one query. The T cost of a rotation grows with the logarithm
#: of the total number, so a rough value is enough.
_ROTATIONS_PER_QUERY = 10

#: Encodings estimate their cost in T gates, where an AND costs 4. To estimate CNOTs in the same
#: unit, note that an AND in SELECT takes about eight CNOTs, so one CNOT costs 0.5. A rotation comes
#: with one or two CNOTs, and each single-qubit factor of a Pauli word with one.
_CNOT_COST, _ROTATION_COST_BY_CNOTS = 0.5, 0.75

#: If the rest of a split has at most this many Pauli words, minimize="cnot" counts the gates of its
#: main encodings exactly, and does not rely on estimates.
_SHORT_SUM = 256


def _queries(tau: float, epsilon: float, method: Method) -> float:
    """Estimate the number of queries, to weigh them against the rotations of a commuting part."""
    if not tau:
        return 0.0
    digits = math.log(max(1 / epsilon, math.e))
    least = tau + digits / math.log(math.e + digits / tau)
    return least * _SERIES_FACTOR if isinstance(method, PowerSeries) else least


def _rate(budget: float, time: float, terms: dict) -> float:
    """By how much H may be changed, if that is to add at most ``budget`` to the error.

    A very short time would allow a large change, which would spoil the derivative in the time. So
    the time counts as at least 1 / alpha.
    """
    return budget / max(abs(time), 1 / (math.fsum(map(abs, terms.values())) or 1))


class _Rest(NamedTuple):
    """The rest of H after one split: its Pauli sum, its allowed rounding, and its encodings."""

    split: Split
    total: PauliSum
    rounding: float
    found: list[Candidate]


class _Priced(NamedTuple):
    """An encoding of a rest, with its estimated cost. It is built only when ``make`` is called."""

    estimate: float
    work_wires: int
    alpha: float
    make: Callable[[], Encoding]
    rest: _Rest


class Choices:
    """The encodings of a Pauli sum that add at most ``budget`` to the error, ranked by cost."""

    def __init__(self, given: Encoding, time: float, epsilon: float, budget: float, method: Method):
        self._time, self._epsilon, self._method = time, epsilon, method
        queries = _queries(given.alpha * abs(time), epsilon, method)
        self._rotation = rotation_cost(_ROTATIONS_PER_QUERY * (queries + 1), epsilon)
        terms = given.plain_pauli_terms() or {}
        self._rests: list[_Rest] = []
        self._rankings: dict[tuple[Price, bool], list[_Priced]] = {}
        for split in splits(terms, len(given.wires), _rate(budget, time, terms) / 2):
            rounding = max(0.0, _rate(budget, time, split.rest) - split.defect)
            total = PauliSum(given.wires, {**split.rest, (): given.shift}, None)
            found = [
                e for e in candidates(total, rounding, self._rotation) if e.rounding <= rounding
            ]
            self._rests.append(_Rest(split, total, rounding, found))

    def _queries(self, alpha: float) -> float:
        # A time of 0 still needs queries if it is trainable or one of a batch, so it counts as
        # short.
        tau = alpha * abs(self._time) or 1e-3 * bool(alpha)
        return _queries(tau, self._epsilon, self._method)

    def _t_cost(self, split: Split, alpha: float, query_cost: float) -> float:
        cost = self._queries(alpha) * (query_cost + self._rotation)
        return cost + self._rotation * len(split.commuting)

    def _ranked(self, price: Price, fixed_shape: bool) -> Iterator[_Priced]:
        rotation = self._rotation if price == "t" else _ROTATION_COST_BY_CNOTS
        for rest in self._rests:
            split = rest.split
            letters = _CNOT_COST * sum(map(len, split.rest))
            ladders = _CNOT_COST * sum(2 * (len(word) - 1) for word in split.commuting)
            for alpha, cost, wires, make in offers(rest.total, rest.found, rest.rounding, rotation):
                if price == "t":
                    estimate = self._t_cost(split, alpha, cost)
                else:
                    queries = self._queries(self._rests[0].found[0].alpha if fixed_shape else alpha)
                    estimate = queries * (cost + letters) + ladders
                yield _Priced(estimate, wires, alpha, make, rest)

    def _whole(self, split: Split, inner: Encoding) -> Encoding:
        """The encoding of all of H, from that of the rest and the commuting part of ``split``."""
        if not split.commuting and not inner.rounding:
            return inner
        return SplitEncoding(inner, CommutingPart(split.commuting, len(inner.wires)), split.defect)

    def usual(self) -> Encoding:
        """The encoding with the lowest T estimate among those that ignore a limit on the wires.

        Users' stored weights were made for its alpha, so this choice must not change.
        """
        priced = []
        for split, _, _, found in self._rests:
            inner = cheapest_encoding(found, self._time, self._rotation)
            cost = self._t_cost(split, inner.alpha, candidate_cost(inner, self._rotation))
            priced.append((cost, split, inner))
        return self._whole(*min(priced, key=itemgetter(0))[1:])

    @cached_property
    def _default(self) -> Encoding:
        return PauliEncoding(self._rests[0].total)

    def plain(self) -> tuple[Encoding, Encoding]:
        """The two encodings that a call without ``minimize`` gets: with ``unary``, and without."""
        return self._rests[0].found[0], self._default

    def for_few_cnots(self) -> Iterator[Encoding]:
        """The encodings to count exactly: those of each short rest, whose estimates are rough."""
        for split, total, _, found in self._rests:
            if len(split.rest) <= _SHORT_SUM:
                for inner in *found, PauliEncoding(total), *multiplexed_encodings(total):
                    yield self._whole(split, inner)

    def within(
        self,
        work_wires: float,
        price: Price,
        alpha_fits: Callable[[float], bool] = lambda alpha: True,
        fixed_shape: bool = False,
    ) -> Iterator[tuple[float, Encoding]]:
        """Yield pairs of an estimate and an encoding, with rising cost and falling wires.

        The first is the cheapest that fits ``work_wires``, and each further one is the cheapest on
        fewer wires than the last. If the segments and cutoffs are fixed (``fixed_shape``), a
        smaller alpha saves no queries.
        """
        key = price, fixed_shape
        if key not in self._rankings:
            self._rankings[key] = sorted(self._ranked(*key), key=itemgetter(0, 1))
        for estimate, wires, alpha, make, rest in self._rankings[key]:
            if wires <= work_wires and alpha_fits(alpha):
                inner = make()
                if inner.rounding <= rest.rounding:
                    yield estimate, self._whole(rest.split, inner)
                    work_wires = wires - 1


def with_same_block(given: Encoding) -> Iterator[Encoding]:
    """Other encodings of a constant Pauli sum, with its alpha, its shift and its matrix."""
    terms = given.plain_pauli_terms() or {}
    total = PauliSum(given.wires, {**terms, (): given.shift}, None)
    yield PauliEncoding(total)
    yield PauliEncoding(total, unary=True)
    yield from multiplexed_encodings(total)
    if terms:
        tree = FewWeightsEncoding(given.wires, dict(terms.items()), given.shift, rounding=0.0)
        if not tree.rounding:
            yield tree
