"""Progress reports for long computations, written to standard error."""

import sys
from time import monotonic
from typing import Self

#: By default a computation must run for this many seconds before it reports its progress.
DELAY = 5.0

#: Turns all reports off. Under MPI it is set on every rank but the first, so that each report
#: appears once.
muted = False


class Progress:
    """A progress report. Inside a ``with`` block, call it with a status as often as you like.

    On a terminal it rewrites one line about once a second. In a log file it adds a line each time
    the elapsed time has grown fourfold.

    Args:
        enabled: True reports from the start, False never, and None after ``DELAY`` seconds.

    Attributes:
        stage: a label that is shown before each status. A caller sets it before passing this object
            to the function that does the work.
    """

    def __init__(self, enabled: bool | None = None, stage: str = ""):
        self.stage = stage
        self._start = monotonic()
        self._next = self._start + {None: DELAY, True: 0.0, False: float("inf")}[enabled]
        self._in_place = getattr(sys.stderr, "isatty", bool)()
        self._width = 0

    def __call__(self, status: str) -> None:
        now = monotonic()
        if now < self._next or muted:
            return
        spent = now - self._start
        self._next = now + (1 if self._in_place else max(3 * spent, DELAY))
        line = f"{self.stage}{': ' if self.stage else ''}{status} after {spent:.0f} s"
        self._width = max(self._width, len(line))  # so as to cover a longer line before it
        text = "\r" + line.ljust(self._width) if self._in_place else line + "\n"
        print(text, end="", file=sys.stderr, flush=True)

    def conclude(self, status: str) -> None:
        """Show a last status, if any was shown before."""
        if self._width:
            self._next = self._start
            self(status)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._width and self._in_place:
            print(file=sys.stderr)
