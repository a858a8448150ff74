"""What an option is: its group, its values, and its help."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import Any

from vemtrim.cases.options.values import Reader, flag
from vemtrim.exceptions import InputError


class Group(Enum):
    GEOMETRY = "Geometry"
    GRID = "Trimming"
    PROBLEM = "Problem"
    ELASTICITY = "Elasticity"
    METHOD = "Method"
    REPORT = "Results"
    ADAPT = "Adaptive refinement"
    TIME = "Time"
    MOTION = "Motion"


class Default(str):
    """A default value that can be told from the same text when it is given."""


@dataclass(frozen=True)
class Option:
    group: Group | None
    parts: Mapping[str, Reader]  # its values, by the names that the help shows; none for a flag
    help: str
    repeats: bool = False

    def read(self, given: Any) -> Any:
        """The option's value, from a list of values if it has several parts, and a list of those if it repeats."""
        if self.repeats:
            return tuple(map(self._read_once, given))
        return self._read_once(given)

    def _read_once(self, given: Any) -> Any:
        readers = list(self.parts.values()) or [flag]
        if len(readers) == 1:
            return readers[0](given)
        if not isinstance(given, list | tuple) or len(given) != len(readers):
            raise InputError(f"it takes {len(readers)} values, {' '.join(self.parts)}, not {given!r:.60}")
        return tuple(read(part) for read, part in zip(readers, given))


def option(group: Group | None, help: str, default: Any = None, repeats: bool = False, **parts: Reader) -> Any:
    """A field of a `Case`. `parts` maps the names of its values, as the help shows them, to their readers."""
    default = () if repeats else default if parts else False
    return field(default=default, metadata={"option": Option(group, parts, help, repeats)})
