"""Two cures for slivers, whose entries can be 1e10 times the others.

A point smoother hardly moves an unknown with such a diagonal, so these unknowns are solved for exactly. And an
interpolation that tears two nearly coincident unknowns apart has a huge energy, so they are coarsened as one.
"""

import numpy as np
from scipy.sparse import csr_array

from vemtrim.arrays import Floats, Ints, argmin_by_group, label_components
from vemtrim.parallel import map_spans
from vemtrim.solvers.direct import Factors

# A diagonal this many times a neighbour's belongs to a sliver or an interface. With 10, iterations rise by half.
_INFLATED = 3.0
# Weaker couplings, relative to the diagonals, cross a soft layer: the solution may jump there.
_TIGHT = 0.1
# Unknowns are grouped by their nearest grid vertex. The odd half keeps a thin layer in mid-cell on one side.
_HALF = 0.4863


def inflated_rows(matrix: csr_array, diagonal: Floats) -> Ints:
    """The rows whose positive diagonal is far larger than a neighbour's."""
    candidates = np.flatnonzero(diagonal > _INFLATED * diagonal.min())

    def select(start: int, stop: int) -> Ints:
        rows = candidates[start:stop]
        part = matrix[rows]
        return rows[diagonal[rows] > _INFLATED * np.minimum.reduceat(diagonal.take(part.indices), part.indptr[:-1])]

    return np.concatenate(map_spans(select, len(candidates)))


class Band:
    """Some unknowns and their neighbours, with the factors of their block. The band is thin, so there is little fill."""

    def __init__(self, matrix: csr_array, core: Ints) -> None:
        self._unknowns = np.unique(matrix[core].indices)
        self._rows = matrix[self._unknowns]
        self._factors = Factors(self._rows[:, self._unknowns])

    def relax(self, rhs: Floats, x: Floats) -> None:
        """Change `x` on the band so that the band's equations hold."""
        x[self._unknowns] += self._factors.solve(rhs[self._unknowns] - self._rows @ x)


def find_twins(matrix: csr_array, diagonal: Floats, positions: Floats, suspects: Ints) -> tuple[Ints, Ints]:
    """The rising unknowns that are tightly coupled to one nearer to the same grid vertex, and for each that anchor.

    Only the couplings in the rows `suspects` are examined.
    """
    entries = matrix[suspects].tocoo()
    a, b = suspects[entries.row], entries.col
    tight = -entries.data > _TIGHT * np.sqrt(diagonal[a]) * np.sqrt(diagonal[b])
    a, b = a[tight], b[tight]
    near = (np.floor(positions[a] + _HALF) == np.floor(positions[b] + _HALF)).all(axis=1)
    members, links = np.unique(np.concatenate([a[near], b[near]]), return_inverse=True)
    group = label_components(len(members), *links.reshape(2, -1))
    offsets = np.abs(positions[members] - np.rint(positions[members])).sum(axis=1)
    anchors = members[argmin_by_group(group, offsets)][group]
    return members[members != anchors], anchors[members != anchors]


def merge_twins(matrix: csr_array, twins: Ints, anchors: Ints) -> csr_array:
    """The matrix with each twin's row and column added to its anchor's, and then emptied."""
    target = np.arange(matrix.shape[0], dtype=matrix.indices.dtype)
    rows = target[np.unique(matrix[twins].indices)]
    target[twins] = anchors
    entries = matrix[rows].tocoo()
    old = csr_array((entries.data, (rows[entries.row], entries.col)), matrix.shape)
    new = csr_array((entries.data, (target[rows[entries.row]], target[entries.col])), matrix.shape)
    return matrix + (new - old)


def follow_anchors(interpolation: csr_array, twins: Ints, anchors: Ints) -> csr_array:
    """The interpolation of a merged matrix, with each twin's empty row replaced by its anchor's."""
    entries = interpolation[anchors].tocoo()
    rows = twins.astype(entries.col.dtype)[entries.row]
    return interpolation + csr_array((entries.data, (rows, entries.col)), interpolation.shape)
