"""The surface of a solid: all that the trimmer needs to know about it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from vemtrim.exceptions import Notice
from vemtrim.support import tolerances
from vemtrim.support.arrays import Floats, Ints, dot

# The region of what is not in the domain. Regions with a name have the tags 1, 2, …, and the rest has 0.
NO_REGION = -1


@dataclass(frozen=True, eq=False, kw_only=True)
class Surface:
    """Triangles that meet in whole edges and do not cross, and that close round each region.

    A triangle's normal, by the right-hand rule, points from its region `inside` to its region `outside`. On the
    boundary the latter is `NO_REGION`; an interface is listed once. Each triangle has an area.
    """

    points: Floats  # (p, 3)
    triangles: Ints  # (t, 3)
    inside: Ints  # (t,)
    outside: Ints  # (t,)
    # (t,) numbers the smooth sides, such as the faces of a CAD model. The edges within one are no edges of the shape.
    side: Ints
    gaps: Floats  # (t,) how far the true shape strays from each triangle; zero on a flat side
    named_sides: Mapping[str, Ints] = field(default_factory=dict)  # values of `side`
    named_edges: Mapping[str, Ints] = field(default_factory=dict)  # (n, 2) points: edges of triangles
    region_names: tuple[str, ...] = ()  # of the tags 1, 2, …
    true_volume: float | None = None  # of the shape that the triangles stand for, if that is another
    warnings: tuple[Notice, ...] = ()

    @cached_property
    def extent(self) -> Floats:
        """The lowest and the highest corner (2, 3) of the box around it."""
        return np.array([self.points.min(axis=0), self.points.max(axis=0)])

    @property
    def snap(self) -> float:
        """The distance under which two points are the same."""
        return tolerances.snap_distance(self.extent)

    @cached_property
    def area_vectors(self) -> Floats:
        """The normal (t, 3) of each triangle, as long as its area."""
        a, b, c = self.points[self.triangles.T]
        return np.cross(b - a, c - a) / 2

    @cached_property
    def volume(self) -> float:
        """What the triangles enclose."""
        arms = self.points[self.triangles[:, 0]] - self.extent.mean(axis=0)
        return float(dot(arms, self.area_vectors)[self.outside == NO_REGION].sum() / 3)
