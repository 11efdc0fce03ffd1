"""Runs one case of the conformance table. As a script under mpiexec, it runs those for MPI."""

import warnings
from collections import Counter
from contextlib import ExitStack, contextmanager
from functools import cache
from unittest import mock

import numpy as np
import pennylane as qml
import pytest
from conformance.operations import OPERATIONS, hamiltonian
from conformance.table import CASES
from helpers import sparse
from pennylane.exceptions import DeviceError

import pl_qwcorr as qw
from pl_qwcorr.simulator import drive
from pl_qwcorr.simulator.kernel import choice
from pl_qwcorr.simulator.kernel.matrix_free import MatrixFreeSpace
from pl_qwcorr.simulator.kernel.recurrence import Recurrence
from pl_qwcorr.simulator.kernel.rows import Rows
from pl_qwcorr.simulator.kernel.sector import Sector
from pl_qwcorr.simulator.kernel.space import PlainSpace
from pl_qwcorr.simulator.kernel.varying import VaryingSum

SHOTS = 200_000

#: It has a term for each kind of mistake: Y for conjugation, X and Y for the phases of sectors.
OBSERVABLE = qml.dot([0.5, 0.3, 0.2], [qml.Z(0), qml.Y(1), qml.X(0) @ qml.Y(1)])

#: The sizes below which the simulator stays on SciPy, or a drive off its sector.
THRESHOLDS = [
    (choice, "_MOST_SCIPY_SECONDS"),
    (drive, "_MANY_EVOLUTIONS"),
    (drive, "_MOST_DIFFERENTIATED"),
    (drive, "_FEWEST_FOR_A_SECTOR"),
]


@contextmanager
def watched(path):
    """Steers a small system onto ``path``, and counts the calls that show which one it took."""
    calls = Counter()
    spies = [
        ("scipy", PlainSpace, "step"),
        ("scipy", Rows, "__init__"),
        ("loops", MatrixFreeSpace, "step"),
        ("loops", VaryingSum, "apply_series"),
        ("sector", Sector, "step"),
        ("fused", Recurrence, "word_values"),
    ]
    if path == "mpi":
        from pl_qwcorr.simulator.mpi.space import SplitSpace

        spies.append(("mpi", SplitSpace, "step"))

    def counting(name, method):
        return lambda *args, **options: (calls.update([name]), method(*args, **options))[1]

    with ExitStack() as stack:
        for module, name in THRESHOLDS:
            stack.enter_context(mock.patch.object(module, name, np.inf if path == "scipy" else 0))
        for name, kind, method in spies:
            spy = counting(name, getattr(kind, method))
            stack.enter_context(mock.patch.object(kind, method, spy))
        yield calls


def path_taken(calls):
    """An observable takes a product or two of its own, and a gradient may leave the sector."""
    taken = [path for path in ("mpi", "sector", "loops", "scipy") if calls[path] > 2]
    return "fused" if calls["fused"] else taken[0] if taken else max(calls, default="gates")


