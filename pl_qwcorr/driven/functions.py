"""Evaluates the user's coefficient functions f(params, t) at many times."""

import sys
import warnings
from collections.abc import Callable
from contextlib import nullcontext, suppress
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml

from pl_qwcorr._base.arrays import (
    Tensor,
    as_float64,
    has_tangent,
    interface,
    is_array,
    is_differentiated,
    stack,
    to_interface,
    value_of,
    value_or_none,
)
from pl_qwcorr.driven.substitution import (
    Change,
    can_watch_jax,
    intercepting,
    map_arrays,
    plain_jax,
    with_boxes_changed,
)

#: JAX compiles again for every new shape of array. So it is always given exactly this many times at
#: once.
CHUNK = 2048

#: The errors that show that a user's function cannot take an array of times, or a time that is
#: being differentiated.
UNSUITABLE_TIME_ERRORS = (TypeError, IndexError, RuntimeError)


def carries_derivative(value: Any) -> bool:
    """Whether ``value`` is an array that is being differentiated, or that JAX is tracing.

    Unlike ``is_differentiated``, this accepts any object, and respects ``torch.no_grad()``.
    """
    if not is_array(value) or not is_differentiated(value):
        return False
    recorded = interface(value) != "torch" or sys.modules["torch"].is_grad_enabled()
    return recorded or has_tangent(value)


def constant_like(value: Tensor, numbers: np.ndarray) -> Tensor:
    """``numbers`` as a constant array that the user's function can take in place of ``value``."""
    if interface(value) == "jax":
        return qml.math.asarray(numbers, like="jax")
    return to_interface(numbers, [value])


def _in_double_precision(value: Tensor) -> Tensor:
    return as_float64(value) if "float32" in str(value.dtype) else value


def _joined(results: list[Any]) -> Tensor:
    """Join the function's results into one vector.

    Some may be constants while others carry derivatives, as with the 0 after a pulse has ended.
    """
    if set(map(type, results)) <= {float, int, np.float64}:
        return np.array(results)
    numbers = [r.reshape(()) if getattr(r, "ndim", 0) else r for r in results]
    differentiated = next(filter(is_differentiated, numbers), None)
    if differentiated is None:
        return np.array(list(map(value_or_none, numbers)))
    return stack([to_interface(number, [differentiated]) for number in numbers])


def _fingerprints(decisions: list[Tensor], count: int) -> np.ndarray:
    """For each of ``count`` times, a number that changes when any decision does."""
    flat = np.hstack(
        [np.zeros((count, 0)), *(np.reshape(d, (count, -1)) for d in map(np.asarray, decisions))]
    )
    return (flat * np.sqrt(2 + np.pi * np.arange(flat.shape[1]))).sum(axis=1)


class Samples(NamedTuple):
    """The values of a function at some times, without derivatives."""

    values: np.ndarray
    # A number for each time. Two are equal if the function took the same branch at both times, that
    # is, if all of its JAX comparisons and lookups came out the same.
    branches: np.ndarray
    precision: float  # the relative rounding error of the values


