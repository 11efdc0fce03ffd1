"""Every feature with every other, against ``expm``. The table is in table.py."""

import re
from itertools import combinations, product
from pathlib import Path

import pytest
from conformance.running import run
from conformance.table import AXES, CASES
from simulator.mpi.test_ranks import launch


@pytest.mark.parametrize("case", [case for case in CASES if case.path != "mpi"], ids=str)
def test_case(case):
    run(case)


@pytest.mark.slow
def test_the_cases_on_two_ranks():
    result = launch(2, Path(__file__).with_name("running.py"))
    assert result.returncode == 0, result.stdout[-200:] + result.stderr
    passed = set(re.findall(r"passed (.+)", result.stdout))
    assert passed == {str(case) for case in CASES if case.path == "mpi"}


def test_every_pair_of_values_is_covered():
    covered = set().union(*(case.covers for case in CASES))
    pairs = [pair for axes in combinations(AXES.values(), 2) for pair in product(*axes)]
    assert [pair for pair in pairs if frozenset(pair) not in covered] == []
