"""The cubes of a grid or an octree, as far as a shape needs to know them to put its vertices on their edges."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from vemtrim.support.arrays import Bools, Floats, Ints

AXES = np.eye(3, dtype=int)
CORNERS = np.array(list(product((0, 1), repeat=3)))
# A box's side that is within this share of a cell from a plane takes that plane's place, and leaves no layer.
_NO_LAYER = 1e-6


class Cubes(NamedTuple):
    """Cubes in steps. Several shapes are treated at once, each on cubes of its own."""

    shape: Ints  # (n,)
    corner: Ints  # (n, 3) the lowest
    side: Ints  # (n,)

    @staticmethod
    def join(*parts: "Cubes") -> "Cubes":
        return Cubes(*map(np.concatenate, zip(*parts)))

    def take(self, some: Ints | Bools) -> "Cubes":
        return Cubes(self.shape[some], self.corner[some], self.side[some])

    def nodes(self) -> Ints:
        """The corners (n, 8, 3)."""
        return self.corner[:, None] + self.side[:, None, None] * CORNERS

    def children(self) -> "Cubes":
        halves = self._replace(side=self.side // 2)
        return Cubes(self.shape.repeat(8), halves.nodes().reshape(-1, 3), halves.side.repeat(8))


@dataclass(frozen=True, eq=False)
class Lattice:
    """A grid with `unit` steps to a cell, of which the part from `low` to `high` is used. Cells lie all round that."""

    planes: tuple[Floats, ...]  # the coordinates of the grid's planes across each axis
    spacing: Floats  # (3,)
    low: Ints  # (3,) in steps
    high: Ints
    unit: int = 1
    # The leaves of an octree that are smaller than a cell, and the side of the leaf that holds given steps (n, 3).
    small: Cubes = field(default_factory=lambda: Cubes(np.empty(0, int), np.empty((0, 3), int), np.empty(0, int)))
    leaf_sides: Callable[[Ints], Ints] | None = None

    @staticmethod
    def fitting(box: Floats, h: float) -> "Lattice":
        """Equal cells, no wider than h, that fill the box (2, 3)."""
        counts = np.ceil((box[1] - box[0]) / h * (1 - _NO_LAYER)).astype(int)
        spacing = (box[1] - box[0]) / counts
        planes = tuple(low + width * np.arange(-1, count + 2) for low, width, count in zip(box[0], spacing, counts))
        return Lattice(planes, spacing, np.ones(3, int), counts + 1).within(box)

    @property
    def box(self) -> Floats:
        return self.coordinates(np.array([self.low, self.high]))

    def within(self, box: Floats) -> "Lattice":
        """The part in the box (2, 3). The outermost cells are squeezed, so that they end on its sides."""
        margin, own = _NO_LAYER * self.spacing, self.box
        box = np.where(np.abs(box - own) <= margin, box, box.clip(*own))
        planes, low, high = [], [], []
        for lines, (start, end), near in zip(self.planes, box.T, margin):
            first, last = np.searchsorted(lines, start + near) - 1, np.searchsorted(lines, end - near)
            lines = lines.copy()
            lines[[first, last]] = start, end
            planes.append(lines)
            low.append(first)
            high.append(last if start < end else first)
        return replace(self, planes=tuple(planes), low=np.array(low) * self.unit, high=np.array(high) * self.unit)

    def has(self, steps: Floats) -> Bools:
        """Whether the points (..., 3) are in the part that is used, or on its sides."""
        return np.asarray(((steps >= self.low) & (steps <= self.high)).all(axis=-1))

    def coordinates(self, steps: Floats) -> Floats:
        """Of points (..., 3) in steps. Those beyond a side come to lie on it."""
        points = np.empty(steps.shape)
        for axis, lines in enumerate(self.planes):
            cells = steps[..., axis].clip(self.low[axis], self.high[axis]) / self.unit
            points[..., axis] = np.interp(cells, np.arange(len(lines)), lines)
        return points

    def steps(self, points: Floats) -> Floats:
        """The inverse of `coordinates`."""
        cells = [np.interp(points[..., axis], lines, np.arange(len(lines))) for axis, lines in enumerate(self.planes)]
        return np.stack(cells, axis=-1) * self.unit

    def sides_at(self, steps: Ints) -> Ints:
        """The side of the leaf that holds each of the steps (..., 3). Beyond a side, leaves mirror those within."""
        if self.leaf_sides is None:
            return np.full(steps.shape[:-1], self.unit)
        return self.leaf_sides(steps.clip(self.low, self.high - 1).reshape(-1, 3)).reshape(steps.shape[:-1])

    def widths_at(self, points: Floats) -> Floats:
        """The longest edge of the leaf that holds each of the points (..., 3)."""
        return self.sides_at(self.steps(points).astype(int)) * self.spacing.max() / self.unit

    def touches_side(self, cubes: Cubes) -> Bools:
        ends = cubes.corner + cubes.side[:, None]
        return np.asarray(((cubes.corner <= self.low) | (ends >= self.high)).any(axis=1))

    def leaves_where(self, is_chosen: Bools) -> Cubes:
        """The grid's cells that are chosen (nx, ny, nz) and are leaves, and all smaller leaves."""
        corner = self.low + np.argwhere(is_chosen) * self.unit
        corner = corner[self.sides_at(corner) == self.unit]
        whole = Cubes(np.zeros(len(corner), int), corner, np.full(len(corner), self.unit))
        return Cubes.join(whole, self.small.take(self.has(self.small.corner + 0.5)))

    def leaves_near(self, boxes: Floats, is_near: Callable[[Cubes], Bools]) -> Cubes:
        """The leaves near each shape, found by halving blocks of cells that cover the shapes' `boxes` (n, 2, 3)."""
        first, last = (self.steps(boxes) // self.unit).astype(int).swapaxes(0, 1)
        sides = self.unit << np.ceil(np.log2((last - first).max(axis=1) + 1)).astype(int)
        cubes, found = Cubes(np.arange(len(boxes)), first * self.unit, sides), []
        while len(cubes.side):
            is_within = ((cubes.corner < self.high) & (cubes.corner + cubes.side[:, None] > self.low)).all(axis=1)
            cubes = cubes.take(is_within & is_near(cubes))
            is_leaf = self.sides_at(cubes.corner) >= cubes.side
            found.append(cubes.take(is_leaf))
            cubes = cubes.take(~is_leaf).children()
        return Cubes.join(*found)
