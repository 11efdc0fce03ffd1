"""Checks on single arguments. Each error names the argument that is wrong."""

from numbers import Integral, Number
from typing import Any

import numpy as np

from pl_qwcorr._base.arrays import is_array, is_differentiated, value_or_none


def real_value(name: str, value: Any) -> float:
    """Return the current value of a real scalar as a finite float. It may be trainable."""
    if not isinstance(value, Number) and not is_array(value):
        raise TypeError(f"{name} must be one real number, got {type(value).__name__}")
    array = value_or_none(value)
    if array is None:
        raise TypeError(
            f"{name} fixes the shape of the circuit, so it needs a value, which jax.jit and "
            "jax.vmap hide; make it a static argument"
        )
    if array.ndim != 0 or array.dtype.kind not in "iufc" or array.imag != 0:
        raise TypeError(f"{name} must be one real number, got {value!r}")
    if not np.isfinite(array):
        raise ValueError(f"{name} must be finite, not NaN or infinity; got {array}")
    return float(array.real)


def real_number(name: str, value: Any) -> float:
    """Like :func:`real_value`, but refuse a value whose derivative would be lost in the float."""
    if is_differentiated(value):
        raise TypeError(
            f"{name} is kept as a constant, so its gradient would be lost; detach it. What is "
            "differentiable are the weights, and the time in qw.evolve(H, time)"
        )
    return real_value(name, value)


def integer(name: str, value: Any, low: float, high: float = np.inf) -> int:
    """Return ``value`` as an int, after checking that ``low <= value <= high``."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be an integer, got {value!r}")
    if not low <= int(value) <= high:
        limits = f"at least {low}" if high == np.inf else f"between {low} and {high}"
        raise ValueError(f"{name} must be {limits}, got {value}")
    return int(value)


def boolean(name: str, value: Any) -> bool:
    """Return ``value`` as a bool. Other types are refused, since "no" would count as true."""
    if value is not None and not (isinstance(value, Integral | np.bool_) and value in (0, 1)):
        raise TypeError(f"{name} must be True or False, got {value!r}")
    return bool(value)
