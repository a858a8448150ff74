"""Nonconforming meshes: a forest of refined elements, and vertices that lie between two parents."""

from typing import NamedTuple, Self

import numpy as np

from vemtrim.exceptions import InputError
from vemtrim.mesh.planar.polygons import Polygons
from vemtrim.support.arrays import Floats, Ints, edge_keys, expand, find, offsets_of

_SQUARE, _IN_FOUR = 3, 3  # a geometry and a type of refinement
# An edge cannot be halved more often in double precision.
_MOST_LEVELS = 64


class Parents(NamedTuple):
    """The `vertices` that refinement put on the edges between `ends` (n, 2), at `shares` of the way."""

    vertices: Ints
    ends: Ints
    shares: Floats

    @classmethod
    def of(cls, rows: Polygons) -> Self:
        table = rows.nodes.reshape(len(rows), -1) if len(rows) else np.empty((0, 3))
        shares = table[:, 3] if table.shape[1] > 3 else np.full(len(table), 0.5)
        return cls(table[:, 0].astype(int), table[:, 1:3].astype(int), shares)

    def place(self, coordinates: Floats) -> Floats:
        """The points of all vertices. Only those without parents need be among the `coordinates`."""
        points = np.full((max(len(coordinates), self.vertices.max(initial=-1) + 1), coordinates.shape[1]), np.nan)
        points[: len(coordinates)] = coordinates
        points[self.vertices] = np.nan
        for _ in range(_MOST_LEVELS):
            todo = np.flatnonzero(np.isnan(points[self.vertices, 0]))
            starts, ends = points[self.ends[todo].T]
            points[self.vertices[todo]] = starts + self.shares[todo, None] * (ends - starts)
        return points

    def split(self, edges: Ints) -> tuple[Ints, Ints]:
        """The edges (n, 2) cut at all vertices on them, in order, and the edge that each piece comes from."""
        source, keys = np.arange(len(edges)), edge_keys(self.ends)
        for _ in range(_MOST_LEVELS):
            found = find(keys, edge_keys(edges))
            if (found < 0).all():
                return edges, source
            edge, half = expand(1 + (found >= 0))
            edges, source, cut = edges[edge], source[edge], np.flatnonzero(found[edge] >= 0)
            edges[cut, 1 - half[cut]] = self.vertices[found[edge[cut]]]
            if np.bincount(source).max() > len(keys) + 1:
                break
        raise InputError("its vertex_parents go round in a circle")


def leaves(rows: Polygons, root_states: Ints) -> Polygons:
    """The attribute, geometry and vertices of each element that is not refined, in MFEM's order.

    A row holds a rank, an attribute, a geometry (-1 if it is unused), a type of refinement, and children or vertices.
    The order is depth first, and along a Hilbert curve among the quarters of a square. The curve's state is twice the
    corner at which it enters, plus 1 if it runs clockwise.
    """
    numbers, starts = rows.nodes, rows.offsets[:-1]
    geometry = numbers[starts + 2]
    refinement = np.where(geometry < 0, 0, numbers.take(starts + 3, mode="clip"))
    children = np.where(refinement > 0, rows.sizes - 4, 0)
    parent, rank = expand(children)
    child_counts = np.bincount(numbers[starts[parent] + 4 + rank], minlength=len(rows))
    if child_counts.max() > 1 or (children[refinement > 0] < 2).any():
        raise InputError("its refined elements do not form a tree")

    elements = np.flatnonzero((child_counts == 0) & (geometry >= 0))
    states = np.pad(root_states, (0, len(elements) - len(root_states)))
    while children[elements].any():
        parent, step = expand(np.maximum(children[elements], 1))
        elements, states = elements[parent], states[parent]
        is_hilbert = (geometry[elements] == _SQUARE) & (refinement[elements] == _IN_FOUR)
        child = np.where(is_hilbert, (states // 2 + np.where(states % 2, -step, step)) % 4, step)
        # The first quarter is mirrored in the diagonal through the entry, and the last in the other diagonal.
        states = np.where(is_hilbert, states ^ np.array([1, 0, 0, 5])[step], states)
        elements = np.where(children[elements] > 0, numbers[starts[elements] + 4 + child], elements)
    if np.ptp(numbers[starts[elements]]):
        raise one_rank_only()
    sizes = rows.sizes[elements] - 2
    leaf, column = expand(sizes)
    return Polygons(offsets_of(sizes), numbers[starts[elements[leaf]] + column + np.where(column < 2, 1, 2)])


def vertex_numbers(cells: Polygons, parents: Parents) -> Ints:
    """MFEM's number for each vertex of the file, or -1: first those without parents, then the others as they appear."""
    used, first = np.unique(cells.nodes, return_index=True)
    order = np.argsort(np.where(np.isin(used, parents.vertices), first, -1), kind="stable")
    numbers = np.full(used[-1] + 1, -1)
    numbers[used[order]] = np.arange(len(used))
    return numbers


def one_rank_only() -> InputError:
    return InputError("it is one rank's part of a parallel MFEM mesh; save the whole mesh with PrintAsSerial")
