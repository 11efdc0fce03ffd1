"""LCUs of walk steps up to the first or the second power, which need only one controlled query.

Write U for the block encoding T^dagger S T, which is its own inverse, and R for the reflection
about its ancillas being 0. Up to a phase, a walk step is UR and its inverse RU. A controlled R is
cheap and a controlled U is not, so the flag wires e, d and b choose the power mainly by switching
reflections on and off:

- For the first power, R if d, then U if e, then R if d differs from e. That is 1, RU or UR.
- For the second, R if d, U if e, R if b, U, and R if d + b + e is even.

The flags are prepared in one state and unprepared from another. The first state holds the signs of
the weights. If their 1-norm is below ``norm``, it also puts the missing amplitude on a value of the
flags that the second state does not contain, so that this part always fails.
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

#: The highest cutoff that these circuits handle. An LCU with the cutoff M takes M + 1 flags.
LONGEST = 2


def _angle_for(zero: Tensor, one: Tensor) -> Tensor:
    """The RY angle that gives amplitudes in this ratio, signs included."""
    return 2 * qml.math.arctan2(one, zero)


def _multiplexed_ry(angles: list, select: Register, target: Register) -> list[Operator]:
    table = qml.math.stack(
        [to_interface(np.float64(a) if type(a) is float else a, angles) for a in angles]
    )
    return multiplexed(qml.RY, table, select, *target, fresh=True)


def _state(amplitudes: Tensor, unused: Tensor, flags: Register) -> list[Operator]:
    """Prepare the flags with an amplitude for each power, and ``unused`` on the spare value.

    A power shares its amplitude equally with its inverse. Each rotation splits one signed amplitude
    off a remainder that is never 0, so the angles are smooth in the amplitudes.
    """
    even, rest = math.pi / 2, (amplitudes[0] ** 2 + unused**2) ** 0.5
    identity = 2 * qml.math.arctan2(unused, amplitudes[0])
    if len(flags) == 2:
        e, d = flags
        return [
            qml.RY(_angle_for(rest, amplitudes[1]), [e]),
            *_multiplexed_ry([identity, even], [e], [d]),
        ]
    e, d, b = flags
    return [
        qml.RY(_angle_for(amplitudes[1], (rest**2 + amplitudes[2] ** 2) ** 0.5), [e]),
        *_multiplexed_ry([math.pi, _angle_for(rest, amplitudes[2])], [e], [b]),
        *_multiplexed_ry([identity, even], [b], [d]),
    ]


def short_sum(
    queries: Queries, weights: Tensor, norm: float, flags: Register, controls: Register
) -> list[Operator]:
    """The gates of the LCU with two or three real ``weights``, divided by ``norm``.

    It takes as many ``flags`` as there are weights.
    """
    # The factors 2 count a power together with its inverse. The sign makes up for the factor of -i
    # that each query brings.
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
    # The parity is left in d, and not uncomputed. That is safe because it does not change the
    # second state: wherever the parity would flip d, that state has d in |+>.
    return [
        *where_controlled(_state(first, unused, flags)),
        *steps,
        *where_controlled(parity),
        *reflect,
        *where_controlled(inverse(_state(second, 0 * unused, flags))),
    ]
