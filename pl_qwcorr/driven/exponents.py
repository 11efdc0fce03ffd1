"""Computes the exponents of a drive's Magnus steps, with their derivatives.

Each time step consists of two evolutions e^{-iA}. An exponent A is stored as one row of
coefficients: one for each Pauli word, and a last one for the identity. The times at which steps
begin and end are called edges.
"""

from collections import defaultdict
from itertools import groupby, pairwise

import numpy as np
import pennylane as qml

from pl_qwcorr._base.arrays import (
    Tensor,
    as_double,
    as_float64,
    checked,
    is_complex,
    stacked,
    to_interface,
    value_of,
    value_or_none,
)
from pl_qwcorr.driven.drive import Drive, product
from pl_qwcorr.driven.functions import UNSUITABLE_TIME_ERRORS, FrozenFunction, carries_derivative
from pl_qwcorr.driven.jumps import Span, refusing_hidden_jumps
from pl_qwcorr.driven.magnus import NODES, POINTS, TO_EXPONENTS
from pl_qwcorr.driven.stepping import Steps, time_precision


def _checked_against_bound(bound: float, number: int, values: Tensor) -> Tensor:
    def check(array: np.ndarray) -> None:
        if not (np.abs(array) <= bound * (1 + 1e-9)).all():
            raise ValueError(
                f"function {number} of H reaches {np.abs(array).max():.7g}, outside its bound of "
                f"{bound:.7g}; give larger bounds"
            )

    return checked(check, values)


def _checked_hermitian(samples: Tensor, table: Tensor) -> Tensor:
    """Return ``samples``, after checking that the coefficients of H which they give are real.

    Complex functions are allowed, as long as they combine as in f A + conj(f) A^dagger.
    """
    plain = value_of(table)

    def check(values: np.ndarray) -> None:
        defect, size = np.abs((values.T @ plain).imag).max(), (abs(values.T) @ abs(plain)).max()
        if defect > max(1e-11, 100 * np.finfo(values.dtype).eps) * size:
            raise ValueError(
                f"H is not Hermitian: a Pauli word's coefficient has an imaginary part of "
                f"{defect:.3g}. Give each complex term its adjoint, as in f A + conj(f) A^dagger"
            )

    return checked(check, samples) if is_complex(samples) or is_complex(table) else samples


def _values(frozen: FrozenFunction, times: Tensor, cuts: np.ndarray) -> Tensor:
    """The function's values at ``times``, with derivatives in the times and in its parameters."""
    if not carries_derivative(times):
        return frozen.function(times) if frozen.values else frozen.plain.sampled(times).values
    try:
        return frozen.function(times)
    except UNSUITABLE_TIME_ERRORS:
        if (known := value_or_none(times)) is None:
            raise
    # The function accepts only plain times, as np.cos does. So its slope is taken from a finite
    # difference. The second point lies on the side away from the nearest cut, where it may jump.
    nearest = np.abs(known[:, None] - cuts).argmin(axis=1)
    shift = np.copysign(1e-7 * (cuts[-1] - cuts[0]) or 1e-150, known - cuts[nearest])
    values, nearby = _values(frozen, known, cuts), _values(frozen, known + shift, cuts)
    values, nearby = to_interface(values, [times]), to_interface(nearby, [times])
    return values + (nearby - values) / to_interface(shift, [times]) * (
        times - to_interface(known, [times])
    )


def _exponents(
    drive: Drive, steps: Steps, nodes: Tensor, lengths: Tensor, bounds: np.ndarray | None
) -> Tensor:
    """The two exponents of each step, given the steps' ``lengths``.

    ``nodes`` holds the times at which each step samples H, and has the shape (steps, POINTS).
    """
    nodes = nodes.reshape((-1,))
    values = [as_double(_values(frozen, nodes, steps.cuts)) for frozen in steps.functions]
    if bounds is not None:
        values = [
            _checked_against_bound(bounds[number], number, row) for number, row in enumerate(values)
        ]
    samples = _checked_hermitian(
        stacked("the functions of H", [*values, np.ones(len(nodes))]), drive.table
    )
    means = product(samples.reshape((-1, POINTS)), TO_EXPONENTS).reshape((len(samples), -1, 2))
    integrals = to_interface(means, [lengths]) * to_interface(lengths[:, None], [means])
    result = product(qml.math.transpose(integrals.reshape((len(samples), -1))), drive.table)
    return qml.math.real(result) if is_complex(result) else result


def _nodes(edges: Tensor) -> tuple[Tensor, Tensor]:
    """The Gauss points and the length of each step between ``edges``."""
    lengths = edges[1:] - edges[:-1]
    return edges[:-1, None] + lengths[:, None] * to_interface(NODES, [edges]), lengths


