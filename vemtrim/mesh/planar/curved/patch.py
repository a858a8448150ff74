"""Cells under repair, as loops of curved sides that can be split, removed and added."""

import numpy as np

from vemtrim.mesh.mesh import Mesh
from vemtrim.mesh.planar.curved.degrees import slope_table
from vemtrim.mesh.planar.edge_curves import (
    FIT_POINTS,
    REVERSAL,
    TERMS,
    bulges_through,
    from_chord,
    height_at,
    over_chord,
)
from vemtrim.support import tolerances
from vemtrim.support.arrays import (
    Bools,
    Floats,
    Ints,
    cross,
    cyclic_next,
    dot,
    edge_keys,
    expand,
    find,
    inverse_permutation,
    label_components,
    offsets_of,
    pair_keys,
    rows,
    run_starts,
)

_END_SLOPES = slope_table(np.array([0.0, 1.0]))
# The mean of each term's height along the chord.
_MEAN_HEIGHTS = np.array([0.5 / ((k + 1) * (k + 3)) * (k % 2 == 0) for k in range(TERMS)])
# The cell of a side that has been removed.
GONE = -1


class Patch:
    """Some of a mesh's cells, as sides that each have their `cell` on the left.

    The given cells are numbered from 0. A cell that changes gets a new number, so what is known of a number stays true.
    A *wall* is a side that must stay: it is curved or named, or it bounds the patch or a region.
    """

    def __init__(self, source: Mesh, cells: Ints) -> None:
        polygons = source.cells.take(cells)
        self.source_cells, self.source_sides = cells, polygons.sides()
        self.points, self.snap = source.points, source.snap
        self.noise = tolerances.round_off(source.extent)
        self.origin, self.end = self.source_sides.T.astype(np.int64)
        self.following, self.twin = cyclic_next(polygons.offsets), polygons.twins()
        self.cell, self.cell_count = polygons.owners(), len(cells)
        self.ancestor = np.arange(len(self.cell))  # the given side that each is a part of, or -1
        self.home = self.cell.copy()  # a given cell that each side's cell descends from
        self.moved = np.empty(0, int)  # the given points that are no longer where they were
        self.merged = np.empty((0, 2), int)  # pairs of given cells between which a side has been removed

        # A side's bulges are in the row `arc` of `arcs`. Row 0 is for the straight ones.
        self.arc, self.arcs = np.zeros(len(self.cell), int), np.zeros((1, TERMS))
        if source.curves:
            curved = self._sides_between(source.curves.edges)
            self.bend(curved, source.curves.bulges_of(self.source_sides[curved]))

        region, outer = source.region[cells][self.cell], np.flatnonzero(self.twin < 0)
        self.is_wall = (self.twin < 0) | (self.arc > 0) | (region != region[self.twin])
        # An edge whose pieces are curved may itself be listed as straight.
        pieces = source.curves.piece_edges if source.curves else np.empty((0, 2), int)
        fixed = np.vstack([pieces, *source.named_edges.values()])
        inner = self._sides_between(fixed)
        inner = inner[~self.is_wall[inner]]
        self.is_wall[inner] = find(edge_keys(fixed), edge_keys(self.source_sides[inner])) >= 0
        self.is_boundary = np.zeros(len(self.cell), bool)
        self.is_boundary[outer] = find(pair_keys(*source.boundary_edges.T), pair_keys(*self.source_sides[outer].T)) >= 0
        # A patch of all cells cannot grow, though they may be a window on a larger mesh that has no boundary there.
        self.is_boundary[outer] |= len(cells) == len(source.cells)

    def starts(self, sides: Ints) -> Floats:
        return rows(self.points, self.origin[sides])

    def ends(self, sides: Ints) -> Floats:
        return rows(self.points, self.end[sides])

    def chords(self, sides: Ints) -> Floats:
        return self.ends(sides) - self.starts(sides)

    def bulges(self, sides: Ints) -> Floats:
        return rows(self.arcs, self.arc[sides])

    def at(self, sides: Ints, t: Floats) -> Floats:
        """The points (..., n, 2) of the sides at `t` (..., n)."""
        return from_chord(t, height_at(self.bulges(sides), t), self.starts(sides), self.chords(sides))

    def tangents(self, sides: Ints) -> Floats:
        """The directions (2, n, 2) of the sides at their starts and ends."""
        slopes = (self.bulges(sides) @ _END_SLOPES).T
        return from_chord(np.ones_like(slopes), slopes, np.zeros(2), self.chords(sides))

    def sides_of(self, cells: Ints) -> tuple[Ints, Ints]:
        """The sides of `cells`, which may repeat, one cell after the other, and the place in `cells` of each."""
        is_wanted = np.zeros(self.cell_count + 1, bool)
        is_wanted[cells] = True
        sides = np.flatnonzero(is_wanted[self.cell])
        sides = sides[np.argsort(self.cell[sides], kind="stable")]
        counts = np.bincount(self.cell[sides], minlength=self.cell_count)
        place, rank = expand(counts[cells])
        return sides[offsets_of(counts)[cells][place] + rank], place

    def areas(self, sides: Ints, group: Ints) -> Floats:
        """The signed area inside each group of sides that close up. The groups rise without gaps."""
        starts, chords = self.starts(sides), self.chords(sides)
        anchors = rows(rows(starts, run_starts(group)), group)
        return np.bincount(group, cross(starts - anchors, chords) / 2 - self.lenses(sides))

    def lenses(self, sides: Ints) -> Floats:
        """The area between each side and its chord: positive where the side is hollow, and takes that from its cell."""
        chords = self.chords(sides)
        return (self.arcs @ _MEAN_HEIGHTS)[self.arc[sides]] * dot(chords, chords)

    def previous(self) -> Ints:
        """The side before each."""
        return inverse_permutation(self.following)

    def bend(self, sides: Ints, bulges: Floats) -> None:
        """Give the sides these bulges."""
        self.arc[sides] = np.where(bulges.any(axis=1), len(self.arcs) + np.arange(len(sides)), 0)
        self.arcs = np.vstack([self.arcs, bulges])

    def renew(self, sides: Ints) -> Ints:
        """Give each loop of `sides`, which are sorted and make up whole loops, a new cell. Returns those."""
        loop = label_components(len(sides), np.arange(len(sides)), np.searchsorted(sides, self.following[sides]))
        return self.assign(sides, loop)

    def assign(self, sides: Ints, group: Ints) -> Ints:
        """Make a new cell of each group of sides. Returns those."""
        first = self.cell_count
        self.cell[sides] = first + group
        self.cell_count += int(group.max(initial=-1)) + 1
        return np.arange(first, self.cell_count)

    def remove(self, sides: Ints) -> None:
        """Take out these sides and their twins. The caller then gives the loops their cells."""
        self.merged = np.vstack([self.merged, np.column_stack([self.home[sides], self.home[self.twin[sides]]])])
        is_removed = np.zeros(len(self.cell), bool)
        is_removed[sides] = is_removed[self.twin[sides]] = True
        before = np.flatnonzero(is_removed[self.following] & ~is_removed)
        after = self.following[before]
        while (blocked := is_removed[after]).any():
            after[blocked] = self.following[self.twin[after[blocked]]]
        self.following[before] = after
        self.following[is_removed], self.cell[is_removed] = np.flatnonzero(is_removed), GONE

    def connect(self, sides: Ints, others: Ints) -> Ints:
        """Add a diagonal from the start of each side to that of the other. Returns the new sides."""
        here, there = np.r_[sides, others], np.r_[others, sides]
        before, new = self.previous()[here], self._copy(here)
        self.end[new], self.following[new], self.following[before] = self.origin[there], there, new
        self.twin[new] = np.roll(new, len(sides))
        self.arc[new], self.ancestor[new], self.is_wall[new], self.is_boundary[new] = 0, -1, False, False
        return new

    def split(self, sides: Ints, t: Floats) -> Ints:
        """Add a vertex on each side, and on its twin, at `t`. Returns the second parts; the sides become the first."""
        parts = _parts(self.bulges(sides), 0 * t, t), _parts(self.bulges(sides), t, 1 + 0 * t)
        return self.split_at(sides, self.at(sides, t), *parts)

    def split_at(self, sides: Ints, points: Floats, first_bulges: Floats, second_bulges: Floats) -> Ints:
        """`split`, given the new vertices and the bulges of the parts. No two of the sides may be twins."""
        vertices = len(self.points) + np.arange(len(sides))
        self.points = np.vstack([self.points, points])
        paired = np.flatnonzero(self.twin[sides] >= 0)
        twins = self.twin[sides[paired]]
        both = np.r_[sides, twins]
        new = self._copy(both)
        self.origin[new] = self.end[both] = np.r_[vertices, vertices[paired]]
        self.following[both] = new
        seconds, twin_seconds = new[: len(sides)], new[len(sides) :]
        self.twin[sides[paired]], self.twin[twins] = twin_seconds, seconds[paired]
        reversed_bulges = REVERSAL * second_bulges[paired], REVERSAL * first_bulges[paired]
        self.bend(np.r_[both, new], np.vstack([first_bulges, reversed_bulges[0], second_bulges, reversed_bulges[1]]))
        return seconds

    def is_rim(self, sides: Ints) -> Bools:
        """Marks the sides beyond which the mesh goes on, but the patch does not."""
        return (self.twin[sides] < 0) & ~self.is_boundary[sides]

    def _sides_between(self, edges: Ints) -> Ints:
        """The sides whose two ends are on `edges`: those on the edges, and few others."""
        is_end = np.zeros(len(self.points), bool)
        is_end[edges] = True
        return np.flatnonzero(is_end[self.origin] & is_end[self.end])

    def _copy(self, sides: Ints) -> Ints:
        new = len(self.cell) + np.arange(len(sides))
        for name in "origin", "end", "following", "twin", "cell", "ancestor", "home", "arc", "is_wall", "is_boundary":
            values = getattr(self, name)
            setattr(self, name, np.concatenate([values, values[sides]]))
        return new


def _parts(bulges: Floats, start: Floats, stop: Floats) -> Floats:
    """The bulges of each arc between two values of t."""
    t = start + FIT_POINTS[:, None] * (stop - start)
    samples = np.stack([t, height_at(bulges, t)], axis=-1)
    parts = bulges_through(*over_chord(samples[1:-1], samples[0], samples[-1] - samples[0]))
    # On a shorter part, round-off is larger than the bulge.
    return np.where((stop - start > 1e-6)[:, None], parts, 0)
