"""The compiled kernel: the inner loops that Numba compiles.

Most functions do only the part of their work from ``first`` to ``last``, so that threads can share
it. A *tile* is ``TILE`` consecutive doubles that stay in vector registers, and a *block* is a run
of tiles that stays in the cache. ``words.py`` explains groups, passes and planes.

All functions are in one file because Numba's cache notices changes only in the file of the
outermost function.
"""

import numpy as np

from pl_qwcorr.simulator.kernel.simd import (
    compiled,
    inlined,
    load,
    load_flipped,
    multiply_add,
    sign_of,
    splat,
    store,
    swap_ones,
    swap_twos,
    times,
    total_of,
)
from pl_qwcorr.simulator.kernel.words import LANES, TILE, Groups, Passes

Array = np.ndarray

#: If a group has more terms than this, one Walsh-Hadamard transform gives their overlaps with less
#: work than a separate sum for each term.
_FEW_TERMS = 24

#: How many tiles of each vector ``combine`` copies and works on at a time.
_COMBINED_TILES = 4


@inlined
def _entry(groups: Groups, group: int, row: int) -> float:
    total = 0.0
    for term in range(np.uint64(groups.starts[group]), np.uint64(groups.starts[group + 1])):
        total += groups.values[term] * sign_of(groups.signs[term] & row)
    return total


@compiled
def _walsh_transform(values: Array, patterns: Array) -> None:
    """In place, entry k becomes the sum over j of (-1)^|j & k| values[j]."""
    for start in range(0, len(values), TILE):
        total = splat(0.0)
        for j in range(TILE):
            total = multiply_add(splat(values[start + j]), load(patterns, j * TILE), total)
        store(values, start, total)
    half = TILE
    while half < len(values):
        for low in range(0, len(values), TILE):
            if not low & half:
                first, second = load(values, low), load(values, low + half)
                store(values, low, multiply_add(splat(1.0), second, first))
                store(values, low + half, multiply_add(splat(-1.0), second, first))
        half *= 2


@compiled
def fill_diagonal(first: int, last: int, diagonal: Array, groups: Groups, patterns: Array) -> None:
    """Compute some blocks of the diagonal of H, each of which is a row of ``diagonal``.

    The diagonal comes from group 0, whose terms flip no bits.
    """
    block = diagonal.shape[1]
    for number in range(first, last):
        for term in range(groups.starts[1]):
            signs = groups.signs[term]
            diagonal[number, signs % block] += groups.values[term] * sign_of(signs & number * block)
        _walsh_transform(diagonal[number], patterns)


@compiled
def matrix_free_step(
    first: int,
    last: int,
    out: Array,
    current: Array,
    previous: Array,
    scale: float,
    centre: float,
    keep: float,
    diagonal: Array,
    passes: Passes,
) -> None:
    """out = scale (H - centre) current - keep previous, for some blocks, with no matrix."""
    block, scalars, tables = diagonal.shape[1], passes.scalars, passes.tables
    sums, weights = np.empty(block), np.empty(len(passes.table_of))
    sources, places = np.empty((2, len(passes.table_of)), np.int64)
    for start in range(first * block, last * block, block):
        for i in range(0, block, TILE):
            own = load(current, start + i)
            shifted = times(splat(-centre), own)
            store(sums, i, multiply_add(load(diagonal, start % diagonal.size + i), own, shifted))
        for batch in range(len(passes.batches) - 1):
            count, lanes = 0, scalars.flips[passes.batches[batch]] % LANES
            for number in range(passes.batches[batch], passes.batches[batch + 1]):
                weights[count] = _entry(scalars, number, start)
                sources[count] = start ^ scalars.flips[number] ^ lanes
                places[count] = passes.table_of[number]
                count += weights[count] != 0
            for i in range(0, block if count else 0, TILE):
                total = splat(0.0)
                if places[0] < 0:
                    for k in range(np.uint64(count)):
                        source = load_flipped(current, sources[k] ^ i)
                        total = multiply_add(splat(weights[k]), source, total)
                else:
                    for k in range(np.uint64(count)):
                        entries = times(splat(weights[k]), load(tables, places[k] + i))
                        total = multiply_add(entries, load_flipped(current, sources[k] ^ i), total)
                if lanes & 1:
                    total = swap_ones(total)
                if lanes & 2:
                    total = swap_twos(total)
                store(sums, i, multiply_add(splat(1.0), load(sums, i), total))
        for i in range(0, block, TILE):
            kept = times(splat(-keep), load(previous, start + i))
            store(out, start + i, multiply_add(splat(scale), load(sums, i), kept))


