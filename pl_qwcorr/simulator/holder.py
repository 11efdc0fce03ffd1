"""``Holder``: how the state is stored while an evolution's block is applied to it.

That is the only difference between an ordinary run, a run that measures as it evolves
(``pauli_expectations.py``) and a run under MPI (``mpi/holder.py``).
"""

from collections.abc import Callable

import numpy as np
import pennylane as qml

from pl_qwcorr._base.arrays import Tensor, to_interface
from pl_qwcorr.encodings.commuting.part import CommutingPart
from pl_qwcorr.hamiltonian.operators import HermitianOperator
from pl_qwcorr.simulator.commuting import apply_commuting
from pl_qwcorr.simulator.kernel.space import Space
from pl_qwcorr.simulator.series import Polynomials, apply_series

#: A function that makes the ``Space`` for the vectors, from H and the expected number of
#: matrix-vector products.
SpaceFactory = Callable[[HermitianOperator, int], Space]


def squared_norms(state: Tensor) -> Tensor:
    """The squared norm of each member of a batch, which is the first axis."""
    if type(state) is np.ndarray:  # this way needs no temporary arrays
        parts = [entry.ravel("K").view(float) for entry in state]
        return np.array([np.einsum("i,i", part, part) for part in parts])
    squares = qml.math.real(state) ** 2 + qml.math.imag(state) ** 2
    return qml.math.sum(squares.reshape((state.shape[0], -1)), axis=1)


def scaled_in_place(states: Tensor, factors: Tensor) -> Tensor:
    """Each member of a batch times its factor. A NumPy array is overwritten, to spare a copy."""
    factors = factors.reshape((-1,) + (1,) * (states.ndim - 1))
    if type(states) is np.ndarray and type(factors) is np.ndarray:
        return np.multiply(states, factors, out=states)
    return states * factors


class Holder:
    """The steps of applying a block that depend on how the state is stored.

    This base class stores whole states in one array, whose axes are the batch, the controls, the
    other wires and the system. A subclass overrides the steps that it does differently.
    """

    #: Makes the ``Space`` in which a series stores its vectors. If None, the kernel chooses it.
    spaces: SpaceFactory | None = None

    #: Whether even a block that is a multiple of the identity must go through :meth:`apply_series`.
    needs_series = False

    def same_on_all_ranks(self, factors: np.ndarray) -> np.ndarray:
        """Real ``factors`` for the state. Under MPI, all ranks get the values of rank 0."""
        return factors

    def apply_series(
        self, H: Polynomials, series: Tensor, vectors: Tensor, values: Tensor | None
    ) -> Tensor:
        """Each of R series of H times ``vectors`` (M, N). The result's first axis has length R."""
        return apply_series(H, series, vectors, values)

    def apply_commuting(self, part: CommutingPart, time: Tensor, results: Tensor) -> Tensor:
        """e^{-iCt} times the results of a series, for one time or a time for each result."""
        return apply_commuting(part, time, results)

    def where_controlled(
        self, pattern: tuple[int, ...], evolve: Callable[[Tensor], Tensor], state: Tensor
    ) -> Tensor:
        """``state``, evolved where the controls have these values.

        ``evolve`` takes an array with the axes batch, other wires and system.
        """
        active = sum(value << shift for shift, value in enumerate(reversed(pattern)))
        new = evolve(state[:, active])[:, None]
        if not pattern:
            return new
        if len(new) > len(state):
            state = state * to_interface(np.ones((len(new), 1, 1, 1)), [state])
        return qml.math.concatenate([state[:, :active], new, state[:, active + 1 :]], axis=1)

    def squared_norms(self, state: Tensor) -> Tensor:
        """The squared norm of each member of the batch."""
        return squared_norms(state)

    def squared_norms_of_results(self, results: Tensor) -> Tensor:
        return self.squared_norms(results)

    def conditioned(self, results: Tensor, successes: Tensor) -> Tensor:
        """``results``, with their squared norms divided by ``successes``. It may overwrite them."""
        return scaled_in_place(results, successes**-0.5)
