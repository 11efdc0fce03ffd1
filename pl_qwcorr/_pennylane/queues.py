"""Reading what PennyLane has queued so far, without reading any operation twice."""

import weakref
from collections import OrderedDict
from collections.abc import Iterator
from itertools import takewhile
from typing import Any, Self

import pennylane as qml
from pennylane.queuing import AnnotatedQueue


def open_queues() -> list[AnnotatedQueue]:
    """Every open recording context, the innermost first."""
    return qml.QueuingManager._active_contexts[::-1]


def newest_first(queue: AnnotatedQueue) -> Iterator[Any]:
    """Iterate over a queue from its newest entry to its oldest, without copying it."""
    return (key.obj for key in OrderedDict.__reversed__(queue))


class QueueReader:
    """Passes each entry of one queue to ``_add`` once, so that a subclass can keep a summary.

    An entry may leave the queue later, so a subclass must check that it is still there.
    """

    _readers: dict[tuple[type, int], Any] = {}

    def __init__(self, queue: AnnotatedQueue):
        self._queue: Any = weakref.proxy(queue)
        self._read: dict[int, Any] = {}  # holds each entry, so that its id is not reused

    def _add(self, entry: Any) -> None:
        raise NotImplementedError

    @classmethod
    def of(cls, queue: AnnotatedQueue) -> Self:
        """Return the one reader of ``queue``, after it has read any new entries."""
        key = cls, id(queue)
        if key not in cls._readers:
            cls._readers[key] = cls(queue)
            weakref.finalize(queue, cls._readers.pop, key)
        reader = cls._readers[key]
        new = list(takewhile(lambda entry: id(entry) not in reader._read, newest_first(queue)))
        for entry in reversed(new):
            reader._read[id(entry)] = entry
            reader._add(entry)
        return reader
