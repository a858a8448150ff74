"""Geometric nested dissection (George, 1973) by cuts across the axes, in any dimension.

The unknowns beyond a cut that have a neighbour before it separate the two sides. Many places are tried for each cut,
so that it runs along the edges of cells, and through holes.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from vemtrim.support.arrays import Floats, Ints
from vemtrim.support.jit import kernel, plain, unsigned

# A part this small, or no larger than a row, is eliminated as one block. Splitting it would cost more than it saves.
_LEAF = 24
# Places to try along an axis, per d-th root of the number of unknowns. At degree 8 it takes 5 to hit a grid line.
_PLACES = 12


class Dissection(NamedTuple):
    """A binary tree of fronts, children before their parents. Front f eliminates `order[starts[f] : starts[f + 1]]`."""

    order: Ints
    starts: Ints
    parents: Ints  # -1 for the root
    depths: Ints


def dissect(pattern: csr_array, points: Floats) -> Dissection:
    """Order the unknowns at `points` (n, d), so that entries only join a front to itself and to its ancestors.

    Those at infinity belong to no place, and may be coupled to all others. They join the root, and no cut sees them.
    """
    points, is_placed = plain(points), np.isfinite(points[:, 0])
    order = np.argsort(~is_placed, kind="stable").astype(np.uint32)
    reach = points.copy()
    _lower_to_neighbours(unsigned(pattern.indptr), unsigned(pattern.indices), points, reach)
    fronts = np.empty((2 * len(points), 3), np.int64)
    count = _split(points, reach, order[: np.count_nonzero(is_placed)], max(_LEAF, pattern.nnz // len(points)), fronts)
    starts, parents, depths = fronts[count - 1 :: -1].T
    parents = np.where(parents < 0, -1, count - 1 - parents)
    return Dissection(order, np.append(starts, len(points)), parents, depths.copy())


@kernel
def _lower_to_neighbours(indptr: Ints, indices: Ints, points: Floats, reach: Floats) -> None:
    """Lower `reach` (n, d) to the least coordinates of each unknown's neighbours. The pattern need not be symmetric."""
    for row in range(len(points)):
        for axis in range(points.shape[1]):
            own, least = points[row, axis], reach[row, axis]
            for slot in range(indptr[row], indptr[row + 1]):
                other = indices[slot]
                least = min(least, points[other, axis])
                if own < reach[other, axis]:
                    reach[other, axis] = own
            reach[row, axis] = least


@kernel
def _split(points: Floats, reach: Floats, order: Ints, leaf: int, fronts: Ints) -> int:
    """Fill `fronts` with rows (start, parent, depth), from the last to be eliminated to the first, and count them."""
    size = len(order)
    waiting, aside = np.empty((size + 1, 4), np.int64), np.empty((2, size), np.uint32)
    tallies = np.empty((2, _place_count(size, points.shape[1]) + 2), np.int64)
    waiting[0, 0], waiting[0, 1], waiting[0, 2], waiting[0, 3] = 0, size, -1, 0
    pending, count = 1, 0
    while pending:
        pending -= 1
        low, high, parent, depth = waiting[pending, 0], waiting[pending, 1], waiting[pending, 2], waiting[pending, 3]
        start, part = low, order[low:high]
        axis, cut = _best_cut(points, reach, part, tallies) if high - low > leaf else (-1, 0.0)
        if axis >= 0:
            before, beyond = _partition(points, reach, part, axis, cut, aside)
            if before and beyond:
                start = low + before + beyond
                for first, end in (low, low + before), (low + before, start):
                    waiting[pending, 0], waiting[pending, 1] = first, end
                    waiting[pending, 2], waiting[pending, 3] = count, depth + 1
                    pending += 1
        fronts[count, 0], fronts[count, 1], fronts[count, 2] = start, parent, depth
        count += 1
    return count


@kernel
def _place_count(size: int, dimension: int) -> int:
    """How many places to try along each axis, for a cut through `size` unknowns."""
    return min(2 * size, int(_PLACES * size ** (1 / dimension)))


@kernel
def _best_cut(points: Floats, reach: Floats, part: Ints, tallies: Ints) -> tuple[int, float]:
    """The axis and the place of the cut with the least separator for the sizes of its sides; axis -1 if none pays."""
    size, best_axis, best_cut, best_cost = len(part), -1, 0.0, np.inf
    places = _place_count(size, points.shape[1])
    for axis in range(points.shape[1]):
        low = high = points[part[0], axis]
        for unknown in part:
            low, high = min(low, points[unknown, axis]), max(high, points[unknown, axis])
        if not high > low:
            continue
        # An odd step keeps the places off the grid lines, whose points round-off would put on either side.
        step = (high - low) / (places - 0.381966)
        density = 1 / step
        for place in range(places):
            tallies[0, place] = tallies[1, place] = 0
        for unknown in part:
            tallies[0, np.uint32((points[unknown, axis] - low) * density)] += 1
            tallies[1, np.uint32(max(reach[unknown, axis] - low, 0.0) * density)] += 1
        before = reaching = 0
        for place in range(places - 1):
            before, reaching = before + tallies[0, place], reaching + tallies[1, place]
            separator, balance = reaching - before, float(before) * (size - reaching)
            if separator + 1 < best_cost * balance and 2 * separator < size:
                best_axis, best_cut, best_cost = axis, low + (place + 1) * step, (separator + 1) / balance
    return best_axis, best_cut


@kernel
def _partition(points: Floats, reach: Floats, part: Ints, axis: int, cut: float, aside: Ints) -> tuple[int, int]:
    """Sort `part` into the side before the cut, the side beyond it, and the separator. Return the sides' sizes."""
    before = beyond = between = 0
    for unknown in part:
        if points[unknown, axis] < cut:
            part[before] = unknown
            before += 1
        elif reach[unknown, axis] < cut:
            aside[1, between] = unknown
            between += 1
        else:
            aside[0, beyond] = unknown
            beyond += 1
    for k in range(beyond):
        part[before + k] = aside[0, k]
    for k in range(between):
        part[before + beyond + k] = aside[1, k]
    return before, beyond