class Function(NamedTuple):
    """One time-dependent coefficient of H: the user's function, with its parameters.

    If ``change`` is set, it substitutes the arrays that the function takes from elsewhere than
    ``params``, such as from a closure; see substitution.py.
    """

    call: Callable[[Any, Any], Tensor]
    params: Any
    change: Change | None = None

    def changed(self, change: Change) -> "Function":
        """The same function, with ``change`` applied to every array that it uses."""
        call, params = with_boxes_changed(change, (self.call, self.params))
        return Function(call, map_arrays(change, params), change)

    def _at(self, params: Any, time: Tensor) -> Tensor:
        try:
            result = self.call(params, time)
        except (TypeError, AttributeError):  # torch.sin, for example, does not accept a float
            if not sys.modules.get("torch") or interface(time) != "numpy":
                raise
            result = self._at_tensor(params, sys.modules["torch"].tensor(time))
        if self.change is None or type(result) is float or type(result) is np.float64:
            return result
        return map_arrays(self.change, result)

    def _at_tensor(self, params: Any, time: Tensor) -> Tensor:
        try:
            return self.call(params, time)
        except RuntimeError:  # a PyTorch layer in single precision refuses a float64 time
            return self.call(params, time.float())

    def with_decisions(self, time: Tensor) -> tuple[Tensor, list[Tensor]]:
        """The value at one time or at an array of times, and the decisions that led to it.

        The decisions are the outcomes of the function's JAX comparisons and the indices of its
        lookups. They show where it switches from one branch to another.
        """
        params = map_arrays(_in_double_precision, self.params)
        if self.change is None:
            return self._at(params, time), []
        batch, change = getattr(time, "_trace", False), self.change

        def unless_of_time(value: Tensor) -> Tensor:
            """Apply ``change``, except to values that ``jax.vmap`` traces only for the time."""
            return value if getattr(value, "_trace", None) is batch else change(value)

        with intercepting(unless_of_time) as decisions:
            return self._replace(change=unless_of_time)._at(params, time), decisions

    def _vectorised(self, times: Tensor) -> tuple[Tensor, list[Tensor]]:
        """Evaluate at all ``times`` with ``jax.vmap``.

        Passing the array directly would be wrong, since ``qml.pulse.rect`` treats it as one time.
        """
        import jax

        if interface(times) == "jax":
            return jax.vmap(self.with_decisions)(times)
        rows = np.resize(times, (-(-len(times) // CHUNK), CHUNK))

        def joined(*chunks: Tensor) -> Tensor:
            library = jax.numpy if any(map(is_differentiated, chunks)) else np
            return library.concatenate(chunks)[: len(times)]

        return jax.tree.map(joined, *map(jax.vmap(self.with_decisions), rows))

    def _vectorised_by_torch(self, times: np.ndarray) -> Tensor:
        """Evaluate at all ``times`` with ``torch.vmap``, which either is correct or raises."""
        torch, params = sys.modules["torch"], map_arrays(_in_double_precision, self.params)

        def at(time: Tensor) -> Tensor:
            with intercepting(self.change) if self.change else nullcontext():
                result = self._at_tensor(params, time)
                return map_arrays(self.change, result) if self.change else result

        with warnings.catch_warnings(action="ignore"):  # the time is a tensor, which may warn
            return torch.vmap(at)(torch.tensor(times)).reshape(times.shape)

    def takes_vmap(self, times: np.ndarray) -> bool:
        with plain_jax(), suppress(*UNSUITABLE_TIME_ERRORS):
            self._vectorised(times[:1])
            return True
        return False

    def _evaluated(self, times: Tensor) -> tuple[Tensor, Callable[[], np.ndarray]]:
        """The values at ``times``, and a function that computes their ``Samples.branches``."""
        first, decided = self.with_decisions(times[0])
        if qml.math.shape(first) not in ((), (1,)):
            raise ValueError(
                f"each function of H must return one number, got shape {qml.math.shape(first)}"
            )
        if decided or (is_array(first) and interface(first) == "jax"):
            if not can_watch_jax():
                raise ImportError(
                    "a function of H uses JAX, and its jumps cannot be followed in this version of "
                    "JAX; install pl_qwcorr[jax], or write the function with NumPy"
                )
            with suppress(*UNSUITABLE_TIME_ERRORS):  # it may use NumPy or an `if` on the time
                values, decisions = self._vectorised(times)
                return values.reshape((-1,)), lambda: _fingerprints(decisions, len(times))
        if is_array(first) and interface(first) == "torch" and interface(times) == "numpy":
            with suppress(Exception):  # functions refuse a tensor in many ways
                return self._vectorised_by_torch(times), lambda: np.zeros(len(times))
        params, results, decided_at = map_arrays(_in_double_precision, self.params), [], {}
        watching: Any = intercepting(self.change) if self.change else nullcontext([])
        with watching as made:
            for number in range(len(times)):
                results.append(self._at(params, times[number]))
                if made:
                    decided_at[number], made[:] = made[:], []

        def branches() -> np.ndarray:
            found = np.zeros(len(times))
            for number, decisions in decided_at.items():
                (found[number],) = _fingerprints(decisions, 1)
            return found

        return _joined(results), branches

    def __call__(self, times: Tensor) -> Tensor:
        """A value for each of ``times``, with its derivatives."""
        return self._evaluated(times)[0]

    def sampled(self, times: np.ndarray) -> Samples:
        """Sample a function that uses no differentiated values, in the shape of ``times``."""
        with plain_jax():
            result, branches = self._evaluated(times.ravel())
        values = value_of(result)
        for index in np.flatnonzero(~np.isfinite(values)):
            raise ValueError(f"a function of H is {values[index]} at t={times.flat[index]:g}")
        precision = 2.0**-24 if values.dtype in (np.float32, np.complex64) else 2.0**-53
        values = values.astype(np.result_type(values, float)).reshape(times.shape)
        return Samples(values, branches().reshape(times.shape), precision)


class FrozenFunction:
    """A function whose differentiated or traced values are replaced by constants.

    The values are discovered as the function uses them, so they are known only after ``plain`` has
    been evaluated. If ``jax.jit`` hides a value, ``stand_in(shape)`` supplies numbers for it.

    Attributes:
        function: the original function.
        plain: the function with the constants in place.
        values: the differentiated or traced arrays that it uses, by their ids.
        numbers: the NumPy array that replaces each of those, by the same ids.
        hidden: whether any of them needed a stand-in.
    """

    def __init__(self, function: Function, stand_in: Callable[[tuple], np.ndarray]):
        self.function, self.hidden, self._stand_in = function, False, stand_in
        self.values: dict[int, Tensor] = {}
        self.numbers: dict[int, np.ndarray] = {}
        self._constants: dict[int, Tensor] = {}
        with plain_jax():
            self.plain = function.changed(self._constant)

    def _constant(self, value: Tensor) -> Tensor:
        if id(value) not in self.values:
            if not carries_derivative(value):
                return value
            numbers = value_or_none(value)
            if numbers is None:
                self.hidden, numbers = True, self._stand_in(value.shape).astype(value.dtype)
            if interface(value) == "jax" and numbers.dtype == np.float32:
                numbers = numbers.astype(float)
            self.values[id(value)], self.numbers[id(value)] = value, numbers
            self._constants[id(value)] = constant_like(value, numbers)
        return self._constants[id(value)]

    def replaced(self, others: dict[int, Tensor]) -> Function:
        """The function with ``others`` in place of the values of these ids."""
        table = self._constants | others
        return self.function.changed(lambda value: table.get(id(value), value))
