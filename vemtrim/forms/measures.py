"""Measures beyond UFL's own: on any part of the boundary, on an inner line, at a point."""

from dataclasses import dataclass, field

import numpy as np
import ufl
from numpy.typing import ArrayLike

from vemtrim.exceptions import InputError, place, warn
from vemtrim.forms.places import Edges, Where, select_edges
from vemtrim.forms.spaces import FunctionSpace, Subspace
from vemtrim.mesh.locating import Location
from vemtrim.mesh.partition import Partition
from vemtrim.mesh.parts import anywhere, in_sight
from vemtrim.support.arrays import Floats, edge_keys, norm


@dataclass(frozen=True, eq=False)
class Line:
    """What `on` chooses, on the cells of whichever degree a form turns out to have."""

    on: Where
    time: float
    _edges: dict[bool, Edges] = field(default_factory=dict)

    def edges(self, partition: Partition) -> Edges:
        if partition.is_curved not in self._edges:
            self._edges[partition.is_curved] = select_edges(partition, self.on, self.time)
        return self._edges[partition.is_curved]

    def ufl_id(self) -> int:
        return id(self)


@dataclass(frozen=True, eq=False)
class Spots:
    points: Floats  # (n, 2)

    def ufl_id(self) -> int:
        return id(self)


def boundary_measure(space: FunctionSpace, on: Where = None) -> ufl.Measure:
    """`ufl.ds` on the part of the boundary that `on` chooses, as in `DirichletBC`, or on a named inner line.

    A condition is followed to within an edge, so that a load keeps its total. The name of a region stands for its
    interfaces, seen from the region: that is the "+" side, and the normal points out of it.
    """
    space = Subspace.of(space, "boundary_measure").space
    line = Line(on, space.time)
    edges = line.edges(space.partition)
    for doubt in edges.doubts:
        doubt.issue()
    if isinstance(on, list | tuple) and 0 < edges.on_boundary.sum() < len(np.unique(edge_keys(edges.pairs))):
        warn(
            "inner-lines-left-out",
            f"{on} has sides of the boundary and inner lines, which are left out; give those a measure of their own",
        )
    return ufl.Measure("ds", domain=space.ufl_domain(), subdomain_data=line)


def point_measure(space: FunctionSpace, point: ArrayLike) -> ufl.Measure:
    """The value at a point (x, y), or the sum over several: `5 * v * point_measure(V, p)` is a point load."""
    space = Subspace.of(space, "point_measure").space
    points = points_in_sight(space.partition, as_points(point))
    locate_inside(space.partition, points)
    return ufl.Measure("dP", domain=space.ufl_domain(), subdomain_data=Spots(points))


def as_points(given: ArrayLike) -> Floats:
    """One point or several, as (n, 2)."""
    try:
        points = np.array(given, float)
    except (TypeError, ValueError):
        points = np.empty(0)
    if points.shape[-1:] != (2,) or not points.size or not np.isfinite(points).all():
        raise InputError(f"a point is two finite numbers (x, y), not {given!r:.80}")
    return points.reshape(-1, 2)


def points_in_sight(partition: Partition, points: Floats) -> Floats:
    """All the points or, on a part of a mesh, those that are near it."""
    is_seen = in_sight(partition.source, points)
    for point, is_here in zip(points, is_seen):
        if not anywhere(partition.source, is_here):
            raise InputError(f"the point {place(point)} is outside the domain")
    return points[is_seen]


def locate_inside(partition: Partition, points: Floats) -> Location:
    """Where the points are. They must be in the domain, as far as the mesh and their likely digits can tell."""
    mesh, location = partition.mesh, partition.locate(points)
    reach = 2 * mesh.boundary_gaps.max(initial=0) * (not partition.is_curved) + 1e-4 * norm(np.ptp(mesh.extent, axis=0))
    if (outside := location.distance > reach).any():
        raise InputError(f"the point {place(points[outside][0])} is outside the domain")
    return location
