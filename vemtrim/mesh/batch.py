"""Cells that are so alike that all work on them is done with whole arrays."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, Protocol, Self

import numpy as np

from vemtrim.support.arrays import Bools, Floats, Ints

Rows = slice | Ints
# Temporaries of this many numbers stay in the cache, yet keep Python's share of the time small.
CHUNK = 1 << 17


class Subcells(Protocol):
    """p images of the unit square or cube, or of equal parts of it, that tile some cells of a batch."""

    @property
    def rows(self) -> Ints:
        """The cell (p,) of each, as a row of the batch."""

    def __getitem__(self, index: Ints | Bools) -> Self: ...

    def subdivided(self) -> Self:
        """Halved in every direction: all first children, then all second ones, and so on."""

    def points(self, coordinates: Floats) -> Floats:
        """The offsets (d, q, p) from the centroids of the points with these coordinates (d, q, p or 1) in [0, 1]."""

    def quadrature(self, order: int) -> tuple[Floats, Floats]:
        """Offsets (d, q, p) from the centroids, and weights (q, p)."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Batch(ABC):
    """n cells of one region with k vertices each. Congruent cells share one *shape*: for them m = 1, else m = n."""

    cells: Ints  # (n,)
    nodes: Ints  # (n, k); a cell with fewer vertices repeats its first
    region: int
    centroids: Floats  # (d, n)
    corners: Floats  # (m, k, d) the vertices, measured from the centroid
    measures: Floats  # (m,) areas or volumes
    # A sub-batch refers to its parent, which holds the caches: `memo` by shape, and `cell_memo` by cell.
    part_of: "tuple[Any, Rows] | None" = None
    memo: dict[Any, Any] = field(default_factory=dict)  # the same for all batches of one shared shape
    cell_memo: dict[Any, Any] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def dim(self) -> int:
        return len(self.centroids)

    @property
    def whole(self) -> tuple[Self, Rows]:
        """The batch that this one was taken from, and its rows there."""
        return self.part_of or (self, slice(None))

    def take(self, rows: Rows) -> Self:
        """Some of the cells, possibly repeated."""
        whole, whole_rows = self, rows
        if self.part_of:
            whole, whole_rows = self.part_of[0], np.arange(len(self.part_of[0]))[self.part_of[1]][rows]
        return type(self)(
            cells=self.cells[rows],
            nodes=self.nodes[rows],
            region=self.region,
            centroids=self.centroids[:, rows],
            corners=take_or_broadcast(self.corners, rows),
            measures=take_or_broadcast(self.measures, rows),
            part_of=(whole, whole_rows),
            **self._own_fields(rows),
        )

    @abstractmethod
    def _own_fields(self, rows: Rows) -> dict[str, Any]:
        """The fields that a subclass adds, for these rows."""

    @property
    @abstractmethod
    def diameters(self) -> Floats:
        """(m,)"""

    @abstractmethod
    def quadrature(self, order: int, degree: int) -> tuple[Floats, Floats]:
        """Offsets (d, q, m) from the centroids and weights (q, m), exact up to degree 2 `order` - 2 in straight cells.

        Curved facets are taken as an element of this `degree` takes them.
        """

    @abstractmethod
    def quadrature_size(self, order: int) -> int:
        """About how many points that rule has."""

    @abstractmethod
    def agrees_with_element(self, order: int, degree: int, element_degree: int) -> bool:
        """Whether that rule integrates polynomials as an element of `element_degree` does in its own tables."""

    @abstractmethod
    def subcells(self, degree: int | None = None) -> Subcells:
        """The first subcell of each cell, then the second, and so on. By default curved facets keep their shape."""

    @abstractmethod
    def subcells_within(self, shape: Any) -> Subcells:
        """Those that tile the parts of the cells which lie in a shape with flat facets."""


def take_or_broadcast(shapes: Any, rows: Rows) -> Any:
    """The `rows` of an array (m, ...) with an entry for each shape. A shared shape stays shared; None stays None."""
    return shapes if shapes is None or len(shapes) == 1 else shapes[rows]
