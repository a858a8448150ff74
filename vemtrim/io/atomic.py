"""Output files appear whole or not at all, so a failure leaves an earlier result as it was."""

import os
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from uuid import uuid4

from vemtrim.exceptions import InputError


def check_output(path: str | os.PathLike[str], suffixes: Collection[str] = ()) -> None:
    """Raise unless a file can be written at `path`, and ends in one of `suffixes` (such as ".vtu"), if given."""
    with _writing(path):
        target = Path(os.path.realpath(path))
        if target.is_dir():
            raise InputError(f"cannot write {path}: it is a folder")
        if suffixes and Path(path).suffix.lower() not in suffixes:
            raise InputError(f"cannot write {path}: the name must end in {' or '.join(suffixes)}")
        if not target.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {target.parent}")
        if target.exists() and not target.is_file():
            raise InputError(f"cannot write {path}: it is not an ordinary file")
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"cannot write {path}: it is write-protected")
        # Only an attempt tells: permission bits know nothing of read-only mounts or quotas.
        _create_beside(target).unlink()


@contextmanager
def atomic_output(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, whose file replaces `path` if the block ends without an exception.

    A symbolic link is written through, and a file that is replaced hands on its permissions.
    """
    check_output(path)
    target = Path(os.path.realpath(path))
    with _writing(path):
        temporary = _create_beside(target, Path(path).suffix)
        try:
            yield temporary
            if target.exists():
                shutil.copymode(target, temporary)
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)


def _create_beside(target: Path, suffix: str = "") -> Path:
    # Not `tempfile`, whose files only their owner may read.
    temporary = target.with_name(f".vemtrim-{uuid4().hex[:12]}{suffix}")
    temporary.touch(exist_ok=False)
    return temporary


@contextmanager
def _writing(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error
