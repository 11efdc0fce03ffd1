"""Splitting a long batch of times into chunks, so that only a few states are in memory at once."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import pennylane as qml
from pennylane.measurements import ExpectationMP, ProbabilityMP, SampleMP, VarianceMP
from pennylane.tape import QuantumScript

from pl_qwcorr.simulator.block import SuccessBlock, batch_slice
from pl_qwcorr.simulator.kernel.recurrence import LARGEST_CHUNK, chunks
from pl_qwcorr.simulator.moments import OwnMeasurement

#: The states of one chunk of times usually have about this many amplitudes in all.
AMPLITUDES = 2**21


def _joined(tape: QuantumScript, sizes: list[int], results: Sequence) -> Any:
    """Join the results of the chunks into one batch. ``sizes`` are their batch sizes."""

    def for_shots(parts: Sequence) -> Any:
        each = zip(*parts, strict=True) if len(tape.measurements) > 1 else [parts]
        joined = tuple(map(for_measurement, tape.measurements, each))
        return joined if len(joined) > 1 else joined[0]

    def for_measurement(measurement: Any, parts: Sequence) -> Any:
        # Under shots, default.qubit drops the batch axis of some results if the batch has size 1.
        if isinstance(measurement, ProbabilityMP):
            parts = [qml.math.reshape(p, (size, -1)) for p, size in zip(parts, sizes, strict=True)]
        return qml.math.concatenate([qml.math.atleast_1d(part) for part in parts])

    if tape.shots.has_partitioned_shots:
        return tuple(map(for_shots, zip(*results, strict=True)))
    return for_shots(results)


@qml.transform
def split_times(tape: QuantumScript) -> tuple[list, Callable]:
    timed = [op for op in tape.operations if isinstance(op, SuccessBlock) and op.batch_size]
    # Each chunk of a drive starts again from the beginning, so its chunks are as large as allowed.
    driven = not all(op.settings.evolution.is_one_series for op in timed)
    usual = LARGEST_CHUNK if driven else 16 * AMPLITUDES
    parts = chunks(tape.batch_size, 16 * 2 ** len(tape.wires), usual) if timed else []
    small = ExpectationMP, VarianceMP, ProbabilityMP, SampleMP, OwnMeasurement
    if (
        len(parts) <= 1
        or not all(isinstance(measurement, small) for measurement in tape.measurements)
        or any(isinstance(op, qml.Snapshot) for op in tape.operations)
    ):
        return [tape], lambda results: results[0]
    tapes = [tape.copy(operations=[batch_slice(op, p) for op in tape.operations]) for p in parts]
    return tapes, partial(_joined, tape, [chunk.batch_size for chunk in tapes])
