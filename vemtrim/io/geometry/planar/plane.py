"""The plane with which a solid is cut."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from vemtrim.exceptions import InputError, wording
from vemtrim.support.arrays import Floats

_AXES = dict(zip("xyz", np.eye(3)))


@dataclass(frozen=True)
class Plane:
    """The points x with `normal` · x = `level`."""

    normal: Floats  # (3,) of length one
    level: float

    @staticmethod
    def parse(given: Any) -> "Plane":
        """From an axis and a level. The axis is "x", "y", "z", or a normal of any length: three numbers, or "1,1,0"."""
        try:
            axis, level = given
            normal = np.array(_AXES.get(axis.lower(), axis.split(",")) if isinstance(axis, str) else axis, float)
            if normal.shape == (3,) and normal.any() and np.isfinite([*normal, float(level)]).all():
                return Plane(normal / np.linalg.norm(normal), float(level))
        except (TypeError, ValueError):
            pass
        raise InputError(f"a section is x, y, z or a normal such as 1,1,0, and then a level, not {given!r}")

    def as_option(self) -> str:
        """As a user asks for this section."""
        axis, level = str(self).split()
        return wording(python=f"section=({axis!r}, {level})", command_line=f"--section {self}")

    def scaled(self, factor: float) -> "Plane":
        return Plane(self.normal, factor * self.level)

    def missing(self, points: Floats) -> InputError:
        """The error for a plane that does not cut the solid with these `points` (n, 3)."""
        heights = points @ self.normal
        return InputError(
            f"the section {self} misses the solid, whose levels run from about {heights.min():g} to {heights.max():g}"
        )

    def __str__(self) -> str:
        """As the command line takes it."""
        normal = self.normal.round(9) + 0.0
        axis = next((name for name, unit in _AXES.items() if (normal == unit).all()), None)
        return f"{axis or ','.join(f'{part:.9g}' for part in normal)} {self.level:.9g}"
