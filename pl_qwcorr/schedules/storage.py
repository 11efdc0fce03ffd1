"""The JSON form of a schedule, which docs/storing.md describes."""

import zlib
from typing import Any, NamedTuple

import numpy as np

from pl_qwcorr._base.arguments import integer
from pl_qwcorr._base.json_text import (
    MAX_WEIGHT,
    as_list,
    entries_of,
    number,
    require_checksum,
    require_keys,
    text_of,
)
from pl_qwcorr.schedules.options import MAX_TAU, checked_options
from pl_qwcorr.schedules.shape import Shape
from pl_qwcorr.schedules.weights import scale_of, within_limits

FORMAT = "pl_qwcorr.schedule"
VERSION = 1

_OPTIONS = ("method", "amplify", "oaa_steps", "segments", "cutoffs")
_REQUIRED = ("format", "version", "tau", *_OPTIONS, "window", "weights", "analytic_weights")


class Stored(NamedTuple):
    """The fields of a schedule, in their order."""

    tau: float
    shape: Shape
    weights: tuple[np.ndarray, ...]
    analytic_weights: tuple[np.ndarray, ...]
    window: float


def _checksum(stored: Stored) -> str:
    """The CRC-32 of the values and not of the text, so that other programs may reformat it."""
    shape = stored.shape
    scalars = [stored.tau, shape.oaa_steps, *shape.segments, *shape.cutoffs, stored.window]
    numbers = np.concatenate([scalars, *stored.weights, *stored.analytic_weights])
    numbers = numbers + 0.0  # some programs write -0.0 as 0
    words = f"{shape.method} {shape.amplify} ".encode()
    return f"{zlib.crc32(words + numbers.astype('<f8').tobytes()):08x}"


def write(stored: Stored) -> str:
    """The text, with one line for each key."""
    analytic = all(map(np.array_equal, stored.weights, stored.analytic_weights))
    entries = {
        "format": FORMAT,
        "version": VERSION,
        "tau": float(stored.tau),
        **{name: getattr(stored.shape, name) for name in _OPTIONS},
        "window": float(stored.window),
        "weights": [vector.tolist() for vector in stored.weights],
        "analytic_weights": None if analytic else [v.tolist() for v in stored.analytic_weights],
        "checksum": _checksum(stored),
    }
    return text_of(entries)


def _shape(entries: dict[str, Any], tau: float) -> Shape:
    segments, cutoffs = (as_list(name, entries[name]) for name in ("segments", "cutoffs"))
    if not cutoffs:
        raise ValueError("cutoffs must not be empty")
    given: dict[str, Any] = {name: entries[name] for name in _OPTIONS} | {
        "rounds": len(cutoffs) - 1
    }
    if tau == 0 and not any(segments + cutoffs):  # the empty circuit, which no option asks for
        small: dict[str, Any] = {"segments": [1] * len(segments), "cutoffs": [2] * len(cutoffs)}
        return checked_options(**given | small).shape((0,) * len(segments), (0,) * len(cutoffs))
    return checked_options(**given).shape(tuple(segments), tuple(cutoffs))


def _vectors(name: str, value: Any, shape: Shape) -> tuple[np.ndarray, ...]:
    vectors = [
        np.array([number(f"each of {name}", x, MAX_WEIGHT) for x in as_list(f"{name}[{j}]", row)])
        for j, row in enumerate(as_list(name, value))
    ]
    lengths, needed = [len(v) for v in vectors], [cutoff + 1 for cutoff in shape.cutoffs]
    if lengths != needed:
        raise ValueError(f"{name} must have lengths {needed} for these cutoffs, got {lengths}")
    return tuple(vectors)


def _stored(entries: dict[str, Any]) -> Stored:
    require_keys(entries, _REQUIRED, ["checksum"])
    integer("version", entries["version"], 1, VERSION)
    tau, window = number("tau", entries["tau"], MAX_TAU), number("window", entries["window"], 1)
    if window <= 0:
        raise ValueError(f"window must be positive, got {window:g}")
    shape = _shape(entries, tau)
    weights = analytic = _vectors("weights", entries["weights"], shape)
    if entries["analytic_weights"] is not None:  # a start for training, whose s has no limit
        analytic = _vectors("analytic_weights", entries["analytic_weights"], shape)
    stored = Stored(tau, shape, weights, analytic, window)
    require_checksum(entries, _checksum(stored))
    within_limits(shape, weights, scale_of(shape, weights))
    return stored


def read(text: str | bytes) -> Stored:
    """The fields that ``text`` holds, checked as a user's options and weights are."""
    entries = entries_of(text, "schedule", VERSION)
    try:
        return _stored(entries)
    except (TypeError, ValueError) as error:
        raise ValueError(f"the stored schedule is not valid: {error}") from None
