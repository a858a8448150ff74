"""Closing seams of doubled points and T-junctions, where cells meet without sharing their points.

A file may mark the points on its boundary, as vemtrim's own do. Marked sides that touch are then a crack, and stay
open. But meshes that were laid side by side bring their marks along, and the contact between them is a seam.
"""

import numpy as np

from vemtrim.exceptions import Notice, place, wording
from vemtrim.mesh.planar.repair.polygon_soup import PolygonSoup
from vemtrim.support import tolerances
from vemtrim.support.arrays import (
    Bools,
    Floats,
    Ints,
    dot,
    expand,
    find,
    label_components,
    norm,
    pair_keys,
    project,
    run_starts,
    unit,
)
from vemtrim.support.planar.boxes import boxes_around, overlapping
from vemtrim.support.planar.vectors import turn

# A gap is closed only if it is this much smaller than the cells and sides beside it, so no sliver is ever crushed.
_SHARE = 0.1
# A gap that opens at a smaller angle (radians) looks more like a rounded T-junction than like a notch.
_SHARP = 1e-2


def close_seams(soup: PolygonSoup, on_boundary: Bools, keep_seams: bool = False) -> tuple[PolygonSoup, list[Notice]]:
    """Join counter-clockwise cells that touch, and say where. A slit between points known to be `on_boundary` stays.

    With `keep_seams` all doubled points stay, and so do the T-junctions beside them.
    """
    piece = _original_pieces(soup, on_boundary) if on_boundary.any() else np.zeros(len(soup.cells), int)
    point_to_piece = np.zeros(len(soup.points), int)
    point_to_piece[soup.cells.nodes[soup.free]] = piece[soup.owners[soup.free]]
    no_width = tolerances.snap_distance(soup.extent) + _rounding(soup)
    messages = []

    def is_slit(nodes: Ints, opposite_piece: Ints, gaps: Floats) -> Bools:
        is_crack = point_to_piece[nodes[:, 0]] == opposite_piece
        return on_boundary[nodes].all(axis=1) & (is_crack | (gaps > no_width))

    pairs, gaps = _doubled_points(soup)
    is_kept = np.bincount(pairs.ravel(), minlength=len(soup.points)) * keep_seams > 0
    pairs = pairs[~is_kept[pairs[:, 0]] & ~is_slit(pairs, point_to_piece[pairs[:, 1]], gaps)]
    welded = soup.welded(pairs)
    junctions, cells, gaps = _junctions(welded)
    junctions = junctions[~is_kept[junctions].any(axis=1) & ~is_slit(junctions, piece[cells], gaps)]
    # Pieces that only touch at a point have no seam between them.
    if len(pairs) and (len(junctions) or len(welded.free) < len(soup.free)):
        count, where = len(np.unique(pairs[:, 1])), place(soup.points[pairs[0, 0]])
        option = wording(python="keep_seams=True", command_line="--keep-seams")
        text = f"cells met along a seam without sharing points: merged {count:,}, the first at {where}"
        messages.append(Notice("seam-merged", f"{text}; if it is a crack, {option} keeps them apart"))
        soup = welded
    if len(junctions):
        count, where = len(np.unique(junctions[:, 0])), place(soup.points[junctions[0, 0]])
        messages.append(
            Notice(
                "t-junction",
                f"cells did not list points on their sides: mended {count:,} T-junctions, the first at {where}",
            )
        )
        soup = soup.subdivided(junctions[:, 1:], junctions[:, 0])
    return soup, messages + _thin_gaps(soup, on_boundary, is_kept)


def _rounding(soup: PolygonSoup) -> float:
    """The error of the coordinates if they were saved in single precision, or else 0."""
    if np.abs(soup.points).max() > 1e38 or (soup.points.astype(np.float32) != soup.points).any():
        return 0.0
    return 2 * float(np.spacing(np.float32(np.abs(soup.extent).max())))


def _merge_tolerances(soup: PolygonSoup) -> tuple[Floats, Floats]:
    """The merging tolerance of each free side, and of each point: how far it may be from what it should touch."""
    # Coordinates are commonly saved with six digits, or in single precision.
    widest = tolerances.GAP * tolerances.diagonal(soup.extent) + _rounding(soup)
    local = _SHARE * np.minimum(soup.widths[soup.owners[soup.free]], soup.lengths[soup.free])
    of_sides = np.maximum(np.minimum(local, widest), soup.round_off)
    of_points = np.full(len(soup.points), np.inf)
    np.minimum.at(of_points, soup.sides[soup.free].ravel(), np.repeat(of_sides, 2))
    return of_sides, of_points


