"""The base class of block encodings, which turn a Hamiltonian into the circuits T and S."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from operator import is_
from typing import Any, NamedTuple, Self

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import WiresLike
from scipy import sparse

from pl_qwcorr._base.arguments import integer, real_number
from pl_qwcorr._base.arrays import Tensor
from pl_qwcorr._base.value import Value
from pl_qwcorr._base.wires import as_wires
from pl_qwcorr.encodings.check import AUTOMATIC_WIRES, check_encoding
from pl_qwcorr.encodings.commuting.part import CommutingPart
from pl_qwcorr.encodings.user_gates import exact_gates
from pl_qwcorr.gates.basic import Register, Wire
from pl_qwcorr.gates.recorded import description, recorded_gates
from pl_qwcorr.hamiltonian.extremes import DENSE_ROWS, extreme_vector
from pl_qwcorr.hamiltonian.operators import HermitianOperator, SparseOperator, Terms
from pl_qwcorr.hamiltonian.pauli_algebra import PauliOperator, Word
from pl_qwcorr.hamiltonian.validation import require_matrix_size

#: The norm and the extreme eigenvalues of H are estimated from its matrix if it has at most this
#: many wires. The estimates serve to check the limits on the spectrum that a user states.
NORM_WIRES = 16

#: The attributes that were renamed since the first release, as {old name: new name}. Pickles from
#: that release still have the old names.
_RENAMED = {"_ancillas": "num_ancillas", "_scratch": "num_scratch", "_gates": "step_gates"}


class NoMatrixError(ValueError):
    """The user did not give the encoding a matrix. Its gates can still be run."""


class Registers(NamedTuple):
    """The wires on which T and S act.

    H acts on ``system``. T prepares ``ancillas``, and the walk step reflects about their state |0>.
    The ``scratch`` wires are |0> before and after each of T and S.
    """

    system: tuple[Wire, ...]
    ancillas: tuple[Wire, ...]
    scratch: tuple[Wire, ...]

    @property
    def all(self) -> tuple[Wire, ...]:
        return self.system + self.ancillas + self.scratch


class Variables(NamedTuple):
    """The values in an encoding that may be differentiated or traced.

    Templates keep them among their parameters. The rest of the encoding is its ``structure``.
    """

    coefficients: Tensor | None = None  # a real vector that H is linear in
    # The fraction of the planned time for which to evolve. An encoding applies it as a factor on H,
    # through one more ancilla (the pad; see padded.py).
    time_fraction: Tensor | None = None
    # A PyTorch zero that depends on those parameters of H which have no derivative here. A backward
    # pass that reaches it raises an error. Without it, they would silently get a gradient of 0.
    no_gradient_marker: Tensor | None = None


class Linear(NamedTuple):
    """H = shift + sum_l coefficients[l] terms[l], in numbers that carry their derivatives.

    If the coefficients changed, alpha would change with them. ``growth`` is that alpha divided by
    the present one. So its value is 1, but it has a derivative.
    """

    terms: Terms
    coefficients: Tensor
    growth: Tensor
    shift: Tensor

    @property
    def values(self) -> Tensor:
        """The coefficients as the circuit encodes them, with alpha held fixed."""
        return self.coefficients / self.growth


class Encoding(Value, ABC):
    """The base class of block encodings: two circuits, T and S, through which H enters a circuit.

    T prepares some extra wires, the ancillas, from the state 0. S is an involution, which is a
    unitary that is its own inverse. They generalise PREPARE and SELECT. With the ancillas in 0 on
    both sides, they give::

        <0| T^dagger S T |0> = (H - shift) / alpha

    The cost of an evolution grows with tau = alpha * time, so a smaller alpha is better.

    A subclass calls this constructor and implements :meth:`prepare`, :meth:`involution` and
    :meth:`matrix`. If it has at most 16 wires in all, :meth:`check` tests it when it is first used.
    Encodings are immutable, and two are equal if their gates are.

    Args:
        wires: the system wires, the first most significant.
        alpha: the normalisation, by which H is divided. It is at least ||H - shift||.
        ancillas: how many wires T prepares.
        scratch: how many further wires T and S may use. These start in 0, and T and S must each
            return them to 0.
        shift: the coefficient of the identity in H. It only adds a global phase.
        rounding: a bound on ||H - H'||, where H' is what the gates encode in place of H.

    Attributes:
        wires: the system wires.
        alpha: the normalisation.
        shift: the coefficient of the identity term.
        rounding: the bound on the distance between H and what the gates encode.

    Raises:
        ValueError: if a number other than ``shift`` is negative, or a wire is repeated.

    Example:
        >>> class Field(qw.Encoding):                         # H = X + Z on one wire
        ...     def __init__(self):
        ...         super().__init__(wires=[0], alpha=2.0, ancillas=1)
        ...     def prepare(self, registers):
        ...         return [qml.Hadamard(registers.ancillas)]
        ...     def involution(self, registers, controls):
        ...         paulis = qml.X(registers.system), qml.Z(registers.system)
        ...         select = qml.Select(paulis, registers.ancillas)
        ...         return [qml.ctrl(select, controls) if controls else select]
        ...     def matrix(self):
        ...         return scipy.sparse.csr_array([[1.0, 1.0], [1.0, -1.0]])
        >>> qw.plan(Field(), time=0.5).tau
        1.0

    References:
        Low and Chuang, `arXiv:1610.06546 <https://arxiv.org/abs/1610.06546>`__.
    """

    shift: float = 0.0
    rounding: float = 0.0
    num_scratch: int = 0
    variables = Variables()

    # The later steps read the attributes below, so that none of them needs to test an encoding's
    # class.
    has_smooth_gates = False  # whether the gates are differentiable in the coefficients
    # T contains the square roots of the coefficients, which are steep near 0. This is the smallest
    # absolute value of a differentiated coefficient, divided by the largest of all coefficients.
    smallest_share = 1.0
    # Whether a Trotter step of length 0 may carry the derivative in the time (``TimeOffset``).
    takes_time_offset = False
    # Whether there is a pad: one more ancilla, whose rotation scales H by
    # ``variables.time_fraction``.
    has_pad = False
    calls_oracles = False
    is_given_matrix = False  # whether the user gave H as one matrix
    given_rows: int | None = None  # the rows of that matrix before it was padded with zeros
    # The part of H that ``minimize`` evolves by plain rotations, outside the walk.
    commuting_part: CommutingPart | None = None
    # The part of ``rounding`` that a plan counts in its certified error.
    certified_rounding = 0.0
    # Whether ``minimize`` has rewritten H, so that the encoded operator has a different norm.
    changes_norm = False
    can_count = False  # whether T and S support ``counting``
    counting = False  # whether T and S only count their gates, as in ``gates.counts``

    _checked = False

    def __init__(
        self,
        wires: WiresLike,
        alpha: float,
        ancillas: int,
        *,
        scratch: int = 0,
        shift: float = 0.0,
        rounding: float = 0.0,
    ):
        self.wires = as_wires("wires", wires)
        self.alpha = real_number("alpha", alpha)
        self.num_ancillas = integer("ancillas", ancillas, 0)
        self.num_scratch = integer("scratch", scratch, 0)
        self.shift = real_number("shift", shift)
        self.rounding = real_number("rounding", rounding)
        if self.alpha < 0 or self.rounding < 0:
            raise ValueError(f"alpha and rounding must not be negative, got {alpha}, {rounding}")

    @abstractmethod
    def prepare(self, registers: Registers) -> list[Operator]:
        """The gates of T.

        Args:
            registers: the wires to act on, in the tuples ``registers.system``,
                ``registers.ancillas`` and ``registers.scratch``.

        Returns:
            A list of operations.
        """

    @abstractmethod
    def involution(self, registers: Registers, controls: Register) -> list[Operator]:
        """The gates of S where all ``controls`` are 1, and of the identity elsewhere.

        Args:
            registers: the wires to act on, in the tuples ``registers.system``,
                ``registers.ancillas`` and ``registers.scratch``.
            controls: a tuple of control wires, which may be empty.

        Returns:
            A list of operations.
        """

    @abstractmethod
    def matrix(self) -> sparse.csr_array:
        """H - shift as a matrix on ``wires``. Only qwcorr.qubit and checks need it.

        Returns:
            A SciPy sparse array of shape (2^n, 2^n), for n wires.
        """

    def operator(self) -> HermitianOperator:
        """H - shift as the simulator applies it. Override this if no matrix should be built.

        Returns:
            An object with three members. ``apply(vectors)`` multiplies an array of shape (2^n,) or
            (2^n, k) by H - shift. ``bounds`` is a pair (low, high) that encloses the eigenvalues.
            ``real`` says whether the matrix is real.
        """
        return SparseOperator(self.matrix(), self.alpha)

    @property
    def num_work_wires(self) -> int:
        """The number of ancillas and scratch wires, which T and S need besides the system wires."""
        return self.num_ancillas + self.num_scratch

    def registers(self, wires: Register | None = None) -> Registers:
        """Split the first of ``wires`` into the registers. The default wires are 0, 1, 2, ..."""
        first = len(self.wires)
        second, end = first + self.num_ancillas, first + self.num_work_wires
        labels = tuple(range(end) if wires is None else wires)
        return Registers(labels[:first], labels[first:second], labels[second:end])

    def gates(self, registers: Registers, controls: Register | None = None) -> list[Operator]:
        """The gates of T if ``controls`` is None, and otherwise those of S with these controls.

        A user's gates are reduced to ones that every device and gradient method supports.
        """

        def written() -> list[Operator]:
            if controls is None:
                return self.prepare(registers)
            return self.involution(registers, controls)

        if not self.is_built_in:
            wires = [*registers.all, *(controls or ())]
            return recorded_gates(type(self).__name__, written, wires, exact_gates)
        with qml.QueuingManager.stop_recording():
            return written()

    @property
    def is_built_in(self) -> bool:
        """Whether the gates are the package's own, which need no checks."""
        return self._inherits("prepare", "involution")

    def _inherits(self, *methods: str) -> bool:
        modules = (getattr(type(self), name).__module__ or "" for name in methods)
        return all(module.startswith("pl_qwcorr.") for module in modules)

    def check(self) -> None:
        """Simulate the gates on random vectors, and test all that the certified error assumes.

        Raises:
            ValueError: if S is not its own inverse or mishandles its controls, if a scratch wire
                does not return to 0, or if :meth:`matrix` or :meth:`operator` disagrees with the
                gates. Also if the encoding has more than 22 wires, which is too many to check.
        """
        self._require_constructed()
        with qml.QueuingManager.stop_recording():
            check_encoding(self)
        self._checked = True

    def check_if_new(self) -> None:
        """Run :meth:`check` on a user's subclass, unless that was done or it has too many wires."""
        if self._checked or self._inherits("prepare", "involution", "matrix", "operator"):
            return
        self._require_constructed()
        if len(self.wires) + self.num_work_wires <= AUTOMATIC_WIRES:
            self.check()

    def _require_constructed(self) -> None:
        if not hasattr(self, "num_ancillas"):
            raise TypeError(
                f"{type(self).__name__}.__init__ must call super().__init__(wires, alpha, ancillas)"
            )

    @cached_property
    def step_gates(self) -> int:
        """Roughly how many gates one walk step has."""
        registers = self.registers()
        return 2 * len(self.gates(registers)) + len(self.gates(registers, ()))

    def with_variables(self, variables: Variables) -> Self:
        """A copy of the encoding that has these ``variables`` in place of its own."""
        if all(map(is_, variables, self.variables)):
            return self
        twin = type(self).__new__(type(self))
        vars(twin).update(vars(self), variables=variables)
        return twin

    @property
    def structure(self) -> Self:
        """The encoding without its variables, which is what templates hash."""
        return self.with_variables(Variables())

    def for_counting(self) -> Self:
        """A copy whose T and S only count their gates, so that H may be of any size.

        An encoding that does not support counting returns itself.
        """
        changes: dict[str, Any] = {"counting": True, "step_gates": 0}
        if self.counting or not self.is_built_in:
            return self
        if self.has_pad:
            changes["inner"] = vars(self)["inner"].for_counting()
        if not (changes["inner"].counting if self.has_pad else self.can_count):
            return self
        twin = type(self).__new__(type(self))
        # It must not equal this encoding, since circuits are cached by their encoding.
        vars(twin).update(vars(self), **changes, _fingerprint=f"counting {self._fingerprint}")
        return twin

    def linear(self) -> Linear | None:
        """H as a function of ``variables.coefficients``, if there are any."""
        return None

    def as_pauli_words(self) -> PauliOperator | None:
        """H - shift as a Pauli sum, in the order of :meth:`linear`. None if none is known."""
        return None

    def plain_pauli_terms(self) -> dict[Word, float] | None:
        """The Pauli words of H - shift and their coefficients, if they may be encoded another way.

        It is None if the gates of this particular encoding must be kept.
        """
        return None

    @property
    def walk_encoding(self) -> Encoding:
        """The encoding that the walk steps use, which leaves out any commuting part."""
        return self

    def with_walk_encoding(self, encoding: Encoding) -> Encoding:
        """The same H, with another encoding for the walk steps."""
        return encoding

    def norm_at_least(self) -> float:
        """A lower bound on ||H - shift||. It is close to the norm if H is small enough."""
        if len(self.wires) > NORM_WIRES or (matrix := known_matrix(self)) is None:
            return 0.0
        if matrix.shape[0] <= DENSE_ROWS or matrix.nnz == 0:
            return float(np.linalg.norm(matrix.toarray(), 2)) if matrix.nnz else 0.0
        return float(np.linalg.norm(matrix @ extreme_vector(matrix, "LM")))

    def _identity(self) -> Sequence[Any]:
        registers = self.registers()
        gates = description(self.gates(registers)), description(self.gates(registers, ()))
        return self.wires.labels, self.alpha, self.shift, self.rounding, registers, gates

    def __setattr__(self, name: str, value: Any) -> None:
        if name in vars(self) and not name.startswith("_"):
            raise AttributeError(f"an encoding is immutable; make a new one to change {name}")
        super().__setattr__(name, value)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self.structure)

    def __setstate__(self, state: dict[str, Any]) -> None:
        renamed = _RENAMED if self.is_built_in else {}
        vars(self).update({renamed.get(key, key): value for key, value in state.items()})
        vars(self).pop("_fingerprint", None)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({len(self.wires)} wires, alpha={self.alpha:.6g})"


