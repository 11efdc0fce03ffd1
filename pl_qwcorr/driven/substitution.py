"""Runs a user's function with other arrays substituted for the differentiated ones that it uses.

Those arrays may be in its parameters, a closure, a callable object or a neural network. JAX and
PyTorch let us intercept every operation, so with them it does not matter where an array is kept.
Autograd does not, so for it the function is copied with its contents replaced. The user's own
objects are never modified.
"""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from copy import copy
from functools import cache, partial
from importlib import import_module
from operator import is_
from types import (
    CellType,
    FunctionType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
    SimpleNamespace,
)
from typing import Any

from autograd.tracer import isbox, trace_stack

from pl_qwcorr._base.arrays import Tensor, is_array

#: A substitution: given an array, it returns the array to use in its place, which may be the same
#: one.
Change = Callable[[Tensor], Tensor]

#: The JAX primitives through which a function can branch: comparisons, and lookups by an index.
#: Their outcomes are recorded in order to find where the function jumps.
_COMPARISONS, _LOOKUPS = ("lt", "le", "gt", "ge"), ("gather", "dynamic_slice")

#: The parts of JAX that are needed to intercept its operations.
_JAX_HOOKS = (
    "eval_context",
    "enable_x64",
    "take_current_trace",
    "set_current_trace",
    "eval_jaxpr",
    "Trace",
)


def map_arrays(change: Change, params: Any) -> Any:
    """``params`` with each array changed, however deep in lists, tuples and dicts."""
    if isinstance(params, list | tuple | dict):
        return _map_entries(params, partial(map_arrays, change)) if params else params
    return change(params) if is_array(params) else params


def _map_entries(container: Any, change: Callable[[Any], Any]) -> Any:
    """Apply ``change`` to each entry of a list, tuple or dict.

    The container itself is returned if no entry changes.
    """
    old = list(container.values() if isinstance(container, dict) else container)
    new = list(map(change, old))
    if all(map(is_, old, new)):
        return container
    if isinstance(container, dict):
        result = copy(container)
        for key, value in zip(container, new, strict=True):
            result[key] = value
        return result
    return type(container)(*new) if hasattr(container, "_fields") else type(container)(new)


