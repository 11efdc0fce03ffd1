"""Conditioning measured results on success, with no postselection on the device."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
import pennylane as qml

from pl_qwcorr._base.arrays import Tensor, stacked, value_of, value_or_none
from pl_qwcorr._base.wires import as_wires
from pl_qwcorr.planning.plan import Plan, template_of
from pl_qwcorr.templates.evolution_base import EvolutionBase

_MISMATCH = (
    "results must be samples, counts, probabilities or a state of plan.wires + plan.work_wires; "
    "pass wires= if others were measured"
)


def _require_success(successes: Any) -> None:
    if successes is not None and not np.all(successes):
        raise ValueError(
            "no result has all work wires 0; take more shots, or use a shorter circuit"
        )


def _counts(results: Mapping, is_work: np.ndarray) -> dict[str, int]:
    if not all(isinstance(key, str) and len(key) == len(is_work) for key in results):
        raise ValueError(_MISMATCH)
    kept: Counter = Counter()
    for outcome, count in results.items():
        bits = np.array(list(outcome))
        if count and (bits[is_work] == "0").all():
            kept["".join(bits[~is_work])] += int(count)
    _require_success(kept.total())
    return dict(kept)


def _is_batch_of_counts(results: Any) -> bool:
    listed = isinstance(results, list) or (isinstance(results, np.ndarray) and results.ndim == 1)
    return listed and len(results) > 0 and all(isinstance(entry, Mapping) for entry in results)


def _samples(samples: Tensor, is_work: np.ndarray) -> np.ndarray:
    array = value_of(samples)
    if array.shape[1:] != is_work.shape or not np.isin(array, (0, 1)).all():
        raise ValueError(_MISMATCH)
    kept = array[~array[:, is_work].any(axis=1)][:, ~is_work]
    _require_success(len(kept))
    return kept


def _distribution(values: Tensor, is_work: np.ndarray) -> Tensor:
    """Condition probabilities on success, or amplitudes if ``values`` are complex.

    The outcomes lie along the last axis.
    """
    zero = tuple(0 if work else slice(None) for work in is_work)
    batch = tuple(values.shape[:-1])
    kept = values.reshape(batch + (2,) * len(is_work))[(..., *zero)].reshape((*batch, -1))
    if "complex" in str(values.dtype):
        if batch[-1:] == tuple(values.shape[-1:]):
            raise ValueError("results look like a density matrix; measure qml.probs instead")
        norm = qml.math.sum(qml.math.real(kept * qml.math.conj(kept)), axis=-1) ** 0.5
    else:
        norm = qml.math.sum(kept, axis=-1)
    _require_success(value_or_none(norm))
    return kept / qml.math.reshape(norm, (*batch, 1))


def postselect(plan: Plan | EvolutionBase, results: Any, wires: Any = None) -> Any:
    """Keep the results whose work wires are all 0, and drop those wires from them.

    The work wires are an evolution's extra wires. It has succeeded only if they all end in 0.

    Args:
        plan: the :class:`Plan` or the :class:`Walk` that ran.
        results: from ``qml.sample``, ``qml.counts``, ``qml.probs`` or ``qml.state`` on ``wires``,
            or a tuple of such results.
        wires: the measured wires in order; ``plan.wires + plan.work_wires`` or ``walk.wires`` by
            default. Results do not say in which order their wires are, so this order is assumed. To
            be sure of it, name these wires in the measurement, or give them to the device.

    Returns:
        The same kind of result on the n other wires. That is samples of shape (kept shots, n),
        counts, or renormalised probabilities or amplitudes of shape (..., 2^n), which stay
        differentiable. A batch of samples or counts gives a list, since each of its members keeps
        another number of shots.

    Raises:
        TypeError: if ``plan`` is neither a plan nor a Walk.
        ValueError: if a work wire was not measured, the results do not fit ``wires``, or none of
            them is a success.

    Example:
        >>> plan = qw.plan(qml.X(0), 0.1, 1e-2, method="qsp")
        >>> plan.work_wires
        Wires(['qw.0'])
        >>> qw.postselect(plan, {"00": 90, "10": 7, "01": 3})
        {'0': 90, '1': 7}
    """
    if not isinstance(plan, Plan | EvolutionBase):
        raise TypeError(f"postselect takes the Plan or Walk that ran, got {type(plan).__name__}")
    evolution = template_of(plan) if isinstance(plan, Plan) else plan
    wires = evolution.wires if wires is None else as_wires("wires", wires)
    if not wires.contains_wires(evolution.work_register):
        raise ValueError(f"every work wire must be measured: {list(evolution.work_register)}")
    is_work = np.array([wire in evolution.work_register for wire in wires])
    if isinstance(results, tuple):
        return tuple(postselect(plan, part, wires) for part in results)
    if isinstance(results, Mapping):
        return _counts(results, is_work)
    if _is_batch_of_counts(results):
        return [_counts(counts, is_work) for counts in results]
    array = stacked("results", results)
    if tuple(getattr(array, "shape", ()))[-1:] == (2 ** len(wires),):
        return _distribution(array, is_work)
    if getattr(array, "ndim", 0) == 3:
        return [_samples(samples, is_work) for samples in array]
    return _samples(array, is_work)
