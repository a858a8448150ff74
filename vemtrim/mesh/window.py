"""A mesh that is a window on a larger one, and the few questions that only the whole can answer.

The functions take any mesh, so code that asks them need not know whether it works on a part.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vemtrim.mesh.mesh import Mesh
from vemtrim.support.arrays import Bools, Floats, Ints, label_components


@dataclass(eq=False)
class Whole:
    """What a part knows of the mesh that it belongs to."""

    cell_count: int
    extent: Floats
    area: float
    # Whether any part finds something true. It is set while all parts do the same work in step.
    poll: Callable[[bool], bool] | None = None
    needs_more_overlap: bool = False


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MeshWindow(Mesh):
    """The cells in a window, with all names of the whole. Where the window cuts the mesh there are no boundary edges.

    Within `sight` the cells are those of the whole. Towards the window's frame they may be glued in other ways.
    """

    whole: Whole
    sight: Floats  # (2, 2) the lower left and upper right corner of a box
    territory: Floats  # a box likewise; those of all parts tile the plane around the whole mesh

    @cached_property
    def extent(self) -> Floats:
        return self.whole.extent

    @property
    def area(self) -> float:
        return self.whole.area

    @property
    def components(self) -> int:
        """Within the window."""
        return int(self.point_to_component.max()) + 1

    @cached_property
    def point_to_component(self) -> Ints:
        return label_components(len(self.points), *self.cells.sides().T)


def global_cell_count(mesh: Mesh) -> int:
    return mesh.whole.cell_count if isinstance(mesh, MeshWindow) else len(mesh.cells)


def anywhere(mesh: Mesh, is_found: object) -> bool:
    """Whether something is found in the mesh or, for a part, in any part. All parts must ask in the same order.

    A part that cannot poll the others trusts that one of them has it.
    """
    if not isinstance(mesh, MeshWindow):
        return bool(is_found)
    return mesh.whole.poll is None or mesh.whole.poll(bool(is_found))


def in_sight(mesh: Mesh, points: Floats) -> Bools:
    """Marks the `points` (n, 2) that this mesh can judge: all, unless it is a part."""
    if not isinstance(mesh, MeshWindow):
        return np.ones(len(points), bool)
    return ((mesh.sight[0] <= points) & (points <= mesh.sight[1])).all(axis=1)


def in_territory(mesh: Mesh, points: Floats) -> Bools:
    """Marks the `points` (n, 2) at which this mesh counts an amount, so that the counts of all parts add up."""
    if not isinstance(mesh, MeshWindow):
        return np.ones(len(points), bool)
    return ((mesh.territory[0] <= points) & (points < mesh.territory[1])).all(axis=1)


def ask_for_overlap(mesh: Mesh, points: Floats) -> None:
    """Note that what happens at `points` (n, 2) depends on cells beyond the window, which must then be widened."""
    if isinstance(mesh, MeshWindow) and in_sight(mesh, points).any():
        mesh.whole.needs_more_overlap = True