def _cell_contents(cell: CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # not yet assigned
        return None


def with_boxes_changed(change: Change, holder: Any) -> Any:
    """``holder``, or a copy of it in which each of autograd's traced values is changed."""
    return with_values_changed(isbox, change, holder) if trace_stack.top >= 0 else holder


def with_values_changed(chosen: Callable[[Any], bool], change: Change, holder: Any) -> Any:
    """Apply ``change`` to each ``chosen`` value inside ``holder``, at any depth.

    Containers, closures and objects are copied where something in them changes. If nothing does,
    ``holder`` itself is returned.
    """
    done: dict[int, tuple[Any, Any]] = {}  # it keeps each original, so that its id is not reused

    def visit(item: Any) -> Any:
        if chosen(item):
            return change(item)
        if is_array(item) or isinstance(item, type | ModuleType | int | float | str):
            return item
        if id(item) not in done:
            done[id(item)] = item, item  # a reference cycle then ends here
            done[id(item)] = item, rebuilt(item)
        return done[id(item)][1]

    def rebuilt(item: Any) -> Any:
        if isinstance(item, list | tuple | dict):
            return _map_entries(item, visit)
        old = _state(item)
        new = _map_entries(old, visit)
        return item if new is old else _from_state(item, new)

    return visit(holder)


def _state(item: Any) -> Any:
    """The contents of a function or an object: its closure, defaults, arguments or attributes."""
    if isinstance(item, FunctionType):
        cells = list(map(_cell_contents, item.__closure__ or ()))
        return cells, item.__defaults__, item.__kwdefaults__
    if isinstance(item, MethodType):
        return item.__func__, item.__self__
    if isinstance(item, partial):
        return item.func, item.args, item.keywords
    # The slots are found by their descriptors. ``__slots__`` itself may be a single string, and it
    # lists private names without their mangling.
    members = [vars(cls) for cls in type(item).__mro__ if "__slots__" in vars(cls)]
    slots = [name for own in members for name in own if type(own[name]) is MemberDescriptorType]
    slot_values = {name: getattr(item, name, None) for name in slots}
    return slot_values | dict(getattr(item, "__dict__", {}))


def _from_state(item: Any, state: Any) -> Any:
    if isinstance(item, FunctionType):
        cells = tuple(map(CellType, state[0]))
        function = FunctionType(item.__code__, item.__globals__, item.__name__, state[1], cells)
        function.__kwdefaults__ = state[2]
        return function
    if isinstance(item, MethodType):
        return MethodType(*state)
    if isinstance(item, partial):
        return partial(state[0], *state[1], **state[2])
    twin = copy(item)
    for name, value in state.items():
        object.__setattr__(twin, name, value)
    return twin


def _from_jax(name: str) -> Any:
    """Look up a name whose module differs between versions of JAX. None if it is unavailable.

    PennyLane loads whichever JAX is installed, so nothing here may fail for a program without JAX.
    """
    return _find_in_jax(name) if sys.modules.get("jax") else None


@cache
def _find_in_jax(name: str) -> Any:
    for module in "jax", "jax.extend.core", "jax.core", "jax.experimental":
        with suppress(ImportError, AttributeError):
            return getattr(import_module(module), name)
    return None


def can_watch_jax() -> bool:
    """Whether JAX is loaded, and has all that :func:`plain_jax` and :func:`intercepting` use."""
    return all(_from_jax(name) is not None for name in _JAX_HOOKS)


@contextmanager
def plain_jax() -> Iterator[None]:
    """A context in which JAX computes eagerly, even under ``jax.jit``, and in double precision."""
    if not can_watch_jax():
        yield
        return
    with _from_jax("eval_context")(), _from_jax("enable_x64")(True):
        yield


@contextmanager
def intercepting(change: Change) -> Iterator[list[Tensor]]:
    """A context in which ``change`` is applied to every argument of JAX and PyTorch operations.

    It yields a list, which collects the outcomes of JAX's comparisons and the indices of its
    lookups.
    """
    decisions: list[Tensor] = []
    with ExitStack() as stack:
        if sys.modules.get("torch"):
            stack.enter_context(_torch_mode()(change))
        if can_watch_jax():
            parent = stack.enter_context(_from_jax("take_current_trace")())
            trace = _jax_trace()(parent, change, decisions)
            stack.enter_context(_from_jax("set_current_trace")(trace))
        yield decisions


@cache
def _torch_mode() -> type:
    from torch.overrides import TorchFunctionMode

    class Mode(TorchFunctionMode):
        def __init__(self, change: Change):
            self.change = change

        def __torch_function__(
            self, function: Any, _: Any, args: Any = (), kwargs: Any = None
        ) -> Any:
            return function(*map_arrays(self.change, args), **map_arrays(self.change, kwargs or {}))

    return Mode


@cache
def _jax_trace() -> type:
    core = SimpleNamespace(**{name: _from_jax(name) for name in _JAX_HOOKS})
    takes_types = hasattr(core.Trace, "stage_value")

    class Trace(core.Trace):  # type: ignore[name-defined]
        def __init__(self, parent: Any, change: Change, decisions: list[Tensor]):
            super().__init__()
            self.parent, self.change, self.decisions = parent, change, decisions

        def stage_value(self, value: Tensor) -> Tensor:
            with core.set_current_trace(self.parent):
                return self.parent.stage_value(self.change(value))

        def process_primitive(self, primitive: Any, args: Any, params: dict) -> Any:
            # Most of jax.numpy is jitted, so the operations inside a jit must be intercepted too.
            if primitive.name == "jit":
                with core.set_current_trace(self):
                    return core.eval_jaxpr(params["jaxpr"].jaxpr, params["jaxpr"].consts, *args)
            with core.set_current_trace(self.parent):
                args = list(map(self.change, args))
                # Later versions of JAX take the types of the arguments as well.
                types = [list(map(_from_jax("typeof"), args))] if takes_types else []
            result = primitive.bind_with_trace(self.parent, args, *types, params)
            if primitive.name in _COMPARISONS:
                self.decisions.append(result)
            elif primitive.name in _LOOKUPS:
                self.decisions.extend(args[1:])
            return result

        def _call(self, function: Any, args: Any) -> Any:
            with core.set_current_trace(self):
                return function.call_wrapped(*args)

        def process_call(self, _: Any, function: Any, args: Any, __: Any) -> Any:
            return self._call(function, args)

        def process_custom_jvp_call(self, _: Any, function: Any, *rest: Any, **__: Any) -> Any:
            return self._call(function, rest[-1])

        process_custom_vjp_call = process_custom_jvp_call

    return Trace
