"""How many threads a call uses unless it is told, and sharing a short job among them."""

import math
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from contextvars import copy_context
from functools import cache
from pathlib import Path, PurePosixPath
from typing import TypeVar

T = TypeVar("T")
_VARIABLES = ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS")


def _quota_in(folder: Path) -> float:
    """A control group's CPU time per period, in cores, in version 2's files or version 1's."""
    for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
        with suppress(OSError, ValueError):  # No limit is "max", or -1.
            quota, period = map(int, " ".join((folder / n).read_text() for n in names).split())
            if quota > 0 and period > 0:
                return quota / period
    return math.inf


@cache
def cpu_quota(root: Path = Path("/")) -> float:
    """The least quota of the process's control groups and their parents, in cores.

    In a container, the process's own group is often mounted as the top.
    """
    try:
        lines = (root / "proc/self/cgroup").read_text().splitlines()
    except (OSError, ValueError):
        return math.inf
    least = math.inf
    for line in lines:
        controllers, _, path = line.partition(":")[2].partition(":")
        if controllers and "cpu" not in controllers.split(","):
            continue
        group = PurePosixPath(path.lstrip("/"))
        for mount in {controllers, "cpu"} if controllers else {""}:
            top = root / "sys/fs/cgroup" / mount
            least = min(least, *(_quota_in(top / each) for each in (group, *group.parents)))
    return least


def usable_cores() -> int:
    """The cores that the process may run on, within its container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return math.ceil(min(cores or 1, cpu_quota()))


def default_threads() -> int:
    threads = usable_cores()
    for name in _VARIABLES:
        # OpenMP takes a list, with the outermost level first.
        value = os.environ.get(name, "").partition(",")[0].strip()
        if value.isdecimal() and int(value) > 0:
            threads = min(threads, int(value))
    return threads


def in_threads(part: Callable[[int], T], count: int) -> list[T]:
    """Call `part` with each number below `count`, all at once. The calling thread takes 0."""
    if count <= 1:
        return [part(0)]
    with ThreadPoolExecutor(count - 1) as pool:
        others = [pool.submit(copy_context().run, part, k) for k in range(1, count)]
        return [part(0), *(each.result() for each in others)]
