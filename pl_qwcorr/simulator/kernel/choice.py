"""Choosing between SciPy and the compiled kernel, which is faster but takes a while to load."""

import numpy as np

from pl_qwcorr.hamiltonian.operators import HermitianOperator
from pl_qwcorr.hamiltonian.pauli_algebra import PauliOperator
from pl_qwcorr.simulator.kernel.space import PlainSpace, Space

#: The compiled kernel is not used on fewer wires than this. The state would be smaller than the
#: block of amplitudes that the kernel works on at once, so there would be nothing to gain.
FEWEST_QUBITS = 9

#: Two times in seconds. The first is what SciPy takes for one entry of a sparse matrix in one
#: product. A call that SciPy would finish within the second does not load the compiled kernel.
_SECONDS_PER_ENTRY, _MOST_SCIPY_SECONDS = 2e-9, 4e-3


def wants_compiling(operator: HermitianOperator, products: float) -> bool:
    """Whether this many products with ``operator`` should run on the compiled kernel.

    The answer does not depend on whether an earlier call has loaded the kernel already.
    """
    if not isinstance(operator, PauliOperator) or operator.terms.qubits < FEWEST_QUBITS:
        return False
    flips, size = operator.terms.masks[0], 2**operator.terms.qubits
    entries = size * len(np.unique(flips))
    seconds = _SECONDS_PER_ENTRY * (products * entries + 2 * size * len(flips))
    return seconds > _MOST_SCIPY_SECONDS and can_compile()


def can_compile() -> bool:
    import numba

    return not numba.config.DISABLE_JIT


def space_of(operator: HermitianOperator, size: int, products: float, compiled: bool) -> Space:
    if not compiled:
        return PlainSpace(operator, size)
    from pl_qwcorr.simulator.kernel.matrix_free import MatrixFreeSpace

    assert isinstance(operator, PauliOperator)
    return MatrixFreeSpace(operator, products)
