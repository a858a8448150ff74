"""The planar graph of a drawing's strokes (their arrangement, or noding), with the strokes that drew each edge."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely
from scipy.sparse import csr_array

from vemtrim.exceptions import InputError, VemtrimError
from vemtrim.geometry import Curves
from vemtrim.geometry.planar.arcs import Arcs
from vemtrim.geometry.planar.areas import Areas
from vemtrim.geometry.planar.arrangement import Closeness, Graph, arrange
from vemtrim.geometry.planar.overlay import crossing_points
from vemtrim.support import tolerances
from vemtrim.support.arrays import Bools, Floats, Ints, label_components, offsets_of


@dataclass(frozen=True)
class CurveNetwork:
    """Strokes that are split at their intersections into edges, which meet at nodes only."""

    graph: Graph
    given: Curves  # the arcs of all strokes
    stroke: Ints  # of each given arc
    closeness: Closeness

    @staticmethod
    def of(strokes: Sequence[Curves], gap: float = tolerances.GAP) -> "CurveNetwork":
        """Strokes meet where they come within `gap`, a share of the diagonal. What is drawn twice counts once."""
        given = Curves.join(strokes)
        if not given.arcs.chords.any():
            raise InputError("the file draws no curves")
        given.check_coordinates()
        counts = np.array([len(stroke) for stroke in strokes])
        stroke = np.repeat(np.arange(len(strokes)), counts)
        graph = Graph.of(given.arcs, stroke)
        # A stroke's last point has an owner of its own, so that it may bridge a gap to the stroke's first.
        point_owner = graph.point_owner.copy()
        point_owner[2 * offsets_of(counts)[1:] - 1] += len(strokes)
        snap = tolerances.snap_distance(graph.points)
        closeness = Closeness(snap, max(snap, gap * tolerances.diagonal(graph.points)))
        return CurveNetwork(_arranged(replace(graph, point_owner=point_owner), closeness), given, stroke, closeness)

    def __len__(self) -> int:
        return len(self.graph.ends)

    @cached_property
    def edges(self) -> Curves:
        """Each edge, with the names of all strokes along it."""
        uses = abs(self.graph.sources)
        names = np.bitwise_or.reduceat(self.given.names[uses.indices], uses.indptr[:-1])
        return Curves(self.graph.arcs, names, uses @ self.given.pinned > 0)

    @cached_property
    def incidence(self) -> csr_array:
        """The incidence matrix (edges, strokes): 1 where a stroke runs along an edge."""
        arcs = np.arange(len(self.stroke))
        return (abs(self.graph.sources) @ csr_array((np.ones(len(arcs)), (arcs, self.stroke)))).sign()

    @cached_property
    def areas(self) -> Areas:
        """The faces of the graph, of which the first is the unbounded one."""
        return Areas.of(self.graph)

    @cached_property
    def is_cut_edge(self) -> Bools:
        """Mark the edges with the same area on both sides: dangles, and bridges between loops."""
        return self.areas.left == self.areas.right

    @cached_property
    def degree(self) -> Ints:
        """The number of edges at each point."""
        return np.bincount(self.graph.ends.ravel(), minlength=len(self.graph.points))

    @cached_property
    def chain(self) -> Ints:
        """The chain of each edge. A chain is a longest path whose inner nodes all have degree two."""
        point, edge = self.graph.ends.ravel(), np.repeat(np.arange(len(self)), 2)
        joints = np.flatnonzero(self.degree[point] == 2)
        first, second = edge[joints[np.argsort(point[joints])]].reshape(-1, 2).T
        return label_components(len(self), first, second)

    @cached_property
    def chain_lengths(self) -> Floats:
        return np.bincount(self.chain, self.graph.arcs.lengths)

    @cached_property
    def crossings(self) -> Floats:
        """Points (n, 2) where strokes cross. Touching is not crossing."""
        return crossing_points(self.graph, np.arange(len(self.given)))

    def drawn_by(self, strokes: Bools) -> Bools:
        """Mark the edges along any of the marked strokes."""
        return self.incidence @ strokes > 0

    def strokes_along(self, edges: Bools) -> Bools:
        """Mark the strokes that run along any of the marked edges."""
        return self.incidence.T @ edges > 0

    def without(self, edges: Bools) -> "CurveNetwork":
        if not edges.any():
            return self
        graph, kept = self.graph, np.flatnonzero(~edges)
        by_edge = ("ends", "bulges", "edge_owner", "sources", "unchecked")
        return replace(self, graph=replace(graph, **{name: getattr(graph, name)[kept] for name in by_edge}))

    def with_points_at(self, points: Ints, places: Floats) -> "CurveNetwork":
        """The network with these nodes moved to `places` (n, 2), and split anew at its intersections."""
        moved = self.graph.points.copy()
        moved[points] = places
        is_moved = np.isin(self.graph.ends, points)
        graph = replace(self.graph, points=moved, unchecked=is_moved[:, 0] | is_moved[:, 1])
        return replace(self, graph=_arranged(graph, self.closeness))


def _arranged(graph: Graph, closeness: Closeness) -> Graph:
    # Details of just the size of the gap can weld and split each other without end. With another gap they do not.
    for factor in (1, 3):
        with suppress(VemtrimError):
            return arrange(graph, replace(closeness, gap=factor * closeness.gap))
    return arrange(graph, replace(closeness, gap=closeness.snap))


def stray_points(curves: Curves, others: Curves) -> Floats:
    """The midpoints (n, 2) of the arcs of `curves` that are clearly not on `others`."""
    points, lines = curves.arcs.at(0.5), as_lines(others.arcs)
    tolerance = 1e-3 * tolerances.diagonal(shapely.get_coordinates(lines))
    near = shapely.STRtree(lines).query(shapely.points(points), "dwithin", tolerance)[0]
    return np.delete(points, near, axis=0)


def as_lines(arcs: Arcs) -> Floats:
    """A shapely line along each arc."""
    starts, _, arc = arcs.subdivided(np.where(arcs.curved, 8, 1))
    points, arc = np.vstack([starts, arcs.ends]), np.r_[arc, np.arange(len(arcs))]
    order = np.argsort(arc, kind="stable")
    return shapely.linestrings(points[order], indices=arc[order])


def diagonal_of(strokes: Sequence[Curves]) -> float:
    """The diagonal of the bounding box of the ends of all arcs."""
    arcs = Curves.join(strokes).arcs
    return tolerances.diagonal(np.vstack([arcs.starts, arcs.ends])) if len(arcs) else 0.0
