"""The table that says how qwcorr.qubit takes each measurement of a circuit without shots.

Each function in ``WAYS`` looks at the measurements that are left, and takes those that it can do
quickly. To add a fast way of measuring, add a function there. Measurements that no other function
takes are left to default.qubit.

A *moment* is an expectation value or a variance.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml
from pennylane.tape import QuantumScript
from pennylane.wires import Wires

from pl_qwcorr._base.arrays import Tensor, is_differentiated
from pl_qwcorr.gates.template import Template
from pl_qwcorr.simulator import entanglement
from pl_qwcorr.simulator.block import SuccessBlock
from pl_qwcorr.simulator.diagonals import TabulatedExpectations
from pl_qwcorr.simulator.kernel.choice import FEWEST_QUBITS, wants_compiling
from pl_qwcorr.simulator.moments import Moment, as_moment
from pl_qwcorr.simulator.observables import MOST_GROWTH, expanded_length, length
from pl_qwcorr.simulator.pauli_expectations import WordExpectations

#: Measuring one Pauli word on default.qubit costs about this many matrix-vector products with it.
#: That decides when compiling pays.
_PRODUCTS_PER_WORD = 3

#: The table of diagonals is used only if its number of entries, times the batch size, is at most
#: this. A table of that size takes about 10 ms.
_LARGEST_TABLE = 2**19

#: Measurements, each under its position among the circuit's measurements.
Measurements = dict[int, Any]


class Group(NamedTuple):
    """One measurement that stands for several of the circuit's.

    For the position of each of those, ``readers`` has the function that extracts its result.
    """

    measurement: Any
    readers: dict[int, Callable[[Tensor], Tensor]]


def _alone(position: int, measurement: Any) -> Group:
    return Group(measurement, {position: lambda result: result})


def _read_moment(column: int, is_variance: bool, values: Tensor) -> Tensor:
    def entry(number: int) -> Tensor:
        return values[number] if values.ndim == 1 else values[:, number]

    return entry(column + 1) - entry(column) ** 2 if is_variance else entry(column)


def _joint_measurement(moments: dict[int, Moment], expectations: Callable) -> Group:
    """One measurement for all ``moments``: the mean of each observable, and of any square."""
    observables: list = []
    readers: dict[int, Callable] = {}
    for position, moment in moments.items():
        readers[position] = partial(_read_moment, len(observables), moment.is_variance)
        observables += moment.powers
    return Group(expectations(observables), readers)


def _short_when_expanded(
    remaining: Measurements, in_words: bool
) -> tuple[dict[int, Moment], float]:
    """The moments of constant observables that stay short when multiplied out into terms.

    The second result is their total number of terms.
    """
    moments, total = {}, 0.0
    for position, m in remaining.items():
        if not isinstance(m, Moment) or any(map(is_differentiated, m.data)):
            continue
        terms = [expanded_length(tree, in_words) for tree in m.powers]
        if terms[-1] <= MOST_GROWTH or terms[-1] <= MOST_GROWTH * length(m.tree):
            moments[position], total = m, total + sum(terms)
    return moments, total


def _block_to_fuse(tape: QuantumScript, moments: dict[int, Moment]) -> SuccessBlock | None:
    """The last operation, if it is an evolution that can be applied inside the measurement.

    It must be a single series of H with no controls, and no other measurement may need its states.
    """
    *earlier, last = tape.operations
    if not isinstance(last, SuccessBlock) or any(op.batch_size for op in earlier):
        return None
    evolution, wires = last.settings.evolution, set(last.wires)
    plain = evolution.is_one_series and evolution.commuting is None and evolution.formula is None
    on_the_system = len(wires) == len(evolution.encoding.wires) >= FEWEST_QUBITS
    inside = [m for m in moments.values() if wires.issuperset(m.wires)]
    return last if plain and on_the_system and len(inside) == len(tape.measurements) else None


def by_compiled_words(tape: QuantumScript, remaining: Measurements) -> Iterator[Group]:
    """Take Pauli sums in a large state that an evolution has made, for the compiled kernel."""
    large = len(tape.wires) >= FEWEST_QUBITS
    if not large or not any(isinstance(op, Template) for op in tape.operations):
        return
    if not (moments := _short_when_expanded(remaining, in_words=True)[0]):
        return
    block = _block_to_fuse(tape, moments)
    wires = tape.wires if block is None else block.wires
    group = _joint_measurement(moments, partial(WordExpectations, wires=wires, block=block))
    terms = group.measurement.terms
    products = _PRODUCTS_PER_WORD * (tape.batch_size or 1)
    if wants_compiling(terms.operator(np.ones(len(terms.words))), products):
        yield group


def by_a_table_of_diagonals(tape: QuantumScript, remaining: Measurements) -> Iterator[Group]:
    """Take constant observables in a small state, if together they have several terms."""
    moments, terms = _short_when_expanded(remaining, in_words=False)
    size = max(2 ** len(tape.wires) * (tape.batch_size or 1), len(moments))
    if terms > 1 and terms * size <= _LARGEST_TABLE:
        wires = Wires.all_wires([m.wires for m in moments.values()])
        yield _joint_measurement(moments, partial(TabulatedExpectations, wires=wires))


def by_applying_the_observable(tape: QuantumScript, remaining: Measurements) -> Iterator[Group]:
    """Take variances of sums, products with a sum inside, and sparse matrices."""
    for position, m in remaining.items():
        if isinstance(m, Moment) and not m.suits_default_qubit():
            yield _alone(position, m)


def by_the_reduced_state(tape: QuantumScript, remaining: Measurements) -> Iterator[Group]:
    """Take entropies, purities and mutual information."""
    for position, m in remaining.items():
        if type(m) in entanglement.KINDS:
            yield _alone(position, entanglement.Entanglement(m))


def by_default_qubit(tape: QuantumScript, remaining: Measurements) -> Iterator[Group]:
    for position, m in remaining.items():
        yield _alone(position, m.as_ordinary() if isinstance(m, Moment) else m)


WAYS = (
    by_compiled_words,
    by_a_table_of_diagonals,
    by_applying_the_observable,
    by_the_reduced_state,
    by_default_qubit,
)


def _read(measurement: Any) -> Any:
    if isinstance(measurement, Moment) and measurement.labels != measurement.wires:
        measurement = measurement.as_ordinary()  # wires from qml.allocate have been given labels
    return as_moment(measurement, measurement.obs, measurement.wires)


def has_one_exact_state(tape: QuantumScript) -> bool:
    """Whether ``tape`` has no shots, and no mid-circuit measurement that would branch its state."""
    return not tape.shots and not any(isinstance(op, qml.ops.MidMeasure) for op in tape.operations)


def fused_block(tape: QuantumScript) -> SuccessBlock | None:
    """The evolution that has moved from the end of the circuit into its measurement."""
    return getattr(tape.measurements[0], "block", None) if tape.measurements else None


@qml.transform
def choose_measurements(tape: QuantumScript, ways: Sequence[Callable]) -> tuple[list, Callable]:
    """Replace each measurement by the version from the first of ``ways`` that takes it."""
    groups: list[Group] = []
    with qml.QueuingManager.stop_recording():
        exact = has_one_exact_state(tape)
        remaining = dict(enumerate(map(_read, tape.measurements) if exact else tape.measurements))
        for way in ways if exact else [by_default_qubit]:
            groups += way(tape, remaining)
            taken = {position for group in groups for position in group.readers}
            remaining = {position: m for position, m in remaining.items() if position not in taken}
        groups.sort(key=lambda group: min(group.readers))  # the wires keep their order of first use
        new = tape.copy(measurements=[group.measurement for group in groups])
        if (block := fused_block(new)) is not None:
            # The Identity keeps the block's wires in the state, so that snapshots still show them.
            new = new.copy(operations=[*tape.operations[:-1], qml.Identity(block.wires)])

    def read(results: Any) -> Any:
        pairs = zip(groups, [results] if len(groups) == 1 else results, strict=True)
        values = {i: reader(own) for group, own in pairs for i, reader in group.readers.items()}
        return values[0] if len(values) == 1 else tuple(values[i] for i in range(len(values)))

    unchanged = all(old is g.measurement for old, g in zip(tape.measurements, groups, strict=False))
    if unchanged:
        return [tape], lambda results: results[0]
    return [new], lambda results: read(results[0])
