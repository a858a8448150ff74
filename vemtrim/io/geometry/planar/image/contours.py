"""Contour tracing: the boundaries between the phases of a segmented image, with subpixel accuracy.

A *crack edge* is the side between two pixels of different phases. Its point is where the grey level, interpolated
linearly, passes the threshold, as in marching squares. A *contour* is a chain of crack edges. It is closed, or ends at
two *joints*: where three phases meet, on the image's rim, or at a right angle between two straight stretches.
"""

from dataclasses import dataclass

import numpy as np

from vemtrim.exceptions import InputError
from vemtrim.io.geometry.planar.image.segmentation import Segmentation
from vemtrim.support.arrays import Bools, Floats, Ints, find, offsets_of, order_paths

# The phase of what lies beyond the image's rim.
BEYOND = -1
_MOST_CRACK_EDGES = 2_000_000
# Two stretches of this many cracks make a corner. No disk has such a one.
_ARM = 4


@dataclass(frozen=True)
class Contours:
    """The contours of an image as polylines, in pixels."""

    points: Floats  # (n, 2) contour after contour; an open one begins and ends with its joints
    offsets: Ints  # (contours + 1,)
    is_closed: Bools  # (contours,)
    phases: Ints  # (contours, 2) on the two sides
    is_shaded: bool  # whether grey levels, and not just the sides of pixels, say where the points are


@dataclass(frozen=True)
class _CrackEdges:
    """The crack edges of an image, each directed so that the higher phase is on its left."""

    corners: Ints  # (n, 2) at its start and its end, numbered row by row
    points: Floats  # (n, 2) where the border passes between its two pixels
    phases: Ints  # (n, 2) left and right
    is_vertical: Bools


def trace_contours(phases: Segmentation) -> Contours:
    """Link the crack edges into contours."""
    cracks = _find_crack_edges(phases)
    start, end = cracks.corners.T
    junctions = np.flatnonzero(np.bincount(cracks.corners.ravel()) > 2)
    following = np.where(np.isin(end, junctions), -1, find(start, end))
    following[_precedes_corner(cracks, following)] = -1
    order, offsets = order_paths(following)
    first, last = order[offsets[:-1]], order[offsets[1:] - 1]
    is_closed = following[last] >= 0

    open_contours = np.flatnonzero(~is_closed)
    joints = _joints(cracks, np.r_[start[first[open_contours]], end[last[open_contours]]], phases.labels.shape[1] + 1)
    # Each joint goes just before the first point of its contour, or just after the last.
    rank = np.r_[np.arange(len(order)), offsets[open_contours] - 0.25, offsets[open_contours + 1] - 0.75]
    points = np.vstack([cracks.points[order], joints])[np.argsort(rank)]
    counts = np.diff(offsets) + 2 * ~is_closed
    return Contours(points, offsets_of(counts), is_closed, cracks.phases[first], bool((2 * cracks.points % 1).any()))


def _find_crack_edges(phases: Segmentation) -> _CrackEdges:
    labels = np.pad(phases.labels, 1, constant_values=BEYOND)
    differs = labels[1:-1, :-1] != labels[1:-1, 1:], labels[:-1, 1:-1] != labels[1:, 1:-1]
    if (count := sum(map(np.count_nonzero, differs))) > _MOST_CRACK_EDGES:
        raise InputError(
            f"the outline runs along {count:,} sides of pixels, and the limit is {_MOST_CRACK_EDGES:,}; crop the "
            "image, or blur it if it is noisy or dithered"
        )
    vertical, horizontal = (np.argwhere(some)[:, ::-1] for some in differs)
    is_vertical = np.arange(count) < len(vertical)
    # As (x, y): the pixel right of or above each crack, whose lower left corner the crack has, and the one before it.
    after = np.vstack([vertical, horizontal])
    across = np.where(is_vertical[:, None], [1, 0], [0, 1])
    x, y = np.stack([after - across, after]).T

    sides = labels[y + 1, x + 1]
    height, width = phases.labels.shape
    grey = phases.grey[y.clip(0, height - 1), x.clip(0, width - 1)].astype(float)
    rise = grey[:, 1] - grey[:, 0]
    share = (phases.thresholds[sides[:, 0], sides[:, 1]] - grey[:, 0]) / np.where(rise == 0, np.inf, rise)
    shift = np.where(rise == 0, 0, share.clip(0.01, 0.99) - 0.5)
    points = after + across[:, ::-1] / 2 + shift[:, None] * across

    # A vertical edge that runs up has the pixel before it on its left; a horizontal one that runs right has not.
    corners = np.column_stack([after @ [1, width + 1], (after + across[:, ::-1]) @ [1, width + 1]])
    is_forwards = (sides[:, 0] > sides[:, 1]) == is_vertical
    corners[~is_forwards] = corners[~is_forwards, ::-1]
    return _CrackEdges(corners, points, np.sort(sides)[:, ::-1], is_vertical)


def _precedes_corner(cracks: _CrackEdges, following: Ints) -> Bools:
    """Mark the crack edges after which the contour turns a sharp corner."""
    is_linked = following >= 0
    turns = is_linked & (cracks.is_vertical != cracks.is_vertical[following])
    order, offsets = order_paths(np.where(turns, -1, following))
    arm = np.empty(len(order), int)
    arm[order] = np.repeat(np.diff(offsets), np.diff(offsets))
    return turns & ((np.minimum(arm, arm[following]) >= _ARM) | (cracks.phases[:, 1] == BEYOND))


def _joints(cracks: _CrackEdges, corners: Ints, corners_in_row: int) -> Floats:
    """The positions (n, 2) of the joints at these pixel corners.

    x is the mean over the vertical crack edges that meet there, and y the mean over the horizontal ones.
    """
    distinct, index = np.unique(corners, return_inverse=True)
    places = np.column_stack(np.divmod(distinct, corners_in_row)[::-1]).astype(float)
    joint = find(distinct, cracks.corners)
    for axis, has_a_say in enumerate([cracks.is_vertical, ~cracks.is_vertical]):
        crack, end = np.nonzero((joint >= 0) & has_a_say[:, None])
        count = np.bincount(joint[crack, end], minlength=len(distinct))
        total = np.bincount(joint[crack, end], cracks.points[crack, axis], len(distinct))
        places[count > 0, axis] = total[count > 0] / count[count > 0]
    return places[index]
