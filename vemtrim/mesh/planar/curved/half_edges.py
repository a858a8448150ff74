"""Half-edges that are polynomial arcs: the structure in which curved cells are mended."""

import numpy as np

from vemtrim.mesh.planar.edge_curves import FIT_POINTS, REVERSAL, TERMS, EdgeCurves, lobatto_interpolation
from vemtrim.mesh.planar.half_edges import CellPatch
from vemtrim.mesh.planar.polygon_mesh import PolygonMesh
from vemtrim.support import tolerances
from vemtrim.support.arrays import Bools, Floats, Ints, dot, expand, find, pair_keys, rows, run_starts
from vemtrim.support.planar.arcs import from_chord, height_at, interpolate_bulges, mean_heights, over_chord, slope_basis
from vemtrim.support.planar.vectors import cross

# A cell's matrix grows with the square of its vertex count, and at degree 8 each vertex brings 8 unknowns.
MOST_VERTICES = 16
# Matrices (8, TERMS, TERMS) from an arc's bulges to those of its Gauss-Lobatto interpolants of degree 2 to 8, and last
# to its own. A cell must be valid with each.
INTERPOLANTS = np.array(
    [*(np.pad(lobatto_interpolation(k), [(0, 0), (0, TERMS + 1 - k)]) for k in range(2, 9)), np.eye(TERMS)]
)
_END_SLOPES = slope_basis(np.array([0.0, 1.0]), TERMS).T
_MEAN_HEIGHTS = mean_heights(TERMS)


class CurvedPatch(CellPatch):
    """A patch whose sides follow the mesh's curves, and can be split. Curved sides are walls.

    The `centres` are the cells' apexes, and `is_star_shaped` tells whether a cell is so about its apex. Both are taken
    on trust until `star_shaped.measure` has set them.
    """

    _BY_SIDE = (*CellPatch._BY_SIDE, "arc", "is_boundary")

    def __init__(self, source: PolygonMesh, cells: Ints) -> None:
        super().__init__(source, cells)
        self.snap, self.noise = source.snap, tolerances.round_off(source.extent)
        self.moved = np.empty(0, int)  # the given points that are no longer where they were
        self.is_star_shaped: Bools = np.ones(len(cells), bool)

        # A side's bulges are in the row `arc` of `arcs`. Row 0 is for the straight ones.
        self.arc, self.arcs = np.zeros(len(self.cell), int), np.zeros((1, TERMS))
        if source.curves:
            curved = self._given_sides_near(source.curves.edges)
            self.bend(curved, source.curves.bulges_of(self.source_sides[curved]))
            self.areas -= np.bincount(self.cell[curved], self.lenses(curved), len(cells))
            self.is_wall |= self.arc > 0
            # An edge whose pieces are curved may itself be listed as straight.
            self._add_walls(source.curves.piece_edges)

        outer = np.flatnonzero(self.twin < 0)
        self.is_boundary = np.zeros(len(self.cell), bool)
        self.is_boundary[outer] = find(pair_keys(*source.boundary_edges.T), pair_keys(*self.source_sides[outer].T)) >= 0
        # A patch of all cells cannot grow, though they may be a window on a larger mesh that has no boundary there.
        self.is_boundary[outer] |= len(cells) == len(source.cells)

    def bulges(self, sides: Ints) -> Floats:
        return rows(self.arcs, self.arc[sides])

    def at(self, sides: Ints, t: Floats) -> Floats:
        """The points (..., n, 2) of the sides at `t` (..., n)."""
        return from_chord(t, height_at(self.bulges(sides), t), self.starts(sides), self.chords(sides))

    def tangents(self, sides: Ints) -> Floats:
        """The directions (2, n, 2) of the sides at their starts and ends."""
        slopes = (self.bulges(sides) @ _END_SLOPES).T
        return from_chord(np.ones_like(slopes), slopes, np.zeros(2), self.chords(sides))

    def enclosed_areas(self, sides: Ints, group: Ints) -> Floats:
        """The signed area inside each group of sides that close up. The groups rise without gaps."""
        starts, chords = self.starts(sides), self.chords(sides)
        anchors = rows(rows(starts, run_starts(group)), group)
        return np.bincount(group, cross(starts - anchors, chords) / 2 - self.lenses(sides))

    def lenses(self, sides: Ints) -> Floats:
        """The area between each side and its chord: positive where the side is hollow, and takes that from its cell."""
        chords = self.chords(sides)
        return (self.arcs @ _MEAN_HEIGHTS)[self.arc[sides]] * dot(chords, chords)

    def bend(self, sides: Ints, bulges: Floats) -> None:
        """Give the sides these bulges."""
        self.arc[sides] = np.where(bulges.any(axis=1), len(self.arcs) + np.arange(len(sides)), 0)
        self.arcs = np.vstack([self.arcs, bulges])

    def assign(self, sides: Ints, group: Ints) -> Ints:
        cells = super().assign(sides, group)
        self.is_star_shaped = np.r_[self.is_star_shaped, np.ones(len(cells), bool)]
        return cells

    def connect(self, sides: Ints, others: Ints) -> Ints:
        new = super().connect(sides, others)
        self.arc[new], self.is_boundary[new] = 0, False
        return new

    def split(self, sides: Ints, t: Floats) -> Ints:
        """Add a vertex on each side, and on its twin, at `t`. Returns the second parts; the sides become the first."""
        parts = bulges_between(self.bulges(sides), 0 * t, t), bulges_between(self.bulges(sides), t, 1 + 0 * t)
        return self.split_at(sides, self.at(sides, t), *parts)

    def split_at(self, sides: Ints, points: Floats, first_bulges: Floats, second_bulges: Floats) -> Ints:
        """`split`, given the new vertices and the bulges of the parts. No two of the sides may be twins."""
        vertices = len(self.points) + np.arange(len(sides))
        self.points = np.vstack([self.points, points])
        paired = np.flatnonzero(self.twin[sides] >= 0)
        twins = self.twin[sides[paired]]
        both = np.r_[sides, twins]
        new = self._copy(both)
        self.origin[new] = np.r_[vertices, vertices[paired]]
        self._link(new, self.following[both])
        self._link(both, new)
        seconds, twin_seconds = new[: len(sides)], new[len(sides) :]
        self.twin[sides[paired]], self.twin[twins] = twin_seconds, seconds[paired]
        reversed_bulges = REVERSAL * second_bulges[paired], REVERSAL * first_bulges[paired]
        self.bend(np.r_[both, new], np.vstack([first_bulges, reversed_bulges[0], second_bulges, reversed_bulges[1]]))
        return seconds

    def is_rim(self, sides: Ints) -> Bools:
        """Marks the sides beyond which the mesh goes on, but the patch does not."""
        return (self.twin[sides] < 0) & ~self.is_boundary[sides]


