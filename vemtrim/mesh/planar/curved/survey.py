"""What is known of each cell of a patch: its area, its size in vertices, and from where it can be seen."""

import numpy as np

from vemtrim.mesh.planar.curved.patch import GONE, Patch
from vemtrim.mesh.planar.curved.sight import find_apexes
from vemtrim.support.arrays import Bools, Floats, Ints

# A cell's matrix grows with the square of its vertex count, and at degree 8 each vertex brings 8 unknowns.
MOST_VERTICES = 16


class Survey:
    """Arrays with a row for each cell that the patch has had. `is_seen` tells whether the apex sees all of it."""

    def __init__(self, patch: Patch, areas: Floats, apexes: Floats, suspects: Ints) -> None:
        """The areas and apexes of the given cells are trusted, but for those of the `suspects`."""
        self.patch, self.areas, self.apexes = patch, areas, apexes
        self.is_seen: Bools = np.ones(len(areas), bool)
        self.measure(suspects)

    def measure(self, cells: Ints) -> None:
        if len(cells):
            sides, place = self.patch.sides_of(cells)
            self.record(cells, self.patch.areas(sides, place), *find_apexes(self.patch, sides, place))

    def record(self, cells: Ints, areas: Floats, apexes: Floats, is_seen: Bools | bool) -> None:
        added = self.patch.cell_count - len(self.areas)
        self.areas, self.is_seen = np.append(self.areas, np.zeros(added)), np.append(self.is_seen, np.ones(added, bool))
        self.apexes = np.vstack([self.apexes, np.zeros((added, 2))])
        self.areas[cells], self.apexes[cells], self.is_seen[cells] = areas, apexes, is_seen

    def sizes(self) -> Ints:
        """The vertex counts; 0 for a cell that is no more."""
        return np.bincount(self.patch.cell - GONE, minlength=self.patch.cell_count + 1)[1:]

    def unseen(self) -> Ints:
        """The cells that have been measured, are not seen whole, and are still there."""
        cells = np.flatnonzero(~self.is_seen)
        return cells[self.sizes()[cells] > 0]


def rank_by(scores: Floats, points: Floats) -> Ints:
    """The order of rising scores. Ties, up to round-off, go by position: never by how the mesh is numbered."""
    return np.lexsort((points[:, 0], points[:, 1], scores.astype(np.float32)))


def best_of_each(group: Ints, scores: Floats, points: Floats) -> Ints:
    """The first item of each group that occurs, by rising group, in the order of `rank_by`."""
    order = rank_by(scores, points)
    return order[np.unique(group[order], return_index=True)[1]]
