"""How segments, corrections and amplification are nested in a circuit.

A :class:`Shape` unfolds into a small tree. The response, the error bound, the query count and the
circuit are each computed by traversing that tree, so a new variant is written only here.

The leaves of the tree are linear combinations of unitaries (LCUs) or QSP sequences. A leaf's
*level* is the position of its vector in ``weights``.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pl_qwcorr.schedules import methods
from pl_qwcorr.schedules.methods.base import Method, PowerSeries


@dataclass(frozen=True)
class Sum:
    """An LCU: the linear combination of powers that has the coefficients ``weights[level]``."""

    level: int


@dataclass(frozen=True)
class Signal:
    """A signal-processing sequence with the angles ``weights[0]``."""

    level: int = 0


@dataclass(frozen=True)
class Amplified:
    """``steps`` steps of oblivious amplitude amplification around ``body``."""

    body: "Node"
    steps: int = 1


@dataclass(frozen=True)
class Product:
    """``body`` applied ``repeats`` times, then ``tail`` once."""

    body: "Node"
    repeats: int
    tail: "Node | None" = None


@dataclass(frozen=True)
class Scaled:
    """``body`` times a constant.

    It arises in a hand-built circuit, where OAA is applied to a block whose normalisation is not
    the one that OAA removes.
    """

    body: "Node"
    factor: float


Node = Sum | Signal | Amplified | Product | Scaled


def oaa_norm(steps: int) -> float:
    """The normalisation 1/sin(pi/(4k+2)) that k steps of OAA remove exactly."""
    return 2.0 if steps == 1 else 1 / math.sin(math.pi / (4 * steps + 2))


class Leaf(NamedTuple):
    level: int
    uses: int  # how often it is a factor of the response F
    calls: int  # how often the circuit runs it, including the repetitions within OAA


def leaves(node: Node | None, uses: int = 1, calls: int = 1) -> Iterator[Leaf]:
    """The leaves below ``node``, in the order in which they are first applied."""
    match node:
        case Sum(level) | Signal(level):
            yield Leaf(level, uses, calls)
        case Amplified(body, steps):
            yield from leaves(body, uses, calls * (2 * steps + 1))
        case Scaled(body):
            yield from leaves(body, uses, calls)
        case Product(body, repeats, tail):
            yield from leaves(body, uses * repeats, calls * repeats)
            yield from leaves(tail, uses, calls)


class Composition(ABC):
    """The structure of a circuit, planned or hand-built: its method, its tree and its cutoffs.

    The leaf of each level has ``cutoffs[level] + 1`` weights.
    """

    method: str
    cutoffs: tuple[int, ...]

    @abstractmethod
    def corrects(self, level: int) -> bool:
        """Whether a level is a correction, and not a segment."""

    @property
    @abstractmethod
    def tree(self) -> Node: ...

    @property
    @abstractmethod
    def heralded(self) -> bool:
        """Whether the circuit fails often even with ideal weights."""

    @property
    @abstractmethod
    def total_segments(self) -> int: ...

    @abstractmethod
    def norms(self, scale: float) -> tuple[float, ...]:
        """For each level, the number by which the circuit divides that LCU."""

    @abstractmethod
    def shares(self, tau: float, weights: Sequence[np.ndarray]) -> Sequence[float]:
        """The part of tau that one use of each level evolves for. All uses add up to tau."""

    @property
    def algorithm(self) -> Method:
        return methods.by_name()[self.method]

    @property
    def is_series(self) -> bool:
        """Whether the weights are the coefficients of LCUs, and not QSP angles."""
        return isinstance(self.algorithm, PowerSeries)

    @property
    def series(self) -> PowerSeries:
        assert isinstance(self.algorithm, PowerSeries)
        return self.algorithm

    @property
    def empty(self) -> bool:
        return self.total_segments == 0

    @property
    def has_limits(self) -> bool:
        """Whether the 1-norm s of each weight vector has a limit."""
        return self.is_series and not self.empty

    @cached_property
    def queries(self) -> int:
        each = [self.algorithm.queries(cutoff) for cutoff in self.cutoffs]
        return sum(leaf.calls * each[leaf.level] for leaf in leaves(self.tree))


@dataclass(frozen=True)
class Shape(Composition):
    """The structure of a planned circuit: everything except H and the weights.

    Level 0 is the segment and level j is the j-th correction. ``segments == (0,)`` is the
    empty circuit of tau = 0.
    """

    method: str
    amplify: str
    oaa_steps: int
    segments: tuple[int, ...]
    cutoffs: tuple[int, ...]

    @property
    def rounds(self) -> int:
        return len(self.cutoffs) - 1

    def corrects(self, level: int) -> bool:
        return level > 0

    @property
    def heralded(self) -> bool:
        return self.amplify == "none"

    @property
    def total_segments(self) -> int:
        return math.prod(self.segments)

    @cached_property
    def stages(self) -> tuple[Node, ...]:
        """The segment, then the circuit as it stands after each round of correction."""
        stages: list[Node] = [Amplified(Sum(0), self.oaa_steps) if self.is_series else Signal()]
        for level in range(1, self.rounds + 1):
            body, repeats = stages[-1], self.segments[level - 1]
            amplify = self.amplify if level == self.rounds else "all"
            tail = Amplified(Sum(level)) if amplify == "correction" else Sum(level)
            chain = Product(body, repeats, tail)
            stages.append(Amplified(chain) if amplify == "all" else chain)
        return tuple(stages)

    @cached_property
    def tree(self) -> Node:
        corrected = self.rounds and self.total_segments
        return self.stages[-1] if corrected else Product(self.stages[0], self.segments[0])

    def shares(self, tau: float, weights: Sequence[np.ndarray]) -> Sequence[float]:
        return [tau / max(self.total_segments, 1)] + [0.0] * self.rounds

    def norms(self, scale: float) -> tuple[float, ...]:
        norms = [oaa_norm(self.oaa_steps)] + [oaa_norm(1)] * self.rounds
        if self.heralded:
            norms[-1] = scale
        return tuple(norms)