def bulges_between(bulges: Floats, start: Floats, stop: Floats) -> Floats:
    """The bulges of each arc between two values of t."""
    t = start + FIT_POINTS[:, None] * (stop - start)
    samples = np.stack([t, height_at(bulges, t)], axis=-1)
    parts = interpolate_bulges(*over_chord(samples[1:-1], samples[0], samples[-1] - samples[0]))
    # On a shorter part, round-off is larger than the bulge.
    return np.where((stop - start > 1e-6)[:, None], parts, 0)


def lay_pieces(patch: CurvedPatch, curves: EdgeCurves) -> Ints:
    """Make an edge of each piece of the `curves`, and move the vertices that are off their curves onto them.

    The patch must be as given, and hold all cells around the edges that have pieces. Returns the cells that changed.
    """
    edges, places, bulges = curves.piece_edges, curves.pieces[:, :4].reshape(-1, 2, 2), curves.pieces[:, 4:]
    starts, ends = patch.points[edges.T]
    t, heights = places.T
    joints = from_chord(t, heights, starts, ends - starts)
    firsts = np.flatnonzero(run_starts(*edges.T))
    counts = np.diff(firsts, append=len(edges))
    lasts = firsts + counts - 1

    is_moved = np.r_[(places[firsts, 0] != (0, 0)).any(axis=1), (places[lasts, 1] != (1, 0)).any(axis=1)]
    patch.moved = np.r_[edges[firsts, 0], edges[lasts, 1]][is_moved]
    patch.points = patch.points.copy()
    patch.points[patch.moved] = np.vstack([joints[0, firsts], joints[1, lasts]])[is_moved]

    # On the boundary an edge has a side in one direction only, which may be against that of its pieces.
    keys = pair_keys(*patch.source_sides.T)
    forwards, backwards = find(keys, pair_keys(*edges[firsts].T)), find(keys, pair_keys(*edges[firsts].T[::-1]))
    sides = np.where(forwards >= 0, forwards, backwards)
    edge, rank = expand(counts)
    is_reversed = (forwards < 0)[edge]
    piece = np.where(is_reversed, lasts[edge] - rank, firsts[edge] + rank)
    piece_starts = joints[is_reversed.astype(int), piece]
    bulges = np.where(is_reversed[:, None], REVERSAL, 1) * bulges[piece]

    paired = patch.twin[sides] >= 0
    patch.bend(np.r_[sides, patch.twin[sides[paired]]], np.vstack([bulges[firsts], REVERSAL * bulges[firsts[paired]]]))
    given = len(patch.cell)
    for step in range(1, counts.max()):
        edge = np.flatnonzero(counts > step)
        piece = firsts[edge] + step
        sides[edge] = patch.split_at(sides[edge], piece_starts[piece], bulges[piece - 1], bulges[piece])
    return np.union1d(patch.cell[np.isin(patch.origin, patch.moved)], patch.cell[given:])
