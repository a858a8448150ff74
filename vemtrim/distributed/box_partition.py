"""Partitioning the grid into a box for each rank, by recursive coordinate bisection of the estimated work."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from vemtrim.mesh import Grid
from vemtrim.support.arrays import Floats, Ints

# Work is counted in blocks of cells, about this many at most.
_MOST_BLOCKS = 1 << 20
_OUTWARDS = np.array([[-1], [1]])


@dataclass(frozen=True)
class BoxPartition:
    """Boxes that tile the grid. A rank owns the cells that were cut from those in its box, which may be empty."""

    grid: Grid
    boxes: Ints  # (ranks, 2, d): the indices of the first cell, and those just past the last

    @staticmethod
    def balanced(grid: Grid, work_in_blocks: Callable[[int], Floats], ranks: int) -> "BoxPartition":
        """`work_in_blocks(width)` has the grid's axes, and an entry for each block of that many cells a side."""
        width = int(np.ceil((np.prod(grid.shape) / _MOST_BLOCKS) ** (1 / len(grid.shape))))
        work = work_in_blocks(width)
        boxes = _bisect(work, np.array([[0] * work.ndim, work.shape]), ranks)
        return BoxPartition(grid, np.minimum(width * np.array(boxes), grid.shape))

    def window(self, box: Ints, overlap: int) -> Grid:
        """The cells of a box and this many around it. Its lines are the grid's own, to the last digit."""
        low, high = np.clip(box + overlap * _OUTWARDS, 0, self.grid.shape)
        return replace(self.grid, first=tuple((low + self.grid.first).tolist()), shape=tuple((high - low).tolist()))

    def corners(self, box: Ints, margin: float = 0) -> Floats:
        """The lowest and the highest corner (2, d) of a box, with a margin of cells."""
        return self.grid.origin + (box + self.grid.first + margin * _OUTWARDS) * self.grid.spacing

    def ranks_in(self, window: Grid) -> Ints:
        """The rank of each cell of a window."""
        return self.last_box_near(self.boxes, 0, window)

    def last_box_near(self, boxes: Ints, margin: int, window: Grid) -> Ints:
        """For each cell of a window, the last of the `boxes` that is within a margin of cells, or -1."""
        found = np.full(window.shape, -1, np.int32, order="F")
        boxes = np.clip(boxes + margin * _OUTWARDS - self.start_of(window), 0, window.shape)
        for number in np.flatnonzero((boxes[:, 1] > boxes[:, 0]).all(axis=1)):
            found[tuple(map(slice, *boxes[number]))] = number
        return found.ravel(order="F")

    def steps_from(self, box: Ints, window: Grid) -> Ints:
        """How many cells outside the box each cell of a window is. Inside they count from 0 down."""
        low, high = box - self.start_of(window)
        cells = (np.arange(count) for count in window.shape)
        by_axis = [np.maximum(a - own, own + 1 - b).astype(np.int32) for own, a, b in zip(cells, low, high)]
        return reduce(np.maximum.outer, by_axis[::-1]).ravel()

    def in_grid(self, window: Grid, cells: Ints) -> Ints:
        """The indices (n, d) that cells of a window have in the whole grid."""
        return np.column_stack(np.unravel_index(cells, window.shape, order="F")) + self.start_of(window)

    def start_of(self, window: Grid) -> Ints:
        return np.subtract(window.first, self.grid.first)


def _bisect(work: Floats, box: Ints, ranks: int) -> list[Ints]:
    """A box of blocks for each rank, by recursive cuts across the longest side of the region that has work."""
    if ranks == 1:
        return [box]
    own = work[tuple(map(slice, *box))]
    profiles = [own.sum(axis=tuple(np.delete(range(own.ndim), axis))) for axis in range(own.ndim)]
    axis = int(np.argmax([np.count_nonzero(profile > 1e-6) for profile in profiles]))
    before, fewer = np.r_[0, np.cumsum(profiles[axis])], ranks // 2
    first, second = box.copy(), box.copy()
    first[1, axis] = second[0, axis] = box[0, axis] + np.abs(before - before[-1] * fewer / ranks).argmin()
    return _bisect(work, first, fewer) + _bisect(work, second, ranks - fewer)
