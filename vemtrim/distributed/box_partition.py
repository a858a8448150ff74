"""Partitioning the grid into a box for each rank, by recursive coordinate bisection of the estimated work."""

from dataclasses import dataclass

import numpy as np

from vemtrim.geometry import Outline
from vemtrim.geometry.planar.outline import OUTSIDE
from vemtrim.mesh import Grid
from vemtrim.support.arrays import Floats, Ints, norm

# Work is counted in square blocks of cells, about this many at most.
_MOST_BLOCKS = 1 << 20
# A cell's width of curve costs as much as this many uncut cells at degree one.
_CURVE_COST = 15
# At higher degrees the uncut cells cost more themselves.
_CURVE_COST_AT_HIGH_DEGREE = 10
_OUTWARDS = np.array([[-1], [1]])


@dataclass(frozen=True)
class BoxPartition:
    """Boxes that tile the grid. A rank owns the cells that were cut from those in its box, which may be empty."""

    grid: Grid
    boxes: Ints  # (ranks, 2, 2): the first column and row, and those just past the last

    @staticmethod
    def balanced(outline: Outline, grid: Grid, ranks: int, degree: int) -> "BoxPartition":
        width = int(np.ceil(np.sqrt(grid.shape[0] * grid.shape[1] / _MOST_BLOCKS)))
        work = _work(outline, grid, width, _CURVE_COST if degree == 1 else _CURVE_COST_AT_HIGH_DEGREE)
        boxes = _bisect(work, np.array([(0, 0), work.shape]), ranks)
        return BoxPartition(grid, np.minimum(width * np.array(boxes), grid.shape))

    def window(self, box: Ints, overlap: int) -> Grid:
        """The cells of a box and this many around it. Its lines are the grid's own, to the last digit."""
        low, high = np.clip(box + overlap * _OUTWARDS, 0, self.grid.shape)
        (i, j), (columns, rows) = (low + self.grid.first).tolist(), (high - low).tolist()
        return Grid(self.grid.origin, self.grid.spacing, (i, j), (columns, rows))

    def corners(self, box: Ints, margin: float = 0) -> Floats:
        """The lower left and upper right corner (2, 2) of a box, with a margin of cells."""
        return self.grid.origin + (box + self.grid.first + margin * _OUTWARDS) * self.grid.spacing

    def ranks_in(self, window: Grid) -> Ints:
        """The rank of each cell of a window."""
        ranks = np.empty(window.shape[::-1], np.int32)
        boxes = np.clip(self.boxes - self._start(window), 0, window.shape)
        for rank in np.flatnonzero((boxes[:, 1] > boxes[:, 0]).all(axis=1)):
            (left, bottom), (right, top) = boxes[rank]
            ranks[bottom:top, left:right] = rank
        return ranks.ravel()

    def steps_from(self, box: Ints, window: Grid) -> Ints:
        """How many cells outside the box each cell of a window is. Inside they count from 0 down."""
        low, high = box - self._start(window)
        columns, rows = (np.arange(count, dtype=np.int32) for count in window.shape)
        across = np.maximum(low[0] - columns, columns + 1 - high[0], dtype=np.int32)
        up = np.maximum(low[1] - rows, rows + 1 - high[1], dtype=np.int32)
        return np.maximum(across, up[:, None]).ravel()

    def in_grid(self, window: Grid, cells: Ints) -> Ints:
        """The numbers that cells of a window have in the whole grid."""
        row, column = np.divmod(cells.astype(np.int64), window.shape[0])
        left, bottom = self._start(window)
        return (row + bottom) * self.grid.shape[0] + column + left

    def _start(self, window: Grid) -> Ints:
        return np.subtract(window.first, self.grid.first)


def _work(outline: Outline, grid: Grid, width: int, curve_cost: float) -> Floats:
    """The work (columns, rows) in each square block of `width` cells a side. Its unit is an uncut cell."""
    arcs, shape = outline.curves.arcs, -(-np.array(grid.shape) // width)
    starts, ends, arc = arcs.subdivided(np.ceil(2 * arcs.lengths / (width * min(grid.spacing))).astype(int).clip(1))
    starts, ends = grid.position(starts), grid.position(ends)
    block = np.ravel_multi_index(((starts + ends) // (2 * width)).astype(int).T, shape)

    def by_block(amounts: Floats) -> Floats:
        return np.bincount(block, amounts, shape.prod()).reshape(shape)

    # Along a row, the domain begins where its boundary runs down, and ends where that runs up.
    descents = (starts - ends)[:, 1] * (outline.right[arc] == OUTSIDE)
    inside = np.cumsum(by_block(descents), axis=0) * width
    return inside.clip(0) + curve_cost * by_block(norm(ends - starts))


def _bisect(work: Floats, box: Ints, ranks: int) -> list[Ints]:
    """A box of blocks for each rank, by recursive cuts across the longer side of the region that has work."""
    if ranks == 1:
        return [box]
    (left, bottom), (right, top) = box
    profiles = [work[left:right, bottom:top].sum(axis=other) for other in (1, 0)]
    axis = int(np.argmax([np.count_nonzero(profile > 1e-6) for profile in profiles]))
    before, fewer = np.r_[0, np.cumsum(profiles[axis])], ranks // 2
    first, second = box.copy(), box.copy()
    first[1, axis] = second[0, axis] = box[0, axis] + np.abs(before - before[-1] * fewer / ranks).argmin()
    return _bisect(work, first, fewer) + _bisect(work, second, ranks - fewer)
