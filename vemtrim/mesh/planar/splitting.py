"""Cutting polygons along diagonals: to join their holes to them, and to make them convex."""

import numpy as np

from vemtrim.exceptions import VemtrimError, place
from vemtrim.mesh.planar.cell_kinds import is_reflex
from vemtrim.mesh.planar.half_edges import HalfEdges
from vemtrim.mesh.planar.polygons import Polygons
from vemtrim.mesh.planar.tie_breaks import shuffled_within
from vemtrim.support import tolerances
from vemtrim.support.arrays import Bools, Floats, Ints, argmin_by_group, cyclic_next, dot, project, unit
from vemtrim.support.planar.vectors import cross, left_of, turn

_EAST = np.array([1.0, 0.0])


class PolygonSplitter(HalfEdges):
    """Loops that are cut all at once, by one diagonal each per round. A diagonal keeps `margin` clear of vertices."""

    def __init__(self, points: Floats, origin: Ints, following: Ints, margin: float) -> None:
        super().__init__(points, origin, following)
        self.margin, self.noise = margin, tolerances.round_off(points)

    def join_holes(self, group: Ints) -> None:
        """Bridge each hole, a clockwise loop, to the loop around it. Both have the same `group`, given by side."""
        sides = np.arange(len(self.origin))
        loop, x = self.label_loops(sides), self.points[self.origin, 0]
        tips = sides[x == x[argmin_by_group(loop, -x)][loop]]
        tips = tips[self._opens_towards(tips, _EAST)]
        tips = tips[np.unique(loop[tips], return_index=True)[1]]
        while len(tips):
            # One a group, the rightmost first: a bridge runs to the right, so it never ends at a tip that still waits.
            now = argmin_by_group(group[tips], -x[tips])
            member = np.full(group.max() + 1, -1)
            member[group[tips[now]]] = np.arange(len(now))
            member = member[group[self.ancestor]]
            sides = np.flatnonzero(member >= 0)
            self._cut(tips[now], np.tile(_EAST, (len(now), 1)), sides, member[sides])
            tips = np.delete(tips, now)

    def make_convex(self, sides: Ints, most_vertices: float = np.inf) -> None:
        """Cut the loops of `sides` into convex ones that have at most `most_vertices`.

        A loop's cuts depend on that loop alone, and not on which others there are.
        """
        while len(sides):
            loop = self.label_loops(sides)
            arriving, leaving = self._directions(sides)
            reflex = is_reflex(arriving, leaving, self.noise)
            unfinished = ((np.bincount(loop, reflex) > 0) | (np.bincount(loop) > most_vertices))[loop]
            sides, arriving, leaving, reflex = (a[unfinished] for a in (sides, arriving, leaving, reflex))
            if not len(sides):
                return
            loop = np.unique(loop[unfinished], return_inverse=True)[1]
            # As with the pivot of quicksort, a random corner halves a long loop more reliably than any fixed rule.
            chance = shuffled_within(self.starts(sides), loop)
            pick = argmin_by_group(loop, chance - 2 * reflex - (dot(arriving, leaving) > 0))
            before, after = unit(arriving[pick]), unit(leaving[pick])
            bisector = left_of(before + after) + np.where(reflex[pick, None], 1, -1) * (before - after)
            sides = np.r_[sides, self._cut(sides[pick], bisector, sides, loop)]

    def _directions(self, sides: Ints) -> tuple[Floats, Floats]:
        """The vectors along the side before each, and along the side itself."""
        here = self.starts(sides)
        return here - self.starts(self.previous[sides]), self.ends(sides) - here

    def _opens_towards(self, sides: Ints, direction: Floats) -> Bools:
        """Whether the direction points strictly into the inside, at the corner that each side leaves."""
        arriving, leaving = self._directions(sides)
        first, second = cross(arriving, direction) > 0, cross(leaving, direction) > 0
        return np.where(is_reflex(arriving, leaving, 0), first | second, first & second)

    def _cut(self, tips: Ints, rays: Floats, sides: Ints, tip_of: Ints) -> Ints:
        """Join each tip to the vertex that it sees closest to its ray, among its `sides`. Returns the new sides."""
        source, ray = self.starts(tips)[tip_of], rays[tip_of]
        start, end = self.starts(sides) - source, self.ends(sides) - source
        elsewhere = start.any(axis=1)
        right, left = cross(ray, start), cross(ray, end)
        faces_ray = (right <= 0) & (left >= 0) & (cross(start, end) > 0)
        distance = np.divide(
            cross(start, end), left - right, out=np.full(len(sides), np.inf), where=faces_ray & (left > right)
        )
        wall = argmin_by_group(tip_of, distance)
        if not faces_ray[wall].all():
            raise VemtrimError(f"the cell near {place(source[wall][~faces_ray[wall]][0])} could not be split")
        # Whatever hides an end of the wall has a vertex in the triangle before it, and that vertex is nearer the ray.
        a, b = start[wall][tip_of], end[wall][tip_of]
        in_triangle = (cross(a, start) >= 0) & (cross(start, b) >= 0) & (cross(b - a, start - a) >= 0)
        visible = elsewhere & self._opens_towards(sides, -start)
        best = argmin_by_group(tip_of, np.abs(turn(ray, start)) + 4 * ~visible + 8 * ~(in_triangle & elsewhere))
        t, distance = project(start, 0 * start, start[best][tip_of])
        in_the_way = visible & (t > 0) & (t < 1) & (distance <= self.margin)
        in_the_way[best] = True
        targets = sides[argmin_by_group(tip_of, np.where(in_the_way, t, np.inf))]
        return self.connect(tips, targets)


def convex_parts(points: Floats, cells: Polygons) -> tuple[Polygons, Ints]:
    """A convex decomposition of the cells by diagonals, and the cell of each part."""
    splitter = PolygonSplitter(points, cells.nodes, cyclic_next(cells.offsets), 4 * tolerances.round_off(points))
    splitter.make_convex(np.arange(len(cells.nodes)))
    parts, firsts = splitter.polygons()
    return parts, cells.owners()[splitter.ancestor[firsts]]


def triangulate(points: Floats, cells: Polygons) -> tuple[Ints, Ints]:
    """Triangles (m, 3) that tile the cells, concave ones too, and the cell of each: k - 2 for k vertices, in order."""
    parts, cell = convex_parts(points, cells)
    parts, cell = parts.take(np.argsort(cell, kind="stable")), np.sort(cell)
    part = np.repeat(np.arange(len(parts)), parts.sizes - 2)
    second = np.arange(len(part)) + 2 * part + 1
    return parts.nodes[np.column_stack([parts.offsets[part], second, second + 1])], cell[part]
