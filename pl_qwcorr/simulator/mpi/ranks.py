"""All communication between the ranks, and the end of a job in which one of them has failed.

Every rank must make the same calls in the same order. No call blocks inside MPI, so a waiting rank
still reacts to Ctrl-C.

Each rank sends a note to the next rank when it reaches a comparison between ranks, or exits. The
note says how many calls it has made. From it, a waiting rank learns that its neighbour has skipped
the call that it is waiting for, and ends the job instead of hanging.
"""

import atexit
import os
import sys
import threading
import time
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any, NamedTuple, NoReturn

import numpy as np
from pennylane.exceptions import DeviceError

from pl_qwcorr._base import progress
from pl_qwcorr._base.arrays import digest
from pl_qwcorr._base.memory import machine_memory
from pl_qwcorr.simulator.kernel import threads

try:
    from mpi4py import MPI
except (ImportError, RuntimeError) as error:  # the second if mpi4py finds no MPI library
    raise ImportError(
        "mpi=True needs mpi4py and an MPI library. Install pl_qwcorr[mpi], and load your "
        "cluster's MPI or `pip install mpich`"
    ) from error

#: The most bytes in one message. Many MPI libraries count them in a signed 32-bit integer.
_LONGEST_MESSAGE = 2**30

_ONE_THREAD = (
    "Threads take their turns in another order on each rank, so with mpi=True run circuits and "
    "gradients from one thread at a time"
)


class Rounded(NamedTuple):
    """Computed numbers, and by how much each may differ from that of another rank."""

    values: Any
    tolerance: float


def rounded(values: Any, scale: float = 0.0) -> Rounded:
    """Numbers that may differ by rounding, relative to the largest of them or to ``scale``."""
    sizes = np.abs(values)
    return Rounded(values, 1e-12 * float(np.max(sizes, initial=scale, where=np.isfinite(sizes))))


class _Note(NamedTuple):
    calls: int  # how many calls the sender has made since the last comparison
    cause: str
    exiting: bool = False


def _abort(message: str) -> NoReturn:
    print(f"Rank {MPI.COMM_WORLD.rank} ends the job. {message}", file=sys.stderr, flush=True)
    time.sleep(0.2)  # for the launcher to pass the message on
    MPI.COMM_WORLD.Abort(1)


def _messages(array: np.ndarray) -> list[np.ndarray]:
    """Views of a contiguous array, each short enough to be sent."""
    flat, length = array.reshape(-1), _LONGEST_MESSAGE // array.itemsize
    return [flat[start : start + length] for start in range(0, len(flat), length)]


