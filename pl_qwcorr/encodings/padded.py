"""Encodings that can scale H down, smoothly and through zero, with one more ancilla: the pad.

T rotates the pad by RY(theta) and S applies Z to it, which multiplies the block by cos(theta). So
one circuit serves all coefficients and times within given bounds, and only its angles change.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import WiresLike
from scipy import sparse

from pl_qwcorr._base.arrays import Tensor, checked, frozen, to_interface, value_or_none
from pl_qwcorr.encodings.base import (
    Encoding,
    Linear,
    PauliWordsEncoding,
    Registers,
    Variables,
    WrappingEncoding,
)
from pl_qwcorr.encodings.pauli import PauliEncoding
from pl_qwcorr.gates.basic import Register, negate, ones
from pl_qwcorr.gates.multiplexer import multiplexed
from pl_qwcorr.hamiltonian.bounds import Bounds, automatic_bounds, given_bounds
from pl_qwcorr.hamiltonian.pauli_algebra import PauliOperator, PauliTerms, word_text
from pl_qwcorr.hamiltonian.pauli_sum import NotPauliError, PauliSum
from pl_qwcorr.hamiltonian.read import Hamiltonian

#: alpha exceeds the sum of the bounds by this factor. The pad's angle is an arccos, which has no
#: derivative at 1, and the margin keeps it away from there.
MARGIN = 1.01


class Padded(Encoding):
    """An ``inner`` encoding with a pad. Its block is ``variables.time_fraction`` times H / alpha.

    The time fraction may be a batch of values.
    """

    inner: Encoding
    has_pad = True

    def _pad(self, inner: Encoding, alpha: float, shift: float) -> None:
        self.inner = inner.structure
        super().__init__(
            inner.wires,
            alpha,
            inner.num_ancillas + 1,
            scratch=inner.num_scratch,
            shift=shift,
            rounding=inner.rounding,
        )

    def _cosines(self) -> Tensor:
        """The factors cos(theta): one for each value of the inner ancillas, or one for all."""
        raise NotImplementedError

    def _prepared(self) -> Encoding:
        """The encoding whose T acts before the pad is rotated."""
        return self.inner

    def prepare(self, registers: Registers) -> list[Operator]:
        *ancillas, pad = registers.ancillas
        cosines, time_fraction = self._cosines(), self.variables.time_fraction
        if time_fraction is not None:
            cosines = to_interface(cosines, [time_fraction]).reshape(
                (-1,) + (1,) * time_fraction.ndim
            )
            cosines = cosines * to_interface(time_fraction, [cosines])
        index = ancillas if len(cosines) > 1 else []
        turn = multiplexed(qml.RY, qml.math.arccos(cosines), index, pad, fresh=True)
        return [*self._prepared().gates(registers._replace(ancillas=tuple(ancillas))), *turn]

    def involution(self, registers: Registers, controls: Register) -> list[Operator]:
        *ancillas, pad = registers.ancillas
        inner = self.inner.gates(registers._replace(ancillas=tuple(ancillas)), controls)
        return [*inner, *negate(ones([*controls, pad]), registers.all)]


class Stretched(Padded, WrappingEncoding):
    """Adds a pad to any encoding, so that one circuit serves a batch of times or a traced time."""

    def __init__(self, inner: Encoding):
        self._pad(inner, MARGIN * inner.alpha, inner.shift)
        self.variables = inner.variables
        self.has_smooth_gates = inner.has_smooth_gates
        self.smallest_share = inner.smallest_share
        self.step_gates = inner.step_gates + 4

    @property
    def changes_norm(self) -> bool:  # type: ignore[override]
        return self.inner.changes_norm

    def _identity(self) -> Sequence[Any]:
        return (self.inner,)

    def _cosines(self) -> Tensor:
        return np.full(1, 1 / MARGIN)

    def _prepared(self) -> Encoding:
        return self.inner.with_variables(Variables(self.variables.coefficients))

    def linear(self) -> Linear | None:
        return self._prepared().linear()


def with_pad(encoding: Encoding) -> Encoding:
    """The same H, with a pad that can shorten the time."""
    walked = encoding.walk_encoding
    return encoding if walked.has_pad else encoding.with_walk_encoding(Stretched(walked))


class BoundedEncoding(Padded, PauliWordsEncoding):
    """A Pauli sum whose coefficients may take any values within bounds, 0 included.

    The bounds alone fix alpha, the wires and the sequence of gates. The coefficients enter only as
    the angles of one multiplexed rotation. So ``jax.jit`` may trace them, and one plan serves all
    their values. alpha is 1.01 times the sum of the bounds, and there is one more work wire than in
    a :class:`PauliEncoding`.

    Args:
        H: a Hermitian operator or ``PauliSentence``.
        bounds: the largest absolute value of each Pauli word's coefficient. Give one number for
            all, a sequence with one for each term of H, or an operator with the bounds as its
            coefficients. The identity term needs none. By default each bound is the coefficient's
            absolute value plus 1% of the mean absolute value.
        wires: the order of the system wires; those of H by default.
        unary: whether to build SELECT by unary iteration, which takes more work wires and fewer
            Toffoli gates.

    Raises:
        ValueError: if a coefficient exceeds its bound; under ``jax.jit``, when the function runs.
        TypeError: if H is not a Pauli sum.

    Example:
        >>> encoding = qw.BoundedEncoding(0.0 * qml.X(0) - 0.7 * qml.Z(0), bounds=[1.0, 2.0])
        >>> round(encoding.alpha, 6), encoding.num_work_wires
        (3.03, 2)
    """

    has_smooth_gates = True

    def __init__(
        self,
        H: Any,
        bounds: Bounds | None = None,
        wires: WiresLike | None = None,
        *,
        unary: bool = False,
    ):
        hamiltonian = Hamiltonian.of(H, wires)
        try:
            total = hamiltonian.pauli_sum
        except NotPauliError as error:
            raise NotPauliError(
                f"bounds are for the coefficients of a Pauli sum, and this {type(H).__name__} is "
                "none. Leave them out, or write H in Pauli words"
            ) from error
        limits = automatic_bounds(total) if bounds is None else given_bounds(bounds, hamiltonian)
        widened = {word: MARGIN * limit for word, limit in limits.items()}
        inner = PauliEncoding(PauliSum(total.wires, widened, None), unary=unary)
        self._words, self.unary = inner.words, inner.unary
        self._limits = frozen([limits[word] for word in inner.words])
        coefficients = total.vector(inner.words)
        self._values = value_or_none(coefficients)  # None under jax.jit, and in the structure
        self._pad(inner, inner.alpha, 0.0 if self._values is None else self._values[-1])
        self.variables = Variables(
            self._within_bounds(coefficients), no_gradient_marker=total.no_gradient_marker
        )
        self.step_gates = inner.step_gates + 4 * 2**inner.num_ancillas

    def _within_bounds(self, coefficients: Tensor) -> Tensor:
        def check(values: np.ndarray) -> None:
            for index in np.flatnonzero(~(np.abs(values[:-1]) <= self._limits * (1 + 1e-6))):
                raise ValueError(
                    f"the coefficient of {word_text(self._words[index], self.wires)} is "
                    f"{values[index]:.7g}, outside its bound of {self._limits[index]:.7g}; "
                    "give larger bounds, or clip the coefficients"
                )

        return checked(check, coefficients)

    def with_variables(self, variables: Variables) -> Self:
        twin = super().with_variables(variables)
        if variables.coefficients is not self.variables.coefficients:
            given = variables.coefficients
            values = None if given is None else value_or_none(given)
            vars(twin).update(_values=values, shift=0.0 if values is None else float(values[-1]))
            vars(twin).pop("_fingerprint", None)
        return twin

    def __getstate__(self) -> dict[str, Any]:
        return vars(self.with_variables(Variables(self._values)))

    def _identity(self) -> Sequence[Any]:
        return self.inner, self._values

    def _cosines(self) -> Tensor:
        coefficients = self._within_bounds(self.variables.coefficients)
        # T never prepares the unused values of the index. They are pointed at the last entry, the
        # shift, whose factor is 0.
        slots = np.minimum(np.arange(2**self.inner.num_ancillas), len(self._words))
        factors = np.r_[1 / (MARGIN * self._limits), 0]
        return (coefficients * to_interface(factors, [coefficients]))[slots]

    def as_pauli_words(self) -> PauliOperator:
        """H - shift as a Pauli sum. If ``jax.jit`` hides the coefficients, it has their bounds."""
        values = self._limits if self._values is None else self._values[:-1]
        return PauliTerms(self._words, len(self.wires)).operator(values)

    def linear(self) -> Linear:
        coefficients = self._within_bounds(self.variables.coefficients)
        return Linear(self.as_pauli_words().terms, coefficients[:-1], 1.0, coefficients[-1])

    def matrix(self) -> sparse.csr_array:
        if self._values is None:
            raise TypeError("the matrix needs the values of the coefficients, which jax.jit hides")
        return super().matrix()
