"""Limiting BLAS to one thread. More would compete with ours, and make the last digits depend on their number."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

import scipy.linalg  # noqa: F401  The controller only sees the libraries that are loaded.
from threadpoolctl import ThreadpoolController


class _SharedLimit:
    """BLAS has one count for the whole process: the first thread to enter sets it, the last to leave restores it."""

    def __init__(self) -> None:
        self._lock, self._limit, self._users = threading.Lock(), ExitStack(), 0

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._limit.enter_context(_controller().limit(limits=1, user_api="blas"))
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._limit.close()


# Within this context, each BLAS call stays on the thread that makes it.
on_one_thread = _SharedLimit().held


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()
