"""A trimmed mesh whose background can be refined: all that adaptive refinement needs to know of trimming."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, Self

from scipy.spatial import KDTree

from vemtrim.geometry import Domain, Solid
from vemtrim.mesh import Mesh
from vemtrim.support.arrays import Bools, Floats, Ints
from vemtrim.trimming.planar.trimmed_quadtree import TrimmedQuadtree
from vemtrim.trimming.trim import Spacing


@dataclass(frozen=True)
class TrimOptions:
    """The options of `trim` that also apply to an adaptively refined grid. `h` is the spacing of the first level."""

    h: Spacing = None
    origin: Sequence[float] | None = None
    corners: str = "split"
    glue: float | None = None
    strict: bool = False


class RefinableMesh(Protocol):
    """A tree of boxes in d dimensions, each with 2**d children or none, and the mesh that is cut from its leaves.

    It is immutable: refining returns another.
    """

    def __len__(self) -> int:
        """The number of leaves, including those outside the domain."""

    @property
    def mesh(self) -> Mesh:
        """The trimmed mesh of a graded tree. Its `parent` maps cells to leaves, and its warnings are not issued yet."""

    @property
    def widths(self) -> Floats:
        """The longest side (leaves,) of each leaf."""

    @property
    def can_split(self) -> Bools:
        """Which leaves are still larger than the precision of the coordinates requires."""

    @property
    def corners(self) -> KDTree:
        """The corners of the geometry, towards which cells should be graded. A solid has none, as its edges matter."""

    @property
    def snap(self) -> float:
        """The distance within which two points count as one."""

    def boxes(self, leaves: Ints | None = None) -> Floats:
        """The lower and then the upper corner (n, 2 d) of each of `leaves`, which must rise, or of all leaves."""

    def split(self, marked: Bools) -> Self:
        """The tree whose leaves are the unmarked ones in their order, and then the children of each marked one."""

    def graded(self) -> Self:
        """The tree after 2:1 balancing, in which neighbours differ by one level at most."""


def refinable_mesh(domain: Domain, options: TrimOptions, cells_across: int) -> RefinableMesh:
    """The unrefined grid over the domain. If the options give no `h`, `cells_across` cells span the domain."""
    if isinstance(domain, Solid):
        # Planar programs do not pay for importing it.
        from vemtrim.trimming.solid.trimmed_octree import TrimmedOctree

        return TrimmedOctree.over(domain, options.h, options.origin, options.corners, options.glue, cells_across)
    origin = (0, 0) if options.origin is None else options.origin
    return TrimmedQuadtree.over(domain, options.h, origin, options.corners, options.glue, cells_across)
