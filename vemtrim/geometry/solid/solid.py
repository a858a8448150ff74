"""Domains in space, and their rigid motions."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NoReturn, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from vemtrim.exceptions import InputError
from vemtrim.geometry.domain import Domain, _Step, as_point
from vemtrim.geometry.solid.cell_sizes import CellSizes
from vemtrim.geometry.solid.lattice import Lattice
from vemtrim.geometry.solid.surface import NO_REGION, Surface
from vemtrim.support.arrays import Bools, Floats, dot, unit

Size = TypeVar("Size", float, Floats)
# Enough for the levels of a convergence study.
_KEPT = 8


@dataclass(frozen=True, eq=False)
class Motion:
    """A turn round the point `start`, which then goes to `end`."""

    rotation: Floats  # (3, 3)
    start: Floats
    end: Floats

    def __call__(self, points: Floats) -> Floats:
        # Element by element, so that equal coordinates stay equal to the last bit where the motion keeps them apart.
        return dot((points - self.start)[..., None, :], self.rotation) + self.end

    @property
    def inverse(self) -> "Motion":
        return Motion(self.rotation.T, self.end, self.start)


class Solid(Domain):
    """A bounded part of space. `|`, `&` and `-` are union, intersection and difference."""

    dim: ClassVar[int] = 3
    # Whether its facets depend on where the cells lie, and on how they are refined.
    follows_grid: ClassVar[bool] = False

    @abstractmethod
    def surface(self, h: float | None = None) -> Surface:
        """The solid's triangles, as fine as cells of size `h` need them."""

    def surface_on(self, lattice: Lattice, hull: bool) -> Surface:
        """Its triangles for the cells of a lattice. With `hull`, they are not moved to keep the volume.

        Beyond the lattice they may be wrong.
        """
        return self.graded_surface(CellSizes.of(lattice))

    def graded_surface(self, sizes: CellSizes) -> Surface:
        """Its triangles, as fine at each place as the cells there need them."""
        return self.surface(sizes.h)

    def thin_features(self, lattice: Lattice, widest: int) -> Floats:
        """Points (n, 3) of walls, gaps and pores that `surface_on` would lose, in leaves of up to `widest` steps."""
        return np.empty((0, 3))

    @property
    def envelope(self) -> Floats:
        """The corners (2, 3) of a box that holds the solid."""
        return self.surface().extent

    @property
    def volume(self) -> float:
        return self.surface().shape_volume

    @property
    def bounds(self) -> tuple[float, ...]:
        """(x0, y0, z0, x1, y1, z1) of the smallest box around the solid's triangles."""
        return tuple(self.surface().nonempty().extent.ravel().tolist())

    def contains(self, x: ArrayLike, y: ArrayLike, z: ArrayLike | None = None) -> Bools:
        """Whether the points are inside the solid's triangles."""
        from vemtrim.geometry.solid.rays import winding_numbers

        points, surface = as_points(x, y, z), self.surface()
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
        # So that a quarter turn leaves flat sides along the axes.
        rotation = np.where(np.abs(rotation - rotation.round()) < 1e-15, rotation.round(), rotation)
        return self._moved(Motion(rotation, centre, centre + as_point(shift, "shift", 3)))

    def _moved(self, motion: Motion) -> "Solid":
        return _Moved(self, motion)

    def outline(self, h: float | None = None) -> NoReturn:
        raise InputError("this needs a planar domain: a solid has a surface, and no outline")

    @property
    def area(self) -> NoReturn:
        raise InputError("`area` is for planar domains; a solid has a `volume`")

    def _then(self, step: _Step) -> "Solid":
        from vemtrim.geometry.solid.combination import Combination

        return Combination.of(self)._then(step)


def as_points(x: ArrayLike, y: ArrayLike, z: ArrayLike | None) -> Floats:
    """The coordinates as points (..., 3)."""
    if z is None:
        raise InputError("the domain is a solid, so its points need x, y and z")
    return np.stack(np.broadcast_arrays(x, y, z), axis=-1).astype(float)


def allowed_gap(h: Size, radius: float) -> Size:
    """How far facets may stray for cells of size h, on a shape whose radii of curvature are at most `radius`.

    The first limit has a hole of radius 5 h turn by 0.155 rad from facet to facet. The second keeps chords shorter
    than h, so that the geometry converges as fast as the elements do.
    """
    return h * np.minimum(0.015, h / (8 * radius))


def check_size(h: float) -> float:
    if not 0 < h < np.inf:
        raise InputError(f"the size of the cells must be a positive number, not {h}")
    return h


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
        surface = self._made.get(h) or self._facets(None if h is None else check_size(h))
        self._made[h] = surface
        for old in [size for size in self._made if size is not None][:-_KEPT]:
            self._made.pop(old, None)
        return surface


@dataclass(frozen=True, eq=False)
class _Moved(Solid):
    """A solid whose triangles are made where it was, and then moved. Unless it is turned, it can follow the grid."""

    solid: Solid
    motion: Motion

    @property
    def follows_grid(self) -> bool:  # type: ignore[override]
        return self.solid.follows_grid and bool((self.motion.rotation == np.eye(3)).all())

    @property
    def envelope(self) -> Floats:
        return self.motion(self.solid.envelope) if self.follows_grid else self.surface().extent

    def surface_on(self, lattice: Lattice, hull: bool) -> Surface:
        if not self.follows_grid:
            return super().surface_on(lattice, hull)
        surface = self.solid.surface_on(self._moved_back(lattice), hull)
        return replace(surface, points=self.motion(surface.points))

    def thin_features(self, lattice: Lattice, widest: int) -> Floats:
        if not self.follows_grid:
            return super().thin_features(lattice, widest)
        return self.motion(self.solid.thin_features(self._moved_back(lattice), widest))

    def _moved_back(self, lattice: Lattice) -> Lattice:
        shifts = self.motion.end - self.motion.start
        return replace(lattice, planes=tuple(lines - shift for lines, shift in zip(lattice.planes, shifts)))

    def surface(self, h: float | None = None) -> Surface:
        surface = self.solid.surface(h)
        return replace(surface, points=self.motion(surface.points))

    def graded_surface(self, sizes: CellSizes) -> Surface:
        surface = self.solid.graded_surface(replace(sizes, centres=self.motion.inverse(sizes.centres)))
        return replace(surface, points=self.motion(surface.points))

    @property
    def volume(self) -> float:
        return self.solid.volume

    def contains(self, x: ArrayLike, y: ArrayLike, z: ArrayLike | None = None) -> Bools:
        return self.solid.contains(*np.moveaxis(self.motion.inverse(as_points(x, y, z)), -1, 0))

    def at(self, time: float) -> Domain:
        solid = self.solid.at(time)
        return replace(self, solid=solid) if solid is not self.solid and isinstance(solid, Solid) else self
