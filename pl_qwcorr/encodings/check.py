"""Tests by simulation that an encoding has the properties which the certified error assumes."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from pennylane.operation import Operator
from pennylane.wires import Wires
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, eigsh

from pl_qwcorr.encodings.simulation import (
    block_product,
    float_error,
    mismatch,
    random_phases,
    run,
    with_zero_wires,
)
from pl_qwcorr.gates.sequences import inverse
from pl_qwcorr.hamiltonian.operators import HermitianOperator

#: A user's encoding on at most this many wires is checked automatically, when it is first used.
AUTOMATIC_WIRES = 16
#: ``Encoding.check`` refuses an encoding on more wires than this, since it simulates them all.
_MAX_WIRES = 22

MatrixProduct = Callable[[np.ndarray], np.ndarray]


class Checkable(Protocol):
    """The members of an ``Encoding`` that the check reads."""

    wires: Wires
    alpha: float
    rounding: float
    num_ancillas: int
    num_scratch: int

    @property
    def num_work_wires(self) -> int: ...

    def registers(self, wires: Any = None) -> Any: ...

    def gates(self, registers: Any, controls: Any = None) -> list[Operator]: ...

    def matrix(self) -> sparse.csr_array: ...

    def operator(self) -> HermitianOperator: ...


def check_encoding(encoding: Checkable) -> None:
    """Raise a ValueError that names the first thing that is wrong with ``encoding``."""
    registers = encoding.registers()
    if len(registers.all) > _MAX_WIRES:
        raise ValueError(
            f"this encoding has {len(registers.all)} wires, and at most {_MAX_WIRES} can be "
            "checked; check a smaller instance"
        )
    prepare, involution = encoding.gates(registers), encoding.gates(registers, ())
    size = 2 ** (len(encoding.wires) + encoding.num_ancillas)
    state = with_zero_wires(random_phases(size), encoding.num_scratch)
    for name, gates in ("prepare", prepare), ("involution", involution):
        if np.abs(run(gates, state)[:, 1:]).max(initial=0) > 4 * float_error(gates):
            raise ValueError(
                f"{name}() leaves scratch wires dirty. It must return them to 0 for every state "
                "of the system and the ancillas; otherwise count them among the ancillas"
            )
    if miss := mismatch(involution + involution, state, state):
        raise ValueError(
            f"involution() is not its own inverse: S S misses 1 by {miss:.3g}. "
            "qw.BlockEncoding takes a circuit that is not"
        )
    for count in 1, 2:
        _check_controls(encoding, involution, state, count)
    _check_block(encoding, [*prepare, *involution, *inverse(prepare)])


def _check_controls(
    encoding: Checkable, involution: list[Operator], state: np.ndarray, count: int
) -> None:
    registers = encoding.registers(range(count, count + len(encoding.registers().all)))
    start = np.multiply.outer(random_phases(2**count), state)
    expected = start.copy()
    expected[-1] = run(involution, start[-1])
    if miss := mismatch(encoding.gates(registers, tuple(range(count))), start, expected):
        raise ValueError(
            f"involution() does not honour its controls: given {count}, it errs by {miss:.3g}. It "
            "must be S, phase included, where all controls are 1, and the identity elsewhere"
        )


def _distance(first: MatrixProduct, second: MatrixProduct, size: int, steps: int = 3) -> float:
    """A lower bound on the norm of first - second, by the power method."""
    vector, largest = random_phases(size), 0.0
    for _ in range(steps):
        vector = vector / np.linalg.norm(vector)
        vector = first(vector) - second(vector)
        norm = float(np.linalg.norm(vector))
        if not np.isfinite(norm):
            return np.inf
        if norm == 0:
            break
        largest = max(largest, norm)
    return largest


def _check_block(encoding: Checkable, gates: list[Operator]) -> None:
    size, tolerance = 2 ** len(encoding.wires), encoding.alpha * float_error(gates)

    def encoded(vector: np.ndarray) -> np.ndarray:
        return encoding.alpha * block_product(gates, encoding.num_work_wires, vector)

    def compare(name: str, product: MatrixProduct) -> None:
        miss = _distance(encoded, product, size, 30 if encoding.rounding else 3)
        if miss > encoding.rounding + tolerance:
            raise ValueError(
                f"{name} differs from alpha <0|T^dagger S T|0> by {miss:.3g}, with rounding="
                f"{encoding.rounding:.3g}. Check alpha, the order of the wires, and that it leaves "
                "out the shift; if the gates only approximate H, give the bound as rounding="
            )

    matrix = _checked_matrix(encoding, tolerance)
    if matrix is not None:
        compare("matrix()", matrix.dot)
    operator = encoding.operator()
    if matrix is None:
        compare("operator()", operator.apply)
    elif (miss := _distance(operator.apply, matrix.dot, size)) > tolerance:
        raise ValueError(f"operator() differs from matrix() by {miss:.3g}")
    if operator.real and np.iscomplexobj(operator.apply(random_phases(size).real.copy())):
        raise ValueError("operator() says real=True, but makes real vectors complex")
    _check_bounds(operator, size, tolerance)


def _checked_matrix(encoding: Checkable, tolerance: float) -> sparse.csr_array | None:
    """``encoding.matrix()``, checked for shape and Hermiticity; None if it has only an operator."""
    try:
        matrix, size = encoding.matrix(), 2 ** len(encoding.wires)
    except NotImplementedError:
        return None
    if np.shape(matrix) != (size, size):
        raise ValueError(
            f"matrix() must be {size} x {size} for {len(encoding.wires)} wires, got "
            f"{type(matrix).__name__} of shape {np.shape(matrix)}"
        )
    matrix = sparse.csr_array(matrix, dtype=complex)
    if not (defect := abs(matrix - matrix.conj().T).max()) <= tolerance:
        raise ValueError(f"matrix() is not Hermitian: it misses its adjoint by {defect:.3g}")
    return matrix


def _check_bounds(operator: HermitianOperator, size: int, tolerance: float) -> None:
    if size <= 256:
        values = np.linalg.eigvalsh(operator.apply(np.eye(size, dtype=complex)))
    elif not operator.apply(random_phases(size)).any():
        values = np.zeros(1)
    else:  # Ritz values lie within the spectrum, so even rough ones never reject correct bounds
        linear = LinearOperator((size, size), operator.apply, dtype=complex)
        start = random_phases(size)
        ends = [eigsh(linear, 1, which=end, v0=start, tol=1e-3)[0] for end in ("SA", "LA")]
        values = np.concatenate(ends)
    low, high = operator.bounds
    if not low - 4 * tolerance <= values.min() <= values.max() <= high + 4 * tolerance:
        raise ValueError(
            f"operator().bounds are ({low}, {high}), but its eigenvalues reach from "
            f"{values.min()} to {values.max()}"
        )
