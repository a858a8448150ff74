"""The steps from a draft to a mesh."""

import numpy as np

from vemtrim.exceptions import Notice, place
from vemtrim.mesh.mesh import Mesh
from vemtrim.mesh.planar.cell_kinds import classify
from vemtrim.mesh.planar.edge_curves import EdgeCurves
from vemtrim.mesh.planar.polygons import Polygons
from vemtrim.mesh.planar.repair.checks import check_cells, check_overlaps
from vemtrim.mesh.planar.repair.draft import Draft
from vemtrim.mesh.planar.repair.seams import close_seams
from vemtrim.mesh.planar.repair.sides import follow_sides
from vemtrim.support.arrays import Bools, Ints, cyclic_next, edge_keys, find, label_components

_NO_NODES = np.empty((0, 0), int)


def mend(draft: Draft, on_boundary: Bools, side_nodes: Ints = _NO_NODES) -> tuple[Mesh, Ints]:
    """The mesh, with the draft's cells in their order, and for each of its points the number in the draft.

    on_boundary: the points that are known to be on the boundary, so that a slit between them is no seam.
    side_nodes: those of higher-order cells, as `follow_sides` takes them.
    What had to be guessed is in the mesh's `warnings`, which are not issued here.
    """
    draft, of_sides = follow_sides(draft, side_nodes)
    draft = draft.welded(draft.sides[draft.lengths <= draft.noise])
    check_cells(draft)
    oriented = draft.counter_clockwise()
    draft, of_seams = close_seams(oriented, on_boundary)
    if draft is not oriented:
        check_cells(draft)
    check_overlaps(draft)
    named_sides, of_lines = _named_sides(draft)

    source, cells = _renumbered(draft)
    points, sides = draft.points[source], cells.sides()
    kind, aspect_ratio = classify(points, cells)
    mesh = Mesh(
        points=points,
        cells=cells,
        parent=np.arange(len(cells)),
        kind=kind,
        aspect_ratio=aspect_ratio,
        region=np.zeros(len(cells), np.int32),
        boundary_edges=sides[draft.free],
        boundary_cells=draft.owners[draft.free],
        boundary_gaps=np.zeros(len(draft.free)),
        curves=_curves(draft, sides),
        named_edges={name: sides[corners] for name, corners in named_sides.items()},
        warnings=(*of_sides, *of_seams, *of_lines),
    )
    return mesh, source


def _renumbered(draft: Draft) -> tuple[Ints, Polygons]:
    """The draft's number of each point of the mesh, and the cells in the new numbers.

    Unused points go. Where cells touch only at a point, each fan of them gets its own copy, as in a trimmed mesh.
    """
    nodes, count = draft.cells.nodes, len(draft.points)
    is_used = np.bincount(nodes, minlength=count) > 0
    source, numbers = np.flatnonzero(is_used), (np.cumsum(is_used) - 1)[nodes]
    is_pinch = np.bincount(nodes[draft.free], minlength=count) > 1
    pinched = np.flatnonzero(is_pinch[nodes])
    if len(pinched):
        linked = np.flatnonzero(draft.twins[pinched] >= 0)
        across = cyclic_next(draft.cells.offsets)[draft.twins[pinched[linked]]]
        fan = label_components(len(pinched), linked, np.searchsorted(pinched, across))
        fan_to_node = nodes[pinched[np.unique(fan, return_index=True)[1]]]
        is_copy = np.ones(len(fan_to_node), bool)
        is_copy[np.unique(fan_to_node, return_index=True)[1]] = False
        fan_to_copy = len(source) + np.cumsum(is_copy) - 1
        moves = is_copy[fan]
        numbers[pinched[moves]] = fan_to_copy[fan[moves]]
        source = np.r_[source, fan_to_node[is_copy]]
    return source, Polygons(draft.cells.offsets, numbers.astype(np.int32 if len(source) < 2**31 else np.int64))


def _curves(draft: Draft, sides: Ints) -> EdgeCurves:
    """The draft's curves along the `sides` of the mesh, each once."""
    if not len(draft.curves):
        return EdgeCurves()
    corners = np.flatnonzero(draft.twins < np.arange(len(sides)))
    bulges = draft.curves.bulges_of(draft.sides[corners])
    is_curved = bulges.any(axis=1)
    return EdgeCurves(sides[corners[is_curved]], bulges[is_curved])


def _named_sides(draft: Draft) -> tuple[dict[str, Ints], list[Notice]]:
    """For each line the corners whose sides it runs along, one for each edge; and warnings."""
    if not draft.lines:
        return {}, []
    named, messages = {}, []
    lines = [edges[edges[:, 0] != edges[:, 1]] for edges in draft.lines.values()]
    found = find(edge_keys(draft.sides), edge_keys(np.concatenate(lines)))
    line_ends = np.cumsum([len(edges) for edges in lines])
    for name, edges, corners in zip(draft.lines, lines, np.split(found, line_ends)):
        if len(lost := edges[corners < 0]):
            where = place(draft.points[lost[0]].mean(axis=0))
            messages.append(
                Notice(
                    "stray-named-edges",
                    f"left out {len(lost):,} edges of '{name}' that belong to no cell, the first near {where}",
                )
            )
        if len(lost) < len(edges):
            named[name] = np.unique(corners[corners >= 0])
    return named, messages
