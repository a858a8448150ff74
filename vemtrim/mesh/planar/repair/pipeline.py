"""The steps from a polygon soup to a `Mesh`: follow curved sides, orient, close seams, check, and renumber."""

import numpy as np

from vemtrim.exceptions import Notice, place
from vemtrim.mesh.planar.cell_kinds import classify
from vemtrim.mesh.planar.edge_curves import EdgeCurves
from vemtrim.mesh.planar.pinched_vertices import split_pinched_vertices
from vemtrim.mesh.planar.polygon_mesh import PolygonMesh
from vemtrim.mesh.planar.polygons import Polygons
from vemtrim.mesh.planar.repair.checks import check_cells, check_overlaps
from vemtrim.mesh.planar.repair.curved_sides import follow_sides
from vemtrim.mesh.planar.repair.polygon_soup import PolygonSoup
from vemtrim.mesh.planar.repair.seams import close_seams
from vemtrim.support.arrays import Bools, Ints, edge_keys, find

_NO_NODES = np.empty((0, 0), int)


def repair_mesh(
    soup: PolygonSoup, on_boundary: Bools, side_nodes: Ints = _NO_NODES, keep_seams: bool = False
) -> tuple[PolygonMesh, Ints]:
    """A valid mesh with the soup's cells in their order, and the soup's number of each of its points.

    on_boundary: the points that are known to be on the boundary, so that a slit between them is no seam.
    side_nodes: the nodes inside the sides of higher-order cells, as `follow_sides` takes them.
    keep_seams: all doubled points are on the faces of cracks.
    What had to be guessed is in the mesh's `warnings`, which are not issued here.
    """
    soup, side_warnings = follow_sides(soup, side_nodes)
    soup = soup.welded(soup.sides[soup.lengths <= soup.round_off])
    check_cells(soup)
    oriented = soup.counter_clockwise()
    soup, seam_warnings = close_seams(oriented, on_boundary, keep_seams)
    if soup is not oriented:
        check_cells(soup)
    check_overlaps(soup)
    named_sides, line_warnings = _named_sides(soup)

    source, cells = _renumbered(soup)
    points, sides = soup.points[source], cells.sides()
    kind, aspect_ratio = classify(points, cells)
    mesh = PolygonMesh(
        points=points,
        cells=cells,
        parent=np.arange(len(cells)),
        kind=kind,
        aspect_ratio=aspect_ratio,
        region=np.zeros(len(cells), np.int32),
        boundary_edges=sides[soup.free],
        boundary_cells=soup.owners[soup.free],
        boundary_gaps=np.zeros(len(soup.free)),
        curves=_curves(soup, sides),
        named_edges={name: sides[corners] for name, corners in named_sides.items()},
        warnings=(*side_warnings, *seam_warnings, *line_warnings),
    )
    return mesh, source


def _renumbered(soup: PolygonSoup) -> tuple[Ints, Polygons]:
    """Drop unused points and split pinched vertices, as in a trimmed mesh.

    Returns the soup's number of each point of the mesh, and the cells in the new numbers.
    """
    # A file may number its points with a type that has no room for the copies.
    cells, count = Polygons(soup.cells.offsets, soup.cells.nodes.astype(np.int64, copy=False)), len(soup.points)
    cells, copied = split_pinched_vertices(cells, soup.twins, soup.twins < 0, count)
    is_used = np.bincount(cells.nodes, minlength=count + len(copied)) > 0
    source, numbers = np.r_[np.arange(count), copied][is_used], (np.cumsum(is_used) - 1)[cells.nodes]
    return source, Polygons(soup.cells.offsets, numbers.astype(np.int32 if len(source) < 2**31 else np.int64))


def _curves(soup: PolygonSoup, sides: Ints) -> EdgeCurves:
    """The soup's curves along the `sides` of the mesh, each once."""
    if not len(soup.curves):
        return EdgeCurves()
    corners = np.flatnonzero(soup.twins < np.arange(len(sides)))
    bulges = soup.curves.bulges_of(soup.sides[corners])
    is_curved = bulges.any(axis=1)
    return EdgeCurves(sides[corners[is_curved]], bulges[is_curved])


def _named_sides(soup: PolygonSoup) -> tuple[dict[str, Ints], list[Notice]]:
    """For each line the corners whose sides it runs along, one for each edge; and warnings."""
    if not soup.lines:
        return {}, []
    named, messages = {}, []
    lines = [edges[edges[:, 0] != edges[:, 1]] for edges in soup.lines.values()]
    found = find(edge_keys(soup.sides), edge_keys(np.concatenate(lines)))
    line_ends = np.cumsum([len(edges) for edges in lines])
    for name, edges, corners in zip(soup.lines, lines, np.split(found, line_ends)):
        if len(lost := edges[corners < 0]):
            where = place(soup.points[lost[0]].mean(axis=0))
            messages.append(
                Notice(
                    "stray-named-edges",
                    f"left out {len(lost):,} edges of '{name}' that belong to no cell, the first near {where}",
                )
            )
        if len(lost) < len(edges):
            named[name] = np.unique(corners[corners >= 0])
    return named, messages