class Ranks:
    """The processes of ``MPI.COMM_WORLD``, each of which has one slice of the state.

    The first wires of the device are *split*: a rank has the amplitudes in which those wires spell
    its number in binary.

    Attributes:
        split_wires: the number of split wires, which is log2 of the number of ranks.
        memory: the bytes that each rank may use, on the machine where that is least.
    """

    def __init__(self) -> None:
        self.rank, self.size = MPI.COMM_WORLD.rank, MPI.COMM_WORLD.size
        self.split_wires = self.size.bit_length() - 1
        if self.size != 2**self.split_wires:
            raise DeviceError(
                f"mpi=True needs a number of ranks that is a power of two, got {self.size}; "
                f"start {2**self.split_wires} or {2 ** (self.split_wires + 1)}"
            )
        if self.size > 1:
            sys.excepthook = lambda *error: _abort("".join(traceback.format_exception(*error)))
        self._arrays, self._checks = MPI.COMM_WORLD.Dup(), MPI.COMM_WORLD.Dup()
        self._next, self._previous = (self.rank + 1) % self.size, (self.rank - 1) % self.size
        self._calls = 0
        self._note: _Note | None = None
        self._turn = threading.RLock()
        self._had_to_wait = False  # whether two threads have been in a run at once
        atexit.register(self._say_goodbye)

        cores = threads.usable_cores()
        on_machine = self._checks.Split_type(MPI.COMM_TYPE_SHARED).allgather(cores)
        self.memory = min(self._checks.allgather(machine_memory() // len(on_machine)))
        threads.processes_on_cores = sum(not cores.isdisjoint(other) for other in on_machine)
        progress.muted = self.rank > 0

    def _read_note(self) -> _Note | None:
        if self._note is None and self._checks.iprobe(self._previous):
            self._note = self._checks.recv(source=self._previous)
        return self._note

    def _wait(self, *requests: Any, comparing: bool = False) -> None:
        if not self._turn.acquire(blocking=self.size == 1):
            # A backward pass does not take the lock beforehand, so another thread may have it.
            _abort(f"Two threads are communicating at once. {_ONE_THREAD}")
        self._calls += 1
        try:
            while not MPI.Request.Testall(requests):
                note = self._read_note()
                if note and (note.exiting if comparing else note.calls < self._calls):
                    _abort(f"It was waiting for rank {self._previous}, which came to {note.cause}")
                os.sched_yield()
        # MPI may still write to the arrays, so the job cannot go on
        except BaseException:
            _abort(traceback.format_exc())
        finally:
            self._turn.release()

    def _say_goodbye(self) -> None:
        """Tell the next rank that this one exits.

        It waits only briefly, since the others may be stuck in the user's own MPI calls.
        """
        if not MPI.Is_finalized():
            sent = self._checks.isend(_Note(self._calls, "its exit", True), self._next)
            deadline = time.monotonic() + 2
            while not (self._read_note() and sent.Test()) and time.monotonic() < deadline:
                time.sleep(0.01)

    def require_same(self, what: str, *parts: Any, cause: str = "") -> None:
        """Raise on all ranks, unless all have come here with the same ``parts``."""
        if self.size == 1:
            return
        own = np.frombuffer(bytes.fromhex(digest(self._calls, what, *parts)), np.int64)
        everyone = np.empty((self.size, len(own)), np.int64)
        sent = self._checks.isend(_Note(self._calls, cause or f"new {what}"), self._next)
        self._wait(sent, self._checks.Iallgather(own, everyone), comparing=True)
        if self._note is None:
            self._checks.recv(source=self._previous)
        self._calls, self._note = 0, None
        if len(others := np.flatnonzero((everyone != everyone[0]).any(axis=1))):
            advice = (
                "Run every circuit and gradient on all ranks, and seed or broadcast any random "
                "numbers and trained weights"
            )
            if self.largest(int(self._had_to_wait)):
                advice = f"Several threads have used the device at once. {_ONE_THREAD}"
            raise DeviceError(
                f"with mpi=True all ranks must have the same {what}, but rank {others[0]} differs "
                f"from rank 0. {advice}"
            )

    def require_alike(self, what: str, parts: Sequence[Any]) -> None:
        """Raise on all ranks, unless their ``parts`` agree.

        A ``Rounded`` part need only be within its tolerance of rank 0's. Any other must be equal.
        """
        exact = (np.shape(part.values) if isinstance(part, Rounded) else part for part in parts)
        self.require_same(what, *exact)
        numbers = [part for part in parts if isinstance(part, Rounded)]
        own = np.concatenate([np.zeros(0, complex), *(np.ravel(part.values) for part in numbers)])
        tolerances = -self.largest([-float(part.tolerance) for part in numbers])
        tolerances = np.repeat(tolerances, [np.size(part.values) for part in numbers])
        near = np.isclose(own, self.broadcast(own), rtol=0, atol=tolerances, equal_nan=True)
        self.require_same(what, bool(near.all()))

    @contextmanager
    def one_thread_at_a_time(self) -> Iterator[None]:
        """A context that only one thread may be in at a time.

        An error inside it is raised if all ranks have one of the same type. Otherwise the ranks
        raise an error that says so, or the job ends.
        """
        if not self._turn.acquire(blocking=False):
            self._had_to_wait = True
            self._turn.acquire()
        try:
            yield
        except BaseException as error:
            if self.size > 1 and not isinstance(error, Exception):
                _abort(traceback.format_exc())
            self.require_same("errors", type(error), cause=f"an error:\n{traceback.format_exc()}")
            raise
        finally:
            self._turn.release()

    def broadcast(self, values: Any) -> np.ndarray:
        """The values of rank 0, as a new array. All ranks give the same shape and type."""
        result = np.array(values, order="C")
        for part in _messages(result):
            self._wait(self._arrays.Ibcast(part))
        return result

    def total(self, values: Any, operation: Any = MPI.SUM) -> np.ndarray:
        """The sum over the ranks, as a new array."""
        result = np.array(values, order="C")
        for part in _messages(result):
            self._wait(self._arrays.Iallreduce(MPI.IN_PLACE, part, operation))
        return result

    def largest(self, values: Any) -> np.ndarray:
        return self.total(values, MPI.MAX)

    def exchange(self, own: np.ndarray, flips: int, out: np.ndarray | None = None) -> np.ndarray:
        """Swap arrays with the rank numbered ``rank ^ flips``, and return the one received.

        It is written to ``out`` if that is given. If ``flips`` is 0, the result is ``own`` itself.
        """
        if not flips:
            return own
        out = np.empty(own.shape, own.dtype) if out is None else out
        other = self.rank ^ flips
        for sent, received in zip(_messages(own.ravel()), _messages(out), strict=True):
            self._wait(self._arrays.Irecv(received, other), self._arrays.Isend(sent, other))
        return out


_only_ranks, _starting = cache(Ranks), threading.Lock()


def world() -> Ranks:
    with _starting:  # or two threads could each make their own
        return _only_ranks()
