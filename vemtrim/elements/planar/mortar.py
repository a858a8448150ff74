"""Mortar coupling of the functions on two chains of edges that lie on each other, whether or not their nodes do.

The vertices that the two sides have in common, the *anchors*, divide them into stretches. In each stretch the side
with more edges follows the other, the *mortar*. Where that has one edge, it follows exactly. Elsewhere its jump is made
orthogonal to the continuous functions of one degree less, which keeps the order of convergence and the balance of
fluxes. That is the mortar method with dual multipliers (Wohlmuth, 2000), in which a node depends only on the edges
next to it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from numpy.polynomial.legendre import legvander
from scipy.sparse import coo_array, csr_array, diags_array, vstack

from vemtrim.elements import ContinuousElement
from vemtrim.exceptions import InputError, place
from vemtrim.mesh.facets import FacetSet
from vemtrim.mesh.planar.polygon_mesh import PolygonMesh
from vemtrim.mesh.planar.polygon_set import PolygonSet
from vemtrim.mesh.quadrature import gauss_rule, lagrange_basis, lobatto_points
from vemtrim.support import tolerances
from vemtrim.support.arrays import Bools, Floats, Ints, label_components, norm, project


@dataclass(frozen=True, eq=False)
class EdgeChain:
    points: Floats  # of the whole mesh, moved so that the two sides coincide
    edges: Ints  # (n, 2)
    snap: float

    @cached_property
    def vertices(self) -> Ints:
        return np.unique(self.edges)

    @property
    def middles(self) -> Floats:
        return self.points[self.edges].mean(axis=1)

    def at(self, edges: Ints, t: Floats) -> Floats:
        """The points (n, q, 2) at the parameters `t` (n, q) of the edges with these numbers."""
        start, end = self.points[self.edges[edges].T, None]
        return start + t[..., None] * (end - start)

    def parameters(self, edges: Ints, points: Floats) -> Floats:
        """The inverse of `at`."""
        return project(points, *self.points[self.edges[edges].T, None])[0]

    def nearest(self, points: Floats) -> tuple[Ints, Floats, Floats]:
        """For `points` (n, 2): the number of the nearest edge, the parameter on it, and the distance."""
        _, edges = self._tree.query_nearest(shapely.points(points), all_matches=False)
        return edges, *project(points, *self.points[self.edges[edges].T])

    def anchors(self, across: "EdgeChain") -> Ints:
        """For both ends of each edge (n, 2), the vertex `across` that lies there too, or -1."""
        ends = self.points[self.edges.ravel()]
        edges, t, _ = across.nearest(ends)
        closest = across.edges[edges, np.rint(t).astype(int)]
        # The ends of a side belong together even if a drawing has left them a little apart.
        is_last = np.bincount(self.edges.ravel())[self.edges.ravel()] == 1
        is_anchor = is_last | (norm(across.points[closest] - ends) <= self.snap)
        return np.where(is_anchor, closest, -1).reshape(-1, 2)

    @cached_property
    def _tree(self) -> shapely.STRtree:
        return shapely.STRtree(shapely.linestrings(self.points[self.edges]))


def periodic_ties(
    element: ContinuousElement, cell_set: PolygonSet, first: FacetSet, second: FacetSet, shift: Floats
) -> csr_array:
    """See `ContinuousElement.periodic_ties`."""
    mesh = cell_set.mesh
    one = EdgeChain(mesh.points + shift, mesh.edges_of(first), mesh.snap)
    other = EdgeChain(mesh.points, mesh.edges_of(second), mesh.snap)
    _require_match(mesh, one, other, shift)
    one_follows, other_follows = _followers(one, other)
    followings = [
        _NonMortarSide(side, np.flatnonzero(follows), mortar, element, cell_set)
        for side, follows, mortar in ((one, one_follows, other), (other, other_follows, one))
        if follows.any()
    ]
    return vstack([following.equations() for following in followings], format="csr")


def _require_match(mesh: PolygonMesh, moved: EdgeChain, second: EdgeChain, shift: Floats) -> None:
    tolerance = tolerances.gap_distance(mesh.extent)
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


def _is_bent(mesh: PolygonMesh, side: EdgeChain) -> bool:
    return bool(mesh.boundary_gaps[mesh.facets_of(side.edges).boundary_mask].any())


def _followers(one: EdgeChain, other: EdgeChain) -> tuple[Bools, Bools]:
    """Marks the edges of each side that follow the other."""
    count, edge_count = len(one.edges), len(one.edges) + len(other.edges)
    across = np.r_[count + other.nearest(one.middles)[0], one.nearest(other.middles)[0]]
    # The vertices that are no anchors link their edges. They are numbered after those.
    edges, ends = np.nonzero(np.vstack([one.anchors(other), other.anchors(one)]) < 0)
    joints = edge_count + np.vstack([one.edges, other.edges])[edges, ends]
    links = np.r_[np.arange(edge_count), edges], np.r_[across, joints]
    stretch = label_components(edge_count + len(one.points), *links)[:edge_count]
    first_is_finer = np.bincount(stretch, np.where(np.arange(edge_count) < count, 1, -1)) >= 0
    return first_is_finer[stretch[:count]], ~first_is_finer[stretch[count:]]


@dataclass(frozen=True, eq=False)
class _NonMortarSide:
    """Some `edges` of a `side` follow the `mortar`. The matrices act on the values at all nodes of the element."""

    side: EdgeChain
    edges: Ints
    mortar: EdgeChain
    element: ContinuousElement
    cell_set: PolygonSet

    def equations(self) -> csr_array:
        """Each node takes the mean, by length, of the values that its edges propose."""
        pairs = self.side.edges[self.edges]
        nodes, number = np.unique(self.element.edge_dofs(self.cell_set, pairs).ravel(), return_inverse=True)
        lengths = norm(self.cell_set.mesh.edge_vectors(pairs)).repeat(self.element.degree + 1)
        shares = lengths / np.bincount(number, lengths)[number]
        means = coo_array((shares, (number, np.arange(len(number))))).tocsr() @ self._proposals()
        whole = np.rint(means.data)
        means.data = np.where(np.abs(means.data - whole) < 1e-12, whole, means.data)
        means.eliminate_zeros()
        return self._picking(nodes) - means

    def _proposals(self) -> csr_array:
        """At the nodes of each edge in turn: the mortar's L² projection on that edge, made exact at an anchor.

        Only the highest Legendre coefficient is changed for that, so the lower moments are kept.
        """
        degree, count = self.element.degree, len(self.edges)
        anchors = self.side.anchors(self.mortar)[self.edges]
        projected, first = self._projections(), np.arange(count) * (degree + 1)
        highest = legvander(2 * lobatto_points(degree) - 1, degree)[:, -1]
        anchored = np.flatnonzero((anchors >= 0).any(axis=1))
        end = (anchors[anchored, 0] < 0).astype(int)
        misses = self._picking(anchors[anchored, end]) - projected[first[anchored] + end * degree]
        rows = (first[anchored, None] + np.arange(degree + 1)).ravel()
        factors = (highest * highest[end * degree, None]).ravel()
        spreading = coo_array(
            (factors, (rows, np.arange(len(end)).repeat(degree + 1))), (count * (degree + 1), len(end))
        )
        # An edge between two anchors has hit the second only as well as the two sides coincide.
        exact = np.full((count, degree + 1), -1)
        exact[:, [0, -1]] = anchors
        is_exact = 1.0 * (exact.ravel() >= 0)
        corrected = diags_array(1 - is_exact) @ (projected + spreading @ misses)
        return (corrected + diags_array(is_exact) @ self._picking(np.maximum(exact.ravel(), 0))).tocsr()

    def _projections(self) -> csr_array:
        degree = self.element.degree
        position, start, length = self._pieces()
        gauss, weights = gauss_rule(degree + 1)
        t = start[:, None] + length[:, None] * gauss
        points = self.side.at(self.edges[position], t)
        across = self.mortar.nearest(points.mean(axis=1))[0]
        traces = lagrange_basis(degree, self.mortar.parameters(across, points))
        on_edge = lagrange_basis(degree, gauss)
        duals = lagrange_basis(degree, t) @ np.linalg.inv(on_edge.T * weights @ on_edge)
        entries = np.einsum("p,q,pqi,pqj->pij", length, weights, duals, traces)
        rows = position[:, None] * (degree + 1) + np.arange(degree + 1)
        columns = self.element.edge_dofs(self.cell_set, self.mortar.edges[across])
        rows, columns = np.broadcast_arrays(rows[:, :, None], columns[:, None])
        shape = len(self.edges) * (degree + 1), self.element.count(self.cell_set)
        return coo_array((entries.ravel(), (rows.ravel(), columns.ravel())), shape).tocsr()

    def _pieces(self) -> tuple[Ints, Floats, Floats]:
        """The edges, cut at the mortar's vertices. For each piece: which of `edges`, where it starts, and its share."""
        is_loose = self.mortar.anchors(self.side) < 0
        cut, cuts, _ = self.side.nearest(self.mortar.points[np.unique(self.mortar.edges[is_loose])])
        is_own = np.isin(cut, self.edges)
        position = np.r_[np.arange(len(self.edges)), np.searchsorted(self.edges, cut[is_own])]
        start = np.r_[np.zeros(len(self.edges)), cuts[is_own]]
        order = np.lexsort((start, position))
        position, start = position[order], start[order]
        is_last = np.diff(position, append=-1) != 0
        return position, start, np.where(is_last, 1, np.roll(start, -1)) - start

    def _picking(self, nodes: Ints) -> csr_array:
        shape = len(nodes), self.element.count(self.cell_set)
        return coo_array((np.ones(len(nodes)), (np.arange(len(nodes)), nodes)), shape).tocsr()
