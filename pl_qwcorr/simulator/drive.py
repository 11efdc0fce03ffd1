"""Applying a whole drive at once, so that its many short evolutions share their set-up.

A drive is the operation that ``evolve_driven`` makes. Its parameter is a matrix, in which each
*row* has the coefficients of H for one short evolution, with that of the identity last. Its *stops*
are the numbers of rows after which the state is wanted, one for each time of a batch.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pennylane as qml
from numpy.polynomial import chebyshev

from pl_qwcorr._base.arrays import Tensor, is_differentiated, to_interface, value_of
from pl_qwcorr._base.progress import Progress
from pl_qwcorr.driven.operation import DrivenEvolution, row_data
from pl_qwcorr.encodings.base import Variables
from pl_qwcorr.encodings.padded import BoundedEncoding
from pl_qwcorr.evolutions.evolution import Evolution, EvolutionSettings
from pl_qwcorr.hamiltonian.pauli_algebra import PauliTerms
from pl_qwcorr.schedules.response import response
from pl_qwcorr.simulator.autodiff import apply
from pl_qwcorr.simulator.drive_rows import Run, States
from pl_qwcorr.simulator.evolving import evolved
from pl_qwcorr.simulator.expansion import AppliedFunction, chebyshev_series
from pl_qwcorr.simulator.holder import Holder
from pl_qwcorr.simulator.kernel.choice import FEWEST_QUBITS, can_compile, space_of
from pl_qwcorr.simulator.kernel.recurrence import Interval
from pl_qwcorr.simulator.kernel.rows import Rows
from pl_qwcorr.templates.encoded import Data, Layout

#: A drive with at least this many evolutions is worth the time that loading the compiled kernel
#: takes.
_MANY_EVOLUTIONS = 16

#: All evolutions of a drive can share one operator if the states have at most this many amplitudes,
#: and each evolution has at most this tau. Otherwise each evolution builds its own operator, which
#: can use threads, symmetry sectors and tighter bounds on the spectrum.
_MOST_AMPLITUDES, _LARGEST_TAU = 2**17, 30

#: SciPy computes a drive's derivative if the state has at most this many amplitudes, and the
#: matrices of all Pauli words have at most this many entries.
_MOST_DIFFERENTIATED, _MOST_ENTRIES = 2**12, 2**21

#: No symmetry sector is searched for in a state with fewer amplitudes than the first number, since
#: an evolution is then quicker than the search. The second number is the assumed count of
#: matrix-vector products in one evolution.
_FEWEST_FOR_A_SECTOR, _PRODUCTS = 2**14, 15


class _DriveLayout(Layout):
    """The layout of a drive's data: ``coefficients`` is its matrix, and ``time`` its stops."""

    @property
    def dimensions(self) -> tuple[int, ...]:
        return (1,) * self.weights + (2, 0)


@dataclass(frozen=True, kw_only=True)
class WholeDriveSettings(EvolutionSettings):
    per_row: EvolutionSettings  # the settings of the evolution for one row

    is_one_series = False

    def applied(self, as_one_series: Callable[..., Tensor], *arguments: Any) -> Tensor:
        return _apply_drive(self, *arguments)


def whole_drive(op: DrivenEvolution) -> Evolution:
    """The drive as one ``Evolution``. It has no gates, and only serves to make a SuccessBlock."""
    per_row = op.settings.evolution
    data = Data(per_row.plan.weights, Variables(op.data[0]), time=op.stops)
    settings = replace(
        WholeDriveSettings(**vars(per_row), per_row=per_row),
        layout=_DriveLayout(*data.layout),
        controls=op.settings.controls,
        inverted=op.settings.inverted,
    )
    return Evolution.assemble(data.flat, op.wires, settings)


def _one_by_one(
    per_row: EvolutionSettings, matrix: Tensor, runs: list[range], vectors: Tensor, holder: Holder
) -> Iterator[Tensor]:
    """Apply the rows one by one, and yield the vectors after each run. It is differentiable."""
    for run in runs:
        for row in run:
            vectors = evolved(per_row, row_data(per_row.plan, matrix[row]), 1, vectors, holder)[0]
        yield vectors


def _block_series(per_row: EvolutionSettings, radius: float) -> np.ndarray:
    """The Chebyshev series of one row's block on [-radius, radius], without its global phase."""
    weights, alpha = per_row.plan.weights, per_row.encoding.alpha
    function = AppliedFunction(per_row.shape, weights, alpha, per_row.tau, np.ones((1, 1)), None, 1)
    return chebyshev_series(function, Interval(0.0, radius))[0] / per_row.scale


def _check_bounds(per_row: EvolutionSettings, matrix: np.ndarray) -> None:
    per_row.encoding.with_variables(Variables(np.abs(matrix).max(axis=0, initial=0))).linear()


def _terms(per_row: EvolutionSettings) -> PauliTerms:
    assert isinstance(per_row.encoding, BoundedEncoding)
    return per_row.encoding.as_pauli_words().terms


def _as_one_function(
    per_row: EvolutionSettings, matrix: Tensor, stops: np.ndarray, vectors: Tensor
) -> Tensor:
    """The vectors after each of the increasing ``stops``, from one differentiable function."""
    alpha, check = per_row.encoding.alpha, partial(_check_bounds, per_row)
    rows = Rows(_terms(per_row), alpha, _block_series(per_row, alpha), per_row.inverted)

    def states(part: Tensor, stops: list[int]) -> Tensor:
        return apply(States(Run(rows, tuple(stops), check)), part, vectors)[0]

    if not per_row.inverted:
        return states(matrix, stops.tolist())
    backwards = [states(matrix[np.arange(stop - 1, -1, -1)], [stop]) for stop in stops.tolist()]
    return qml.math.concatenate(backwards)


