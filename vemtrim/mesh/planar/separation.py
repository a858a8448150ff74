"""Separating regions of a mesh of polygons. See `vemtrim.mesh.contacts`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vemtrim.exceptions import InputError, place
from vemtrim.mesh.contacts import RegionPair, Separation
from vemtrim.mesh.planar.curved import curved_mesh
from vemtrim.mesh.planar.edge_curves import FIT_POINTS, EdgeCurves
from vemtrim.mesh.planar.polygon_mesh import PolygonMesh
from vemtrim.mesh.planar.polygons import Polygons
from vemtrim.support.arrays import Ints, edge_keys, norm


def separate_polygons(mesh: PolygonMesh, pairs: Sequence[RegionPair]) -> PolygonMesh:
    """The curved cells are separated too. Mended afresh, the two faces might have their arcs cut differently."""
    curved, straight = curved_mesh(mesh), Separation.of(mesh, pairs)
    bent = Separation.of(curved.mesh, pairs)
    result, cells = _separated(mesh, straight), _separated(curved.mesh, bent)
    point_to_region = np.empty(len(cells.points), int)
    point_to_region[cells.cells.nodes] = cells.region[cells.cells.owners()]
    sources = curved.point_to_source[bent.new_to_old]
    sources = np.where(sources >= 0, straight.renumbered(sources.clip(0), point_to_region), -1)
    result.cached("curved mesh", lambda: replace(curved, mesh=cells, point_to_source=sources))
    return result


def _separated(mesh: PolygonMesh, separation: Separation) -> PolygonMesh:
    def copies(edges: Ints) -> tuple[Ints, Ints]:
        """The rows of `edges` that the cells on their left and on their right have, and those in the new numbers."""
        left, right = (mesh.sides_along(some)[0] for some in (edges, edges[:, ::-1]))
        on_left, on_right = (separation.renumbered(edges, mesh.region[cells]) for cells in (left, right))
        is_new = (right >= 0) & ((left < 0) | (on_left != on_right).any(axis=1))
        return np.r_[np.flatnonzero(left >= 0), np.flatnonzero(is_new)], np.vstack(
            [on_left[left >= 0], on_right[is_new]]
        )

    faces = list(separation.faces.values())
    old_edges = np.vstack([mesh.edges_of(face) for face in faces])
    cells = np.concatenate([mesh.boundary_cells, *(face.cells for face in faces)])
    edges = separation.renumbered(np.vstack([mesh.boundary_edges, old_edges]), mesh.region[cells])
    keys, counts = np.unique(edge_keys(edges), return_counts=True)
    if len(closed := keys[counts > 1]):
        raise InputError(f"the contact at {place(mesh.points[closed[0] >> 32])} is one edge long; choose a smaller h")
    named = {name: copies(some)[1] for name, some in mesh.named_edges.items()}
    named |= {
        name: separation.renumbered(mesh.edges_of(own), mesh.region[own.cells])
        for name, own in separation.faces.items()
    }
    curves, gaps = mesh.curves, np.zeros(len(old_edges))
    if curves:
        gaps = np.abs(curves.heights(old_edges, FIT_POINTS)).max(axis=1) * norm(mesh.edge_vectors(old_edges))
        (rows, arcs), (piece_rows, piece_edges) = copies(curves.edges), copies(curves.piece_edges)
        curves = EdgeCurves(arcs, curves.bulges[rows], piece_edges, curves.pieces[piece_rows])
    return replace(
        mesh,
        points=mesh.points[separation.new_to_old],
        cells=Polygons(mesh.cells.offsets, separation.renumbered(mesh.cells.nodes, mesh.region[mesh.cells.owners()])),
        boundary_edges=edges,
        boundary_cells=cells,
        boundary_gaps=np.r_[mesh.boundary_gaps, gaps],
        curves=curves,
        named_edges=named,
    )
