"""Turns the ``bounds`` argument into one bound for the coefficient of each Pauli word in H."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from pennylane.operation import Operator
from pennylane.pauli import PauliSentence

from pl_qwcorr._base.arguments import real_number
from pl_qwcorr._base.arrays import stacked, value_or_none
from pl_qwcorr.hamiltonian.pauli_algebra import Word, word_text
from pl_qwcorr.hamiltonian.pauli_sum import PauliSum, read_pauli_sum
from pl_qwcorr.hamiltonian.read import Hamiltonian
from pl_qwcorr.hamiltonian.validation import HIDDEN_COEFFICIENTS

Bounds: TypeAlias = float | Sequence[float] | np.ndarray | Operator | PauliSentence


def automatic_bounds(total: PauliSum) -> dict[Word, float]:
    """Default bounds: each coefficient's absolute value, plus 1% of their mean so none is 0."""
    words = [word for word in total.terms if word]
    values = value_or_none(total.vector(words))
    if values is None:
        raise TypeError(HIDDEN_COEFFICIENTS)
    sizes = np.abs(values[:-1])  # the last entry is the identity's coefficient
    floor = 0.01 * (sizes.mean() if sizes.any() else 1.0)
    return dict(zip(words, (sizes + floor).tolist(), strict=True))


def _positive(value: Any) -> float:
    value = real_number("each of bounds", value)
    if value <= 0:
        raise ValueError(f"bounds must be positive, got {value:g}")
    return value


def given_bounds(bounds: Bounds, H: Hamiltonian) -> dict[Word, float]:
    """The user's bound on the coefficient of each Pauli word that H may contain.

    ``bounds`` is one number for all words, one number for each term of H as it was written, or an
    operator whose coefficients are the bounds. If several terms contain the same word, their bounds
    from a sequence add up.
    """
    total, written = H.pauli_sum, H.written_terms
    operator = Hamiltonian(bounds, total.wires)
    if isinstance(bounds, Operator) or not operator.is_matrix:  # the bounds are its coefficients
        weighted = [(1.0, operator.pauli_sum)]
    elif np.ndim(bounds := stacked("bounds", bounds)) == 0:
        words = [word for part in written or () for word in read_pauli_sum(part, total.wires).terms]
        return {word: _positive(bounds) for word in (*words, *total.terms) if word}
    elif written is None:
        raise ValueError(
            "the terms of a fermionic H are no Pauli words, so they cannot each have a bound. Give "
            "one number for all words, or a qubit operator with the bounds as its coefficients"
        )
    elif len(bounds) == len(written):
        weighted = [
            (_positive(bound), read_pauli_sum(part, total.wires))
            for bound, part in zip(bounds, written, strict=True)
        ]
    else:
        raise ValueError(
            f"H is written as {len(written)} term(s), but there are {len(bounds)} bounds. "
            "Give one number, one for each term, or H with the bounds in place of its coefficients"
        )
    limits: dict[Word, float] = {}
    for weight, part in weighted:
        for word, value in part.terms.items():
            limits[word] = limits.get(word, 0.0) + weight * abs(real_number("bounds", value))
    limits.pop((), None)
    if missing := total.terms.keys() - limits.keys() - {()}:
        example = word_text(next(iter(missing)), total.wires)
        raise ValueError(f"bounds has no term for {example}, which H has")
    return limits
