"""Choosing between SciPy and the compiled kernel, which is faster but takes a while to load."""

import numpy as np

from pl_qwcorr.hamiltonian.operators import HermitianOperator
from pl_qwcorr.hamiltonian.pauli_algebra import PauliOperator
from pl_qwcorr.simulator.kernel.space import PlainSpace, Space

#: The compiled kernel is not used on fewer wires. A state would be smaller than the block that it
#: works on, and there would be nothing to gain.
FEWEST_QUBITS = 9

#: In seconds: what SciPy takes for one entry of a sparse matrix in one product, and the longest
#: call that stays on SciPy and does not load the compiled kernel.
_ENTRY, _LONGEST_PLAIN = 2e-9, 4e-3


def wants_compiling(operator: HermitianOperator, products: float) -> bool:
    """Whether so many products run on the compiled kernel. Earlier calls play no part."""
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
