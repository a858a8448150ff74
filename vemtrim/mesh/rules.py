"""Points and weights in a batch of cells, or on their sides. A rule knows no function and no element."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from vemtrim.exceptions import InputError
from vemtrim.expressions import Geometric
from vemtrim.mesh.cell_set import CellSet
from vemtrim.mesh.planar.batches import Batch, Rows, order_along_curves, take_or_broadcast
from vemtrim.mesh.planar.point_location import Location
from vemtrim.mesh.quadrature import lagrange_basis
from vemtrim.support.arrays import Floats, Ints, left_of, norm, offsets_of, run_starts, unit


@dataclass(frozen=True, eq=False)
class Rule:
    """q points in each of the n cells of a batch. Where the cells share their shape and their points, m = 1."""

    cell_set: CellSet
    batch: Batch

    @cached_property
    def offsets(self) -> Floats:
        """(2, q, m) from the centroid."""
        return self._place[0]

    @cached_property
    def weights(self) -> Floats:
        """(q, m)"""
        return self._place[1]

    @cached_property
    def _place(self) -> tuple[Floats, Floats]:
        raise NotImplementedError

    def __len__(self) -> int:
        return len(self.batch)

    def take(self, rows: Rows) -> Self:
        return replace(self, batch=self.batch.take(rows))

    def is_exact_for(self, degree: int) -> bool:
        """Whether the rule covers the whole cell as an element of this degree sees it, and is fine enough for that."""
        return False

    def trace(self, degree: int, dof_count: int) -> tuple[Floats, Floats] | None:
        """For points on sides, a continuous function's value there: a basis (m, q, b) and a matrix (m, b, k)."""
        return None

    def beyond(self) -> "Rule":
        """The same points, as the cells on the other side of an inner line have them."""
        raise InputError("a value from the '-' side exists on named inner lines only: integrate it with ufl.dS(tag)")

    def geometry(self, asked: Geometric) -> Floats:
        """What a program asks for, in a shape that broadcasts to (q, n)."""
        match asked:
            case Geometric.X | Geometric.Y:
                axis = int(asked is Geometric.Y)
                return self.batch.centroids[axis] + self.offsets[axis]
            case Geometric.CELL_DIAMETER:
                return self.batch.diameters
            case Geometric.CELL_AREA:
                return self.batch.areas
        raise InputError("FacetNormal is defined on the boundary only: integrate it with ufl.ds")


@dataclass(frozen=True, eq=False)
class GaussRule(Rule):
    order: int  # points per direction
    degree: int  # of curved sides
    is_reduced: bool = False

    @cached_property
    def _place(self) -> tuple[Floats, Floats]:
        return self.batch.quadrature(self.order, self.degree)

    def is_exact_for(self, degree: int) -> bool:
        is_its_own = degree == self.degree and self.order <= order_along_curves(1, degree)
        return not self.is_reduced and (self.batch.bulges is None or is_its_own)


@dataclass(frozen=True, eq=False)
class GivenRule(Rule):
    given_offsets: Floats  # (2, q, m)
    given_weights: Floats | None = None  # (q, m); by default ones

    @staticmethod
    def at_centroids(cell_set: CellSet, batch: Batch) -> "GivenRule":
        return GivenRule(cell_set, batch, np.zeros((2, 1, 1)), batch.areas[None])

    @cached_property
    def _place(self) -> tuple[Floats, Floats]:
        ones = np.ones((self.given_offsets.shape[1], 1))
        return self.given_offsets, ones if self.given_weights is None else self.given_weights

    def take(self, rows: Rows) -> "GivenRule":
        offsets, weights = (take_or_broadcast(array.T, rows).T for array in self._place)
        return GivenRule(self.cell_set, self.batch.take(rows), offsets, weights)


@dataclass(frozen=True, eq=False)
class RimRule(Rule):
    """The same parameters on every side of each cell, side after side."""

    t: Floats
    given_weights: Floats | None = None  # (q, m)

    @cached_property
    def _place(self) -> tuple[Floats, Floats]:
        offsets = self.batch.sides.at(self.t)[0].reshape(len(self.batch.areas), -1, 2).T
        return offsets, np.ones((offsets.shape[1], 1)) if self.given_weights is None else self.given_weights

    def trace(self, degree: int, dof_count: int) -> tuple[Floats, Floats]:
        sides = np.arange(self.batch.nodes.shape[1])
        table = lagrange_basis(degree, self.t) @ _side_selection(sides, len(sides), degree, dof_count)
        on_rim = len(sides) * degree
        return table.reshape(1, -1, dof_count)[..., :on_rim], np.eye(on_rim, dof_count)[None]


