"""Polygons of any number of vertices, as indices plus offsets (the compressed sparse row format)."""

from dataclasses import dataclass

import numpy as np
import shapely

from vemtrim.mesh.connectivity import Connectivity
from vemtrim.support.arrays import Floats, Ints, cyclic_next, find, pair_keys
from vemtrim.support.planar.vectors import cross


@dataclass(frozen=True, eq=False)
class Polygons(Connectivity):
    """Polygon i has the points `nodes[offsets[i]:offsets[i + 1]]`.

    A *corner* is a position in `nodes`. It also stands for the *side* (half-edge) that leaves it.
    """

    def sides(self) -> Ints:
        """The two points (corners, 2) of the side that leaves each corner."""
        return np.column_stack([self.nodes, self.nodes[cyclic_next(self.offsets)]])

    def twins(self) -> Ints:
        """For each corner, the corner whose side runs the opposite way, or -1."""
        start, end = self.sides().T
        return find(pair_keys(start, end), pair_keys(end, start))

    def signed_areas(self, points: Floats) -> Floats:
        """The areas by the shoelace formula, positive for counter-clockwise polygons."""
        owner = self.owners()
        local = points[self.nodes] - points[self.nodes[self.offsets[:-1]]][owner]
        return np.bincount(owner, cross(local, local[cyclic_next(self.offsets)]), len(self)) / 2

    def to_shapely(self, points: Floats) -> np.ndarray:
        return shapely.polygons(shapely.linearrings(points[self.nodes], indices=self.owners()))
