"""Reading an array, or an operator that is no Pauli sum, as a sparse Hermitian matrix."""

from functools import reduce
from operator import add, matmul
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml
from pennylane.operation import Operator
from pennylane.wires import Wires
from scipy import sparse

from pl_qwcorr._base.arrays import (
    Tensor,
    as_number,
    is_differentiated,
    stacked,
    value_of,
    value_or_none,
)
from pl_qwcorr._base.value import distinct_texts
from pl_qwcorr._base.wires import exact_wires
from pl_qwcorr.hamiltonian.foreign import require_matrix
from pl_qwcorr.hamiltonian.matrix_terms import MatrixTerms, entry_terms, scalar_terms
from pl_qwcorr.hamiltonian.unitary_terms import multiplied_out
from pl_qwcorr.hamiltonian.validation import (
    MAX_MATRIX_WIRES,
    refusing_gradient,
    require_finite,
    require_hermitian,
    require_known_values,
)

#: A trainable ``qml.Hermitian`` keeps the derivatives in its entries if H has at most this many
#: wires. That takes a dense matrix on all of them.
_MAX_DENSE_WIRES = 11


class Matrix(NamedTuple):
    """H as the constant sparse matrix ``values``.

    If H is being differentiated, it also equals the sum of ``terms`` weighted by ``coefficients``,
    which carry the derivatives.
    """

    wires: Wires
    values: sparse.csr_array
    terms: MatrixTerms | None = None
    coefficients: Tensor | None = None
    no_gradient_marker: Tensor | None = None  # see refusing_gradient
    given_rows: int | None = None  # the number of rows before padding to a power of two


def hermitian_matrix(H: Any) -> sparse.csr_array:
    """A checked copy of H, exactly Hermitian and padded with zeros to a power of two."""
    require_matrix(H)
    try:
        matrix = H if sparse.issparse(H) else value_of(H)
    except ValueError as error:
        raise ValueError("H must be a square matrix, but its rows differ in length") from error
    if matrix.dtype.kind not in "biufc":
        raise TypeError(f"H must be a matrix of numbers, got dtype {matrix.dtype}")
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.shape[0] == 0:
        raise ValueError(f"H must be a non-empty square matrix, got shape {matrix.shape}")
    if matrix.shape[0] > 2**MAX_MATRIX_WIRES:
        raise ValueError(f"H may have at most 2^{MAX_MATRIX_WIRES} rows; use OracleEncoding")
    matrix = sparse.csr_array(matrix.astype(complex if matrix.dtype.kind == "c" else float))
    require_finite(matrix.data)
    defect = sparse.coo_array(matrix - matrix.conj().T)
    if defect.nnz:
        worst = np.argmax(np.abs(defect.data))
        j, k = defect.row[worst], defect.col[worst]
        entry, mirrored = distinct_texts(matrix[j, k], np.conj(matrix[k, j]))
        where = f"H[{j}, {k}] = {entry} but the conjugate of H[{k}, {j}] is {mirrored}"
        require_hermitian(abs(defect.data[worst]), np.abs(matrix.data).max(), where)
    matrix = sparse.csr_array((matrix + matrix.conj().T) / 2)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    size = max(2, 2 ** (matrix.shape[0] - 1).bit_length())
    matrix.resize((size, size))
    if matrix.data.imag.any():
        return matrix
    return sparse.csr_array((matrix.data.real.copy(), matrix.indices, matrix.indptr), matrix.shape)


def operator_matrix(op: Operator, wires: Wires) -> Any:
    """``op`` as a sparse matrix on ``wires``. A factor is made dense only on its own wires."""
    if isinstance(op, qml.ops.SProd):
        return complex(value_of(as_number(op.scalar))) * operator_matrix(op.base, wires)
    if isinstance(op, qml.ops.Sum | qml.ops.Prod):
        parts = (operator_matrix(operand, wires) for operand in op.operands)
        return reduce(add if isinstance(op, qml.ops.Sum) else matmul, parts)
    if isinstance(op, qml.SparseHamiltonian):
        matrix = op.data[0]
    else:
        matrix = value_or_none(qml.matrix(op, wire_order=op.wires or wires[:1]))
    own = sparse.csr_matrix(matrix, copy=True)  # expand_matrix tidies its argument in place
    return qml.math.expand_matrix(own, op.wires or wires[:1], wires)


def _entries(H: Any) -> list[Any]:
    return [entry for row in H for entry in _entries(row)] if isinstance(H, list | tuple) else [H]


def read_array(H: Any, wires: Any) -> Matrix:
    """A dense or sparse array on ``wires``, which are 0, 1, 2, ... by default."""
    require_matrix(H)
    if isinstance(H, list | tuple) and any(map(is_differentiated, _entries(H))):
        H = stacked("H", H)
    require_known_values([H])
    values = hermitian_matrix(H)
    count = values.shape[0].bit_length() - 1
    wires = Wires(range(count)) if wires is None else exact_wires(wires, count)
    rows = H.shape[0] if hasattr(H, "shape") else len(H)
    if not is_differentiated(H):
        return Matrix(wires, values, given_rows=rows)
    return Matrix(wires, values, *entry_terms(H, values.shape[0]))._replace(given_rows=rows)


def read_operator(H: Operator, wires: Wires) -> Matrix:
    """Any operator as a matrix on ``wires``. Its scalar factors keep their derivatives."""
    if len(wires) > MAX_MATRIX_WIRES:
        raise ValueError(
            f"H is no Pauli sum and its {len(wires)} wires are too many for a matrix; use "
            "UnitaryEncoding or OracleEncoding"
        )
    require_known_values(H.data)
    constant = read_array(operator_matrix(H, wires), wires)
    if not any(map(is_differentiated, H.data)):
        return constant
    scalars, parts = zip(*multiplied_out(H), strict=True)
    if not any(is_differentiated(value) for part in parts for value in part.data):
        matrices = [operator_matrix(part, wires) for part in parts]
        return Matrix(wires, constant.values, *scalar_terms(scalars, matrices))
    if isinstance(H, qml.Hermitian) and len(wires) <= _MAX_DENSE_WIRES:
        return read_array(qml.matrix(H, wire_order=wires), wires)
    return constant._replace(no_gradient_marker=refusing_gradient(H.data))
