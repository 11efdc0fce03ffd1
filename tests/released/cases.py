"""The schedules and plans in 770672d.pickle.gz, and the script that made it.

The file must keep opening, so it is never made again with later code. It came from

    git worktree add ../770672d 770672d
    PYTHONPATH=../770672d:tests python tests/released/cases.py
"""

import gzip
import pickle
from functools import cache, partial
from pathlib import Path

import numpy as np
import pennylane as qml
from helpers import block

import pl_qwcorr as qw

FILE = Path(__file__).with_name("770672d.pickle.gz")
POINTS = np.linspace(-1, 1, 9)
MOST_GATES, MOST_WIRES = 30_000, 13  # for a block by gates

PAULI = 0.5 * qml.Z(0) @ qml.Z(1) - 0.25 * qml.X(0) + 0.125 * qml.Y(1)
MATRIX = np.array([[-0.25, 0.5j], [-0.5j, 0.125]])
SMALL = {"segments": (2,), "cutoffs": (2, 3)}
TINY = {"rounds": 0, "segments": (1,), "cutoffs": (2,)}
OPTIONS = {
    "walk": SMALL,
    "searched": {"epsilon": 1e-4},
    "uncorrected": TINY,
    "two rounds": {"rounds": 2, "segments": (1, 1), "cutoffs": (1, 1, 2)},
    "paper": {"epsilon": 1e-2, "cutoffs": "paper"},
    "correction": {"amplify": "correction", **SMALL},
    "heralded": {"amplify": "none", **SMALL},
    "two steps": {"oaa_steps": 2, **TINY},
    "tuned": {"tuned": True, **SMALL},
    "taylor": {"method": "taylor", **SMALL},
    "uncorrected taylor": {"method": "taylor", **TINY},
    "qsp": {"method": "qsp", "epsilon": 1e-6},
    "qsp in segments": {"method": "qsp", "segments": (2,), "cutoffs": (4,)},
}


def unitaries():
    shift = qml.CNOT([1, 0]) @ qml.X(1)
    return qw.UnitaryEncoding([0.5j, -0.5j], [shift, qml.adjoint(shift)])


def oracles():
    def position(row, column):
        qml.CNOT(row + column)
        qml.X(column)

    def value(row, column, bits):
        qml.CNOT(row + bits)
        qml.CNOT(column + bits)

    form = qw.ValueFormat(1.0, magnitude_bits=1, phase_bits=0)
    sizes = {"qubits": 1, "sparsity": 1}
    return qw.OracleEncoding(position, value, value_format=form, matrix=qml.X(0).matrix(), **sizes)


SCHEDULES = {name: partial(qw.schedule, 0.625, **options) for name, options in OPTIONS.items()} | {
    "zero": partial(qw.schedule, 0.0),
    "long": partial(qw.schedule, -100.0, 1e-10),
    "window": lambda: qw.tune(qw.schedule(0.75, **SMALL), window=0.5),
}
PLANS = {name: partial(qw.plan, PAULI, 0.625, **options) for name, options in OPTIONS.items()} | {
    "zero": partial(qw.plan, PAULI, 0.0),
    "zero qsp": partial(qw.plan, PAULI, 0.0, method="qsp"),
    "window": lambda: qw.tune(qw.plan(PAULI, 0.75, **SMALL), window=0.9),
    "unary": partial(qw.plan, PAULI, 0.5, unary=True, **TINY),
    "shift": partial(qw.plan, PAULI + 0.75 * qml.I(0), -0.5, **TINY),
    "unary shift": partial(qw.plan, PAULI - 2 * qml.I(0), 0.5, unary=True, method="taylor", **TINY),
    "labels": partial(qw.plan, PAULI, 0.5, wires=[1, "a", 0], work_wires=range(5, 25), **TINY),
    "matrix": partial(qw.plan, MATRIX, 0.5, **TINY),
    "matrix taylor": partial(qw.plan, MATRIX, 0.5, method="taylor", **TINY),
    "matrix qsp": partial(qw.plan, MATRIX, 0.5, 1e-3, wires=["a"], method="qsp"),
    "unitary": lambda: qw.plan(unitaries(), 0.375, **TINY),
    "unitary taylor": lambda: qw.plan(unitaries(), 0.375, method="taylor", **TINY),
    "oracle": lambda: qw.plan(oracles(), 0.375, **TINY),
    "ring": lambda: qw.plan(qw.RingHopping(2, hopping=-0.5), 0.5, **TINY),
}
# Tuning takes seconds, and the results are immutable, so the tests share them.
SCHEDULES = {name: cache(make) for name, make in SCHEDULES.items()}
CASES = {f"schedule, {name}": make for name, make in SCHEDULES.items()}
CASES |= {f"plan, {name}": make for name, make in PLANS.items()}

MEMBERS = ["tau", "method", "rounds", "amplify", "oaa_steps", "segments", "cutoffs", "window"]


def record(made):
    """Two pickles, from before and after use, and what the object computes, as plain data."""
    found = {"unused": pickle.dumps(made), "error": made.error, "queries": made.queries}
    found["members"] = {name: getattr(made, name) for name in MEMBERS}
    found["weights"] = [vector.tolist() for vector in made.weights]
    found["scale"], found["response"] = made.scale, made.response(POINTS).tolist()
    if isinstance(made, qw.Plan):
        resources, op = made.resources(), qw.Evolution(made)
        found["wires"], found["work_wires"] = made.wires.labels, made.work_wires.labels
        found["oracle_calls"], found["encoding_error"] = made.oracle_calls, made.encoding_error
        kinds = "toffoli", "cnot", "rotations", "others"
        found["gates"] = {kind: getattr(resources, kind) for kind in kinds}
        found["blocks"] = {"qwcorr.qubit": block(op, made.wires, "qwcorr.qubit").tolist()}
        if sum(found["gates"].values()) <= MOST_GATES and resources.wires <= MOST_WIRES:
            found["blocks"]["lightning.qubit"] = block(op, made.wires).tolist()
        made.encoding.matrix()
    hash(made), repr(made)  # these fill caches, which are pickled too
    return found | {"used": pickle.dumps(made)}


if __name__ == "__main__":
    records = {name: record(make()) for name, make in CASES.items()}
    FILE.write_bytes(gzip.compress(pickle.dumps(records), mtime=0))
