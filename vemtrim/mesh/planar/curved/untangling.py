"""Removing the straight sides that an arc runs into, which merges the cells on their two sides."""

import numpy as np

from vemtrim.mesh.planar.curved.contacts import pairs_within, touches
from vemtrim.mesh.planar.curved.patch import Patch
from vemtrim.support.arrays import Ints, label_components


def untangle(patch: Patch, cells: Ints) -> Ints:
    """Returns what has become of `cells`: cells whose sides do not cross, but which may have holes."""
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


def merge_across(patch: Patch, borders: Ints) -> Ints:
    """Merge the cells that these sides part, removing every free side between them. Returns the new cells."""
    cells, ends = np.unique(patch.cell[np.r_[borders, patch.twin[borders]]], return_inverse=True)
    sides, place = patch.sides_of(cells)
    merged = patch.assign(sides, label_components(len(cells), *ends.reshape(2, -1))[place])
    patch.remove(sides[~patch.is_wall[sides] & (patch.cell[sides] == patch.cell[patch.twin[sides]])])
    return merged
