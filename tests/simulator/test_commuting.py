"""e^{-iCt} on vectors, and its derivatives, against expm."""

import numpy as np
import pennylane as qml
import pytest
from helpers import central_difference, gradient
from scipy.linalg import expm

from pl_qwcorr._base.arrays import to_interface
from pl_qwcorr.encodings.commuting import part
from pl_qwcorr.simulator.commuting import apply_commuting

WORDS = {"ZZII": 0.3, "IIIZ": -0.8, "XXYI": 0.5, "YYII": 1.1, "IIYZ": -0.4, "ZZIZ": 0.2}
C = sum(v * qml.pauli.string_to_pauli_word(w).matrix(range(4)) for w, v in WORDS.items())
TERMS = {tuple((i, x) for i, x in enumerate(w) if x != "I"): v for w, v in WORDS.items()}
PART = part.CommutingPart(TERMS, 4)
VECTORS = np.random.default_rng(0).normal(size=(1, 3, 16, 2)) @ [1, 1j]


@pytest.mark.parametrize("block", [2, 4, 32, 2**14])
def test_values_in_blocks_of_any_size(block, monkeypatch):
    monkeypatch.setattr(part, "_BLOCK", block)
    times, vectors = np.array([0.7, -0.2]), VECTORS.copy()
    exact = VECTORS @ expm(-1j * np.multiply.outer(times, C.T))
    assert np.abs(apply_commuting(PART, times, vectors) - exact).max() < 1e-13
    assert np.array_equal(vectors, VECTORS)


@pytest.mark.slow
@pytest.mark.parametrize("interface", ["autograd", "jax", "torch"])
def test_gradients_in_the_times_and_the_vectors(interface):
    def cost(x):
        first, second = (to_interface(v, [x]) for v in (VECTORS, VECTORS[:, ::-1] * 1j))
        turned = apply_commuting(PART, x[:2], first + x[2] * second)
        return qml.math.sum(qml.math.real(turned * first))

    x = np.array([0.7, 0.0, 0.4])
    assert np.abs(gradient(interface, cost, x) - central_difference(cost, x)).max() < 1e-6
