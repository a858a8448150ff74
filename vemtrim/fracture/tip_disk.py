"""The part of a mesh within a disk around a crack's tip: polar coordinates on it, and rules graded towards the tip."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from vemtrim.mesh.facets import FacetSet
from vemtrim.mesh.intervals import Intervals
from vemtrim.mesh.planar.edge_rules import EdgeRule
from vemtrim.mesh.planar.polygon_set import PolygonSet
from vemtrim.mesh.planar.polygons import Polygons
from vemtrim.mesh.quadrature import gauss_rule
from vemtrim.mesh.rules import GivenRule, Rule, batches_of
from vemtrim.support.arrays import Bools, Floats, Ints, cyclic_next, inverse_permutation, norm, project

# No part of a cell or of an edge that has a Gauss rule of its own is wider than this share of the radius.
_WIDEST = 0.3
# Parts are halved towards the tip down to this share of the radius. No integrand is worse than 1/r there, and a rule
# misses a few hundredths of the innermost part. Along an edge, r^(-1/2) needs the square of it.
_FINEST = 1e-5
# At most this many parts of a batch are halved at a time, the largest. A sliver would double their number for ever.
_MOST_PARTS = 400
_CORNERS = np.array([[0.0, 1, 1, 0], [0, 0, 1, 1]])[..., None]


@dataclass(frozen=True, eq=False)
class TipDisk:
    """The disk must not hold the whole crack, so that no path within it leads round the tip."""

    cell_set: PolygonSet
    degree: int
    tip: int  # a point of the cell set's mesh
    direction: complex  # in which the crack would grow
    radius: float
    with_counterparts: bool

    @property
    def centre(self) -> Floats:
        return self.cell_set.mesh.points[self.tip]

    def polar(self, rule: Rule) -> tuple[Floats, Floats, Floats]:
        """The offsets (2, q, n) of a rule's points from the tip, their lengths, and their angles from the direction."""
        offsets = (rule.batch.centroids - self.centre[:, None])[:, None] + rule.offsets
        own = self._cell_angles[rule.batch.cells]
        z = (offsets[0] + 1j * offsets[1]) / self.direction
        return offsets, np.abs(z), own + np.angle(z * np.exp(-1j * own))

    def cell_rules(self) -> Iterator[GivenRule]:
        cells = np.flatnonzero(np.isfinite(self._cell_angles))
        for batch in batches_of(self.cell_set, cells, self.with_counterparts):
            parts, rows, rules = batch.subcells(self.degree), [], []
            while len(parts.rows):
                corners = (parts.points(_CORNERS) + batch.centroids[:, None, parts.rows]).T - self.centre
                middles = corners.mean(axis=1)
                widths, distances = 2 * norm(corners - middles[:, None]).max(axis=1), norm(middles)
                offsets, weights = parts.quadrature(self._order)
                is_near = distances - widths < self.radius
                coarse = np.flatnonzero(is_near & self._is_coarse(widths, distances, _FINEST))
                coarse = coarse[np.argsort(-np.abs(weights[:, coarse]).sum(axis=0) / distances[coarse])[:_MOST_PARTS]]
                is_near[coarse] = False
                rows.append(parts.rows[is_near])
                rules.append(np.vstack([offsets, weights[None]])[..., is_near])
                parts = parts[coarse].subdivided()
            rule = np.concatenate(rules, axis=-1)
            if rule.size:
                yield GivenRule(self.cell_set, batch.take(np.concatenate(rows)), rule[:2], rule[2])

    def edge_rules(self, facets: FacetSet, portions: Intervals) -> list[EdgeRule]:
        """Rules on the `portions` of some boundary facets, for integrands that grow as r^(-1/2)."""
        mesh, found = self.cell_set.mesh, []
        is_near = np.isfinite(self._cell_angles[facets.cells[portions.facets]])
        facet, t = portions.facets[is_near], np.column_stack([portions.starts, portions.stops])[is_near]
        if not len(facet):
            return []
        edges = mesh.edges_of(facets)
        while len(facet):
            ends = mesh.true_sides(edges[facet]).at(t)[0] - self.centre
            widths, at_tip = norm(ends[:, 1] - ends[:, 0]), (edges[facet] == self.tip) & (t == [0, 1])
            is_coarse = self._is_coarse(
                widths, np.where(at_tip.any(axis=1), np.inf, norm(ends.mean(axis=1))), _FINEST**2
            )
            is_coarse &= norm(ends).min(axis=1) - widths < self.radius
            found.append((facet[~is_coarse], t[~is_coarse], at_tip[~is_coarse]))
            facet, (start, stop) = np.tile(facet[is_coarse], 2), t[is_coarse].T
            t = np.column_stack([np.r_[start, (start + stop) / 2], np.r_[(start + stop) / 2, stop]])
        facet, t, at_tip = map(np.concatenate, zip(*found))
        # From the tip, the substitution r = s² makes the integrand smooth.
        (s, weights), power = gauss_rule(2 * self._order), 1 + at_tip.sum(axis=1, keepdims=True)
        start, stop = np.where(at_tip[:, 1:], t[:, ::-1], t).T[..., None]
        shares = np.abs(stop - start) * weights * power * s ** (power - 1)
        t = start + (stop - start) * s**power
        return self.cell_set.edge_rules(facets[facet], t, shares, self.degree, self.with_counterparts)

    @property
    def _order(self) -> int:
        return 4 + self.degree // 2

    def _is_coarse(self, widths: Floats, distances: Floats, finest: float) -> Bools:
        return widths > np.clip(distances, finest * self.radius, _WIDEST * self.radius)

    @cached_property
    def _cell_angles(self) -> Floats:
        """The middle of each cell's angles, continued from cell to cell and so never across a crack.

        It is NaN for the cells that cannot be reached from the tip within the disk.
        """
        mesh = self.cell_set.mesh
        boxes = mesh.cells.boxes(mesh.points)
        near = np.flatnonzero(norm(np.clip(self.centre, boxes[:, :2], boxes[:, 2:]) - self.centre) < self.radius)
        polygons = mesh.cells.take(near)
        owners, twins, following = polygons.owners(), polygons.twins(), cyclic_next(polygons.offsets)
        firsts, is_tip = polygons.offsets[:-1], polygons.nodes == self.tip
        corners = self._corner_angles(polygons)
        middles = (np.minimum.reduceat(corners, firsts) + np.maximum.reduceat(corners, firsts)) / 2

        # Two neighbours differ by whole turns at a vertex that they share.
        sides = np.flatnonzero((twins >= 0) & (project(self.centre, *mesh.points[polygons.sides().T])[1] < self.radius))
        own, other = np.where(is_tip[sides], [following[sides], twins[sides]], [sides, following[twins[sides]]])
        here, there, root = owners[own], owners[other], owners[is_tip][0]
        links = csr_array((np.ones(len(sides)), (here, there)), shape=(len(near), len(near)))
        reached, parents = breadth_first_order(links, root)
        steps, is_in_tree = np.zeros(len(near)), parents[there] == here
        steps[there[is_in_tree]] = (corners[own] - corners[other])[is_in_tree]
        turns = _sums_to_root(steps, np.where(parents < 0, root, parents))
        angles = np.full(len(mesh.cells), np.nan)
        angles[near[reached]] = (middles + turns)[reached] - 2 * np.pi * np.rint(middles[root] / (2 * np.pi))
        return angles

    def _corner_angles(self, polygons: Polygons) -> Floats:
        """The angle of each corner, continued along its polygon, concave or not. The tip repeats the one before."""
        z, following = self._turned(self.cell_set.mesh.points[polygons.nodes]), cyclic_next(polygons.offsets)
        owners, tips = polygons.owners(), np.flatnonzero(polygons.nodes == self.tip)
        z[tips] = z[inverse_permutation(following)[tips]]
        steps = np.angle(z[following] / z)
        steps[tips] -= np.bincount(owners, steps)[owners[tips]]
        sums, firsts = np.cumsum(steps) - steps, polygons.offsets[owners]
        return np.angle(z[firsts]) + sums - sums[firsts]

    def _turned(self, points: Floats) -> Floats:
        """Points (n, 2) as complex numbers, from the tip and along the direction."""
        return (points - self.centre) @ np.array([1, 1j]) / self.direction


def _sums_to_root(steps: Floats, parents: Ints) -> Floats:
    """For each node of a tree, the sum of the steps on its way to the root, which is its own parent and has none."""
    while (parents[parents] != parents).any():
        steps, parents = steps + steps[parents], parents[parents]
    return steps