@dataclass(frozen=True, eq=False)
class SideRule(Rule):
    """Points on one side of each cell."""

    rows: Ints  # (n,) which of the caller's edges each is
    sides: Ints  # (n,) the vertex that the side leaves, as a column of the batch
    t: Floats  # (n, q)
    shares: Floats | None  # (n, q) the weights in t; None for points that each count once
    degree: int  # of a curved side
    neighbours: "SideRule | None" = None

    @cached_property
    def _curve(self) -> tuple[Floats, Floats]:
        shapes = np.arange(len(self)) * (len(self.batch.areas) > 1)
        return self.batch.sides[shapes, self.sides].of_degree(self.degree).at(self.t)

    @cached_property
    def _place(self) -> tuple[Floats, Floats]:
        points, tangents = self._curve
        return points.T, np.ones(self.t.T.shape) if self.shares is None else (self.shares * norm(tangents)).T

    @cached_property
    def normals(self) -> Floats:
        """(2, q, n) out of the cell."""
        return -unit(left_of(self._curve[1])).T

    def take(self, rows: Rows) -> "SideRule":
        some: dict[str, Any] = {name: getattr(self, name)[rows] for name in ("rows", "sides", "t")}
        some["shares"] = None if self.shares is None else self.shares[rows]
        return replace(
            self, batch=self.batch.take(rows), neighbours=self.neighbours and self.neighbours.take(rows), **some
        )

    def trace(self, degree: int, dof_count: int) -> tuple[Floats, Floats]:
        return lagrange_basis(degree, self.t), _side_selection(self.sides, self.batch.nodes.shape[1], degree, dof_count)

    def beyond(self) -> Rule:
        return self.neighbours or super().beyond()

    def geometry(self, asked: Geometric) -> Floats:
        if asked in (Geometric.NORMAL_X, Geometric.NORMAL_Y):
            return self.normals[int(asked is Geometric.NORMAL_Y)]
        return super().geometry(asked)


def _side_selection(sides: Ints, side_count: int, degree: int, dof_count: int) -> Floats:
    """The matrices (n, degree + 1, k) that pick the nodes along these sides from a cell's degrees of freedom."""
    return np.eye(dof_count)[(sides[:, None] * degree + np.arange(degree + 1)) % (side_count * degree)]


def batches_of(cell_set: CellSet, cells: Ints | None, with_counterparts: bool) -> list[Batch]:
    """`with_counterparts`: functions on the other cell_set will be needed too, so their cells must form batches."""
    if cells is None and not with_counterparts:
        return cell_set.batches
    cells = np.arange(len(cell_set.mesh.cells)) if cells is None else cells
    return [batch for _, batch in cell_set.grouped(cells, *_labels(cell_set, cells, with_counterparts))]


def side_rules(
    cell_set: CellSet,
    edges: Ints,
    cells: Ints,
    t: Floats,
    shares: Floats | None,
    degree: int,
    with_counterparts: bool = False,
    neighbours: Ints | None = None,
) -> list[SideRule]:
    """Rules at `t` (n, q) on `edges` (n, 2), which have `cells` on their left and any `neighbours` on the right."""
    labels = _labels(cell_set, cells, with_counterparts)
    if neighbours is not None:
        labels += [cell_set.places(neighbours)[0], *_labels(cell_set, neighbours, with_counterparts)]
    rules = []
    for rows, batch in cell_set.grouped(cells, *labels):
        own_shares, beyond = None if shares is None else shares[rows], None
        if neighbours is not None:
            ((_, other),) = cell_set.grouped(neighbours[rows])
            beyond = SideRule(cell_set, other, rows, _columns(other, edges[rows, 1]), 1 - t[rows], own_shares, degree)
        sides = _columns(batch, edges[rows, 0])
        rules.append(SideRule(cell_set, batch, rows, sides, t[rows], own_shares, degree, beyond))
    return rules


def point_rules(
    cell_set: CellSet, points: Floats, location: Location, degree: int, with_counterparts: bool = False
) -> list[tuple[Ints, Rule]]:
    """Rules for `points` (p, 2), each with the numbers (q, n) of its points. One on an edge sees the traces there."""
    is_on_edge = np.abs(location.distance) <= cell_set.mesh.snap
    on, off = np.flatnonzero(is_on_edge), np.flatnonzero(~is_on_edge)
    t = location.t[on, None]
    rules: list[tuple[Ints, Rule]] = []
    for rule in side_rules(cell_set, location.edge[on], location.cell[on], t, None, degree, with_counterparts):
        rules.append((on[rule.rows][None], rule))
    for numbers, inner in rules_in_cells(cell_set, points[off], location.cell[off], with_counterparts):
        rules.append((off[numbers], inner))
    return rules


def rules_in_cells(
    cell_set: CellSet, points: Floats, cells: Ints, with_counterparts: bool = False
) -> list[tuple[Ints, GivenRule]]:
    """The same for points whose `cells` are given. A cell with fewer points than others repeats one, with weight 0."""
    order = np.argsort(cells, kind="stable")
    firsts = np.flatnonzero(run_starts(cells[order]))
    distinct, counts = cells[order[firsts]], np.diff(firsts, append=len(order))
    # Cells share a rule only if their counts are within a factor of two.
    labels = np.frexp(counts)[1], *_labels(cell_set, distinct, with_counterparts)
    rules = []
    for rows, batch in cell_set.grouped(distinct, *labels):
        rank = np.arange(counts[rows].max())[:, None]
        numbers = order[offsets_of(counts)[rows] + np.minimum(rank, counts[rows] - 1)]
        offsets = points.T[:, numbers] - batch.centroids[:, None]
        if len(batch.areas) == 1 and np.ptp(offsets, axis=2).max() <= cell_set.mesh.snap / 1000:
            offsets = offsets[..., :1]
        rules.append((numbers, GivenRule(cell_set, batch, offsets, 1.0 * (rank < counts[rows]))))
    return rules


def _labels(cell_set: CellSet, cells: Ints, with_counterparts: bool) -> list[Ints]:
    if not with_counterparts:
        return []
    return [cell_set.other.places(cell_set.counterparts(cells))[0]]


def _columns(batch: Batch, vertices: Ints) -> Ints:
    return (batch.nodes == vertices[:, None]).argmax(axis=1)
