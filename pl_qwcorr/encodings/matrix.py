"""The encoding of an explicit Hermitian matrix, by the sparse walk of sparse_walk.py."""

from typing import Any

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from scipy import sparse

from pl_qwcorr._base.arrays import to_interface
from pl_qwcorr.encodings.base import Linear, Registers, Variables
from pl_qwcorr.encodings.sparse_walk import SparseWalk, walk_registers
from pl_qwcorr.gates.multiplexer import lookup_rotation, prepare_table, split_angle
from pl_qwcorr.hamiltonian.read import Hamiltonian


class MatrixEncoding(SparseWalk):
    """Encodes a Hermitian matrix. alpha is its largest absolute row sum.

    The encoding has two circuits, T and S. For the system state j, T writes row j of H into the
    amplitudes of a second register. If the row's absolute sum is below alpha, the remaining
    probability goes to a state in which one more ancilla is 1. S swaps the two registers::

        T |j> = |j> sum_k sqrt(conj(H_jk) / alpha) |k>  +  a remainder with that ancilla in 1

    Sparse input stays sparse. If the number of rows is not a power of two, H is padded with zeros,
    so the extra basis states do not evolve. On qwcorr.qubit, an evolution is differentiable in the
    entries of a dense matrix.

    Args:
        H: a NumPy array, nested list or SciPy sparse matrix.
        wires: the system wires, the first most significant; ``range(n)`` by default.

    Raises:
        ValueError: if H is not square, finite and Hermitian, or the wires do not fit.
        TypeError: if H is no matrix of numbers, or ``jax.jit`` hides its entries.

    Example:
        >>> encoding = qw.MatrixEncoding([[-1, 2j, 0], [-2j, 0, 1], [0, 1, 0]])
        >>> encoding.alpha, len(encoding.wires), encoding.num_work_wires
        (3.0, 2, 4)

    References:
        Berry, Childs and Kothari, `arXiv:1501.01715 <https://arxiv.org/abs/1501.01715>`__.
    """

    is_given_matrix = True

    def __init__(self, H: Any, wires: Any = None):
        matrix = Hamiltonian.of(H, wires).matrix
        self._matrix, self._terms, n = matrix.values, matrix.terms, len(matrix.wires)
        self.variables = Variables(
            matrix.coefficients, no_gradient_marker=matrix.no_gradient_marker
        )
        super().__init__(matrix.wires, alpha=abs(self._matrix).sum(axis=1).max(), ancillas=n + 2)
        self.given_rows = matrix.given_rows
        self._signed = bool((self._matrix.data.real < 0).any())
        self.step_gates = 4 * min(4 * 4**n, (n + 2) * self._matrix.nnz + 2**n)

    def _identity(self) -> tuple[Any, ...]:
        matrix = self._matrix
        return self.wires.labels, matrix.data, matrix.indices, matrix.indptr

    def linear(self) -> Linear | None:
        if (values := self.variables.coefficients) is None or self._terms is None:
            return None
        slopes = to_interface(self._terms.row_sum_gradient(self._matrix), [values])
        growth = (slopes * values).sum() / self.alpha if self.alpha else 1.0
        return Linear(self._terms, values, growth, 0.0)

    def prepare(self, registers: Registers) -> list[Operator]:
        row, mark, column, flag = walk_registers(registers)
        spare, both, entries = registers.all, row + column, self._matrix.tocoo()
        keys = entries.row.astype(np.int64) << len(row) | entries.col
        # The flag is rotated by the weight that a row uses and then flipped, so that an empty row
        # has the angle 0 and costs no gate.
        used = abs(self._matrix).sum(axis=1)
        rows = np.flatnonzero(used)
        angles = split_angle(self.alpha - used[rows], used[rows])
        ops = [*lookup_rotation(qml.RY, rows, angles, row, flag, spare), qml.X([flag])]
        ops += prepare_table(keys, np.abs(entries.data), row, column, spare)
        negative = entries.data.real < 0
        phases = np.angle(np.where(negative, -entries.data, entries.data))
        # The whole phase of entry (j, k) is applied on the side with j < k. The angle is doubled,
        # because an RZ gives the state flag = 0 a phase of half its angle.
        ops += lookup_rotation(
            qml.RZ, keys, 2 * phases * (entries.row < entries.col), both, flag, spare
        )
        if self._signed:
            ops += lookup_rotation(qml.RY, keys, np.pi * negative, both, mark, spare)
            ops.append(qml.CNOT([mark, flag]))
        return ops

    def matrix(self) -> sparse.csr_array:
        return self._matrix.copy()

    def norm_at_least(self) -> float:
        longest_row = np.sqrt((abs(self._matrix) ** 2).sum(axis=1).max())
        return max(float(longest_row), super().norm_at_least())
