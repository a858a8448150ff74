"""The steps from a draft to a mesh."""

import numpy as np

from vemtrim.arrays import Bools, Ints, find, pair_keys
from vemtrim.exceptions import place
from vemtrim.mesh.kinds import classify
from vemtrim.mesh.mesh import Mesh
from vemtrim.mesh.repair.checks import check_cells, check_overlaps
from vemtrim.mesh.repair.draft import Draft
from vemtrim.mesh.repair.seams import close_seams


def mend(draft: Draft, on_boundary: Bools) -> tuple[Mesh, Ints]:
    """The mesh, with the draft's cells in their order, and for each of its points the number in the draft.

    on_boundary: the points that are known to be on the boundary, so that a slit between them is no seam.
    What had to be guessed is in the mesh's `warnings`, which are not issued here.
    """
    draft = draft.welded(draft.sides[draft.lengths <= draft.noise])
    check_cells(draft)
    oriented = draft.counter_clockwise()
    draft, messages = close_seams(oriented, on_boundary)
    if draft is not oriented:
        check_cells(draft)
    check_overlaps(draft)
    named_edges, astray = _named_edges(draft)

    is_used = np.bincount(draft.cells.nodes, minlength=len(draft.points)) > 0
    number = (np.cumsum(is_used) - 1).astype(np.int32 if len(is_used) < 2**31 else np.int64)
    points, cells = draft.points[is_used], draft.cells.renumbered(number)
    kind, aspect_ratio = classify(points, cells)
    mesh = Mesh(
        points=points,
        cells=cells,
        parent=np.arange(len(cells)),
        kind=kind,
        aspect_ratio=aspect_ratio,
        region=np.zeros(len(cells), np.int32),
        boundary_edges=number[draft.sides[draft.free]],
        boundary_cells=draft.owners[draft.free],
        boundary_gaps=np.zeros(len(draft.free)),
        named_edges={name: number[edges] for name, edges in named_edges.items()},
        warnings=(*messages, *astray),
    )
    return mesh, np.flatnonzero(is_used)


def _named_edges(draft: Draft) -> tuple[dict[str, Ints], list[str]]:
    """Each line as sides of cells, once each; on the boundary with the domain on their left."""
    if not draft.lines:
        return {}, []
    named, messages = {}, []
    lines = [edges[edges[:, 0] != edges[:, 1]] for edges in draft.lines.values()]
    found = find(pair_keys(*np.sort(draft.sides).T), pair_keys(*np.sort(np.concatenate(lines)).T))
    for name, edges, corners in zip(draft.lines, lines, np.split(found, np.cumsum(list(map(len, lines))))):
        if len(lost := edges[corners < 0]):
            where = place(draft.points[lost[0]].mean(axis=0))
            messages.append(f"left out {len(lost):,} edges of '{name}' that belong to no cell, the first near {where}")
        if len(lost) < len(edges):
            named[name] = draft.sides[np.unique(corners[corners >= 0])]
    return named, messages
