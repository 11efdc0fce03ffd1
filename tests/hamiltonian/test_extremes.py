"""Estimates of extreme eigenvectors, which must give valid bounds even if they do not converge."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import ArpackNoConvergence

from pl_qwcorr.hamiltonian import extremes

VALUES = np.r_[-3.0, np.linspace(-1, 1, 298), 2.0]
MATRIX = sparse.diags_array(VALUES).tocsr()


@pytest.mark.parametrize("which, expected", [("SA", -3), ("LA", 2), ("LM", -3)])
def test_it_finds_each_end(which, expected):
    vector = extremes.extreme_vector(MATRIX, which)
    assert vector @ MATRIX @ vector == pytest.approx(expected, rel=1e-4)


def test_without_convergence_it_still_gives_a_unit_vector(monkeypatch):
    def give_up(*args, **options):
        raise ArpackNoConvergence("no convergence", [], [])

    monkeypatch.setattr(extremes, "eigsh", give_up)
    assert np.linalg.norm(extremes.extreme_vector(MATRIX, "LA")) == pytest.approx(1)
