"""What the operating system says of this process's memory."""

from __future__ import annotations

import os
import resource
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

_OWN_GROUPS, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def machine_memory() -> int:
    """The most bytes of memory that this process could ever get."""
    physical = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    cap = resource.getrlimit(resource.RLIMIT_AS)[0]
    caps = [] if cap == resource.RLIM_INFINITY else [cap]
    return min([physical, *caps, *_group_limits(_OWN_GROUPS, _GROUPS)])


@cache
def _group_limits(own_groups: Path, groups: Path) -> list[int]:
    """The memory limits of this process's control groups and of all groups above them.

    Schedulers and containers may set a limit at any level.
    """
    limits = []
    with suppress(OSError):
        for file in _limit_files(own_groups, groups):
            with suppress(OSError, ValueError):  # no limit reads "max"
                limits.append(int(file.read_bytes()))
    return limits


def _limit_files(own_groups: Path, groups: Path) -> Iterator[Path]:
    """Yield the files that may limit the memory of this process's control groups or their parents.

    `own_groups` is /proc/self/cgroup, whose lines read `id:controllers:path`, with no controllers
    in version 2. `groups` is where the hierarchy is mounted.
    """
    for line in os.fsdecode(own_groups.read_bytes()).splitlines():
        controllers, _, path = line.partition(":")[2].partition(":")
        group = Path(path.lstrip("/"))
        for level in (group, *group.parents):
            if not controllers:
                yield groups / level / "memory.max"
            elif "memory" in controllers.split(","):  # version 1
                yield groups / "memory" / level / "memory.limit_in_bytes"


def peak_memory() -> int:
    """This process's peak resident memory, in bytes.

    /proc is tried first, since Linux's `ru_maxrss` includes the parent's memory at the fork.
    """
    with suppress(OSError, IndexError), open("/proc/self/status", "rb", buffering=0) as status:
        return 1024 * int(status.read(4096).partition(b"VmHWM:")[2].split(None, 1)[0])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else peak * 1024