def known_matrix(encoding: Encoding) -> sparse.csr_array | None:
    """The matrix of H - shift, or None if the encoding has only gates or only an operator."""
    try:
        return sparse.csr_array(encoding.matrix())
    except (NotImplementedError, NoMatrixError):
        return None


class PauliWordsEncoding(Encoding):
    """An encoding of a Pauli sum, whose matrix and operator follow from its words."""

    @abstractmethod
    def as_pauli_words(self) -> PauliOperator: ...

    def matrix(self) -> sparse.csr_array:
        require_matrix_size(self.wires)
        total = self.as_pauli_words()
        return total.terms.matrix(total.values)

    def operator(self) -> HermitianOperator:
        return self.as_pauli_words() if self._inherits("matrix") else super().operator()

    def norm_at_least(self) -> float:
        # The mean of H^2 over the spectrum is the sum of the squared coefficients.
        return max(float(np.linalg.norm(self.as_pauli_words().values)), super().norm_at_least())


class WrappingEncoding(Encoding):
    """An encoding of the same matrix as its ``inner`` one."""

    inner: Encoding

    def as_pauli_words(self) -> PauliOperator | None:
        return self.inner.as_pauli_words()

    def matrix(self) -> sparse.csr_array:
        return self.inner.matrix()

    def operator(self) -> HermitianOperator:
        return self.inner.operator()

    def norm_at_least(self) -> float:
        return self.inner.norm_at_least()
