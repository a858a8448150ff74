"""Trimming a window of the grid, to the very cells that trimming all of it would give there.

The outline's arcs are never cut at the window's frame, since that would change their last digits, and with those the
decisions at grazing crossings. The trimmer's own steps run on a band that ends at the frame.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from vemtrim.geometry import Outline
from vemtrim.io.meshes.planar.submeshes import extract_submesh
from vemtrim.mesh import Grid
from vemtrim.mesh.kinds import Kind
from vemtrim.mesh.planar.edge_curves import EdgeCurves
from vemtrim.mesh.planar.polygon_mesh import PolygonMesh
from vemtrim.mesh.planar.polygons import Polygons
from vemtrim.support import tolerances
from vemtrim.support.arrays import Bools, Floats, Ints, argmin_by_group, label_components, number_points
from vemtrim.support.planar.boxes import boxes_around
from vemtrim.trimming.planar.agglomeration import agglomerate_small_cells
from vemtrim.trimming.planar.background import GridBackground
from vemtrim.trimming.planar.band import Band
from vemtrim.trimming.planar.chords import Chords, place_chords
from vemtrim.trimming.planar.faces import Faces
from vemtrim.trimming.planar.pipeline import Trimmer, cut_background

_DIAGONALS = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])


def trim_window(outline: Outline, trimmer: Trimmer, grid: Grid, is_ordered: bool = False) -> PolygonMesh | None:
    """The cells in `grid`, if there are any. Where the grid ends inside the domain, there are no boundary edges.

    The vertex from which the trimmer lists a cut cell is mostly the same in all windows. If they are `is_ordered` it
    always is, but is seldom the serial one. That vertex places the cell's quadrature points and inner nodes.
    """
    window = _Window(grid)
    near = _near(outline, window.box)
    if not len(near.curves):
        return None
    cut = cut_background(near, window, lambda outline, band, _: _chords(outline, band, window))
    cut = replace(cut, faces=_within(cut.faces, window.box, outline))
    if not len(cut.faces.origin):
        return None
    mesh = _plain_at_frame(cut.mesh(trimmer.corners), grid)
    mesh = replace(mesh, warnings=outline.warnings)
    if is_ordered:
        mesh = _listed_from_below(mesh)
    if trimmer.glue:
        mesh = agglomerate_small_cells(mesh, window, trimmer.glue)
    return _listed_from_below(mesh) if is_ordered else mesh


@dataclass(frozen=True)
class _Window(GridBackground):
    """A grid that the outline may leave. Its outermost cells always count among the band."""

    @property
    def box(self) -> Floats:
        return self.grid.coordinates(np.array([0, self.vertex_count - 1]))

    def cells_near(self, boxes: Floats) -> Ints:
        half = np.array(self.grid.spacing) / 2
        centres = self.box + np.array([half, -half])
        meeting = boxes[_meet(boxes, self.box)].reshape(-1, 2, 2)
        is_near = np.ones(self.grid.shape[::-1], bool)
        is_near[1:-1, 1:-1] = False
        is_near.ravel()[super().cells_near(np.clip(meeting, *centres).reshape(-1, 4))] = True
        return np.flatnonzero(is_near)

    def components(self, band: Ints) -> tuple[Ints, Ints]:
        is_free = np.ones(self.grid.shape[::-1], bool)
        is_free.ravel()[band] = False
        label = ndimage.label(is_free)[0].ravel()
        # Each label begins just after a cell of the band, and the first cell stands for the band itself.
        seeds = np.r_[0, band[:-1] + 1]
        return label, seeds[np.unique(label[seeds], return_index=True)[1]]


@dataclass(frozen=True, eq=False, kw_only=True)
class _OutlinePart(Outline):
    """Some curves of the `whole` outline, with its extent and areas, and so with its tolerances."""

    whole: Outline

    @cached_property
    def extent(self) -> Floats:
        return self.whole.extent

    @cached_property
    def region_areas(self) -> Floats:
        return self.whole.region_areas


def _near(outline: Outline, box: Floats) -> Outline:
    """The connected sets of curves that may reach or surround the box, with the tolerances of the whole outline."""
    arcs = outline.curves.arcs
    points, ends = number_points(np.vstack([arcs.starts, arcs.ends]))
    group = label_components(len(points), *ends.reshape(2, -1))[ends[: len(arcs)]]
    boxes = arcs.boxes(4 * outline.snap)
    low, high = np.full((group.max() + 1, 2), np.inf), np.full((group.max() + 1, 2), -np.inf)
    np.minimum.at(low, group, boxes[:, :2])
    np.maximum.at(high, group, boxes[:, 2:])
    kept = _meet(np.hstack([low, high]), box)[group]
    curves, left, right = outline.curves[kept], outline.left[kept], outline.right[kept]
    return _OutlinePart(curves, left, right, outline.region_names, outline.warnings, whole=outline)


def _chords(outline: Outline, band: Band, window: _Window) -> Chords:
    """The chords of the outline, with extra nodes that keep them out of the window.

    Far from the band chords are long, and one could cut off a corner of the window that its curve goes round.
    Nodes on the diagonal rays from the corners prevent that, as the space between two rays is convex.
    """
    (left, bottom), (right, top) = window.box
    corners = np.array([[left, bottom], [right, bottom], [right, top], [left, top]])
    reach = np.ptp(np.vstack([outline.extent, window.box]), axis=0).max()
    points = np.vstack([band.points, corners, corners + reach * _DIAGONALS])
    rays = len(band.points) + np.arange(8).reshape(2, 4).T
    chords = place_chords(outline, replace(band, points=points, edges=np.vstack([band.edges, rays])), window.size)
    return replace(chords, point_to_edge=np.where(chords.point_to_edge < len(band.edges), chords.point_to_edge, -1))


def _within(faces: Faces, box: Floats, outline: Outline) -> Faces:
    """The faces, less those beyond the window that touch no cell of it, and were given to the nearest."""
    starts = faces.points[faces.origin]
    is_beyond = ~_meet(boxes_around(starts, starts, 4 * outline.snap), box)
    kept = np.flatnonzero(~np.isin(faces.loop, faces.loop[is_beyond]))
    by_side = {name: getattr(faces, name)[kept] for name in ("origin", "loop", "parent", "region", "band_edge")}
    # What counts as round-off follows the largest coordinate, which must be the whole mesh's.
    points = np.vstack([faces.points, outline.extent])
    return replace(faces, points=points, following=np.searchsorted(kept, faces.following[kept]), **by_side)


def _plain_at_frame(mesh: PolygonMesh, grid: Grid) -> PolygonMesh:
    """The mesh without the slivers and arcs of its outermost cells, whose repair may need cells beyond the window."""

    def is_inner(points: Floats) -> Bools:
        positions = grid.position(points)
        return np.asarray(((positions > 1) & (positions < np.subtract(grid.shape, 1))).all(axis=1))

    slivers = np.flatnonzero(mesh.aspect_ratio > tolerances.SLIVER)
    stays = np.ones(len(mesh.cells), bool)
    stays[slivers] = is_inner(mesh.cells.take(slivers).means(mesh.points))
    if stays.any() and not stays.all():
        mesh = extract_submesh(mesh, stays)[0]
    curves = mesh.curves
    assert curves is not None
    arcs, pieces = (is_inner(mesh.points[edges].mean(axis=1)) for edges in (curves.edges, curves.piece_edges))
    return replace(
        mesh,
        curves=EdgeCurves(curves.edges[arcs], curves.bulges[arcs], curves.piece_edges[pieces], curves.pieces[pieces]),
    )


def _listed_from_below(mesh: PolygonMesh) -> PolygonMesh:
    """The mesh with each cut cell listed from its lowest vertex, in a direction that is unlikely to leave a tie."""
    cut = np.flatnonzero(mesh.kind != Kind.UNCUT)
    polygons = mesh.cells.take(cut)
    owner = polygons.owners()
    first, lowest = polygons.offsets[owner], argmin_by_group(owner, mesh.points[polygons.nodes] @ [1 / np.pi, 1])[owner]
    steps = (np.arange(len(owner)) + lowest - 2 * first) % polygons.sizes[owner]
    nodes = mesh.cells.nodes.copy()
    nodes[mesh.cells.corners(cut)] = polygons.nodes[first + steps]
    return replace(mesh, cells=Polygons(mesh.cells.offsets, nodes))


def _meet(boxes: Floats, box: Floats) -> Bools:
    """Marks the `boxes` (n, 4) that meet the `box` (2, 2)."""
    return np.asarray(((boxes[:, :2] <= box[1]) & (boxes[:, 2:] >= box[0])).all(axis=1))
