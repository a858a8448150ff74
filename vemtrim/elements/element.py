"""What every element answers: its degrees of freedom, its projections in a cell, and its trace on a facet."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from functools import cached_property
from math import comb
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np
from scipy.sparse import csr_array

from vemtrim.mesh.batch import Batch, Rows, take_or_broadcast
from vemtrim.mesh.cell_set import CellSet
from vemtrim.mesh.connectivity import Connectivity
from vemtrim.mesh.facets import FacetSet
from vemtrim.mesh.rules import Rule
from vemtrim.support import tolerances
from vemtrim.support.arrays import Bools, Floats, Ints
from vemtrim.support.threads import parallel_map

# At degree one, threads pay from this many coordinates of corners.
_WORTH_THREADS = 20_000


class Basis(Protocol):
    """Polynomials in each of m shapes. The first is the constant 1."""

    @property
    def gram(self) -> Floats:
        """The integrals (m, b, b) of their products."""

    def at(self, offsets: Floats, count: int) -> Floats:
        """The values (m, q, count) of the first few, at `offsets` (d, q, m) from the centroids."""

    def factored(self, offsets: Floats, count: int) -> tuple[Floats, Floats | None]:
        """Those values as the product of two factors where that saves work, and otherwise with None for the second."""

    def take(self, rows: Rows) -> "Basis": ...


@dataclass(frozen=True, eq=False)
class Projections:
    """The polynomial projections of a scalar function in m shapes, as matrices on a cell's k degrees of freedom.

    The value and each derivative are given by their first b coefficients in `basis`. A virtual function v also has a
    *remainder* (I − Π)v, which vanishes for every polynomial. It is known only by a few numbers, its *modes*, whose
    squares sum to its mean square. The integral of that square is the stabilization.
    """

    basis: Basis
    value: Floats  # (m, b, k)
    gradient: Floats  # (m, d, b, k)
    nodes: Floats  # (m, i, d) where the interior degrees of freedom, which come last, lie from the centroid
    hessian: Floats | None = None  # (m, d (d + 1) / 2, b, k) the upper triangle, row after row
    value_remainder: Floats | None = None  # (m, modes, k)
    gradient_remainder: Floats | None = None  # (m, modes, k) in each of the d directions
    # The *surplus* is what a finite element holds beyond the complete polynomials of its degree.
    value_surplus: Floats | None = None  # (m, modes, k) as for a remainder
    gradient_surplus: Floats | None = None  # (m, d, b, k)

    @property
    def modes(self) -> int:
        return 0 if self.value_remainder is None else self.value_remainder.shape[1]

    @cached_property
    def is_stiff(self) -> bool:
        """Whether a stiffness matrix has entries so large, as in a sliver or a cusp, that their round-off shows."""
        measures, dim = self.basis.gram[:, 0, 0, None], self.gradient.shape[1]
        stiffness = measures ** (2 / dim) * np.einsum("mdbk,mdbk->mk", self.gradient, self.gradient)
        return bool(stiffness.max(initial=0) > tolerances.SLIVER / 4)

    def take(self, rows: Rows) -> "Projections":
        if len(self.value) == 1:
            return self
        matrices = (take_or_broadcast(getattr(self, item.name), rows) for item in fields(self)[1:])
        return Projections(self.basis.take(rows), *matrices)


class Trace(NamedTuple):
    """A continuous function at the points of a rule on facets: `basis @ operator` of a cell's degrees of freedom."""

    basis: Floats  # (m, q, b)
    operator: Floats  # (m, b, k)
    of_one: Floats  # (b,) the exact coefficients of the constant 1


