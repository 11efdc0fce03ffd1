"""How much memory this process may have."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

#: On Linux, the file that names this process's control groups, and the folder that holds their
#: memory limits.
_OWN_GROUPS, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def _group_limits() -> Iterator[int]:
    """Yield the memory limits of this process's control groups and of all their parents.

    Containers and batch jobs set such limits, and psutil does not read them.
    """
    lines = _OWN_GROUPS.read_text().splitlines() if _OWN_GROUPS.exists() else []
    for _, controllers, path in (line.split(":", 2) for line in lines):
        if controllers and "memory" not in controllers.split(","):
            continue
        root, name = ("memory", "memory.limit_in_bytes") if controllers else ("", "memory.max")
        own = Path(path.lstrip("/"))
        for group in (own, *own.parents):
            with suppress(OSError, ValueError):  # the file is missing, or says "max"
                yield int((_GROUPS / root / group / name).read_text())


def machine_memory() -> int:
    """The most memory, in bytes, that the process could use if nothing else were running."""
    return min([psutil.virtual_memory().total, *_group_limits()])


def free_memory() -> int:
    """How many more bytes the process could allocate now."""
    own = psutil.Process().memory_info().rss
    return max(0, min(psutil.virtual_memory().available, machine_memory() - own))


def in_units(size: float) -> str:
    """Format a number of bytes for a message, as in "1.5 GiB"."""
    for power, unit in enumerate(["bytes", "KiB", "MiB", "GiB", "TiB", "PiB"]):
        if size < 999.5 * 1024**power:
            return f"{size / 1024**power:.3g} {unit}"
    return f"2^{int(size).bit_length() - 1} bytes"
