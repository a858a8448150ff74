"""A trimmed mesh whose background can be refined: all that adaptive refinement needs to know of trimming."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, Self

from scipy.spatial import KDTree

from vemtrim.geometry import Domain
from vemtrim.mesh import Mesh
from vemtrim.support.arrays import Bools, Floats, Ints
from vemtrim.trimming.planar.trimmed_quadtree import TrimmedQuadtree
from vemtrim.trimming.trim import Spacing


@dataclass(frozen=True)
class TrimOptions:
    """The options of `trim` that also apply to an adaptively refined grid. `h` is the spacing of the first level."""

    h: Spacing = None
    origin: Sequence[float] = (0, 0)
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
        """The corners of the geometry, where a solution may be singular."""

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
    return TrimmedQuadtree.over(domain, options.h, options.origin, options.corners, options.glue, cells_across)
