"""The `RefinableMesh` of a solid: an octree, trimmed to facets that are made anew for its leaves."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from vemtrim.geometry import Solid
from vemtrim.mesh.solid.polyhedron_mesh import CUBE_CORNERS, PolyhedronMesh
from vemtrim.support.arrays import Bools, Floats, Ints
from vemtrim.support.memory import require_memory
from vemtrim.trimming.planar.pipeline import Trimmer
from vemtrim.trimming.solid.agglomeration import GLUE
from vemtrim.trimming.solid.default_grid import lay_grid, spacing_for
from vemtrim.trimming.solid.following import TreeSurfaces
from vemtrim.trimming.solid.octree import Octree
from vemtrim.trimming.solid.pipeline import trim_octree
from vemtrim.trimming.trim import Spacing, as_spacing, solid_options

# For each cell of a planar first grid, that of a solid has this many unknowns of a vector field of degree 2.
_UNKNOWNS_PER_CELL = 30


@dataclass(frozen=True, eq=False)
class TrimmedOctree:
    """Where thin features or crowded cells need it, a leaf is cut into smaller cubes, of which it is the parent."""

    tree: Octree
    surfaces: TreeSurfaces
    glue: float
    # The leaves in their order, which is the tree's own unless they have just been split.
    _corner: Ints  # (leaves, 3) in steps
    _side: Ints

    @classmethod
    def over(
        cls,
        solid: Solid,
        h: Spacing,
        origin: Sequence[float] | None,
        corners: str,
        glue: float | None,
        cells_across: int,
    ) -> Self:
        """By default the grid costs about as much to solve on as a planar one with `cells_across` cells across."""
        Trimmer(corners, glue)  # checks them
        spacing, through, hull = solid_options(solid, h, origin, corners)
        if spacing is None:
            unknowns = _UNKNOWNS_PER_CELL * cells_across**2
            spacing = as_spacing(spacing_for(solid, unknowns), 3)
        facets, grid = lay_grid(solid, spacing, through)
        tree = Octree.over(grid, smallest=1000 * facets.surface.snap)
        require_memory(200 * len(tree), "the refined background")
        return cls(tree, TreeSurfaces(solid, facets, hull), GLUE if glue is None else glue, *_all_cubes(tree))

    def __len__(self) -> int:
        return len(self._side)

    @cached_property
    def mesh(self) -> PolyhedronMesh:
        facets, finer = self.surfaces.fitted(self.tree)
        mesh = trim_octree(facets, finer, self.glue)
        return replace(mesh, parent=self.tree.locate(finer.cubes(mesh.parent)[0]))

    @property
    def widths(self) -> Floats:
        return self._side * self.tree.step.max()

    @property
    def can_split(self) -> Bools:
        return self._side > 1

    @property
    def corners(self) -> KDTree:
        return KDTree(np.empty((0, 3)))

    @property
    def snap(self) -> float:
        return self.surfaces.given.surface.snap

    def boxes(self, leaves: Ints | None = None) -> Floats:
        corner, side = (own if leaves is None else own[leaves] for own in (self._corner, self._side))
        return np.hstack([self.tree.coordinates(corner), self.tree.coordinates(corner + side[:, None])])

    def split(self, marked: Bools) -> Self:
        corner, half = self._corner[marked], self._side[marked] // 2
        children = (corner[:, None] + half[:, None, None] * CUBE_CORNERS).reshape(-1, 3)
        return replace(
            self,
            tree=self.tree.split(self.tree.locate(corner)),
            _corner=np.vstack([self._corner[~marked], children]),
            _side=np.r_[self._side[~marked], half.repeat(8)],
        )

    def graded(self) -> Self:
        corner, side = _all_cubes(tree := self.tree.graded())
        return replace(self, tree=tree, _corner=corner, _side=side)


def _all_cubes(tree: Octree) -> tuple[Ints, Ints]:
    return tree.cubes(np.arange(len(tree)))
