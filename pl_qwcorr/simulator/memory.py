"""Estimating the memory of a run, to refuse at once what cannot fit on this machine."""

import warnings
from collections.abc import Callable
from itertools import dropwhile
from typing import NamedTuple

import pennylane as qml
from pennylane.exceptions import DeviceError
from pennylane.tape import QuantumScript

from pl_qwcorr._base.arrays import Tensor, is_differentiated, is_traced, value_or_none
from pl_qwcorr._base.memory import in_units, machine_memory
from pl_qwcorr.simulator.block import SuccessBlock
from pl_qwcorr.simulator.measuring import fused_block
from pl_qwcorr.templates.heralding import found_in


class _Vectors(NamedTuple):
    """How many state vectors a run keeps in memory. Each field is a pair (least, most).

    The counts were measured on 18 wires, and those for gradients under autograd.
    """

    first: tuple[int, int]  # for one evolution
    member: tuple[int, int]  # for each further member of a batch
    evolution: tuple[int, int]  # for each further evolution, kept for the backward pass


#: The counts for a run with no gradient, with a gradient, and with one in H's coefficients.
_VALUE = _Vectors((4, 6), (2, 2), (0, 0))
_GRADIENT = _Vectors((8, 12), (7, 10), (2, 4))
_GRADIENT_IN_H = _Vectors((12, 20), (7, 10), (2, 7))

#: The most extra state vectors that a drive needs, and the most that each gate keeps for the
#: backward pass.
_DRIVE, _GATE = 2, 2


class TooLargeError(DeviceError, ValueError):
    pass


def state_vectors(
    tape: QuantumScript, batch_size: int, carries_derivative: Callable[[Tensor], bool]
) -> tuple[int, int]:
    """The least and the most state vectors that running ``tape`` keeps in memory.

    ``batch_size`` members of a batch are run at once. ``carries_derivative`` says which parameters
    are differentiated.
    """
    # The backward pass needs nothing from before the first differentiated parameter.
    recorded = list(
        dropwhile(lambda op: not any(map(carries_derivative, op.data)), tape.operations)
    )
    blocks = list(found_in(recorded, SuccessBlock))
    counts = _GRADIENT if recorded else _VALUE
    if any(carries_derivative(_coefficients(op)) for op in blocks):
        counts = _GRADIENT_IN_H
    further = max(len(blocks) - 1, 0)
    least, most = (
        first + member * (batch_size - 1) + evolution * further
        for first, member, evolution in zip(*counts, strict=True)
    )
    # At worst, all other operations come after the batch has begun, and act on each member.
    most += (batch_size - 1) * counts.evolution[1] * further
    most += batch_size * _GATE * (len(recorded) - len(blocks))
    rows = [op.settings.power * len(_coefficients(op)) for op in blocks if _is_drive(op)]
    most += counts.evolution[1] * (sum(rows) - len(rows))
    return least, most + _DRIVE * any(map(_is_drive, found_in(tape.operations, SuccessBlock)))


def _coefficients(op: SuccessBlock) -> Tensor:
    """The coefficients of H, if they are parameters. A drive has a row for each evolution."""
    return op.settings.evolution.layout.read(op.data).variables.coefficients


def _is_drive(op: SuccessBlock) -> bool:
    return not op.settings.evolution.is_one_series


def is_surely_differentiated(value: Tensor) -> bool:
    """Whether a derivative in ``value`` is certainly being taken.

    A PyTorch tensor does not count, since ``backward`` may never be called. Nor does a tracer of
    ``jax.jit``, which traces constants too.
    """
    return is_traced(value) and value_or_none(value) is not None


@qml.transform
def require_memory(tape: QuantumScript) -> tuple[list, Callable]:
    """Refuse a tape that cannot fit in memory, and warn of one that may not.

    ``tape`` has no work wires left, and its measurements name the device's wires.
    """
    wires = len(tape.wires)
    batch, vector = tape.batch_size or 1, 16 * 2**wires
    fused = fused_block(tape)  # it counts as one state, however many times it evolves for
    whole = tape if fused is None else tape.copy(operations=[*tape.operations, fused])
    if vector * batch > 2**22 and any(found_in(whole.operations, SuccessBlock)):
        available = machine_memory()
        least = vector * state_vectors(whole, batch, is_surely_differentiated)[0]
        most = vector * state_vectors(whole, batch, is_differentiated)[1]
        states = f"{batch:,} states on {wires} wires" if batch > 1 else f"{wires} wires"
        rest = (
            f"of memory on qwcorr.qubit, and this machine has {in_units(available)}. Use fewer "
            "wires or a smaller batch; plan.resources() counts the circuit at any size"
        )
        if least > available:
            raise TooLargeError(f"{states} need at least {in_units(least)} {rest}")
        if most > available:
            differentiated = any(
                is_differentiated(value) for op in whole.operations for value in op.data
            )
            run = "A gradient" if differentiated else "A run"
            warnings.warn(f"{run} on {states} may need {in_units(most)} {rest}", stacklevel=2)
    return [tape], lambda results: results[0]
