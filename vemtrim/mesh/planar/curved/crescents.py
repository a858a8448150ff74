"""Cells that are thinner than their own sag: in very thin curved walls, and at cusps between arcs that bend alike.

On such a cell a parabola is nearly zero, so no basis of polynomials of high degree is well conditioned.
"""

import numpy as np

from vemtrim.mesh.planar.curved.patch import Patch
from vemtrim.mesh.planar.curved.survey import Survey
from vemtrim.mesh.planar.edge_curves import TERMS
from vemtrim.support.arrays import Bools, Ints, cross

# The area between a cell's hollow sides and their chords may be this many times its own. At a cusp between an arc and
# its tangent it is 0.5, and a wall can be seen from one point up to 0.67.
_MOST_HOLLOW = 1.5


def are_crescents(patch: Patch, survey: Survey, cells: Ints) -> Bools:
    sides, place = patch.sides_of(cells)
    return np.bincount(place, np.maximum(patch.lenses(sides), 0)) > _MOST_HOLLOW * survey.areas[cells]


def can_straighten(patch: Patch, survey: Survey, cells: Ints) -> Bools:
    """Whether each cell's chords form a convex cell about as thick, and the cells beside it would hardly notice."""
    sides, place = patch.sides_of(cells)
    lenses, twins = patch.lenses(sides), patch.twin[sides]
    is_reflex = cross(patch.chords(sides), patch.chords(patch.following[sides])) <= 0
    disturbs = (twins >= 0) & (10 * np.abs(lenses) > survey.areas[patch.cell[twins]])
    # The tip of a cusp grows by half.
    keeps_area = np.abs(np.bincount(place, lenses)) < 0.6 * survey.areas[cells]
    return keeps_area & (np.bincount(place, is_reflex | disturbs) == 0)


def straighten(patch: Patch, cells: Ints) -> Ints:
    """Replace the cells' arcs by their chords. Returns all cells that this changes."""
    sides = patch.sides_of(cells)[0]
    sides = sides[patch.arc[sides] > 0]
    twins = patch.twin[sides]
    sides = np.union1d(sides, twins[twins >= 0])
    patch.bend(sides, np.zeros((len(sides), TERMS)))
    return np.unique(patch.cell[sides])
