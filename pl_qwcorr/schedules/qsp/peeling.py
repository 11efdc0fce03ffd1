"""Finding the angles of a signal-processing sequence from its matrix, one rotation at a time."""

import cmath
import math

import numpy as np
from scipy import fft

from pl_qwcorr.schedules.qsp.fixed_point import to_fixed, to_float

#: The most coefficients of the polynomial vector c, which mixes the two columns of the matrix into
#: one from which the angles can be peeled off stably; see :func:`_stable_column`.
_TAPS = 64

#: This is added to the diagonal of the normal equations for c, to regularise them.
_RIDGE = 1e-11


def _stable_column(matrix: np.ndarray, bits: int) -> np.ndarray:
    """G(w) c(w), for a short polynomial vector c that leaves it no zero deep in the unit disc.

    ``matrix`` holds the coefficients of G in fixed point, with shape (2, 2, K + 1). The result
    holds the first K / 2 coefficients of the column, with shape (2, K / 2).

    Below the order w^K = det G, the matrix G has rank one, so every such column has the same
    leading angles. But a near-zero of the column at radius r amplifies rounding by 1/r with each
    layer. The column of least norm on a circle, given its value at 0, has no zero inside it.
    """
    length = matrix.shape[-1]
    half = length // 2
    taps = min(half, _TAPS)
    size = fft.next_fast_len(2 * length)
    # Zeros outside this circle cost at most 0.72 (bits - 32) bits over length / 2 layers.
    radius = math.exp(-min((bits - 32) / length, 1))
    scaled = to_float(matrix, bits) * radius ** np.arange(length)
    values = fft.rfft(scaled, size)
    values /= np.linalg.norm(values, axis=(0, 1))
    gram = fft.irfft(np.einsum("ijk,ilk->jlk", values.conj(), values), size)
    lags = np.arange(taps)[:, None] - np.arange(taps)
    normal = gram[:, :, lags].transpose(0, 2, 1, 3).reshape(2 * taps, 2 * taps)
    target = np.zeros((2, taps))
    target[:, 0] = max(scaled[:, :, 0], key=lambda row: np.abs(row).max())
    c = np.linalg.solve(normal + _RIDGE * np.eye(2 * taps), target.ravel()).reshape(2, taps)
    c /= radius ** np.arange(taps)
    c /= np.abs(c[:, 0]).max()
    first, second = (to_fixed(row, 64) for row in c)
    return np.array(
        [
            (np.convolve(a[:half], first) + np.convolve(b[:half], second))[:half] >> 64
            for a, b in matrix
        ]
    )


def _leading_angles(matrix: np.ndarray, bits: int) -> list[float]:
    """The leftmost K/2 angles of G(w) = R diag(1, w) R ... diag(1, w) R, from left to right."""
    p, q = _stable_column(matrix, bits)
    angles = []
    while len(p):
        a, b = (p[0], q[0]) if p[0] >= 0 else (-p[0], -q[0])
        norm = math.isqrt((a * a + b * b) << (2 * bits))
        c, s = ((a << (2 * bits)) // norm, (b << (2 * bits)) // norm) if norm else (1 << bits, 0)
        angles.append(2 * math.atan2(s / (1 << bits), c / (1 << bits)))
        shared = c * (p + q)  # so that the rotation takes three long products, not four
        p, q = (shared + (s - c) * q)[:-1] >> bits, (shared - (s + c) * p)[1:] >> bits
    return angles


def strip_layers(column: np.ndarray, bits: int) -> np.ndarray:
    """The angles whose product G has the first column (P, Q), given f + h = P + z Q.

    Half come off each end of G, taken as a polynomial in w = 1/z^2. The middle one follows from
    G(1), a rotation by the sum of them all.
    """
    p, q = column[1::2], column[2::2]
    matrix = np.array([[p[::-1], -q], [q[::-1], p]])
    last = _leading_angles(matrix, bits)[::-1]
    first = [-angle for angle in _leading_angles(matrix.transpose(1, 0, 2), bits)]
    others = math.fsum(first + last)
    remainder = math.fsum([*first, *last, -others])  # what rounding left out of that sum
    total = complex(p.sum() / (1 << bits), q.sum() / (1 << bits))
    middle = 2 * cmath.phase(total * cmath.exp(-0.5j * others)) - remainder
    return np.array([*first, middle, *last])