@compiled
def matrix_free_series(
    vectors: Array, coefficients: Array, terms: Array, diagonal: Array, passes: Passes
) -> None:
    """Multiply ``vectors`` in place by a Chebyshev series of H.

    ``terms`` is work space for two terms of the recurrence. The whole series is compiled because a
    drive has thousands of products so small that a call from Python would double their time.
    """
    width, blocks = vectors.shape[2], vectors.size // diagonal.shape[1]
    for i in range(0, vectors.size, TILE):
        store(terms, i, load(vectors, i))
        store(vectors, i, splat(0.0))
    for order, weight in enumerate(coefficients):
        term, last = terms[order % 2], terms[1 - order % 2]
        if order:
            scale, keep = min(order, 2.0), min(order - 1, 1.0)
            matrix_free_step(0, blocks, term, last, term, scale, 0.0, keep, diagonal, passes)
        for start in range(0, vectors.size, 2 * width):
            for i in range(start, start + width, TILE):
                real, imaginary = load(term, i), load(term, i + width)
                total = multiply_add(splat(weight.real), real, load(vectors, i))
                store(vectors, i, multiply_add(splat(-weight.imag), imaginary, total))
                total = multiply_add(splat(weight.real), imaginary, load(vectors, i + width))
                store(vectors, i + width, multiply_add(splat(weight.imag), real, total))


@compiled
def matrix_free_overlaps(
    first: int, last: int, left: Array, right: Array, groups: Groups, patterns: Array, block: int
) -> Array:
    """left^T P right for each term P without its coefficient, over some blocks of all vectors."""
    result, products = np.zeros(len(groups.signs)), np.empty(block)
    size = left.shape[1]
    for start in range(first * block, last * block, block):
        for group in range(len(groups.flips)):
            flips = groups.flips[group]
            for i in range(0, block, TILE):
                total, source = splat(0.0), (start + i) ^ (flips - flips % LANES)
                for row in range(0, left.size, size):
                    other = load_flipped(right, row + source)
                    if flips & 1:
                        other = swap_ones(other)
                    if flips & 2:
                        other = swap_twos(other)
                    total = multiply_add(load(left, row + start + i), other, total)
                store(products, i, total)
            terms = range(groups.starts[group], groups.starts[group + 1])
            if len(terms) > _FEW_TERMS:
                _walsh_transform(products, patterns)
                for term in terms:
                    signs = groups.signs[term]
                    result[term] += sign_of(signs & start) * products[signs % block]
                continue
            for term in terms:
                total, signs = splat(0.0), groups.signs[term]
                for i in range(0, block, TILE):
                    total = multiply_add(
                        splat(sign_of(signs & start + i)), load(products, i), total
                    )
                result[term] += total_of(times(total, load(patterns, signs % TILE * TILE)))
    return result


