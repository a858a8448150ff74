"""A rank's part of the mesh: a window on it, and who owns each cell there."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import fields
from functools import cached_property

import numpy as np

from vemtrim.distributed.box_partition import BoxPartition
from vemtrim.distributed.mpi_communicator import MPICommunicator
from vemtrim.exceptions import InputError
from vemtrim.mesh import Grid
from vemtrim.mesh.mesh import Mesh
from vemtrim.mesh.planar.polygon_mesh import PolygonMesh, PolygonWindow
from vemtrim.mesh.window import GlobalMeshInfo
from vemtrim.support.arrays import Bools, Floats, Ints
from vemtrim.support.planar.vectors import cross

# This many cells around its own, a rank's cells and values are checked to be those of their owners. An estimate or a
# recovered gradient looks no farther.
SIGHT = 4
# Territories end this share of a cell off the grid's lines, where no point is likely to lie within round-off.
_ASIDE = 1 / np.pi


class RankPart:
    """A rank's box of the grid, and the mesh of a window that reaches `overlap` cells beyond. Making one is collective.

    A rank whose box holds nothing of the domain looks at a few cells of another, and owns none. So all ranks have a
    mesh, and do the same steps.
    """

    def __init__(
        self, team: MPICommunicator, partition: BoxPartition, trim: Callable[[Grid], PolygonMesh | None], overlap: int
    ) -> None:
        self.team, self.partition, self.overlap = team, partition, overlap
        self.box = partition.boxes[team.rank]
        self.window: Grid = partition.window(self.box, overlap)
        mesh = trim(self.window)
        if not (samples := [cell for cell in team.gather(mesh and self._some_cell(mesh)) if cell is not None]):
            raise InputError("the domain is empty: it is nowhere wider than the snapping distance")
        if mesh is None:
            self.box = np.array([samples[0], samples[0]])
            self.window = partition.window(self.box, overlap)
            mesh = trim(self.window)
        assert mesh is not None
        self.mesh = self._as_window(mesh)

    def ranks(self, mesh: Mesh, cells: Ints | slice = slice(None)) -> Ints:
        """The owners of cells of this part's mesh, or of its curved one."""
        return self._ranks[mesh.parent[cells]]

    def owns(self, mesh: Mesh) -> Bools:
        return self.ranks(mesh) == self.team.rank

    def steps_out(self, mesh: Mesh) -> Ints:
        """How many grid cells each cell is outside the rank's box. Inside they count from 0 down."""
        return self.partition.steps_from(self.box, self.window)[mesh.parent]

    def distances(self, points: Floats) -> Floats:
        """How many grid cells each of `points` (n, 2) is outside the rank's box; negative inside."""
        low, high = self.partition.corners(self.box)
        return (np.maximum(low - points, points - high) / self.window.spacing).max(axis=1)

    @contextmanager
    def polling(self) -> Iterator[None]:
        """In this block, serial code that looks for a side or a point asks all ranks, so they must work in step."""
        self.mesh.channel.any = self.team.any
        try:
            yield
        finally:
            self.mesh.channel.any = None

    @cached_property
    def _ranks(self) -> Ints:
        return self.partition.ranks_in(self.window)

    def _some_cell(self, mesh: Mesh) -> Ints:
        """The column and row, in the whole grid, of the first cell of a mesh."""
        cell = self.partition.in_grid(self.window, mesh.parent[:1])[0]
        return np.array(divmod(cell, self.partition.grid.shape[0])[::-1])

    def _as_window(self, mesh: PolygonMesh) -> PolygonWindow:
        team, is_own = self.team, self.owns(mesh)
        starts, ends = mesh.points[mesh.boundary_edges[is_own[mesh.boundary_cells]].T]
        extent = np.array([team.min(starts.min(axis=0, initial=np.inf)), team.max(starts.max(axis=0, initial=-np.inf))])
        area, cell_count = team.sum([cross(starts - extent[0], ends - starts).sum() / 2, np.count_nonzero(is_own)])
        names = {name for some in team.gather(list(mesh.named_edges)) for name in some}
        tags = {name: tag for some in team.gather(mesh.region_tags) for name, tag in some.items()}
        contents = {item.name: getattr(mesh, item.name) for item in fields(PolygonMesh) if item.init}
        contents["named_edges"] = {name: mesh.named_edges.get(name, np.empty((0, 2), np.int32)) for name in names}
        contents["region_tags"] = dict(sorted(tags.items(), key=lambda item: item[1]))
        whole = GlobalMeshInfo(int(cell_count), extent, float(area))
        valid_box, owned_box = self.partition.corners(self.box, SIGHT), self.partition.corners(self.box + _ASIDE)
        return PolygonWindow(**contents, whole=whole, valid_box=valid_box, owned_box=owned_box)
