"""An adder, and a counter of successes. A register's first wire is its highest bit."""

import pennylane as qml
from pennylane.operation import Operator

from pl_qwcorr.gates.basic import Pattern, Register, flip, ones, pattern_of


def increment(counter: Register, pattern: Pattern, spare: Register) -> list[Operator]:
    """Add one to ``counter`` where ``pattern`` holds."""
    return [
        op
        for position, wire in enumerate(counter)
        for op in flip(wire, {**pattern, **ones(counter[position + 1 :])}, spare)
    ]


def count_down_from(
    checks: int, counter: Register, controls: Register, spare: Register
) -> list[Operator]:
    """Set a counter from 0 to -checks, where all ``controls`` are 1.

    Each later check adds 1 if it succeeds. So the counter returns to 0 only if all of them do.
    """
    bits = pattern_of(-checks % 2 ** len(counter), counter)
    return [op for wire, bit in bits.items() if bit for op in flip(wire, ones(controls), spare)]


def add(source: Register, target: Register) -> list[Operator]:
    """target += source modulo 2^n, with no extra wire (Takahashi and Kunihiro's ripple adder)."""
    a, b, n = source[::-1], target[::-1], len(source)
    ladder = [qml.CNOT([a[i], a[i + 1]]) for i in range(1, n - 1)]
    carries = [qml.Toffoli([a[i], b[i], a[i + 1]]) for i in range(n - 1)]
    copies = [qml.CNOT([a[i], b[i]]) for i in range(n)]
    unwind = [op for i in range(n - 1, 0, -1) for op in (copies[i], carries[i - 1])]
    return [*copies[1:], *ladder[::-1], *carries, *unwind, *ladder, *copies]
