"""One MPI rank's window on a larger mesh, and the few questions that only the whole mesh can answer.

The functions take any mesh, so their callers need not know whether they work on a window. Only `collective_any`
communicates.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from vemtrim.mesh.mesh import Mesh
from vemtrim.support.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class GlobalMeshInfo:
    """What a rank knows of the whole mesh."""

    cell_count: int
    extent: Floats
    measure: float


@dataclass(eq=False)
class RankChannel:
    """The mutable state by which serial code on a window talks to the distributed solve that runs it."""

    # The logical or over all ranks. It is set only while they do the same work in step.
    any: Callable[[bool], bool] | None = None
    needs_more_overlap: bool = False


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MeshWindow(Mesh):
    """The cells in a window, with all names of the whole. Where the window cuts the mesh there are no boundary facets.

    Within `valid_box` the cells are those of the whole. Towards the frame they may be agglomerated differently.
    """

    whole: GlobalMeshInfo
    valid_box: Floats  # (2, d) the lowest and the highest corner of a box
    owned_box: Floats  # a box likewise; those of all ranks tile the space around the whole mesh
    channel: RankChannel = field(default_factory=RankChannel)

    @cached_property
    def extent(self) -> Floats:
        return self.whole.extent

    @property
    def measure(self) -> float:
        return self.whole.measure

    @property
    def components(self) -> int:
        """The number of connected components within the window."""
        return int(self.point_to_component.max()) + 1

    @cached_property
    def point_to_component(self) -> Ints:
        return self._label_components()


def global_cell_count(mesh: Mesh) -> int:
    return mesh.whole.cell_count if isinstance(mesh, MeshWindow) else len(mesh.cells)


def collective_any(mesh: Mesh, is_found: object) -> bool:
    """Whether `is_found` is true on any rank. On a window this is a COLLECTIVE call.

    All ranks must make the same calls in the same order. So no early return or condition that depends on the local
    cells may come before one: that puts the ranks out of step, and the solve fails.

    Outside the blocks in which the ranks work in step, a window does not communicate, and answers yes.
    """
    if not isinstance(mesh, MeshWindow):
        return bool(is_found)
    return mesh.channel.any is None or mesh.channel.any(bool(is_found))


def in_valid_box(mesh: Mesh, points: Floats) -> Bools:
    """Marks the `points` (n, d) that this mesh can judge: all, unless it is a window."""
    if not isinstance(mesh, MeshWindow):
        return np.ones(len(points), bool)
    return ((mesh.valid_box[0] <= points) & (points <= mesh.valid_box[1])).all(axis=1)


def in_owned_box(mesh: Mesh, points: Floats) -> Bools:
    """Marks the `points` (n, d) at which this mesh counts an amount, so that the counts of all ranks add up."""
    if not isinstance(mesh, MeshWindow):
        return np.ones(len(points), bool)
    return ((mesh.owned_box[0] <= points) & (points < mesh.owned_box[1])).all(axis=1)


def ask_for_overlap(mesh: Mesh, points: Floats) -> None:
    """Note that what happens at `points` (n, d) depends on cells beyond the window, which must then be widened."""
    if isinstance(mesh, MeshWindow) and in_valid_box(mesh, points).any():
        mesh.channel.needs_more_overlap = True
