"""Warnings for PennyLane's transforms that would be silently wrong on a template.

PennyLane does not tell an operation who is decomposing it. So this file, and no other, asks which
modules are on the call stack. It reads no variables, and nothing that is built depends on it.
"""

import sys
import warnings
from collections.abc import Sequence
from itertools import islice
from traceback import walk_stack

from pl_qwcorr._base.arrays import Tensor, interface

_NOISE = {
    "pennylane.noise.add_noise": "qml.add_noise",
    "pennylane.noise.insert_ops": "qml.noise.insert",
}
_METRIC = "pennylane.gradients.metric_tensor"
_ADJOINT_METRIC = "pennylane.gradients.adjoint_metric_tensor"
_FISHER_OF_QNODE = {"pennylane.gradients.fisher", "pennylane.workflow.qnode"}

#: How many frames of the call stack are searched for a noise transform. The number leaves room for
#: wrappers around the template, which add frames of their own.
_NOISE_DEPTH = 8


def _calling_modules(depth: int | None = None) -> set[str]:
    frames = islice(walk_stack(sys._getframe(1)), depth)
    return {frame.f_globals.get("__name__", "") for frame, _ in frames}


def warn_if_noise_skips(name: str) -> None:
    """Warn if a noise transform is asking whether the template ``name`` has a decomposition.

    ``qml.add_noise`` and ``qml.noise.insert`` both ask that. But they then decompose only the
    operations in ``qml.templates``, so they add no noise inside ours.
    """
    for module in _calling_modules(_NOISE_DEPTH).intersection(_NOISE):
        warnings.warn(
            f"{_NOISE[module]} treats {name} as one gate, and adds no noise inside it. For noise "
            "on its gates, give it qml.decompose(qnode, gate_set=qw.Resources.gate_set) in place "
            "of the QNode; see docs/noise.md",
            stacklevel=3,
        )


def check_trainable_metric(name: str, data: Sequence[Tensor]) -> None:
    """Raise or warn if a metric transform that mishandles trainable templates is the caller."""
    way_out = (
        "Take the metric tensor from the Jacobian of qml.state() on qwcorr.qubit, as under "
        "'Metric tensors' in docs/pennylane-traps.md"
    )
    callers = _calling_modules()
    timed_by_jax = any(interface(value) == "jax" and value.ndim == 0 for value in data)
    if timed_by_jax and _METRIC in callers:
        raise ValueError(
            "under JAX metric_tensor builds the circuit once with the time constant and "
            f"once with it trainable, and the two have different gates. {way_out}"
        )
    if callers >= _FISHER_OF_QNODE and callers & {_METRIC, _ADJOINT_METRIC}:
        raise ValueError(
            "quantum_fisher needs one number for each parameter of an operation, but a trainable "
            f"{name} has vectors of weights. It is 4 times the metric tensor. {way_out}"
        )
    if _METRIC in callers:
        warnings.warn(
            f"metric_tensor differentiates each gate of a trainable {name}. In full that takes a "
            "circuit for each pair of gates, and 'diag' or 'block-diag' (QNGOptimizer's default) "
            f"can be wrong tenfold. {way_out}",
            stacklevel=3,
        )
