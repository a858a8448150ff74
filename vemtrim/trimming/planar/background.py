"""The protocol of a background mesh, and two implementations: the Cartesian grid, and any convex polygons."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import ndimage

from vemtrim.mesh import Grid
from vemtrim.mesh.planar.cell_kinds import classify
from vemtrim.mesh.planar.polygons import Polygons
from vemtrim.support.arrays import Bools, Floats, Ints, expand, label_components, norm
from vemtrim.support.planar.boxes import overlapping


class Background(Protocol):
    """A conforming mesh of convex, counter-clockwise cells."""

    @property
    def grid(self) -> Grid | None: ...

    @property
    def size(self) -> float:
        """The width of a typical cell."""

    @property
    def vertex_count(self) -> int: ...

    def cells_near(self, boxes: Floats) -> Ints:
        """In rising order, at least the cells that meet one of the boxes (n, 4), none of which is much over `size`."""

    def polygons(self, cells: Ints) -> Polygons: ...

    def coordinates(self, vertices: Ints) -> Floats: ...

    def aspect_ratios(self, cells: Ints) -> Floats: ...

    def components(self, band: Ints) -> tuple[Ints, Ints]:
        """The connected components of the cells outside `band`: the component of each cell, and a cell of each.

        The cells of the band count as one more component.
        """


@dataclass(frozen=True)
class GridBackground:
    grid: Grid

    @property
    def size(self) -> float:
        return min(self.grid.spacing)

    @property
    def vertex_count(self) -> int:
        return (self.grid.shape[0] + 1) * (self.grid.shape[1] + 1)

    def cells_near(self, boxes: Floats) -> Ints:
        low, high = np.floor(self.grid.position(boxes.reshape(-1, 2))).astype(int).reshape(-1, 2, 2).swapaxes(0, 1)
        columns, rows = (high - low + 1).T
        box, rank = expand(columns * rows)
        row, column = np.divmod(rank, columns[box])
        return np.unique((low[box, 1] + row) * self.grid.shape[0] + low[box, 0] + column)

    def polygons(self, cells: Ints) -> Polygons:
        return Polygons.of(self.grid.vertices_of(cells))

    def coordinates(self, vertices: Ints) -> Floats:
        return self.grid.coordinates(vertices)

    def aspect_ratios(self, cells: Ints) -> Floats:
        return np.broadcast_to(max(self.grid.spacing) / min(self.grid.spacing), len(cells))

    def components(self, band: Ints) -> tuple[Ints, Ints]:
        free: Bools = np.ones(self.grid.shape[::-1], bool)
        free.ravel()[band] = False
        label = ndimage.label(free)[0].ravel()
        # Each label but the outermost begins just after a cell of the band.
        seeds = np.r_[0, band, band + 1]
        return label, seeds[np.unique(label[seeds], return_index=True)[1]]


@dataclass(frozen=True)
class PolygonBackground:
    points: Floats
    cells: Polygons
    grid = None

    @cached_property
    def size(self) -> float:
        boxes = self.cells.boxes(self.points)
        widths = norm(boxes[:, 2:] - boxes[:, :2])
        return float(np.sqrt(np.mean(widths**2) / 2))

    @property
    def vertex_count(self) -> int:
        return len(self.points)

    def cells_near(self, boxes: Floats) -> Ints:
        return np.unique(overlapping(self.cells.boxes(self.points), boxes)[0])

    def polygons(self, cells: Ints) -> Polygons:
        return self.cells.take(cells)

    def coordinates(self, vertices: Ints) -> Floats:
        return self.points[vertices]

    def aspect_ratios(self, cells: Ints) -> Floats:
        return classify(self.points, self.cells.take(cells))[1]

    def components(self, band: Ints) -> tuple[Ints, Ints]:
        # The outline touches no cell outside the band, so a shared vertex is link enough.
        owner, count = self.cells.owners(), len(self.cells)
        free = ~np.isin(owner, band)
        label = label_components(count + len(self.points), owner[free], count + self.cells.nodes[free])[:count]
        label[band] = label[band[0]]
        _, seeds, label = np.unique(label, return_index=True, return_inverse=True)
        return label, seeds
