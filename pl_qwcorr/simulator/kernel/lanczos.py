"""A Chebyshev series of H by Lanczos's method, which adapts to the spectrum that a vector sees.

Let A be H, shifted and scaled so that its spectrum lies in [-1, 1]. After m products,
A V = V T + beta v e_m^T, where V has the Lanczos vectors, T is tridiagonal and v is a unit vector.
For a polynomial p = sum_k c_k T_k, it follows from Chebyshev's recurrence that

    p(A) V e_1 - V p(T) e_1 = 2 beta sum_j d_j U_j(A) v,    d_j = sum_k c_{j+k+1} w_k,

where w_k = e_m^T T_k(T) e_1, halved for k = 0. The right side is the error. It is bounded over all
of [-1, 1], so the method never stops too early. The bound does not need V to be orthogonal, which
rounding would spoil.
"""

import numpy as np
from scipy.linalg import eigh_tridiagonal

from pl_qwcorr._base.memory import free_memory
from pl_qwcorr._base.progress import Progress
from pl_qwcorr.simulator.kernel import loops
from pl_qwcorr.simulator.kernel.space import Array, Space, aligned_zeros
from pl_qwcorr.simulator.kernel.threads import run_in_threads
from pl_qwcorr.simulator.kernel.words import TILE

#: The error that is accepted for each term of a series, relative to the norm of its coefficients.
#: It is about the rounding error of that term.
_TOLERANCE = 2.0**-50

#: Lanczos's method is not used for series with more terms than this. They gain little, and checking
#: their error would take longer than the products.
_MOST_TERMS = 1024

#: The Lanczos basis may take as much memory as this many state vectors, or this many bytes if that
#: is more.
_STATE_VECTORS, _BYTES = 4, 2**28


def _subtract_and_dot(target: Array, factor: float, source: Array, other: Array) -> float:
    arguments = target, float(factor), source, other
    return sum(run_in_threads(loops.subtract_and_dot, target.size // TILE, target.size, *arguments))


def _projected_terms(diagonal: list[float], beside: list[float], count: int) -> Array:
    """T_k(T) e_1 for each k < count, as rows."""
    nodes, vectors = eigh_tridiagonal(diagonal, beside)
    values = np.cos(np.outer(np.arange(count), np.arccos(np.clip(nodes, -1, 1))))
    return np.einsum("ki,ji->kj", values * vectors[0], vectors)  # BLAS would wake its threads


def error_bounds(coefficients: Array, w: Array, beta: float) -> Array:
    """For each series, a bound on the right side of the module's equation."""
    size, halved = 2 * len(w), np.r_[w[0] / 2, w[1:]]
    spectra = np.fft.fft(coefficients[:, 1:], size) * np.fft.fft(halved, size).conj()
    d = np.fft.ifft(spectra)[:, : len(w) - 1][:, ::-1]
    # U_j = 2 (T_j + T_{j-2} + ...), but for T_0, which counts once.
    sizes = sum(np.abs(np.cumsum(d[:, parity::2], axis=1)).sum(axis=1) for parity in (0, 1))
    return 4 * beta * np.asarray(sizes)


def by_lanczos(
    space: Space, centre: float, radius: float, coefficients: Array, vectors: Array
) -> tuple[Array, Array] | None:
    """The series as combinations of m Lanczos vectors, or None if the method does not suit.

    The results are weights (R, m) and the packed Lanczos vectors (m, M, *). The M input vectors are
    treated as one long vector. It gives up if the series is very short or very long, or the basis
    does not fit in memory.
    """
    count, start = coefficients.shape[1], space.pack(vectors, narrow=True)
    room = int(min(max(_STATE_VECTORS * vectors.nbytes, _BYTES), free_memory() / 2) / start.nbytes)
    # The Lanczos vectors are stored unnormalised, and these are their norms.
    norms = [_subtract_and_dot(start, 0.0, start, start) ** 0.5]
    if not 8 < count <= min(2 * room, _MOST_TERMS) or not 1e-100 < norms[0] < 1e100:
        return None
    rows = aligned_zeros((min(room, count) + 1, *start.shape))  # pages cost nothing until written
    rows[0] = start
    allowed = _TOLERANCE * count * np.linalg.norm(coefficients, axis=1)
    diagonal: list[float] = []
    next_check = 8
    with Progress(stage="evolving") as progress:
        for m in range(1, len(rows)):
            new, last, keep = rows[m], rows[m - 1], norms[-1] / norms[-2] if m > 1 else 0.0
            space.step(new, last, rows[max(m - 2, 0)], 1 / (radius * norms[-1]), centre, keep)
            diagonal.append(_subtract_and_dot(new, 0.0, last, last) / norms[-1])
            norms.append(_subtract_and_dot(new, diagonal[-1] / norms[-1], last, new) ** 0.5)
            progress(f"{m:,} of at most {count:,} products")
            if m < min(next_check, len(rows) - 1) and norms[-1] > 1e-8:
                continue
            terms = _projected_terms(diagonal, norms[1:-1], count)
            excess = (error_bounds(coefficients, terms[:, -1], norms[-1]) - allowed).max()
            if excess <= 0 or m == count:  # with as many vectors as terms, the result is exact
                weights = np.einsum("rk,kj->rj", coefficients, terms)
                return weights * (norms[0] / np.array(norms[:-1])), rows[:m]
            next_check = m + 1 + (m // 8 if excess > 1e4 * allowed.max() else m // 32)
    return None
