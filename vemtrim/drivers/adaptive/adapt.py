"""h-adaptivity at a fixed degree, until the a posteriori estimate of the error is under a tolerance."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from ufl.classes import Equation

from vemtrim.drivers.adaptive.convergence_history import Level, Trial
from vemtrim.drivers.adaptive.loop import Attempt, Limits, Stop, refinement_loop
from vemtrim.drivers.adaptive.marking import Forecast, errors_by_leaf
from vemtrim.drivers.solve import Conditions, solve
from vemtrim.elements.families import check_degree
from vemtrim.exceptions import InputError, Notice
from vemtrim.geometry import Domain
from vemtrim.mesh import Mesh
from vemtrim.spaces.space import FunctionSpace
from vemtrim.support.progress import announce
from vemtrim.systems.solution import Report, Solution
from vemtrim.trimming.refinable import RefinableMesh, TrimOptions, refinable_mesh
from vemtrim.trimming.trim import Spacing

# What `adapt` and `evolve` are given in place of an equation, since their mesh changes.
ProblemOnSpace = Callable[[FunctionSpace], tuple[Equation, Conditions]]

FIRST_CELLS_ACROSS = 16
# An estimate from a coarse mesh says little about a much finer one, so a step aims at no more than this gain.
_LARGEST_GAIN = 2.5
# The last step aims a little under the tolerance, as a near miss would cost one more solve on the finest mesh.
_AIM = 0.95
# A larger error means that a layer or a peak is only just resolved, and the estimate is then low by some per cent.
_ASYMPTOTIC, _MARGIN = 0.05, 0.92
# With fewer unknowns a small estimate means nothing, and all cells are refined.
_FEWEST_UNKNOWNS = 16


@dataclass(frozen=True, kw_only=True)
class AdaptedReport(Report):
    """The report of a solve, with the estimated relative errors in H¹ and in energy."""

    estimator: float
    estimator_energy: float


def adapt(
    problem: ProblemOnSpace,
    domain: Domain,
    tol: float,
    *,
    max_unknowns: int | None = None,
    shape: tuple[int, ...] = (),
    degree: int = 1,
    dtype: Any = float,
    h: Spacing = None,
    origin: Sequence[float] | None = None,
    corners: str = "split",
    glue: float | None = None,
    strict: bool = False,
    **solve_options: Any,
) -> Iterator[Solution]:
    """Yield solutions on ever finer meshes, until the estimated relative errors in H¹ and in energy are under `tol`.

    `problem` maps a space, of this `shape`, `degree` and `dtype`, to `(equation, bcs)`. A run that would need more than
    `max_unknowns` (a million, or half that in a solid) or the machine's memory stops short with a warning. `h` is the
    first spacing, by default a sixteenth of a planar domain; the other options are those of `trim` and `solve`.
    """

    def attempt(mesh: Mesh, degree: int) -> Trial:
        uh = solve(*on_space(problem, FunctionSpace(mesh, shape, degree, dtype=dtype)), **solve_options)
        return Trial([uh], result=uh)

    trimming = TrimOptions(h, origin, corners, glue, strict)
    for level in adaptive_levels(attempt, domain, degree, Limits.of(tol, max_unknowns, dimension_of(domain)), trimming):
        uh, (estimated,) = level.trial.result, level.estimates
        uh.report = AdaptedReport(**vars(uh.report), estimator=estimated.relative, estimator_energy=estimated.energy)
        level.issue_warnings()  # The caller may stop at any level.
        yield uh


def adaptive_levels(
    attempt: Attempt, domain: Domain, degree: int, limits: Limits, trimming: TrimOptions
) -> Iterator[Level]:
    """Run `adapt`'s strategy on any computation `attempt(mesh, degree)`."""
    check_degree(degree)
    strategy = HStrategy(refinable_mesh(domain, trimming, FIRST_CELLS_ACROSS), degree, limits)
    return refinement_loop(attempt, strategy, trimming.strict)


def dimension_of(domain: Domain | Mesh) -> int:
    """Anything but a domain or a mesh is refused later, by `trim`'s checks."""
    return getattr(domain, "dim", 2)


