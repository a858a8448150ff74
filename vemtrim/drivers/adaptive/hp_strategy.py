"""The hp step: raise the degree everywhere, and split the cells in which that alone will not reduce the error."""

from dataclasses import dataclass

import numpy as np

from vemtrim.drivers.adaptive.convergence_history import Level
from vemtrim.drivers.adaptive.loop import Stop
from vemtrim.drivers.adaptive.marking import Forecast, at_corner, errors_by_leaf, refined_at, widths_at
from vemtrim.elements.families import HIGHEST_DEGREE
from vemtrim.mesh import Mesh
from vemtrim.support import tolerances
from vemtrim.support.arrays import Bools, Floats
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
_MOST_LEVELS = 30


@dataclass(eq=False)
class HpStrategy:
    """The present mesh and degree. A plain `Mesh` is kept, and only the degree rises (p-refinement)."""

    grid: RefinableMesh | Mesh
    degree: int
    _levels: int = 1

    @property
    def mesh(self) -> Mesh:
        return self.grid if isinstance(self.grid, Mesh) else self.grid.mesh

    def is_fully_refined(self, points: Floats) -> Bools:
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

    def refine(self, level: Level, places: Floats, max_unknowns: int) -> Stop | None:
        """Go to the next level, with finer cells at `places` (n, d) too; or else stay, and return the obstacle."""
        # Data that the cells miss needs smaller cells, and a higher degree would only make those dearer.
        keeps_degree = not isinstance(self.grid, Mesh) and self.degree > 1 and level.unresolved > _MOST_UNRESOLVED
        degree = self.degree if keeps_degree else min(self.degree + 1, HIGHEST_DEGREE)
        if self._levels == _MOST_LEVELS:
            return Stop.MAX_LEVELS
        grid = self.grid if isinstance(self.grid, Mesh) else self._refined(self.grid, level, degree, places)
        if grid is self.grid and degree == self.degree:
            return Stop.HIGHEST_DEGREE if isinstance(grid, Mesh) else Stop.HIGHEST_DEGREE_AND_SMALLEST_CELLS
        # A smaller step would fit, but its change would understate the error.
        mesh = grid if isinstance(grid, Mesh) else grid.mesh
        growth = len(mesh.cells) / len(self.mesh.cells) * (degree / self.degree) ** mesh.points.shape[1]
        if level.unknowns * growth > max_unknowns:
            return Stop.MAX_UNKNOWNS
        self.grid, self.degree, self._levels = grid, degree, self._levels + 1
        return None

    def _refined(self, grid: RefinableMesh, level: Level, degree: int, places: Floats) -> RefinableMesh:
        """The grid on which `degree` is predicted to give the contraction; `grid` itself if no leaf is split."""
        errors = errors_by_leaf(grid, level.indicators) * grid.can_split
        goal, finer = _CONTRACTION * np.linalg.norm(errors), grid
        if degree > self.degree:
            errors *= np.where(at_corner(grid), _LEFT_AT_CORNER, _LEFT_IF_SMOOTH)
        if goal > _ROUND_OFF:
            forecast = Forecast(grid, errors, degree)
            finer = forecast.refine(forecast.threshold_for_gain(float(np.linalg.norm(errors) / goal)))
        if len(places):
            widths = widths_at(grid, places)
            distances, nearest = grid.corners.query(places)
            is_corner = distances <= widths / 4
            places = np.vstack([places, grid.corners.data[nearest[is_corner]]])
            finer = refined_at(finer, places, 1.01 * np.r_[widths / 2, widths[is_corner] / _CORNER_STEP])
        return finer if len(finer) > len(grid) else grid
