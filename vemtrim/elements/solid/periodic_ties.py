"""The ties between two periodic sides of a solid, whose faces need not match.

Nodes that face each other are tied one to one. The others form *stretches*: patches of faces that overlap. In each, the
side with more such nodes takes their values from the other side's trace. One more equation gives both sides the same
integral over the stretch, so that a uniform flux passes through it undisturbed.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array, vstack
from scipy.spatial import KDTree

from vemtrim.elements.element import ContinuousElement
from vemtrim.exceptions import InputError, place
from vemtrim.mesh.connectivity import Connectivity
from vemtrim.mesh.facets import FacetSet
from vemtrim.mesh.quadrature import lagrange_basis
from vemtrim.mesh.solid.face_geometry import FaceRule
from vemtrim.mesh.solid.polyhedron_set import PolyhedronSet
from vemtrim.support import tolerances
from vemtrim.support.arrays import Floats, Ints, argmin_by_group, label_components, norm, project

# A point is looked for in the faces with the nearest centres, of which this many suffice beside much smaller ones too.
_NEAREST = 24
# The equation of a stretch couples all its nodes. In one with more, the errors of the ties cancel well enough.
_LONGEST = 300


def periodic_ties(
    element: ContinuousElement, cell_set: PolyhedronSet, first: FacetSet, second: FacetSet, shift: Floats
) -> csr_array:
    """See `ContinuousElement.periodic_ties`."""
    one, other = _Side(element, cell_set, first, shift), _Side(element, cell_set, second, np.zeros(3))
    distances, partners = KDTree(other.points[other.nodes]).query(one.points[one.nodes])
    pairs = np.column_stack([one.nodes, other.nodes[partners]])[distances <= 10 * cell_set.mesh.snap]
    equations = [one.picking(pairs[:, 0]) - other.picking(pairs[:, 1])]
    lone = np.setdiff1d(one.nodes, pairs[:, 0]), np.setdiff1d(other.nodes, pairs[:, 1])
    sides = (one, other, lone[0]), (other, one, lone[1])
    found = [across.locate(own.points[nodes], own.shift) for own, across, nodes in sides]
    stretches = _stretches(one, other, lone, found)
    _require_equal_areas(one, other, stretches)
    of_nodes = stretches[1][found[0]], stretches[0][found[1]]
    count = 1 + max(labels.max() for labels in stretches)
    surplus = np.bincount(of_nodes[0], minlength=count) - np.bincount(of_nodes[1], minlength=count)
    for (own, across, nodes), faces, follows in zip(
        sides, found, (surplus[of_nodes[0]] >= 0, surplus[of_nodes[1]] < 0)
    ):
        equations.append(own.picking(nodes[follows]) - across.values_at(own.points[nodes[follows]], faces[follows]))
    equations.append(_equal_means(one, other, stretches, np.unique(np.concatenate(of_nodes))))
    return vstack(equations, format="csr")


@dataclass(frozen=True, eq=False)
class _Side:
    """Its matrices act on the values at all nodes of the element. Its faces are numbered as in `facets`."""

    element: ContinuousElement
    cell_set: PolyhedronSet
    facets: FacetSet
    shift: Floats  # onto the second side, where all points are compared

    @cached_property
    def points(self) -> Floats:
        return self.element.shared_points(self.cell_set) + self.shift

    @cached_property
    def face_nodes(self) -> Connectivity:
        return self.element.facet_dofs(self.cell_set, self.facets)

    @cached_property
    def nodes(self) -> Ints:
        return np.unique(self.face_nodes.nodes)

    @property
    def centres(self) -> Floats:
        return self.cell_set.face_geometry.centres[self.facets.numbers] + self.shift

    @property
    def slack(self) -> float:
        """How far the rims of the two sides may be apart: the facets of a curved surface may differ."""
        mesh = self.cell_set.mesh
        return tolerances.gap_distance(mesh.extent) + 2 * float(mesh.boundary_gaps.max())

    def picking(self, nodes: Ints) -> csr_array:
        return csr_array((np.ones(len(nodes)), nodes, np.arange(len(nodes) + 1)), (len(nodes), len(self.points)))

    def nearest(self, points: Floats) -> tuple[Ints, Floats]:
        """The nearest face to each point, and its distance."""
        mesh, count = self.cell_set.mesh, min(_NEAREST, len(self.facets))
        if not len(points):
            return np.empty(0, int), np.empty(0)
        near = KDTree(self.centres).query(points, range(1, count + 1))[1]
        faces = mesh.faces.take(self.facets.numbers[near.ravel()])
        distances = faces.distances(mesh.points, (points - self.shift).repeat(count, axis=0)).reshape(near.shape)
        return near[np.arange(len(near)), distances.argmin(axis=1)], distances.min(axis=1)

    def locate(self, points: Floats, their_shift: Floats) -> Ints:
        """The faces of nodes of the opposite side."""
        faces, distances = self.nearest(points)
        if distances.max(initial=0) > self.slack:
            worst = points[distances.argmax()]
            raise InputError(
                f"the periodic sides do not match: {place(worst - their_shift)} is on one, "
                f"but {place(worst - self.shift)} is not on the other"
            )
        return faces

    def values_at(self, points: Floats, faces: Ints) -> csr_array:
        """The trace at these points of these faces. On an edge it is that edge's own polynomial."""
        mesh, numbers, points = self.cell_set.mesh, self.facets.numbers[faces], points - self.shift
        if not len(points):
            return self.picking(faces)
        which, rows = mesh.faces.edge_rows(numbers)
        t, distances = project(points[which], *mesh.points[mesh.faces.edges[rows].T])
        best = argmin_by_group(which, distances)
        nodes = self.element.edge_dofs(self.cell_set, mesh.faces.edges[rows[best]])
        on_edges = _rows(np.arange(len(points)), nodes, lagrange_basis(self.element.degree, t[best]), len(self.points))
        is_on_edge, ones = distances[best] <= 10 * mesh.snap, np.ones((len(points), 1))
        own, geometry = self.facets[faces], self.cell_set.face_geometry
        rules = [
            FaceRule(
                self.cell_set, batch, some, geometry, numbers[some], own.local[some], points[some, None], ones[some]
            )
            for some, batch in self.cell_set.grouped(own.cells)
        ]
        return diags_array(1.0 * is_on_edge) @ on_edges + diags_array(1.0 - is_on_edge) @ self._summed(rules, len(own))

    def integrals(self) -> csr_array:
        """Over each face."""
        degree = self.element.degree
        return self._summed(self.cell_set.facet_rules(self.facets, degree, degree), len(self.facets))

    def _summed(self, rules: list[FaceRule], count: int) -> csr_array:
        """The weighted sums of the trace over the points of each row of the rules."""
        total = csr_array((count, len(self.points)))
        for rule in rules:
            trace = self.element.trace(rule)
            assert trace is not None
            weights = (rule.weights.T[:, None] @ trace.basis @ trace.operator)[:, 0]
            total += _rows(rule.rows, self.element.dofs(self.cell_set, rule.batch), weights, len(self.points), count)
        return total


