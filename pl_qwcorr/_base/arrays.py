"""Helpers that treat the numbers and arrays of NumPy, autograd, JAX and PyTorch alike."""

import hashlib
import warnings
from collections.abc import Callable, Sequence
from numbers import Number
from typing import Any

import autograd.numpy
import numpy as np
import pennylane as qml
from autograd.tracer import getval, isbox

#: An array of NumPy, autograd, JAX or PyTorch. It may be being differentiated.
Tensor = Any

#: The weights of a circuit's linear combinations of unitaries (LCUs): one real vector for each
#: cutoff.
Weights = Sequence[Tensor]

#: The types that never carry a derivative. Testing for them first is quicker than asking PennyLane.
_PLAIN = frozenset([np.ndarray, float, int, complex, np.float64, np.complex128])


def interface(value: Tensor) -> str:
    """The library of ``value``: ``"numpy"``, ``"autograd"``, ``"jax"`` or ``"torch"``."""
    if type(value) in _PLAIN:
        return "numpy"
    return qml.math.get_interface(value)


def is_array(value: Any) -> bool:
    """Whether ``value`` is an array or a scalar of NumPy, autograd, JAX or PyTorch."""
    if isinstance(value, np.ndarray | np.generic):
        return True
    library = type(value).__module__.split(".")[0]
    return library in ("autograd", "jax", "jaxlib", "torch") and hasattr(value, "dtype")


def _is_jax_tracer(value: Tensor) -> bool:
    if interface(value) != "jax":
        return False
    import jax

    return isinstance(value, jax.core.Tracer)


# Three questions can be asked of a value, and each answer includes the one before it:
#
# - is_traced: a transform is following it right now (qml.grad, jax.grad, jax.jit, forward mode).
# - is_differentiated: also a PyTorch tensor with requires_grad. Treating it as a constant would
#   lose a derivative.
# - is_trainable: also a qml.numpy array with requires_grad outside qml.grad. It is a constant now,
#   but a transform such as parameter-shift may ask for its derivative later.
#
# driven.functions.carries_derivative is like is_differentiated, but it accepts any object, and it
# is false under torch.no_grad().


def is_traced(value: Tensor) -> bool:
    """Whether something is differentiating or compiling through ``value`` right now."""
    return isbox(value) or _is_jax_tracer(value) or has_tangent(value)


def is_torch_tracked(value: Tensor) -> bool:
    """Whether ``value`` is a PyTorch tensor that a later ``backward`` would reach."""
    return interface(value) == "torch" and value.requires_grad


def has_tangent(value: Tensor) -> bool:
    """Whether ``value`` is a dual tensor of PyTorch's forward mode, which has no requires_grad."""
    if interface(value) != "torch":
        return False
    from torch.autograd.forward_ad import unpack_dual

    return unpack_dual(value).tangent is not None


def is_differentiated(value: Tensor) -> bool:
    """Whether treating ``value`` as a constant would lose a derivative."""
    if type(value) in _PLAIN or type(value) is qml.numpy.tensor:
        return False
    return is_torch_tracked(value) or is_traced(value)


def is_trainable(value: Tensor) -> bool:
    """Whether a derivative with respect to ``value`` is, or may later be, asked for."""
    return is_traced(value) or bool(getattr(value, "requires_grad", False))


def value_or_none(value: Tensor) -> np.ndarray | None:
    """The value as a plain array, or None where ``jax.jit`` or ``jax.vmap`` hides it."""
    if type(value) in _PLAIN:
        return np.asarray(value)
    if _is_jax_tracer(value):
        value = value.to_concrete_value()
        return None if value is None else np.asarray(value)
    if interface(value) == "torch":
        return value.detach().cpu().resolve_conj().numpy()
    return np.asarray(getval(value))


def value_of(value: Tensor) -> np.ndarray:
    """The value as a plain array. Raises a TypeError if ``jax.jit`` or ``jax.vmap`` hides it."""
    array = value_or_none(value)
    if array is None:
        raise TypeError("this needs the value of an array, which jax.jit and jax.vmap hide")
    return array


def detached(value: Tensor) -> Tensor:
    """``value`` without its derivative. A JAX or PyTorch array keeps its type."""
    if interface(value) in ("jax", "torch"):
        return qml.math.detach(value)
    return value_or_none(value) if interface(value) == "autograd" else value


def check_when_known(check: Callable[[np.ndarray], None], value: Tensor) -> None:
    """Run ``check`` on the value now or, where JAX hides it, when it is computed."""
    if (array := value_or_none(value)) is not None:
        check(array)
        return
    import jax

    jax.debug.callback(check, value)


def checked(check: Callable[[np.ndarray], None], value: Tensor) -> Tensor:
    """Run ``check`` on ``value``, and return ``value``.

    Under ``jax.jit`` the check becomes a callback on which the returned array depends. So the
    compiled function cannot give a result without having passed the check.
    """
    if (array := value_or_none(value)) is not None:
        check(array)
        return value
    import jax

    def zero(array: np.ndarray) -> np.ndarray:
        check(np.asarray(array))
        return np.zeros((), array.dtype)

    result, constant = jax.ShapeDtypeStruct((), value.dtype), jax.lax.stop_gradient(value)
    return value + jax.pure_callback(zero, result, constant, vmap_method="sequential")


def is_complex(value: Tensor) -> bool:
    return isinstance(value, complex) or "complex" in str(getattr(value, "dtype", ""))


def as_complex(value: Tensor) -> Tensor:
    """``value`` as complex numbers in double precision, with no copy if it is that already."""
    return (
        value if "complex128" in str(getattr(value, "dtype", "")) else qml.math.cast(value, complex)
    )


