"""Periodic conditions."""

import numpy as np
from scipy.sparse import csr_array, vstack

from vemtrim.boundary.dirichlet import Condition, Equations
from vemtrim.boundary.selection import Edges, Where, select_edges
from vemtrim.elements.planar.mortar import Side, ties
from vemtrim.exceptions import InputError, place
from vemtrim.mesh import Mesh
from vemtrim.mesh.window import MeshWindow
from vemtrim.spaces.space import FunctionSpace, SpacePart, Subspace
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
        one, other = (select_edges(cell_set, on, self.space.time).pairs for on in (first, second))
        if not len(one) or not len(other):
            raise InputError(f"the {'second' if len(one) else 'first'} side of the PeriodicBC has no edge")
        self.edges = Edges(mesh, np.vstack([one, other]))
        self.shift = _middle(mesh.points[other]) - _middle(mesh.points[one])
        self._sides = Side(mesh.points + self.shift, one, mesh.snap), Side(mesh.points, other, mesh.snap)
        _require_match(mesh, *self._sides, self.shift)

    def equations(self) -> Equations:
        matrix = vstack([rows for part in self._parts for rows in self._equations_of(part)], format="csr")
        return Equations(matrix, np.zeros(matrix.shape[0]))

    def _equations_of(self, part: SpacePart) -> list[csr_array]:
        """For each component."""
        of_nodes = ties(*self._sides, part.element, self.space.cell_set)
        shape = of_nodes.shape[0], self.space.dimension
        columns = self._dofs_of(part, of_nodes.indices).T
        return [csr_array((of_nodes.data, dofs, of_nodes.indptr), shape) for dofs in columns]


def _middle(ends: Floats) -> Floats:
    """Of the box around some edges (n, 2, 2)."""
    return (ends.min(axis=(0, 1)) + ends.max(axis=(0, 1))) / 2


def _require_match(mesh: Mesh, moved: Side, second: Side, shift: Floats) -> None:
    tolerance = max(tolerances.GAP * tolerances.diagonal(mesh.extent), mesh.snap)
    if norm(shift) <= tolerance:
        raise InputError("the two sides of a PeriodicBC are the same")
    for side, across, to_own, to_other in (moved, second, -shift, 0), (second, moved, 0, -shift):
        probes = np.vstack([side.points[side.vertices], side.middles])
        distances = across.nearest(probes)[2]
        if distances.max() > tolerance:
            worst = probes[distances.argmax()]
            hint = "; if they are curved, their distance must be a multiple of h" if _is_bent(mesh, side) else ""
            raise InputError(
                f"the periodic sides do not match: {place(worst + to_own)} is on one, "
                f"but {place(worst + to_other)} is not on the other{hint}"
            )


def _is_bent(mesh: Mesh, side: Side) -> bool:
    return bool(mesh.boundary_gaps[Edges(mesh, side.edges).on_boundary].any())
