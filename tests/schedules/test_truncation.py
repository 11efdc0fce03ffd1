"""The search's shortcuts give what the plain computation gives."""

import numpy as np
import pytest

import pl_qwcorr as qw
from pl_qwcorr._base import progress as _progress
from pl_qwcorr.schedules import analytic, search
from pl_qwcorr.schedules.certificate import quarter_grid
from pl_qwcorr.schedules.methods import taylor, walk
from pl_qwcorr.schedules.response import response
from pl_qwcorr.schedules.truncation import first_sufficient


@pytest.mark.parametrize("options", [{}, {"rounds": 2, "amplify": "none"}, {"method": "taylor"}])
def test_screening_finds_the_first_sufficient_cutoff(options):
    found = qw.schedule(40, **options)
    shape, inner = found.shape, list(found.weights[:-1])
    series = analytic.correction_series(shape, 40, inner)
    x, cutoffs = quarter_grid(len(series)), np.arange(40)
    values = np.array([response(shape, [*inner, series[: n + 1]], x) for n in cutoffs])
    errors = np.abs(values - np.exp(-40j * x)).max(axis=1)
    for error in errors[errors > 1e-9]:
        for tolerance in 0.9999 * error, 1.0001 * error:
            expected = next(iter(cutoffs[errors <= tolerance]), None)
            assert first_sufficient(shape, 40, inner, series, cutoffs, tolerance) == expected


@pytest.mark.parametrize("method", [walk.METHOD, taylor.METHOD])
@pytest.mark.parametrize("length", [11, 64, 300])
def test_long_sums_by_fft(method, length):
    weights, x = np.random.default_rng(0).normal(size=length), analytic.circle(method, 128)
    assert np.allclose(analytic._on_circle(method, weights, x), method.value(weights, x), 0, 1e-10)


@pytest.mark.parametrize("delay, shown", [(0.0, True), (np.inf, False)])
def test_only_a_long_search_shows_progress(monkeypatch, capsys, delay, shown):
    monkeypatch.setattr(_progress, "DELAY", delay)
    search.cheapest_shape.__wrapped__(5.0, 1e-6, search.Options(walk.METHOD))
    assert ("circuits tried" in capsys.readouterr().err) == shown
