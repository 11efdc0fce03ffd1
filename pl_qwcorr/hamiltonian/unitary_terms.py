"""Expands an operator into a linear combination of unitaries, for the Taylor method.

PennyLane's ``Operator.terms`` would do this. But it drops small coefficients and angles by absolute
tolerances, and it prunes the operands of the caller's H in place.
"""

import copy
import math
from collections.abc import Hashable
from itertools import product

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from scipy import sparse

from pl_qwcorr._base.arrays import Tensor, as_number, digest, value_of, value_or_none

#: Each term is checked through its dense matrix, so it may act on at most this many wires.
MAX_TERM_WIRES = 10

Term = tuple[Tensor, Operator]


class NotUnitaryError(ValueError):
    """A term of the sum is not a unitary that can be turned into gates."""


def multiplied_out(op: Operator) -> list[Term]:
    """Multiply ``op`` out into pairs of a scalar and an operator.

    The scalars keep their derivatives. The operators are single factors or products of factors.
    """
    if isinstance(op, qml.ops.SProd):
        scalar = as_number(op.scalar)
        return [(scalar * value, term) for value, term in multiplied_out(op.base)]
    if isinstance(op, qml.ops.Sum):
        return [term for operand in op.operands for term in multiplied_out(operand)]
    if isinstance(op, qml.ops.Prod):
        choices = product(*map(multiplied_out, op.operands))
        return [
            (math.prod(value for value, _ in choice), qml.prod(*(term for _, term in choice)))
            for choice in choices
        ]
    return [(1.0, op)]


def _simplified(op: Operator) -> list[Term]:
    """``op`` in PennyLane's simplest form, unless that differs from it by more than rounding."""
    if len(op.wires) > MAX_TERM_WIRES or not op.wires:
        return [(1.0, op)]
    simpler = copy.deepcopy(op).simplify()
    before, after = (value_of(qml.matrix(form, wire_order=op.wires)) for form in (op, simpler))
    same = np.abs(after - before).max() <= 1e-15 * np.abs(before).max()
    return multiplied_out(simpler) if same else [(1.0, op)]


def unitary_terms(H: Operator) -> tuple[list[complex], list[Operator]]:
    """The coefficients and operators of H, with equal operators merged."""
    if any(map(sparse.issparse, H.data)):
        raise NotUnitaryError("a SparseHamiltonian has no gates")
    groups: dict[Hashable, tuple[Operator, list[complex]]] = {}
    for outer, term in multiplied_out(H):
        for inner, op in _simplified(term):
            key = op.hash, digest(*map(value_or_none, op.data))  # the hash alone rounds the data
            groups.setdefault(key, (op, []))[1].append(complex(value_of(outer * inner)))
    kept = [
        (sum(values), op)
        for op, values in groups.values()
        if not abs(sum(values)) <= 2.0**-53 * sum(map(abs, values))  # else they cancel
    ]
    if not kept:
        raise NotUnitaryError("all terms cancel")
    return [value for value, _ in kept], [op for _, op in kept]