def on_space(problem: ProblemOnSpace, space: FunctionSpace) -> tuple[Equation, Conditions]:
    """Call the user's `problem`, and check that it returns an equation and its conditions."""
    posed = problem(space) if callable(problem) else None
    if not isinstance(posed, tuple | list) or len(posed) != 2:
        raise InputError("problem must be a function that takes a space and returns (equation, bcs)")
    return posed[0], posed[1]


@dataclass(eq=False)
class HStrategy:
    """Reaches the tolerance in a few steps of equal gain, each of which equidistributes the error."""

    grid: RefinableMesh
    degree: int
    limits: Limits
    _is_capped: bool = False  # whether `max_unknowns` has cut the last step short

    @property
    def mesh(self) -> Mesh:
        return self.grid.mesh

    def advance(self, level: Level, solve_at: Callable[[int], Level]) -> Stop | None:
        stop = self._step(level)
        # The margin is worth a step, but no warning.
        return Stop.TOLERANCE_MET if stop and level.unknowns >= _FEWEST_UNKNOWNS and self._meets(level, 1) else stop

    def _meets(self, level: Level, share: float) -> bool:
        return level.error <= share * self.limits.tol

    def _step(self, level: Level) -> Stop | None:
        grid = self.grid
        announce(f"{len(grid.mesh.points):,} points gave an error of {level.error:.1e}", milestone=True)
        if level.unknowns < _FEWEST_UNKNOWNS:
            forecast, gain = Forecast(grid, errors_by_leaf(grid, np.ones(len(grid.mesh.cells))), 1), 2.0
        elif self._meets(level, _MARGIN if level.error > _ASYMPTOTIC else 1):
            return Stop.TOLERANCE_MET
        elif (plan := self._plan(level)) is None:
            return Stop.SMALLEST_CELLS
        else:
            forecast, gain = plan
        if self._is_capped:
            return Stop.MAX_UNKNOWNS
        wanted = forecast.threshold_for_gain(gain)
        most_points = self.limits.max_unknowns * len(grid.mesh.points) / level.trial.functions[0].space.dimension
        self.grid, threshold = self._refined_within(most_points, forecast, wanted)
        self._is_capped = threshold > wanted
        if self.grid is grid:
            return Stop.MAX_UNKNOWNS if self._is_capped else Stop.SMALLEST_CELLS
        return None

    def notices(self) -> list[Notice]:
        return []

    def shortfall(self, level: Level) -> str:
        return f"with an estimated error of {level.error:.2e}, not {self.limits.tol:g}"

    def _plan(self, level: Level) -> tuple[Forecast, float] | None:
        """The forecast, and the gain to ask of it. None if too much of the error is in leaves that cannot be split."""
        grid, aim = self.grid, _AIM * self.limits.tol * (_MARGIN if self.limits.tol > _ASYMPTOTIC else 1)
        errors = errors_by_leaf(grid, level.indicators)
        errors *= level.error / np.linalg.norm(errors)
        stuck, rest = (float(np.linalg.norm(errors[some])) for some in (~grid.can_split, grid.can_split))
        if stuck > aim and rest <= stuck:
            return None
        goal = np.sqrt(aim**2 - stuck**2) if stuck < aim else _AIM * stuck
        steps = max(1, np.ceil(np.log(_AIM * rest / goal) / np.log(_LARGEST_GAIN**self.degree)))
        return Forecast(grid, errors * grid.can_split, self.degree), (rest / goal) ** (1 / steps)

    def _refined_within(self, most_points: float, forecast: Forecast, wanted: float) -> tuple[RefinableMesh, float]:
        """The refined grid and its threshold, which is the `wanted` one or the nearest that `most_points` allows."""
        threshold = max(wanted, forecast.threshold_for_growth(most_points / len(self.mesh.points)))
        # The forecast leaves out the cells that grading adds, so a mesh near the limit may need a second try.
        while len(finer := forecast.refine(threshold)) > len(self.grid):
            if len(finer.mesh.points) <= most_points:
                return finer, threshold
            threshold *= 1.2
        return self.grid, threshold
