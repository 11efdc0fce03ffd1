"""Quantum signal processing on the walk: the sequence, and its response.

For x = sin(theta) the walk U has the eigenvalues z = e^{i theta} and -1/z. The circuit adds one
signal qubit, which starts in |0> and is projected on |0>. With the angles a_0..a_K, where the
cutoff K is even, its gates are, in the order they are applied:

1. Hadamard.
2. U^dagger if the qubit is 1 (nothing if it is 0).
3. RY(a_0).
4. For j = 1..K: U if the qubit is 0 and U^dagger if it is 1, which is one query; then RY(a_j).
5. U if the qubit is 1 (nothing if it is 0).
6. Hadamard.

That is K + 2 walk steps. RY(a) = [[cos(a/2), -sin(a/2)], [sin(a/2), cos(a/2)]], as in PennyLane,
and there is no further phase. On an eigenvector with the eigenvalue z the amplitude is

    F = <+| diag(1, z) G diag(1, 1/z) |+>,    G = RY(a_K) D ... RY(a_1) D RY(a_0),

with D = diag(z, 1/z). The first column (P, Q) of G has real coefficients and even powers of z, and
F = Re P + i Im(z Q). So for any angles F is a polynomial in x of degree K + 1 with the same value
at both eigenvalues, F(-x) is the conjugate of F(x), |F| <= 1 on [-1, 1], and |F(1)| = 1.

Letting the signal qubit choose between U and U^dagger is due to Berry, Motlagh, Pantaleoni and
Wiebe; it halves the number of steps.
"""

from typing import Any


def walk_steps(cutoff: int) -> int:
    """How many times the circuit with ``cutoff + 1`` angles applies U or its inverse."""
    return cutoff + 2


def signal_response(x: Any, cosines: Any, sines: Any) -> Any:
    """F(x), for real x in [-1, 1], given the cosines and sines of half the angles.

    There must be an odd number of angles. Only arithmetic and indexing are used, so the arrays may
    belong to any autodiff framework. No square root of 1 - x^2 is taken, so derivatives in x are
    finite at the ends as well.
    """
    # With z = r + i x, the first column of the product is (a + i x r b, c + i x r d) after an even
    # number of steps and (r a + i x b, r c + i x d) after an odd number, with a, b, c, d real.
    xx, rr = x * x, (1 - x) * (1 + x)
    zero = 0 * x
    a, b, c, d = cosines[0] + zero, zero, sines[0] + zero, zero
    for j in range(1, len(cosines)):
        if j % 2:
            a, b, c, d = a - xx * b, rr * b + a, c + xx * d, rr * d - c
        else:
            a, b, c, d = rr * a - xx * b, b + a, rr * c + xx * d, d - c
        cosine, sine = cosines[j], sines[j]
        a, c = cosine * a - sine * c, sine * a + cosine * c
        b, d = cosine * b - sine * d, sine * b + cosine * d
    return a + 1j * (x * (c + rr * d))
