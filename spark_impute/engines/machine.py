"""What this machine allows."""

import contextlib
import ctypes
import os
import sys
from contextvars import ContextVar
from pathlib import Path

import pyarrow as pa

from ..errors import InputError

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # mallopt's names for them.

driver_threads: ContextVar[int] = ContextVar("driver_threads", default=1)
"""How many threads the dense work in this context may use."""


def cores() -> int:
    """Count the cores that this process may use."""
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with contextlib.suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        count = min(count, -(-quota // period))
    return count


def memory() -> int:
    """Return the bytes that this process may use: the least of the machine's, the container's and its own limit."""
    if sys.platform == "win32":
        return 1 << 62
    import resource

    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    limits += [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    return min(limit for limit in limits if limit > 0)


def release_memory() -> None:
    """Have Arrow and glibc give back the freed pages that lie between those still in use."""
    pa.default_memory_pool().release_unused()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def keep_freed_memory() -> None:
    """Have glibc use large arrays' pages again, since fresh ones cost more than most work on them. For good."""
    if sys.platform == "linux" and (option := getattr(ctypes.CDLL(None), "mallopt", None)):
        option(_MMAP_THRESHOLD, 32 << 20), option(_TRIM_THRESHOLD, 256 << 20)


def check_memory(needed: float, what: str, way_out: str) -> None:
    """Refuse work that needs more bytes than there are."""
    if needed > memory():
        raise InputError(
            f"{what} would need about {needed / 1e9:,.1f} GB of memory in this process, "
            f"which has {memory() / 1e9:,.1f} GB. {way_out}"
        )
