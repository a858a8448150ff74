"""The opening of cracks. Linear elasticity knows no contact, so their faces may pass through each other."""

from typing import cast

import numpy as np

from vemtrim.exceptions import place, warn
from vemtrim.mesh.planar.curved.intersections import pairs_within
from vemtrim.mesh.planar.polygon_mesh import PolygonMesh
from vemtrim.postprocess.stresses import has_stress
from vemtrim.spaces.function import Function
from vemtrim.support import tolerances
from vemtrim.support.arrays import dot, label_components, norm, number_points, unit
from vemtrim.support.planar.vectors import left_of

# Faces that only slide overlap by the mesh's error, which stays under these shares of the largest slip, or near a
# tip of the slip there.
_SLIDING, _SLIDING_AT_TIP = 0.02, 0.1
# A crack along the stress hardly moves. What counts is this share of the body's mean strain, times the crack's size.
_IDLE = 1e-3
# The tangents of two faces that lie on each other have a product under this, even where they stand for chords.
_OPPOSITE = -0.999


def warn_of_overlap(uh: Function) -> None:
    """Warn if a solution of `elasticity` pushes the faces of a crack into each other."""
    if uh.space.shape != (2,) or not uh.mesh.has_cracks or not has_stress(uh):
        return
    mesh = cast(PolygonMesh, uh.space.cell_set.mesh)
    edges = mesh.boundary_edges
    tangents = unit(mesh.true_sides(edges).at(np.array([0.0, 1.0]))[1])
    starts, ends = number_points(mesh.points[edges.T.ravel()])[1].reshape(2, -1)
    # Pairs of an edge that leaves a place, and one that arrives there along the other face.
    order = np.argsort(ends, kind="stable")
    one, rank = pairs_within(starts, ends[order])
    other = order[rank]
    is_pair = (edges[one, 0] != edges[other, 1]) & (dot(tangents[one, 0], tangents[other, 1]) < _OPPOSITE)
    one, other = one[is_pair], other[is_pair]
    if not len(one):
        return
    u, places = uh.values[: len(mesh.points)], mesh.points[edges[one, 0]]
    jumps = u[edges[one, 0]] - u[edges[other, 1]]
    overlaps = -dot(jumps, left_of(tangents[one, 0]))

    crack = label_components(2 * len(edges), starts[np.r_[one, other]], ends[np.r_[one, other]])[starts[one]]
    slips = np.zeros(crack.max() + 1)
    np.maximum.at(slips, crack, norm(jumps))
    sizes = np.bincount(crack, norm(mesh.edge_vectors(edges[one]))) / 2
    strain = norm(np.ptp(u, axis=0)) / tolerances.diagonal(mesh.extent)
    least = np.maximum(_SLIDING * slips, _IDLE * strain * sizes)[crack] + tolerances.round_off(u)
    least = np.maximum(least, _SLIDING_AT_TIP * norm(jumps))
    if (overlaps > least).any():
        worst = np.argmax(overlaps * (overlaps > least))
        warn(
            "crack-overlap",
            f"the faces of a crack pass through each other, by {overlaps[worst]:.3g} at {place(places[worst])}; their "
            "contact is not modelled, so the result holds only as a part of a load that opens the crack",
        )
