"""One MPI rank's window on a larger mesh, and the few questions that only the whole mesh can answer.

The functions take any mesh, so their callers need not know whether they work on a window. Those marked COLLECTIVE
communicate. All ranks must make the same such calls in the same order. So no early return or condition that depends on
the local cells may come before one: that puts the ranks out of step, and the solve fails.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from vemtrim.mesh.mesh import Mesh
from vemtrim.support.arrays import Bools, Floats, Ints

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class GlobalMeshInfo:
    """What a rank knows of the whole mesh."""

    cell_count: int
    extent: Floats
    measure: float


class Ranks(Protocol):
    """What the ranks can do together."""

    def gather(self, value: T, topic: str) -> list[T]: ...

    def join_labels(self, labels: Ints, places: Floats) -> Ints: ...


@dataclass(eq=False)
class RankChannel:
    """The mutable state by which serial code on a window talks to the distributed solve that runs it."""

    ranks: Ranks | None = None
    is_in_step: bool = False  # whether all are doing the same work
    needs_more_overlap: bool = False

    def __reduce__(self) -> Any:
        """A copy of a window talks to nobody."""
        return RankChannel, ()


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
    def cell_size(self) -> float:
        return min(self.grid.spacing) if self.grid else float((self.measure / self.whole.cell_count) ** (1 / self.dim))

    @property
    def components(self) -> int:
        """The number of connected components within the window."""
        return int(self.point_to_component.max()) + 1

    @cached_property
    def point_to_component(self) -> Ints:
        return self._label_components()


def global_cell_count(mesh: Mesh) -> int:
    return mesh.whole.cell_count if isinstance(mesh, MeshWindow) else len(mesh.cells)


@contextmanager
def in_step(mesh: Mesh) -> Iterator[None]:
    """A block that all ranks go through alike. Outside of one, a window does not communicate."""
    channel = mesh.channel if isinstance(mesh, MeshWindow) else RankChannel()
    before, channel.is_in_step = channel.is_in_step, True
    try:
        yield
    finally:
        channel.is_in_step = before


def _ranks_in_step(mesh: Mesh) -> Ranks | None:
    return mesh.channel.ranks if isinstance(mesh, MeshWindow) and mesh.channel.is_in_step else None


def gathered(mesh: Mesh, value: T, topic: str) -> list[T]:
    """COLLECTIVE. The value of each rank. The `topic` tells this call from others."""
    ranks = _ranks_in_step(mesh)
    return ranks.gather(value, topic) if ranks else [value]


def collective_any(mesh: Mesh, is_found: object) -> bool:
    """COLLECTIVE. Whether `is_found` is true on any rank. A window that cannot ask the others answers yes."""
    if isinstance(mesh, MeshWindow) and not _ranks_in_step(mesh):
        return True
    return any(gathered(mesh, bool(is_found), "any"))


def collective_numbers(mesh: Mesh, keys: Ints) -> Ints:
    """COLLECTIVE. The place of each key among the distinct ones of all ranks."""
    return np.searchsorted(np.unique(np.concatenate(gathered(mesh, np.unique(keys), "keys"))), keys)


def joined_labels(mesh: Mesh, labels: Ints, places: Floats) -> Ints:
    """COLLECTIVE. The whole mesh's connected sets of things at `places` (n, d), from their `labels` in this one."""
    ranks = _ranks_in_step(mesh)
    return ranks.join_labels(labels, places) if ranks else labels


def sum_over_boundary(mesh: Mesh, amounts: ArrayLike, groups: Ints | None = None) -> Floats:
    """COLLECTIVE. The sums (rows, groups) of `amounts` (rows, boundary facets) over the whole boundary."""
    amounts = np.asarray(amounts, float)
    if _ranks_in_step(mesh):
        amounts = amounts * in_owned_box(mesh, mesh.boundary_facets.centers)
    groups = np.zeros(amounts.shape[1], int) if groups is None else groups
    count = max(gathered(mesh, groups.max(initial=0), "groups")) + 1
    return np.sum(gathered(mesh, [np.bincount(groups, row, count) for row in amounts], "sums"), axis=0)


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
