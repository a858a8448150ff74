"""The part of the boundary of a solid on which a predicate of x, y and z holds.

A face counts with the share of its area on which the predicate holds, so that a load keeps its total. Users write
`x > 0.99` to pick a side, so a strip of less than half a cell that spills round the edge of a whole side is dropped.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from vemtrim.exceptions import InputError, Notice, place
from vemtrim.expressions import PointFunction
from vemtrim.expressions.callables import check_signature
from vemtrim.mesh.facets import FacetSet
from vemtrim.mesh.intervals import Intervals
from vemtrim.mesh.solid.face_geometry import FaceGeometry
from vemtrim.mesh.solid.polyhedron_mesh import PolyhedronMesh
from vemtrim.support.arrays import Bools, Floats, Ints, dot, norm

# The triangles that the predicate's border crosses are quartered this often, to follow its corners and curves.
_QUARTERINGS = 4
# Bisection then finds the border on their edges to 1e-9 of a face.
_HALVINGS = 26
# A smaller share of a face is what a predicate such as x == 1 takes of its neighbours by way of their edge.
_NO_SHARE = 1e-7


def faces_where(mesh: PolyhedronMesh, geometry: FaceGeometry, on: Any, time: float) -> FacetSet:
    """The boundary faces on most of which the predicate `on` holds, and the share of each face on which it does."""
    try:
        predicate = PointFunction(on, time, dim=3)
        if predicate.is_python:
            check_signature(on, np.resize(mesh.points, (5, 3)))
        if predicate(*mesh.points[:5].T).dtype != bool:
            raise TypeError
    except InputError as error:
        if not isinstance(on, str):
            raise
        raise InputError(f"no boundary has that name ({', '.join(mesh.facet_names)}), and: {error}") from None
    except TypeError:
        raise InputError(
            "a part of the boundary is chosen by a condition that is true or false, not a number"
        ) from None
    shares = _shares(mesh, geometry, predicate)
    shares[_is_spilt(mesh, shares)] = 0
    if not len(touched := np.flatnonzero(shares)):
        raise InputError(f"no face of the boundary meets the condition {on if isinstance(on, str) else 'given'}")
    exact = Intervals(touched, np.zeros(len(touched)), shares[touched])
    return replace(mesh.boundary_facets[shares > 0.5], exact=exact, doubts=_doubt_facets(mesh, geometry, shares))


def _shares(mesh: PolyhedronMesh, geometry: FaceGeometry, predicate: PointFunction) -> Floats:
    faces = mesh.boundary_faces
    face = faces.edge_to_face()
    triangles = np.concatenate([geometry.centres[face, None], mesh.points[faces.edges]], axis=1)
    areas = dot(np.cross(*(triangles[:, 1:] - triangles[:, :1]).swapaxes(0, 1)), geometry.normals[face])
    whole, covered = np.bincount(face, areas), np.zeros(len(faces))
    for level in range(_QUARTERINGS + 1):
        middles = (triangles + np.roll(triangles, -1, axis=1)) / 2
        samples = np.hstack([triangles, middles])
        truths = predicate(*samples.T).T
        covered += np.bincount(face, areas * truths.all(axis=1), len(faces))
        crossed = truths.any(axis=1) & ~truths.all(axis=1)
        if level == _QUARTERINGS:
            shares = _clipped_shares(triangles[crossed], truths[crossed, :3], predicate)
            covered += np.bincount(face[crossed], areas[crossed] * shares, len(faces))
        triangles = samples[crossed][:, [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]]].reshape(-1, 3, 3)
        face, areas = face[crossed].repeat(4), areas[crossed].repeat(4) / 4
    shares = np.divide(covered, whole, out=1.0 * predicate(*geometry.centres[: len(faces)].T), where=whole > 0)
    return np.where(shares > 1 - _NO_SHARE, 1, shares * (shares > _NO_SHARE))


def _clipped_shares(triangles: Floats, truths: Bools, predicate: PointFunction) -> Floats:
    """The share of each triangle (n, 3, 3) on which the predicate holds, if its border is straight there."""
    is_mostly_true = truths.sum(axis=1) >= 2
    is_lone = truths != is_mostly_true[:, None]
    order = (is_lone.argmax(axis=1)[:, None] + np.arange(3)) % 3
    lone, others = np.split(np.take_along_axis(triangles, order[..., None], axis=1), [1], axis=1)
    reach = np.zeros((len(triangles), 2))
    for step in 0.5 ** np.arange(1, _HALVINGS + 1):
        points = lone + (reach + step)[..., None] * (others - lone)
        reach += step * (is_mostly_true[:, None] != predicate(*points.T).T)
    corner = reach.prod(axis=1) * is_lone.any(axis=1)
    return np.where(is_mostly_true, 1 - corner, corner)


def _is_spilt(mesh: PolyhedronMesh, shares: Floats) -> Bools:
    """Marks the faces of those sides of which the predicate takes just a narrow strip along a whole side."""
    faces, areas = mesh.boundary_faces, mesh.boundary_facets.measures
    side: Ints = np.unique(mesh.boundary_sides, return_inverse=True)[1]
    is_whole, edge_side = np.bincount(side, shares < 1) == 0, side.repeat(faces.sizes)
    is_on_whole = np.bincount(faces.edges[is_whole[edge_side], 0], minlength=len(mesh.points)) > 0
    lengths = norm(np.diff(mesh.points[faces.edges], axis=1)[:, 0])
    contact = np.bincount(edge_side, lengths * is_on_whole[faces.edges].all(axis=1))
    taken, taken_whole = np.bincount(side, areas * shares), (areas * is_whole[side]).sum()
    return (~is_whole & (taken <= np.minimum(contact * mesh.cell_size / 2, taken_whole)))[side]


def _doubt_facets(mesh: PolyhedronMesh, geometry: FaceGeometry, shares: Floats) -> tuple[Notice, ...]:
    """A predicate whose border runs along a curved side takes a part of each of its facets."""
    is_curved, is_partial = mesh.boundary_gaps > 0, (shares > 0) & (shares < 1)
    if np.count_nonzero(is_partial & is_curved) <= np.count_nonzero(shares) / 2:
        return ()
    first = np.flatnonzero(is_partial & is_curved)[0]
    text = (
        f"the condition ends within most facets of the curved side near {place(geometry.centres[first])}, which stray "
        f"{mesh.boundary_gaps[first]:.1g} from it; leave it that margin, or pick it by its name or by side(X, Y, Z)"
    )
    return (Notice("condition-round-off", text),)
