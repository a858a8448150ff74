"""Refusing work that the machine cannot hold, before any of it is allocated."""

import ctypes
import os
import subprocess
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

from vemtrim.exceptions import InputError

# The bytes of memory that are assumed if the system does not say.
_ASSUMED = 64 * 2**30
# A container's limit, in versions 2 and 1 of Linux's control groups.
_LIMIT_FILES = (Path("/sys/fs/cgroup/memory.max"), Path("/sys/fs/cgroup/memory/memory.limit_in_bytes"))


def require_memory(size: float, task: str) -> None:
    """Raise if `task` needs more bytes than this machine, or this container, has."""
    available = total_memory()
    if not size <= available:
        raise InputError(
            f"{task} is too large: it needs about {size / 2**30:.3g} GB of memory and there are "
            f"{available / 2**30:.3g} GB; choose a larger h"
        )


def total_memory() -> int:
    """The bytes of memory that this machine, or this container, has."""
    limits = [_physical_memory()]
    for file in _LIMIT_FILES:
        with suppress(OSError, ValueError):
            limits.append(int(file.read_text()))
    return min((limit for limit in limits if limit > 0), default=_ASSUMED)


def _physical_memory() -> int:
    """In bytes, or 0 if the system does not say."""
    if sys.platform == "win32":
        status = _MemoryStatus(length=ctypes.sizeof(_MemoryStatus))
        succeeded = ctypes.windll.kernel32.GlobalMemoryStatusEx(ctypes.byref(status))
        return status.total_physical if succeeded else 0
    with suppress(AttributeError, OSError, ValueError):
        if (pages := os.sysconf("SC_PHYS_PAGES")) > 0:
            return pages * os.sysconf("SC_PAGE_SIZE")
    return _memory_by_sysctl() if sys.platform == "darwin" else 0


@cache
def _memory_by_sysctl() -> int:
    try:
        return int(subprocess.check_output(["/usr/sbin/sysctl", "-n", "hw.memsize"]))
    except (OSError, ValueError, subprocess.CalledProcessError):
        return 0


class _MemoryStatus(ctypes.Structure):
    """Windows' MEMORYSTATUSEX."""

    _fields_ = (
        ("length", ctypes.c_uint32),
        ("load", ctypes.c_uint32),
        ("total_physical", ctypes.c_uint64),
        ("other_sizes", ctypes.c_uint64 * 6),
    )