def _rows(rows: Ints, columns: Ints, entries: Floats, width: int, count: int | None = None) -> csr_array:
    places = rows.repeat(columns.shape[1]), columns.ravel()
    return coo_array((entries.ravel(), places), (count or len(rows), width)).tocsr()


def _stretches(one: _Side, other: _Side, lone: tuple[Ints, Ints], found: list[Ints]) -> tuple[Ints, Ints]:
    """For the faces of each side, the number of their stretch. Two faces that match are a stretch by themselves."""
    starts, links = (0, len(one.facets)), []
    for own, across, start, beyond, nodes, faces in zip((one, other), (other, one), starts, starts[::-1], lone, found):
        # A face is linked to that across from its centre, and to those across from its lone nodes.
        distances, partners = KDTree(across.centres).query(own.centres)
        differs = distances > 10 * own.cell_set.mesh.snap
        partners[differs] = across.nearest(own.centres[differs])[0]
        is_lone = np.isin(own.face_nodes.nodes, nodes)
        of_lone = faces[np.searchsorted(nodes, own.face_nodes.nodes[is_lone])]
        links.append(
            [
                start + np.r_[np.arange(len(partners)), own.face_nodes.owners()[is_lone]],
                beyond + np.r_[partners, of_lone],
            ]
        )
    labels = label_components(len(one.facets) + len(other.facets), *np.hstack(links))
    return labels[: starts[1]], labels[starts[1] :]


def _require_equal_areas(one: _Side, other: _Side, stretches: tuple[Ints, Ints]) -> None:
    """A hole in one side may lie between the nodes of the other."""
    count = 1 + max(labels.max() for labels in stretches)
    areas = [np.bincount(labels, side.facets.measures, count) for side, labels in zip((one, other), stretches)]
    excess = np.abs(areas[0] - areas[1]) - one.slack * np.sqrt(np.maximum(*areas)) / 2
    if excess[worst := excess.argmax()] > 0:
        near = other.centres[stretches[1] == worst].mean(axis=0)
        raise InputError(
            f"the periodic sides do not match: one has the area {areas[0][worst]:.4g} around "
            f"{place(near - one.shift)}, and the other {areas[1][worst]:.4g} around {place(near)}"
        )


def _equal_means(one: _Side, other: _Side, stretches: tuple[Ints, Ints], chosen: Ints) -> csr_array:
    """The difference of the two sides' means, over the `chosen` stretches that are short and alike on both."""
    count, means, centres = 1 + max(labels.max() for labels in stretches), [], []
    for side, labels in zip((one, other), stretches):
        members = csr_array((np.ones(len(labels)), (labels, np.arange(len(labels)))), (count, len(labels)))
        integrals = members[chosen] @ side.integrals()
        means.append(diags_array(1 / integrals.sum(axis=1)) @ integrals)
        centres.append(means[-1] @ side.points)
    difference = csr_array(means[0] - means[1])
    is_alike = norm(centres[0] - centres[1]) <= 10 * one.cell_set.mesh.snap
    return difference[is_alike & (np.diff(difference.indptr) <= _LONGEST)]
