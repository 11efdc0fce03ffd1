"""An observable as a tree of sums and products, which is read once and not multiplied out.

Multiplying out is what makes an observable costly: a product of n one-wire projectors has 2^n Pauli
words. The tree is also far quicker to build than PennyLane's own operators are.
"""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from math import inf, prod
from typing import Any, TypeAlias

import pennylane as qml
from pennylane.operation import Operator

from pl_qwcorr._base.arrays import (
    Tensor,
    as_number,
    is_differentiated,
    is_torch_tracked,
    value_or_none,
)
from pl_qwcorr.hamiltonian.pauli_sum import (
    MAX_EXPANDED_WIRES,
    PauliSum,
    has_reliable_sentence,
    is_a,
    read_pauli_sum,
)

#: A tree is multiplied out only if that gives at most this many terms for each of its leaves.
MOST_GROWTH = 8

#: The observables that become leaves of the tree, and are applied as matrices.
_MATRICES = qml.Hermitian, qml.Projector, qml.Hadamard, qml.SparseHamiltonian


@dataclass(frozen=True, eq=False)
class Pattern:
    """The projector on the basis states in which each wire of ``bits`` has the given bit."""

    bits: dict[Hashable, int]


@dataclass(frozen=True, eq=False)
class Scaled:
    weight: Tensor
    base: "Observable"


@dataclass(frozen=True, eq=False)
class Total:
    terms: tuple["Observable", ...]


@dataclass(frozen=True, eq=False)
class Product:
    """A product whose last factor acts first. With no factors it is the identity."""

    factors: tuple["Observable", ...]


#: A node of the tree. After :func:`read`, each ``PauliSum`` has constant coefficients, and each
#: ``Operator`` is one that is applied as a matrix.
Observable: TypeAlias = Pattern | Scaled | Total | Product | PauliSum | Operator


class UnreadableError(TypeError):
    """The observable has a batch of parameters, or an operator that may not be Hermitian."""


def parts_of(node: Observable) -> tuple[Observable, ...]:
    if isinstance(node, Scaled):
        return (node.base,)
    if isinstance(node, Total):
        return node.terms
    return node.factors if isinstance(node, Product) else ()


def nodes_of(tree: Observable) -> list[Observable]:
    nodes = [tree]
    for node in nodes:  # the list grows during the loop
        nodes += parts_of(node)
    return nodes


def parameters_of(tree: Observable) -> Iterator[Tensor]:
    """The weights and matrices, which are all that can have a derivative."""
    for node in nodes_of(tree):
        yield from (node.weight,) if isinstance(node, Scaled) else getattr(node, "data", ())


def _projects_on_bits(op: Any) -> bool:
    return isinstance(op, qml.Projector) and len(op.data[0]) == len(op.wires)


def top_node(op: Any) -> Observable:
    """The top level of a sum, product, multiple or basis-state projector, as a node of the tree.

    Its operands stay PennyLane operators. Any other ``op`` is returned as it is.
    """
    kind: Any = type(op)
    if kind is qml.ops.Prod:
        return Product(tuple(op.operands))
    if is_a(kind, qml.ops.LinearCombination) and is_torch_tracked(op.coeffs):
        # The operands hold views, which PyTorch rejects once the tensor is updated in place.
        return Total(tuple(Scaled(op.coeffs[i], term) for i, term in enumerate(op.ops)))
    if is_a(kind, qml.ops.Sum):
        return Total(tuple(op.operands))
    if is_a(kind, qml.ops.SProd):
        return Scaled(op.scalar, op.base)
    if (
        is_a(kind, qml.Projector)
        and _projects_on_bits(op)
        and (bits := value_or_none(op.data[0])) is not None
    ):
        return Pattern(dict(zip(op.wires, map(int, bits.tolist()), strict=True)))
    return op


def _is_short_pauli_sum(op: Any) -> bool:
    if getattr(op, "pauli_rep", None) is None or not has_reliable_sentence(op):
        return False
    most = MOST_GROWTH * len(op.operands) if isinstance(op, qml.ops.Sum) else 1
    return len(op.pauli_rep) <= most and not any(map(qml.math.ndim, op.data))


def _product(factors: list[Observable]) -> Observable:
    """The product of ``factors``, with neighbouring projectors on different wires merged.

    The merged projector takes only one pass over a state.
    """
    joined: list[Observable] = []
    for factor in factors:
        last = joined[-1] if joined else None
        if (
            isinstance(last, Pattern)
            and isinstance(factor, Pattern)
            and last.bits.keys().isdisjoint(factor.bits)
        ):
            joined[-1] = Pattern(last.bits | factor.bits)
        else:
            joined.append(factor)
    return joined[0] if len(joined) == 1 else Product(tuple(joined))


def read(obs: Observable) -> Observable:
    """Convert an operator, or a tree with operators as leaves, to a tree of the simplest leaves."""
    if _is_short_pauli_sum(obs):
        return read_pauli_sum(obs, hermitian=False)
    if type(obs) in (Pattern, qml.Hermitian):
        return obs
    node = obs if isinstance(obs, Scaled | Total | Product) else top_node(obs)
    if isinstance(node, Total):
        return Total(tuple(map(read, node.terms)))
    if isinstance(node, Product):
        return _product(list(map(read, node.factors)))
    if isinstance(node, Scaled) and not qml.math.ndim(node.weight):
        return Scaled(as_number(node.weight), read(node.base))
    if isinstance(node, (Pattern, *_MATRICES)) and not _projects_on_bits(node):
        return node
    raise UnreadableError(f"cannot measure a {type(obs).__name__}")


def as_operator(node: Observable) -> Operator:
    """A tree with operators as leaves, as one PennyLane operator."""
    if isinstance(node, Pattern):
        return qml.Projector(list(node.bits.values()), list(node.bits))
    if isinstance(node, Scaled):
        return qml.s_prod(node.weight, as_operator(node.base))
    if isinstance(node, Total):
        return qml.sum(*map(as_operator, node.terms))
    if isinstance(node, Product):
        return qml.prod(*map(as_operator, node.factors)) if node.factors else qml.Identity()
    return node


def is_constant(tree: Observable) -> bool:
    return not any(map(is_differentiated, parameters_of(tree)))


def length(tree: Observable) -> int:
    """The number of leaves before multiplying out, where each word of a Pauli sum counts as one."""
    if parts := parts_of(tree):
        return sum(map(length, parts))
    return len(tree.terms) if isinstance(tree, PauliSum) else 1


def expanded_length(node: Observable, in_words: bool) -> float:
    """A bound on the number of terms once the tree is multiplied out.

    A term is a Pauli word if ``in_words``, and otherwise a Pauli word times any diagonal matrix.
    """
    if isinstance(node, PauliSum):
        return len(node.terms)
    if isinstance(node, Pattern):
        return 2.0 ** len(node.bits) if in_words else 1
    if not isinstance(node, Scaled | Total | Product):
        count = len(node.wires)
        large = count > MAX_EXPANDED_WIRES or type(node) is qml.SparseHamiltonian
        return inf if large else (4 if in_words else 2) ** count
    counts = (expanded_length(part, in_words) for part in parts_of(node))
    return sum(counts) if isinstance(node, Total) else prod(counts)
