"""Any smooth function of H, as one linear combination of powers of the walk step."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from pennylane.wires import WiresLike

from pl_qwcorr._base.arguments import real_number
from pl_qwcorr.encodings.base import Encoding
from pl_qwcorr.encodings.choose import HamiltonianLike, as_encoding
from pl_qwcorr.encodings.spectrum import eigenvalues, require_spectrum
from pl_qwcorr.evolutions.walk import Walk, placed_walk
from pl_qwcorr.evolutions.walk_cnots import wants_few_cnots
from pl_qwcorr.evolutions.walk_storage import StoredWalk
from pl_qwcorr.schedules.function_fit import Spectrum, fitted
from pl_qwcorr.schedules.goals import FunctionGoal
from pl_qwcorr.schedules.methods.walk import METHOD
from pl_qwcorr.schedules.scheduler import checked_epsilon
from pl_qwcorr.schedules.weights import HERALD_ROOM


def _checked_spectrum(spectrum: Any, encoding: Encoding) -> Spectrum | None:
    """Check ``spectrum``, and clip it to within alpha of the coefficient of the identity in H."""
    if spectrum is None:
        return None
    try:
        low, high = spectrum
    except (TypeError, ValueError):
        raise TypeError(f"spectrum must be a pair (low, high), got {spectrum!r:.60}") from None
    if any(isinstance(end, float) and np.isnan(end) for end in (low, high)):
        raise ValueError("an end of spectrum is NaN; give a number, or np.inf for no bound")
    low, high = (
        end
        if isinstance(end, float) and np.isinf(end)
        else real_number("each end of spectrum", end)
        for end in (low, high)
    )
    if low > high:
        raise ValueError(f"spectrum must be (low, high) in that order, got ({low:g}, {high:g})")
    require_spectrum(encoding, low, high)
    low, high = np.clip(
        [low, high], encoding.shift - encoding.alpha, encoding.shift + encoding.alpha
    )
    return float(low), float(high)


def _warn_if_missed(
    f: Callable, function: FunctionGoal, encoding: Encoding, epsilon: float
) -> None:
    """Warn if the fit misses f at an eigenvalue of a small H. The fit saw only samples of f."""
    x = np.clip(eigenvalues(encoding) / (encoding.alpha or 1), *function.interval)
    energies = encoding.shift + encoding.alpha * x
    energies = np.clip(energies, *function.spectrum or (-np.inf, np.inf))
    if len(x) and (misfits := np.abs(f(energies) - function.values(x))).max() > epsilon:
        warnings.warn(
            f"The fit misses f by {misfits.max():.2g} at the eigenvalue "
            f"{energies[misfits.argmax()]:.6g}, so the stated error does not hold. f has a peak "
            "there that is too narrow to be seen between the samples; widen it",
            stacklevel=3,
        )


def matrix_function(
    H: HamiltonianLike,
    f: Callable[[np.ndarray], np.ndarray],
    epsilon: float = 1e-6,
    *,
    spectrum: tuple[float, float] | None = None,
    wires: WiresLike | None = None,
    work_wires: WiresLike | None = None,
    minimize: Literal["cnot"] | None = None,
) -> Walk:
    """Apply f(H) within ``epsilon``, such as a filter, imaginary-time evolution or a resolvent.

    The circuit is one linear combination of walk steps (:class:`PowerSum`) with complex weights, by
    default of the lowest degree that meets ``epsilon``. It succeeds if its work wires end in 0, and
    then applies f(H) / scale. Here ``scale`` is the subnormalisation of the returned Walk. So on a
    state psi it succeeds with probability (||f(H) psi|| / scale)^2.

    The Walk's ``error()`` has two parts. The first is the distance from the circuit to a long
    Chebyshev series of f, and is proved. The second is the distance from that series to f. It is
    sampled at 16,385 points or more, so a spike between those points goes unseen.

    Args:
        H: the Hamiltonian: a Hermitian PennyLane operator, a dense or sparse matrix, or an
            :class:`Encoding`. Its coefficients must be constant.
        f: maps an array of energies, identity term included, to real or complex values. Without
            ``spectrum`` it must be smooth on all of [c - alpha, c + alpha]. Here c is the
            coefficient of the identity in H, and alpha is the number by which the encoding divides
            H: for a Pauli sum, the 1-norm of the other coefficients. That interval is wider than
            the spectrum.
        epsilon: the largest allowed distance from the Walk's ``block()`` to f(H), in the spectral
            norm.
        spectrum: a pair (low, high) between which all eigenvalues of H lie, identity term included.
            Either may be infinite. f is then called and fitted only there, and the degree is the
            one that takes the fewest queries for one success, ``queries * scale**2``.
        wires: the system wires. For a matrix they say where it acts. For an operator they give the
            order of its wires, and may add more.
        work_wires: labels for the extra wires, which start in 0. Only as many as needed are used.
        minimize: ``"cnot"`` to apply the same matrix with the fewest two-qubit gates that
            ``work_wires`` allow.

    Returns:
        A :class:`Walk`, which a QNode applies.

    Raises:
        ValueError: if f has a jump or a pole or is not finite, ``epsilon`` is out of reach, or H is
            found to have an eigenvalue outside ``spectrum``.
        TypeError: if f is not a function of an array, or H or a number in f is being
            differentiated.

    Example:
        >>> walk = qw.matrix_function(qml.Z(0) + 1, lambda E: np.exp(-E), 1e-8)
        >>> np.diag(walk.block()).real.round(6)
        array([0.135335, 1.      ])
        >>> inverse = qw.matrix_function([[2, 1], [1, 2]], lambda E: 1 / E, spectrum=(1, 3))
        >>> (3 * inverse.block()).real.round(4)
        array([[ 2., -1.],
               [-1.,  2.]])
    """
    if not callable(f):
        raise TypeError(f"f must be a function of an array of energies, got {type(f).__name__}")
    few_cnots = wants_few_cnots(minimize)
    encoding = as_encoding(H, wires)
    epsilon, interval = checked_epsilon(epsilon), _checked_spectrum(spectrum, encoding)
    function, weights = fitted(f, epsilon, encoding.alpha, encoding.shift, interval)
    _warn_if_missed(f, function, encoding, epsilon)
    norm = HERALD_ROOM * float(METHOD.one_norm(weights)) or 1.0
    stored = StoredWalk(None, 1.0, "walk", {"kind": "PowerSum", "norm": norm}, [weights], function)
    return placed_walk(stored, encoding, None, wires, work_wires, few_cnots).queue()
