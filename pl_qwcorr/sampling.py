"""Conditioning measured results on success, with no postselection on the device."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from pl_qwcorr._wires import as_wires
from pl_qwcorr.plans import Plan


def postselect(plan: Plan, results: Any, wires: Any = None) -> Any:
    """Keep the results whose work wires are all 0, and drop those wires from them.

    Args:
        plan: the plan that ran.
        results: from ``qml.sample``, ``qml.counts`` or ``qml.probs`` on ``wires``.
        wires: the measured wires in order; ``plan.wires + plan.work_wires`` by default.

    Returns:
        Samples, counts or renormalised probabilities of the other wires.

    >>> plan = qw.plan(qml.X(0), 0.1, 1e-2, method="qsp")
    >>> plan.work_wires
    Wires(['qw.0'])
    >>> qw.postselect(plan, {"00": 90, "10": 7, "01": 3})
    {'0': 90, '1': 7}
    """
    wires = plan.wires + plan.work_wires if wires is None else as_wires("wires", wires)
    if not wires.contains_wires(plan.work_wires):
        raise ValueError(f"every work wire must be measured: {list(plan.work_wires)}")
    is_work = np.array([wire in plan.work_wires for wire in wires])
    mismatch = ValueError(
        f"results must be samples, counts or probabilities of the wires {list(wires)}; "
        "pass wires= if others were measured"
    )
    kept: Any
    if isinstance(results, Mapping):
        counts: Counter = Counter()
        for outcome, count in results.items():
            if not isinstance(outcome, str) or len(outcome) != len(wires):
                raise mismatch
            bits = np.array(list(outcome))
            if count and (bits[is_work] == "0").all():
                counts["".join(bits[~is_work])] += int(count)
        kept, successes = dict(counts), counts.total()
    else:
        array = np.asarray(results)
        if array.shape == (2 ** len(wires),):
            zero = tuple(0 if work else slice(None) for work in is_work)
            kept = array.reshape((2,) * len(wires))[zero].ravel()
            successes = kept.sum()
            kept = kept / (successes or 1)
        elif array.ndim == 2 and array.shape[1] == len(wires) and np.isin(array, (0, 1)).all():
            kept = array[~array[:, is_work].any(axis=1)][:, ~is_work]
            successes = len(kept)
        else:
            raise mismatch
    if not successes:
        raise ValueError(
            "no result has all work wires 0; take more shots, or use a shorter circuit"
        )
    return kept
