"""A change of basis that takes slivers out of the multigrid's way.

Two nodes across a sliver can be coupled 1e10 times more tightly than any others, and a coarse level that tears them
apart is useless. So one, the *twin*, is replaced by its difference from the other, its *anchor*. The anchors then see
a mesh without the sliver. Along a row of slivers the differences form a *chain*, in which alternating signs cost next
to no energy. No smoother finds that mode, so chains are solved for exactly.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from vemtrim.distributed.numbering import Numbering, incidence
from vemtrim.mesh.kinds import Kind
from vemtrim.spaces.space import FunctionSpace
from vemtrim.support.arrays import Bools, Floats, Ints, argmin_by_group, find, label_components

# Only nodes within this many cell widths can be twins. On a whole edge they are at least 0.05 apart, at degree 8.
_CLOSE = 0.04
# Relative to the diagonals, the coupling across a sliver tends to 1. On a regular grid none exceeds 1/4.
_TIGHT = 0.3


class SliverBasis:
    """The old unknowns are T times the new ones, where T adds to each twin its anchor. Making one is collective.

    `matrix` is for those components of the numbered nodes that are `is_kept` (nodes, components), and so are vectors.
    """

    def __init__(self, space: FunctionSpace, numbering: Numbering, matrix: csr_array, is_kept: Bools) -> None:
        rows = np.cumsum(is_kept).reshape(is_kept.shape) - 1
        pairs = _close_pairs(space, numbering)
        nodes, anchors = _anchors(numbering, *pairs[_are_tight(pairs, matrix, is_kept, rows)].T)
        both = is_kept[nodes] & is_kept[anchors]
        self.twins, self.anchors = rows[nodes][both], rows[anchors][both]
        # A node beside a constrained one is a difference as it stands.
        is_beside_constrained = is_kept[pairs] & ~is_kept[pairs[:, ::-1]]
        self._differences = np.union1d(self.twins, rows[pairs][is_beside_constrained])
        self._nodes = np.nonzero(is_kept)[0][self._differences]

    def chained(self, matrix: csr_array) -> Ints:
        """The differences that the transformed matrix couples to those of another node."""
        one, other = matrix[self._differences][:, self._differences].nonzero()
        return self._differences[np.unique(one[self._nodes[one] != self._nodes[other]])]

    def transformed(self, matrix: csr_array) -> csr_array:
        """The matrix Tᵀ A T for the new unknowns."""
        if not len(self.twins):
            return matrix
        places = self.twins.astype(matrix.indices.dtype), self.anchors.astype(matrix.indices.dtype)
        links = csr_array((np.ones(len(self.twins)), places), matrix.shape)
        by_rows = links.T.tocsr() @ matrix
        change = by_rows + matrix @ links + by_rows @ links
        change.sort_indices()
        return matrix + change

    def gather(self, loads: Floats) -> Floats:
        """Apply Tᵀ to a load, in place."""
        np.add.at(loads, self.anchors, loads[self.twins])
        return loads

    def follow(self, values: Floats) -> Floats:
        """Apply T to the new unknowns, in place."""
        values[self.twins] += values[self.anchors]
        return values

    def differences(self, values: Floats) -> Floats:
        """Apply the inverse of T to the old unknowns, in place."""
        values[self.twins] -= values[self.anchors]
        return values


def _close_pairs(space: FunctionSpace, numbering: Numbering) -> Ints:
    """The pairs (n, 2) of nodes of cut cells that lie close together."""
    cell_set, mesh = space.cell_set, space.cell_set.mesh
    cut = np.flatnonzero(mesh.kind != Kind.UNCUT)
    nodes = np.unique(incidence(cell_set, space.parts[0].element, cut, len(numbering.points))[0])
    return nodes[KDTree(numbering.points[nodes]).query_pairs(_CLOSE * mesh.cell_size, output_type="ndarray")]


def _are_tight(pairs: Ints, matrix: csr_array, is_kept: Bools, rows: Ints) -> Bools:
    """Marks the pairs of nodes that are tightly coupled in some component."""
    are_tight = np.zeros(len(pairs), bool)
    pair, component = np.nonzero(is_kept[pairs].all(axis=1))
    if len(pair):
        one, other = rows[pairs[pair].T, component]
        scales = np.sqrt(np.abs(matrix[one, one] * matrix[other, other]))
        are_tight[pair[-matrix[one, other] > _TIGHT * scales]] = True
    return are_tight


def _anchors(numbering: Numbering, one: Ints, other: Ints) -> tuple[Ints, Ints]:
    """The twins among the nodes, and their anchors: in each cluster the lowest number, as the twin's owner sees it."""
    nodes, ends = np.unique([one, other], return_inverse=True)
    cluster = label_components(len(nodes), *ends.reshape(2, -1))
    numbers = numbering.numbers.copy()
    numbers[nodes] = numbers[nodes[argmin_by_group(cluster, numbers[nodes])]][cluster]
    numbers = numbering.spread(numbers[numbering.is_own]).astype(int)
    twins = np.flatnonzero((numbers != numbering.numbers) & numbering.is_matched)
    candidates = np.flatnonzero(np.isin(numbering.numbers, numbers[twins]) & numbering.is_matched)
    found = find(numbering.numbers[candidates], numbers[twins])
    return twins[found >= 0], candidates[found[found >= 0]]
