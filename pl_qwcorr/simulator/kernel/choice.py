"""Choosing between SciPy and the compiled loops, which take a while to load."""

import numpy as np

from pl_qwcorr.hamiltonian.operators import HermitianOperator
from pl_qwcorr.hamiltonian.pauli_algebra import PauliOperator
from pl_qwcorr.simulator.kernel.space import PlainSpace, Space

#: Below this many wires a compiled loop has no whole block to work on, and nothing to gain.
FEWEST_QUBITS = 9

#: Seconds: for SciPy to use one entry of the matrix once, and the longest call that stays on SciPy.
_ENTRY, _LONGEST_PLAIN = 2e-9, 4e-3


def wants_compiling(operator: HermitianOperator, products: float) -> bool:
    """Whether so many products run on the compiled loops. Earlier calls play no part."""
    if not isinstance(operator, PauliOperator) or operator.terms.qubits < FEWEST_QUBITS:
        return False
    flips, size = operator.terms.masks[0], 2**operator.terms.qubits
    entries = size * len(np.unique(flips))
    seconds = _ENTRY * (products * entries + 2 * size * len(flips))
    return seconds > _LONGEST_PLAIN and can_compile()


def can_compile() -> bool:
    import numba

    return not numba.config.DISABLE_JIT


def space_of(operator: HermitianOperator, size: int, products: float, compiled: bool) -> Space:
    if not compiled:
        return PlainSpace(operator, size)
    from pl_qwcorr.simulator.kernel.matrix_free import MatrixFreeSpace

    assert isinstance(operator, PauliOperator)
    return MatrixFreeSpace(operator, products)
