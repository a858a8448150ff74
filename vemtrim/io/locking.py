"""A file lock that keeps a second run from writing to the same series or sweep."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from vemtrim.exceptions import InputError


@contextmanager
def sole_writer(path: Path) -> Iterator[None]:
    """Raise if `path` is being written, by this process or another; otherwise keep others out during the block.

    The operating system holds the lock, so it ends with a run that is killed. The file that carries it is then left
    behind, and means nothing.
    """
    from filelock import FileLock, Timeout

    target = Path(os.path.realpath(path))
    carrier = target.with_name(f".{target.name}.lock")
    lock = FileLock(carrier, thread_local=False)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise InputError(
            f"cannot write {path}: another run is writing it; let that one end, or choose another name"
        ) from None
    except OSError as error:
        raise InputError(f"cannot write {path}: it cannot be locked ({error.strerror or error})") from error
    owner = os.getpid()
    try:
        yield
    finally:
        if os.getpid() == owner:  # A forked child must leave its parent's lock alone.
            # Once the lock is released, the file may be another run's. Windows refuses, and filelock removes it there.
            with suppress(OSError):
                carrier.unlink()
            lock.release()
