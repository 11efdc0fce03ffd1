"""The recurrence as a differentiable function under autograd, JAX and PyTorch.

``series`` and ``moments`` are both bilinear, and the pullbacks of each are the other and itself.
So a gradient runs two more recurrences and stores none of their vectors, and derivatives of
higher order follow.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
import pennylane as qml
from autograd.extend import defvjp, primitive

from pl_qwcorr._arrays import Tensor
from pl_qwcorr.device.recurrence import Recurrence


@dataclass(frozen=True)
class _Map:
    """``series`` of A or of its transpose, or with a ``count`` their ``moments``."""

    recurrence: Recurrence
    transposed: bool = False
    count: int | None = None

    def __call__(self, first: Any, second: Any) -> np.ndarray:
        first, second = np.asarray(first, complex), np.asarray(second, complex)
        if self.count is not None:
            left, right = (second, first) if self.transposed else (first, second)
            return self.recurrence.moments(left, right, self.count)
        if self.transposed:  # A is Hermitian, so its transpose is its conjugate
            return self.recurrence.series(first.conj(), second.conj()).conj()
        return self.recurrence.series(first, second)

    def pullback(self, argument: int, inputs: Sequence[Tensor], cotangent: Tensor) -> tuple:
        """The map, and its two arguments, that give the cotangent of one argument."""
        recurrence, transposed, (first, second) = self.recurrence, self.transposed, inputs
        if self.count is not None:
            return (
                _Map(recurrence, transposed ^ bool(argument)),
                cotangent,
                (second, first)[argument],
            )
        if argument == 0:
            return _Map(recurrence, transposed, first.shape[0]), cotangent, second
        return _Map(recurrence, not transposed), first, cotangent


@primitive
def _autograd(function: _Map, first: Tensor, second: Tensor) -> Tensor:
    return function(first, second)


def _autograd_pullback(argument: int, _: Tensor, function: _Map, *inputs: Tensor) -> Any:
    return lambda cotangent: _autograd(*function.pullback(argument, inputs, cotangent))


defvjp(_autograd, partial(_autograd_pullback, 0), partial(_autograd_pullback, 1), argnums=(1, 2))


@cache
def _jax() -> Any:
    import jax

    @partial(jax.custom_vjp, nondiff_argnums=(0,))
    def apply(function: _Map, first: Tensor, second: Tensor) -> Tensor:
        dtype = jax.numpy.result_type(complex)
        shape = second.shape if function.count is None else (function.count,)
        return jax.pure_callback(
            lambda *inputs: function(*inputs).astype(dtype),
            jax.ShapeDtypeStruct(shape, dtype),
            first,
            second,
            vmap_method="sequential",
        )

    def backward(function: _Map, inputs: tuple, cotangent: Tensor) -> tuple:
        return tuple(apply(*function.pullback(i, inputs, cotangent)) for i in (0, 1))

    apply.defvjp(lambda function, *inputs: (apply(function, *inputs), inputs), backward)
    return apply


@cache
def _torch() -> Any:
    import torch

    class Apply(torch.autograd.Function):
        @staticmethod
        def forward(context: Any, function: _Map, *inputs: Tensor) -> Tensor:
            context.function = function
            context.save_for_backward(*inputs)
            result = function(*(tensor.detach().cpu().resolve_conj().numpy() for tensor in inputs))
            return torch.as_tensor(result, device=inputs[1].device)

        @staticmethod
        def backward(context: Any, gradient: Tensor) -> tuple:
            # PyTorch's gradients are the conjugates of cotangents.
            arguments = context.saved_tensors, gradient.conj()
            return None, *(
                Apply.apply(*context.function.pullback(i, *arguments)).conj() if needed else None
                for i, needed in enumerate(context.needs_input_grad[1:])
            )

    return lambda function, *inputs: Apply.apply(function, *map(torch.as_tensor, inputs))


def apply_series(recurrence: Recurrence, coefficients: Tensor, vectors: Tensor) -> Tensor:
    """sum_k coefficients[k] T_k(A) vectors, differentiable in both complex arrays."""
    kind = qml.math.get_interface(coefficients, vectors)
    apply = _jax() if kind == "jax" else _torch() if kind == "torch" else _autograd
    return apply(_Map(recurrence), coefficients, vectors)
