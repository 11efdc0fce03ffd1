"""Gate counts, read off the templates' own circuits with each distinct block built once.

The PREPARE and SELECT of a Pauli sum are not built at all, but counted from its Pauli words.
"""

from collections import Counter
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import pennylane as qml
from pennylane.operation import Operator

from pl_qwcorr._base.arguments import real_number
from pl_qwcorr._base.arrays import digest, is_trainable, value_or_none
from pl_qwcorr._base.value import Summarized
from pl_qwcorr._pennylane.graph import Blueprint
from pl_qwcorr._pennylane.operation import register_estimate
from pl_qwcorr.encodings.oracle import OracleCall
from pl_qwcorr.gates.sequences import distinct, inverse
from pl_qwcorr.gates.t_cost import AND, ROTATIONS, T_GATES, TOFFOLI_T, UNDO_AND, rotation_t, t_count
from pl_qwcorr.gates.template import Template
from pl_qwcorr.templates.evolution_base import EvolutionBase
from pl_qwcorr.templates.walk import WalkPrep, WalkTemplate

#: For each field of ``Resources``, the names of the gates that it counts.
_KINDS = {
    "toffoli": {"Toffoli", AND},
    "cnot": {"CNOT", "CY", "CZ"},
    "rotations": ROTATIONS,
    "others": {"Hadamard", "PauliX", "PauliY", "PauliZ", "S", "Adjoint(S)", UNDO_AND, *T_GATES},
}
_FREE = {"Identity", "GlobalPhase"}
_COUNTED = frozenset().union(*_KINDS.values())
_TOFFOLI_CNOTS = 6

#: The error allowed for writing all rotations in T gates, if the circuit has no epsilon.
DEFAULT_SYNTHESIS_ERROR = 1e-6


@dataclass(frozen=True, eq=False, repr=False)
class Resources(Summarized):
    """What a circuit costs. :meth:`Plan.resources` and :meth:`Walk.resources` make it.

    The counts are those of ``qml.decompose`` to ``gate_set`` with the decomposition graph off. Two
    ``Resources`` are equal if their counts are, whatever their ``synthesis_error``.

    Attributes:
        wires: the number of system and work wires together.
        queries: the number of walk steps, each of which uses the block encoding of H once.
        toffoli: Toffoli gates and computed ANDs (``TemporaryAND``).
        cnot: CNOT gates, and also CY and CZ gates, which are CNOTs up to one-qubit Cliffords.
        rotations: RX, RY, RZ and PhaseShift gates, except those by a constant multiple of pi / 4.
        others: rotations by those multiples, uncomputed ANDs, and H, X, Y, Z, S and T gates and
            their adjoints.
        gates: the count of each gate by name.
        oracle_calls: for an :class:`OracleEncoding`, the calls of its position oracle ``"O_F"`` and
            its value oracle ``"O_H"``, adjoints included.
        t_gates: how many of ``others`` are a T gate, up to Clifford gates.
        synthesis_error: the error that all rotations together may add once they are written in T
            gates. It is used to compute ``t``.
        gate_set: the names of the gates that the circuit is decomposed to.

    Example:
        >>> resources = qw.plan(qml.spin.heisenberg("square", [4, 4]), 10.0, unary=True).resources()
        >>> resources.wires, resources.t > 4 * resources.toffoli > resources.queries > 0
        (47, True)

    References:
        - The T cost of an AND: Gidney, `arXiv:1709.06648 <https://arxiv.org/abs/1709.06648>`__.
        - That of a rotation: Bocharov, Roetteler and Svore,
          `arXiv:1404.5320 <https://arxiv.org/abs/1404.5320>`__.
    """

    wires: int
    queries: int
    toffoli: int
    cnot: int
    rotations: int
    others: int
    gates: dict[str, int]
    oracle_calls: dict[str, int]
    t_gates: int = 0
    synthesis_error: float = DEFAULT_SYNTHESIS_ERROR

    gate_set = _COUNTED | _FREE

    @property
    def t(self) -> int:
        """The T count. It adds ``t_gates``, 4 for each of ``toffoli``, and the rotations' cost.

        Each of the n ``rotations`` takes 1.149 log2(n / synthesis_error) + 9.2 T gates on average.
        """
        exact = self.t_gates + TOFFOLI_T * self.toffoli
        return t_count(exact, self.rotations, self.synthesis_error)

    @property
    def two_qubit(self) -> int:
        """The number of CNOTs once every gate is written as CNOTs and one-qubit gates.

        A Toffoli gate takes 6. So does a ``TemporaryAND``, and so does its adjoint, which is
        counted as if no measurement were available.
        """
        return self.cnot + _TOFFOLI_CNOTS * (self.toffoli + self.gates.get(UNDO_AND, 0))

    def _identity(self) -> tuple[Any, ...]:
        return self.wires, self.queries, self.gates, self.oracle_calls, self.rotations, self.t_gates

    def _summary(self) -> list[tuple[str, str]]:
        counts = {
            name: getattr(self, name) for name in ("wires", "queries", *_KINDS, "t", "two_qubit")
        }
        counts |= {f"{name} calls": count for name, count in self.oracle_calls.items()}
        return [(name, f"{count:,}") for name, count in counts.items()]


