"""New vertices on the boundary. A virtual element takes any number of them, so only their own cells change."""

from dataclasses import replace

import numpy as np
import shapely

from vemtrim.mesh.planar.cell_kinds import classify
from vemtrim.mesh.planar.curved.half_edges import bulges_between
from vemtrim.mesh.planar.edge_curves import EdgeCurves
from vemtrim.mesh.planar.polygon_mesh import PolygonMesh
from vemtrim.mesh.planar.polygons import Polygons
from vemtrim.support.arrays import Floats, Ints, argmin_by_group, edge_keys, find, norm, offsets_of, pair_keys
from vemtrim.support.planar.arcs import from_chord, height_at, over_chord
from vemtrim.support.planar.boxes import boxes_around, overlapping

# In snapping distances. A point this near to a vertex is that vertex, with a margin as in x < 0.5 + 1e-9.
_AT_VERTEX = 200


def with_vertices_at(mesh: PolygonMesh, points: Floats) -> PolygonMesh:
    """The mesh with a vertex at each of these points (n, 2) of its true boundary; itself if it needs none.

    Cells and points keep their numbers. A point is left out if its cell is thinner than its curve is bent.
    """
    while len(points):
        chosen, edges, t = _edges_under(mesh, points)
        first = np.unique(mesh.boundary_cells[edges], return_index=True)[1]
        points, edges, t = points[np.delete(chosen, first)], edges[first], t[first]
        if (
            len(edges)
            and not (is_valid := _is_valid(finer := _split(mesh, edges, t), mesh.boundary_cells[edges])).all()
        ):
            edges, t = edges[is_valid], t[is_valid]
            finer = _split(mesh, edges, t) if len(edges) else mesh
        mesh = finer if len(edges) else mesh
    return mesh


def _edges_under(mesh: PolygonMesh, points: Floats) -> tuple[Ints, Ints, Floats]:
    """The points that lie inside a boundary edge, with that edge and their parameters on it."""
    sides, least = mesh.true_sides(mesh.boundary_edges), _AT_VERTEX * mesh.snap
    boxes = boxes_around(sides.starts, sides.starts + sides.chords, 2 * mesh.boundary_gaps + least)
    point, edge = overlapping(np.tile(points, 2), boxes)
    t = np.clip(over_chord(points[point], sides.starts[edge], sides.chords[edge])[0], 0, 1)
    nearest = argmin_by_group(point, norm(sides[edge].at(t[:, None])[0][:, 0] - points[point]))
    nearest = nearest[(np.minimum(t, 1 - t) * norm(sides.chords[edge]))[nearest] > least]
    return point[nearest], edge[nearest], t[nearest]


def _is_valid(mesh: PolygonMesh, cells: Ints) -> np.ndarray:
    polygons = mesh.cells.take(cells)
    return shapely.is_valid(polygons.to_shapely(mesh.points)) & (polygons.signed_areas(mesh.points) > 0)


def _split(mesh: PolygonMesh, edges: Ints, t: Floats) -> PolygonMesh:
    """Divide boundary `edges`, of different cells, at `t`."""
    ends, owners = mesh.boundary_edges[edges], mesh.boundary_cells[edges]
    new = (len(mesh.points) + np.arange(len(edges))).astype(ends.dtype)
    points, curves = np.vstack([mesh.points, mesh.true_sides(ends).at(t[:, None])[0][:, 0]]), mesh.curves
    if curves:
        points, curves = _split_curves(points, curves, ends, new, t)

    nodes = np.insert(mesh.cells.nodes, mesh.cells.offsets[owners] + mesh.boundary_facets.local[edges] + 1, new)
    cells = Polygons(offsets_of(mesh.cells.sizes + np.bincount(owners, minlength=len(mesh.cells))), nodes)
    kind, aspect_ratio = mesh.kind.copy(), mesh.aspect_ratio.copy()
    kind[owners], aspect_ratio[owners] = classify(points, cells.take(owners))

    def divided(listed: Ints) -> tuple[Ints, Ints]:
        """These edges with the halves in place of the whole, and the row that each comes from."""
        which = find(edge_keys(ends), edge_keys(listed))
        rows = np.repeat(np.arange(len(listed)), 1 + (which >= 0))
        halves, firsts = listed[rows], np.searchsorted(rows, np.flatnonzero(which >= 0))
        halves[firsts, 1] = halves[firsts + 1, 0] = new[which[which >= 0]]
        return halves, rows

    boundary_edges, rows = divided(mesh.boundary_edges)
    return replace(
        mesh,
        points=points,
        cells=cells,
        kind=kind,
        aspect_ratio=aspect_ratio,
        boundary_edges=boundary_edges,
        boundary_cells=mesh.boundary_cells[rows],
        boundary_gaps=mesh.boundary_gaps[rows],
        curves=curves,
        named_edges={name: divided(listed)[0] for name, listed in mesh.named_edges.items()},
    )


