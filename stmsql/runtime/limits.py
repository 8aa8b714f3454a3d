"""The machine's cores and memory, and the limits on the size of an input. docs/guarantees.md lists them."""

from __future__ import annotations

import os
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil

from stmsql.errors import StmError

if sys.platform != "win32":
    import resource

MAX_VERTICES = 2**28  # Kernels number two copies of every tree and interval node in 32 bits.
BYTES_PER_VERTEX = 250  # The peak memory of a build, not counting the edges.
LONGEST_LINE = 64 * 2**20
MAX_EXPANSION = 500  # An archive may grow this many times,
FREE_EXPANSION = 256 * 2**20  # or to this size, whichever is more.
DEEPEST_NESTING = 100


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def cgroup_limits(root: Path) -> list[int]:
    """Linux's limits on the memory of this process's control group and of the groups above it, in v1 or v2.

    A container mounts its own group at the top, where the walk upwards ends.
    """
    try:
        memberships = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return []
    limits = []
    for membership in memberships:
        _, controllers, path = membership.split(":", 2)
        if not controllers:
            mount, file = "sys/fs/cgroup", "memory.max"
        elif "memory" in controllers.split(","):
            mount, file = "sys/fs/cgroup/memory", "memory.limit_in_bytes"
        else:
            continue
        group = Path(path.lstrip("/"))
        for level in (group, *group.parents):
            with suppress(OSError, ValueError):  # The file is absent, or says "max".
                limits.append(int((root / mount / level / file).read_text()))
    return limits


@cache
def _machine_memory() -> int:
    return int(min([psutil.virtual_memory().total, *cgroup_limits(Path("/"))]))


def memory() -> int:
    """The bytes that this process could have: the least of the machine's, its container's and its own limits."""
    caps = [_machine_memory()]
    if sys.platform != "win32":
        caps += [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    return min(cap for cap in caps if cap > 0)


def size_text(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:,.0f} MB"


class TooLarge(StmError):
    """Work that would not fit in memory. Nothing is wrong with its input."""


def need_memory(size: int, what: str, remedy: str) -> None:
    """Raise if `size` bytes are more than three quarters of the memory."""
    if size > 2**26 and size > 0.75 * memory():
        raise TooLarge(f"{what} would take {size_text(size)}, and there is {size_text(memory())}. {remedy}")


def check_vertex_count(count: int, what: str) -> None:
    if count > MAX_VERTICES:
        raise StmError(
            f"{what} has {count:,} vertices, over the limit of {MAX_VERTICES:,}. Check the count, or split the graph."
        )
    need_memory(count * BYTES_PER_VERTEX, f"{what} has {count:,} vertices, which", "Check the count.")
