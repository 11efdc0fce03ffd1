"""The standard encoding of a sum of Pauli words, in which T is PREPARE and S is SELECT."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import WiresLike

from pl_qwcorr._base.arguments import boolean
from pl_qwcorr._base.arrays import Tensor, frozen, is_differentiated, to_interface, value_or_none
from pl_qwcorr.encodings.base import Linear, PauliWordsEncoding, Registers, Variables
from pl_qwcorr.gates.basic import Register
from pl_qwcorr.gates.counts import select_counts, unary_select_counts
from pl_qwcorr.gates.equal_weights import costs_no_more, prepare_constant
from pl_qwcorr.gates.multiplexer import prepare_positive
from pl_qwcorr.gates.select import Term, select, unary_select
from pl_qwcorr.hamiltonian.pauli_algebra import (
    PauliOperator,
    PauliTerms,
    Word,
    on_wires,
)
from pl_qwcorr.hamiltonian.pauli_sum import PauliSum
from pl_qwcorr.hamiltonian.read import Hamiltonian
from pl_qwcorr.hamiltonian.validation import HIDDEN_COEFFICIENTS

#: T contains the square roots of the coefficients, which have no derivative at 0. The gates count
#: as differentiable only if every differentiated coefficient is above this fraction of the largest.
_MIN_DIFFERENTIABLE_SHARE = 1e-12


def _values(total: PauliSum) -> dict[Word, float]:
    values = {word: value_or_none(value) for word, value in total.terms.items()}
    known = {word: float(value.real) for word, value in values.items() if value is not None}
    if len(known) < len(values):
        raise TypeError(HIDDEN_COEFFICIENTS)
    return known


def _ordered(terms: dict[Word, float], unary: bool) -> list[Word]:
    """The Pauli words in the order that makes T and S shortest."""
    # Neighbours in this order share their outer Clifford gates, which then cancel.
    words = sorted(terms, key=lambda w: ([f for f in w if f[1] != "Z"], w))
    if not unary or not terms or 4 * len(set(map(abs, terms.values()))) > len(terms):
        return words
    # Unary iteration costs the same in any order, but T is cheaper if equal weights are adjacent.
    by_magnitude = sorted(words, key=lambda word: -abs(terms[word]))
    bits = (len(words) - 1).bit_length()
    wires = list(range(2 * bits))

    def prepare(order: list[Word]) -> list[Operator]:
        weights = np.abs([terms[word] for word in order])
        return prepare_constant(weights, wires[:bits], wires[bits:], wires, counting=True)

    with qml.QueuingManager.stop_recording():
        return (
            by_magnitude
            if by_magnitude != words and costs_no_more(prepare(by_magnitude), prepare(words))
            else words
        )


class PauliEncoding(PauliWordsEncoding):
    """Encodes a sum of L Pauli words with PREPARE and SELECT, without building a matrix.

    For ``H = shift + sum_l c_l P_l`` the normalisation is ``alpha = sum_l |c_l|``. T prepares
    ``sum_l sqrt(|c_l| / alpha) |l>`` on ceil(log2 L) wires, and S applies sign(c_l) P_l where those
    wires hold l.

    The angles of T are differentiable in the coefficients, except where a coefficient is 0. If you
    need that derivative from the gates of a building block such as :class:`WalkStep`, use a
    :class:`BoundedEncoding`.

    Args:
        H: a Hermitian operator, ``PauliSentence`` or ``PauliWord``.
        wires: the order of the system wires; those of H by default.
        unary: whether to build S by unary iteration. That doubles the number of work wires, and S
            then takes L - 1 AND gates in place of O(L log L) Toffoli gates.

    Raises:
        ValueError: if H is not Hermitian and finite, or acts outside ``wires``.
        TypeError: if H is not a Pauli sum, or ``jax.jit`` hides the coefficients.

    Example:
        >>> encoding = qw.PauliEncoding(qml.Z(0) @ qml.Z(1) - 0.5 * qml.X(0) + 3 * qml.I(0))
        >>> encoding.alpha, encoding.shift, encoding.num_work_wires
        (1.5, 3.0, 1)

    References:
        - The encoding: Low and Chuang, `arXiv:1610.06546 <https://arxiv.org/abs/1610.06546>`__.
        - Unary iteration: Babbush et al., `arXiv:1805.03662 <https://arxiv.org/abs/1805.03662>`__.
    """

    takes_time_offset = True
    can_count = True
    # The Pauli words whose coefficient is 0 but is being differentiated. They have no gates.
    _zero_words: tuple[Word, ...] = ()

    def __init__(self, H: Any, wires: WiresLike | None = None, *, unary: bool = False):
        total = H if isinstance(H, PauliSum) else Hamiltonian.of(H, wires).pauli_sum
        self.unary = boolean("unary", unary)
        values = _values(total)
        self._terms = terms = {word: value for word, value in values.items() if word and value}
        self._words = _ordered(terms, self.unary)
        self._coefficients = frozen([terms[word] for word in self._words])
        alpha = math.fsum(np.abs(self._coefficients))
        index = (len(terms) - 1).bit_length() if terms else 1
        scratch = index if unary else 0
        super().__init__(total.wires, alpha, index, scratch=scratch, shift=values.get((), 0.0))
        differentiated = [word for word, value in total.terms.items() if is_differentiated(value)]
        self._zero_words = tuple(word for word in differentiated if word and not values[word])
        coefficients = total.vector([*self._words, *self._zero_words]) if differentiated else None
        self.variables = Variables(coefficients, no_gradient_marker=total.no_gradient_marker)
        largest = max(map(abs, terms.values()), default=1.0)
        self.smallest_share = min(
            (abs(values[w]) / largest for w in differentiated if w), default=1.0
        )
        self.step_gates = 8 + sum(8 + 2 * len(word) for word in self._words)

    @property
    def has_smooth_gates(self) -> bool:  # type: ignore[override]
        return self.smallest_share > _MIN_DIFFERENTIABLE_SHARE

    def as_pauli_words(self) -> PauliOperator:
        terms = PauliTerms([*self._words, *self._zero_words], len(self.wires))
        return terms.operator(np.pad(self._coefficients, (0, len(self._zero_words))))

    def plain_pauli_terms(self) -> dict[Word, float] | None:
        return self.terms if self._inherits("prepare", "involution", "matrix") else None

    @property
    def words(self) -> list[Word]:
        """The Pauli words, in the order in which the index register numbers them."""
        return list(self._words)

    @property
    def terms(self) -> dict[Word, float]:
        """The coefficient of each Pauli word other than the identity, in the order given."""
        return dict(self._terms)

    @property
    def rotations(self) -> int:
        """At most how many rotations T has."""
        return 2**self.num_ancillas - 1

    @property
    def toffolis(self) -> int:
        """How many ANDs S has with ``unary``, and no controls."""
        return max(0, len(self._words) - 2)

    def _identity(self) -> tuple[Any, ...]:
        return (
            self.wires.labels,
            hash(tuple(self._words)),
            self._coefficients,
            self.shift,
            self.unary,
            *(() if self.has_smooth_gates else [self._zero_words]),
        )

    def _magnitudes(self, coefficients: Tensor) -> Tensor:
        return coefficients[: len(self._words)] * to_interface(
            np.sign(self._coefficients), [coefficients]
        )

    def linear(self) -> Linear | None:
        if (coefficients := self.variables.coefficients) is None:
            return None
        growth = self._magnitudes(coefficients).sum() / self.alpha if self._words else 1.0
        return Linear(self.as_pauli_words().terms, coefficients[:-1], growth, coefficients[-1])

    def prepare(self, registers: Registers) -> list[Operator]:
        if self.variables.coefficients is not None and self._words:
            return prepare_positive(
                self._magnitudes(self.variables.coefficients), registers.ancillas
            )
        weights = np.abs(self._coefficients) if self._words else np.ones(2)
        place = registers.ancillas, registers.scratch, registers.all
        return prepare_constant(weights, *place, self.counting)

    def _placed(self, system: Register) -> list[Term]:
        return [
            (on_wires(word, system), bool(value < 0))
            for word, value in zip(self._words, self._coefficients, strict=True)
        ]

    def involution(self, registers: Registers, controls: Register) -> list[Operator]:
        # An H with no Pauli words is encoded as the identity minus the identity.
        terms = self._placed(registers.system) or [({}, False), ({}, True)]
        counting = self.counting and len(self._words) > 1
        if self.unary:
            iterate = unary_select_counts if counting else unary_select
            return iterate(terms, registers.ancillas, registers.scratch, controls, registers.all)
        choose = select_counts if counting else select
        return choose(terms, registers.ancillas, controls, registers.all)
