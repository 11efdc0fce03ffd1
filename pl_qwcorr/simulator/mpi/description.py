"""A description of a circuit by which the ranks check that they all run the same one."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pennylane.operation import Operator
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from pl_qwcorr._base.arrays import is_differentiated, value_of
from pl_qwcorr.evolutions.evolution import EvolutionSettings
from pl_qwcorr.schedules.response import response
from pl_qwcorr.simulator.block import SuccessBlock
from pl_qwcorr.simulator.joint_samples import sample_dtype
from pl_qwcorr.simulator.mpi.measurements import read_observable
from pl_qwcorr.simulator.mpi.operations import gate_matrix
from pl_qwcorr.simulator.mpi.ranks import Rounded, rounded
from pl_qwcorr.templates.evolution_base import EvolutionBaseSettings

#: The eigenvalues of H / alpha at which the ranks compare the functions that they apply. They lie
#: on no regular grid.
_POINTS = np.cos(np.arange(32.0) ** 2)


def _response(evolution: EvolutionBaseSettings, weights: list[np.ndarray]) -> Rounded:
    """Samples of the function that the weights give, with the tolerance for comparing them.

    The ranks compare these and not the weights, which depend far more on rounding.
    """
    points, tolerance = _POINTS, 1e-12 + 1e-14 * evolution.shape.queries
    if isinstance(evolution, EvolutionSettings):
        plan = evolution.plan
        points = plan.window * points
        own = all(map(np.array_equal, weights, plan.weights))
        trained = own and not all(map(np.array_equal, weights, plan.analytic_weights))
        if trained and plan.epsilon is not None and plan.error <= plan.epsilon:
            tolerance += 2 * plan.epsilon  # rounding can lead training to another minimum
    return Rounded(response(evolution.shape, weights, points) / evolution.scale, tolerance)


def _block(op: SuccessBlock) -> Iterator[Any]:
    own, evolution = op.settings, op.settings.evolution
    H, part = evolution.encoding.as_pauli_words(), evolution.commuting
    alpha, data = evolution.encoding.alpha, evolution.layout.read(list(map(value_of, op.data)))
    assert H is not None
    yield own.power, own.control_values, own.asked, evolution.inverted, evolution.layout
    yield evolution.shape.method, evolution.formula is None, H.terms.words, part and part.words
    yield [tuple(value.shape) if is_differentiated(value) else None for value in op.data]
    yield _response(evolution, list(data.weights))
    coefficients, time_fraction, _ = data.variables
    for energies in alpha, H.values, coefficients, part.coefficients if part else None:
        yield None if energies is None else rounded(energies, alpha)
    for ratios in evolution.phase, data.phase, time_fraction:
        yield None if ratios is None else rounded(ratios, 1.0)
    for times in data.time, data.time_offset:
        yield None if times is None else rounded(times)


def description(tape: QuantumScript, wires: Wires) -> Iterator[Any]:
    """Yield the items that describe ``tape``.

    Unlike ``tape.hash``, they are the same in every process, except that the ``Rounded`` items may
    differ within their tolerance.
    """
    yield from (wires, tape.shots.shot_vector)
    for item in tape:
        yield from (type(item).__name__, item.wires, getattr(item, "all_outcomes", None))
        if isinstance(item, SuccessBlock):
            yield from _block(item)
        elif isinstance(item, Operator):
            yield rounded(value_of(gate_matrix(item)[0]))
            yield [tuple(value.shape) if is_differentiated(value) else None for value in item.data]
        else:
            yield sample_dtype(item)
            if item.obs is not None:
                words, values, on_failure, bits = read_observable(item.obs, wires)
                yield words, bits, is_differentiated(values)
                yield rounded(np.r_[value_of(values), value_of(on_failure)])
