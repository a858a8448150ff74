"""A file opened by gmsh in a child process, so that neither its crashes nor its global state are ours."""

import math
import pickle
import re
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from vemtrim.exceptions import InputError, warn
from vemtrim.io.geometry import geo_script
from vemtrim.io.geometry.cad import gmsh_child
from vemtrim.io.geometry.cad.scratch import Scratch
from vemtrim.io.other_formats import naming_other_formats

_MISSING = re.compile(r"(?:Unable to open file|File) '(.*)'(?: does not exist)?$")
# Scripts outlive gmsh's options. These errors concern meshes and pictures only.
_HARMLESS = re.compile(
    r"Unknown (\w+ )?option|Unknown (field|view|plugin)|View\[\d+\] does not exist|[Tt]ransfinite (surface|curve|line)"
    r"|No field with id|Cannot create field|[Pp]eriodic (surface|curve|mesh)"
    rf"|{geo_script.EXIT_MARKER}"
)


class Gmsh:
    """A running `gmsh_child`, which ends itself after `seconds` of work."""

    def __init__(self, folder: Path, seconds: float, timeout: float) -> None:
        self._timeout = timeout
        # -P keeps the modules beside the program from hiding those of the same name elsewhere.
        command = [sys.executable, "-P", gmsh_child.__file__, repr(seconds)]
        pipe = subprocess.PIPE
        self._process = subprocess.Popen(command, cwd=folder, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)

    def call(self, function: str, *arguments: object) -> Any:
        """The result of a function of `gmsh_child`."""
        assert self._process.stdin and self._process.stdout
        try:
            pickle.dump((function, arguments), self._process.stdin)
            self._process.stdin.flush()
            result = pickle.load(self._process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            if (status := self._process.wait()) == gmsh_child.TIMED_OUT:
                raise InputError(
                    f"gmsh was stopped after {self._timeout:g} s; if it needs more, raise the timeout"
                ) from None
            raise InputError(f"gmsh crashed on this file (exit status {status})") from None
        if isinstance(result, ModuleNotFoundError):
            raise InputError(
                "this format needs gmsh, which is not installed. Where pip has no wheel of it, as for Linux on ARM, "
                "take it from conda-forge (python-gmsh) or from your system's packages; or export the drawing as DXF"
            )
        if isinstance(result, ImportError):
            raise InputError(
                f"this format needs gmsh, which cannot be loaded ({result}). It uses system libraries that pip does "
                "not install; on Debian and Ubuntu: apt-get install libglu1-mesa libxcursor1 libxft2 libxinerama1"
            )
        if isinstance(result, RuntimeError):
            raise InputError(f"gmsh cannot use this file: {result}")
        return result

    def close(self) -> None:
        self._process.kill()
        # Leaving the context closes the pipes and reaps the process.
        with suppress(OSError), self._process:
            pass


@contextmanager
def opened(path: Path, trust: bool, timeout: float, parameters: Mapping[str, float]) -> Iterator[tuple[Gmsh, Scratch]]:
    """Start gmsh on a scratch copy of the file. Yields the process, and the folder of copies."""
    if not 0 < timeout < 1e9:
        raise InputError(f"the timeout must be a positive number of seconds, not {timeout}")
    for name, value in parameters.items():
        if not math.isfinite(value):
            raise InputError(f"the parameter '{name}' must be a finite number, not {value}")
    parameters = {name: float(value) for name, value in parameters.items()}
    deadline = time.monotonic() + timeout
    with TemporaryDirectory(prefix="vemtrim-", ignore_cleanup_errors=True) as folder:
        scratch = Scratch(Path(folder), trust, parameters)
        copy = scratch.add(path)
        while True:
            numbers = {name: value for name, value in parameters.items() if name in scratch.constants}
            with closing(Gmsh(copy.parent, deadline - time.monotonic(), timeout)) as gmsh:
                log = gmsh.call("load", copy.as_posix(), numbers)
                # A script may compute the names of the files that it reads. Those show only when it misses them.
                missed = [match[1] for line in log if (match := _MISSING.search(line))]
                if not scratch.supply(missed):
                    _report(path, [scratch.mirror.in_users_terms(line) for line in log])
                    yield gmsh, scratch
                    return


def parameter_names(path: Path, trust: bool = False, timeout: float = 60) -> frozenset[str]:
    """The names of the constants that a script and its includes have. A file of another CAD format has none.

    This runs the script, which may compute the names of the files that it includes.
    """
    with naming_other_formats(path), opened(path, trust, timeout, {}) as (_, scratch):
        return frozenset(scratch.constants)


def _report(path: Path, log: list[str]) -> None:
    """Raise the first error that bears on the geometry, and warn of entities that gmsh has skipped."""
    for line in log:
        level, _, message = line.replace(f"'{path.absolute().as_posix()}', ", "").partition(": ")
        if level == "Error" and not _HARMLESS.search(message):
            raise InputError(f"gmsh cannot read this file: {message}{_line_hint(message, log)}")
    if skipped := next((line for line in log if re.match("Warning: Skipping unknown (curve|surface)", line)), None):
        warn("gmsh", f"{path}: gmsh reports: {skipped.removeprefix('Warning: ')}")


def _line_hint(message: str, log: list[str]) -> str:
    """If an error does not name its line of the script, the one that follows it often does."""
    named = re.search(r"(?<=', )line \d+", "\n".join(log))
    return f" (at or before {named[0]})" if named and not re.search(r"line \d+:", message) else ""
