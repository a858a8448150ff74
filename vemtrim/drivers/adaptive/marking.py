"""How far to refine each leaf of the background so that all end up with about the same error."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from vemtrim.geometry import Domain, Outline
from vemtrim.mesh import Mesh
from vemtrim.support.arrays import Bools, Floats, Ints
from vemtrim.trimming.planar.chains import corner_points
from vemtrim.trimming.planar.pipeline import Trimmer
from vemtrim.trimming.planar.quadtree import Quadtree
from vemtrim.trimming.planar.refined_grid import RefinedBackground
from vemtrim.trimming.trim import Spacing, lay_grid, plant_tree

# The share of a leaf's error that is left in a child. Where the solution is smooth it falls as h^(k + 1).
# At a corner it falls only as h^(2/3), the rate of a right-angled notch; other corners cost a few cells
# too many or one step more.
_AT_CORNER = 2 ** (-2 / 3)


@dataclass(frozen=True, eq=False)
class TrimmedTree:
    """A background that can be refined, and the mesh that is cut from it."""

    tree: Quadtree
    outline: Outline
    trimmer: Trimmer
    corners: KDTree

    @staticmethod
    def over(domain: Domain, h: Spacing, origin: Sequence[float], trimmer: Trimmer, cells_across: int) -> "TrimmedTree":
        outline, grid = lay_grid(domain, h, origin, explicit=True, cells_across=cells_across)
        return TrimmedTree(plant_tree(grid, outline), outline, trimmer, KDTree(corner_points(outline)))

    @cached_property
    def mesh(self) -> Mesh:
        return self.trimmer(self.outline, RefinedBackground(self.tree))

    def by_leaf(self, errors: Floats) -> Floats:
        """The errors of the leaves, from those of the mesh's cells."""
        return np.sqrt(np.bincount(self.mesh.parent, errors**2, len(self.tree)))

    def touching(self, points: KDTree, boxes: Floats) -> Bools:
        """Which of the leaves' `boxes` hold one of the points."""
        distance = points.query((boxes[:, :2] + boxes[:, 2:]) / 2, p=np.inf)[0]
        return distance <= (boxes[:, 2:] - boxes[:, :2]).max(axis=1) / 2 + self.outline.snap

    def halved_at(self, points: Floats, widths: Floats) -> "TrimmedTree":
        """With the leaves at each of `points` (n, 2) no wider than its one of `widths`."""

        def wanted(tree: Quadtree) -> Bools:
            return np.logical_or.reduce(self._holding(points, tree) & (tree.widths > widths[:, None]))

        return replace(self, tree=self.tree.refined(wanted))

    def widths_at(self, points: Floats) -> Floats:
        """Of the widest leaf at each of `points` (n, 2)."""
        return (self._holding(points, self.tree) * self.tree.widths).max(axis=1)

    def _holding(self, points: Floats, tree: Quadtree) -> Bools:
        boxes, points, snap = tree.boxes(), points[:, None], self.outline.snap
        return np.logical_and.reduce((boxes[:, :2] - snap <= points) & (points <= boxes[:, 2:] + snap), axis=2)


class Forecast:
    """What would become of the leaves' `errors` if every leaf were split until its error is under a threshold."""

    def __init__(self, grid: TrimmedTree, errors: Floats, degree: int) -> None:
        self._grid, self._errors, self._smooth = grid, errors, 0.5 ** (degree + 1)
        used = np.unique(grid.mesh.parent)
        self._in_use, self._at_corner = errors[used], grid.touching(grid.corners, grid.tree.boxes(used))
        self._rates = np.where(self._at_corner, _AT_CORNER, self._smooth)

    def threshold_for_gain(self, gain: float) -> float:
        """The largest threshold that divides the total error by `gain`."""
        squares, left = self._in_use**2, np.where(self._at_corner, 1, 4) * self._rates**2
        return self._search(lambda levels: (squares * left**levels).sum() <= squares.sum() / gain**2)[0]

    def threshold_for_growth(self, growth: float) -> float:
        """The smallest threshold that multiplies the number of cells by no more than `growth`."""
        return self._search(lambda levels: np.where(self._at_corner, 1 + 3 * levels, 4.0**levels).mean() > growth)[1]

    def refine(self, threshold: float) -> TrimmedTree:
        grid, tree, errors = self._grid, self._grid.tree, self._errors
        while (marked := (errors > threshold) & tree.can_split).any():
            tree, errors = tree.split(marked), np.r_[errors[~marked], errors[marked].repeat(4)]
            children = np.arange(np.count_nonzero(~marked), len(tree))
            errors[children] *= np.where(grid.touching(grid.corners, tree.boxes(children)), _AT_CORNER, self._smooth)
        return replace(grid, tree=tree.graded())

    def _search(self, is_fine: Callable[[Ints], bool]) -> tuple[float, float]:
        """Thresholds close together: one at which the leaves' numbers of halvings are fine enough, and one above it."""
        logs, per_halving = np.log(np.maximum(self._in_use, np.finfo(float).tiny)), -np.log(self._rates)
        low, high = logs.max() - 24, logs.max() + 1e-6
        for _ in range(16):
            middle = (low + high) / 2
            low, high = (middle, high) if is_fine(np.ceil((logs - middle) / per_halving).clip(0)) else (low, middle)
        return float(np.exp(low)), float(np.exp(high))