def _is_small(per_row: EvolutionSettings, vectors: Tensor, differentiated: bool) -> bool:
    """Whether the drive is small enough for :func:`_as_one_function`, which uses only SciPy."""
    terms, (count, size) = _terms(per_row), vectors.shape
    if per_row.tau > _LARGEST_TAU or len(terms.words) * size > _MOST_ENTRIES:
        return False
    if terms.qubits < FEWEST_QUBITS:
        return count * size <= _MOST_AMPLITUDES
    return differentiated and count * size <= _MOST_DIFFERENTIATED


def _series(per_row: EvolutionSettings, radii: np.ndarray, angles: np.ndarray) -> np.ndarray:
    """The Chebyshev series of each row's block, on [-radius, radius] for that row's radius.

    All are interpolated from the one series on the widest interval.
    """
    widest = radii.max()
    wide = _block_series(per_row, widest)
    series = chebyshev.chebinterpolate(
        lambda y: chebyshev.chebval(np.outer(y, radii / widest), wide), len(wide) - 1
    )
    series = np.ascontiguousarray((series * np.exp(-1j * angles)).T)
    return series.conj() if per_row.inverted else series


def _on_one_operator(
    per_row: EvolutionSettings, matrix: np.ndarray, runs: list[range], vectors: np.ndarray
) -> Iterator[np.ndarray]:
    """Yield the vectors after each run of rows, by one compiled operator. It has no derivative."""
    from pl_qwcorr.simulator.kernel.varying import VaryingSum

    _check_bounds(per_row, matrix)
    space = VaryingSum(_terms(per_row), matrix[:, :-1])
    radii = np.maximum(space.radii, 1e-9 * per_row.encoding.alpha)
    series = _series(per_row, radii, matrix[:, -1])
    counts = series.shape[1] - (np.abs(series[:, ::-1]) > 2.0**-50).argmax(axis=1)
    packed = space.pack(vectors)
    with Progress(stage="evolving") as progress:
        for run in runs:
            for row in run:
                space.apply_series(row, radii[row], series[row, : counts[row]], packed)
                progress(f"at evolution {row + 1:,} of {len(matrix):,}")
            yield space.unpack(packed)


def _stays_in_a_sector(per_row: EvolutionSettings, matrix: np.ndarray, vectors: np.ndarray) -> bool:
    """Whether the vectors stay in a symmetry sector so small that it pays to build it per row."""
    if (
        vectors.shape[1] < _FEWEST_FOR_A_SECTOR
        or (words := per_row.encoding.as_pauli_words()) is None
    ):
        return False
    typical = words.terms.operator(np.cos(np.arange(len(matrix))) @ matrix[:, :-1])
    space = space_of(typical, vectors.shape[1], _PRODUCTS, True)
    return space.restricted_to(_PRODUCTS, vectors) is not space


def _apply_drive(
    drive: WholeDriveSettings, data: Data, power: int, vectors: Tensor, holder: Holder
) -> Tensor:
    """The drive's block to a ``power``, times ``vectors`` (M, N). The result is (times, M, N)."""
    per_row, matrix = replace(drive.per_row, inverted=drive.inverted), data.variables.coefficients
    stops = value_of(data.time).astype(int).ravel()
    results = _apply_once(per_row, matrix, stops, vectors, holder)
    for _ in range(power - 1):  # each time now has vectors of its own
        results = qml.math.concatenate(
            [
                _apply_once(per_row, matrix, stops[i : i + 1], results[i], holder)
                for i in range(len(stops))
            ]
        )
    return results


def _apply_once(
    per_row: EvolutionSettings, matrix: Tensor, stops: np.ndarray, vectors: Tensor, holder: Holder
) -> Tensor:
    """Apply the drive once, and return the vectors after each of ``stops``."""
    stops, places = np.unique(stops, return_inverse=True)
    # For an earlier time of a batch, the circuit still runs the remaining evolutions, each for a
    # time of 0. Each of them multiplies the state by F(0) / scale.
    idle = response(per_row.shape, per_row.plan.weights, np.zeros(1))[0].real / per_row.scale
    factors = holder.same_on_all_ranks(idle ** (len(matrix) - stops))
    differentiated = any(map(is_differentiated, (matrix, vectors)))
    any_storage = holder.spaces is None  # so the vectors may be stored in the quickest way
    if any_storage and _is_small(per_row, vectors, differentiated):
        result = _as_one_function(per_row, matrix, stops, vectors)
        return (result * to_interface(factors[:, None, None], [result]))[places]
    shares_operator = (
        any_storage
        and not differentiated
        and vectors.shape[1] >= 2**FEWEST_QUBITS
        and vectors.shape[0] * vectors.shape[1] <= _MOST_AMPLITUDES
        and per_row.tau <= _LARGEST_TAU
        and len(matrix) >= _MANY_EVOLUTIONS
        and can_compile()
        and not _stays_in_a_sector(per_row, value_of(matrix), value_of(vectors))
    )

    def after(runs: list[range]) -> Iterator[Tensor]:
        if shares_operator:
            return _on_one_operator(per_row, value_of(matrix), runs, value_of(vectors))
        return _one_by_one(per_row, matrix, runs, vectors, holder)

    if per_row.inverted:  # each time starts from another row, so no work can be shared
        states = chain.from_iterable(after([range(stop)[::-1]]) for stop in stops)
    else:
        states = chain(after(list(map(range, [0, *stops], stops))))
    members = [state * factor for state, factor in zip(states, factors.tolist(), strict=True)]
    return to_interface(qml.math.stack([members[place] for place in places]), [vectors])
