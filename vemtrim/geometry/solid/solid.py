"""Domains in space, and their rigid motions."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from vemtrim.exceptions import InputError
from vemtrim.geometry.domain import Domain, _Step, as_point, check_operand
from vemtrim.geometry.solid.surface import NO_REGION, Surface
from vemtrim.support.arrays import Bools, Floats, dot, unit

# Enough for the levels of a convergence study.
_KEPT = 8


class Solid(Domain):
    """A bounded part of space."""

    dim: ClassVar[int] = 3

    @abstractmethod
    def surface(self, h: float | None = None) -> Surface:
        """The solid's triangles, as fine as cells of size `h` need them."""

    @property
    def volume(self) -> float:
        surface = self.surface()
        return surface.volume if surface.true_volume is None else surface.true_volume

    @property
    def bounds(self) -> tuple[float, ...]:
        """(x0, y0, z0, x1, y1, z1) of the smallest box around the solid's triangles."""
        return tuple(self.surface().extent.ravel().tolist())

    def contains(self, x: ArrayLike, y: ArrayLike, z: ArrayLike | None = None) -> Bools:
        """Whether the points are inside the solid's triangles."""
        from vemtrim.geometry.solid.rays import winding_numbers

        if z is None:
            raise InputError("the domain is a solid, so its points need x, y and z")
        points, surface = np.stack(np.broadcast_arrays(x, y, z), axis=-1).astype(float), self.surface()
        boundary = surface.points[surface.triangles[surface.outside == NO_REGION]]
        return (winding_numbers(boundary, points.reshape(-1, 3)) > 0).reshape(points.shape[:-1])

    def moved(
        self,
        shift: Sequence[float] = (0, 0, 0),
        angle: float = 0,
        about: Sequence[float] = (0, 0, 0),
        axis: Sequence[float] = (0, 0, 1),
    ) -> "Solid":
        """The solid turned by `angle` (radians, right-handed) round the `axis` through `about`, and then shifted."""
        direction = unit(as_point(axis, "axis", 3))
        if not direction.any():
            raise InputError("the axis of a rotation cannot be zero")
        # Rodrigues' formula.
        cross = np.cross(np.eye(3), direction)
        rotation = np.eye(3) + np.sin(angle) * cross + (1 - np.cos(angle)) * cross @ cross
        centre = as_point(about, "about", 3)
        return _Moved(self, rotation, centre, centre + as_point(shift, "shift", 3))

    def outline(self, h: float | None = None) -> NoReturn:
        raise InputError("this needs a planar domain: a solid has a surface, and no outline")

    @property
    def area(self) -> NoReturn:
        raise InputError("`area` is for planar domains; a solid has a `volume`")

    def with_region(self, name: str, shape: Domain) -> Domain:
        check_operand(self, shape)
        raise InputError("`with_region` is for planar domains; a solid takes its regions from its file")

    def _then(self, step: _Step) -> Domain:
        check_operand(self, step.operand)
        raise InputError("the operators |, & and - are for planar domains; combine solids in a .geo file")


@dataclass(frozen=True, eq=False)
class SurfaceSolid(Solid):
    """A solid that is just its triangles, whatever the size of the cells."""

    triangles: Surface

    def surface(self, h: float | None = None) -> Surface:
        return self.triangles


class FacetedSolid(Solid):
    """A solid whose triangles take some work to make for each h. The last few are kept."""

    @abstractmethod
    def _facets(self, h: float | None) -> Surface: ...

    @cached_property
    def _made(self) -> dict[float | None, Surface]:
        return {}

    def surface(self, h: float | None = None) -> Surface:
        if h is not None and not 0 < h < np.inf:
            raise InputError(f"the size of the cells must be a positive number, not {h}")
        surface = self._made.get(h) or self._facets(h)
        self._made[h] = surface
        for old in [size for size in self._made if size is not None][:-_KEPT]:
            self._made.pop(old, None)
        return surface


@dataclass(frozen=True, eq=False)
class _Moved(Solid):
    """A solid turned round the point `start`, which then goes to `end`."""

    solid: Solid
    rotation: Floats  # (3, 3)
    start: Floats
    end: Floats

    def surface(self, h: float | None = None) -> Surface:
        surface = self.solid.surface(h)
        # Element by element, so that equal coordinates stay equal to the last bit where the motion keeps them apart.
        return replace(surface, points=dot((surface.points - self.start)[:, None], self.rotation) + self.end)