@dataclass(frozen=True)
class Element(ABC):
    """A scalar space on any cell set. All its degrees of freedom are values, so a constant has them all equal.

    Those that cells share are numbered first, beginning with the mesh's points. In a cell the interior ones come last.
    The methods take the batches and cell sets of the element's own dimension.
    """

    degree: int
    is_continuous: ClassVar[bool] = True
    # The scale of the stabilization of a displacement's deviatoric strain, in units of that of its gradient.
    shear_share: ClassVar[float] = 1

    @property
    def family(self) -> str:
        """Tells it from other elements of its degree and continuity."""
        return ""

    @property
    def is_linear(self) -> bool:
        """Whether its nodes are just the vertices, and its projected gradient is constant in each cell."""
        return self.is_continuous and self.degree == 1

    @abstractmethod
    def count(self, cell_set: Any) -> int:
        """The number of degrees of freedom."""

    @abstractmethod
    def dofs(self, cell_set: Any, batch: Any) -> Ints:
        """The degrees of freedom (n, k) of these cells."""

    @abstractmethod
    def tabulate(self, batch: Any) -> Projections:
        """The projections in these shapes. Call `projections`, which does this once."""

    def projections(self, batch: Batch) -> Projections:
        whole, rows = batch.part_of or (batch, None)
        if self not in whole.memo:
            whole.memo[self] = self.tabulate(whole)
        return whole.memo[self] if rows is None else whole.memo[self].take(rows)

    def prepare(self, batches: Iterable[Batch]) -> None:
        """Tabulate these batches now, in threads. Their chunks would otherwise each do so for the whole."""
        wholes = (batch.whole[0] for batch in batches)
        by_shapes = {id(whole.memo): whole for whole in wholes if self not in whole.memo}
        waiting = sorted(by_shapes.values(), key=lambda whole: -whole.corners.size)
        if self.degree > 1 or sum(whole.corners.size for whole in waiting) > _WORTH_THREADS:
            parallel_map(self.projections, waiting)

    def points(self, cell_set: CellSet) -> Floats:
        """Where the degrees of freedom lie: (count, d)."""
        points = np.empty((self.count(cell_set), cell_set.mesh.dim))
        shared = self.shared_points(cell_set)
        points[: len(shared)] = shared

        def place_interior(batch: Batch) -> None:
            nodes, dofs = self.projections(batch).nodes, self.dofs(cell_set, batch)
            points[dofs[:, dofs.shape[1] - nodes.shape[1] :]] = batch.centroids.T[:, None] + nodes

        if len(shared) < len(points):
            cell_set.map(place_interior)
        return points

    def shared_points(self, cell_set: Any) -> Floats:
        """Where the degrees of freedom that cells share lie."""
        return np.empty((0, cell_set.mesh.dim))

    def interior_rule(self, batch: Any) -> tuple[Floats, Floats | None]:
        """Points (d, q, m), and the matrix (m, i, q) from data there to the interior values; None if they are equal."""
        return self.projections(batch).nodes.transpose(2, 1, 0), None

    def trace(self, rule: Rule) -> Trace | None:
        """None unless the function is continuous and the rule's points lie on facets."""
        return None

    def dirichlet_remainder(self, batch: Any, fixed: Callable[[], Bools], noise: float) -> Floats | None:
        """`gradient_remainder` where the nodes `fixed()` (n, k) carry Dirichlet data; None if it is the same.

        The coordinates are uncertain by `noise`.
        """
        return None


@dataclass(frozen=True)
class DiscontinuousElement(Element):
    """A polynomial in each cell. The degrees of freedom are its values at points inside: at degree 0, the centroid."""

    is_continuous: ClassVar[bool] = False

    def count(self, cell_set: CellSet) -> int:
        return len(cell_set.mesh.cells) * comb(self.degree + cell_set.mesh.dim, self.degree)

    def dofs(self, cell_set: CellSet, batch: Batch) -> Ints:
        each = comb(self.degree + batch.dim, self.degree)
        return batch.cells[:, None] * each + np.arange(each)


@dataclass(frozen=True)
class ContinuousElement(Element):
    """An element whose functions have traces, and so can meet conditions on facets."""

    @abstractmethod
    def edge_dofs(self, cell_set: Any, edges: Ints) -> Ints:
        """The degrees of freedom (n, degree + 1) at the Gauss-Lobatto points of `edges` (n, 2), from start to end."""

    @abstractmethod
    def facet_dofs(self, cell_set: Any, facets: FacetSet) -> Connectivity:
        """The degrees of freedom on which the trace on each facet depends."""

    @abstractmethod
    def facet_normals(self, cell_set: Any, facets: FacetSet) -> Floats:
        """The outward unit normal (corners, d) of the true boundary, for each entry of `facet_dofs`."""

    @abstractmethod
    def node_rule(self, cell_set: Any, batch: Any, is_lumped: bool = False) -> Rule:
        """A rule at each cell's shared nodes, in their order. Its weights are one, or those of a lumped mass."""

    @abstractmethod
    def periodic_ties(self, cell_set: Any, first: FacetSet, second: FacetSet, shift: Floats) -> csr_array:
        """A matrix (equations, nodes) whose null space agrees on `first` and on `second`, which is that shifted.

        Sides that do not match are refused.
        """


def replica_count(modes: int, dim: int) -> int:
    """The fewest replicas of a quadrature point that have orthogonal signs for all channels of this many modes."""
    return 1 << ((dim + 1) * modes).bit_length()


def mass_stabilization_scale(degree: int) -> float:
    """The root mean square of a remainder whose vector of degrees of freedom has the norm one.

    It is exact for the checkerboard of a square at degree one, and so keeps the eigenvalues of remainders above all
    that the cells resolve. Those grow with the square of the degree.
    """
    return 1 / (6 * degree)
