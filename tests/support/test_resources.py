"""The memory guard and the thread count, with the system calls of Windows and macOS emulated."""

import ctypes
import os
import struct
import subprocess
import sys
from types import SimpleNamespace

import pytest

from vemtrim.exceptions import InputError
from vemtrim.support import memory
from vemtrim.support.threads import usable_cores

GB = 2**30


@pytest.fixture(autouse=True)
def no_container(monkeypatch, tmp_path):
    monkeypatch.setattr(memory, "_PROCESS", tmp_path)
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    yield
    memory._memory_by_sysctl.cache_clear()


def assert_limit(gigabytes):
    memory.require_memory(gigabytes * GB, "this")
    with pytest.raises(InputError, match=f"there are {gigabytes} GB"):
        memory.require_memory(gigabytes * GB + 1, "this")


def test_memory_on_windows(monkeypatch):
    @ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p)
    def global_memory_status(address):
        # MEMORYSTATUSEX has two 32-bit and seven 64-bit fields. The call fails unless the first gives its size.
        if ctypes.c_uint32.from_address(address).value != 64:
            return 0
        ctypes.memmove(address, struct.pack("=2I7Q", 64, 50, 6 * GB, *range(1, 7)), 64)
        return 1

    windll = SimpleNamespace(kernel32=SimpleNamespace(GlobalMemoryStatusEx=global_memory_status))
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        patch.setattr(ctypes, "windll", windll, raising=False)
        patch.delattr(os, "sysconf", raising=False)
        assert_limit(6)


@pytest.mark.parametrize(("pages", "gigabytes"), [(2**19, 8), (-1, 5)])
def test_memory_on_macos(monkeypatch, pages, gigabytes):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "darwin")
        patch.setattr(os, "sysconf", {"SC_PHYS_PAGES": pages, "SC_PAGE_SIZE": 2**14}.get, raising=False)
        patch.setattr(subprocess, "check_output", lambda command: b"%d\n" % (5 * GB))
        assert_limit(gigabytes)


@pytest.mark.parametrize(
    ("groups", "limits"),
    [
        ("0::/\n", {"memory.max": GB}),
        ("0::/jobs/7/step\n", {"jobs/7/step/memory.max": "max", "jobs/7/memory.max": GB, "jobs/8/memory.max": 1}),
        ("3:cpu:/\n2:blkio,memory:/jobs/7\n0::/\n", {"memory/jobs/7/memory.limit_in_bytes": GB}),
        ("2:memory:/as/the/host/calls/it\n", {"memory/memory.limit_in_bytes": GB}),
    ],
)
def test_memory_in_a_control_group(tmp_path, groups, limits):
    for name, text in {"cgroup": groups, **{name: f"{limit}\n" for name, limit in limits.items()}}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert_limit(1)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these limits")
@pytest.mark.parametrize("kind", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_what_ulimit_leaves_can_be_allocated_and_no_more(kind):
    program = f"""
import mmap, resource
from vemtrim.support.memory import total_memory
resource.setrlimit(resource.{kind}, (2**30, 2**30))
for excess in (-2**24, 2**24):
    try:
        mmap.mmap(-1, total_memory() + excess, mmap.MAP_PRIVATE).close()
        print("fits")
    except OSError:
        print("fails")
"""
    assert subprocess.check_output([sys.executable, "-c", program]).split() == [b"fits", b"fails"]


@pytest.mark.parametrize(
    ("variable", "threads"), [("", 8), ("3", 3), (" 2,4", 2), ("64", 8), ("0", 8), ("-1", 8), ("many", 8)]
)
def test_threads_where_there_is_no_affinity(monkeypatch, variable, threads):
    monkeypatch.delattr(os, "sched_getaffinity", raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: 8)
    monkeypatch.setenv("OMP_NUM_THREADS", variable)
    assert usable_cores() == threads


def test_one_thread_starts_no_other():
    program = """
import threading
from vemtrim.support.threads import parallel_map
parallel_map(abs, range(100))
print(threading.active_count())
"""
    assert (
        subprocess.check_output([sys.executable, "-c", program], env={**os.environ, "OMP_NUM_THREADS": "1"}).strip()
        == b"1"
    )
