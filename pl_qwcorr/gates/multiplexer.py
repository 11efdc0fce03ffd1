"""Rotations whose angle depends on a register, and the state preparations made of them."""

import numpy as np
import pennylane as qml
from pennylane.operation import Operator

from pl_qwcorr._base.arrays import Tensor, to_interface
from pl_qwcorr.gates.basic import Register, Wire, flip, pattern_of, rotation

#: One multi-controlled gate is assumed to cost as much as this many pairs of a CNOT and a rotation.
#: If fewer than one in this many entries of a table of angles are non-zero, each of them gets a
#: multi-controlled gate, in place of one multiplexed rotation for the whole table.
_SPARSE_COST = 12


def walsh_transform(values: Tensor) -> Tensor:
    """Entry k is the mean over j of (-1)^{j.k} values[j], along the first axis."""
    shape = tuple(values.shape)
    for bit in range(shape[0].bit_length() - 1):
        halves = values.reshape((2**bit, 2, -1))
        low, high = halves[:, 0], halves[:, 1]
        values = qml.math.stack([low + high, low - high], axis=1) / 2
    return values.reshape(shape)


def multiplexed(
    gate: type,
    angles: Tensor,
    select: Register,
    target: Wire,
    *,
    controls: Register = (),
    spare: Register = (),
    fresh: bool = False,
    constant: bool = False,
) -> list[Operator]:
    """``gate(angles[j])`` on ``target`` where ``select`` holds j, as rotations and CNOTs.

    With ``fresh``, the caller promises that the gate is an RY and the target is in |0>, which saves
    the last CNOT. With ``constant``, rotations by 0 are left out. A trainable angle must keep its
    gate even at 0, or its derivative would be lost.
    """
    size = 2 ** len(select)
    closing = size // 2 if fresh else 0
    if closing:  # without the last CNOT the target ends flipped where the first wire is 1
        flipped = to_interface(1.0 * (np.arange(size) >= closing), [angles])
        flipped = flipped.reshape((size,) + (1,) * (angles.ndim - 1))  # angles may have a batch
        angles = angles + flipped * (np.pi - 2 * angles)
    parts = walsh_transform(angles)
    ops: list[Operator] = []
    parity = 0

    def move_to(mask: int) -> None:
        changed = pattern_of(mask ^ parity, select)
        ops.extend(qml.CNOT([wire, target]) for wire, bit in changed.items() if bit)

    for step in range(size):
        mask = step ^ (step >> 1)
        if not constant or parts[mask] != 0:
            move_to(mask)
            parity = mask
            ops += rotation(gate, parts[mask], target, controls, spare)
    move_to(closing)
    return ops


def lookup_rotation(
    gate: type,
    keys: np.ndarray,
    angles: np.ndarray,
    select: Register,
    target: Wire,
    spare: Register,
) -> list[Operator]:
    """Apply ``gate(angles[i])`` to ``target`` where ``select`` holds ``keys[i]``.

    The angles are constant, and the number of gates is about proportional to the number of keys.
    For an ``RY`` the target must be in |0>.
    """
    keys, angles = keys[angles != 0], angles[angles != 0]
    if 2 ** len(select) <= _SPARSE_COST * len(keys):
        table = np.zeros(2 ** len(select))
        table[keys] = angles
        return multiplexed(gate, table, select, target, fresh=gate is qml.RY, constant=True)
    ops: list[Operator] = []
    pending = 0.0  # the rotation that closes one key merges with the one that opens the next
    for key, angle in zip(keys, angles, strict=True):
        match = flip(target, pattern_of(key, select), spare)
        opening = (np.pi - angle) / 2 if gate is qml.RY else angle / 2
        if pending + opening != 0:
            ops.append(gate(pending + opening, [target]))
        ops += match if gate is qml.RY else [*match, gate(-opening, [target]), *match]
        pending = -opening if gate is qml.RY else 0.0
    return ops + ([gate(pending, [target])] if pending else [])


def split_angle(zero: Tensor, one: Tensor) -> Tensor:
    """The RY angle that gives |0> and |1> probabilities in the ratio ``zero`` to ``one``."""
    return 2 * qml.math.arctan2(one**0.5, zero**0.5)


def prepare_positive(weights: Tensor, wires: Register) -> list[Operator]:
    """Take ``wires`` from |0> to a state whose probabilities are proportional to ``weights``.

    The weights must be positive, and may be trainable.
    """
    used = np.arange(2 ** len(wires)) < len(weights)
    if not used.all():
        weights = qml.math.concatenate([weights, to_interface(np.zeros((~used).sum()), [weights])])
    ops = []
    for depth, wire in enumerate(wires):
        halves = qml.math.sum(weights.reshape((2**depth, 2, -1)), axis=2)
        # Where the second half of a branch is unused, the angle is 0. Adding 1 there avoids the
        # square root of 0, which has no derivative.
        splits = to_interface(1.0 * used.reshape((2**depth, 2, -1))[:, 1, 0], [weights])
        angles = splits * split_angle(halves[:, 0] + (1 - splits), halves[:, 1] + (1 - splits))
        ops += multiplexed(qml.RY, angles, wires[:depth], wire, fresh=True)
    return ops


def prepare_table(
    keys: np.ndarray, weights: np.ndarray, rows: Register, columns: Register, spare: Register
) -> list[Operator]:
    """For each value of ``rows``, take ``columns`` from |0> to that row's distribution.

    Each key consists of the bits of a row followed by the bits of a column. ``weights`` holds the
    constant relative probability of each key.
    """
    ops = []
    for depth, wire in enumerate(columns):
        prefixes = keys >> (len(columns) - 1 - depth)
        nodes, node_of = np.unique(prefixes >> 1, return_inverse=True)
        zero, one = (np.bincount(node_of, weights * (prefixes & 1 == bit)) for bit in (0, 1))
        select = [*rows, *columns[:depth]]
        ops += lookup_rotation(qml.RY, nodes, split_angle(zero, one), select, wire, spare)
    return ops
