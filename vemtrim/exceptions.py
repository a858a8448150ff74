"""What vemtrim raises and warns with. Code tells failures apart by type and warnings by code, never by wording."""

import re
import shlex
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches
from functools import cache
from pathlib import Path
from types import CodeType, FrameType
from typing import Any, ClassVar, Self
from weakref import WeakKeyDictionary

# The packages that pose problems for the command line and for case files.
_COMMAND_LINE = ("vemtrim.cli.", "vemtrim.cases.")
# These keywords take a list, and their flags are repeated.
_REPEATED = {"layers": "layer", "surfaces": "surface"}


class VemtrimError(Exception):
    """A failure whose message is meant for the user."""


class InputError(VemtrimError, ValueError):
    """The geometry, mesh, formula or option that was given cannot be used."""


class TooLargeError(InputError):
    """The work would need more memory than there is."""


class NonFiniteError(InputError):
    """Data, or a form at the present state, is NaN or infinite somewhere."""


class SolverError(VemtrimError, RuntimeError):
    """A linear, nonlinear or eigenvalue solver did not reach its tolerance."""


class SingularMatrixError(SolverError):
    """The matrix is singular, as far as round-off lets one tell."""


class VemtrimWarning(UserWarning):
    """The result exists, but may not be what was meant.

    Each kind has a `code` and a subclass to filter by: `warnings.simplefilter("ignore", VemtrimWarning["peclet"])`.
    """

    code: ClassVar[str] = ""

    def __class_getitem__(cls, code: str) -> type["VemtrimWarning"]:
        return _category(code)

    def __reduce__(self) -> tuple[Any, ...]:
        # The subclasses are made on demand, so pickle cannot find them by name.
        return _warning, (self.code, *self.args)


@cache
def _category(code: str) -> type[VemtrimWarning]:
    return type(f"VemtrimWarning[{code!r}]", (VemtrimWarning,), {"code": code}) if code else VemtrimWarning


def _warning(code: str, *arguments: Any) -> VemtrimWarning:
    return _category(code)(*arguments)


class Notice(str):
    """A warning as a value: its text, which also carries the `code` of its kind."""

    code: str

    def __new__(cls, code: str, text: str) -> Self:
        notice = super().__new__(cls, text)
        notice.code = code
        return notice

    def __reduce__(self) -> tuple[Any, ...]:
        return Notice, (self.code, str(self))

    def issue(self) -> None:
        """Hand it to the innermost `collected_warnings`, or else to Python, at the first line outside the package."""
        if (collected := _collected.get()) is not None:
            collected.append(self)
            return
        package, frame, level = str(Path(__file__).parent), sys._getframe(), 1
        while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
            frame, level = frame.f_back, level + 1
        if not _is_repeated(self, frame):
            warnings.warn(str(self), _category(self.code), stacklevel=level)


# For the user's code: the codes that its lines have been warned with, and the list of filters that was in force.
_shown: WeakKeyDictionary[CodeType, dict[tuple[str, str, int], object]] = WeakKeyDictionary()


def _is_repeated(notice: Notice, caller: FrameType) -> bool:
    """Whether Python is to show a warning once only, and this line has had one of its kind.

    Python itself goes by the text, whose numbers change in a time loop, and forgets all whenever a library enters
    `catch_warnings`. Here only a user's own such block, with its new list of filters, begins afresh.
    """
    if _action_for(notice, caller) not in ("default", "module", "once"):
        return False
    shown, key = _shown.setdefault(caller.f_code, {}), (notice.code, caller.f_code.co_filename, caller.f_lineno)
    is_repeated, shown[key] = shown.get(key) is warnings.filters, warnings.filters
    return is_repeated


def _action_for(notice: Notice, caller: FrameType) -> str:
    """What the first of Python's filters that matches says to do."""

    def matches(pattern: re.Pattern[str] | str | None, text: str) -> bool:
        return pattern is None or bool(pattern == text if isinstance(pattern, str) else pattern.match(text))

    for action, message, category, module, line in warnings.filters:
        is_here = matches(module, caller.f_globals.get("__name__", "")) and line in (0, caller.f_lineno)
        if is_here and issubclass(_category(notice.code), category) and matches(message, notice):
            return action
    return "default"


# Unlike Python's warning filters, which belong to the process, this belongs to the thread that sets it.
_collected: ContextVar[list[Notice] | None] = ContextVar("collected", default=None)


def warn(code: str, text: str) -> None:
    """Issue a warning. docs/warnings.md lists the codes."""
    Notice(code, text).issue()


@contextmanager
def collected_warnings() -> Iterator[list[Notice]]:
    """Hold back the package's warnings within the block, and list them."""
    notices: list[Notice] = []
    token = _collected.set(notices)
    try:
        yield notices
    finally:
        _collected.reset(token)


def wording(*, python: str, command_line: str) -> str:
    """Part of a message, in the terms in which the problem was posed. Call it when the message is made.

    The callers tell which those are, so it holds in the processes of a sweep and under MPI with nothing to set up.
    """
    frame: FrameType | None = sys._getframe()
    while frame is not None and not frame.f_globals.get("__name__", "").startswith(_COMMAND_LINE):
        frame = frame.f_back
    return python if frame is None else command_line


def option(keyword: str, value: object = None) -> str:
    """An option as its user writes it: `min_area=0.5` in Python, `--min-area 0.5` on the command line.

    Call it when the message is made. True is a switch, and None leaves the value open.
    """
    flag = "--" + _REPEATED.get(keyword, keyword).replace("_", "-")
    if value is None or value is True:
        return wording(python=f"{keyword}={value or ''}", command_line=flag)
    if isinstance(value, str):
        return wording(python=f"{keyword}={value!r}", command_line=f"{flag} {shlex.quote(value)}")
    return wording(python=f"{keyword}={value:g}", command_line=f"{flag} {value:g}")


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
