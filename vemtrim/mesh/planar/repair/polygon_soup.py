"""A polygon soup: cells that need not be oriented or conforming, with the edits that repair makes to them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from vemtrim.exceptions import InputError, place
from vemtrim.mesh.planar.edge_curves import EdgeCurves
from vemtrim.mesh.planar.polygons import Polygons
from vemtrim.mesh.planar.repair.bulge_fitting import SAMPLES, fit_bulges
from vemtrim.support import tolerances
from vemtrim.support.arrays import Floats, Ints, dot, expand, label_components, norm, offsets_of, pair_keys, project
from vemtrim.support.planar.arcs import height_at


@dataclass(frozen=True, eq=False)
class PolygonSoup:
    """Cells under repair, with named lines and curved edges that follow every edit.

    Points keep their numbers and cells their order throughout, so that values on them stay where they belong.
    """

    points: Floats
    cells: Polygons
    lines: Mapping[str, Ints] = field(default_factory=dict)  # (n, 2) points, in either direction
    curves: EdgeCurves = field(default_factory=EdgeCurves)  # may list an edge twice, or one that is gone

    @cached_property
    def sides(self) -> Ints:
        return self.cells.sides()

    @cached_property
    def owners(self) -> Ints:
        return self.cells.owners()

    @cached_property
    def twins(self) -> Ints:
        return self.cells.twins()

    @cached_property
    def free(self) -> Ints:
        """The corners whose side is *free*: no other cell shares it."""
        return np.flatnonzero(self.twins < 0)

    @cached_property
    def lengths(self) -> Floats:
        return norm(self.points[self.sides[:, 1]] - self.points[self.sides[:, 0]])

    @cached_property
    def areas(self) -> Floats:
        return self.cells.signed_areas(self.points)

    @cached_property
    def widths(self) -> Floats:
        """Twice the area over the perimeter: a sliver's width, and half a square's."""
        perimeters = np.bincount(self.owners, self.lengths, len(self.cells))
        return 2 * np.abs(self.areas) / np.maximum(perimeters, np.finfo(float).tiny)

    @cached_property
    def extent(self) -> Floats:
        """The lower left and upper right (2, 2) of the box around the cells."""
        columns = [self.points[:, axis][self.cells.nodes] for axis in (0, 1)]
        return np.array([[column.min(), column.max()] for column in columns]).T

    @property
    def round_off(self) -> float:
        return tolerances.round_off(self.extent)

    def refuse(self, cells: Ints, fault: str) -> None:
        """Raise an `InputError` that gives the `fault` and the place of the first of `cells`, if there are any."""
        if len(cells):
            where = place(self.points[self.cells[cells[0]]].mean(axis=0))
            others = f" (and {len(cells) - 1:,} more)" if len(cells) > 1 else ""
            raise InputError(f"the cell near {where}{others} {fault}")

    def welded(self, pairs: Ints) -> "PolygonSoup":
        """The soup with the two points of each pair (n, 2) merged, and without the sides that this collapses."""
        if not len(pairs):
            return self
        group = label_components(len(self.points), *pairs.T)
        number = np.unique(group, return_index=True)[1][group]
        kept = np.not_equal(*number[self.sides].T)
        sizes = np.bincount(self.owners[kept], minlength=len(self.cells))
        self.refuse(np.flatnonzero(sizes < 3), "has no area")
        cells = Polygons(offsets_of(sizes), number[self.cells.nodes[kept]])
        lines = {name: number[edges] for name, edges in self.lines.items()}
        return PolygonSoup(self.points, cells, lines, self.curves.renumbered(number))

    def subdivided(self, edges: Ints, nodes: Ints) -> "PolygonSoup":
        """The soup with each node inserted into its edge (n, 2), wherever that edge occurs and in either direction."""
        if not len(nodes):
            return self
        both_ways = np.column_stack([np.r_[edges, edges[:, ::-1]], np.tile(nodes, 2)])
        start, end, nodes = np.unique(both_ways, axis=0).T
        keys = pair_keys(start, end)
        progress = dot(self.points[nodes] - self.points[start], self.points[end] - self.points[start])
        order = np.lexsort((progress, keys))
        keys, nodes = keys[order], nodes[order]

        def pieces(sides: Ints) -> tuple[Ints, Ints]:
            """The side that each piece is part of, and the piece's ends."""
            first, last = (np.searchsorted(keys, pair_keys(*sides.T), bound) for bound in ("left", "right"))
            side, rank = expand(last - first + 1)
            position = first[side] + rank
            starts = np.where(rank == 0, sides[side, 0], nodes[position - 1])
            ends = np.where(position == last[side], sides[side, 1], nodes.take(position, mode="clip"))
            return side, np.column_stack([starts, ends])

        side, ends = pieces(self.sides)
        cells = Polygons(offsets_of(np.bincount(self.owners[side])), ends[:, 0].copy())
        lines = {name: pieces(edges)[1] for name, edges in self.lines.items()}
        return PolygonSoup(self.points, cells, lines, self._parts_of_curves(*pieces(self.curves.edges)))

    def counter_clockwise(self) -> "PolygonSoup":
        if (self.areas > 0).all():
            return self
        corners, offsets = np.arange(len(self.owners)), self.cells.offsets
        mirrored = (offsets[:-1] + offsets[1:] - 1)[self.owners] - corners
        nodes = self.cells.nodes[np.where((self.areas < 0)[self.owners], mirrored, corners)]
        return replace(self, cells=Polygons(offsets, nodes))

    def _parts_of_curves(self, curve: Ints, edges: Ints) -> EdgeCurves:
        """The `edges` (n, 2), each bent like the part of its `curve` that it lies along."""
        chords = self.points[self.curves.edges[curve]]
        span, _ = project(self.points[edges], chords[:, :1], chords[:, 1:])
        t = span[:, :1] + SAMPLES * np.diff(span)
        heights = height_at(self.curves.bulges[curve], t.T).T
        bulges, _ = fit_bulges(np.stack([t, heights], axis=-1))
        return EdgeCurves(edges, bulges)
