"""numba's cache of machine code, made to survive damage and upgrades.

numba trusts its files: one that was cut short ends every later run in a traceback, and one with a bad block in a crash.
It writes its index before the code, so a full disk leaves a new index that points at old code. And it watches only the
kernel's own source file. It has no public way to change that, so this module uses `_cache` and `_cache_file`. If they
are not as expected, kernels are compiled in each process.
"""

import hashlib
import pickle
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

_IMPORT = re.compile(rb"(?m)^from ([\w.]+) import (\([^)]*\)|.*)")


def enable_cache(dispatcher: Any) -> None:
    """Keep the machine code of a function that numba compiles, if there is a folder that can be written to."""
    with suppress(Exception):
        from numba.core.caching import FunctionCache
        from numba.core.serialize import dumps

        cache = FunctionCache(dispatcher.py_func)
        if all(hasattr(cache, name) for name in dir(dispatcher._cache) if not name.startswith("_")):
            cache._cache_file = _CheckedFiles(cache._cache_file, _origin(dispatcher.py_func), dumps)
            cache.load_overload, cache.save_overload = _or_none(cache.load_overload), _or_none(cache.save_overload)
            dispatcher._cache = cache


def _or_none(method: Callable[..., Any]) -> Callable[..., Any]:
    """With a full disk, or a numba that has changed, the kernel is compiled and runs all the same."""

    def attempt(*arguments: Any, **options: Any) -> Any:
        with suppress(Exception):
            return method(*arguments, **options)
        return None

    return attempt


def _origin(function: Any) -> bytes:
    """A digest of all that goes into the machine code: versions, its source, and what that imports from its package."""
    versions = [sys.modules[name].__version__ for name in ("numba", "llvmlite", "numpy")]
    digest, package = hashlib.sha256(repr(versions).encode()), function.__module__.partition(".")[0]
    files = [function.__code__.co_filename]
    for file in files:  # It grows meanwhile.
        digest.update(source := Path(file).read_bytes())
        for module, names in _IMPORT.findall(source):
            for name in [module, *(b"%s.%s" % (module, name) for name in re.findall(rb"\w+", names))]:
                imported = getattr(sys.modules.get(name.decode()), "__file__", None)
                if imported and imported not in files and name.decode().partition(".")[0] == package:
                    files.append(imported)
    return digest.digest()


class _CheckedFiles:
    """Wraps numba's index and data files. Code that is damaged, or of another origin or signature, counts as absent."""

    def __init__(self, files: Any, origin: bytes, dumps: Callable[[Any], bytes]) -> None:
        self._files, self._origin, self._dumps = files, origin, dumps

    def load(self, key: Any) -> Any:
        try:
            checksum, content = self._files.load(key) or (None, b"")
            if checksum == self._checksum(content):
                saved_key, data = pickle.loads(content)
                return data if saved_key == key else None
        except Exception:  # a damaged pickle raises exceptions of every kind
            self.flush()
        return None

    def save(self, key: Any, data: Any) -> None:
        content = self._dumps((key, data))
        self._files.save(key, (self._checksum(content), content))

    def flush(self) -> None:
        with suppress(OSError):
            self._files.flush()

    def _checksum(self, content: bytes) -> bytes:
        return hashlib.sha256(self._origin + content).digest()