def _doubled_points(soup: PolygonSoup) -> tuple[Ints, Floats]:
    """Pairs (n, 2) of points on free sides that are in the same place, and their distances."""
    from scipy.spatial import KDTree

    nodes = np.unique(soup.sides[soup.free])
    _, reach = _merge_tolerances(soup)
    tree = KDTree(soup.points[nodes])
    pairs = nodes[tree.query_pairs(reach[nodes].max(initial=0), output_type="ndarray")]
    pairs = pairs[np.argsort(pair_keys(*pairs.T))]
    gaps = norm(soup.points[pairs[:, 0]] - soup.points[pairs[:, 1]])
    close = gaps <= reach[pairs].min(axis=1)
    return pairs[close], gaps[close]


def _junctions(soup: PolygonSoup) -> tuple[Ints, Ints, Floats]:
    """The T-junctions: points that lie inside a free side of a cell that does not list them.

    Returns rows (point, start of the side, end of the side), the cell of each, and the point's distance from the side.
    """
    sides = soup.sides[soup.free]
    side_reach, point_reach = _merge_tolerances(soup)
    starts, ends = soup.points[sides.T]
    boxes, directions = boxes_around(starts, ends, side_reach), unit(ends - starts)
    side, other = overlapping(boxes, boxes)
    # Along a seam the two sides run against each other; a corner that merely touches a side is left alone.
    opposed = dot(directions[side], directions[other]) < -0.99
    side, node = np.repeat(side[opposed], 2), sides[other[opposed]].ravel()
    t, gaps = project(soup.points[node], starts[side], ends[side])
    reach = np.minimum(side_reach[side], point_reach[node])
    inside = (gaps <= reach) & (np.minimum(t, 1 - t) * soup.lengths[soup.free[side]] > soup.round_off)
    side, node, gaps = side[inside], node[inside], gaps[inside]
    cell = soup.owners[soup.free[side]]
    corners = soup.cells.corners(np.unique(cell))
    unlisted = find(pair_keys(soup.owners[corners], soup.cells.nodes[corners]), pair_keys(cell, node)) < 0
    return np.column_stack([node, sides[side]])[unlisted], cell[unlisted], gaps[unlisted]


def _thin_gaps(soup: PolygonSoup, on_boundary: Bools, is_doubled: Bools) -> list[Notice]:
    """Warn of sharp gaps. In a file with very few digits, a T-junction opens too wide to be closed unasked."""
    sides = soup.sides[soup.free]
    sides = sides[np.argsort(sides[:, 0])]
    first, last = (np.searchsorted(sides[:, 0], sides[:, 1], bound) for bound in ("left", "right"))
    arriving, rank = expand(last - first)
    vectors = soup.points[sides[:, 1]] - soup.points[sides[:, 0]]
    is_sharp = turn(vectors[arriving], vectors[first[arriving] + rank]) < _SHARP - np.pi
    is_sharp &= ~is_doubled[sides[arriving, 0]] & ~is_doubled[sides[first[arriving] + rank, 1]]
    tips = sides[arriving[is_sharp], 1]
    if not len(tips := tips[~on_boundary[tips]]):
        return []
    text = (
        f"there are very thin gaps between cells, the first at {place(soup.points[tips[0]])}, which count as "
        "boundary; if the cells are meant to meet there, save the points with more digits"
    )
    return [Notice("thin-gaps", text)]


def _original_pieces(soup: PolygonSoup, on_boundary: Bools) -> Ints:
    """For each cell, a label of the mesh that it belonged to when the boundary points were marked."""
    is_shared = soup.twins >= 0
    piece = _joined(soup, is_shared)
    # Merging the points of two meshes also joins them, along such sides as both have. These have both ends marked.
    is_suspect = is_shared & on_boundary[soup.sides].all(axis=1)
    # So has the one side by which a cell in a corner hangs on; and where points are still doubled, none were merged.
    hangs_on = np.bincount(soup.owners, is_shared) == 1
    is_cleared = (hangs_on | np.isin(piece, _pieces_with_doubled_points(soup, piece)))[soup.owners]
    return _joined(soup, is_shared & (~is_suspect | is_cleared))


def _joined(soup: PolygonSoup, across: Bools) -> Ints:
    """The component of each cell, when cells are joined `across` the sides of these corners."""
    return label_components(len(soup.cells), soup.owners[across], soup.owners[soup.twins[across]])


def _pieces_with_doubled_points(soup: PolygonSoup, piece: Ints) -> Ints:
    """The pieces that have two distinct points of their free sides in the same place."""
    nodes, pieces = soup.cells.nodes[soup.free], piece[soup.owners[soup.free]]
    x, y = soup.points[nodes].T
    order = np.lexsort((nodes, x, y, pieces))
    is_same_place = ~run_starts(x[order], y[order], pieces[order])
    return pieces[order][is_same_place & run_starts(nodes[order])]
