"""Adaptive quadrature over each cell, by recursive quartering, for integrands that may be singular."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import shapely

from vemtrim.assembly.element_tensors import integrate
from vemtrim.expressions import Program
from vemtrim.geometry import Domain
from vemtrim.mesh import Mesh
from vemtrim.mesh.cell_set import CellSet, map_in_chunks
from vemtrim.mesh.planar.batches import Batch
from vemtrim.mesh.planar.sides import Sides
from vemtrim.mesh.quadrature import default_order, square_rule
from vemtrim.mesh.rules import GaussRule, GivenRule, batches_of
from vemtrim.mesh.window import global_cell_count
from vemtrim.spaces.evaluator import Evaluator
from vemtrim.spaces.point_evaluation import highest_degree, needs_counterparts
from vemtrim.support.arrays import Bools, Floats, Ints, cross

# A subcell is final when quartering it changes its cell's integral by less than this share.
_TOLERANCE = 1e-3
# This many halvings come within 1e-9 of a cell's size of a singular point.
_DEEPEST = 30
# The budget of points for one level of refinement, which bounds time and memory.
_MOST_POINTS = 320_000
# Inner singularities are looked for in this many cells, those with the largest errors.
_LARGEST_CELLS = 200
_QUARTERS = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])


@dataclass(frozen=True)
class Subcells:
    """Squares within the unit square, mapped to the areas between two sides, of which the bottom may be curved."""

    rows: Ints  # (p,) of the batch
    bottoms: Sides  # (p,) measured from the centroid
    tops: Sides
    origins: Floats  # (p, 2) in the unit square
    width: float = 1.0

    @staticmethod
    def between(rows: Ints, corners: Floats, bulges: Floats | None = None) -> "Subcells":
        """One subcell for each quadrilateral with the `corners` (4, p, 2), whose first sides have the `bulges`."""
        a, b, c, d = corners
        return Subcells(rows, Sides(a, b - a, bulges), Sides(d, c - d), np.zeros((len(rows), 2)))

    @staticmethod
    def of(batch: Batch, degree: int) -> "Subcells":
        """The subcells that tile a batch's cells, whose curved sides have this degree."""
        count, bulges = len(batch.patches), batch.sides.of_degree(degree).bulges
        corners = np.broadcast_to(batch.patches, (count, 4, len(batch), 2)).swapaxes(0, 1).reshape(4, -1, 2)
        bulges = None if bulges is None else bulges.swapaxes(0, 1).reshape(count * len(batch), -1)
        return Subcells.between(np.tile(np.arange(len(batch)), count), corners, bulges)

    def __getitem__(self, index: Ints | Bools) -> "Subcells":
        return Subcells(self.rows[index], self.bottoms[index], self.tops[index], self.origins[index], self.width)

    def quartered(self) -> "Subcells":
        """All first quarters, then all second ones, and so on."""
        origins = (self.origins + self.width / 2 * _QUARTERS[:, None]).reshape(-1, 2)
        return replace(self[np.tile(np.arange(len(self.rows)), 4)], origins=origins, width=self.width / 2)

    def quadrature(self, order: int) -> tuple[Floats, Floats]:
        """Points (2, q, p) and weights (q, p)."""
        s, t, weights = square_rule(order)
        s, t = self.origins[:, :1] + self.width * s, (self.origins[:, 1:] + self.width * t)[..., None]
        (low, along_low), (high, along_high) = self.bottoms.at(s), self.tops.at(s)
        jacobians = cross(along_low + t * (along_high - along_low), high - low)
        return (low + t * (high - low)).T, (jacobians * weights * self.width**2).T


