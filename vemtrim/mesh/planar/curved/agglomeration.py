"""Merging curved cells: those that are small or not star-shaped, needles, and those that an arc runs into."""

from dataclasses import dataclass

import numpy as np

from vemtrim.mesh.planar.agglomeration import Unions
from vemtrim.mesh.planar.curved.half_edges import MOST_VERTICES, CurvedPatch
from vemtrim.mesh.planar.curved.intersections import pairs_within, touches
from vemtrim.mesh.planar.curved.star_shaped import find_apexes
from vemtrim.mesh.planar.polygon_mesh import PolygonMesh
from vemtrim.mesh.planar.tie_breaks import best_of_each
from vemtrim.support.arrays import (
    Bools,
    Floats,
    Ints,
    label_components,
    norm,
)


@dataclass(frozen=True)
class Smallness:
    """When a cell is small enough to be agglomerated.

    It is if its area is under `share` of a neighbour's, or under `thinness` times the square of a side that it shares
    with one. It never is if it has `share` of the area of the background's cells where it lies.
    """

    share: float
    thinness: float

    @staticmethod
    def of(mesh: PolygonMesh) -> "Smallness":
        if mesh.geometry_area is None:
            # A foreign mesh may be stretched or graded on purpose. The steepest usual grading gives a share of 0.02.
            return Smallness(share=0.005, thinness=0)
        # Smaller cut cells spoil the gradient near them.
        return Smallness(share=0.1, thinness=0.06)

    def bounds(self, neighbours: Floats | float, borders: Floats, backgrounds: Floats | float) -> Floats:
        """The area under which a cell is small, given the areas of neighbour and background, and the side's length."""
        return np.minimum(np.maximum(self.share * neighbours, self.thinness * borders**2), self.share * backgrounds)


@dataclass(frozen=True)
class StarShapedCriteria:
    """The `MergeCriteria` of curved cells: one that is small or not star-shaped merges, if the union is star-shaped."""

    patch: CurvedPatch
    smallness: Smallness
    backgrounds: Floats  # the area of the background's cells at each given cell
    most_vertices: int = MOST_VERTICES

    def bad_cells(self, sides: Ints, lengths: Floats) -> Bools:
        patch, is_bad = self.patch, ~self.patch.is_star_shaped
        cells, neighbours = patch.cell[sides], patch.cell[patch.twin[sides]]
        bounds = self.smallness.bounds(patch.areas[neighbours], lengths, self.backgrounds[patch.home[sides]])
        is_bad[cells[patch.areas[cells] < bounds]] = True
        return is_bad

    def test_unions(self, unions: Unions) -> tuple[Floats, Bools]:
        return find_apexes(self.patch, *unions.outlines())

    def priorities(self, cells: Ints) -> Floats:
        return self.patch.areas[cells]


def needle_sides(patch: CurvedPatch, smallness: Smallness, backgrounds: Floats) -> Ints:
    """The longest free side of each cell that is still ten times too thin, as it has no star-shaped union."""
    sides = patch.free_sides()
    lengths = norm(patch.chords(sides))
    is_thin = 10 * patch.areas[patch.cell[sides]] < smallness.bounds(0, lengths, backgrounds[patch.home[sides]])
    sides, lengths = sides[is_thin], lengths[is_thin]
    return sides[best_of_each(patch.cell[sides], -lengths, patch.starts(sides))]


def untangle(patch: CurvedPatch, cells: Ints) -> Ints:
    """Remove the free sides of `cells` that an arc runs into, which merges the cells on their two sides.

    Returns what has become of `cells`: cells whose sides do not cross, but which may have holes.
    """
    pending = cells
    while len(pending):
        sides, place = patch.sides_of(pending)
        walls, free = np.flatnonzero(patch.is_wall[sides]), np.flatnonzero(~patch.is_wall[sides])
        one, other = pairs_within(place[free], place[walls])
        free, walls = sides[free[one]], sides[walls[other]]
        crossed = np.unique(free[touches(patch, patch.starts(free), patch.ends(free), walls)])
        if not len(crossed):
            break
        pending = merge_across(patch, crossed)
        cells = np.r_[cells, pending]
    return cells[np.isin(cells, patch.cell)]


def merge_across(patch: CurvedPatch, borders: Ints) -> Ints:
    """Merge the cells that these sides part, removing every free side between them. Returns the new cells."""
    cells, ends = np.unique(patch.cell[np.r_[borders, patch.twin[borders]]], return_inverse=True)
    sides, place = patch.sides_of(cells)
    merged = patch.assign(sides, label_components(len(cells), *ends.reshape(2, -1))[place])
    patch.remove(sides[~patch.is_wall[sides] & (patch.cell[sides] == patch.cell[patch.twin[sides]])])
    return merged
