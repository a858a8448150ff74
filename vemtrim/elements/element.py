"""What every element answers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import ClassVar

import numpy as np

from vemtrim.elements.planar.polynomials import Basis
from vemtrim.mesh.cell_set import CellSet
from vemtrim.mesh.planar.batches import Batch, Rows, take_or_broadcast
from vemtrim.support import tolerances
from vemtrim.support.arrays import Bools, Floats, Ints
from vemtrim.support.threads import parallel_map

# Coordinates of corners.
_WORTH_THREADS = 20_000


@dataclass(frozen=True, eq=False)
class Projections:
    """A scalar function in m shapes, as matrices that act on a cell's k degrees of freedom.

    Its value and its derivatives are each a polynomial, given by its first b coefficients in `basis`. A virtual
    function also has a *remainder*, which no polynomial shows and which vanishes for every polynomial. It is known only
    by a few numbers, whose squares sum to its mean square. The integral of that square is the stabilization.
    """

    basis: Basis
    value: Floats  # (m, b, k)
    slopes: Floats  # (m, 2, b, k) in x and y
    nodes: Floats  # (m, i, 2) where the cell's own degrees of freedom, which come last, lie from its centroid
    curvatures: Floats | None = None  # (m, 3, b, k) in xx, xy and yy
    value_remainder: Floats | None = None  # (m, modes, k)
    gradient_remainder: Floats | None = None  # (m, modes, k) in each of the two directions
    # What a finite element holds beyond the complete polynomials of its degree: in its value, and in its slopes.
    value_surplus: Floats | None = None  # (m, modes, k) as for a remainder
    gradient_surplus: Floats | None = None  # (m, 2, b, k)

    @property
    def modes(self) -> int:
        return 0 if self.value_remainder is None else self.value_remainder.shape[1]

    @cached_property
    def is_stiff(self) -> bool:
        """Whether a stiffness matrix has entries so large, as in a sliver or a cusp, that their round-off shows."""
        stiffness = self.basis.gram[:, 0, 0, None] * np.einsum("mdbk,mdbk->mk", self.slopes, self.slopes)
        return bool(stiffness.max(initial=0) > tolerances.SLIVER / 4)

    def take(self, rows: Rows) -> "Projections":
        if len(self.value) == 1:
            return self
        return Projections(
            self.basis.take(rows), *(take_or_broadcast(getattr(self, item.name), rows) for item in fields(self)[1:])
        )


@dataclass(frozen=True)
class Element(ABC):
    """A scalar space on any cell_set. All its degrees of freedom are values, so a constant has them all equal.

    A continuous element lists a cell's vertices in turn, each followed by the nodes of the side that leaves it, and
    then the nodes inside.
    """

    degree: int
    is_continuous: ClassVar[bool] = True
    # The scale of a displacement's stabilization, in shear moduli: at most 2.
    shear_share: ClassVar[float] = 1

    @abstractmethod
    def count(self, cell_set: CellSet) -> int:
        """The number of degrees of freedom."""

    @abstractmethod
    def dofs(self, cell_set: CellSet, batch: Batch) -> Ints:
        """The degrees of freedom (n, k) of these cells."""

    @abstractmethod
    def tabulate(self, batch: Batch) -> Projections:
        """What a function looks like in these shapes. Call `local`, which does this once."""

    def local(self, batch: Batch) -> Projections:
        whole, rows = batch.part_of or (batch, None)
        if self not in whole.memo:
            whole.memo[self] = self.tabulate(whole)
        return whole.memo[self] if rows is None else whole.memo[self].take(rows)

    def prepare(self, batches: Iterable[Batch]) -> None:
        """Tabulate these batches now, in threads. Their parts would otherwise each do so for the whole."""
        wholes = (batch.part_of[0] if batch.part_of else batch for batch in batches)
        by_shapes = {id(whole.memo): whole for whole in wholes if self not in whole.memo}
        waiting = sorted(by_shapes.values(), key=lambda whole: -whole.corners.size)
        if self.degree > 1 or sum(whole.corners.size for whole in waiting) > _WORTH_THREADS:
            parallel_map(self.local, waiting)

    def points(self, cell_set: CellSet) -> Floats:
        """Where the degrees of freedom lie: (count, 2)."""
        points = np.empty((self.count(cell_set), 2))
        shared = self.edge_points(cell_set)
        points[: len(shared)] = shared

        def place_inner(batch: Batch) -> None:
            nodes, dofs = self.local(batch).nodes, self.dofs(cell_set, batch)
            points[dofs[:, dofs.shape[1] - nodes.shape[1] :]] = batch.centroids.T[:, None] + nodes

        cell_set.map(place_inner)
        return points

    def edge_points(self, cell_set: CellSet) -> Floats:
        """Where the degrees of freedom on vertices and edges lie, which are numbered before all others."""
        return np.empty((0, 2))

    def edge_dofs(self, cell_set: CellSet, edges: Ints) -> Ints:
        """The degrees of freedom (n, degree + 1) along `edges` (n, 2), from start to end."""
        raise NotImplementedError

    def inner_rule(self, batch: Batch) -> tuple[Floats, Floats | None]:
        """Points (2, q, m), and the matrix (m, i, q) from data there to the inner values; None if they are equal."""
        return self.local(batch).nodes.transpose(2, 1, 0), None

    def dirichlet_remainder(self, batch: Batch, fixed: Callable[[], Bools], noise: float) -> Floats | None:
        """`gradient_remainder` where the nodes `fixed()` (n, k) carry Dirichlet data; None if it is the same.

        The coordinates are uncertain by `noise`.
        """
        return None


def value_share(degree: int) -> float:
    """The root mean square of a remainder whose degrees of freedom have the length one.

    It is exact for the checkerboard of a square at degree one, and so keeps the eigenvalues of remainders above all
    that the cells resolve. Those grow with the square of the degree.
    """
    return 1 / (6 * degree)
