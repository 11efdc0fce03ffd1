"""What a plan adds to its schedule: the identity term's phase, and H in its equality."""

import mpmath
import numpy as np
import pennylane as qml
import pytest
from helpers import SMALL, block

import pl_qwcorr as qw


@pytest.mark.parametrize("shift", [1e6 + 0.1, -3e7 / 7, 1e9 / 3])
def test_the_error_covers_the_rounding_of_a_large_identity_phase(shift):
    time, shape = 0.7, {"rounds": 0, "segments": (1,), "cutoffs": (14,)}
    plan = qw.plan(qml.Z(0) + shift * qml.I(0), time, **shape)
    with mpmath.workdps(40):
        phases = [complex(mpmath.expj(-(mpmath.mpf(shift) + z) * time)) for z in (1, -1)]
    error = np.linalg.norm(block(qw.Evolution(plan), plan.wires) - np.diag(phases), 2)
    assert 10 * plan.schedule.error < error <= plan.error


@pytest.mark.parametrize("coefficients", [[0.5, 1.0], [1.0, -0.5], [-1.0, -0.5]])
def test_the_same_words_and_alpha_with_other_coefficients_are_another_plan(coefficients):
    first, again, other = (
        qw.plan(qml.dot(c, [qml.Z(0), qml.X(0)]), 1.0, **SMALL)
        for c in ([1.0, 0.5], [1.0, 0.5], coefficients)
    )
    assert first.schedule == other.schedule
    assert first == again != other and first.encoding == again.encoding != other.encoding
    assert qw.Evolution(first).hash == qw.Evolution(again).hash != qw.Evolution(other).hash
