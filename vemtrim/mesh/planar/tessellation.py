"""Small straight cells that tile the curved ones, so that a function of higher degree can be drawn."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely

from vemtrim.mesh.planar.curved import curved_mesh
from vemtrim.mesh.planar.edge_curves import EdgeCurves
from vemtrim.mesh.planar.polygon_mesh import PolygonMesh
from vemtrim.mesh.planar.polygons import Polygons
from vemtrim.mesh.planar.splitting import convex_parts
from vemtrim.mesh.window import global_cell_count
from vemtrim.support.arrays import (
    Bools,
    Floats,
    Ints,
    cyclic_next,
    edge_keys,
    expand,
    inverse_permutation,
    norm,
    offsets_of,
    pair_keys,
    read_only,
)
from vemtrim.support.planar.arcs import from_chord
from vemtrim.support.planar.vectors import cross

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


@dataclass(frozen=True, eq=False)
class Tiles:
    """Quadrilaterals and triangles that fill some polygons. Each polygon has its own points, numbered in a row."""

    points: Floats  # (points, 2)
    owners: Ints  # (points,) the polygon of each
    quadrilaterals: Ints  # (n, 4)
    triangles: Ints  # (m, 3)
    marked_edges: Ints  # (k, 2) the sides of tiles that lie along the polygons' marked sides

    @staticmethod
    def join(parts: Sequence["Tiles"]) -> "Tiles":
        starts = offsets_of(np.array([len(part.points) for part in parts]))
        return Tiles(
            np.vstack([part.points for part in parts]),
            np.concatenate([part.owners for part in parts]),
            np.vstack([part.quadrilaterals + start for part, start in zip(parts, starts)]),
            np.vstack([part.triangles + start for part, start in zip(parts, starts)]),
            np.vstack([part.marked_edges + start for part, start in zip(parts, starts)]),
        )

    def owned_by(self, numbers: Ints) -> "Tiles":
        """The same tiles, with polygon i renumbered as `numbers[i]`."""
        return replace(self, owners=numbers[self.owners])


def tessellate(source: PolygonMesh, degree: int) -> Tessellation:
    """Tiles fine enough for this degree. They are cached in the source, and do not refer to it."""
    return source.cached(("tessellation", degree), lambda: _tessellate(source, degree))


def _tessellate(source: PolygonMesh, degree: int) -> Tessellation:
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


def _tile(mesh: PolygonMesh, apexes: Floats, divisions: int) -> Tiles:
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


def _piece_counts(mesh: PolygonMesh, lengths: Floats, turning: Floats, in_lattice: Bools, divisions: int) -> Ints:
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


def tile_quadrilaterals(corners: Floats, is_marked: Bools, divisions: int) -> Tiles:
    """A lattice in each convex quadrilateral (n, 4, 2). `is_marked` (n, 4) is for the side that leaves each corner."""
    t, s = np.mgrid[: divisions + 1, : divisions + 1].reshape(2, -1) / divisions
    weights = np.column_stack([(1 - s) * (1 - t), s * (1 - t), s * t, (1 - s) * t])
    node = np.arange(len(weights)).reshape(divisions + 1, -1)
    squares = np.stack([node[:-1, :-1], node[:-1, 1:], node[1:, 1:], node[1:, :-1]], axis=-1).reshape(-1, 4)
    rims = np.array([node[0], node[:, -1], node[-1, ::-1], node[::-1, 0]])
    rim_edges = np.stack([rims[:, :-1], rims[:, 1:]], axis=-1)

    first = len(weights) * np.arange(len(corners))[:, None, None]
    polygon, side = np.nonzero(is_marked)
    return Tiles(
        points=(weights @ corners).reshape(-1, 2),
        owners=np.repeat(np.arange(len(corners)), len(weights)),
        quadrilaterals=(first + squares).reshape(-1, 4),
        triangles=np.empty((0, 3), int),
        marked_edges=(first[polygon] + rim_edges[side]).reshape(-1, 2),
    )


def tile_polygons(points: Floats, outlines: Polygons, is_marked: Bools, apexes: Floats, divisions: int) -> Tiles:
    """Rings of tiles around the apex of each polygon, if it is star-shaped about that, or else in each convex part.

    Corner i of the `outlines` is point i. Their sides are short already, and `is_marked` has an entry for each.
    """
    owners = outlines.owners()
    is_split = _needs_splitting(points, outlines, apexes)
    whole, split = np.flatnonzero(~is_split), np.flatnonzero(is_split)
    stars, centres = outlines.take(whole), apexes[whole]
    if len(split):
        parts = convex_parts(points, outlines.take(split))[0]
        middles = np.add.reduceat(points[parts.nodes], parts.offsets[:-1]) / parts.sizes[:, None]
        parts, added, neighbours = _divide_diagonals(points, parts, divisions)
        points, owners = np.vstack([points, added]), np.r_[owners, owners[neighbours]]
        stars, centres = Polygons.join([stars, parts]), np.vstack([centres, middles])
    rings = _rings(points, owners, stars, centres, layers=(divisions + 1) // 2)
    return _sorted_by_owner(replace(rings, marked_edges=outlines.sides()[is_marked]))


def _needs_splitting(points: Floats, outlines: Polygons, apexes: Floats) -> Bools:
    """Marks the polygons that are not star-shaped about their apex, except those that cross themselves."""
    owners = outlines.owners()
    spokes = points - apexes[owners]
    is_hidden = cross(spokes, spokes[cyclic_next(outlines.offsets)]) <= 0
    needs_it = np.bincount(owners, is_hidden) > 0
    if needs_it.any():
        shapes = outlines.take(np.flatnonzero(needs_it)).to_shapely(points)
        needs_it[needs_it] = shapely.is_valid(shapes) & shapely.is_ccw(shapely.get_exterior_ring(shapes))
    return needs_it


def _divide_diagonals(points: Floats, parts: Polygons, divisions: int) -> tuple[Polygons, Floats, Ints]:
    """The parts with further vertices on the sides that they share; those points; and an old neighbour of each."""
    sides, twins = parts.sides(), parts.twins()
    diagonals = np.flatnonzero(twins > np.arange(len(twins)))
    start, end = points[sides[diagonals, :1]], points[sides[diagonals, 1:]]
    added = start + np.arange(1, divisions)[:, None] / divisions * (end - start)
    numbers = len(points) + np.arange(added.size // 2).reshape(-1, divisions - 1)

    along = np.tile(parts.nodes[:, None], divisions)
    along[diagonals, 1:], along[twins[diagonals], 1:] = numbers, numbers[:, ::-1]
    counts = np.where(twins >= 0, divisions, 1)
    divided = Polygons(offsets_of(counts)[parts.offsets], along[expand(counts)])
    return divided, added.reshape(-1, 2), np.repeat(sides[diagonals, 0], divisions - 1)


def _rings(points: Floats, owners: Ints, stars: Polygons, centres: Floats, layers: int) -> Tiles:
    """Tiles between shrunken copies of polygons, each of which is star-shaped about its centre."""
    star, following = stars.owners(), cyclic_next(stars.offsets)
    scales = np.arange(1, layers)[:, None, None] / layers
    shrunken = (centres[star] + scales * (points[stars.nodes] - centres[star])).reshape(-1, 2)
    inner_nodes = len(points) + len(centres) + np.arange(len(shrunken)).reshape(-1, len(star))
    rings = np.vstack([inner_nodes, stars.nodes])  # (layers, corners) from the inside out
    inner, outer = rings[:-1], rings[1:]
    star_owners = owners[stars.nodes[stars.offsets[:-1]]]
    return Tiles(
        points=np.vstack([points, centres, shrunken]),
        owners=np.r_[owners, star_owners, np.tile(star_owners[star], layers - 1)],
        quadrilaterals=np.stack([inner.T, outer.T, outer.T[following], inner.T[following]], axis=-1).reshape(-1, 4),
        triangles=np.column_stack([len(points) + star, rings[0], rings[0, following]]),
        marked_edges=np.empty((0, 2), int),
    )


def _sorted_by_owner(tiles: Tiles) -> Tiles:
    order = np.argsort(tiles.owners, kind="stable")
    number = inverse_permutation(order)
    renumbered = (number[nodes] for nodes in (tiles.quadrilaterals, tiles.triangles, tiles.marked_edges))
    return Tiles(tiles.points[order], tiles.owners[order], *renumbered)
