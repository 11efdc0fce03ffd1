"""Multiplying vectors by the matrix that an evolution applies when it succeeds."""

from dataclasses import replace
from functools import lru_cache, partial, reduce
from operator import add

import numpy as np
import pennylane as qml

from pl_qwcorr._base.arrays import (
    Tensor,
    detached,
    is_trainable,
    to_interface,
    value_of,
    value_or_none,
)
from pl_qwcorr.encodings.base import Encoding, Linear
from pl_qwcorr.hamiltonian.operators import HermitianOperator
from pl_qwcorr.planning.derivative_rules import LEAST_TAU
from pl_qwcorr.schedules.weights import within_limits
from pl_qwcorr.simulator.expansion import AppliedFunction, chebyshev_series, exponential_series
from pl_qwcorr.simulator.holder import Holder, SpaceFactory
from pl_qwcorr.simulator.kernel.choice import space_of, wants_compiling
from pl_qwcorr.simulator.kernel.recurrence import Interval
from pl_qwcorr.simulator.kernel.space import Space
from pl_qwcorr.simulator.series import Polynomials
from pl_qwcorr.templates.encoded import Data
from pl_qwcorr.templates.evolution_base import EvolutionBaseSettings

#: A Chebyshev series takes about tau plus this many matrix-vector products.
_LEAST_PRODUCTS = 15


@lru_cache(maxsize=4)
def _constant_operator(encoding: Encoding) -> HermitianOperator:
    return encoding.operator()


@lru_cache(maxsize=2)
def _constant_space(encoding: Encoding, size: int, products: int, compiled: bool) -> Space:
    return space_of(_constant_operator(encoding), size, products, compiled)


def _with_phase_and_scale(
    evolution: EvolutionBaseSettings, data: Data, power: int, series: Tensor
) -> Tensor:
    """Multiply ``series`` by the global phase and by 1 / scale, and conjugate it for an adjoint."""
    angle = np.float64(evolution.phase) if data.phase is None else data.phase
    if (zero := data.variables.no_gradient_marker) is not None:
        # Adding this 0 lets a backward pass reach the marker, which then raises its error.
        angle = zero + to_interface(angle, [zero])
    factors = qml.math.reshape(qml.math.exp(1j * power * angle), (-1, 1)) / evolution.scale**power
    series = to_interface(series, [factors]) * to_interface(factors, [series])
    return qml.math.conj(series) if evolution.inverted else series


def evolved(
    evolution: EvolutionBaseSettings, data: Data, power: int, vectors: Tensor, holder: Holder
) -> Tensor:
    """The block to a ``power``, times ``vectors`` (M, N). The result is (times, M, N)."""
    is_a_number = evolution.shape.empty and data.time_offset is None and not evolution.formula
    if is_a_number and not holder.needs_series:
        factors = _with_phase_and_scale(evolution, data, power, np.ones((1, 1)))
        result = to_interface(factors, [vectors])[:, :, None] * vectors
    else:
        parts = _series_of(evolution, data, power, vectors, holder.spaces)
        result = reduce(
            add, (holder.apply_series(H, terms, vectors, values) for H, terms, values in parts)
        )
    if evolution.commuting is None:
        return result
    assert data.time is not None
    turns = -power if evolution.inverted else power
    return holder.apply_commuting(evolution.commuting, turns * data.time, result)


def _series_of(
    evolution: EvolutionBaseSettings,
    data: Data,
    power: int,
    vectors: Tensor,
    spaces: SpaceFactory | None,
) -> list[tuple[Polynomials, Tensor, Tensor | None]]:
    """The block without its commuting part, as a sum of Chebyshev series of H.

    Each entry has the polynomials of H, the series' coefficients, and H's trainable coefficients.
    There is only one entry, unless a product formula carries the derivative.
    """
    shape, encoding = evolution.shape, evolution.encoding
    scaled, time_fraction = (
        partial(_with_phase_and_scale, evolution, data, power),
        data.variables.time_fraction,
    )
    linear = encoding.with_variables(data.variables).linear()
    products = _LEAST_PRODUCTS + int(power * abs(evolution.tau))
    polynomials = _polynomials(encoding, linear, products, data, vectors, spaces)
    weights = within_limits(shape, data.weights, evolution.scale)
    time_fraction = (
        np.ones((1, 1)) if time_fraction is None else qml.math.reshape(time_fraction, (-1, 1))
    )
    function = AppliedFunction(
        shape, weights, encoding.alpha, evolution.tau, time_fraction, data.time_offset, power
    )
    series = chebyshev_series(function, polynomials.interval)
    if linear is None or evolution.formula is None:
        return [(polynomials, scaled(series), linear and linear.values)]

    # Near tau = 0 the block is split in two. The exact evolution e^{-iHt} carries the derivative in
    # H's coefficients, and the remainder carries none. The exact part is expanded on an interval
    # wide enough for its derivative to stand out from rounding.
    times, longest = power * detached(data.time), power * evolution.longest_time
    narrow = polynomials.interval if encoding.alpha else Interval(0.0, 0.0)
    radius = max(narrow.radius, LEAST_TAU / max(longest, 1e-150))
    wide = replace(polynomials, interval=narrow._replace(radius=radius), latest=[])
    exact = scaled(exponential_series(times, longest, wide.interval))
    rest = scaled(_difference(series, exponential_series(times, longest, narrow)))
    return [(wide, exact, linear.coefficients), (polynomials, rest, detached(linear.coefficients))]


def _difference(first: Tensor, second: Tensor) -> Tensor:
    """The difference of two Chebyshev series, which may have different numbers of terms."""
    length = max(first.shape[1], second.shape[1])
    padded = [
        qml.math.concatenate(
            [x, to_interface(np.zeros((len(x), length - x.shape[1]), complex), [x])], 1
        )
        for x in (to_interface(first, [second]), to_interface(second, [first]))
    ]
    return padded[0] - padded[1]


def _polynomials(
    encoding: Encoding,
    linear: Linear | None,
    products: int,
    data: Data,
    vectors: Tensor,
    spaces: SpaceFactory | None,
) -> Polynomials:
    """The Chebyshev polynomials of H, in the ``Space`` that is quickest for this many products."""
    size, terms, space_for = vectors.shape[1], None, None
    space: Space | None
    if linear is None and spaces is not None:
        space = spaces(_constant_operator(encoding), products)
    elif linear is None:
        compiled = wants_compiling(_constant_operator(encoding), products * len(vectors))
        space = _constant_space(encoding, size, 2 ** products.bit_length(), compiled)
    else:
        terms, values = linear.terms, value_or_none(linear.coefficients)
        example = terms.operator(np.ones(linear.coefficients.shape) if values is None else values)
        compiled = wants_compiling(example, products * len(vectors))

        def space_for(weights: np.ndarray) -> Space:
            H = linear.terms.operator(weights)
            return spaces(H, products) if spaces else space_of(H, size, products, compiled)

        space = None if values is None else space_for(values)
    # A derivative may lead out of the vectors' symmetry sector, and so out of that sector's
    # narrower spectrum. So a sector is used only if nothing is trainable.
    if space is not None and not any(map(is_trainable, (*data.flat, vectors))):
        space = space.restricted_to(products, value_of(vectors))
    # A space's bounds may be wider than alpha, beyond which the response is not defined.
    low, high = (-np.inf, np.inf) if space is None else space.bounds
    bounds = max(low, -encoding.alpha), min(high, encoding.alpha)
    trainable = linear is not None and is_trainable(linear.coefficients)
    interval = Interval.around(bounds, encoding.alpha)
    return Polynomials(interval, space, terms if trainable else None, space_for)
