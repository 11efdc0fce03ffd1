"""The axes of the conformance table, the pairs that do not go together, and the cases."""

import random
from itertools import combinations, product
from typing import NamedTuple

from conformance.operations import OPERATIONS

AXES = {
    "operation": list(OPERATIONS),
    "wrapper": ["bare", "adjoint", "power", "control"],
    "time": ["one", "array", "trainable"],
    "measurement": ["expval", "var", "probs", "state", "shots", "snapshot", "success"],
    "path": ["gates", "scipy", "loops", "sector", "fused", "mpi"],
}

#: These are refused, with a message that matches.
REFUSED = {
    ("Walk", "array"): "time must be (a|one) real number",
    ("Walk", "trainable"): "time",
    **dict.fromkeys(product(["function", "spectrum"], ["array", "trainable"]), "has no time"),
    **dict.fromkeys(product(["function", "spectrum"], ["power"]), "shares its work wires"),
    ("snapshot", "mpi"): "Snapshot within a circuit; measure at its end",
    ("trainable", "state", "mpi"): "a derivative of qml.state",
}

#: The simulator does not fuse these with the measurement. They must take another path.
NOT_FUSED = {"drive", "commuting", "few CNOTs", "control", "probs", "state", "shots", "success"}


class Case(NamedTuple):
    operation: str
    wrapper: str
    time: str
    measurement: str
    path: str

    def __str__(self):
        return "-".join(self)

    @property
    def conflicts(self):
        """The groups of values that keep this case from running as it is written."""
        refused = [frozenset(values) for values in REFUSED if set(values) <= set(self)]
        unfused = NOT_FUSED.intersection(self) if self.path == "fused" else ()
        return refused + [frozenset([value, "fused"]) for value in unfused]

    @property
    def refusal(self):
        return next((text for values, text in REFUSED.items() if set(values) <= set(self)), None)

    @property
    def covers(self):
        """A case with a conflict shows nothing about its other values, so it covers only that.

        Each path of the simulator may treat a wrapped operation in its own way, so all those
        triples count too.
        """
        if self.conflicts:
            return set(self.conflicts) if len(self.conflicts) == 1 else set()
        triples = [] if self.path == "gates" else [(self.operation, self.wrapper, self.path)]
        return set(map(frozenset, [*combinations(self, 2), *triples]))


def _has_a_reference(case):
    """As gates, a heralded operation leaves a failed state, which these two would average over."""
    unconditioned = case.path == "gates" and case.measurement in ("expval", "var")
    return not (unconditioned and OPERATIONS[case.operation].heralded)


def _chosen(seed):
    """Few cases that cover all that any case does, by taking the one that adds most each time."""
    every = list(filter(_has_a_reference, map(Case._make, product(*AXES.values()))))
    random.Random(seed).shuffle(every)
    # Gates take longest to run, so those cases are chosen first, while they can add the most.
    cases, covered = [], set()
    for pool in [case for case in every if case.path == "gates"], every:
        wanted = {case: case.covers - covered for case in pool}
        if pool is not every:
            wanted = {c: {v for v in own if "gates" in v} for c, own in wanted.items()}
        while wanted := {case: own - covered for case, own in wanted.items() if own - covered}:
            cases.append(max(wanted, key=lambda case: len(wanted[case])))
            covered |= cases[-1].covers
    return cases


CASES = _chosen(seed=0)
