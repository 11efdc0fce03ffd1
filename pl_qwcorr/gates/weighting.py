"""The angles with which a linear combination of unitaries (LCU) gives each power its weight.

The LCU combines the powers of one unitary. Each value of its index register, called a slot, applies
one power. PREPARE gives each slot a probability. A rotation of one more wire, the pad, then scales
the slot's amplitude down to its weight and gives it its sign or phase.
"""

import numpy as np
import pennylane as qml

from pl_qwcorr._base.arrays import Tensor, is_complex, to_interface

#: The 1-norm s of an LCU's weights may be at most this share of ``norm``, the number that the LCU
#: is divided by. At s = norm the gate angles would have no derivative.
LIMIT = 0.99995


def bit_powers(cutoff: int) -> list[int]:
    """The power that each index wire adds. They sum to the cutoff, so no step is wasted."""
    lower = [2**bit for bit in reversed(range(cutoff.bit_length() - 1))]
    return [cutoff - sum(lower), *lower] if cutoff else []


def _squares(x: Tensor) -> Tensor:
    return qml.math.real(x) ** 2 + qml.math.imag(x) ** 2 if is_complex(x) else x**2


def smooth_magnitudes(x: Tensor, norm: float) -> tuple[Tensor, Tensor]:
    """Return sqrt(|x|^2 + eta^2) for each entry of ``x``, and eta.

    These stand in for the absolute values, but are differentiable at 0. Their sum is below
    ``norm``.
    """
    # eta uses three quarters of the gap between ``norm`` and a smoothed 1-norm of x.
    squares, least = _squares(x), norm * (1 - LIMIT) / (2 * len(x))
    eta = 0.75 * (norm - ((squares + least**2) ** 0.5).sum()) / len(x)
    return (squares + eta**2) ** 0.5, eta


def slot_weights(
    weights: Tensor, multiplicities: np.ndarray, norm: float
) -> tuple[Tensor, list[Tensor]]:
    """For each slot, its relative probability and the angles by which it rotates the pad.

    Let x be the weight of a slot. Its probability p is proportional to h = sqrt(|x|^2 + eta^2), and
    its rotation leaves the pad in 0 with the amplitude x / (norm p). The slot then contributes
    exactly x / norm whatever eta is, and every angle is smooth where x passes through 0.

    Real weights need the angles of one RY. Complex ones need those of an RY, an RZ and an RX.
    """
    powers = np.zeros(1, int)
    for power in bit_powers(len(weights) - 1):
        powers = (powers[:, None] + [0, power]).ravel()
    # A power that two slots reach is shared between them, so that no slot is unused.
    shares = (multiplicities / np.bincount(powers))[powers]
    x = weights[powers] * to_interface(shares, [weights])
    h, eta = smooth_magnitudes(x, norm)
    used = h.sum() / norm
    # The amplitudes with which the pad stays in 0 and leaves it, both multiplied by h.
    stays, leaves = x * used, (_squares(x) * (1 - used**2) + eta**2) ** 0.5
    if not is_complex(x):
        return h, [2 * qml.math.arctan2(leaves, stays)]
    # A phase gate would need the argument of x, which has no derivative at 0. The angles of these
    # three rotations are differentiable there.
    plus, minus = (qml.math.real(stays) - sign * qml.math.imag(stays) for sign in (1, -1))
    first, second = qml.math.arctan2(leaves, minus), qml.math.arctan2(leaves, plus)
    tilt = qml.math.arctan2((plus**2 + leaves**2) ** 0.5, (minus**2 + leaves**2) ** 0.5)
    return h, [first + second, 2 * tilt - np.pi / 2, first - second]
