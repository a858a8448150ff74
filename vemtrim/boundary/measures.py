"""Measures beyond UFL's own: on any part of the boundary, on an inner line, at a point."""

from dataclasses import astuple, dataclass, field, replace

import numpy as np
import ufl
from numpy.typing import ArrayLike

from vemtrim.boundary.selection import Edges, Where, name_of_tag, select_edges
from vemtrim.exceptions import InputError, place, warn
from vemtrim.expressions import Geometric, Program
from vemtrim.expressions.dependence import switches
from vemtrim.mesh.cell_set import CellSet
from vemtrim.mesh.planar.intervals import Intervals, covered, split_at_switches
from vemtrim.mesh.planar.point_location import Location, cells_on_left
from vemtrim.mesh.window import anywhere, in_sight
from vemtrim.spaces.space import FunctionSpace, Subspace
from vemtrim.support.arrays import Bools, Floats, Ints, edge_keys, norm


@dataclass(frozen=True, eq=False)
class Line:
    """What `on` chooses, on the cells of whichever degree a form turns out to have."""

    on: Where
    time: float
    _edges: dict[bool, Edges] = field(default_factory=dict)

    def edges(self, cell_set: CellSet) -> Edges:
        if cell_set.is_curved not in self._edges:
            self._edges[cell_set.is_curved] = select_edges(cell_set, self.on, self.time)
        return self._edges[cell_set.is_curved]

    def ufl_id(self) -> int:
        return id(self)


@dataclass(frozen=True, eq=False)
class PointSet:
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
    edges = line.edges(space.cell_set)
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
    points = points_in_sight(space.cell_set, as_points(point))
    locate_inside(space.cell_set, points)
    return ufl.Measure("dP", domain=space.ufl_domain(), subdomain_data=PointSet(points))


def as_points(given: ArrayLike) -> Floats:
    """One point or several, as (n, 2)."""
    try:
        points = np.array(given, float)
    except (TypeError, ValueError):
        points = np.empty(0)
    if points.shape[-1:] != (2,) or not points.size or not np.isfinite(points).all():
        raise InputError(f"a point is two finite numbers (x, y), not {given!r:.80}")
    return points.reshape(-1, 2)


def points_in_sight(cell_set: CellSet, points: Floats) -> Floats:
    """All the points or, on a part of a mesh, those that are near it."""
    is_seen = in_sight(cell_set.source, points)
    for point, is_here in zip(points, is_seen):
        if not anywhere(cell_set.source, is_here):
            raise InputError(f"the point {place(point)} is outside the domain")
    return points[is_seen]


def locate_inside(cell_set: CellSet, points: Floats) -> Location:
    """Where the points are. They must be in the domain, as far as the mesh and their likely digits can tell."""
    mesh, location = cell_set.mesh, cell_set.locate(points)
    reach = 2 * mesh.boundary_gaps.max(initial=0) * (not cell_set.is_curved) + 1e-4 * norm(np.ptp(mesh.extent, axis=0))
    if (outside := location.distance > reach).any():
        raise InputError(f"the point {place(points[outside][0])} is outside the domain")
    return location


@dataclass(frozen=True, eq=False)
class LinePieces:
    edges: Ints  # (e, 2)
    cells: Ints  # (e,) on their left: the "+" side
    stretches: Intervals  # of those edges
    neighbours: Ints | None = None  # (e,) on the right of an inner line

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, LinePieces) or not np.array_equal(self.edges, other.edges):
            return False
        return all(map(np.array_equal, astuple(self.stretches), astuple(other.stretches)))


def pieces_of(cell_set: CellSet, tag: object, line: Line | None, is_inner: bool, program: Program) -> LinePieces:
    """For `ds(tag)` or, if `is_inner`, `dS(tag)`. They end wherever the program's data jumps, so it keeps its total."""
    mesh = cell_set.mesh
    name = None if tag == "everywhere" else name_of_tag(mesh, tag)
    if is_inner and name is None:
        raise InputError(
            "ufl.dS over all facets, as for the jumps of a discontinuous Galerkin method, is not supported; "
            "dS(tag) integrates over a named inner line"
        )
    edges = line.edges(cell_set) if line else select_edges(cell_set, name)
    stretches = edges.stretches
    if line and name:
        stretches = covered([(stretches, 1), (select_edges(cell_set, name).stretches, 1)], least=2)
    meets_boundary = anywhere(mesh, len(stretches))
    if is_inner or (line and not name and not meets_boundary):
        pieces = _inner(cell_set, edges.pairs, keep_direction=line is not None and line.on in list(mesh.region_tags))
        if not anywhere(mesh, len(pieces.edges)):
            raise InputError(f"'{name}' lies on the boundary: integrate over it with ufl.ds")
    elif name and not meets_boundary:
        raise InputError(f"'{name}' runs inside the domain, and ufl.ds integrates over the boundary; use ufl.dS(tag)")
    else:
        pieces = LinePieces(mesh.boundary_edges, mesh.boundary_cells, stretches)
    if not (comparisons := switches(program)).outputs:
        return pieces

    def decide(x: Floats, y: Floats) -> Bools:
        truths = comparisons(lambda axis: x if axis is Geometric.X else y).values()
        return np.array([np.broadcast_to(truth, x.shape) for truth in truths])

    return replace(pieces, stretches=split_at_switches(pieces.stretches, cell_set.edge_curves(pieces.edges), decide))


def _inner(cell_set: CellSet, pairs: Ints, keep_direction: bool) -> LinePieces:
    """The inner ones among the edges. As in FEniCS, their "+" side is the region with the higher tag."""
    mesh = cell_set.mesh
    pairs = pairs[np.unique(edge_keys(pairs), return_index=True)[1]]
    left, right = cells_on_left(mesh, pairs), cells_on_left(mesh, pairs[:, ::-1])
    is_inner = (left >= 0) & (right >= 0)
    pairs, left, right = pairs[is_inner], left[is_inner], right[is_inner]
    turns = (mesh.region[right] > mesh.region[left]) & (not keep_direction)
    pairs = np.where(turns[:, None], pairs[:, ::-1], pairs)
    left, right = np.where(turns, [right, left], [left, right])
    return LinePieces(pairs, left, Intervals.whole(np.arange(len(pairs))), right)
