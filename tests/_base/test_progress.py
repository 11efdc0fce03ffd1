import sys

import pytest

from pl_qwcorr._base import progress as _progress
from pl_qwcorr._base.progress import Progress


@pytest.fixture
def clock(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(_progress, "monotonic", lambda: now[0])
    return now


@pytest.mark.parametrize(
    "enabled, expected",
    [
        (None, "\rwork: a long one after 6 s\rwork: end after 8 s       \n"),
        (True, "\rwork: a after 0 s\rwork: a long one after 6 s\rwork: end after 8 s       \n"),
        (False, ""),
    ],
)
def test_at_most_one_report_a_second_each_covering_the_last(clock, capsys, enabled, expected):
    sys.stderr.isatty = lambda: True
    with Progress(enabled, "work") as progress:
        for clock[0], status in (0, "a"), (6, "a long one"), (6.5, "too soon"), (8, "end"):
            progress(status)
    assert capsys.readouterr() == ("", expected)


def test_a_log_file_gets_a_few_lines_and_no_carriage_return(clock, capsys):
    with Progress(None, "work") as progress:
        for clock[0] in range(3600):
            progress("going")
    lines = capsys.readouterr().err.split("\n")
    assert lines == [f"work: going after {s} s" for s in (5, 20, 80, 320, 1280)] + [""]