def _split_curves(points: Floats, curves: EdgeCurves, ends: Ints, new: Ints, t: Floats) -> tuple[Floats, EdgeCurves]:
    """The curves with the edges `ends` (n, 2) divided at `t`, and the points with the `new` ones exactly on them."""
    row = find(edge_keys(curves.edges), edge_keys(ends))
    row, ends, new, t = (values[row >= 0] for values in (row, ends, new, t))
    t, (first, last) = np.where(curves.edges[row, 0] == ends[:, 0], t, 1 - t), curves.edges[row].T
    halves = np.vstack([np.column_stack([first, new]), np.column_stack([new, last])])
    bulges = bulges_between(np.tile(curves.bulges[row], (2, 1)), np.r_[0 * t, t], np.r_[t, 0 * t + 1])
    edges = np.vstack([np.delete(curves.edges, row, axis=0), halves])
    curves = replace(curves, edges=edges, bulges=np.vstack([np.delete(curves.bulges, row, axis=0), bulges]))

    edge = find(pair_keys(first, last), pair_keys(*curves.piece_edges.T))
    if not (is_split := edge >= 0).any():
        return points, curves
    edge, pieces = edge[is_split], curves.pieces[is_split]
    along, heights = pieces[:, :4].reshape(-1, 2, 2).T
    starts, stops = from_chord(along, heights, points[first[edge]], points[last[edge]] - points[first[edge]])
    # Each piece is cut in two at the new vertex, and the half that it does not have is dropped.
    cut = np.clip(over_chord(points[new[edge]], starts, stops - starts)[0], 0, 1)
    cut = np.where(np.abs(t[edge] - along.mean(axis=0)) <= np.ptp(along, axis=0) / 2, cut, t[edge] > along[0])
    cut = np.where(np.minimum(cut, 1 - cut) < 1e-6, np.rint(cut), cut)
    middles = from_chord(cut, height_at(pieces[:, 4:], cut), starts, stops - starts)
    holds = argmin_by_group(edge, norm(middles - points[new[edge]]))
    points = points.copy()
    points[new[edge[holds]]] = middles[holds]

    low, high, half = np.r_[0 * cut, cut], np.r_[cut, 0 * cut + 1], np.r_[edge, edge + len(row)]
    kept = np.flatnonzero(high > low)
    kept = kept[np.argsort(half[kept], kind="stable")]
    own, joints = halves[half[kept]], np.stack([np.vstack([starts, middles]), np.vstack([middles, stops])])[:, kept]
    places = np.stack(over_chord(joints, points[own[:, 0]], points[own[:, 1]] - points[own[:, 0]]), axis=-1)
    # A joint that is a vertex but for round-off stays exactly that vertex.
    places = np.where(np.abs(places - np.rint(places)) < 1e-9, np.rint(places), places)
    parts = np.hstack([*places, bulges_between(np.tile(pieces[:, 4:], (2, 1))[kept], low[kept], high[kept])])
    piece_edges = np.vstack([curves.piece_edges[~is_split], own])
    return points, replace(curves, piece_edges=piece_edges, pieces=np.vstack([curves.pieces[~is_split], parts]))
