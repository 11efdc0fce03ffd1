"""Samples and counts that agree with each other shot by shot, though some involve success.

A shot of ``plan.success() @ A`` is a shot of success times a shot of A given success, and these two
are independent. So each is drawn once, and every measurement is computed from those draws.

A work register is the set of work wires of one evolution. Each measurement comes paired with
``asked``, the set of work registers whose success it involves.
"""

import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from math import prod
from operator import itemgetter
from typing import Any

import numpy as np
import pennylane as qml
from pennylane.measurements import CountsMP, SampleMP
from pennylane.operation import Operator

from pl_qwcorr._base.arrays import Tensor
from pl_qwcorr.simulator.find_evolutions import as_evolution
from pl_qwcorr.simulator.success import FLAG, Lowered


def _terms(obs: Operator, weight: float = 1.0) -> Iterator[tuple[float, Operator]]:
    """The summands of ``obs``, each with its real coefficient."""
    if isinstance(obs, qml.ops.Sum):
        for term in obs.operands:
            yield from _terms(term, weight)
    elif isinstance(obs, qml.ops.SProd):
        yield from _terms(obs.base, weight * float(np.real(obs.scalar)))
    else:
        yield weight, obs


def _split_observable(obs: Operator) -> tuple[float, float, float, Operator | None]:
    """The four parts of ``obs`` = constant + success * (offset + factor * system observable)."""
    constant, offset, weights, systems = 0.0, 0.0, [], []
    for weight, term in _terms(obs):
        if isinstance(term, qml.Identity):
            constant += weight
        elif isinstance(term, qml.Projector):
            offset += weight
        elif not (system := term.operands[1]).wires:  # a multiple of the identity
            offset += weight * float(np.real(sum(system.pauli_rep.values())))
        else:
            weights.append(weight)
            systems.append(system)
    if len(systems) == 1:  # so that multiples of one observable share its draw
        return constant, offset, weights[0], systems[0]
    return constant, offset, 1.0, qml.dot(weights, systems) if systems else None


def sample_dtype(measurement: Any) -> Any:
    """The ``dtype`` given to ``qml.sample``, or None. PennyLane has no public attribute for it."""
    return getattr(measurement, "_dtype", None)


def with_requested_dtype(measurement: Any, samples: Tensor) -> Tensor:
    """``samples`` in the type that ``measurement`` asks for, if it asks for one."""
    dtype = sample_dtype(measurement)
    return samples if dtype is None else qml.math.cast(samples, dtype)


def as_counts(samples: Tensor, outcomes: Sequence[float]) -> Any:
    """Counts, with a 0 for each of ``outcomes`` that did not occur; a list of them for a batch."""
    if np.ndim(samples) > 1:
        return [as_counts(row, outcomes) for row in samples]
    counts = Counter(np.asarray(samples))
    for outcome in outcomes:
        if not np.isclose(outcome, list(counts), rtol=1e-12, atol=0).any():
            counts[np.float64(outcome)] = 0
    return dict(sorted(counts.items()))


class _Draws:
    """Collects in ``needed`` the distinct measurements from which the user's are computed."""

    def __init__(self, asked_sets: Sequence[frozenset]):
        self.needed: list[Lowered] = []
        # Registers whose success is always measured together share one draw.
        together = defaultdict(set)
        for register in frozenset().union(*asked_sets):
            together[tuple(register in asked for asked in asked_sets)].add(register)
        self._groups = [frozenset(together[key]) for key in sorted(together)]

    def _result_index(self, measurement: Any, asked: frozenset = frozenset()) -> int:
        """The position of ``measurement`` in ``needed``, to which it is added if it is new."""
        for index, (other, group) in enumerate(self.needed):
            if group == asked and measurement.obs is not None and qml.equal(measurement, other):
                return index
        self.needed.append((measurement, asked))
        return len(self.needed) - 1

    def reader(self, measurement: Any, asked: frozenset) -> Callable:
        """A function from the results of ``needed`` to the result of ``measurement``."""
        if not asked and measurement.obs is not None and sample_dtype(measurement) is not None:
            # Other measurements may share it.
            index = self._result_index(qml.sample(measurement.obs))
            return lambda results: with_requested_dtype(measurement, results[index])
        if not asked or not isinstance(measurement, SampleMP | CountsMP):
            return itemgetter(self._result_index(measurement, asked))
        constant, offset, factor, system = _split_observable(measurement.obs)
        success = qml.sample(qml.Projector([0], [FLAG]))
        successes = [self._result_index(success, group) for group in self._groups if group <= asked]
        system_index = None if system is None else self._result_index(qml.sample(system))
        outcomes = []
        if getattr(measurement, "all_outcomes", False):
            eigenvalues = [0.0] if system is None else np.unique(np.real(qml.eigvals(system)))
            outcomes = [constant, *(constant + (offset + factor * e) for e in eigenvalues)]

        def read(results: Sequence) -> Any:
            value = offset if system_index is None else offset + factor * results[system_index]
            samples = constant + prod(results[index] for index in successes) * value
            if isinstance(measurement, CountsMP):
                return as_counts(samples, outcomes)
            return with_requested_dtype(measurement, samples)

        return read


def _can_draw_success_apart(measurements: Sequence[Lowered], ops: Sequence[Operator]) -> bool:
    """Whether success can be sampled in one run of the circuit, and the system in another.

    It cannot with postselection, which keeps a different number of shots in each run. Nor can it
    for an evolution after a mid-circuit measurement, whose success depends on the outcome. But if
    some measurement of such a circuit does not involve success, the checks in ``block.py`` decide
    instead.
    """
    branched = False
    for op in ops:
        branched |= isinstance(op, qml.ops.MidMeasure)
        if isinstance(op, qml.Projector) or getattr(op, "postselect", None) is not None:
            return False
        if branched and as_evolution(op) and all(asked for _, asked in measurements):
            return False
    return True


def share_draws(
    measurements: list[Lowered], ops: Sequence[Operator]
) -> tuple[list[Lowered], Callable]:
    """What to measure in place of ``measurements``, and how to get their results from that."""
    asked_sets = [asked for m, asked in measurements if isinstance(m, SampleMP | CountsMP)]
    if len(asked_sets) < 2 or not any(asked_sets):
        return measurements, list
    if not _can_draw_success_apart(measurements, ops):
        warnings.warn(
            "After a postselection or a mid-circuit measurement, qwcorr.qubit draws each sample "
            "of plan.success() apart from the others, so they do not agree shot by shot. Use "
            "mcm_method='deferred' and no postselection, or sample the wires on default.qubit",
            stacklevel=2,
        )
        return measurements, list
    draws = _Draws(asked_sets)
    readers = [draws.reader(*measurement) for measurement in measurements]
    return draws.needed, lambda results: [read(results) for read in readers]
