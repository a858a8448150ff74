"""The cells that a function lives on, and the way to work through them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar
from weakref import proxy

import numpy as np

from vemtrim.mesh.mesh import Mesh
from vemtrim.mesh.planar.batches import CHUNK, Batch, sort_into_batches
from vemtrim.mesh.planar.curved import CurvedMesh, curved_mesh
from vemtrim.mesh.planar.point_location import Location, Locator
from vemtrim.mesh.planar.sides import Sides
from vemtrim.support.arrays import Floats, Ints, run_starts
from vemtrim.support.threads import parallel_map

T = TypeVar("T")


@dataclass(frozen=True)
class CellSet:
    """The polygons of the `source` as they are, for degrees up to one, or else its mended and curved cells."""

    source: Mesh
    is_curved: bool = False

    @property
    def mesh(self) -> Mesh:
        return self._curved.mesh if self.is_curved else self.source

    @property
    def other(self) -> "CellSet":
        return CellSet(self.source, not self.is_curved)

    @property
    def batches(self) -> list[Batch]:
        apexes = self._curved.apexes if self.is_curved else None
        return self.remember("batches", lambda: sort_into_batches(self.mesh, apexes))

    def remember(self, key: Any, compute: Callable[[], T]) -> T:
        """`Mesh.cached`, for what depends on these cells."""
        return self.source.cached((self.is_curved, key), compute)

    def map(self, function: Callable[[Batch], T], cells: Ints | None = None, load: int = 1) -> list[T]:
        """`function` of each batch of `cells` (default: all), in threads where that pays.

        `load` is about how many numbers the function works on per vertex of a cell.
        """
        batches = self.batches if cells is None else [batch for _, batch in self.grouped(cells)]
        return map_in_chunks(function, batches, lambda batch: load * batch.nodes.shape[1])

    def grouped(self, cells: Ints, *labels: Ints) -> list[tuple[Ints, Batch]]:
        """`cells`, which may repeat, as batches, each with its positions in `cells`. `labels` divide them further."""
        if not len(cells):
            return []
        number, row = self.places(cells)
        order = np.lexsort((*labels, number))
        starts = np.flatnonzero(run_starts(number[order], *(label[order] for label in labels)))
        return [(some, self.batches[number[some[0]]].take(row[some])) for some in np.split(order, starts[1:])]

    def places(self, cells: Ints) -> Ints:
        """For each of `cells`, the number of its batch and its row there: (2, n)."""

        def table() -> Ints:
            places = np.empty((2, len(self.mesh.cells)), np.int32)
            for number, batch in enumerate(self.batches):
                places[0, batch.cells], places[1, batch.cells] = number, np.arange(len(batch))
            return places

        return self.remember("places", table)[:, cells]

    def edge_curves(self, edges: Ints) -> Sides:
        """The true shape of `edges` (n, 2), as far as the mesh knows it."""
        mesh = self.mesh
        bulges = mesh.curves.bulges_of(edges) if mesh.curves is not None and len(mesh.curves) else None
        return Sides(mesh.points[edges[:, 0]], mesh.edge_vectors(edges), bulges)

    def locate(self, points: Floats) -> Location:
        """Where `points` (n, 2) are, among the cells as they are curved."""
        return self.remember("locator", lambda: Locator(proxy(self.mesh), self.is_curved)).locate(points)

    def counterparts(self, cells: Ints) -> Ints:
        """For these cells, those of the source's other cell_set that have the most in common with them."""
        return (self._curved.cell_to_source if self.is_curved else self._curved.source_to_cell)[cells]

    def summed_on_source(self, amounts: Floats) -> Floats:
        """An amount (cells,) that adds up, such as a squared error, shared out among the source's cells."""
        return self._curved.shares @ amounts if self.is_curved else amounts

    @property
    def _curved(self) -> CurvedMesh:
        return curved_mesh(self.source)


def map_in_chunks(function: Callable[[Any], T], groups: list[Any], load: Callable[[Any], int]) -> list[T]:
    """`function` of batches or rules, each cut into parts small enough for the cache. `load` counts numbers a cell."""
    jobs, total = [], 0
    for group in groups:
        size = max(1, CHUNK // load(group))
        total += len(group) * load(group)
        jobs += [group] if len(group) <= size else [group.take(slice(i, i + size)) for i in range(0, len(group), size)]
    return parallel_map(function, jobs) if total > CHUNK else list(map(function, jobs))
