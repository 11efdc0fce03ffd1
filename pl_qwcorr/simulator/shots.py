"""Sampled results that carry the exact derivative.

The parameter-shift rule would decompose a trainable evolution into gates, and bring its work wires
back. So the device samples with constant parameters, and takes the derivative from a second run
without shots.
"""

from collections.abc import Callable, Sequence
from typing import Any

import pennylane as qml
from pennylane.exceptions import DeviceError
from pennylane.measurements import ExpectationMP, ProbabilityMP, VarianceMP
from pennylane.tape import QuantumScript

from pl_qwcorr._base.arrays import (
    Tensor,
    detached,
    interface,
    is_differentiated,
    is_traced,
    to_interface,
    value_or_none,
)
from pl_qwcorr.simulator.snapshots import without_snapshots


def _refuse(*_: Any) -> Any:
    raise DeviceError("samples and counts have no derivative; measure expval, var or probs")


def _refusing_derivative(value: Any, parameters: Sequence[Tensor]) -> Any:
    """Return ``value``, a sample or counts, but raise an error if it is differentiated.

    Under ``jax.jit`` that is only known later, so a custom JVP raises the error then.
    """
    traced = list(filter(is_traced, parameters))
    if not traced:
        return value
    if any(value_or_none(parameter) is not None for parameter in traced):
        _refuse()
    import jax

    refusing = jax.custom_jvp(lambda value, _: value)
    refusing.defjvp(_refuse)
    return refusing(value, traced)


@qml.transform
def sample_beside_exact(tape: QuantumScript, sample: Callable) -> tuple[list, Callable]:
    """Replace a tape with shots by its exact run, and do the sampling in postprocessing.

    ``sample`` executes a tape with shots whose parameters are constant.
    """
    if not tape.shots:
        return [tape], lambda results: results[0]
    parameters = tape.get_parameters(trainable_only=False)
    # Rebinding an observable's parameters makes qml.counts forget all_outcomes, so plain NumPy
    # parameters are left alone.
    tensors = [i for i, parameter in enumerate(parameters) if interface(parameter) != "numpy"]
    constant = tape.bind_new_parameters([detached(parameters[i]) for i in tensors], tensors)
    smooth = [isinstance(m, ExpectationMP | VarianceMP | ProbabilityMP) for m in tape.measurements]
    measurements = [m for m, wanted in zip(tape.measurements, smooth, strict=True) if wanted]
    measurements = measurements if any(map(is_differentiated, parameters)) else []
    # With nothing to measure, the device skips the exact run, and its gates only serve drawings.
    # Deferring a mid-circuit measurement among them could take a wire that the device lacks.
    exact = without_snapshots(tape).copy(measurements=measurements, shots=None)
    if not measurements and any(isinstance(op, qml.ops.MidMeasure) for op in tape.operations):
        exact = exact.copy(operations=[])

    def combine(values: Any, results: Sequence) -> Any:
        exact_values = iter(results[0] if len(measurements) > 1 else results)
        combined = []
        for value, has_derivative in zip(values if smooth[1:] else [values], smooth, strict=True):
            if not has_derivative:
                value = _refusing_derivative(value, parameters)
            elif measurements:
                result = next(exact_values)
                value = result - qml.math.detach(result) + to_interface(value, [result])
            combined.append(value)
        return tuple(combined) if smooth[1:] else combined[0]

    def postprocess(results: Sequence) -> Any:
        values = sample(constant)
        if tape.shots.has_partitioned_shots:
            return tuple(combine(part, results) for part in values)
        return combine(values, results)

    return qml.defer_measurements(exact)[0], postprocess