class Trial:
    """The circuit of a case and its exact results. The system has n wires, and wire n controls."""

    def __init__(self, case):
        self.case, self.operation = case, OPERATIONS[case.operation]
        self.gates, self.controlled = case.path == "gates", case.wrapper == "control"
        self.n, self.epsilon, time = (2, 1e-4, 0.2) if self.gates else (9, 1e-6, 0.5)
        self.time = np.array([0, 0.6, 1]) * time if case.time == "array" else time
        self.wires = list(range(self.n + self.controlled))
        self.observable = OBSERVABLE + 0.4 * qml.X(self.n) if self.controlled else OBSERVABLE
        self.measured = [0, 1, self.n][: 2 + self.controlled]

    def prepare(self):
        """A state with few ones lies in a small sector. Most wires have no gate then."""
        spread = self.case.path in ("loops", "scipy", "mpi")
        gates = [qml.RX(0.9, 0), qml.RY(2.1, 1)] + [qml.H(self.n)] * self.controlled
        return gates + [qml.RY(0.3 + wire, wire) for wire in range(2, self.n) if spread]

    def turn(self):
        """Into a basis whose probabilities show phases."""
        return [qml.RX(1.0, wire) for wire in self.measured]

    def built(self, time):
        with qml.QueuingManager.stop_recording():
            if qml.math.requires_grad(time):
                op = self.operation.build(self.n, time, self.epsilon)
            else:
                times = tuple(time) if np.ndim(time) else time
                op = constant_operation(self.operation, self.n, times, self.epsilon)
            wrapped = {
                "bare": lambda: op,
                "adjoint": lambda: qml.adjoint(op),
                "power": lambda: op**2,
                "control": lambda: qml.ctrl(op, self.n),
            }
            return getattr(op, "plan", op), wrapped[self.case.wrapper]()

    def measurement(self, source, everything):
        kind, observable = self.case.measurement, self.observable
        if kind in ("probs", "shots"):
            return qml.probs(self.measured + everything[len(self.wires) :])
        if kind == "success":
            return qml.expval(source.success() @ observable)
        if kind == "snapshot" and self.gates:
            return qml.expval(source.success())
        if kind == "state":
            return qml.state()
        return (qml.var if kind == "var" else qml.expval)(observable)

    def device(self, everything):
        if self.case.path == "mpi":
            return qml.device("qwcorr.qubit", self.wires, seed=1, mpi=True)
        if not self.gates:
            return qml.device("qwcorr.qubit", seed=1)
        backprop = self.case.time == "trainable" or self.case.measurement == "snapshot"
        return qml.device("default.qubit" if backprop else "lightning.qubit", everything, seed=1)

    def actual(self, time):
        """The result, as a list of arrays. Those of the gates are conditioned on success here."""
        case, (source, op) = self.case, self.built(time)
        work = list(source.work_wires) if self.gates else []
        everything, snapshots = self.wires + work, case.measurement == "snapshot"
        ops = [*self.prepare(), *[qml.Snapshot("before")] * snapshots, op]
        if case.measurement in ("probs", "shots"):
            ops += self.turn()
        measurements = [self.measurement(source, everything)]
        if case.path in ("loops", "sector"):
            measurements.append(qml.probs(0))  # so that the evolution is not fused
        elif snapshots and case.path != "fused":
            ops.append(qml.Snapshot("after"))

        def circuit():
            for item in ops:
                qml.apply(item)
            return tuple(map(qml.apply, measurements))

        # Shift rules would take hours for the gates, so their gradient is taken without shots.
        sampled = case.measurement == "shots" and not (self.gates and case.time == "trainable")
        qnode = qml.QNode(circuit, self.device(everything), shots=SHOTS if sampled else None)
        results = qml.snapshots(qnode)() if snapshots else {"execution_results": qnode()}
        first = results.pop("execution_results")[0]
        if case.path == "mpi" and case.measurement == "state":  # each rank has a slice
            from mpi4py import MPI

            first = np.concatenate(MPI.COMM_WORLD.allgather(first), axis=-1)
        if self.gates and case.measurement in ("probs", "shots", "state"):
            first = self.on_success(first, len(work))
        if self.gates and snapshots:
            return [self.on_success(state, len(work)) for state in results.values()]
        return [first, *results.values()]

    @staticmethod
    def on_success(values, work):
        kept, amplitudes = values[..., :: 2**work], "complex" in str(values.dtype)
        squares = qml.math.real(kept * qml.math.conj(kept)) if amplitudes else kept
        return kept / qml.math.sum(squares, -1)[..., None] ** (0.5 if amplitudes else 1)

    def start(self):
        state = np.eye(2 ** len(self.wires))[0]
        return applied(self.prepare(), self.wires, state)

    def exact_at(self, time, scale):
        case, start = self.case, self.start()
        columns = start.reshape((2**self.n, -1)).copy()
        for _ in range(2 if case.wrapper == "power" else 1):
            moved = self.operation.exact(self.n, time, columns[:, -1], case.wrapper == "adjoint")
            columns[:, -1] = moved / scale
        success = np.linalg.norm(columns) ** 2
        state = columns.ravel() / success**0.5
        product = applied([self.observable], self.wires, state)
        mean = np.vdot(state, product).real
        turned = applied(self.turn(), self.wires, state).reshape((4, -1, 1 + self.controlled))
        values = {
            "var": np.linalg.norm(product) ** 2 - mean**2,
            "probs": np.sum(np.abs(turned) ** 2, axis=1).ravel(),
            "state": state,
            "success": success * mean,
        }
        return values.get({"shots": "probs"}.get(case.measurement, case.measurement), mean), state

    def exact(self, time, scale):
        each = [self.exact_at(t, scale) for t in np.atleast_1d(time)]
        first, state = map(np.array, zip(*each, strict=True)) if np.ndim(time) else each[0]
        if self.case.measurement != "snapshot":
            return [first]
        after = [] if self.case.path in ("loops", "sector", "fused") else [state]
        return [first] * (not self.gates) + [self.start(), *after]


