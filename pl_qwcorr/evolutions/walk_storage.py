"""The JSON form of a Walk, which docs/storing.md describes."""

import struct
import zlib
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from pl_qwcorr._base.arguments import integer
from pl_qwcorr._base.arrays import Tensor
from pl_qwcorr._base.json_text import (
    MAX_WEIGHT,
    as_list,
    entries_of,
    number,
    require_checksum,
    require_keys,
    text_of,
)
from pl_qwcorr.schedules.goals import FunctionGoal
from pl_qwcorr.schedules.options import MAX_TAU
from pl_qwcorr.templates.recipe import Recipe

#: Version 2 adds the spectrum of a matrix function. A Walk without one is written in version 1,
#: which earlier releases read too.
VERSION = 2

#: Limits on a stored Walk: how deeply its JSON is nested, how many LCUs it has, and how many
#: strings and numbers in all.
_MOST_LEVELS, _MOST_SUMS, _MOST_VALUES = 128, 10_000, 2**22
_FUNCTION_NUMBERS = ("remainder", "fit_error", "alpha", "shift")


class StoredWalk(NamedTuple):
    """All of a Walk that does not depend on H."""

    tau: float | None
    window: float
    method: str
    circuit: Recipe
    weights: Sequence[Tensor]
    function: FunctionGoal | None


def _values(value: Any, level: int = 0) -> Iterator[bytes]:
    """The bytes of each string and number, with the keys of objects in alphabetical order."""
    if level > _MOST_LEVELS:
        raise ValueError(f"it is nested more than {_MOST_LEVELS} deep")
    if isinstance(value, dict | list):
        for part in value if isinstance(value, list) else map(value.get, sorted(value)):
            yield from _values(part, level + 1)
    elif isinstance(value, str):
        yield value.encode()
    elif value is not None:
        yield struct.pack("<d", number("each number", value, MAX_WEIGHT) + 0.0)


def _checksum(entries: dict[str, Any]) -> str:
    """The CRC-32 of the values. It also enforces the size limits, on writing and on reading."""
    values = list(_values({key: entries[key] for key in StoredWalk._fields}))
    if len(values) > _MOST_VALUES or len(as_list("weights", entries["weights"])) > _MOST_SUMS:
        raise ValueError(f"it has more than {_MOST_SUMS} LCUs, or {_MOST_VALUES} values")
    return f"{zlib.crc32(b''.join(values)):08x}"


def _listed(vector: np.ndarray) -> list:
    return (np.c_[vector.real, vector.imag] if np.iscomplexobj(vector) else vector).tolist()


def _vector(name: str, value: Any) -> np.ndarray:
    """The inverse of :func:`_listed`."""
    entries, each = as_list(name, value), f"each of {name}"
    if entries and all(isinstance(entry, list) and len(entry) == 2 for entry in entries):
        return np.array([complex(*(number(each, x, MAX_WEIGHT) for x in pair)) for pair in entries])
    return np.array([number(each, entry, MAX_WEIGHT) for entry in entries])


def write(stored: StoredWalk) -> str:
    entries = {"format": "pl_qwcorr.walk", "version": 1, **stored._asdict()}
    entries["weights"] = list(map(_listed, stored.weights))
    if stored.function is not None:
        entries["function"] = {key: getattr(stored.function, key) for key in _FUNCTION_NUMBERS}
        entries["function"]["coefficients"] = _listed(stored.function.coefficients)
        if stored.function.spectrum is not None:
            entries["version"], entries["function"]["spectrum"] = 2, list(stored.function.spectrum)
    return text_of({**entries, "checksum": _checksum(entries)})


def _function(entries: dict[str, Any]) -> FunctionGoal:
    function = entries["function"]
    require_keys(
        function, ["coefficients", *_FUNCTION_NUMBERS], ["spectrum"] * (entries["version"] > 1)
    )
    numbers = {key: number(key, function[key], MAX_WEIGHT) for key in _FUNCTION_NUMBERS}
    coefficients = _vector("coefficients", function["coefficients"]).astype(complex)
    if min(numbers["remainder"], numbers["fit_error"]) < 0 or not len(coefficients):
        raise ValueError("a function needs coefficients, and errors that are not negative")
    kind = entries["circuit"].get("kind") if isinstance(entries["circuit"], dict) else None
    if (kind, entries["method"], entries["tau"], entries["window"]) != (
        "PowerSum",
        "walk",
        None,
        1,
    ):
        raise ValueError("a function goes with one PowerSum of walk steps, no tau and window 1")
    if "spectrum" not in function:
        return FunctionGoal(coefficients, **numbers, spectrum=None)
    ends = [
        number("spectrum", end, MAX_WEIGHT) for end in as_list("spectrum", function["spectrum"])
    ]
    if len(ends) != 2 or ends[0] > ends[1]:
        raise ValueError(f"spectrum must be a pair [low, high], got {ends}")
    return FunctionGoal(coefficients, **numbers, spectrum=(ends[0], ends[1]))


def read(text: str | bytes) -> StoredWalk:
    """The fields that ``text`` holds. The circuit and the method are checked as they are built."""
    entries = entries_of(text, "walk", VERSION)
    try:
        require_keys(entries, ["format", "version", *StoredWalk._fields], ["checksum"])
        integer("version", entries["version"], 1, VERSION)
        require_checksum(entries, _checksum(entries))
        tau = None if entries["tau"] is None else number("tau", entries["tau"], MAX_TAU)
        if (window := number("window", entries["window"], 1)) <= 0:
            raise ValueError(f"window must be positive, got {window:g}")
        weights = [_vector(f"weights[{j}]", row) for j, row in enumerate(entries["weights"])]
        function = None if entries["function"] is None else _function(entries)
    except (TypeError, ValueError) as error:
        raise ValueError(f"the stored walk is not valid: {error}") from None
    return StoredWalk(tau, window, entries["method"], entries["circuit"], weights, function)
