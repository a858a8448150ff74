"""Sets of facets: the edges of polygons, or the faces of polyhedra."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from vemtrim.exceptions import Notice
from vemtrim.mesh.connectivity import Connectivity
from vemtrim.mesh.intervals import Intervals, covered
from vemtrim.mesh.mesh import Mesh
from vemtrim.support.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class FacetSet:
    """Whole facets, each seen from one of its cells, out of which its normal points.

    The boundary's facets have the numbers 0, 1, … An inner one has a higher number, the same from both of its sides.
    A value is fixed on whole facets, but a load acts on just the `portions` where its predicate holds.
    """

    mesh: Mesh
    numbers: Ints
    cells: Ints
    local: Ints  # where each is found in its cell, as the mesh's class defines it
    exact: Intervals | None = None  # of the boundary's facets, if a predicate ends inside some
    doubts: tuple[Notice, ...] = ()  # what that predicate seems to mean and cannot

    @staticmethod
    def union(sets: Sequence["FacetSet"]) -> "FacetSet":
        arrays = (np.concatenate([getattr(some, name) for some in sets]) for name in ("numbers", "cells", "local"))
        numbers, cells, local = arrays
        joined = FacetSet(sets[0].mesh, numbers, cells, local).distinct()
        doubts = tuple(doubt for some in sets for doubt in some.doubts)
        return replace(joined, exact=covered([(some.portions, 1) for some in sets]), doubts=doubts)

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, index: Ints | Bools) -> "FacetSet":
        """Some of the facets, whole."""
        return FacetSet(self.mesh, self.numbers[index], self.cells[index], self.local[index])

    def distinct(self) -> "FacetSet":
        """Each facet once, by rising number."""
        return self[np.unique(self.numbers, return_index=True)[1]]

    def among(self, other: "FacetSet") -> Bools:
        """Marks the facets that the other set has too."""
        return np.isin(self.numbers, other.numbers)

    @property
    def is_on_boundary(self) -> Bools:
        return self.numbers < len(self.mesh.boundary_cells)

    @cached_property
    def boundary_mask(self) -> Bools:
        """Marks these facets among all of the boundary."""
        return np.bincount(self.numbers[self.is_on_boundary], minlength=len(self.mesh.boundary_cells)) > 0

    @property
    def portions(self) -> Intervals:
        """What it covers of the boundary's facets."""
        return Intervals.whole(np.flatnonzero(self.boundary_mask)) if self.exact is None else self.exact

    @cached_property
    def opposite(self) -> "FacetSet":
        """The same facets from their other side; or, if all are in contact, their partners."""
        if len(self) and self.is_in_contact.all():
            return self.mesh.boundary_facets[self.mesh.contact_partners[self.numbers]]
        return self.mesh.opposite_facets(self)

    @property
    def is_in_contact(self) -> Bools:
        return np.isin(self.numbers, np.flatnonzero(self.mesh.contact_partners >= 0))

    def exposed(self) -> "FacetSet":
        """Without the contact faces, which belong to the mesh's boundary and not to the body's."""
        if not (is_hidden := self.mesh.contact_partners >= 0).any():
            return self
        exact = self.portions[~is_hidden[self.portions.facets]]
        return replace(self[~self.is_in_contact], exact=exact, doubts=self.doubts)

    def between_cells(self) -> "FacetSet":
        """The facets that have a cell on both sides."""
        inner = self[~self.is_on_boundary]
        return inner[inner.opposite.cells >= 0]

    def turned(self, marked: Bools) -> "FacetSet":
        """With the marked facets seen from their other side."""
        cells, local = np.where(marked, [self.opposite.cells, self.opposite.local], [self.cells, self.local])
        return FacetSet(self.mesh, self.numbers, cells, local)

    @property
    def vertices(self) -> Connectivity:
        return self.mesh.facet_vertices(self)

    @property
    def measures(self) -> Floats:
        return self.mesh.facet_measures(self)

    @property
    def centers(self) -> Floats:
        """The mean (n, d) of each facet's vertices."""
        return self.vertices.means(self.mesh.points)
