"""SIMD operations for the compiled kernel, on tiles of 32 doubles that stay in vector registers.

A compiler does not vectorise a read of ``x[i ^ flips]`` by itself. These operations spell it out in
LLVM's portable vector type, which becomes the widest instructions that the processor has.
"""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.extending import intrinsic, models, register_model

from pl_qwcorr._base.arrays import digest
from pl_qwcorr.simulator.kernel import words
from pl_qwcorr.simulator.kernel.words import LANES, TILE

_DOUBLE, _INT32 = ir.DoubleType(), ir.IntType(32)
_QUAD, _TILE = ir.VectorType(_DOUBLE, LANES), ir.VectorType(_DOUBLE, TILE)


class _LabelledFiles(IndexDataCacheFile):
    """Numba's cache files, each labelled with what it was compiled from, and checked on loading.

    Numba reuses the names of these files, and writes its index first. So after a failed or
    interrupted write, or a race between processes, the index can point to other code.
    """

    def _label(self, key: Any) -> tuple:
        return self._version, self._source_stamp, key

    def save(self, key: Any, data: Any) -> None:
        super().save(key, (self._label(key), data))

    def load(self, key: Any) -> Any:
        stored = super().load(key)
        return stored[1] if stored and stored[0] == self._label(key) else None


class _OptionalCache(FunctionCache):
    """Numba's cache on disk. A file that cannot be read or written only costs a compilation."""

    def __init__(self, function: Callable):
        super().__init__(function)
        # Numba watches only the function's own file, but the machine code also depends on this file
        # and on words.py.
        sources = digest(*(Path(file).read_bytes() for file in (__file__, words.__file__)))
        stamp = self._impl.locator.get_source_stamp(), sources
        self._cache_file = _LabelledFiles(self._cache_path, self._impl.filename_base, stamp)

    def load_overload(self, *arguments: Any) -> Any:
        with suppress(Exception):  # a damaged or outdated pickle can raise any exception
            return super().load_overload(*arguments)

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):  # saving also reads the index, which may be damaged
            super().save_overload(*arguments)


def compiled(function: Callable) -> Any:
    """Compile on first use, and cache on disk if the package's or the user's folder is writable."""
    dispatcher = numba.njit(function, nogil=True)
    with suppress(RuntimeError, OSError):  # no folder is writable, or the sources are unreadable
        dispatcher._cache = _OptionalCache(function)
    return dispatcher


def inlined(function: Callable) -> Any:
    """Compile into the caller. It is for innermost loops, where a call costs more than the work."""
    return numba.njit(function, nogil=True, forceinline=True)


class _TileType(types.Type):
    pass


_tile = _TileType("qwcorr_tile")


@register_model(_TileType)
class _TileModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any):
        super().__init__(manager, numba_type, _TILE)


def _shuffled(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    indices = ir.Constant(ir.VectorType(_INT32, len(order)), order)
    return builder.shuffle_vector(first, second, indices)


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any, vector: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())


@intrinsic
def load(_: Any, array: Any, start: Any) -> tuple:
    """The tile at a flat index of a contiguous array."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature.args[0], args[0], args[1], _TILE)
        return builder.load(address, align=8)

    return _tile(array, types.int64), generate


@intrinsic
def load_flipped(_: Any, array: Any, start: Any) -> tuple:
    """The entries ``start ^ i`` for each i in a tile. ``start`` is a multiple of ``LANES``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        parts = []
        for offset in range(0, TILE, LANES):
            index = builder.xor(args[1], args[1].type(offset))
            address = _address(context, builder, signature.args[0], args[0], index, _QUAD)
            parts.append(builder.load(address, align=8))
        while len(parts) > 1:
            joined = list(range(2 * parts[0].type.count))
            parts = [
                _shuffled(builder, a, b, joined)
                for a, b in zip(parts[::2], parts[1::2], strict=True)
            ]
        return parts[0]

    return _tile(array, types.int64), generate


@intrinsic
def store(_: Any, array: Any, start: Any, tile: Any) -> tuple:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = _address(context, builder, signature.args[0], args[0], args[1], _TILE)
        builder.store(args[2], address, align=8)

    return types.void(array, types.int64, _tile), generate


@intrinsic
def splat(_: Any, value: Any) -> tuple:
    """A tile with ``value`` in every entry."""

    def generate(_: Any, builder: Any, __: Any, args: Any) -> Any:
        first = builder.insert_element(ir.Constant(_TILE, None), args[0], _INT32(0))
        return _shuffled(builder, first, first, [0] * TILE)

    return _tile(types.float64), generate


@intrinsic
def times(_: Any, first: Any, second: Any) -> tuple:
    return _tile(_tile, _tile), lambda _, builder, __, args: builder.fmul(*args)


@intrinsic
def multiply_add(_: Any, first: Any, second: Any, total: Any) -> tuple:
    def generate(_: Any, builder: Any, __: Any, args: Any) -> Any:
        kind = ir.FunctionType(_TILE, [_TILE] * 3)
        name = f"llvm.fmuladd.v{TILE}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)

    return _tile(_tile, _tile, _tile), generate


def _lane_swap(bit: int) -> Any:
    def generate(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return _shuffled(builder, args[0], args[0], [i ^ bit for i in range(TILE)])

    return intrinsic(lambda _, tile: (_tile(_tile), generate))


#: Functions that permute a tile: entry i of the result is entry i ^ 1, or i ^ 2, of the input.
swap_ones, swap_twos = _lane_swap(1), _lane_swap(2)


@intrinsic
def total_of(_: Any, tile: Any) -> tuple:
    """The sum of a tile's entries."""

    def generate(_: Any, builder: Any, __: Any, args: Any) -> Any:
        (value,) = args
        while (half := value.type.count // 2) >= 1:
            halves = [list(range(half)), list(range(half, 2 * half))]
            value = builder.fadd(*(_shuffled(builder, value, value, part) for part in halves))
        return builder.extract_element(value, _INT32(0))

    return types.float64(_tile), generate


@intrinsic
def sign_of(_: Any, bits: Any) -> tuple:
    """-1.0 if an odd number of bits are set, and else 1.0."""

    def generate(_: Any, builder: Any, __: Any, args: Any) -> Any:
        word = args[0].type
        odd = builder.shl(builder.ctpop(args[0]), word(63))
        return builder.bitcast(builder.or_(odd, word(0x3FF0000000000000)), _DOUBLE)

    return types.float64(types.int64), generate
