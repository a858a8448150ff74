"""What vemtrim raises and warns with."""

import re
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path


class VemtrimError(Exception):
    """A failure whose message is meant for the user."""


class InputError(VemtrimError, ValueError):
    """The geometry, mesh, formula or option that was given cannot be used."""


class SolverError(VemtrimError, RuntimeError):
    """A linear, nonlinear or eigenvalue solver did not reach its tolerance."""


class VemtrimWarning(UserWarning):
    """The result exists, but may not be what was meant."""


def warn(message: str) -> None:
    """Issue a `VemtrimWarning` that points at the first line outside the package."""
    package, frame, level = str(Path(__file__).parent), sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, VemtrimWarning, stacklevel=level)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Hold back the `VemtrimWarning`s of the block. Their messages are in the list once it has ended."""
    messages: list[str] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", VemtrimWarning)
            yield messages
    finally:
        for warning in caught:
            if issubclass(warning.category, VemtrimWarning):
                messages.append(str(warning.message))
            else:
                warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)


def gist(message: str) -> str:
    """A message without its numbers, by which repeats of one warning are recognised."""
    return re.sub(r"[-+]?\d[\d.]*(e[-+]?\d+)?", "", message)


def unknown_name(what: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`: it lists them, and suggests the closest."""
    names = list(known)
    closest = get_close_matches(str(name), names, n=1)
    hint = f" (did you mean '{closest[0]}'?)" if closest else ""
    choices = f"choose from {', '.join(names)}" if names else "there are none"
    return InputError(f"unknown {what} '{name}'{hint}; {choices}")


def place(point: Iterable[float]) -> str:
    """A point as messages show it, with digits enough for map coordinates."""
    return "(" + ", ".join(f"{value + 0.0:.{6 if abs(value) < 1e3 else 10}g}" for value in point) + ")"
