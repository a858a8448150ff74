"""The sides and the loops of the boundary, as "side(x, y)" and "loop(x, y)" pick them."""

import numpy as np

from vemtrim.mesh.planar.polygon_mesh import PolygonMesh
from vemtrim.mesh.planar.predicates import next_edges
from vemtrim.mesh.window import in_valid_box, joined_labels
from vemtrim.support import tolerances
from vemtrim.support.arrays import Bools, Floats, Ints, edge_keys, label_components, project
from vemtrim.support.planar.vectors import turn

# A curved edge is measured as this many chords.
_CHORDS = 16


def label_boundary(mesh: PolygonMesh, by_sides: bool) -> Ints:
    """For each boundary edge the number of its loop or, `by_sides`, of its run between two corners or names."""
    following = next_edges(mesh)
    is_linked = (following >= 0) & in_valid_box(mesh, mesh.points[mesh.boundary_edges[:, 1]])
    linked = np.flatnonzero(is_linked & _runs_on(mesh, following) if by_sides else is_linked)
    labels = label_components(len(following), linked, following[linked])
    return joined_labels(mesh, labels, mesh.boundary_facets.centers)


def _runs_on(mesh: PolygonMesh, following: Ints) -> Bools:
    """Marks the boundary edges after which the boundary has no corner, and keeps its names."""
    tangents = mesh.true_sides(mesh.boundary_edges).at(np.array([0.0, 1.0]))[1]
    runs_on = np.abs(turn(tangents[:, 1], tangents[following, 0])) <= tolerances.SHARP_CORNER
    for edges in mesh.named_edges.values():
        is_named = np.isin(edge_keys(mesh.boundary_edges), edge_keys(edges))
        runs_on &= is_named == is_named[following]
    return runs_on


def distances_to_boundary(mesh: PolygonMesh, point: Floats) -> Floats:
    """From the point to each boundary edge."""
    along = mesh.true_sides(mesh.boundary_edges).at(np.linspace(0, 1, _CHORDS + 1))[0]
    starts, ends = along[:, :-1].reshape(-1, 2), along[:, 1:].reshape(-1, 2)
    return project(point, starts, ends)[1].reshape(-1, _CHORDS).min(axis=1)