def integrate_cells(cell_set: CellSet, program: Program, what: str, within: Domain | None = None) -> Floats:
    """The integrals (outputs, cells) of a program whose first two outputs are squared errors, and the next two norms.

    Singularities sit on the boundary or show as large errors, so those cells are integrated adaptively. Curved cells
    follow the domain, and are not clipped to `within`.
    """
    mesh, degree, is_mixed = cell_set.mesh, highest_degree(program, cell_set), needs_counterparts(program, cell_set)
    within = None if cell_set.is_curved else within
    integrals, order = (
        np.empty((len(program.outputs), len(mesh.cells))),
        max(degree + 2, default_order(global_cell_count(mesh))),
    )

    def plainly(batch: Batch) -> None:
        rule = GaussRule(cell_set, batch, order, degree)
        with np.errstate(all="ignore"):
            for row, values in Evaluator(rule).run(program).items():
                integrals[row, batch.cells] = integrate(rule, values).real

    map_in_chunks(plainly, batches_of(cell_set, None, is_mixed), lambda batch: order**2 * batch.nodes.shape[1] // 4)
    near = np.zeros(len(mesh.points), bool)
    near[mesh.cells.take(mesh.boundary_cells).nodes if within else mesh.boundary_edges] = True
    boundary, faulty = mesh.cells.touching(near), np.flatnonzero(~np.isfinite(integrals.sum(axis=0)))
    integrals[:, faulty] = 0
    largest = np.argpartition(-integrals[0], min(_LARGEST_CELLS, len(mesh.cells) - 1))[:_LARGEST_CELLS]
    # Errors at the level of round-off are noise, which no refinement settles.
    floor = 1e-20 * integrals[2:].mean(axis=1, keepdims=True)
    tiling = _subcells_within(within, mesh) if within else lambda batch: Subcells.of(batch, degree)

    def adaptively(batch: Batch) -> None:
        def over(subcells: Subcells) -> Floats:
            rule = GivenRule(cell_set, batch.take(subcells.rows), *subcells.quadrature(degree + 3))
            return np.array(
                [integrate(rule, values).real for values in Evaluator(rule).evaluate(program, what).values()]
            )

        subcells = tiling(batch)
        most = _MOST_POINTS // (degree + 3) ** 2 // degree**2
        integrals[:, batch.cells] = _adapt(over, subcells, len(batch), floor, most) if len(subcells.rows) else 0

    suspects = batches_of(cell_set, np.unique(np.r_[boundary, faulty, largest]), is_mixed)
    map_in_chunks(adaptively, suspects, lambda batch: batch.nodes.shape[1] * (degree + 3) ** 2 * degree**2)
    return integrals


def _adapt(over: Callable[[Subcells], Floats], subcells: Subcells, count: int, floor: Floats, most: int) -> Floats:
    """The integrals (outputs, count), refined until they settle or `most` subcells are exceeded."""

    def by_cell(values: Floats) -> Floats:
        return np.array([np.bincount(subcells.rows, row, count) for row in values])

    coarse = over(subcells)
    total = by_cell(coarse)
    for _ in range(_DEEPEST):
        quarters = subcells.quartered()
        fine = over(quarters)
        change = fine.reshape(len(fine), 4, -1).sum(axis=1) - coarse
        total += by_cell(change)
        unsettled = np.tile((np.abs(change[:2]) > _TOLERANCE * total[:2, subcells.rows] + floor).any(axis=0), 4)
        if not 0 < unsettled.sum() <= most:
            break
        subcells, coarse = quarters[unsettled], fine[:, unsettled]
    return total


def _subcells_within(domain: Domain, mesh: Mesh) -> Callable[[Batch], Subcells]:
    """A function that tiles the part of a batch's cells that lies within the domain."""
    # The curves are followed a hundred times more closely than by the mesh.
    shape = domain.outline().polygon(max(mesh.boundary_gaps.mean() / 100, 100 * mesh.snap))

    def tiling(batch: Batch) -> Subcells:
        clipped = shapely.intersection(shapely.polygons(mesh.points[batch.nodes]), shape)
        triangles, rows = shapely.get_parts(shapely.constrained_delaunay_triangles(clipped), return_index=True)
        rings = shapely.get_coordinates(triangles).reshape(-1, 4, 2) - batch.centroids.T[rows, None]
        a, b, c, _ = rings.swapaxes(0, 1)
        b, c = np.where(cross(b - a, c - a)[:, None] > 0, [b, c], [c, b])
        return Subcells.between(rows, np.stack([a, b, c, c]))

    return tiling
