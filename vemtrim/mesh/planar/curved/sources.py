"""Where a cut starts: where a cell's outline bends away from it the most, and the nearer the middle the better."""

from dataclasses import dataclass

import numpy as np

from vemtrim.mesh.planar.curved.corners import Corners
from vemtrim.mesh.planar.curved.degrees import chebyshev_points, slope_table
from vemtrim.mesh.planar.curved.patch import Patch
from vemtrim.mesh.planar.curved.survey import best_of_each
from vemtrim.support.arrays import Bools, Floats, Ints, norm, offsets_of

_SLOPES = slope_table(chebyshev_points(7))
# An arc that bulges out hides nothing by itself. It counts for a little, as its polynomials differ less once it is cut.
_OUTWARDS = 0.1
# The middle of an arc counts for a little more than a vertex beside it, which has half of the arc's bend.
_MIDDLE = 0.6
# A corner that is convex by more (radians) is left whole.
_CONVEX = 0.3
# In a cell with too many vertices, one where the outline runs straight on counts as if it bent by this much.
_CROWDED = 0.01


@dataclass(frozen=True)
class Sources:
    """One for each of some cells."""

    sides: Ints
    is_middle: Bools  # the cut is to start at the middle of the side, and not at its start
    bends: Floats  # the most that one arc or vertex of the cell bends (radians)


def choose_sources(patch: Patch, cells: Ints, is_crowded: Bools) -> Sources:
    sides, cell = patch.sides_of(cells)
    starts, chords = patch.starts(sides), patch.chords(sides)
    turns = np.diff(np.arctan(patch.bulges(sides) @ _SLOPES), axis=1)
    hollows = np.zeros(len(patch.cell))
    hollows[sides] = np.maximum(-turns, _OUTWARDS * turns).sum(axis=1)
    of_arcs = np.where(norm(chords) > 100 * patch.snap, hollows[sides], 0)

    reflex = Corners.at(patch, sides).angles - np.pi
    beside = (hollows[sides] + hollows[patch.previous()[sides]]) / 2
    of_vertices = np.where(reflex > -_CONVEX, np.maximum(reflex, 0) + beside, 0)
    of_vertices += is_crowded[cell] * _CROWDED * (1 + np.minimum(reflex, 0) / np.pi) ** 2

    sizes = np.bincount(cell)
    firsts = offsets_of(sizes)[:-1]
    centres = np.add.reduceat(starts, firsts) / sizes[:, None]
    points, owner = np.vstack([starts, starts + chords / 2]), np.tile(cell, 2)
    distances = norm(points - centres[owner])
    radii = np.maximum.reduceat(distances[: len(sides)], firsts)
    scores = np.r_[of_vertices, _MIDDLE * of_arcs] / (radii[owner] + distances)
    is_middle, best = np.divmod(best_of_each(owner, -scores, points), len(sides))
    return Sources(sides[best], is_middle > 0, np.maximum.reduceat(np.maximum(of_vertices, of_arcs), firsts))
