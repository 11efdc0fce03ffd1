"""Sampled results that carry the exact derivative.

Parameter-shift would split a trainable evolution into gates and bring its work wires back. So the
device samples with constant parameters, and takes the derivative from a second run without shots.
"""

from collections.abc import Callable, Sequence
from typing import Any

import pennylane as qml
from pennylane.exceptions import DeviceError
from pennylane.measurements import ExpectationMP, ProbabilityMP, VarianceMP
from pennylane.tape import QuantumScript

from pl_qwcorr._arrays import Tensor, detached, is_differentiated, is_traced, like


def _with_slope(value: Tensor, exact: Tensor) -> Tensor:
    return exact - qml.math.detach(exact) + like(value, [exact])


@qml.transform
def sample_beside_exact(tape: QuantumScript) -> tuple[list, Callable]:
    """The tape with constant parameters and, if it is being differentiated, again without shots."""
    if not tape.shots:
        return [tape], lambda results: results[0]
    parameters = tape.get_parameters(trainable_only=False)
    sampled = tape.bind_new_parameters(list(map(detached, parameters)), range(len(parameters)))
    smooth = [isinstance(m, ExpectationMP | VarianceMP | ProbabilityMP) for m in tape.measurements]
    if any(map(is_traced, parameters)) and not all(smooth):
        raise DeviceError(
            "samples and counts have no derivative; measure expval, var or probs, or set "
            "diff_method=None"
        )
    if not any(smooth) or not any(map(is_differentiated, parameters)):
        return [sampled], lambda results: results[0]
    measurements = [m for m, wanted in zip(tape.measurements, smooth, strict=True) if wanted]
    (exact,), _ = qml.defer_measurements(tape.copy(measurements=measurements, shots=None))

    def combine(values: Any, slopes: Any) -> Any:
        if len(smooth) == 1:
            return _with_slope(values, slopes)
        queue = iter(slopes if len(measurements) > 1 else [slopes])
        pairs = zip(values, smooth, strict=True)
        return tuple(_with_slope(value, next(queue)) if has else value for value, has in pairs)

    def postprocess(results: Sequence) -> Any:
        values, slopes = results
        if tape.shots.has_partitioned_shots:
            return tuple(combine(part, slopes) for part in values)
        return combine(values, slopes)

    return [sampled, exact], postprocess
