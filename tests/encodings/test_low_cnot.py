"""The encoding whose SELECT is made of multiplexed rotations."""

import numpy as np
import pennylane as qml
import pytest
from helpers import block, dense, distance, random_pauli_sum
from hypothesis import given, reject
from hypothesis import strategies as st

import pl_qwcorr as qw
from pl_qwcorr.encodings.low_cnot import multiplexed_encodings
from pl_qwcorr.hamiltonian.pauli_sum import read_pauli_sum

X, Y, Z = qml.X, qml.Y, qml.Z


def check(H, controls):
    """S is the block under all controls, the identity under others, and its own inverse."""
    encodings = list(multiplexed_encodings(read_pauli_sum(H)))
    if not encodings:  # random words may coincide
        reject()
    encoding, plain = encodings[0], qw.PauliEncoding(H)
    assert (encoding.alpha, encoding.shift) == (plain.alpha, plain.shift)
    registers, extra = encoding.registers(), [f"c{i}" for i in range(controls)]
    prepare, select = encoding.gates(registers), encoding.gates(registers, extra)
    undo = [qml.adjoint(gate) for gate in prepare[::-1]]
    size = 2 ** len(H.wires)
    expected = np.eye(size * 2**controls, dtype=complex)
    expected[-size:, -size:] = (dense(H, H.wires) - plain.shift * np.eye(size)) / plain.alpha
    assert (
        distance(block([*prepare, *select, *undo], [*extra, *registers.system]), expected) < 1e-12
    )
    twice = block([*select, *select], [*extra[:1], *registers.all])
    assert np.abs(twice - np.eye(len(twice))).max() < 1e-12
    return sum(len(gate.wires) > 1 for gate in select)


@pytest.mark.slow
@given(st.integers(0, 10**6), st.integers(2, 9), st.integers(0, 3))
def test_random_sums(seed, terms, controls):
    check(random_pauli_sum(seed, 2, terms), controls)


@given(st.integers(0, 10**6))
def test_two_words_under_one_control(seed):
    check(random_pauli_sum(seed, 2, 2), 1)


@pytest.mark.parametrize("signs", [(1, 1), (1, -1), (-1, 1), (-1, -1)])
@pytest.mark.parametrize("letters", [(X, Z), (Y, X), (Z, Y)])
def test_a_choice_of_two_letters_takes_one_cnot_or_three(letters, signs):
    H = qml.dot(np.array([0.6, 0.4]) * signs, [letter(0) for letter in letters])
    assert (check(H, 0), check(H, 1)) == (1, 3)