@compiled
def combine(first: int, last: int, totals: Array, weights: Array, rows: Array) -> None:
    """totals[r, m, q] += sum_{d, p} weights[r, q, d, p] rows[d, m, p], for some tiles."""
    depth, vectors, planes, size = rows.shape
    count, flat = depth * planes, weights.ravel()
    used = np.flatnonzero(np.abs(flat.reshape((-1, count))).sum(axis=1))
    # The vectors lie a power of two apart in memory, so they would evict each other from the cache.
    # Their tiles are first copied next to each other.
    near = np.empty(_COMBINED_TILES * count * TILE)
    for m in range(vectors):
        for start in range(first, last, _COMBINED_TILES):
            tiles = min(_COMBINED_TILES, last - start)
            for k in range(count):
                source = ((k // planes * vectors + m) * planes + k % planes) * size + start * TILE
                for tile in range(tiles):
                    store(near, (tile * count + k) * TILE, load(rows, source + tile * TILE))
            for row in used:
                target = ((row // 2 * vectors + m) * 2 + row % 2) * size + start * TILE
                for tile in range(tiles):
                    total = load(totals, target + tile * TILE)
                    for k in range(count):
                        weight = splat(flat[np.uint64(row * count + k)])
                        total = multiply_add(weight, load(near, (tile * count + k) * TILE), total)
                    store(totals, target + tile * TILE, total)


@compiled
def dots(first: int, last: int, left: Array, rows: Array) -> Array:
    """result[r, q, d, p] = sum_m left[r, m, q] . rows[d, m, p], over some tiles."""
    depth, vectors, planes, size = rows.shape
    result = np.zeros((len(left), 2, depth, planes))
    for start in range(first, last, 16):  # few enough tiles to stay in the cache
        for m, r, q, d, p in np.ndindex(vectors, len(left), 2, depth, planes):
            own, other = ((r * vectors + m) * 2 + q) * size, ((d * vectors + m) * planes + p) * size
            total = splat(0.0)
            for i in range(start * TILE, min(start + 16, last) * TILE, TILE):
                total = multiply_add(load(left, own + i), load(rows, other + i), total)
            result[r, q, d, p] += total_of(total)
    return result


@compiled
def discs(first: int, last: int, groups: Groups) -> tuple[float, float]:
    """The lowest and the highest point of the Gershgorin discs of some rows of H."""
    low, high = np.inf, -np.inf
    for row in range(first, last):
        centre = radius = 0.0
        for group in range(len(groups.flips)):
            if groups.flips[group]:
                radius += abs(_entry(groups, group, row))
            else:
                centre = _entry(groups, group, row)
        low, high = min(low, centre - radius), max(high, centre + radius)
    return low, high


@compiled
def search(
    first: int, last: int, frontier: Array, marks: Array, groups: Groups, negligible: Array
) -> Array:
    """One step of a breadth-first search: the new basis states that H reaches from ``frontier``.

    Two threads may both return the same state. ``marks`` is 0 for a state that has not been
    reached. Once a state has been searched from, its mark is 1 plus the number of entries in its
    row of H.
    """
    found, size = np.empty(4 * len(groups.flips), np.int64), 0
    diagonal = int(groups.flips[0] == 0)  # every row stores its diagonal entry
    for state in frontier[first:last]:
        if size + len(groups.flips) > len(found):
            found = np.concatenate((found, found))
        end = size
        for group in range(np.uint64(diagonal), np.uint64(len(groups.flips))):
            found[np.uint64(end)] = state ^ groups.flips[group]
            end += abs(_entry(groups, group, state)) > negligible[group]
        marks[state] = 1 + diagonal + end - size
        for k in range(np.uint64(size), np.uint64(end)):
            neighbour = np.uint64(found[k])
            if not marks[neighbour]:
                marks[neighbour], found[np.uint64(size)] = 1, neighbour
                size += 1
    return found[:size]


@compiled
def fill_rows(
    first: int,
    last: int,
    states: Array,
    places: Array,
    groups: Groups,
    negligible: Array,
    matrix: tuple,
) -> tuple[float, float]:
    """Fill some rows of H's sparse matrix on a sector, and return their Gershgorin bounds."""
    starts, columns, values = matrix
    low, high = np.inf, -np.inf
    for row in range(first, last):
        state, place, centre, radius = states[row], starts[row], 0.0, 0.0
        for group in range(np.uint64(len(groups.flips))):
            if place == starts[row + 1]:
                break
            entry = _entry(groups, group, state)
            values[np.uint64(place)] = entry
            columns[np.uint64(place)] = state ^ groups.flips[group]
            place += abs(entry) > negligible[group]
        for k in range(np.uint64(starts[row]), np.uint64(place)):
            columns[k] = places[columns[k]]
            if columns[k] == row:
                centre = values[k]
            else:
                radius += abs(values[k])
        if state >= 0:
            low, high = min(low, centre - radius), max(high, centre + radius)
    return low, high


@compiled
def sector_step(
    first: int,
    last: int,
    out: Array,
    current: Array,
    previous: Array,
    scale: float,
    centre: float,
    keep: float,
    matrix: tuple,
) -> None:
    """out = scale (H - centre) current - keep previous, for some rows of a sparse matrix H."""
    starts, columns, values = matrix
    for vector in range(len(current)):
        source = current[vector]
        for row in range(np.uint64(first), np.uint64(last)):
            k, end = np.uint64(starts[row]), np.uint64(starts[row + np.uint64(1)])
            # Two partial sums run in parallel, since each addition must wait for the one before it.
            even, odd = -centre * source[row], 0.0
            while k + np.uint64(1) < end:
                even += values[k] * source[columns[k]]
                odd += values[k + np.uint64(1)] * source[columns[k + np.uint64(1)]]
                k += np.uint64(2)
            if k < end:
                even += values[k] * source[columns[k]]
            out[vector, row] = scale * (even + odd) - keep * previous[vector, row]


@compiled
def sector_overlaps(
    first: int, last: int, left: Array, right: Array, states: Array, places: Array, groups: Groups
) -> Array:
    """left^T P right for each term P without its coefficient, over some states of a sector.

    ``left`` and ``right`` have one row for each basis state of the sector.
    """
    result = np.zeros(len(groups.signs))
    for row in range(first, last):
        for group in range(len(groups.flips) if states[row] >= 0 else 0):
            column = places[states[row] ^ groups.flips[group]]
            if column < 0:
                continue
            product = 0.0
            for k in range(np.uint64(left.shape[1])):
                product += left[row, k] * right[column, k]
            for term in range(np.uint64(groups.starts[group]), np.uint64(groups.starts[group + 1])):
                result[term] += sign_of(groups.signs[term] & states[row]) * product
    return result


@compiled
def subtract_and_dot(
    first: int, last: int, target: Array, factor: float, source: Array, other: Array
) -> float:
    """target -= factor source, and then target . other, over some tiles of real arrays."""
    total = 0.0
    for start in range(first, last, 64):  # short sums lose less to rounding
        part = splat(0.0)
        for i in range(start * TILE, min(start + 64, last) * TILE, TILE):
            if factor:
                store(target, i, multiply_add(splat(-factor), load(source, i), load(target, i)))
            part = multiply_add(load(target, i), load(other, i), part)
        total += total_of(part)
    return total


@compiled
def scatter(first: int, last: int, vectors: Array, states: Array, packed: Array) -> None:
    """Copy some amplitudes from ``packed`` (M, 1 or 2, width) to their ``states`` in vectors."""
    for m in range(len(vectors)):
        for i in range(first, last):
            imaginary = packed[m, 1, i] if packed.shape[1] == 2 else 0.0
            vectors[m, states[i]] = complex(packed[m, 0, i], imaginary)


@compiled
def transpose(first: int, last: int, columns: Array, vectors: Array) -> None:
    """columns[i, plane, k] = vectors[k, plane, i], for some i."""
    for start in range(first, last, 64):
        for plane in range(2):
            for k in range(np.uint64(len(vectors))):
                for i in range(np.uint64(start), np.uint64(min(start + 64, last))):
                    columns[i, plane, k] = vectors[k, plane, i]


@compiled
def word_values(
    first: int, last: int, columns: Array, states: Array, places: Array, groups: Groups
) -> Array:
    """result[t, k] = <k| P_t |k> for each term P_t without its coefficient, over some states.

    ``columns`` has the axes (basis state, plane, vector k), so that each lookup of a basis state
    serves all vectors.
    """
    count, size = columns.shape[2], len(places)
    result, products = np.zeros((len(groups.signs), count)), np.empty(count)
    for row in range(first, last):
        state = states[row]
        for group in range(len(groups.flips)):
            flips = groups.flips[group]
            other = places[(state ^ flips) & (size - 1)]
            if other < row:  # a Pauli word is Hermitian, so each pair of states counts once
                continue
            weight, plane = 1.0 if other == row else 2.0, int(flips >= size)
            sign = -weight if plane else weight
            for k in range(count):
                products[k] = (
                    weight * columns[row, 0, k] * columns[other, plane, k]
                    + sign * columns[row, 1, k] * columns[other, 1 - plane, k]
                )
            for term in range(groups.starts[group], groups.starts[group + 1]):
                sign = sign_of(groups.signs[term] & state)
                for k in range(count):
                    result[term, k] += sign * products[k]
    return result
