"""Limiting BLAS to one thread. More would compete with ours, and make the last digits depend on their number."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

import scipy.linalg  # noqa: F401  The controller only sees the libraries that are loaded.
from threadpoolctl import ThreadpoolController


class _SharedLimit:
    """The first thread to enter sets BLAS's count, and restores it when it leaves.

    No other thread can: threadpoolctl passes over its request, or the count is one for each thread. So a solve that
    outlasts the one that it joined ends with BLAS's own threads, which may change its last digits.
    """

    def __init__(self) -> None:
        self._lock, self._limit = threading.Lock(), ExitStack()
        self._owner, self._depth = 0, 0

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            if not self._depth:
                self._limit.enter_context(_controller().limit(limits=1, user_api="blas"))
                self._owner = threading.get_ident()
            is_owner = self._owner == threading.get_ident()
            self._depth += is_owner
        try:
            yield
        finally:
            with self._lock:
                self._depth -= is_owner
                if is_owner and not self._depth:
                    self._limit.close()


# Within this context, each BLAS call stays on the thread that makes it.
on_one_thread = _SharedLimit().held


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()
