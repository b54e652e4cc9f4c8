"""How many cores, and how much memory, this process may use.

Schedulers and containers set limits on control groups (cgroups, of version 1 or 2). A limit may
stand on the process's own group or on any group above it, and the tightest one counts.
"""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

import psutil

from jaxcascade.ensemble.running import _hosts

_PROCESSES, _GROUPS = Path("/proc"), Path("/sys/fs/cgroup")


def cores() -> int:
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, math.ceil(min([allowed or 1, *map(_cpu_quota, _groups("cpu"))])))


def free_bytes() -> int:
    """What a limit leaves is split among the job's processes that fall under it."""
    neighbours = [_groups("memory", process) for process in _hosts.neighbours()]
    shares = [psutil.virtual_memory().available / (1 + len(neighbours)), *_left_by_ulimit()]
    for group in _groups("memory"):
        sharers = 1 + sum(group in theirs for theirs in neighbours)
        shares.append(_left_in(group) / sharers)
    return int(max(0, min(shares)))


def _groups(controller: str, process: int | str = "self") -> list[Path]:
    """The folders of a process's group and of all above it. A container may lack some."""
    found = []
    for line in _text(_PROCESSES / str(process) / "cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            top = _GROUPS / controllers  # version 2 names no controller, and has one tree
            top = top if top.is_dir() else _GROUPS / controller
            own = PurePosixPath(path.lstrip("/"))
            found += [top / group for group in (own, *own.parents) if ".." not in group.parts]
    return found or [_GROUPS]


def _cpu_quota(group: Path) -> float:
    quota = _text(group / "cpu.max").split()
    quota = quota or [_text(group / f"cpu.cfs_{part}_us") for part in ("quota", "period")]
    with suppress(ValueError, ZeroDivisionError):  # "max", or no such files
        microseconds, period = map(int, quota)
        if microseconds > 0:
            return microseconds / period
    return math.inf


def _left_in(group: Path) -> float:
    limits = ("memory.max", "memory.high", "memory.limit_in_bytes")
    limit = min(_numbers(group, *limits), default=math.inf)
    if limit == math.inf:
        return limit
    used = max(_numbers(group, "memory.current", "memory.usage_in_bytes"), default=0)
    # Files that were read or written count as use, but the kernel gives that memory back.
    counters = dict(line.split() for line in _text(group / "memory.stat").splitlines())
    cached = sum(
        int(counters.get(f"total_{name}", counters.get(name, 0)))
        for name in ("active_file", "inactive_file")
    )
    return limit - max(0, used - cached)


def _left_by_ulimit() -> Iterator[int]:
    """`ulimit -v` and `-d` count the addresses that are reserved, used or not."""
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        held = process.memory_info()
        for kind, used in ((psutil.RLIMIT_AS, held.vms), (psutil.RLIMIT_DATA, held.data)):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                yield limit - used


def _numbers(group: Path, *names: str) -> list[int]:
    return [int(text) for name in names if (text := _text(group / name).strip()).isdigit()]


def _text(file: Path) -> str:
    try:
        return file.read_text()
    except (OSError, ValueError):
        return ""
