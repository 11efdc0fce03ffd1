"""Checks on H: that it is finite, Hermitian and small enough, and that no derivative is lost."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from pennylane.wires import Wires

from pl_qwcorr._base.arrays import Tensor, is_torch_tracked, is_traced, value_or_none

#: H counts as Hermitian if no entry of H - H^dagger exceeds this fraction of H's largest entry.
#: For a sum of terms it is a fraction of the largest coefficient, and in a Pauli sum it limits the
#: imaginary parts of the coefficients.
HERMITIAN_TOLERANCE = 1e-12

#: The most system wires for which H is ever written as a sparse matrix.
MAX_MATRIX_WIRES = 28

NO_GRADIENT = (
    "these coefficients of H have no derivative here. Those of a Pauli sum have one on every "
    "device (at 0, the gates of a building block need qw.BoundedEncoding), "
    "and those of a matrix on qwcorr.qubit. Pass any others as constants (qml.math.detach)"
)

HIDDEN_COEFFICIENTS = (
    "the coefficients of H fix the shape of the circuit, but jax.jit and jax.vmap hide their "
    "values. For a Pauli sum give bounds= to qw.evolve, or use qw.BoundedEncoding; else build H "
    "from NumPy values"
)


def require_known_values(values: Iterable[Tensor]) -> None:
    """Refuse parameters of H whose values ``jax.jit`` or ``jax.vmap`` hides."""
    if any(is_traced(value) and value_or_none(value) is None for value in values):
        raise TypeError(HIDDEN_COEFFICIENTS)


def refusing_gradient(values: Iterable[Tensor]) -> Tensor | None:
    """Make sure that a derivative in ``values`` raises an error, and is not silently 0.

    If autograd, JAX or PyTorch's forward mode is differentiating them, a TypeError is raised now.
    With PyTorch's reverse mode it is not yet known whether a gradient will be asked for. So if some
    of the values require a gradient, this returns a marker: a zero that depends on them, and raises
    the error when a backward pass reaches it. Otherwise it returns None.
    """

    def refuse(_: Tensor) -> None:
        raise TypeError(NO_GRADIENT)

    values = list(values)
    if any(map(is_traced, values)):
        require_known_values(values)
        raise TypeError(NO_GRADIENT)
    zero: Any = sum((0 * tensor).sum().real.double() for tensor in filter(is_torch_tracked, values))
    if not is_torch_tracked(zero):
        return None
    zero.register_hook(refuse)
    return zero


def require_matrix_size(wires: Wires) -> None:
    if len(wires) > MAX_MATRIX_WIRES:
        raise ValueError(
            f"H acts on {len(wires)} wires, and a matrix is built for at most "
            f"{MAX_MATRIX_WIRES}; plan.resources() counts the circuit at any size"
        )


def require_finite(values: np.ndarray) -> None:
    if not np.isfinite(values).all():
        raise ValueError("H must be finite, but contains NaN or infinity")
    if np.abs(values).max(initial=0) > 1e150:
        raise ValueError("H has entries above 1e150, too large to sum; rescale H and the time")


def require_hermitian(defect: float, largest: float, where: str) -> None:
    if defect > HERMITIAN_TOLERANCE * largest:
        raise ValueError(
            f"H is not Hermitian: {where}. If that is only rounding, as in float32, pass "
            "(H + H^dagger) / 2"
        )
