"""Reading a ``ParametrizedHamiltonian`` as functions times sums of Pauli words."""

from typing import Any, NamedTuple

import numpy as np
import pennylane as qml
from pennylane.wires import Wires, WiresLike

from pl_qwcorr._base.arrays import (
    Tensor,
    as_number,
    is_array,
    is_complex,
    real_vector,
    stacked,
    to_interface,
    value_or_none,
)
from pl_qwcorr._base.wires import operator_wires
from pl_qwcorr._pennylane.leftovers import unqueue
from pl_qwcorr._pennylane.queues import open_queues
from pl_qwcorr.driven.functions import Function, carries_derivative
from pl_qwcorr.hamiltonian.pauli_algebra import Word
from pl_qwcorr.hamiltonian.pauli_sum import NotPauliError, PauliSum, read_pauli_sum


class Drive(NamedTuple):
    """A time-dependent H, as J functions of time and a constant table.

    The coefficients of H(t) are [f_1(t), ..., f_J(t), 1] @ table. The table has one column for each
    of the Pauli ``words``, and a last one for the identity. The functions and the table may be
    complex. ``differentiated`` marks the entries of the table that carry a derivative.
    """

    wires: Wires
    words: list[Word]
    functions: list[Function]
    table: Tensor
    differentiated: np.ndarray

    @property
    def plain_table(self) -> np.ndarray:
        table = value_or_none(self.table)
        if table is None:
            raise TypeError(
                "jax.jit hides a fixed coefficient of H; write it as qml.pulse.constant * "
                "operator, and pass its value in params"
            )
        return table


def _functions(H: Any, params: Any) -> list[Function]:
    calls = H.coeffs_parametrized
    if not isinstance(params, list | tuple) and not (is_array(params) and params.ndim):
        raise TypeError(
            f"params must be a list with an entry for each function of H, got {params!r}"
        )
    # A hardware Hamiltonian may pass one entry of params to several functions.
    reorder = getattr(H, "reorder_fn", lambda entries, _: entries)
    try:
        positions = reorder(list(range(len(params))), calls)
    except IndexError:
        positions = None
    if (
        positions is None
        or len(positions) != len(calls)
        or len({int(i) for entry in positions for i in np.ravel(entry)}) != len(params)
    ):
        raise ValueError(
            f"params must have one entry for each function that H was made from, got {len(params)}"
        )
    entries = reorder([params[i] for i in range(len(params))], calls)
    return [Function(call, entry) for call, entry in zip(calls, entries, strict=True)]


def _pauli_sum(op: Any, wires: Wires) -> PauliSum:
    try:
        total = read_pauli_sum(op, wires, hermitian=False)
    except NotPauliError as error:
        raise TypeError(
            "evolve_driven needs each operator of H as a Pauli sum, or a dense matrix on a few "
            "wires; expand it with qml.pauli_decompose"
        ) from error
    if total.no_gradient_marker is not None:
        raise TypeError(
            "an operator of H has a trainable parameter that is no coefficient, whose gradient "
            "would be lost; detach it"
        )
    return total


def read_drive(H: Any, params: Any, wires: WiresLike | None) -> Drive:
    """Read H and its parameters as a ``Drive``, and take H off the queue."""
    if not isinstance(H, qml.pulse.ParametrizedHamiltonian):
        raise TypeError(
            f"H must be a qml.pulse.ParametrizedHamiltonian, got {type(H).__name__}; for a "
            "constant H use qw.evolve(H, time)"
        )
    # Arithmetic leaves ParametrizedHamiltonians on the queue. None is a gate, so all are removed.
    for queue in open_queues():
        for entry in queue.queue:
            if isinstance(entry, qml.pulse.ParametrizedHamiltonian):
                queue.remove(entry)
    for op in H.ops:
        unqueue(op)

    system = operator_wires(H.wires, wires)
    with qml.QueuingManager.stop_recording():
        pairs = zip(H.coeffs_fixed, H.ops_fixed, strict=True)
        fixed = [qml.s_prod(as_number(coefficient), op) for coefficient, op in pairs]
        parts = [*H.ops_parametrized, qml.sum(*fixed) if fixed else qml.pauli.PauliSentence()]
    sums = [_pauli_sum(part, system) for part in parts]
    words = list(dict.fromkeys(word for total in sums for word in total.terms if word))
    words = words or [((0, "Z"),)]  # an encoding needs at least one Pauli word
    entries = [[total.terms.get(word, 0.0) for word in (*words, ())] for total in sums]
    table = stacked("H", list(map(real_vector, entries)))
    if any(is_complex(entry) for row in entries for entry in row):
        table = table + 1j * stacked("H", [real_vector([-1j * x for x in row]) for row in entries])
    differentiated = np.array([list(map(carries_derivative, row)) for row in entries])
    return Drive(system, words, _functions(H, params), table, differentiated)


def product(left: Tensor, right: Tensor) -> Tensor:
    """The matrix product of arrays, either of which may be a constant."""
    left, right = to_interface(left, [right]), to_interface(right, [left])
    if is_complex(left) != is_complex(right):
        left, right = left + 0j, right + 0j
    return qml.math.matmul(left, right)
