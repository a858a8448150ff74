"""Triangles and edges of the polygons in view: the mesh's own cells, or from degree 2 their tiles."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vemtrim.mesh.dataset import Dataset
from vemtrim.mesh.kinds import Kind
from vemtrim.mesh.planar.polygon_mesh import PolygonMesh
from vemtrim.mesh.planar.polygons import Polygons
from vemtrim.mesh.planar.splitting import triangulate
from vemtrim.mesh.planar.tessellation import Tessellation
from vemtrim.support.arrays import Floats, Ints, dot, edge_keys, expand
from vemtrim.support.planar.vectors import left_of

# No grid line, and no line at a common angle, is perpendicular to this direction.
_ASKEW = np.array([np.cos(1.0), np.sin(1.0)])
# A step of this share of its length across the side of a tile clears the curve that the side stands for.
_STEP = 0.03


@dataclass(frozen=True, eq=False)
class CellSurface:
    """The cells of a mesh that are in view. Point numbers are the dataset's, here as in `TileSurface`."""

    mesh: PolygonMesh
    faces: Polygons
    face_to_cell: Ints

    def triangles(self) -> tuple[Ints, Ints]:
        """Triangles (n, 3) that cover the faces, and the cell of each. Only concave cells need more than a fan."""
        is_concave = self.mesh.kind[self.face_to_cell] == Kind.CONCAVE
        triangles, face = _fans(self.faces, np.flatnonzero(~is_concave))
        if len(concave := np.flatnonzero(is_concave)):
            others, owner = triangulate(self.mesh.points, self.faces.take(concave))
            triangles, face = np.vstack([triangles, others]), np.r_[face, concave[owner]]
        return triangles, self.face_to_cell[face]

    def cell_edges(self) -> Ints:
        sides = self.faces.sides()
        return sides[np.unique(edge_keys(sides), return_index=True)[1]]

    def boundary_edges(self) -> Ints:
        return self.mesh.boundary_edges[np.isin(self.mesh.boundary_cells, self.face_to_cell)]

    def interface_edges(self) -> Ints:
        """The edges between two regions."""
        between = self.mesh.facets_between(self.mesh.region)
        is_seen = np.isin(between.cells, self.face_to_cell) | np.isin(between.opposite.cells, self.face_to_cell)
        return self.mesh.edges_of(between[is_seen])


@dataclass(frozen=True, eq=False)
class TileSurface:
    """The tiles of a tessellation that are in view, which stand for the cells from degree 2."""

    mesh: PolygonMesh
    tessellation: Tessellation
    faces: Polygons
    face_to_cell: Ints

    def triangles(self) -> tuple[Ints, Ints]:
        triangles, face = _fans(self.faces, np.arange(len(self.faces)))
        return triangles, self.face_to_cell[face]

    def cell_edges(self) -> Ints:
        """The edges between the curved cells, and not those between the tiles of one."""
        tessellation = self.tessellation
        is_seen = np.isin(tessellation.tile_to_cell, tessellation.point_to_cell[self.faces.nodes])
        whole_cells = tessellation.tiles.take(np.flatnonzero(is_seen))
        rims = self._on_faces(whole_cells.sides()[whole_cells.twins() < 0])
        # The cells on either side run along an edge in opposite directions, and it is to be drawn once.
        starts, ends = tessellation.points[rims.T]
        return rims[dot(ends - starts, _ASKEW) > 0]

    def boundary_edges(self) -> Ints:
        return self._on_faces(self.tessellation.boundary_edges)

    def interface_edges(self) -> Ints:
        """The edges between two regions. Cells share no points, so what lies beyond an edge is looked up."""
        tessellation, mesh = self.tessellation, self.mesh
        is_near = np.isin(tessellation.tile_to_source, mesh.cells_at_label_changes(mesh.region))
        chosen = np.flatnonzero(np.isin(tessellation.tile_to_cell, tessellation.tile_to_cell[is_near]))
        tiles = tessellation.tiles.take(chosen)
        is_rim = tiles.twins() < 0
        rims, own = tiles.sides()[is_rim], mesh.region[tessellation.tile_to_source[chosen[tiles.owners()[is_rim]]]]
        if not len(rims):
            return rims
        starts, ends = tessellation.points[rims.T]
        cell_set = mesh.cell_set(2)
        beyond = cell_set.locate((starts + ends) / 2 - _STEP * left_of(ends - starts))
        return self._on_faces(rims[(beyond.distance <= 0) & (own > cell_set.mesh.region[beyond.cell])])

    def _on_faces(self, edges: Ints) -> Ints:
        return edges[np.isin(edges, self.faces.nodes).all(axis=1)]


def visible_surface(dataset: Dataset, zoom: Sequence[float] | None) -> CellSurface | TileSurface:
    """The faces that reach into the box (x0, y0, x1, y1), or else all."""
    mesh, tessellation = dataset.mesh, dataset.tessellation
    if not isinstance(tessellation, Tessellation):
        return CellSurface(mesh, *within(mesh.cells, mesh.points, zoom))
    tiles, chosen = within(tessellation.tiles, tessellation.points, zoom)
    return TileSurface(mesh, tessellation, tiles, tessellation.tile_to_source[chosen])


def within(polygons: Polygons, points: Floats, zoom: Sequence[float] | None) -> tuple[Polygons, Ints]:
    """The polygons that reach into the box, and their indices."""
    if zoom is None:
        return polygons, np.arange(len(polygons))
    boxes, (low, high) = polygons.boxes(points), np.reshape(zoom, (2, 2))
    chosen = np.flatnonzero(((boxes[:, :2] < high) & (boxes[:, 2:] > low)).all(axis=1))
    return polygons.take(chosen), chosen


def _fans(polygons: Polygons, convex: Ints) -> tuple[Ints, Ints]:
    """Fan triangulation (n, 3) of the `convex` polygons from their first vertices, and the polygon of each triangle."""
    which, rank = expand(polygons.sizes[convex] - 2)
    first = polygons.offsets[convex[which]]
    corners = np.column_stack([first, first + rank + 1, first + rank + 2])
    return polygons.nodes[corners], convex[which]
