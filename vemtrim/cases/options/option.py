"""What an option is: its group, its values, and its help."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum
from functools import partial
from typing import Any

from vemtrim.cases.options.values import FORMULAS, SOLID_HINT, Reader, flag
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
    # Its values, by the names that the help shows; none for a flag. Those with a Z in their name are a solid's only.
    parts: Mapping[str, Reader]
    help: str
    repeats: bool = False
    solid_only: tuple[str, ...] = ()  # further parts that the plane lacks

    def parts_in(self, dim: int) -> dict[str, Reader]:
        return {
            name: read for name, read in self.parts.items() if dim == 3 or not ("Z" in name or name in self.solid_only)
        }

    @property
    def has_coordinates(self) -> bool:
        """Whether the number of its values depends on the dimension."""
        return self.parts_in(2) != self.parts

    def read(self, given: Any, dim: int = 2) -> Any:
        """The option's value, from a list of values if it has several parts, and a list of those if it repeats."""
        if self.repeats:
            return tuple(self._read_once(entry, dim) for entry in given)
        return self._read_once(given, dim)

    def _read_once(self, given: Any, dim: int) -> Any:
        parts = self.parts_in(dim)
        readers = [partial(read, dim=dim) if read in FORMULAS else read for read in parts.values()] or [flag]
        if len(readers) == 1:
            return readers[0](given)
        if not isinstance(given, list | tuple) or len(given) != len(readers):
            cause = self._cause_of_count(len(given), dim) if isinstance(given, list | tuple) else ""
            raise InputError(f"it takes {len(readers)} values, {' '.join(parts)}, not {given!r:.60}{cause}")
        return tuple(read(part) for read, part in zip(readers, given))

    def _cause_of_count(self, count: int, dim: int) -> str:
        if dim == 3 and self.has_coordinates:
            return "; this is a solid, whose points and vectors have three coordinates"
        return f"; the domain is planar, and {SOLID_HINT}" if self.has_coordinates and count == len(self.parts) else ""


def option(
    group: Group | None,
    help: str,
    default: Any = None,
    repeats: bool = False,
    solid_only: tuple[str, ...] = (),
    **parts: Reader,
) -> Any:
    """A field of a `Case`. `parts` maps the names of its values, as the help shows them, to their readers."""
    default = () if repeats else default if parts else False
    return field(default=default, metadata={"option": Option(group, parts, help, repeats, solid_only)})
