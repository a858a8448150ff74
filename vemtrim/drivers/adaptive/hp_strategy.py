"""The hp step: raise the degree everywhere, and split the cells in which that alone will not reduce the error."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.spatial import KDTree

from vemtrim.drivers.adaptive.convergence_history import Level
from vemtrim.drivers.adaptive.loop import Stop
from vemtrim.drivers.adaptive.marking import Forecast, at_corner, errors_by_leaf, refined_at, widths_at
from vemtrim.elements.families import HIGHEST_DEGREE
from vemtrim.estimators.features import SizeField
from vemtrim.estimators.peaks import cell_widths
from vemtrim.mesh import Mesh
from vemtrim.support import tolerances
from vemtrim.support.arrays import Bools, Floats, Ints
from vemtrim.trimming.refinable import RefinableMesh

# Each level aims at this fraction of the last one's error.
_CONTRACTION = 0.25
# What one more degree leaves of a cell's error where the solution is smooth, and convergence is exponential.
_LEFT_IF_SMOOTH = 0.3
# What one more degree leaves of a cell's error at a corner, where convergence is only algebraic.
_LEFT_AT_CORNER = 0.8
# A number that is taken at a corner converges slowly or never, so the cells there shrink by this much at a time.
_CORNER_STEP = 8
# Cells of this share of the domain's size resolve every feature that was drawn on purpose.
_FULLY_REFINED = 1e-4
# The relative error from unresolved data above which the degree is not raised.
_MOST_UNRESOLVED = 0.1
# With over this share of the squared error in cells that cannot be split, a level cannot reach its contraction.
_MOST_STUCK = 0.1
# A smaller relative error is round-off, whose distribution says nothing of where to refine.
_ROUND_OFF = 1e-13
MOST_LEVELS = 30
# The cells at a singular point with over this share of the squared error shrink at every level, by the given factor.
_NOTABLE_SHARE, _SINGULAR_STEP = 0.03, 4
# A thrifty step adds no more than this share of cells for the error in energy, of which the numbers need only a part.
_THRIFTY_GROWTH = 0.25
# So few cells cost less than the fixed part of a level.
_FREE_CELLS = 150
# The first step shrinks the cells at a few places by this much, which takes about so many cells at each.
_FIRST_STEP, _CELLS_AT_PLACE = 32, 50
# Beside a part of degree one, all cells are halved at each level, and a higher degree than this would be wasted.
_HIGHEST_WITH_DEGREE_ONE = 3


@dataclass(frozen=True, eq=False)
class Needs:
    """What the next level needs, beyond a smaller error in energy."""

    sizes: SizeField
    singular_points: Floats  # (n, d) where the solution is as rough as at a corner of the geometry
    is_thrifty: bool = False  # the numbers may be nearly there, so a small step is worth a try


@dataclass(eq=False)
class HpStrategy:
    """The present mesh and degree. A plain `Mesh` is kept, and only the degree rises (p-refinement)."""

    # Whether a level improves only the cells that it splits.
    is_local: ClassVar[bool] = False

    grid: RefinableMesh | Mesh
    degree: int
    _levels: int = 1

    @property
    def mesh(self) -> Mesh:
        return self.grid if isinstance(self.grid, Mesh) else self.grid.mesh

    def is_fully_refined(self, points: Floats, level: Level) -> Bools:
        """Whether the cells at `points` (n, d) are tiny beside the domain or, on a fixed mesh, of the top degree."""
        if isinstance(self.grid, Mesh):
            return np.full(len(points), self.degree == HIGHEST_DEGREE)
        return widths_at(self.grid, points) <= _FULLY_REFINED * tolerances.diagonal(self.mesh.extent)

    def is_stuck(self, level: Level) -> bool:
        """Whether much of the error is in cells that are too small to be split."""
        if isinstance(self.grid, Mesh):
            return False
        squares = errors_by_leaf(self.grid, level.indicators) ** 2
        return bool(squares[~self.grid.can_split].sum() > _MOST_STUCK * squares.sum())

    @property
    def can_refine(self) -> bool:
        return not isinstance(self.grid, Mesh)

    def widths_to_halve(self, cells: Ints, widths: Floats) -> Floats:
        """What must shrink for these cells of the given `widths` to get smaller."""
        return widths

    def width_at(self, point: Floats) -> float:
        """The width of the widest leaf at one point of a grid that can be refined."""
        assert not isinstance(self.grid, Mesh)
        return float(widths_at(self.grid, point[None])[0])

    def misses(self, sizes: SizeField, level: Level) -> Bools:
        """Marks the points of `sizes` at which the present cells are too wide, and not yet the smallest."""
        if not len(sizes):
            return np.zeros(0, bool)
        if isinstance(self.grid, Mesh):
            # Here the degree must make up for the cells' size.
            cell_set = level.trial.functions[0].space.cell_set
            return cell_widths(cell_set, cell_set.locate(sizes.points).cell) > self.degree * sizes.widths
        widths = widths_at(self.grid, sizes.points)
        return (widths > sizes.widths) & (widths > self.grid.widths[~self.grid.can_split].max(initial=0))

    def refine(self, level: Level, places: Floats, max_unknowns: int, needs: Needs | None = None) -> Stop | None:
        """Go to the next level, with finer cells at `places` (n, d) too; or else stay, and return the obstacle."""
        # Data that the cells miss needs smaller cells, and a higher degree would only make those dearer.
        keeps_degree = not isinstance(self.grid, Mesh) and self.degree > 1 and level.unresolved > _MOST_UNRESOLVED
        keeps_degree |= self.can_refine and level.trial.uses_degree_one and self.degree >= _HIGHEST_WITH_DEGREE_ONE
        degree = self.degree if keeps_degree else min(self.degree + 1, HIGHEST_DEGREE)
        if self._levels == MOST_LEVELS:
            return Stop.MAX_LEVELS
        needs = needs or Needs(SizeField.empty(level.dim), np.empty((0, level.dim)))
        grid = self.grid if isinstance(self.grid, Mesh) else self._refined(self.grid, level, degree, places, needs)
        if grid is self.grid and degree == self.degree:
            return Stop.HIGHEST_DEGREE if isinstance(grid, Mesh) else Stop.HIGHEST_DEGREE_AND_SMALLEST_CELLS
        # A smaller step would fit, but its change would understate the error.
        mesh = grid if isinstance(grid, Mesh) else grid.mesh
        growth = len(mesh.cells) / len(self.mesh.cells) * (degree / self.degree) ** mesh.points.shape[1]
        if level.unknowns * growth > max_unknowns:
            return Stop.MAX_UNKNOWNS
        self.grid, self.degree, self._levels = grid, degree, self._levels + 1
        return None

    def _refined(self, grid: RefinableMesh, level: Level, degree: int, places: Floats, needs: Needs) -> RefinableMesh:
        """The grid on which `degree` is predicted to give the contraction; `grid` itself if no leaf is split."""
        errors = errors_by_leaf(grid, level.indicators) * grid.can_split
        goal, finer = _CONTRACTION * np.linalg.norm(errors), grid
        corners = KDTree(np.vstack([grid.corners.data, needs.singular_points]))
        if degree > self.degree:
            errors *= np.where(at_corner(grid, corners), _LEFT_AT_CORNER, _LEFT_IF_SMOOTH)
        if goal > _ROUND_OFF:
            forecast = Forecast(grid, errors, degree, corners)
            threshold = forecast.threshold_for_gain(float(np.linalg.norm(errors) / goal))
            if needs.is_thrifty and degree > self.degree:
                growth = 1 + max(_THRIFTY_GROWTH, _FREE_CELLS / len(np.unique(grid.mesh.parent)))
                threshold = max(threshold, forecast.threshold_for_growth(growth))
            finer = forecast.refine(threshold)
        sizes = needs.sizes + _at_worst_singular_points(grid, level, needs.singular_points)
        if level.trial.uses_degree_one:
            low, high = np.hsplit(grid.boxes(np.unique(grid.mesh.parent)), 2)
            sizes += SizeField((low + high) / 2, 0.51 * (high - low).max(axis=1))
        if len(places):
            # The first grid knows nothing of the places, and three good levels are needed there.
            is_first = self._levels == 1 and len(places) * _CELLS_AT_PLACE <= _FREE_CELLS
            widths, step = widths_at(grid, places), _FIRST_STEP if is_first else 2
            distances, nearest = corners.query(places)
            is_corner = distances <= widths / 4
            places = np.vstack([places, corners.data[nearest[is_corner]]])
            sizes += SizeField(places, 1.01 * np.r_[widths / step, widths[is_corner] / _CORNER_STEP])
        finer = refined_at(finer, sizes.points, sizes.widths)
        return finer if len(finer) > len(grid) else grid


def _at_worst_singular_points(grid: RefinableMesh, level: Level, points: Floats) -> SizeField:
    """Smaller cells at the singular points that matter. The degree gains so little there that levels would agree."""
    if not len(points) or level.error <= _ROUND_OFF:
        return SizeField.empty(level.dim)
    squares, widths = errors_by_leaf(grid, level.indicators) ** 2, widths_at(grid, points)
    low, high = np.hsplit(grid.boxes(), 2)
    distances, nearest = KDTree(points).query((low + high) / 2, p=np.inf)
    # A cell may be agglomerated with a neighbour, whose leaf then has its error.
    shares = np.bincount(nearest, squares * (distances <= 1.5 * widths[nearest]), len(points)) / squares.sum()
    return SizeField(points, 1.01 * widths / _SINGULAR_STEP)[shares > _NOTABLE_SHARE]
