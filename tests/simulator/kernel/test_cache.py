"""The cache of compiled code never serves code that was compiled from something else."""

import runpy
from unittest import mock

import pytest

caching = pytest.importorskip("numba.core.caching")

from pl_qwcorr.simulator.kernel import simd  # noqa: E402


def installed(folder, factor=None):
    """A function as a new process would find it, after any upgrade to this ``factor``."""
    file = folder / "release.py"
    if factor is not None:
        file.write_text(f"def scaled(x):\n    return {factor} * x\n")
    return simd.compiled(runpy.run_path(str(file), run_name=__name__)["scaled"])


def is_loaded(function):
    function(1)
    return bool(function.stats.cache_hits)


def test_an_upgrade_on_a_full_disk(tmp_path):
    assert installed(tmp_path, 2)(1) == 2
    with mock.patch.object(caching.IndexDataCacheFile, "_save_data", side_effect=OSError):
        assert installed(tmp_path, 300)(1) == 300
    assert installed(tmp_path)(1) == 300
    assert is_loaded(installed(tmp_path))


def test_an_upgrade_of_what_the_loops_are_written_in(tmp_path, monkeypatch):
    assert [is_loaded(installed(tmp_path, factor)) for factor in (2, None)] == [False, True]
    (tmp_path / "simd.py").write_text("# another release")
    monkeypatch.setattr(simd, "__file__", str(tmp_path / "simd.py"))
    assert not is_loaded(installed(tmp_path))
