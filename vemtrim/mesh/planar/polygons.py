"""Polygons of any number of vertices, as indices plus offsets (the compressed sparse row format)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from scipy.sparse import csr_array

from vemtrim.support.arrays import (
    Bools,
    Floats,
    Ints,
    cross,
    cyclic_next,
    expand,
    find,
    offsets_of,
    pair_keys,
    read_only,
    run_starts,
)


@dataclass(frozen=True, eq=False)
class Polygons:
    """Polygon i has the points `nodes[offsets[i]:offsets[i + 1]]`.

    A *corner* is a position in `nodes`. It also stands for the *side* (half-edge) that leaves it.
    """

    offsets: Ints
    nodes: Ints

    def __post_init__(self) -> None:
        object.__setattr__(self, "offsets", read_only(np.asarray(self.offsets, np.int64)))
        object.__setattr__(self, "nodes", read_only(self.nodes))

    @staticmethod
    def of(rows: Ints) -> "Polygons":
        """Polygons of k vertices each, from the rows of an array (n, k)."""
        return Polygons(np.arange(0, rows.size + 1, rows.shape[1]), rows.ravel())

    @staticmethod
    def join(parts: Sequence["Polygons"]) -> "Polygons":
        starts = offsets_of(np.array([len(part.nodes) for part in parts]))
        offsets = np.concatenate([*(part.offsets[:-1] + start for part, start in zip(parts, starts)), starts[-1:]])
        return Polygons(offsets, np.concatenate([part.nodes for part in parts]))

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getitem__(self, index: int) -> Ints:
        index = range(len(self))[index]
        return self.nodes[self.offsets[index] : self.offsets[index + 1]]

    def __iter__(self) -> Iterator[Ints]:
        return map(self.__getitem__, range(len(self)))

    @property
    def sizes(self) -> Ints:
        return np.diff(self.offsets)

    def owners(self) -> Ints:
        """The polygon of each corner."""
        return np.repeat(np.arange(len(self)), self.sizes)

    def sides(self) -> Ints:
        """The two points (corners, 2) of the side that leaves each corner."""
        return np.column_stack([self.nodes, self.nodes[cyclic_next(self.offsets)]])

    def twins(self) -> Ints:
        """For each corner, the corner whose side runs the opposite way, or -1."""
        start, end = self.sides().T
        return find(pair_keys(start, end), pair_keys(end, start))

    def corners(self, polygons: Ints) -> Ints:
        """The corners of these polygons, one polygon after the other."""
        which, rank = expand(self.offsets[polygons + 1] - self.offsets[polygons])
        return self.offsets[polygons][which] + rank

    def take(self, polygons: Ints) -> "Polygons":
        sizes = self.offsets[polygons + 1] - self.offsets[polygons]
        return Polygons(offsets_of(sizes), self.nodes[self.corners(polygons)])

    def select(self, marked: Bools) -> "Polygons":
        """The marked polygons. This is faster than `take` where most are wanted."""
        sizes = self.sizes
        return Polygons(offsets_of(sizes[marked]), self.nodes[np.repeat(marked, sizes)])

    def rows(self, polygons: Ints) -> Ints:
        """The points (n, k) of polygons, listed in rising order, that all have k vertices."""
        start, stop = self.offsets[polygons[0] : polygons[0] + 2]
        if polygons[-1] - polygons[0] == len(polygons) - 1:
            return self.nodes[start : start + len(polygons) * (stop - start)].reshape(len(polygons), -1)
        return self.nodes[self.offsets[polygons, None] + np.arange(stop - start)]

    def touching(self, marked: Bools) -> Ints:
        """The polygons that have one of the marked points as a vertex."""
        owners = np.searchsorted(self.offsets, np.flatnonzero(marked.take(self.nodes)), side="right") - 1
        return owners[run_starts(owners)]

    def uses(self, polygons: Ints) -> Bools:
        """Marks the points that are vertices of these polygons."""
        marked = np.zeros(self.nodes.max() + 1, bool)
        marked[self.take(polygons).nodes] = True
        return marked

    def around(self, polygons: Ints) -> Ints:
        """The given polygons and all that share a vertex with one of them, in rising order."""
        return self.touching(self.uses(polygons))

    def renumbered(self, number: Ints) -> "Polygons":
        return Polygons(self.offsets, number[self.nodes])

    def signed_areas(self, points: Floats) -> Floats:
        """The areas by the shoelace formula, positive for counter-clockwise polygons."""
        owner = self.owners()
        local = points[self.nodes] - points[self.nodes[self.offsets[:-1]]][owner]
        return np.bincount(owner, cross(local, local[cyclic_next(self.offsets)]), len(self)) / 2

    def means(self, points: Floats) -> Floats:
        """The mean vertex (n, 2) of each polygon."""
        incidence = csr_array((np.ones(len(self.nodes)), self.nodes, self.offsets), shape=(len(self), len(points)))
        return incidence @ points / self.sizes[:, None]

    def boxes(self, points: Floats) -> Floats:
        """The box (n, 4) around each polygon."""
        corners = points[self.nodes]
        return np.hstack([extreme.reduceat(corners, self.offsets[:-1]) for extreme in (np.minimum, np.maximum)])

    def to_shapely(self, points: Floats) -> np.ndarray:
        return shapely.polygons(shapely.linearrings(points[self.nodes], indices=self.owners()))
