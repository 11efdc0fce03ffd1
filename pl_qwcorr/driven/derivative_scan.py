"""Scans the derivative of a drive's function in its parameters, as another function of time.

Time steps that are fine enough for the function may be too coarse for its derivative. For example,
p cos(wt) is constant at p = 0, but its derivative in p oscillates.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np
import pennylane as qml
from autograd.differential_operators import make_jvp_reversemode, make_vjp

from pl_qwcorr._base.arrays import Tensor, interface, is_complex, to_interface, value_of
from pl_qwcorr.driven.functions import FrozenFunction, Samples, constant_like
from pl_qwcorr.driven.jumps import CELLS, Scan, Span
from pl_qwcorr.driven.substitution import plain_jax

#: A derivative that must be taken at one time after another is slow. It is then scanned for jumps
#: in only this many cells.
_FEW_CELLS = 127

#: Where in each cell the derivative is sampled to normalise it. A cell's middle can be a round
#: number, where a user's function may be singular. That one sample would then outweigh all others,
#: and the rest of the derivative would seem to need no steps. So the position is irrational.
_SAMPLE_POSITION = 3**-0.6

#: A function from a tuple of arrays to one real vector.
Map = Callable[[Sequence[Tensor]], Tensor]


def _vjp(kind: str, function: Map, point: tuple, cotangents: np.ndarray) -> list[Sequence]:
    """Each row of ``cotangents`` times the Jacobian."""
    if kind == "jax":
        import jax

        pullback = jax.vjp(function, point)[1]
        return [pullback(row)[0] for row in cotangents]
    if kind == "torch":
        import torch

        point = tuple(value.clone().requires_grad_() for value in point)
        result, rows = function(point), torch.tensor(cotangents)
        return [torch.autograd.grad(result, point, row, retain_graph=True) for row in rows]
    return list(map(make_vjp(function)(point)[0], cotangents))


def _jvp(kind: str, function: Map, point: tuple, tangents: tuple) -> Tensor:
    """The Jacobian times ``tangents``."""
    if kind == "jax":
        import jax

        return jax.jvp(function, (point,), (tangents,))[1]
    if kind == "torch":
        import torch

        return torch.autograd.functional.jvp(lambda *values: function(values), point, tangents)[1]
    return make_jvp_reversemode(function)(point)(tangents)


class _DirectionalDerivative:
    """A function's derivative along one direction in its parameters, as a function of time.

    The direction is random, and scaled so that every differentiated number has about the same
    effect. So the result does not depend on their units or their present magnitudes. It is
    normalised so that its absolute value integrates to 1 over the span, unless it is 0.
    """

    def __init__(self, frozen: FrozenFunction, times: np.ndarray, takes_arrays: bool):
        self._frozen, self._takes_arrays = frozen, takes_arrays
        self._keys = [key for key, numbers in frozen.numbers.items() if numbers.dtype.kind in "fc"]
        self._kind = interface(frozen.values[self._keys[0]])
        widths = np.diff(times)
        times = times[:-1] + _SAMPLE_POSITION * widths
        random = np.random.default_rng(0)
        with plain_jax(), np.errstate(all="ignore"):
            signs = random.normal(size=(6, 2 * len(times))) * np.tile(widths, 2) ** 0.5
            pulled = _vjp(self._kind, self._at(times), self._arrays(frozen.numbers), signs)
        self._direction = {}
        for key, *parts in zip(self._keys, *pulled, strict=True):
            effects = np.nan_to_num(np.abs([value_of(part) for part in parts]), posinf=0).mean(0)
            usable = effects > np.finfo(effects.dtype).tiny ** 0.5
            weights = random.uniform(1, 2, effects.shape) * random.choice([-1, 1], effects.shape)
            self._direction[key] = usable * weights / np.where(usable, effects, 1)
        self._factor = 1.0
        self._factor = 1 / (np.abs(self(times).values) @ widths or 1)

    def _arrays(self, numbers: dict[int, np.ndarray]) -> tuple:
        frozen = self._frozen
        typed = {key: np.asarray(numbers[key], frozen.numbers[key].dtype) for key in self._keys}
        return tuple(constant_like(frozen.values[key], array) for key, array in typed.items())

    def _at(self, times: np.ndarray) -> Map:
        """The map from the parameters to the real and then the imaginary parts at ``times``."""

        def parts(values: Sequence[Tensor]) -> Tensor:
            values = [values[number] for number in range(len(self._keys))]
            function = self._frozen.replaced(dict(zip(self._keys, values, strict=True)))
            result = (
                function.with_decisions(to_interface(times, values))[0]
                if self._takes_arrays
                else function(times)
            )
            zero = 0 * sum(qml.math.sum(qml.math.real(value)) for value in values)
            result = (
                to_interface(result, [zero]) + to_interface(np.zeros(len(times)), [zero]) + zero
            )
            imaginary = qml.math.imag(result) if is_complex(result) else 0 * result
            return qml.math.concatenate([qml.math.real(result), imaginary])

        return parts

    def __call__(self, times: np.ndarray) -> Samples:
        with plain_jax(), np.errstate(all="ignore"):
            point, direction = self._arrays(self._frozen.numbers), self._arrays(self._direction)
            pushed = value_of(_jvp(self._kind, self._at(times.ravel()), point, direction))
        real, imaginary = np.nan_to_num(pushed, posinf=0, neginf=0).reshape((2, *times.shape))
        single = any(numbers.dtype == np.float32 for numbers in self._frozen.numbers.values())
        values = self._factor * (real + 1j * imaginary if imaginary.any() else real)
        return Samples(values, np.zeros(times.shape), 2.0**-24 if single else 2.0**-48)


def _takes_arrays(frozen: FrozenFunction, scan: Scan) -> bool:
    """Whether one call with an array of times gives the same values as a call for each time.

    The single call is far quicker.
    """
    try:
        with plain_jax():
            result, _ = frozen.plain.with_decisions(
                to_interface(scan.times, list(frozen.values.values()))
            )
    except Exception:  # functions refuse an array in many ways
        return False
    values = value_of(result)
    return values.shape == scan.values.shape and np.abs(values - scan.values).max() <= scan.noise


def _jumps_with_nonzero_values(frozen: FrozenFunction, span: Span) -> np.ndarray:
    """Find the function's jumps after replacing each differentiated 0 by a small number.

    This reveals pulses of height 0, which are invisible in the function but not in its derivative.
    """
    if all(numbers.all() for numbers in frozen.numbers.values()):
        return np.zeros((0, 2))
    random, others = np.random.default_rng(0), {}
    with plain_jax(), np.errstate(all="ignore"), suppress(ValueError, ArithmeticError):
        for key, numbers in frozen.numbers.items():
            filled = np.where(numbers == 0, random.uniform(0.01, 0.02, numbers.shape), numbers)
            others[key] = constant_like(frozen.values[key], filled.astype(numbers.dtype))
        return Scan(frozen.replaced(others).sampled, span).sides
    return np.zeros((0, 2))


def derivative_scan(frozen: FrozenFunction, scan: Scan, span: Span) -> Scan:
    """Scan the function's derivative, reusing the jumps that ``scan`` found in the function."""
    under_jax = any(interface(value) == "jax" for value in frozen.values.values())
    takes_arrays = not under_jax and _takes_arrays(frozen, scan)
    cells, switches = CELLS, scan.switches
    if not takes_arrays and not (under_jax and frozen.plain.takes_vmap(scan.times)):
        cells = _FEW_CELLS
        switches = np.r_[switches, scan.sides, _jumps_with_nonzero_values(frozen, span)]
        switches = np.unique(switches, axis=0)
    times = np.unique(np.r_[span.grid(cells), switches[:, 0], scan.sides[:, 0]])
    return Scan(_DirectionalDerivative(frozen, times, takes_arrays), span, cells, switches)