def as_double(value: Tensor) -> Tensor:
    """:func:`as_float64` for a value that may be complex."""
    return as_complex(value) if is_complex(value) else as_float64(value)


def refuse_operator_array(value: Any) -> None:
    """Refuse the array of objects that autograd makes of ``coefficient * operator``.

    NumPy treats a sum or a product of operators as a list of its operands. The array no longer says
    which of the two it was, so the operator cannot be rebuilt from it.
    """
    if (isbox(value) or isinstance(value, qml.numpy.tensor)) and value.dtype == object:
        raise TypeError(
            "under autograd, `coefficient * operator` is an array of objects and no longer an "
            "operator. Write qml.dot([J, h], [H0, H1]) or qml.s_prod(J, H0), or use JAX or PyTorch"
        )


def as_number(value: Tensor) -> Tensor:
    """Convert a scalar to a Python number, which can be combined with arrays of any library.

    A scalar that is being differentiated stays a tensor, in double precision.
    """
    if isinstance(value, float):
        return float(value)
    refuse_operator_array(value)
    if getattr(value, "ndim", 0):
        raise ValueError("each coefficient of H must be one number, not a batch")
    if is_differentiated(value):
        return as_double(value)
    number = complex(value_of(value))
    return number if number.imag else number.real


def stack(parts: Sequence[Tensor]) -> Tensor:
    """Stack arrays along a new first axis, without autograd's ``stack``, which is quadratic."""
    return autograd.numpy.array(parts) if any(map(isbox, parts)) else qml.math.stack(parts)


def real_vector(values: Sequence[Tensor]) -> Tensor:
    """The real parts of constants and trainable scalars as one vector."""
    differentiated = [position for position, value in enumerate(values) if is_differentiated(value)]
    if not differentiated and all(type(value) in _PLAIN for value in values):
        return np.array(values).real * 1.0
    constants = (
        np.array([0 if is_differentiated(v) else value_or_none(v) for v in values]).real * 1.0
    )
    if not differentiated:
        return constants
    parts = [
        qml.math.real(values[i]) if is_complex(values[i]) else values[i] for i in differentiated
    ]
    trainable = stack([as_float64(part) for part in parts])
    order = len(differentiated) + np.arange(len(values))
    order[differentiated] = np.arange(len(differentiated))
    return qml.math.concatenate([trainable, to_interface(constants, [trainable])])[order]


def as_float64(value: Tensor) -> Tensor:
    """``value`` in double precision, with its derivative. JAX needs ``jax_enable_x64`` for it."""
    kind = interface(value)
    if kind == "torch":
        return value.double()
    return value if isbox(value) or value.dtype == np.float64 else value.astype(float)


def stored_weights(given: Any, checked: Tensor) -> Tensor:
    """Choose the weights that a template keeps: the ``checked`` copy, or the ``given`` tensor.

    A PyTorch tensor is kept itself. Optimizers update it in place, and the template must see that.
    """
    return given if interface(given) == "torch" else checked


def warn_if_single_precision(values: Sequence[Tensor]) -> None:
    if any(interface(value) == "jax" and value.dtype != np.float64 for value in values):
        warnings.warn(
            "JAX is in single precision, so the certified error does not hold; call "
            'jax.config.update("jax_enable_x64", True) first',
            stacklevel=4,
        )


def to_interface(constant: Any, values: Sequence[Tensor]) -> Tensor:
    """Convert ``constant`` to a PyTorch tensor if any of ``values`` is one.

    PyTorch tensors cannot be combined with NumPy arrays, as those of the other libraries can.
    """
    for value in values:
        if interface(value) == "torch" and interface(constant) != "torch":
            import torch

            return torch.tensor(np.asarray(constant), device=value.device)
    return constant


def frozen(values: Any, dtype: Any = float) -> np.ndarray:
    """A read-only copy."""
    array = np.array(values, dtype=dtype)
    array.flags.writeable = False
    return array


def stacked(name: str, values: Any) -> Tensor:
    """Nested lists as one array, keeping its derivative. Anything else is returned as it is."""
    if not isinstance(values, list | tuple | range):
        return values
    entries = [stacked(name, entry) for entry in values]
    shapes = {tuple(getattr(entry, "shape", ())) for entry in entries}
    if len(shapes) > 1:
        raise ValueError(
            f"{name} is ragged: its entries have the shapes {sorted(shapes)}. Give plain numbers, "
            "or one array"
        )
    if not entries or qml.math.get_interface(*entries) == "numpy":
        return np.array(entries)
    for entry in entries:
        if not (is_array(entry) or isinstance(entry, Number)):
            raise TypeError(f"{name} must hold numbers, got {type(entry).__name__}")
    return stack([to_interface(entry, entries) for entry in entries])


def without_trailing_zeros(weights: Tensor) -> Tensor:
    """Drop the trailing zeros of weights in a plain NumPy array. Other weights stay whole."""
    if type(weights) is not np.ndarray or weights[-1] != 0:
        return weights
    return weights[: np.flatnonzero(weights).max(initial=0) + 1]


def digest(*parts: Any) -> str:
    """A fingerprint of every entry of the given arrays and of the reprs of anything else."""
    state = hashlib.blake2b(digest_size=16)
    for part in parts:
        if isinstance(part, np.ndarray):
            state.update(repr((part.shape, part.dtype)).encode())
            state.update(part.tobytes())
        else:
            state.update(repr(part).encode())
    return state.hexdigest()
