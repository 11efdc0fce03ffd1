"""The base class and the cost model of the encodings that take few T gates."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import NamedTuple

from pennylane.wires import Wires

from pl_qwcorr._base.arrays import frozen
from pl_qwcorr.encodings.base import Encoding, PauliWordsEncoding
from pl_qwcorr.gates.t_cost import TOFFOLI_T
from pl_qwcorr.hamiltonian.pauli_algebra import PauliOperator, PauliTerms, Word

#: The scratch wires beyond one for each ancilla. With them, a controlled reflection can be built
#: from ANDs alone, which take fewer T gates.
_REFLECTION_SCRATCH = 1


class Offer(NamedTuple):
    """The estimated costs of an encoding, with a function that builds it if it is chosen."""

    alpha: float
    query_cost: float  # in T gates, roughly
    work_wires: int
    make: Callable[[], Encoding]


def query_cost(rotations: int, toffolis: int, ancillas: int, rotation_cost: float) -> float:
    """The T count of one query: PREPARE, its adjoint, SELECT and a reflection.

    PREPARE has ``rotations`` rotations, and SELECT has ``toffolis`` Toffoli gates or ANDs.
    """
    return 2 * rotations * rotation_cost + TOFFOLI_T * (toffolis + ancillas - 1)


class LowTEncoding(PauliWordsEncoding):
    """An encoding of ``encoded``, a Pauli sum close to the given H. It knows its own T count."""

    can_count = True

    def __init__(
        self,
        wires: Wires,
        encoded: Mapping[Word, float],
        alpha: float,
        ancillas: int,
        *,
        scratch: int,
        shift: float,
        rounding: float,
    ):
        scratch = max(scratch, ancillas + _REFLECTION_SCRATCH)
        super().__init__(wires, alpha, ancillas, scratch=scratch, shift=shift, rounding=rounding)
        self._words = [word for word, value in encoded.items() if value]
        self._coefficients = frozen([encoded[word] for word in self._words])

    @property
    @abstractmethod
    def rotations(self) -> int:
        """How many rotations PREPARE has. It has no other gates that cost T gates."""

    @property
    @abstractmethod
    def toffolis(self) -> int:
        """How many Toffoli gates and computed ANDs SELECT has, without controls."""

    @property
    def changes_norm(self) -> bool:  # type: ignore[override]
        """Whether the encoded sum has an identity term, from SWAPs or from added weights."""
        return () in self._words

    def as_pauli_words(self) -> PauliOperator:
        return PauliTerms(self._words, len(self.wires)).operator(self._coefficients)
