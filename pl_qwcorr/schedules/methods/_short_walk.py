"""Sums of walk steps up to the first or the second power, which control H only once.

Write U for the block encoding T^dagger S T, which is its own inverse, and R for the reflection
about its ancillas being 0. Up to a phase, a walk step is UR and its inverse RU. A controlled R is
cheap and a controlled U is not, so flags choose the power by switching reflections on and off:

- For the first power, R if d, then U if e, then R if d differs from e. That is 1, RU or UR.
- For the second, R if d, U if e, R if b, U, and R if d + b + e is even.

The flags are prepared in one state and unprepared from another. The first holds the signs of the
weights, and puts what their 1-norm lacks of ``norm`` on a value that the second does not touch.
"""

import math

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from pl_qwcorr._base.arrays import Tensor, to_interface
from pl_qwcorr.gates.basic import Register, ones
from pl_qwcorr.gates.multiplexer import multiplexed
from pl_qwcorr.gates.recorded import controlled
from pl_qwcorr.gates.sequences import inverse
from pl_qwcorr.gates.weighting import smooth_magnitudes
from pl_qwcorr.schedules.methods.base import Queries

#: The highest power of a short sum. One up to the power M has M + 1 flags.
LONGEST = 2


def _turn(zero: Tensor, one: Tensor) -> Tensor:
    """The RY angle that gives amplitudes in this ratio, signs included."""
    return 2 * qml.math.arctan2(one, zero)


def _choice(angles: list, select: Register, target: Register) -> list[Operator]:
    table = qml.math.stack(
        [to_interface(np.float64(a) if type(a) is float else a, angles) for a in angles]
    )
    return multiplexed(qml.RY, table, select, *target, fresh=True)


def _state(amplitudes: Tensor, unused: Tensor, flags: Register) -> list[Operator]:
    """An amplitude for each power, shared equally with its inverse, and one for the unused value.

    Each signed amplitude is split off from a remainder that is never 0, so the angles are smooth.
    """
    even, rest = math.pi / 2, (amplitudes[0] ** 2 + unused**2) ** 0.5
    identity = 2 * qml.math.arctan2(unused, amplitudes[0])
    if len(flags) == 2:
        e, d = flags
        return [qml.RY(_turn(rest, amplitudes[1]), [e]), *_choice([identity, even], [e], [d])]
    e, d, b = flags
    return [
        qml.RY(_turn(amplitudes[1], (rest**2 + amplitudes[2] ** 2) ** 0.5), [e]),
        *_choice([math.pi, _turn(rest, amplitudes[2])], [e], [b]),
        *_choice([identity, even], [b], [d]),
    ]


def short_sum(
    queries: Queries, weights: Tensor, norm: float, flags: Register, controls: Register
) -> list[Operator]:
    """The sum with two or three real ``weights`` over ``norm``, on as many ``flags``."""
    # Each power has its inverse beside it. Each use of U brings a factor of -i.
    totals = weights * to_interface(
        np.array([[1.0, 2.0], [-1.0, 2.0, 2.0]][len(flags) - 2]), [weights]
    )
    sizes, _ = smooth_magnitudes(totals, norm)
    second = (sizes / sizes.sum()) ** 0.5
    first = totals / (norm * second)
    unused = (1 - (first**2).sum()) ** 0.5

    def where_controlled(gates: list[Operator]) -> list[Operator]:
        return controlled(gates, ones(controls), queries.wires) if controls else gates

    e, d, *b = flags
    reflect = queries.reflect((*controls, d))
    steps = [*reflect, queries.block((*controls, e))]
    parity = [qml.CNOT([wire, d]) for wire in (e, *b)]
    if b:
        steps += [*queries.reflect((*controls, *b)), queries.block(controls)]
        parity.append(qml.X([d]))
    # The parity stays in d. That does not change the second state, in which d is 0 only where the
    # parity is, and is in |+> elsewhere.
    return [
        *where_controlled(_state(first, unused, flags)),
        *steps,
        *where_controlled(parity),
        *reflect,
        *where_controlled(inverse(_state(second, 0 * unused, flags))),
    ]
