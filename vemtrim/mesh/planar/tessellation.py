"""Small straight cells that tile the curved ones, so that a function of higher degree can be drawn."""

from dataclasses import dataclass

import numpy as np

from vemtrim.mesh.mesh import Mesh
from vemtrim.mesh.planar.curved import curved_mesh
from vemtrim.mesh.planar.edge_curves import EdgeCurves
from vemtrim.mesh.planar.polygons import Polygons
from vemtrim.mesh.planar.tiles import Tiles, tile_polygons, tile_quadrilaterals
from vemtrim.mesh.window import global_cell_count
from vemtrim.support.arrays import (
    Bools,
    Floats,
    Ints,
    cross,
    cyclic_next,
    edge_keys,
    norm,
    offsets_of,
    pair_keys,
    read_only,
)
from vemtrim.support.planar.arcs import from_chord

# A coarse mesh is divided until it has about this many tiles, which look smooth at the size of a page.
_SMOOTH_TILES = 20_000
# A fine mesh gets fewer divisions than its degree rather than more tiles than this, which no screen could show.
_MOST_TILES = 1_000_000
# In radians: a curve that turns by less from one straight piece to the next looks round.
_KINK = 0.07


@dataclass(frozen=True, eq=False)
class Tessellation:
    """The *tiles* of the cells of `curved_mesh(source).mesh`.

    The tiles of one cell share their points, and those of different cells do not. So values may jump between cells,
    and the cells' edges are the sides that belong to one tile only.
    """

    points: Floats  # (points, 2) cell after cell, in no order of the cells; those on curved edges lie on the curve
    point_to_cell: Ints  # (points,)
    tiles: Polygons  # counter-clockwise: the convex quadrilaterals, then the triangles
    tile_to_source: Ints  # (tiles,) the source's cell whose values each tile shows
    boundary_edges: Ints  # (n, 2) the sides of tiles on the domain's boundary

    def __post_init__(self) -> None:
        for name in ("points", "point_to_cell", "tile_to_source", "boundary_edges"):
            object.__setattr__(self, name, read_only(getattr(self, name)))

    @property
    def tile_to_cell(self) -> Ints:
        return self.point_to_cell[self.tiles.nodes[self.tiles.offsets[:-1]]]


def tessellate(source: Mesh, degree: int) -> Tessellation:
    """Tiles fine enough for this degree. They are cached in the source, and do not refer to it."""
    return source.cached(("tessellation", degree), lambda: _tessellate(source, degree))


def _tessellate(source: Mesh, degree: int) -> Tessellation:
    curved = curved_mesh(source)
    tiled = _tile(curved.mesh, curved.apexes, _divisions(global_cell_count(source), degree))
    tiles = Polygons.join([Polygons.of(tiled.quadrilaterals), Polygons.of(tiled.triangles)])
    tile_to_source = curved.cell_to_source[tiled.owners[tiles.nodes[tiles.offsets[:-1]]]]
    return Tessellation(tiled.points, tiled.owners, tiles, tile_to_source, tiled.marked_edges)


def _divisions(cell_count: int, degree: int) -> int:
    """The number of tiles across a cell."""
    for_smoothness = min(np.sqrt(_SMOOTH_TILES / cell_count), 4 * degree)
    for_the_degree = min(np.sqrt(_MOST_TILES / cell_count), degree)
    return int(max(for_smoothness, for_the_degree, 2))


def _tile(mesh: Mesh, apexes: Floats, divisions: int) -> Tiles:
    """Straight convex quadrilaterals get a lattice, and all other cells rings around their apex."""
    cells, curves = mesh.cells, mesh.curves or EdgeCurves()
    sides, owners = cells.sides(), cells.owners()
    on_boundary = np.isin(pair_keys(*sides.T), pair_keys(*mesh.boundary_edges.T))
    turning = _turning(curves, sides)
    chords = mesh.edge_vectors(sides)
    is_plain_corner = (turning == 0) & (cross(chords, chords[cyclic_next(cells.offsets)]) > 0)
    has_lattice = (cells.sizes == 4) & (np.bincount(owners, is_plain_corner) == 4)

    regular, others = np.flatnonzero(has_lattice), np.flatnonzero(~has_lattice)
    corners = cells.corners(regular).reshape(-1, 4)
    parts = [tile_quadrilaterals(mesh.points[cells.nodes[corners]], on_boundary[corners], divisions).owned_by(regular)]
    if len(others):
        counts = _piece_counts(mesh, norm(chords), turning, has_lattice[owners], divisions)
        corners = cells.corners(others)
        points = _points_along(mesh.points, curves, sides[corners], counts[corners])
        outlines = Polygons(offsets_of(counts[corners])[offsets_of(cells.sizes[others])], np.arange(len(points)))
        is_marked = np.repeat(on_boundary[corners], counts[corners])
        parts.append(tile_polygons(points, outlines, is_marked, apexes[others], divisions).owned_by(others))
    return Tiles.join(parts)


def _turning(curves: EdgeCurves, sides: Ints) -> Floats:
    """About the angle through which each side turns, to the left and to the right together."""
    curved = np.isin(edge_keys(sides), edge_keys(curves.edges))
    t, step = np.linspace(0, 1, 17, retstep=True)
    slopes = np.diff(curves.heights(sides[curved], t)) / step
    turning = np.zeros(len(sides))
    turning[curved] = np.abs(np.diff(np.arctan(slopes))).sum(axis=1)
    return turning


def _piece_counts(mesh: Mesh, lengths: Floats, turning: Floats, in_lattice: Bools, divisions: int) -> Ints:
    """Into how many pieces the side at each corner is cut. Neighbours agree, so that no crack opens between them."""
    boxes = mesh.cells.boxes(mesh.points)
    widths = (boxes[:, 2:] - boxes[:, :2]).max(axis=1)
    shares = np.where(in_lattice, 1, np.minimum(lengths / widths[mesh.cells.owners()], 1))
    counts = np.ceil(np.maximum(divisions * shares, turning / _KINK)).astype(int)
    twins = mesh.cells.twins()
    return np.where(twins >= 0, np.maximum(counts, counts[twins]), counts)


def _points_along(points: Floats, curves: EdgeCurves, sides: Ints, counts: Ints) -> Floats:
    """The starts of the pieces of each of `sides` (n, 2), on its true curve, side after side."""
    offsets = offsets_of(counts)
    found = np.empty((offsets[-1], 2))
    for count in np.unique(counts):
        chosen, t = np.flatnonzero(counts == count), np.arange(count) / count
        starts, ends = points[sides[chosen].T]
        heights = curves.heights(sides[chosen], t).T
        found[offsets[chosen] + np.arange(count)[:, None]] = from_chord(t[:, None], heights, starts, ends - starts)
    return found
