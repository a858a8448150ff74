"""The cells of a mesh as VTK's hexahedra and polyhedra."""

import numpy as np

from vemtrim.io.meshes.raw_mesh import BRICK, POLYHEDRON, Elements
from vemtrim.mesh.connectivity import Connectivity
from vemtrim.mesh.solid.convex_faces import convex_faces
from vemtrim.mesh.solid.polyhedron_mesh import PolyhedronMesh
from vemtrim.mesh.solid.tessellation import HEXAHEDRON_ORDER
from vemtrim.support.arrays import expand, offsets_of


def as_elements(mesh: PolyhedronMesh) -> Elements:
    """One element for each cell. The faces of a polyhedron are convex, and counter-clockwise from outside."""
    cut = np.arange(mesh.cube_count, len(mesh.cells))
    nodes = Connectivity.join([Connectivity.of(mesh.cubes[:, HEXAHEDRON_ORDER]), mesh.cells.take(cut)])
    vertices = np.repeat([BRICK, POLYHEDRON], [mesh.cube_count, len(cut)])
    if not len(cut):
        return Elements(points=mesh.points, nodes=nodes, vertices=vertices)
    parts, face = convex_faces(mesh.cell_set(1).face_geometry, np.arange(len(mesh.faces)))
    own, counts = mesh.cell_faces.take(cut), np.bincount(face)
    half_face, rank = expand(counts[own.nodes >> 1])
    loops = parts.take(offsets_of(counts)[own.nodes[half_face] >> 1] + rank)
    loop, rank = expand(loops.sizes)
    rank = np.where(own.nodes[half_face[loop]] & 1, -rank % loops.sizes[loop], rank)
    loops = Connectivity(loops.offsets, loops.nodes[loops.offsets[loop] + rank].astype(np.int32))
    return Elements(points=mesh.points, nodes=nodes, vertices=vertices, faces=(loops, cut[own.owners()[half_face]]))
