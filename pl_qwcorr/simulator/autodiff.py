"""NumPy functions with hand-written derivatives, under autograd, JAX and PyTorch.

A function states its derivatives once, as calls of :func:`apply` on other such functions. This is
the only module that knows how each framework takes custom derivatives.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
import pennylane as qml
from autograd.extend import defvjp_argnums, primitive

from pl_qwcorr._base.arrays import Tensor, value_of

#: The shape of an array, and ``float`` or ``complex``.
ArrayType = tuple[tuple[int, ...], type]


class NumpyFunction(ABC):
    """A function from arrays to arrays, with its derivatives. It leaves its inputs unchanged.

    As in JAX, cotangents are not conjugated. A tangent or cotangent of None stands for zeros.
    """

    @abstractmethod
    def result_types(self, *shapes: tuple[int, ...]) -> list[ArrayType]:
        """The shape and the type of each result, for inputs of these shapes."""

    @abstractmethod
    def __call__(self, *inputs: np.ndarray) -> Sequence[np.ndarray]:
        """The results, as new arrays. The inputs are in double precision."""

    @abstractmethod
    def push(self, inputs: Sequence[Tensor], tangents: Sequence[Tensor]) -> Sequence[Tensor]:
        """Forward mode (a JVP): the tangent of each result, from the tangents of the inputs."""

    @abstractmethod
    def pull(
        self, inputs: Sequence[Tensor], cotangents: Sequence[Tensor], wanted: Sequence[bool]
    ) -> Sequence[Tensor]:
        """Reverse mode (a VJP): the cotangent of each ``wanted`` input, and anything for others.

        JAX gets its reverse mode by transposing :meth:`push`. So it calls this method only on the
        functions that ``push`` applies, and only for the inputs that they are linear in. Those
        inputs then have no values.
        """


def apply(function: NumpyFunction, *inputs: Tensor) -> Sequence[Tensor]:
    """The results of ``function``, in the framework of the inputs and differentiable in them."""
    kind = qml.math.get_interface(*inputs)
    if kind == "jax":
        import jax

        return _jax_primitive().bind(*map(jax.numpy.asarray, inputs), function=function)
    if kind == "torch":
        import torch

        tensors = (
            x if torch.is_tensor(x) else torch.as_tensor(np.require(x, None, "W")) for x in inputs
        )
        return _torch_function().apply(function, *tensors)
    return _autograd_primitive(function, *inputs)


def bilinear_push(
    function: NumpyFunction, inputs: Sequence[Tensor], tangents: Sequence[Tensor]
) -> Sequence[Tensor]:
    """The ``push`` of a function with one result that is linear in each of its first two inputs.

    Any further inputs are treated as constants.
    """
    pairs = (tangents[0], inputs[1]), (inputs[0], tangents[1])
    parts = [
        apply(function, a, b, *inputs[2:])[0] for a, b in pairs if a is not None and b is not None
    ]
    return [sum(parts[1:], parts[0])]


def _call(function: NumpyFunction, inputs: Sequence[Tensor]) -> tuple[np.ndarray, ...]:
    arrays = (value_of(value) for value in inputs)
    return tuple(function(*(x.astype(np.result_type(x, float), copy=False) for x in arrays)))


@primitive
def _autograd_primitive(function: NumpyFunction, *inputs: Tensor) -> tuple:
    return _call(function, inputs)


def _autograd_pullback(positions: tuple, _: Any, arguments: tuple, __: dict) -> Callable:
    function, *inputs = arguments
    wanted = [number + 1 in positions for number in range(len(inputs))]

    def pull(cotangents: Sequence[Tensor]) -> list[Tensor]:
        results = function.pull(inputs, list(cotangents), wanted)
        return [results[position - 1] for position in positions]

    return pull


defvjp_argnums(_autograd_primitive, _autograd_pullback)


@cache
def _jax_primitive() -> Any:
    import jax
    from jax.extend.core import Primitive
    from jax.interpreters import ad, batching, mlir

    def types(*inputs: Any, function: NumpyFunction) -> list:
        results = function.result_types(*(array.shape for array in inputs))
        return [jax.core.ShapedArray(s, jax.dtypes.canonicalize_dtype(kind)) for s, kind in results]

    def call(*inputs: Tensor, function: NumpyFunction) -> list:
        results = types(*inputs, function=function)

        def on_host(*arrays: Tensor) -> list[np.ndarray]:
            pairs = zip(_call(function, arrays), results, strict=True)
            return [np.asarray(value, result.dtype) for value, result in pairs]

        if any(isinstance(array, jax.core.Tracer) for array in inputs):
            return jax.pure_callback(on_host, results, *inputs, vmap_method="sequential")
        return list(map(jax.numpy.asarray, on_host(*inputs)))  # a direct call avoids compiling

    def without_zeros(values: Sequence) -> list:
        return [None if type(value) is ad.Zero else value for value in values]

    def jvp(inputs: Sequence, tangents: Sequence, *, function: NumpyFunction) -> tuple:
        return apply(function, *inputs), list(function.push(inputs, without_zeros(tangents)))

    def transpose(cotangents: Sequence, *inputs: Any, function: NumpyFunction) -> list:
        wanted = list(map(ad.is_undefined_primal, inputs))
        results = function.pull(inputs, list(map(ad.instantiate_zeros, cotangents)), wanted)
        return [result if needed else None for result, needed in zip(results, wanted, strict=True)]

    def one_by_one(inputs: Sequence, axes: Sequence, *, function: NumpyFunction) -> tuple:
        pairs = list(zip(inputs, axes, strict=True))
        size = next(array.shape[axis] for array, axis in pairs if axis is not None)
        stacked = [batching.bdim_at_front(array, axis, size) for array, axis in pairs]
        results = jax.lax.map(lambda arrays: apply(function, *arrays), stacked)
        return results, [0] * len(results)

    result = Primitive("qwcorr_call")
    result.multiple_results = True
    result.def_abstract_eval(types)
    result.def_impl(call)
    mlir.register_lowering(result, mlir.lower_fun(call, multiple_results=True))
    ad.primitive_jvps[result], ad.primitive_transposes[result] = jvp, transpose
    batching.primitive_batchers[result] = one_by_one
    return result


@cache
def _torch_function() -> Any:
    import torch

    def conjugates(values: Sequence[Tensor]) -> list[Tensor]:
        """PyTorch's gradients are the conjugates of cotangents."""
        return [None if value is None else value.conj() for value in values]

    class Call(torch.autograd.Function):
        @staticmethod
        def forward(context: Any, function: NumpyFunction, *inputs: Tensor) -> tuple:
            context.function = function
            context.set_materialize_grads(False)
            context.save_for_backward(*inputs)
            context.save_for_forward(*inputs)
            device = next((x.device for x in inputs if x.device.type != "cpu"), "cpu")
            return tuple(torch.as_tensor(x, device=device) for x in _call(function, inputs))

        @staticmethod
        def jvp(context: Any, _: None, *tangents: Tensor) -> tuple:
            return tuple(context.function.push(context.saved_tensors, tangents))

        @staticmethod
        def backward(context: Any, *gradients: Tensor) -> tuple:
            inputs, wanted = context.saved_tensors, context.needs_input_grad[1:]
            if all(gradient is None for gradient in gradients):
                return (None,) * (1 + len(inputs))
            results = context.function.pull(inputs, conjugates(gradients), wanted)
            pairs = zip(results, wanted, strict=True)
            return None, *conjugates([result if needed else None for result, needed in pairs])

    return Call
