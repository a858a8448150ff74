"""The half-edge structure in which polygons are split and merged, many at a time.

A *side* is a half-edge: an edge with a direction, which has its cell on the left. Sides are numbered, and each of their
properties is an array. A side keeps its number for good, and new ones are appended.
"""

import numpy as np

from vemtrim.mesh.planar.polygon_mesh import PolygonMesh
from vemtrim.mesh.planar.polygons import Polygons
from vemtrim.support.arrays import (
    Floats,
    Ints,
    cyclic_next,
    edge_keys,
    expand,
    find,
    inverse_permutation,
    label_components,
    offsets_of,
    order_paths,
    rows,
)

# The cell of a side that has been removed.
GONE = -1


class HalfEdges:
    """Closed loops of sides. Each starts at the point `origin`, and ends where the side `following` it starts."""

    # The arrays with an entry for each side.
    _BY_SIDE: tuple[str, ...] = ("origin", "following", "previous", "ancestor")

    def __init__(self, points: Floats, origin: Ints, following: Ints) -> None:
        self.points, self.origin = points, origin
        self.following, self.previous = following.copy(), inverse_permutation(following)
        # The given side that each is a part of. For a diagonal, a given side of the loop that it was drawn in.
        self.ancestor = np.arange(len(origin))

    def edges(self, sides: Ints) -> Ints:
        """The numbers (n, 2) of the first and last point of each side."""
        return np.column_stack([self.origin[sides], self.origin[self.following[sides]]])

    def starts(self, sides: Ints) -> Floats:
        return rows(self.points, self.origin[sides])

    def ends(self, sides: Ints) -> Floats:
        return self.starts(self.following[sides])

    def chords(self, sides: Ints) -> Floats:
        return self.ends(sides) - self.starts(sides)

    def label_loops(self, sides: Ints) -> Ints:
        """A number for the loop of each of `sides`, which are sorted and make up whole loops."""
        return label_components(len(sides), np.arange(len(sides)), np.searchsorted(sides, self.following[sides]))

    def polygons(self, sides: Ints | None = None) -> tuple[Polygons, Ints]:
        """The loops of all sides, or of these sorted ones, and the first side of each loop."""
        order, offsets = order_paths(self.following if sides is None else np.searchsorted(sides, self.following[sides]))
        ordered = order if sides is None else sides[order]
        return Polygons(offsets, self.origin[ordered]), ordered[offsets[:-1]]

    def connect(self, sides: Ints, others: Ints) -> Ints:
        """Add a diagonal from the start of each side to that of the other. Returns the new sides, two a diagonal."""
        here, there = np.r_[sides, others], np.r_[others, sides]
        before, new = self.previous[here], self._copy(here)
        self._link(new, there)
        self._link(before, new)
        return new

    def _link(self, sides: Ints, successors: Ints) -> None:
        self.following[sides], self.previous[successors] = successors, sides

    def _copy(self, sides: Ints) -> Ints:
        """Append a copy of each side. Returns the copies."""
        new = len(self.origin) + np.arange(len(sides))
        for name in self._BY_SIDE:
            values = getattr(self, name)
            setattr(self, name, np.concatenate([values, values[sides]]))
        return new


class CellPatch(HalfEdges):
    """Some cells of a mesh, as half-edges that know their `cell` and their `twin`, the opposite side (or -1).

    The given cells are numbered from 0. A cell that changes gets a new number, so what is known of a number stays true:
    `areas` and `centres` have a row for each cell that the patch has ever had.
    A *wall* is a side that must stay: it is named, or it bounds the patch or a region. All other sides are *free*.
    """

    _BY_SIDE = (*HalfEdges._BY_SIDE, "twin", "cell", "home", "is_wall")

    def __init__(self, source: PolygonMesh, cells: Ints) -> None:
        polygons = source.cells.take(cells)
        super().__init__(source.points, polygons.nodes, cyclic_next(polygons.offsets))
        self.source_cells, self.source_sides = cells, polygons.sides()
        self.twin, self.cell = polygons.twins(), polygons.owners()
        self.home = self.cell.copy()  # a given cell that each side's cell descends from
        self.merged = np.empty((0, 2), int)  # pairs of given cells between which a side has been removed
        self.areas, self.centres = polygons.signed_areas(self.points), polygons.means(self.points)
        region = source.region[cells][self.cell]
        self.is_wall = (self.twin < 0) | (region != region[self.twin])
        self._add_walls(np.vstack([np.empty((0, 2), int), *source.named_edges.values()]))

    @property
    def cell_count(self) -> int:
        return len(self.areas)

    def sizes(self) -> Ints:
        """The vertex count of each cell, or 0 if it has been replaced."""
        return np.bincount(self.cell - GONE, minlength=self.cell_count + 1)[1:]

    def free_sides(self) -> Ints:
        return np.flatnonzero(~self.is_wall & (self.cell != GONE))

    def sides_of(self, cells: Ints) -> tuple[Ints, Ints]:
        """The sides of `cells`, which may repeat, one cell after the other, and the place in `cells` of each."""
        is_wanted = np.zeros(self.cell_count + 1, bool)
        is_wanted[cells] = True
        sides = np.flatnonzero(is_wanted[self.cell])
        sides = sides[np.argsort(self.cell[sides], kind="stable")]
        counts = np.bincount(self.cell[sides], minlength=self.cell_count)
        place, rank = expand(counts[cells])
        return sides[offsets_of(counts)[cells][place] + rank], place

    def new_polygons(self) -> tuple[Polygons, Ints]:
        """The cells that are not among the given ones, and their numbers."""
        polygons, firsts = self.polygons(np.flatnonzero(self.cell >= len(self.source_cells)))
        return polygons, self.cell[firsts]

    def assign(self, sides: Ints, group: Ints) -> Ints:
        """Make a new cell of each group of sides. Returns the cells, whose areas and centres are yet to be set."""
        first, count = self.cell_count, int(group.max(initial=-1)) + 1
        self.cell[sides] = first + group
        self.areas, self.centres = np.r_[self.areas, np.zeros(count)], np.vstack([self.centres, np.zeros((count, 2))])
        return np.arange(first, first + count)

    def remove(self, sides: Ints) -> None:
        """Take out these sides and their twins. The caller then gives the loops their cells."""
        self.merged = np.vstack([self.merged, np.column_stack([self.home[sides], self.home[self.twin[sides]]])])
        is_removed = np.zeros(len(self.cell), bool)
        is_removed[sides] = is_removed[self.twin[sides]] = True
        before = np.flatnonzero(is_removed[self.following] & ~is_removed)
        after = self.following[before]
        while (blocked := is_removed[after]).any():
            after[blocked] = self.following[self.twin[after[blocked]]]
        self._link(before, after)
        removed = np.flatnonzero(is_removed)
        self._link(removed, removed)
        self.cell[removed] = GONE

    def connect(self, sides: Ints, others: Ints) -> Ints:
        new = super().connect(sides, others)
        self.twin[new], self.is_wall[new] = np.roll(new, len(sides)), False
        return new

    def _add_walls(self, edges: Ints) -> None:
        sides = self._given_sides_near(edges)
        sides = sides[~self.is_wall[sides]]
        self.is_wall[sides] = find(edge_keys(edges), edge_keys(self.source_sides[sides])) >= 0

    def _given_sides_near(self, edges: Ints) -> Ints:
        """The given sides whose two ends are on `edges` (n, 2): those on the edges, and few others."""
        is_end = np.zeros(len(self.points), bool)
        is_end[edges] = True
        return np.flatnonzero(is_end[self.source_sides[:, 0]] & is_end[self.source_sides[:, 1]])
