"""The `RefinableMesh` of a planar domain: a quadtree, trimmed to the domain's outline."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from scipy.spatial import KDTree

from vemtrim.geometry import Domain, Outline
from vemtrim.mesh.planar.polygon_mesh import PolygonMesh
from vemtrim.support.arrays import Bools, Floats, Ints
from vemtrim.trimming.planar.chains import corner_points
from vemtrim.trimming.planar.pipeline import Trimmer
from vemtrim.trimming.planar.quadtree import Quadtree
from vemtrim.trimming.planar.refined_grid import RefinedBackground
from vemtrim.trimming.planar.refinement import resolve_crack_tips
from vemtrim.trimming.trim import Spacing, lay_grid, plant_tree


@dataclass(frozen=True, eq=False)
class TrimmedQuadtree:
    tree: Quadtree
    outline: Outline
    trimmer: Trimmer
    corners: KDTree

    @classmethod
    def over(
        cls, domain: Domain, h: Spacing, origin: Sequence[float], corners: str, glue: float | None, cells_across: int
    ) -> Self:
        trimmer = Trimmer(corners, glue)
        outline, grid = lay_grid(domain, h, origin, explicit=True, cells_across=cells_across)
        return cls(
            resolve_crack_tips(plant_tree(grid, outline), outline), outline, trimmer, KDTree(corner_points(outline))
        )

    def __len__(self) -> int:
        return len(self.tree)

    @cached_property
    def mesh(self) -> PolygonMesh:
        return self.trimmer(self.outline, RefinedBackground(self.tree))

    @property
    def widths(self) -> Floats:
        return self.tree.widths

    @property
    def can_split(self) -> Bools:
        return self.tree.can_split

    @property
    def snap(self) -> float:
        return self.outline.snap

    def boxes(self, leaves: Ints | None = None) -> Floats:
        return self.tree.boxes(leaves)

    def split(self, marked: Bools) -> Self:
        return replace(self, tree=self.tree.split(marked))

    def graded(self) -> Self:
        return replace(self, tree=self.tree.graded())
