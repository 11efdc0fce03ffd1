import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pl_qwcorr as qw
from pl_qwcorr import lemmas

series = st.lists(st.floats(-2, 2), min_size=5, max_size=5).map(np.array)


@given(series, series, st.floats(-3, 3), st.floats(-3, 3))
def test_lemma_1(f, g, a, b):
    both = abs(a) * lemmas.s(f) + abs(b) * lemmas.s(g)
    assert lemmas.s(a * f + b * g) <= both + 1e-12
    assert lemmas.s(np.convolve(f, g)) <= lemmas.s(f) * lemmas.s(g) + 1e-12
    assert lemmas.s(np.r_[a * f, b * g]) == pytest.approx(both)


@given(series, series)
def test_lemma_3(f, g):
    for other in lemmas.laurent(g), lemmas.laurent(g)[::-1]:  # the second is the adjoint
        product = np.convolve(lemmas.laurent(f), other)
        assert np.allclose(product, lemmas.laurent(product[8:]), atol=1e-12)


def test_the_constants_solve_their_equations():
    assert np.exp(1 + 1 / (2 * lemmas.ZETA)) == pytest.approx(2 * lemmas.ZETA, rel=1e-14)
    assert abs(lemmas.ZETA_PRIME - 1.52937) < 1e-5


@pytest.mark.parametrize("z, M, r", [(-1, 2, 2), (-1.1, 3, 20), (0.5, 2, 9), (-1.09, 4, 400)])
def test_lemmas_2_4_and_5_bound_the_computed_weights(z, M, r):
    a = qw.schedule(-z * r, segments=(r,), cutoffs=(M, 200)).weights[1]
    assert 1 < lemmas.s(lemmas.laurent(a)) <= lemmas.lemma2(z, M, r)
    for m in range(25):
        assert 2 * lemmas.s(a[m + 1 :]) <= lemmas.lemma4(z, M, r, m)
        assert abs(a[m]) <= lemmas.lemma5(z, M, r, m)


@pytest.mark.parametrize("z, M, r, outer", [(-0.5, 2, 1, 500), (-0.8, 3, 1, 40)])
def test_lemmas_6_and_7_bound_the_computed_weights(z, M, r, outer):
    shape = {"rounds": 2, "segments": (r, outer), "cutoffs": (M, 3 * r * M, 200)}
    a = qw.schedule(-z * r * outer, **shape).weights[2]
    assert 1 < lemmas.s(lemmas.laurent(a)) <= lemmas.lemma6(z, M, r, outer)
    for m in range(25):
        assert 2 * lemmas.s(a[m + 1 :]) <= lemmas.lemma7(z, M, r, outer, m)


def test_a_lemma_refuses_outside_its_premise():
    with pytest.raises(ValueError, match="zeta"):
        lemmas.lemma4(-1.2, 2, 3, 10)
    with pytest.raises(ValueError, match="log"):
        lemmas.lemma6(-1.0, 2, 50, 2)


def test_the_scalings_are_ordered():
    names = "lower_bound", "theorem2", "theorem1", "uncorrected"
    values = [getattr(lemmas, f"{name}_scaling")(np.geomspace(100, 1e9, 8), 1e-9) for name in names]
    assert (np.diff(values, axis=0) > 0).all()


def test_a_segment_of_no_length_needs_no_correction():
    assert lemmas.lemma5(0.0, 2, 3, 0) == pytest.approx(2**3)
    assert lemmas.lemma5(0.0, 2, 3, 1) == lemmas.lemma4(0.0, 2, 3, 0) == 0


@pytest.mark.parametrize("tau", [0, -1, np.inf, [1, np.nan]])
def test_a_scaling_needs_a_positive_tau(tau):
    with pytest.raises(ValueError, match="positive and finite"):
        lemmas.theorem1_scaling(tau, 1e-3)
