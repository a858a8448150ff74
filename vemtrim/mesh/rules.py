"""Quadrature rules in a batch of cells or on their facets. A rule knows no function and no element."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from vemtrim.exceptions import InputError
from vemtrim.expressions.program import CellDiameter, CellMeasure, Coordinate, Geometric, Normal
from vemtrim.mesh.batch import Batch, Rows, take_or_broadcast
from vemtrim.mesh.cell_set import CellSet, Location
from vemtrim.support.arrays import Floats, Ints, offsets_of, run_starts


@dataclass(frozen=True, eq=False)
class Rule(ABC):
    """q points in each of the n cells of a batch. Where the cells share their shape and their points, m = 1."""

    cell_set: CellSet
    batch: Batch

    @cached_property
    def offsets(self) -> Floats:
        """(d, q, m) from the centroid."""
        return self._offsets_and_weights[0]

    @cached_property
    def weights(self) -> Floats:
        """(q, m)"""
        return self._offsets_and_weights[1]

    @property
    @abstractmethod
    def _offsets_and_weights(self) -> tuple[Floats, Floats]: ...

    def __len__(self) -> int:
        return len(self.batch)

    def take(self, rows: Rows) -> Self:
        return replace(self, batch=self.batch.take(rows))

    def is_exact_for(self, degree: int) -> bool:
        """Whether it gives the products of the polynomials of an element of this degree as the element has them."""
        return False

    def beyond(self) -> "Rule":
        """The same points, as the cells on the other side of inner facets have them."""
        raise InputError("a value from the '-' side exists on named inner lines only: integrate it with ufl.dS(tag)")

    def geometry(self, asked: Geometric) -> Floats:
        """What a program asks for, in a shape that broadcasts to (q, n)."""
        match asked:
            case Coordinate(axis):
                return self.batch.centroids[axis] + self.offsets[axis]
            case CellDiameter():
                return self.batch.diameters
            case CellMeasure():
                return self.batch.measures
        raise InputError("FacetNormal is defined on the boundary only: integrate it with ufl.ds")


@dataclass(frozen=True, eq=False)
class GaussRule(Rule):
    order: int  # points per direction
    degree: int  # of curved facets
    is_reduced: bool = False

    @cached_property
    def _offsets_and_weights(self) -> tuple[Floats, Floats]:
        return self.batch.quadrature(self.order, self.degree)

    def is_exact_for(self, degree: int) -> bool:
        return not self.is_reduced and self.batch.agrees_with_element(self.order, self.degree, degree)


@dataclass(frozen=True, eq=False)
class GivenRule(Rule):
    given_offsets: Floats  # (d, q, m)
    given_weights: Floats | None = None  # (q, m); by default ones

    @staticmethod
    def at_centroids(cell_set: CellSet, batch: Batch) -> "GivenRule":
        return GivenRule(cell_set, batch, np.zeros((batch.dim, 1, 1)), batch.measures[None])

    @cached_property
    def _offsets_and_weights(self) -> tuple[Floats, Floats]:
        ones = np.ones((self.given_offsets.shape[1], 1))
        return self.given_offsets, ones if self.given_weights is None else self.given_weights

    def take(self, rows: Rows) -> "GivenRule":
        offsets, weights = (take_or_broadcast(array.T, rows).T for array in self._offsets_and_weights)
        return GivenRule(self.cell_set, self.batch.take(rows), offsets, weights)


@dataclass(frozen=True, eq=False)
class FacetRule(Rule):
    """Points on one facet of each cell, where a continuous function has the value of its trace."""

    rows: Ints  # (n,) which of the caller's facets, portions or points each is

    @property
    @abstractmethod
    def normals(self) -> Floats:
        """(d, q, n) out of the cell."""

    def geometry(self, asked: Geometric) -> Floats:
        return self.normals[asked.axis] if isinstance(asked, Normal) else super().geometry(asked)


def batches_of(cell_set: CellSet, cells: Ints | None, with_counterparts: bool) -> Sequence[Batch]:
    """`with_counterparts`: functions on the other cell set are needed too, so their cells must also form batches."""
    if cells is None and not with_counterparts:
        return cell_set.batches
    cells = np.arange(len(cell_set.mesh.cells)) if cells is None else cells
    return [batch for _, batch in cell_set.grouped(cells, *counterpart_labels(cell_set, cells, with_counterparts))]


def point_rules(
    cell_set: CellSet, points: Floats, location: Location, degree: int, with_counterparts: bool = False
) -> list[tuple[Ints, Rule]]:
    """Rules for `points` (p, d), each with the numbers (q, n) of its points. One on a facet sees the traces there."""
    is_on_facet = np.abs(location.distance) <= cell_set.mesh.snap
    on, off = np.flatnonzero(is_on_facet), np.flatnonzero(~is_on_facet)
    on_facets = cell_set.rules_at_facet_points(points, location, on, degree, with_counterparts)
    inside = rules_in_cells(cell_set, points[off], location.cell[off], with_counterparts)
    return [*((on[rule.rows][None], rule) for rule in on_facets), *((off[numbers], rule) for numbers, rule in inside)]


def rules_in_cells(
    cell_set: CellSet, points: Floats, cells: Ints, with_counterparts: bool = False
) -> list[tuple[Ints, GivenRule]]:
    """`point_rules` for points whose `cells` are given. A cell with fewer points repeats one, with the weight 0."""
    order = np.argsort(cells, kind="stable")
    firsts = np.flatnonzero(run_starts(cells[order]))
    distinct, counts = cells[order[firsts]], np.diff(firsts, append=len(order))
    # Cells share a rule only if their counts are within a factor of two.
    labels = np.frexp(counts)[1], *counterpart_labels(cell_set, distinct, with_counterparts)
    rules = []
    for rows, batch in cell_set.grouped(distinct, *labels):
        rank = np.arange(counts[rows].max())[:, None]
        numbers = order[offsets_of(counts)[rows] + np.minimum(rank, counts[rows] - 1)]
        offsets = points.T[:, numbers] - batch.centroids[:, None]
        if len(batch.measures) == 1 and np.ptp(offsets, axis=2).max() <= cell_set.mesh.snap / 1000:
            offsets = offsets[..., :1]
        rules.append((numbers, GivenRule(cell_set, batch, offsets, 1.0 * (rank < counts[rows]))))
    return rules


def counterpart_labels(cell_set: CellSet, cells: Ints, with_counterparts: bool) -> list[Ints]:
    """Labels for `CellSet.grouped`, under which the cells' counterparts are in one batch too."""
    if not with_counterparts:
        return []
    return [cell_set.other.places(cell_set.counterparts(cells))[0]]
