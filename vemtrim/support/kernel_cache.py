"""numba's cache of machine code, made to survive damage. Importing this module imports numba.

numba trusts its files: one that was cut short ends every later run in a traceback, and one with a bad block in a crash.
It has no public way to change that, so this module uses `_cache` and `_cache_file`, and the tests watch over them.
"""

import pickle
import zlib
from contextlib import suppress
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.serialize import dumps


def enable_cache(dispatcher: Any) -> None:
    """Keep the machine code of a function that numba compiles, if there is a folder that can be written to."""
    with suppress(RuntimeError):
        cache = FunctionCache(dispatcher.py_func)
        cache._cache_file = _CheckedFiles(cache._cache_file)
        dispatcher._cache = cache


class _CheckedFiles:
    """Wraps numba's index and data files with a checksum. What is damaged counts as absent, and is compiled anew."""

    def __init__(self, files: Any) -> None:
        self._files = files

    def load(self, key: Any) -> Any:
        try:
            entry = self._files.load(key)
            if entry is None:
                return None
            checksum, content = entry
            if checksum == zlib.crc32(content):
                return pickle.loads(content)
        except Exception:  # a damaged pickle raises exceptions of every kind
            self.flush()
        return None

    def save(self, key: Any, data: Any) -> None:
        content = dumps(data)
        # With a full disk, or a damaged index that cannot be replaced, the kernel still runs.
        with suppress(Exception):
            self._files.save(key, (zlib.crc32(content), content))

    def flush(self) -> None:
        with suppress(OSError):
            self._files.flush()
