"""Cells that meet without sharing their points: along a seam of doubled points, or in a T-junction."""

import numpy as np

from vemtrim import tolerances
from vemtrim.arrays import Bools, Floats, Ints, dot, find, label_components, norm, pair_keys, project, unit
from vemtrim.boxes import BoxIndex, boxes_around
from vemtrim.exceptions import place
from vemtrim.mesh.repair.draft import Draft
from vemtrim.mesh.rim import Rim

# A gap is closed only if it is this much smaller than the cells and sides beside it, so no sliver is ever crushed.
_SHARE = 0.1
# A hole whose area is under this share of the sum of its squared sides is about a hundred times longer than wide.
_FLAT = 3e-3


def close_seams(draft: Draft, on_boundary: Bools) -> tuple[Draft, list[str]]:
    """Join counter-clockwise cells that touch, and say where. A slit between points known to be `on_boundary` stays."""
    piece = label_components(len(draft.points), *draft.sides.T) if on_boundary.any() else np.zeros(len(on_boundary))
    snap, messages = tolerances.snap_distance(draft.extent), []

    def is_slit(nodes: Ints, gaps: Floats) -> Bools:
        # Two meshes that were laid side by side each have their own boundary, and yet the contact is a seam.
        return on_boundary[nodes].all(axis=1) & ((piece[nodes[:, 0]] == piece[nodes[:, 1]]) | (gaps > snap))

    pairs, gaps = _doubled_points(draft)
    if len(pairs := pairs[~is_slit(pairs, gaps)]):
        count, where = len(np.unique(pairs[:, 1])), place(draft.points[pairs[0, 0]])
        messages.append(f"cells met along a seam without sharing points: merged {count:,}, the first at {where}")
        draft = draft.welded(pairs)
    junctions, gaps = _junctions(draft)
    if len(junctions := junctions[~is_slit(junctions, gaps)]):
        count, where = len(np.unique(junctions[:, 0])), place(draft.points[junctions[0, 0]])
        messages.append(f"cells did not list points on their sides: mended {count:,} T-junctions, the first at {where}")
        draft = draft.subdivided(junctions[:, 1:], junctions[:, 0])
    return draft, messages + _flat_holes(draft, on_boundary)


def _reach(draft: Draft) -> tuple[Floats, Floats]:
    """How far each free side, and each point on one, may be from what it is meant to touch."""
    is_single = (draft.points.astype(np.float32) == draft.points).all() if np.abs(draft.points).max() < 1e38 else False
    # Coordinates are commonly saved with six digits, or in single precision.
    rounding = 2 * float(np.spacing(np.float32(np.abs(draft.extent).max()))) if is_single else 0.0
    local = _SHARE * np.minimum(draft.widths[draft.owners[draft.free]], draft.lengths[draft.free])
    of_sides = np.maximum(np.minimum(local, tolerances.GAP * tolerances.diagonal(draft.extent) + rounding), draft.noise)
    of_points = np.full(len(draft.points), np.inf)
    np.minimum.at(of_points, draft.sides[draft.free].ravel(), np.repeat(of_sides, 2))
    return of_sides, of_points


def _doubled_points(draft: Draft) -> tuple[Ints, Floats]:
    """Pairs (n, 2) of points on free sides that are in the same place, and their distances."""
    from scipy.spatial import KDTree

    nodes, (_, reach) = np.unique(draft.sides[draft.free]), _reach(draft)
    pairs = nodes[KDTree(draft.points[nodes]).query_pairs(reach[nodes].max(initial=0), output_type="ndarray")]
    pairs = pairs[np.argsort(pair_keys(*pairs.T))]
    gaps = norm(draft.points[pairs[:, 0]] - draft.points[pairs[:, 1]])
    close = gaps <= reach[pairs].min(axis=1)
    return pairs[close], gaps[close]


def _junctions(draft: Draft) -> tuple[Ints, Floats]:
    """Rows (point, start, end) for the points that lie inside a free side of another cell, and their distances."""
    sides, (side_reach, point_reach) = draft.sides[draft.free], _reach(draft)
    starts, ends = draft.points[sides.T]
    boxes, directions = boxes_around(starts, ends, side_reach), unit(ends - starts)
    side, other = BoxIndex(boxes).overlapping(boxes)
    # Along a seam the two sides run against each other; a corner that merely touches a side is left alone.
    opposed = dot(directions[side], directions[other]) < -0.99
    side, node = np.repeat(side[opposed], 2), sides[other[opposed]].ravel()
    t, gaps = project(draft.points[node], starts[side], ends[side])
    reach = np.minimum(side_reach[side], point_reach[node])
    inside = (gaps <= reach) & (np.minimum(t, 1 - t) * draft.lengths[draft.free[side]] > draft.noise)
    side, node, gaps = side[inside], node[inside], gaps[inside]
    cell = draft.owners[draft.free[side]]
    corners = draft.cells.corners(np.unique(cell))
    unlisted = find(pair_keys(draft.owners[corners], draft.cells.nodes[corners]), pair_keys(cell, node)) < 0
    return np.column_stack([node, sides[side]])[unlisted], gaps[unlisted]


def _flat_holes(draft: Draft, on_boundary: Bools) -> list[str]:
    """A T-junction in a file with very few digits opens into a hole that is too wide to be closed unasked."""
    sides = draft.sides[draft.free]
    if not len(sides):
        return []
    rim = Rim(draft.points, sides)
    is_flat = (rim.areas <= 0) & (-rim.areas < _FLAT * np.bincount(rim.edge_to_loop, draft.lengths[draft.free] ** 2))
    suspects = np.flatnonzero(is_flat[rim.edge_to_loop] & ~on_boundary[sides].all(axis=1))
    if not len(suspects):
        return []
    count, where = len(np.unique(rim.edge_to_loop[suspects])), place(draft.points[sides[suspects[0]]].mean(axis=0))
    return [
        f"the mesh has very thin holes ({count:,}, the first near {where}), which count as boundary; "
        "if the cells are meant to meet there, save the points with more digits"
    ]