@cache
def constant_operation(operation, n, time, epsilon):
    """Some take seconds to plan, so the cases share them. A tuple stands for an array of times."""
    return operation.build(n, np.array(time) if isinstance(time, tuple) else time, epsilon)


def applied(ops, wires, state):
    for op in ops:
        state = sparse(op, tuple(wires)) @ state
    return state


def as_one_number(results, slopes):
    """A real linear function of the results: along their exact ``slopes``, and a random way too."""
    rng, total = np.random.default_rng(0), 0.0
    for result, slope in zip(results, slopes, strict=True):
        random = rng.normal(size=(*np.shape(slope), 2)) @ [1, 1j]
        weights = (
            np.conj(slope) / (np.linalg.norm(slope) or 1) + random / np.linalg.norm(random) / 2
        )
        total = total + qml.math.sum(qml.math.real(result * weights / 1.5))
    return total


def compare(trial):
    case, time = trial.case, trial.time
    scale = trial.built(time)[0].scale if trial.operation.heralded else 1.0
    if case.time == "trainable":
        ahead, behind = (trial.exact(time + h, scale) for h in (1e-5, -1e-5))
        found, slopes = [], [(a - b) / 2e-5 for a, b in zip(ahead, behind, strict=True)]

        def cost(time):
            found[:] = trial.actual(time)
            return as_one_number(found, slopes)

        slope = qml.grad(cost)(qml.numpy.array(time))
        actual = [qml.math.unwrap([value])[0] for value in found]
    else:
        actual = trial.actual(time)
    # A square doubles the error, and so do conditioning and a quadratic form. |OBSERVABLE| <= 1.4.
    tolerance = 8 * 1.4**2 * trial.epsilon
    noise = 5 * 0.5 * scale / SHOTS**0.5 if case.measurement == "shots" else 0
    for value, expected in zip(actual, trial.exact(time, scale), strict=True):
        assert np.shape(value) == np.shape(expected), case
        assert np.abs(value - expected).max() <= tolerance + noise, (case, value, expected)
    if case.time == "trainable":
        expected = as_one_number(slopes, slopes)
        alpha = qw.PauliEncoding(hamiltonian(trial.n)).alpha
        assert abs(slope - expected) <= tolerance * (alpha + 1 / time) < abs(expected) / 2, (
            case,
            slope,
        )


def run(case):
    """The case is right and took its path, or it is refused as the table says."""
    with warnings.catch_warnings(), watched(case.path) as calls:
        warnings.simplefilter("error", UserWarning)
        warnings.filterwarnings("ignore", "An evolution fails")
        if case.refusal:
            with pytest.raises((DeviceError, TypeError, ValueError), match=case.refusal):
                compare(Trial(case))
            return
        compare(Trial(case))
    assert path_taken(calls) in (["loops", "sector"] if case.conflicts else [case.path]), calls


if __name__ == "__main__":
    from mpi4py import MPI

    for case in [case for case in CASES if case.path == "mpi"]:
        run(case)
        if MPI.COMM_WORLD.rank == 0:
            print("passed", case, flush=True)
