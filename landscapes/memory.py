"""Refuse a build that cannot fit in memory, before it starts."""

import sys
from pathlib import Path

import psutil

from landscapes.errors import LandscapeError

# psutil reports the host's memory, but a container or a cluster job is killed at its own limit.
_CONTROL_GROUP = Path("/sys/fs/cgroup")
_OWN_GROUPS = Path("/proc/self/cgroup")


def available_bytes() -> int:
    """The memory that this process can still take."""
    limits = [_CONTROL_GROUP / "memory.max", _CONTROL_GROUP / "memory/memory.limit_in_bytes"]
    for line in _text(_OWN_GROUPS).splitlines():
        _, controllers, place = line.split(":", 2)
        # Version 2 names no controllers, and version 1 has a folder for each set of them.
        if not controllers or "memory" in controllers.split(","):
            own = Path(place.lstrip("/"))
            name = "memory.limit_in_bytes" if controllers else "memory.max"
            limits += [_CONTROL_GROUP / controllers / group / name for group in (own, *own.parents)]
    used = psutil.Process().memory_info()
    room = [int(text) - used.rss for text in map(_text, limits) if text.isdigit()]
    if sys.platform == "linux":
        # `ulimit -v` and `ulimit -d` count what is reserved, whether or not it is in use.
        for kind, reserved in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (limit := psutil.Process().rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                room.append(limit - reserved)
    return max(0, min([psutil.virtual_memory().available, *room]))


def require_memory(
    needed: float, purpose: str, cure: str, *, error: type[Exception] = LandscapeError
) -> None:
    """Raise `error` unless `needed` bytes are free."""
    if needed < 50e6:
        return
    free = available_bytes()
    if needed > free:
        raise error(
            f"{purpose} needs about {needed / 1e9:,.1f} GB of memory, "
            f"and {free / 1e9:,.1f} GB is free. {cure}"
        )


def _text(path: Path) -> str:
    try:
        return path.read_text().strip()
    except OSError:
        return ""
