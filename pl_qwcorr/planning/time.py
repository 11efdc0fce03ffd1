"""The time of an evolution: one number or a batch, constant or trainable."""

from typing import Any

import numpy as np

from pl_qwcorr._base.arguments import real_number, real_value
from pl_qwcorr._base.arrays import (
    Tensor,
    as_float64,
    checked,
    is_array,
    is_complex,
    stacked,
    value_or_none,
)


def checked_time(time: Any) -> Tensor:
    """Check that ``time`` is a real number or vector. Convert it to float64, with its gradient."""
    time = stacked("time", time)
    if not is_array(time) or (time.ndim == 0 and not _is_float(time)):
        return np.float64(real_value("time", time))
    if time.ndim > 1 or 0 in tuple(time.shape):
        raise ValueError(f"time must be a number or a non-empty 1-D array, got shape {time.shape}")
    if is_complex(time) or not (_is_float(time) or "int" in str(time.dtype)):
        raise TypeError(f"time must be real numbers, got dtype {time.dtype}")
    values = value_or_none(time)
    if values is not None and not np.isfinite(values).all():
        raise ValueError(f"time must be finite, not NaN or infinity; got {values}")
    return as_float64(time)


def single_time(time: Any) -> float:
    """The constant time of a plan."""
    if isinstance(time, list | tuple | range) or getattr(time, "ndim", 0) > 0:
        raise TypeError(
            "time must be one real number in a plan. qw.evolve(H, times) takes a batch, and its "
            "plan is for the longest of them"
        )
    return real_number("time", time)


def _is_float(time: Tensor) -> bool:
    return "float" in str(time.dtype) or value_or_none(time) is None


def longest_time(time: Tensor, max_time: Any) -> float:
    """``max_time`` if it is given, and otherwise the largest absolute value in ``time``."""
    if max_time is not None:
        max_time = real_number("max_time", max_time)
        if max_time <= 0:
            raise ValueError(f"max_time must be positive, got {max_time:g}")
        return max_time
    values = value_or_none(time)
    if values is None:
        raise TypeError(
            "the time fixes the shape of the circuit, but jax.jit and jax.vmap hide its value; "
            "give max_time=, or make it a static argument"
        )
    return float(np.abs(values).max())


def within_longest(time: Tensor, longest: float) -> Tensor:
    """Return ``time``, after checking it against ``longest``. Under jit the check is deferred."""

    def check(values: np.ndarray) -> None:
        if not (np.abs(values) <= longest * (1 + 1e-12)).all():
            raise ValueError(
                f"the time {values.flat[np.argmax(np.abs(values))]:.7g} is outside "
                f"max_time={longest:.7g}; give a larger max_time"
            )

    return checked(check, time)
