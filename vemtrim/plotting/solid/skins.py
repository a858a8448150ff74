"""What can be seen of a mesh of polyhedra: the tiles' faces on its boundary, its sections, and the lines on both."""

from dataclasses import dataclass

import numpy as np

from vemtrim.mesh.connectivity import Connectivity
from vemtrim.mesh.solid.faces import CUBE_FACES, NO_CELL, Faces
from vemtrim.mesh.solid.polyhedron_mesh import PolyhedronMesh
from vemtrim.mesh.solid.tessellation import SolidTessellation
from vemtrim.plotting.solid.cutting import cut, heights_over, normals_of, traces
from vemtrim.support.arrays import Floats, Ints, dot, offsets_of, unit

# The triangles round a tile of each size, counter-clockwise from outside, and the tetrahedra in it.
_QUADRILATERALS = np.array([(0, 3, 2, 1), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)])
_TRIANGLES = {
    4: np.array([(0, 2, 1), (0, 1, 3), (1, 2, 3), (2, 0, 3)]),
    8: _QUADRILATERALS[:, [(0, 1, 2), (0, 2, 3)]].reshape(-1, 3),
}
_TETRAHEDRA = {
    4: np.arange(4)[None],
    8: np.array([(0, 6, a, b) for a, b in ((1, 2), (2, 3), (3, 7), (7, 4), (4, 5), (5, 1))]),
}
# A tile's face lies in a face of the mesh if it is within this many snapping distances. Each split may add one.
_IN_PLANE = 100


@dataclass(frozen=True, eq=False)
class Skin:
    triangles: Floats  # (n, 3, k) at each corner: x, y, z, the values on the points, and the value of the cell
    cell_edges: Floats  # (n, 2, 3)
    sharp_edges: Floats  # (n, 2, 3) where sides or regions meet, and round a section


def skin_of(
    mesh: PolyhedronMesh, tiles: SolidTessellation, point_values: Floats, cell_values: Floats, planes: Floats
) -> Skin:
    """Of the part below all `planes` (n, 4). `point_values` (points, k) are on the points of the tiles."""
    table, snap = np.column_stack([tiles.points, point_values]), mesh.snap

    def corners(nodes: Ints, cells: Ints) -> Floats:
        return np.concatenate([table[nodes], cell_values[cells, None, None].repeat(nodes.shape[1], axis=1)], axis=2)

    boundary = mesh.boundary_faces
    rows = boundary.shared_edges()
    pairs = boundary.edge_to_face()[rows].T
    is_sharp = np.not_equal(*mesh.boundary_sides[pairs]) | np.not_equal(*mesh.region[boundary.owner[pairs]])
    is_between = np.not_equal(*boundary.owner[pairs])
    edges = mesh.points[boundary.edges[rows[:, 0]]]
    parts = [corners(*_on_boundary(mesh, tiles)), edges[is_between], edges[is_sharp]]
    for index, plane in enumerate(planes):
        is_below = (heights_over(plane, tiles.points, snap) < 0)[tiles.tiles.nodes]
        is_cut = np.not_equal(*(f.reduceat(is_below, tiles.tiles.offsets[:-1]) for f in (np.minimum, np.maximum)))
        tetrahedra = corners(*_parts_of(tiles, np.flatnonzero(is_cut), _TETRAHEDRA))
        section = [cut(tetrahedra, plane, snap), *(traces(mesh.points, f, plane, snap) for f in _walls(mesh))]
        for earlier in planes[:index]:
            section = [cut(some, earlier, snap) for some in section]
        parts = [np.concatenate([cut(old, plane, snap), new]) for old, new in zip(parts, section)]
    return Skin(*parts)


def _parts_of(tiles: SolidTessellation, chosen: Ints, patterns: dict[int, Ints]) -> tuple[Ints, Ints]:
    """The points of the chosen tiles' triangles or tetrahedra, and the cell of each."""
    nodes, cells, sizes = [], [], tiles.tiles.sizes[chosen]
    for size, pattern in patterns.items():
        some = chosen[sizes == size]
        nodes.append(tiles.tiles.nodes[tiles.tiles.offsets[some, None, None] + pattern].reshape(-1, pattern.shape[1]))
        cells.append(tiles.tile_to_source[some].repeat(len(pattern)))
    return np.concatenate(nodes), np.concatenate(cells)


def _on_boundary(mesh: PolyhedronMesh, tiles: SolidTessellation) -> tuple[Ints, Ints]:
    """The tiles' triangles in the plane of a boundary face of their cell. What they cover beyond it is hidden."""
    counts = np.bincount(mesh.boundary_cells, minlength=len(mesh.cells))
    nodes, cells = _parts_of(tiles, np.flatnonzero(counts[tiles.tile_to_source]), _TRIANGLES)
    own = Connectivity(offsets_of(counts), np.argsort(mesh.boundary_cells)).take(cells)
    triangle, face, normals = own.owners(), own.nodes, unit(mesh.area_vectors)
    levels = dot(normals, mesh.points[mesh.faces.edges[mesh.faces.offsets[:-1], 0]])
    for corner in nodes.T:
        is_in = np.abs(dot(tiles.points[corner[triangle]], normals[face]) - levels[face]) <= _IN_PLANE * mesh.snap
        triangle, face = triangle[is_in], face[is_in]
    seen = np.unique(triangle[dot(normals_of(tiles.points[nodes[triangle]]), normals[face]) > 0])
    return nodes[seen], cells[seen]


def _walls(mesh: PolyhedronMesh) -> tuple[Faces, Faces]:
    """The faces of all cells, and those round the regions."""
    faces, nobody = mesh.faces, np.full(6 * mesh.cube_count, NO_CELL)
    of_cubes = Faces.of_loops(Connectivity.of(mesh.cubes[:, CUBE_FACES].reshape(-1, 4)), nobody, nobody)
    is_outer = (faces.neighbour == NO_CELL) | (mesh.region[faces.owner] != mesh.region[faces.neighbour])
    return Faces.join([faces, of_cubes]), faces.take(np.flatnonzero(is_outer))
