"""A job in which rank 1 alone goes wrong, in the way named: ``failing.py way``."""

import signal
import sys
from contextlib import suppress
from unittest import mock

from mpi4py import MPI

sys.modules.update(dict.fromkeys(["jax", "optax", "cirq"]))  # half of PennyLane's time to import
import pennylane as qml  # noqa: E402

way = sys.argv[1] if MPI.COMM_WORLD.rank == 1 else None


@qml.qnode(qml.device("qwcorr.qubit", 7, mpi=True))
def circuit():
    qml.H(0)
    return qml.probs(0)


def fail(*_):
    if way == "interrupt":
        signal.raise_signal(signal.SIGINT)
    raise MemoryError("no room on this rank")


if way == "error":
    fail()
if way == "exit":
    sys.exit(0)
if way in ("caught", "interrupt"):
    with (
        mock.patch("pl_qwcorr.simulator.mpi.operations.apply_matrix", fail),
        suppress(BaseException),
    ):
        circuit()
else:
    circuit()
MPI.COMM_WORLD.Barrier()
print("finished")
