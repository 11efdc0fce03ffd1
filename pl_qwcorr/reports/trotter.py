"""What ``qml.TrotterProduct`` costs for the same error, so that it can be compared fairly."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy.linalg import expm

from pl_qwcorr.gates.product_formula import stage_lengths
from pl_qwcorr.gates.t_cost import exact_t, t_count
from pl_qwcorr.hamiltonian.pauli_algebra import PauliTerms, Word, anticommutation_table

#: The error is computed from dense matrices if the number of terms times 4^qubits is at most this.
#: For a larger H it is only bounded.
_MAX_DENSE_SIZE = 1e6

#: The commutator bound is given up if it has more summands than this, since it would take too long.
_MAX_SUMMANDS = 1e9


def _steps_by_matrices(
    terms: Mapping[Word, float], qubits: int, time: float, epsilon: float, order: int
) -> tuple[int, float] | None:
    """The fewest steps whose error in the spectral norm meets epsilon, and that error."""
    parts = [(c, PauliTerms([word], qubits).matrix(np.ones(1))) for word, c in terms.items()]
    H = PauliTerms(list(terms), qubits).matrix(np.array([*terms.values()]))
    ideal = expm(-1j * time * H.toarray())

    def error(steps: int) -> float:
        step = np.eye(2**qubits, dtype=complex)
        for length in stage_lengths(order):
            for coefficient, word in parts + parts[::-1]:
                angle = coefficient * length * time / (2 * steps)
                step = math.cos(angle) * step - 1j * math.sin(angle) * (word @ step)
        return float(np.linalg.norm(np.linalg.matrix_power(step, steps) - ideal, 2))

    failing, steps, reached = 0, 1, error(1)
    while reached > epsilon:  # the error falls as steps^-order
        failing = steps
        steps = max(steps + 1, math.ceil(steps * (reached / epsilon) ** (1 / order)))
        if steps * len(parts) * 2.0**-53 > epsilon:
            return None  # the rounding of so many steps would exceed epsilon
        reached = error(steps)
    while steps - failing > max(1, steps // 100):
        middle = (steps + failing) // 2
        if (found := error(middle)) <= epsilon:
            steps, reached = middle, found
        else:
            failing = middle
    return steps, reached


def _steps_by_commutators(
    terms: Mapping[Word, float], time: float, epsilon: float
) -> tuple[int, float] | None:
    """Enough second-order steps for epsilon and their error bound; None for too many terms.

    By Childs, Su, Tran, Wiebe and Zhu (2021), with R the sum of the terms after H_j, one step of
    length t errs by at most
    sum_j t^3 (||[R, [R, H_j]]|| / 12 + ||[H_j, [H_j, R]]|| / 24).
    """
    if len(terms) > 5000:
        return None
    anticommute = anticommutation_table(list(terms)).astype(bool).toarray()
    if int(anticommute.sum()) * len(terms) / 3 > _MAX_SUMMANDS:
        return None
    sizes, total = np.abs([*terms.values()]), 0.0
    for j, size in enumerate(sizes):
        later = j + 1 + np.flatnonzero(anticommute[j, j + 1 :])
        nested = anticommute[later, j + 1 :] ^ anticommute[j, j + 1 :]
        total += 4 * size * (sizes[later] @ (nested @ sizes[j + 1 :]) / 12)
        total += 4 * size**2 * sizes[later].sum() / 24
    total *= abs(time) ** 3
    steps = max(1, math.ceil(math.sqrt(total / epsilon)))
    return steps, total / steps**2


def trotter_rows(
    terms: Mapping[Word, float], qubits: int, time: float, epsilon: float
) -> Iterator[dict[str, Any]]:
    """Table rows for orders 2 and 4 if the error can be computed, or for 2 if it can be bounded."""
    small = len(terms) * 4**qubits <= _MAX_DENSE_SIZE
    for order in (2, 4):
        found = _steps_by_matrices(terms, qubits, time, epsilon, order) if small else None
        how = "computed"
        if found is None and order == 2:
            found, how = _steps_by_commutators(terms, time, epsilon), "bounded"
        if found is None:
            continue
        (steps, error), lengths = found, stage_lengths(order)
        exact = [exact_t(c * length * time / steps) for length in lengths for c in terms.values()]
        # Each stage runs through the terms twice, forwards and then backwards.
        t_gates, rotations = 2 * steps * exact.count(1), 2 * steps * exact.count(None)
        cnots = 2 * steps * len(lengths) * sum(2 * (len(word) - 1) for word in terms)
        yield {
            "method": f"TrotterProduct, order={order}",
            "options": {"n": steps, "order": order},
            "error_is": how,
            "wires": qubits,
            "error": error,
            "success_probability": 1.0,
            "toffoli": 0,
            "cnot": cnots,
            "rotations": rotations,
            "t": t_count(t_gates, rotations, epsilon),
            "two_qubit": cnots,
        }
