"""Faces as convex polygons without holes, which is how viewers need them."""

import numpy as np

from vemtrim.mesh.connectivity import Connectivity
from vemtrim.mesh.solid.face_geometry import FaceGeometry
from vemtrim.mesh.solid.faces import Faces
from vemtrim.support.arrays import (
    Floats,
    Ints,
    cyclic_next,
    find,
    inverse_permutation,
    order_paths,
    pair_keys,
)

# A corner that turns back by less than this angle is a node on a straight edge.
_STRAIGHT = 1e-7


def convex_faces(geometry: FaceGeometry, chosen: Ints) -> tuple[Connectivity, Ints]:
    """The vertices round each convex part of the `chosen` faces, and the rising position in `chosen` of its face.

    The parts face as their face does. They keep all of its edges and add no points, so that cells stay closed.
    """
    faces = geometry.faces.take(chosen)
    face, own = faces.edge_to_face(), chosen.repeat(faces.sizes)
    ends = np.einsum("eij,ekj->eki", geometry.frames[own], geometry.points[faces.edges] - geometry.centres[own, None])
    steps = (ends[:, 1] - ends[:, 0]) @ [1, 1j]
    following = _following(faces, steps)
    order, offsets = order_paths(following)
    rings, ring_to_face = Connectivity(offsets, order), face[order[offsets[:-1]]]
    # A hole has corners that turn back too.
    is_concave = np.bincount(face, np.angle(steps[following] * steps.conj()) < -_STRAIGHT, len(faces)) > 0
    is_kept = ~is_concave[ring_to_face]
    parts, owners = [rings.select(is_kept)], [ring_to_face[is_kept]]
    if is_concave.any():
        triangles = _triangulated(ends[:, 0], rings.select(~is_kept), (np.cumsum(is_concave) - 1)[face])
        parts.append(merged := _merged(ends[:, 0], triangles))
        owners.append(face[merged.nodes[merged.offsets[:-1]]])
    order = np.argsort(owner := np.concatenate(owners), kind="stable")
    return Connectivity.join(parts).take(order).renumbered(faces.edges[:, 0]), owner[order]


def _following(faces: Faces, steps: Floats) -> Ints:
    """The edge after each. Where a face touches itself, the two enclose one sector of it. `steps` are complex."""
    starts, stops = (pair_keys(faces.edge_to_face(), end) for end in faces.edges.T)
    leaving = np.lexsort((np.angle(steps), starts))
    first = leaving[np.searchsorted(starts[leaving], stops)]
    arriving = np.lexsort((np.angle(-steps * steps[first].conj()) % (2 * np.pi), stops))
    return leaving[inverse_permutation(arriving)]


def _triangulated(corners: Floats, rings: Connectivity, slot: Ints) -> Ints:
    """Triangles (n, 3) of corners (e, 2). The faces are laid side by side, each in its `slot` (e,), for one call."""
    import manifold3d

    places = np.column_stack(np.divmod(slot, int(np.sqrt(slot.max())) + 1))
    flat = (corners + 3 * np.abs(corners).max() * places)[rings.nodes]
    return rings.nodes[np.asarray(manifold3d.triangulate(np.split(flat, rings.offsets[1:-1]), allow_convex=False))]


def _merged(corners: Floats, triangles: Ints) -> Connectivity:
    """Without the diagonals that convexity does not need (Hertel and Mehlhorn, 1983)."""
    starts, following = triangles.ravel(), cyclic_next(np.arange(0, triangles.size + 1, 3))
    previous, stops = inverse_permutation(following), starts[following]
    steps = (corners[stops] - corners[starts]) @ [1, 1j]
    angles = np.abs(np.angle(-steps[previous] * steps.conj()))
    twin, is_left = find(pair_keys(starts, stops), pair_keys(stops, starts)), np.ones(len(starts), bool)
    one = np.flatnonzero(twin > np.arange(len(twin)))
    # In their own order, the diagonals of a strip would each wait for the one before.
    diagonals = np.random.default_rng(0).permutation(np.column_stack([one, twin[one]]))
    while True:
        joined = angles[diagonals] + angles[following[diagonals[:, ::-1]]]
        if not len(diagonals := diagonals[(joined <= np.pi + _STRAIGHT).all(axis=1)]):
            break
        ranks = np.full(len(starts), len(diagonals))
        ranks[diagonals] = np.arange(len(diagonals))[:, None]
        is_next = (np.minimum(ranks[following[diagonals]], ranks[previous[diagonals]]) >= ranks[diagonals]).all(axis=1)
        gone, diagonals = diagonals[is_next], diagonals[~is_next]
        before, after = previous[gone], following[gone[:, ::-1]]
        angles[after] += angles[gone]
        following[before], previous[after], is_left[gone] = after, before, False
    order, offsets = order_paths((np.cumsum(is_left) - 1)[following[is_left]])
    return Connectivity(offsets, starts[is_left][order])
