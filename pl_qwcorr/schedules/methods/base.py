"""The interface of a method: the value of its basic block, bounds on it, and its gates.

That basic block is called a *leaf*, since it is a leaf of the tree in ``schedules.shape``. It is an
LCU or a QSP sequence, and it turns a vector of weights into a polynomial in x, an eigenvalue of
H / alpha. Repeating, amplifying and correcting leaves works in the same way for all methods.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np
from pennylane.operation import Operator

from pl_qwcorr._base.arrays import Tensor, without_trailing_zeros
from pl_qwcorr.gates.basic import Pattern, Register
from pl_qwcorr.gates.sequences import Circuit


class Queries(Protocol):
    """The operations that a leaf's gates are made of. Each acts where all ``controls`` are 1."""

    @property
    def wires(self) -> Register:
        """All wires of the leaf. A multi-controlled gate may borrow any as a dirty ancilla."""

    @property
    def ancillas(self) -> Register: ...

    def walk(self, controls: Register) -> Operator:
        """T^dagger U T: the walk step in the basis where T has been undone."""

    def reflect(self, controls: Register) -> list[Operator]:
        """R = 1 - 2 T T^dagger in that basis. R U R = -U^dagger."""

    def mark(self) -> tuple[list[Operator], Pattern]:
        """Return gates, and a pattern on few wires that holds after them if all ancillas are 0.

        R is -1 exactly there, so the pattern is a cheap control for it. The gates use the scratch
        wires, and must be undone before the next use of H.
        """

    def block(self, controls: Register) -> Operator:
        """-i T^dagger S T, whose block is -iH / alpha. A walk step is R and then this."""


@dataclass(frozen=True)
class Method(ABC):
    """What planning, certifying and building a circuit need to know about one ``method=``."""

    name: ClassVar[str]
    max_rounds: ClassVar[int]
    in_walk_space: ClassVar[bool] = False  # whether leaves act between T and its adjoint
    encodes_unitaries: ClassVar[bool] = False  # whether H may be encoded as any sum of unitaries
    has_paper_cutoffs: ClassVar[bool] = False

    def check_cutoff(self, cutoff: int) -> None:  # noqa: B027
        """Raise a ValueError if no leaf has ``cutoff + 1`` weights."""

    @abstractmethod
    def value(self, weights: Tensor, x: Tensor) -> Tensor:
        """The leaf's value, by arithmetic operators alone so that any interface works."""

    @abstractmethod
    def queries(self, cutoff: int) -> int:
        """How often a leaf with ``cutoff + 1`` weights uses H."""

    @abstractmethod
    def flag_count(self, cutoff: int) -> int:
        """How many wires it needs beside the encoding's."""

    @abstractmethod
    def strip_bound(self, weights: np.ndarray, window: float, heights: np.ndarray) -> np.ndarray:
        """For each height y, a bound on the value at x = window sin(phi), |Im phi| <= y."""

    @abstractmethod
    def rounding(self, weights: np.ndarray) -> float:
        """The rounding of the value in float64, in units of 2^-53."""


class PowerSeries(Method):
    """A method whose leaves are LCUs of the powers of a unitary u, which OAA then amplifies."""

    multiplicity: ClassVar[int]  # how many powers each weight but the first stands for
    slope_order: ClassVar[int]  # the m-th term's slope in x is at most m to this power

    @abstractmethod
    def basis(self, x: Tensor, count: int) -> Iterator[Tensor]:
        """Yield the ``count`` polynomials in x that the weights multiply."""

    @abstractmethod
    def on_circle(self, angles: np.ndarray) -> np.ndarray:
        """The x for which u = e^{i angle}."""

    @abstractmethod
    def all_powers(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each power of u in the LCU, and its weight."""

    @abstractmethod
    def exponential(self, tau: float, cutoff: int) -> np.ndarray:
        """The weights of e^{-i tau x}, up to ``cutoff``."""

    @abstractmethod
    def reach(self, s: float) -> float:
        """A tau beyond which the 1-norm of the weights of e^{-i tau x} is sure to exceed ``s``."""

    @abstractmethod
    def select(
        self, queries: Queries, cutoff: int, index: Register, extra: Register, controls: Register
    ) -> Circuit:
        """The LCU's SELECT, which applies the power of u that the register ``index`` holds.

        Each index wire adds the power that ``bit_powers`` gives it. The ``extra`` flags start in
        |0>.
        """

    def used_flags(self, cutoff: int, complex_weights: bool) -> int:
        """How many of the flags an LCU acts on. They are the first ones."""
        return self.flag_count(cutoff)

    def short_sum(
        self, queries: Queries, weights: Tensor, norm: float, flags: Register, controls: Register
    ) -> Circuit | None:
        """All gates of an LCU, if the method has a cheaper circuit for it than with ``select``."""
        return None

    def value(self, weights: Tensor, x: Tensor) -> Tensor:
        weights = without_trailing_zeros(weights)
        return sum(weights[m] * term for m, term in enumerate(self.basis(x, len(weights))))

    def queries(self, cutoff: int) -> int:
        return cutoff

    def multiplicities(self, count: int) -> np.ndarray:
        return np.where(np.arange(count), float(self.multiplicity), 1.0)

    def one_norm(self, weights: Tensor) -> Tensor:
        """The paper's s: the sum of absolute weights over all powers."""
        with np.errstate(over="ignore"):  # an infinite s is above every limit
            return abs(weights[0]) + self.multiplicity * abs(weights[1:]).sum()

    def sizes(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The orders m whose weight is not 0, and what each adds to s."""
        orders = np.flatnonzero(weights)
        return orders, np.abs(weights[orders]) * np.where(orders, self.multiplicity, 1)

    def rounding(self, weights: np.ndarray) -> float:
        orders, sizes = self.sizes(weights)
        return 4 + (1 + orders**self.slope_order) @ sizes


class AngleSequence(Method):
    """A method whose leaf approximates e^{-i tau x} by itself, with angles from a solver."""

    max_rounds = 0
    max_tau: ClassVar[float]  # the longest tau of one leaf; a longer evolution repeats the leaf

    @abstractmethod
    def solve(self, tau: float, epsilon: float) -> np.ndarray:
        """The fewest angles that meet ``epsilon``."""

    @abstractmethod
    def solve_at(self, tau: float, cutoff: int) -> np.ndarray:
        """The best ``cutoff + 1`` angles."""

    @abstractmethod
    def rounding_before_solving(self, tau: float, repeats: int) -> float:
        """An upper bound on the certificate's allowance for the rounding of ``repeats`` leaves."""

    @abstractmethod
    def circuit(
        self, queries: Queries, angles: Tensor, flags: Register, controls: Register
    ) -> Circuit:
        """The leaf's gates."""