def _with_differentiated_edges(
    edges: np.ndarray, times: list[Tensor], breakpoints: list[Tensor]
) -> tuple[list[Tensor], list[int]]:
    """Put the times that carry a derivative among the edges.

    ``times`` are the requested times, in rising order. Returns the new edges, and the index of each
    requested time among them.

    A differentiated edge is placed between two steps of almost no length, so that only those steps
    depend on it. An intermediate time is reached by one such step there and another back. So the
    results at later times have no derivative in it, even if it lies at a jump.
    """
    span, places = Span(*edges[[0, -1]]), [0]
    entries: list[Tensor] = []
    edge_times, on_the_way = {0: times[0], len(edges) - 1: times[-1]}, defaultdict(list)
    for time in filter(carries_derivative, breakpoints):
        edge_times.setdefault(int(np.argmin(np.abs(edges - value_or_none(time)))), time)
    for time in times[1:-1]:
        on_the_way[int(np.argmin(np.abs(edges - value_of(time))))].append(time)
    for number, edge in enumerate(edges):
        own = edge_times.get(number)
        moving = list(filter(carries_derivative, [own, *on_the_way[number]]))
        if not moving:
            places += [len(entries)] * len(on_the_way[number])
            entries.append(edge)
            continue
        room = np.diff(edges[max(number - 1, 0) : number + 2]).min() / 4
        inset = min(1024 * max(time_precision(time, span) for time in moving), room)
        side = edge - inset if number else edge + inset
        middle = as_float64(own) if carries_derivative(own) else edge
        entries += [side] if number else [middle, side]
        for time in on_the_way[number]:
            places.append(len(entries))
            entries += [as_float64(time) if carries_derivative(time) else edge, side]
        if number:
            entries.append(middle)
            if carries_derivative(own) and number < len(edges) - 1:
                entries.append(edge + inset)
    return entries, [*places, len(entries) - 1]


def _nodes_with_hidden_breakpoints(
    edges: Tensor, breakpoints: list[Tensor], span: Span
) -> tuple[Tensor, Tensor]:
    """The nodes and lengths of the steps, cut at breakpoints whose values ``jax.jit`` hides."""
    from jax import numpy as jnp

    times = jnp.stack(breakpoints)
    inside = (times > span.low) & (times < span.high)
    times = jnp.concatenate([edges, jnp.where(inside, times, span.high)])
    order = jnp.argsort(times, stable=True)
    nodes, lengths = _nodes(times[order])
    # A breakpoint may coincide with an edge. The step of length 0 between the two must still sample
    # H on the correct side of the breakpoint, so its nodes are shifted a little.
    inset, hidden = 1024 * time_precision(times, span), 1.0 * (order >= len(edges))
    shifts = inset * (hidden[:-1] - hidden[1:]) * (lengths < inset)
    return nodes + shifts[:, None], lengths


def exponents(
    drive: Drive,
    steps: Steps,
    requested_times: list[Tensor],
    breakpoints: list[Tensor],
    bounds: np.ndarray | None,
) -> tuple[Tensor, np.ndarray, np.ndarray]:
    """Compute the exponents of all the evolutions.

    Returns three arrays: the exponents, with one row for each evolution; the edges of the steps;
    and, for each of the ``requested_times``, the number of rows that lead up to it. Among the
    edges, each breakpoint that ``jax.jit`` hides appears as a repeat of the later end of the
    interval.
    """
    span = Span(*steps.edges[[0, -1]])
    backwards = bool(value_of(requested_times[-1]) < value_of(requested_times[0]))
    hidden = [time for time in breakpoints if value_or_none(time) is None]
    shown = [time for time in breakpoints if value_or_none(time) is not None]
    entries, places = _with_differentiated_edges(
        steps.edges, requested_times[::-1] if backwards else requested_times, shown
    )
    if hidden:
        runs = [_nodes_with_hidden_breakpoints(stacked("time", entries), hidden, span)]
    else:  # only steps at a differentiated edge call the functions with differentiated times
        groups = groupby(pairwise(entries), lambda step: any(map(carries_derivative, step)))
        lists = [list(group) for _, group in groups]
        runs = [_nodes(stacked("time", [run[0][0], *(step[1] for step in run)])) for run in lists]
    parts = [_exponents(drive, steps, *run, bounds) for run in runs]
    matrix = qml.math.concatenate([to_interface(part, parts) for part in parts])
    for frozen in steps.functions:
        if frozen.hidden:
            matrix = refusing_hidden_jumps(frozen.function, span, [steps.cuts, *hidden], matrix)
    times = np.array([*map(value_or_none, entries), *[span.high] * len(hidden)], float)
    stops = 2 * np.array(places)
    if backwards:  # evolving backwards is the inverse of evolving forwards
        return -matrix[np.arange(len(matrix))[::-1].copy()], times[::-1], stops[-1] - stops[::-1]
    return matrix, times, stops


def largest_exponents(drive: Drive, times: np.ndarray, bounds: np.ndarray) -> np.ndarray:
    """The largest absolute value of each Pauli word's coefficient in any exponent.

    It holds as long as the functions stay within ``bounds``.
    """
    weights = np.r_[bounds * np.abs(TO_EXPONENTS[:, 0]).sum(), 1 / 2]
    return np.abs(np.diff(times)).max() * (weights @ np.abs(drive.plain_table[:, :-1]))
