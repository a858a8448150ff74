"""Periodic conditions."""

import numpy as np
from scipy.sparse import csr_array, vstack

from vemtrim.boundary.dirichlet import Condition, Equations
from vemtrim.boundary.selection import Where, select_facets
from vemtrim.exceptions import InputError
from vemtrim.mesh.facets import FacetSet
from vemtrim.mesh.window import MeshWindow
from vemtrim.spaces.space import FunctionSpace, Subspace
from vemtrim.support import tolerances
from vemtrim.support.arrays import Floats, norm
from vemtrim.support.migration_hints import spelled


class PeriodicBC(Condition):
    """The function is the same on the side `first` as on the side `second`, which is `first` moved by a translation.

    Holes and inclusions may cross the sides, if they cross both alike. The nodes of the two sides need not match.
    """

    @spelled("PeriodicBC(V, 'left', 'right')")
    def __init__(self, space: FunctionSpace | Subspace, first: Where, second: Where) -> None:
        self._parts = [part for part in self._bind(space).parts if part.element.is_continuous]
        if not self._parts:
            raise InputError("a discontinuous space has no values on edges, and needs no PeriodicBC")
        cell_set, mesh = self.space.cell_set, self.space.cell_set.mesh
        if isinstance(mesh, MeshWindow):
            raise InputError("a PeriodicBC joins sides that lie in different parts, so it cannot be distributed")
        one, other = (select_facets(cell_set, on, self.space.time) for on in (first, second))
        if not one or not other:
            raise InputError(f"the {'second' if one else 'first'} side of the PeriodicBC has no edge")
        self.facets, self.shift = FacetSet.union([one, other]), _middle(other) - _middle(one)
        if norm(self.shift) <= tolerances.gap_distance(mesh.extent):
            raise InputError("the two sides of a PeriodicBC are the same")
        self._ties = [part.continuous.periodic_ties(cell_set, one, other, self.shift) for part in self._parts]

    def equations(self) -> Equations:
        blocks = [
            csr_array((ties.data, dofs, ties.indptr), (ties.shape[0], self.space.dimension))
            for part, ties in zip(self._parts, self._ties)
            for dofs in self._dofs_of(part, ties.indices).T
        ]
        matrix = vstack(blocks, format="csr")
        return Equations(matrix, np.zeros(matrix.shape[0]))


def _middle(facets: FacetSet) -> Floats:
    """The middle of the box around the facets."""
    points = facets.mesh.points[facets.vertices.nodes]
    return (points.min(axis=0) + points.max(axis=0)) / 2
