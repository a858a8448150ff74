"""Quadrature rules on the edges of polygons."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from vemtrim.mesh.batch import Rows
from vemtrim.mesh.planar.batches import PolygonBatch
from vemtrim.mesh.rules import FacetRule, Rule
from vemtrim.support.arrays import Floats, Ints, norm, unit
from vemtrim.support.planar.vectors import left_of


@dataclass(frozen=True, eq=False)
class PerimeterRule(Rule):
    """The same parameters on every side of each cell, side after side."""

    batch: PolygonBatch
    t: Floats
    given_weights: Floats | None = None  # (q, m)

    @cached_property
    def _offsets_and_weights(self) -> tuple[Floats, Floats]:
        offsets = self.batch.sides.at(self.t)[0].reshape(len(self.batch.measures), -1, 2).T
        return offsets, np.ones((offsets.shape[1], 1)) if self.given_weights is None else self.given_weights


@dataclass(frozen=True, eq=False)
class EdgeRule(FacetRule):
    batch: PolygonBatch
    sides: Ints  # (n,) which side of its cell each edge is
    t: Floats  # (n, q)
    shares: Floats | None  # (n, q) the weights in t; None for points that each count once
    degree: int  # of a curved side
    neighbours: "EdgeRule | None" = None

    @cached_property
    def _points_and_tangents(self) -> tuple[Floats, Floats]:
        shapes = np.arange(len(self)) * (len(self.batch.measures) > 1)
        return self.batch.sides[shapes, self.sides].of_degree(self.degree).at(self.t)

    @cached_property
    def _offsets_and_weights(self) -> tuple[Floats, Floats]:
        points, tangents = self._points_and_tangents
        return points.T, np.ones(self.t.T.shape) if self.shares is None else (self.shares * norm(tangents)).T

    @cached_property
    def normals(self) -> Floats:
        return -unit(left_of(self._points_and_tangents[1])).T

    def take(self, rows: Rows) -> "EdgeRule":
        some: dict[str, Any] = {name: getattr(self, name)[rows] for name in ("rows", "sides", "t")}
        some["shares"] = None if self.shares is None else self.shares[rows]
        some["neighbours"] = self.neighbours and self.neighbours.take(rows)
        return replace(self, batch=self.batch.take(rows), **some)

    def beyond(self) -> Rule:
        return self.neighbours or super().beyond()
