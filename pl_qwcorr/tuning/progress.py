"""A line on standard error for work that runs long."""

import sys
import time
from typing import Self


class Progress:
    """Stays silent for the first ``delay`` seconds, then reports about once a second."""

    def __init__(self, enabled: bool | None = None, delay: float = 5.0):
        self._start = time.monotonic()
        self._next = self._start + {None: delay, True: 0.0, False: float("inf")}[enabled]
        self._shown = False
        self.stage = "tuning"

    def __call__(self, error: float) -> None:
        if (now := time.monotonic()) >= self._next:
            self._next, self._shown = now + 1, True
            line = f"{self.stage}: error {error:.2e} after {now - self._start:.0f} s"
            print(f"\r{line:<79}", end="", file=sys.stderr, flush=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._shown:
            print(file=sys.stderr)
