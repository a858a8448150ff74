"""Between the coordinates of a surface and the steps of an octree's lattice."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vemtrim.mesh.connectivity import Connectivity
from vemtrim.support import tolerances
from vemtrim.support.arrays import Floats, Ints, find_in_rising
from vemtrim.trimming.solid.clipping import clip, snapped
from vemtrim.trimming.solid.facets import Facets
from vemtrim.trimming.solid.octree import Octree


@dataclass(frozen=True, eq=False)
class Placement:
    """A surface on the lattice of an octree."""

    facets: Facets
    tree: Octree

    @cached_property
    def tolerance(self) -> float:
        """The distance within which a point is moved onto a plane of the lattice."""
        reach = np.array(self.tree.grid.shape) * self.tree.grid.spacing
        return max(self.facets.tolerance, 2 * tolerances.round_off(reach))

    @cached_property
    def steps(self) -> Floats:
        """The surface's points on the lattice."""
        return snapped(self.tree.position(self.facets.surface.points), self.tolerance / self.tree.step)

    def pieces(self) -> tuple[Floats, Connectivity, Ints]:
        """The triangles clipped to the leaves, as `clip` gives them."""
        return clip(self.tree, self.steps, self.facets.surface.triangles, self.tolerance / self.tree.step)

    def coordinates(self, steps: Floats) -> Floats:
        """A coordinate that a point of the surface has comes back to the last bit, so a side at x = 1 stays there."""
        points = self.tree.coordinates(steps)
        for axis in range(3):
            known, first = np.unique(self.steps[:, axis], return_index=True)
            found = find_in_rising(known, steps[:, axis])
            points[found >= 0, axis] = self.facets.surface.points[first[found[found >= 0]], axis]
        return points
