"""Signs, flips and ANDs with few CNOTs, against their matrices."""

import numpy as np
import pennylane as qml
import pytest
from helpers import block

from pl_qwcorr.gates.ands import compute_and, undo_and
from pl_qwcorr.gates.basic import flip, pattern_of
from pl_qwcorr.gates.few_cnots import negate_with_few_cnots, with_few_cnots


def cnots(gates):
    return sum({1: 0, 2: 1, 3: 6}[len(gate.wires)] for gate in gates)


@pytest.mark.parametrize("count", [4, 5, 6, 7])
@pytest.mark.parametrize("helper", ["clean", "spare", "none"])
def test_a_sign_is_exact_and_takes_the_stated_cnots(count, helper):
    wires, value = list(range(count)), 2**count // 3
    clean, spare = ["extra"] * (helper == "clean"), ["extra"] * (helper == "spare")
    gates = negate_with_few_cnots(pattern_of(value, wires), clean, spare)
    signs = np.repeat(1.0 - 2 * (np.arange(2**count) == value), 2 ** len(spare))
    assert np.abs(block(gates, wires + spare) - np.diag(signs)).max() < 1e-13
    expected = {"clean": 6 * count - 12, "spare": 12 * count - 34, "none": 2**count - 2}
    assert cnots(gates) == expected[helper]


def test_ands_and_flips_are_rewritten_with_no_change_of_phase():
    pattern = {0: 1, 1: 0}
    marked = flip(3, {"and": 1, 2: 0, 4: 1}, [0])
    gates = [*compute_and("and", pattern), qml.T(["and"]), *marked, *undo_and("and", pattern)]
    rewritten = with_few_cnots(gates)
    assert np.abs(block(rewritten, range(5)) - block(gates, range(5))).max() < 1e-13
    assert cnots(rewritten) == 3 + 14 + 3
