"""Jacobians, JVPs and VJPs, for the derivative methods of PennyLane's device interface."""

from typing import Any

import numpy as np
import pennylane as qml
from autograd import make_vjp
from pennylane.devices import Device
from pennylane.tape import QuantumScript


def jacobian(device: Device, tape: QuantumScript) -> Any:
    """The Jacobian of ``tape``, as tuples by measurement and then by trainable parameter.

    As PennyLane expects, a tuple of one entry is replaced by that entry. Each array has the axes of
    the measurement, followed by those of the parameter.
    """
    parameters = tuple(np.asarray(value, float) for value in tape.get_parameters())

    def of(measurement: Any) -> Any:
        def run(values: tuple) -> Any:
            bound = tape.bind_new_parameters(list(values), tape.trainable_params)
            bound = bound.copy(measurements=[measurement])
            return qml.execute([bound], device, diff_method="backprop", interface="autograd")[0]

        pullback, result = make_vjp(run)(parameters)
        shape, kind = np.shape(result), np.result_type(result)

        def row(unit: np.ndarray) -> list:
            real = pullback(unit.astype(kind))
            imaginary = pullback(-1j * unit) if kind.kind == "c" else None
            return [a + 1j * b for a, b in zip(real, imaginary, strict=True)] if imaginary else real

        rows = [row(unit.reshape(shape)) for unit in np.eye(np.size(result))]
        columns = zip(zip(*rows, strict=True), parameters, strict=True)
        return _tuple_unless_single(
            [np.reshape(column, shape + value.shape) for column, value in columns]
        )

    return _tuple_unless_single([of(measurement) for measurement in tape.measurements])


def _tuple_unless_single(entries: list) -> Any:
    return entries[0] if len(entries) == 1 else tuple(entries)


def jvp(tape: QuantumScript, tangents: Any, derivatives: Any) -> Any:
    """``derivatives``, the Jacobian of ``tape``, times a tangent for each trainable parameter."""
    several = len(tape.measurements) > 1
    product = qml.gradients.compute_jvp_multi if several else qml.gradients.compute_jvp_single
    return product(tangents, derivatives)


def vjp(tape: QuantumScript, cotangents: Any, derivatives: Any) -> tuple:
    """A cotangent for each measurement times ``derivatives``, the Jacobian of ``tape``."""
    if len(tape.measurements) == 1:
        cotangents, derivatives = [cotangents], [derivatives]
    rows = [row if isinstance(row, tuple) else (row,) for row in derivatives]
    shapes = [np.shape(value) for value in tape.get_parameters()]
    return tuple(
        sum(
            (np.ravel(cotangent) @ row[number].reshape((np.size(cotangent), -1))).real.reshape(
                shape
            )
            for cotangent, row in zip(cotangents, rows, strict=True)
        )
        for number, shape in enumerate(shapes)
    )
