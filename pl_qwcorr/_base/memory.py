"""How much memory this process may have."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

#: On Linux, the file that names this process's control groups, and the folder that holds their
#: memory limits.
_OWN_GROUPS, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def _group_limits() -> Iterator[int]:
    """Those of a container or a batch job, and of every group above it. psutil reads none."""
    lines = _OWN_GROUPS.read_text().splitlines() if _OWN_GROUPS.exists() else []
    for _, controllers, path in (line.split(":", 2) for line in lines):
        if controllers and "memory" not in controllers.split(","):
            continue
        root, name = ("memory", "memory.limit_in_bytes") if controllers else ("", "memory.max")
        own = Path(path.lstrip("/"))
        for group in (own, *own.parents):
            with suppress(OSError, ValueError):  # no such file, or "max"
                yield int((_GROUPS / root / group / name).read_text())


def machine_memory() -> int:
    """The most bytes that the process could have, were nothing else running."""
    return min([psutil.virtual_memory().total, *_group_limits()])


def free_memory() -> int:
    """The bytes that the process could take now, beyond those that it has."""
    own = psutil.Process().memory_info().rss
    return max(0, min(psutil.virtual_memory().available, machine_memory() - own))


def in_units(size: float) -> str:
    """A number of bytes, such as "1.5 GiB"."""
    for power, unit in enumerate(["bytes", "KiB", "MiB", "GiB", "TiB", "PiB"]):
        if size < 999.5 * 1024**power:
            return f"{size / 1024**power:.3g} {unit}"
    return f"2^{int(size).bit_length() - 1} bytes"
