"""Cells that meet without sharing their points: along a seam of doubled points, or in a T-junction."""

import numpy as np

from vemtrim.exceptions import Notice, place
from vemtrim.mesh.planar.repair.cracks import original_pieces
from vemtrim.mesh.planar.repair.draft import Draft
from vemtrim.support import tolerances
from vemtrim.support.arrays import Bools, Floats, Ints, dot, expand, find, norm, pair_keys, project, turn, unit
from vemtrim.support.boxes import boxes_around, overlapping

# A gap is closed only if it is this much smaller than the cells and sides beside it, so no sliver is ever crushed.
_SHARE = 0.1
# A gap that opens at a smaller angle (radians) looks more like a rounded T-junction than like a notch.
_SHARP = 1e-2


def close_seams(draft: Draft, on_boundary: Bools) -> tuple[Draft, list[Notice]]:
    """Join counter-clockwise cells that touch, and say where. A slit between points known to be `on_boundary` stays."""
    piece = original_pieces(draft, on_boundary) if on_boundary.any() else np.zeros(len(draft.cells), int)
    point_to_piece = np.zeros(len(draft.points), int)
    point_to_piece[draft.cells.nodes[draft.free]] = piece[draft.owners[draft.free]]
    no_width = tolerances.snap_distance(draft.extent) + _rounding(draft)
    messages = []

    def is_slit(nodes: Ints, opposite_piece: Ints, gaps: Floats) -> Bools:
        is_crack = point_to_piece[nodes[:, 0]] == opposite_piece
        return on_boundary[nodes].all(axis=1) & (is_crack | (gaps > no_width))

    pairs, gaps = _doubled_points(draft)
    pairs = pairs[~is_slit(pairs, point_to_piece[pairs[:, 1]], gaps)]
    welded = draft.welded(pairs)
    junctions, cells, gaps = _junctions(welded)
    junctions = junctions[~is_slit(junctions, piece[cells], gaps)]
    # Pieces that only touch at a point have no seam between them.
    if len(pairs) and (len(junctions) or len(welded.free) < len(draft.free)):
        count, where = len(np.unique(pairs[:, 1])), place(draft.points[pairs[0, 0]])
        messages.append(
            Notice(
                "seam-merged", f"cells met along a seam without sharing points: merged {count:,}, the first at {where}"
            )
        )
        draft = welded
    if len(junctions):
        count, where = len(np.unique(junctions[:, 0])), place(draft.points[junctions[0, 0]])
        messages.append(
            Notice(
                "t-junction",
                f"cells did not list points on their sides: mended {count:,} T-junctions, the first at {where}",
            )
        )
        draft = draft.subdivided(junctions[:, 1:], junctions[:, 0])
    return draft, messages + _thin_gaps(draft, on_boundary)


def _rounding(draft: Draft) -> float:
    """The error of the coordinates if they were saved in single precision, or else 0."""
    if np.abs(draft.points).max() > 1e38 or (draft.points.astype(np.float32) != draft.points).any():
        return 0.0
    return 2 * float(np.spacing(np.float32(np.abs(draft.extent).max())))


def _reach(draft: Draft) -> tuple[Floats, Floats]:
    """How far each free side, and each point on one, may be from what it is meant to touch."""
    # Coordinates are commonly saved with six digits, or in single precision.
    widest = tolerances.GAP * tolerances.diagonal(draft.extent) + _rounding(draft)
    local = _SHARE * np.minimum(draft.widths[draft.owners[draft.free]], draft.lengths[draft.free])
    of_sides = np.maximum(np.minimum(local, widest), draft.noise)
    of_points = np.full(len(draft.points), np.inf)
    np.minimum.at(of_points, draft.sides[draft.free].ravel(), np.repeat(of_sides, 2))
    return of_sides, of_points


def _doubled_points(draft: Draft) -> tuple[Ints, Floats]:
    """Pairs (n, 2) of points on free sides that are in the same place, and their distances."""
    from scipy.spatial import KDTree

    nodes = np.unique(draft.sides[draft.free])
    _, reach = _reach(draft)
    tree = KDTree(draft.points[nodes])
    pairs = nodes[tree.query_pairs(reach[nodes].max(initial=0), output_type="ndarray")]
    pairs = pairs[np.argsort(pair_keys(*pairs.T))]
    gaps = norm(draft.points[pairs[:, 0]] - draft.points[pairs[:, 1]])
    close = gaps <= reach[pairs].min(axis=1)
    return pairs[close], gaps[close]


def _junctions(draft: Draft) -> tuple[Ints, Ints, Floats]:
    """Rows (point, start, end) for the points that lie inside a free side of another cell; that cell; the distance."""
    sides = draft.sides[draft.free]
    side_reach, point_reach = _reach(draft)
    starts, ends = draft.points[sides.T]
    boxes, directions = boxes_around(starts, ends, side_reach), unit(ends - starts)
    side, other = overlapping(boxes, boxes)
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
    return np.column_stack([node, sides[side]])[unlisted], cell[unlisted], gaps[unlisted]


def _thin_gaps(draft: Draft, on_boundary: Bools) -> list[Notice]:
    """A T-junction in a file with very few digits opens into a gap that is too wide to be closed unasked."""
    sides = draft.sides[draft.free]
    sides = sides[np.argsort(sides[:, 0])]
    first, last = (np.searchsorted(sides[:, 0], sides[:, 1], bound) for bound in ("left", "right"))
    arriving, rank = expand(last - first)
    vectors = draft.points[sides[:, 1]] - draft.points[sides[:, 0]]
    is_sharp = turn(vectors[arriving], vectors[first[arriving] + rank]) < _SHARP - np.pi
    tips = sides[arriving[is_sharp], 1]
    if not len(tips := tips[~on_boundary[tips]]):
        return []
    text = (
        f"there are very thin gaps between cells, the first at {place(draft.points[tips[0]])}, which count as "
        "boundary; if the cells are meant to meet there, save the points with more digits"
    )
    return [Notice("thin-gaps", text)]
