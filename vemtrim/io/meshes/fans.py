"""ParaView draws and integrates a polygon as a fan of triangles from its first vertex, even if it is concave."""

import numpy as np

from vemtrim.mesh import Mesh
from vemtrim.mesh.kinds import Kind
from vemtrim.mesh.planar.polygons import Polygons
from vemtrim.support.arrays import Ints, cross, expand


def fan_shifts(mesh: Mesh) -> Ints:
    """Rows (cell, vertex) for the concave cells whose fan strays less from them if it starts at that vertex.

    It does not stray at all if the vertex sees the whole cell, as the only re-entrant corner of a cell always does.
    """
    concave = np.flatnonzero(mesh.kind == Kind.CONCAVE)
    sizes, shifts = np.diff(mesh.cells.offsets[concave[:, None] + np.arange(2)]).ravel(), np.zeros(len(concave), int)
    for size in np.unique(sizes):
        corners = mesh.points[mesh.cells.rows(concave[sizes == size])]
        spokes = (corners - corners[:, [vertex]] for vertex in range(size))
        strays = [np.maximum(cross(np.roll(spoke, -1, axis=1), spoke), 0).sum(axis=1) for spoke in spokes]
        shifts[sizes == size] = np.argmin(strays, axis=0)
    return np.column_stack([concave, shifts])[shifts > 0]


def shifted(polygons: Polygons, cells: Ints, shifts: Ints) -> Polygons:
    """With each of `cells` starting so many vertices later."""
    if not len(cells):
        return polygons
    starts, sizes, nodes = polygons.offsets[cells], polygons.sizes[cells], polygons.nodes.copy()
    cell, rank = expand(sizes)
    nodes[starts[cell] + rank] = nodes[starts[cell] + (rank + shifts[cell]) % sizes[cell]]
    return Polygons(polygons.offsets, nodes)
