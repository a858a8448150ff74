"""From one mesh and degree to the next, so that every part of the error falls."""

from dataclasses import dataclass

import numpy as np

from vemtrim.drivers.adaptive.convergence_history import Level
from vemtrim.drivers.adaptive.marking import Forecast, TrimmedTree
from vemtrim.elements.families import HIGHEST_DEGREE
from vemtrim.mesh import Mesh
from vemtrim.support import tolerances
from vemtrim.support.arrays import Bools, Floats

# Each level aims at this fraction of the last one's error.
_CONTRACTION = 0.25
# What one more degree leaves of a cell's error: where the solution is smooth, and at a corner.
_SMOOTH, _AT_CORNER = 0.3, 0.8
# A number that is taken at a corner converges slowly or never, so the cells there shrink by this much at a time.
_CORNER_STEP = 8
# Cells of this share of the domain's size resolve every feature that was drawn on purpose.
_PINPOINT = 1e-4
# The relative error from unresolved data above which the degree is not raised.
_BLIND = 0.1
_MOST_LEVELS = 30


@dataclass(eq=False)
class HpStrategy:
    grid: TrimmedTree | Mesh
    degree: int
    _steps: int = 1

    @property
    def mesh(self) -> Mesh:
        return self.grid if isinstance(self.grid, Mesh) else self.grid.mesh

    def is_fully_refined(self, points: Floats) -> Bools:
        """Whether the cells at `points` (n, 2) are tiny. On a given mesh: whether the degree is spent."""
        if isinstance(self.grid, Mesh):
            return np.full(len(points), self.degree == HIGHEST_DEGREE)
        return self.grid.widths_at(points) <= _PINPOINT * tolerances.diagonal(self.mesh.extent)

    def is_stuck(self, level: Level) -> bool:
        """Whether much of the error is in cells that are too small to be split."""
        if isinstance(self.grid, Mesh):
            return False
        squares = self.grid.by_leaf(level.indicators) ** 2
        return bool(squares[~self.grid.tree.can_split].sum() > 0.1 * squares.sum())

    def climb(self, level: Level, places: Floats, max_unknowns: int) -> str | None:
        """Go to the next level, with finer cells at `places` (n, 2) too; or else say what stands in the way."""
        # Data that the cells miss needs smaller cells, and a higher degree would only make those dearer.
        is_blind = not isinstance(self.grid, Mesh) and self.degree > 1 and level.unresolved > _BLIND
        degree = self.degree if is_blind else min(self.degree + 1, HIGHEST_DEGREE)
        if self._steps == _MOST_LEVELS:
            return f"after {_MOST_LEVELS} levels"
        grid = self.grid if isinstance(self.grid, Mesh) else self._refined(self.grid, level, degree, places)
        if grid is self.grid and degree == self.degree:
            return f"at degree {degree}" + (
                " on the given mesh" if isinstance(grid, Mesh) else " and the smallest cells"
            )
        # A smaller step would fit, but its change would understate the error.
        growth = len(HpStrategy(grid, degree).mesh.cells) / len(self.mesh.cells) * (degree / self.degree) ** 2
        if level.unknowns * growth > max_unknowns:
            return f"at the limit of {max_unknowns:,} unknowns"
        self.grid, self.degree, self._steps = grid, degree, self._steps + 1
        return None

    def _refined(self, grid: TrimmedTree, level: Level, degree: int, places: Floats) -> TrimmedTree:
        errors = grid.by_leaf(level.indicators) * grid.tree.can_split
        goal, finer = _CONTRACTION * np.linalg.norm(errors), grid
        if degree > self.degree:
            errors *= np.where(grid.touching(grid.corners, grid.tree.boxes()), _AT_CORNER, _SMOOTH)
        if goal > 1e-13:
            forecast = Forecast(grid, errors, degree)
            finer = forecast.refine(forecast.threshold_for_gain(float(np.linalg.norm(errors) / goal)))
        if len(places):
            widths = grid.widths_at(places)
            distances, nearest = grid.corners.query(places)
            is_corner = distances <= widths / 4
            places = np.vstack([places, grid.corners.data[nearest[is_corner]]])
            finer = finer.halved_at(places, 1.01 * np.r_[widths / 2, widths[is_corner] / _CORNER_STEP])
        return finer if len(finer.tree) > len(grid.tree) else grid
