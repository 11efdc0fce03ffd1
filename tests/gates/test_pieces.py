import numpy as np
import pennylane as qml
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag

from pl_qwcorr.gates.arithmetic import add
from pl_qwcorr.gates.basic import rotation
from pl_qwcorr.gates.multiplexer import lookup_rotation, multiplexed
from pl_qwcorr.gates.weighting import bit_powers


def matrix(ops, wires):
    return qml.matrix(qml.tape.QuantumScript(ops), wire_order=range(wires))


@pytest.mark.parametrize("gate", [qml.RY, qml.RZ, qml.PhaseShift])
@pytest.mark.parametrize("controls", [1, 2, 3])
def test_controlled_rotation(gate, controls):
    expected = qml.matrix(qml.ctrl(gate(0.7, controls), range(controls)), range(controls + 1))
    assert np.allclose(
        matrix(rotation(gate, 0.7, controls, range(controls)), controls + 1), expected
    )


@given(st.lists(st.sampled_from([0.0, 1.0, -2.5]), min_size=8, max_size=8), st.booleans())
def test_multiplexer(angles, constant):
    ops = multiplexed(qml.RY, np.array(angles), [0, 1, 2], 3, constant=constant)
    assert np.allclose(matrix(ops, 4), block_diag(*map(qml.RY.compute_matrix, angles)))


@pytest.mark.parametrize("gate", [qml.RY, qml.RZ])
def test_a_few_keys_take_a_few_gates(gate):
    keys, angles, table = np.array([3, 40, 41]), np.array([0.4, np.pi, -1.0]), np.zeros(64)
    table[keys] = angles
    ops = lookup_rotation(gate, keys, angles, range(6), 6, ())
    expected = block_diag(*map(gate.compute_matrix, table))
    assert len(ops) <= 12 and np.allclose(matrix(ops, 7)[:, ::2], expected[:, ::2])


@pytest.mark.parametrize("n", [1, 2, 3])
def test_adder(n):
    a, b = np.divmod(np.arange(4**n), 2**n)
    result = matrix(add(range(n), range(n, 2 * n)), 2 * n)
    assert np.allclose(result[a * 2**n + (a + b) % 2**n, range(4**n)], 1)


@given(st.integers(0, 300))
def test_index_bits_reach_every_power_and_no_more(cutoff):
    reached = {0}
    for power in bit_powers(cutoff):
        reached |= {total + power for total in reached}
    assert reached == set(range(cutoff + 1))