def _angles(op: Operator) -> Hashable:
    """A cache key for the constant angles, which decide if a rotation is a Clifford or T gate."""
    return tuple(None if is_trainable(value) else digest(value_or_none(value)) for value in op.data)


class _Gate:
    """A dictionary key for all gates that have the same decomposition and cost as ``example``."""

    def __init__(self, example: Operator):
        self.example = example
        self._key: Hashable = example.name
        if example.name == "MultiControlledX":
            sizes = len(example.wires), sum(example.control_values), len(example.work_wires)
            self._key = (example.name, *sizes)
        elif example.name in ROTATIONS:
            self._key = example.name, rotation_t(example)
        elif example.name not in Resources.gate_set:
            self._key = hash(example), _angles(example)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Gate) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)


def _contents(template: Template) -> Counter:
    """How often each plain gate occurs in a template. Oracle calls are counted by their name."""
    return _cached_contents(Blueprint(template), _angles(template))


def _for_counting(template: Template) -> Template:
    """The template with an encoding that counts its gates without building them.

    A controlled WalkPrep stays as it is, because each of its real gates must get the controls.
    """
    plain_prep = isinstance(template, WalkPrep) and not template.settings.controls
    if not (plain_prep or isinstance(template, WalkTemplate)):
        return template
    settings: Any = template.settings
    counting = replace(settings, encoding=settings.encoding.for_counting())
    return template.assemble(template.data, template.wires, counting)


@lru_cache(maxsize=256)
def _cached_contents(blueprint: Blueprint, angles: Hashable) -> Counter:
    template: Template = blueprint.example
    counts: Counter = Counter()
    if template.settings.inverted:
        for key, count in _contents(template.inverted()).items():
            counts[_Gate(*inverse([key.example])) if isinstance(key, _Gate) else key] += count
        return counts
    template = _for_counting(template)
    if not template.data:
        # On the same wire labels, a walk step and a Taylor step share their cached gates.
        template = template.assemble((), range(len(template.wires)), template.settings)
    if isinstance(template, OracleCall):
        counts[template.settings.oracle.name] = 1
    for op, times in distinct(template.built()):
        if isinstance(op, Template):
            for key, count in _contents(op).items():
                counts[key] += times * count
        else:
            counts[_Gate(op)] += times
    return counts


@lru_cache(maxsize=4096)
def _elementary(gate: _Gate) -> Counter:
    op = gate.example
    if op.name in Resources.gate_set:
        return Counter([gate] if op.name in _COUNTED else [])
    if op.name == "MultiControlledX" and (zeros := len(op.wires) - 1 - sum(op.control_values)):
        plain = qml.MultiControlledX(op.wires, work_wires=op.work_wires)
        return _elementary(_Gate(plain)) + Counter({_Gate(qml.X(0)): 2 * zeros})
    counts: Counter = Counter()
    for part, times in Counter(map(_Gate, op.decomposition())).items():
        counts.update({key: times * count for key, count in _elementary(part).items()})
    return counts


def _elementary_counts(template: Template) -> tuple[Counter, dict[str, int]]:
    gates: Counter = Counter()
    calls = {}
    with qml.QueuingManager.stop_recording():
        for key, times in _contents(template).items():
            if isinstance(key, _Gate):
                gates.update({gate: times * count for gate, count in _elementary(key).items()})
            else:
                calls[key] = times
    return gates, calls


def count(
    op: EvolutionBase, synthesis_error: float | None, epsilon: float | None = None
) -> Resources:
    """The cost of ``op``. Its rotations may err by ``synthesis_error``, or else by ``epsilon``."""
    if synthesis_error is None:
        synthesis_error = epsilon or DEFAULT_SYNTHESIS_ERROR
    elif not 0 < (synthesis_error := real_number("synthesis_error", synthesis_error)) < 1:
        raise ValueError(f"synthesis_error must be between 0 and 1, got {synthesis_error:g}")
    elementary, calls = _elementary_counts(op)
    gates: Counter = Counter()
    totals = dict.fromkeys([*_KINDS, "t_gates"], 0)
    for gate, times in elementary.items():
        name = gate.example.name
        gates[name] += times
        kind = next(kind for kind, names in _KINDS.items() if name in names)
        exact = rotation_t(gate.example) if name in ROTATIONS else None
        totals[kind if exact is None else "others"] += times
        if exact or name in T_GATES:
            totals["t_gates"] += times
    return Resources(
        len(op.wires),
        op.settings.shape.queries,
        gates=dict(sorted(gates.items())),
        oracle_calls=calls,
        synthesis_error=synthesis_error,
        **totals,
    )


def _distinct_gates(template: Template) -> Iterator[tuple[Operator, int]]:
    for key, times in _contents(template).items():
        if isinstance(key, _Gate):
            yield key.example, times


register_estimate(Template, _distinct_gates)
