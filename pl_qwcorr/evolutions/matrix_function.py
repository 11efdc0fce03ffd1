"""Any smooth function of H, as one sum of walk powers."""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal

import numpy as np
from pennylane.wires import WiresLike

from pl_qwcorr.encodings.choose import HamiltonianLike, as_encoding
from pl_qwcorr.evolutions.walk import Walk, placed_walk
from pl_qwcorr.evolutions.walk_cnots import wants_few_cnots
from pl_qwcorr.evolutions.walk_storage import StoredWalk
from pl_qwcorr.methods.walk import METHOD
from pl_qwcorr.series.function_fit import fitted
from pl_qwcorr.series.scheduler import checked_epsilon
from pl_qwcorr.series.weights import HERALD_ROOM


def matrix_function(
    H: HamiltonianLike,
    f: Callable[[np.ndarray], np.ndarray],
    epsilon: float = 1e-6,
    *,
    wires: WiresLike | None = None,
    work_wires: WiresLike | None = None,
    minimize: Literal["cnot"] | None = None,
) -> Walk:
    """Apply f(H) within ``epsilon``: a filter, imaginary time, a resolvent.

    The circuit is one :class:`PowerSum` with complex weights, cut off at the lowest degree that
    meets ``epsilon``. Success is heralded, with probability (||f(H) psi|| / scale)^2.

    Its ``error()`` has two parts. The distance to a long Chebyshev series of f is proved. That
    series' distance to f is sampled at 16,385 points or more, so a spike between them goes unseen.

    Args:
        H: as for :func:`plan`, with constant coefficients.
        f: maps an array of energies, identity term included, to real or complex values. It must be
            smooth within alpha of the identity term, and not only on the spectrum.
        epsilon: the error of ``block()``, in the spectral norm.
        wires, work_wires: see :func:`plan`.
        minimize: ``"cnot"`` for the same block with the fewest two-qubit gates that fit into
            ``work_wires``.

    Returns:
        A :class:`Walk`, which a QNode applies.

    Raises:
        ValueError: if f has a jump or a pole or is not finite, or ``epsilon`` is out of reach.
        TypeError: if f is no function of an array, or the coefficients of H are trainable.

    Example:
        >>> walk = qw.matrix_function(qml.Z(0) + 1, lambda E: np.exp(-E), 1e-8)
        >>> np.diag(walk.block()).real.round(6)
        array([0.135335, 1.      ])
    """
    if not callable(f):
        raise TypeError(f"f must be a function of an array of energies, got {type(f).__name__}")
    few_cnots = wants_few_cnots(minimize)
    encoding = as_encoding(H, wires)
    function, weights = fitted(f, checked_epsilon(epsilon), encoding.alpha, encoding.shift)
    norm = HERALD_ROOM * float(METHOD.one_norm(weights)) or 1.0
    stored = StoredWalk(None, 1.0, "walk", {"kind": "PowerSum", "norm": norm}, [weights], function)
    return placed_walk(stored, encoding, None, wires, work_wires, few_cnots).queue()
