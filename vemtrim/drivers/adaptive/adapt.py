"""Solve, estimate, refine the background, trim again."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from ufl.classes import Equation

from vemtrim.drivers.adaptive.marking import Forecast, TrimmedTree
from vemtrim.drivers.solve import Conditions, solve
from vemtrim.elements.families import check_degree
from vemtrim.estimators.estimate import Estimate, estimate_quietly
from vemtrim.exceptions import InputError, warn
from vemtrim.geometry import Domain
from vemtrim.spaces.space import FunctionSpace
from vemtrim.support.progress import announce
from vemtrim.systems.solution import Report, Solution
from vemtrim.trimming.planar.pipeline import Trimmer
from vemtrim.trimming.trim import Spacing, reported

# What `adapt` and `evolve` are given in place of an equation, since their mesh changes.
ProblemOnSpace = Callable[[FunctionSpace], tuple[Equation, Conditions]]

FIRST_CELLS_ACROSS = 16
# An estimate from a coarse mesh says little about a much finer one, so a step aims at no more than this gain.
_LARGEST_GAIN = 2.5
# The last step aims a little under the tolerance, as a near miss would cost one more solve on the finest mesh.
_AIM = 0.95
# With fewer unknowns a small estimate means nothing, and all cells are refined.
_FEWEST_UNKNOWNS = 16


@dataclass(frozen=True, kw_only=True)
class AdaptedReport(Report):
    """With the estimated relative errors."""

    estimator: float
    estimator_energy: float


def adapt(
    problem: ProblemOnSpace,
    domain: Domain,
    tol: float,
    *,
    max_unknowns: int = 1_000_000,
    shape: tuple[int, ...] = (),
    degree: int = 1,
    dtype: Any = float,
    h: Spacing = None,
    origin: Sequence[float] = (0, 0),
    corners: str = "split",
    glue: float | None = None,
    strict: bool = False,
    **solve_options: Any,
) -> Iterator[Solution]:
    """Yield solutions on ever finer meshes, until the estimated relative errors in H¹ and in energy are under `tol`.

    `problem` maps a space, of this `shape`, `degree` and `dtype`, to `(equation, bcs)`. A run that would need more than
    `max_unknowns` stops short with a warning. `h` is the first spacing, by default a sixteenth of the domain; the other
    options are those of `trim` and `solve`.
    """
    check_tolerance(tol)
    check_degree(degree)
    grid = TrimmedTree.over(domain, h, origin, Trimmer(corners, glue), FIRST_CELLS_ACROSS)
    is_capped, obstacle = False, None
    while obstacle is None:
        space = FunctionSpace(reported(grid.mesh, strict), shape, degree, dtype=dtype)
        uh = solve(*on_space(problem, space), **solve_options)
        estimated = estimate_quietly(uh)
        uh.report = AdaptedReport(**vars(uh.report), estimator=estimated.relative, estimator_energy=estimated.energy)
        announce(f"{len(grid.mesh.points):,} points gave an error of {estimated.largest:.1e}", milestone=True)
        yield uh
        if uh.report.unknowns < _FEWEST_UNKNOWNS:
            forecast, gain = Forecast(grid, grid.by_leaf(np.ones(len(grid.mesh.cells))), 1), 2.0
        elif estimated.largest <= tol:
            break
        elif (plan := _plan(grid, estimated, tol, degree)) is None:
            obstacle = "at the smallest cells"
            break
        else:
            forecast, gain = plan
        wanted = forecast.threshold_for_gain(gain)
        most_points = max_unknowns * len(grid.mesh.points) / uh.space.dimension
        finer, threshold = (grid, np.inf) if is_capped else _within(most_points, grid, forecast, wanted)
        is_capped = threshold > wanted
        if finer is grid:
            obstacle = f"at the limit of {max_unknowns:,} unknowns" if is_capped else "at the smallest cells"
        grid = finer
    for doubt in estimated.doubts:
        doubt.issue()
    if obstacle:
        warn(
            "refinement-stopped",
            f"refinement stopped {obstacle}, with an estimated error of {estimated.largest:.2e}, not {tol:g}",
        )


def check_tolerance(tol: float) -> None:
    if not 0 < tol < 1:
        raise InputError(f"the tolerance is a relative error between 0 and 1, not {tol:g}")


def on_space(problem: ProblemOnSpace, space: FunctionSpace) -> tuple[Equation, Conditions]:
    posed = problem(space) if callable(problem) else None
    if not isinstance(posed, tuple | list) or len(posed) != 2:
        raise InputError("problem must be a function that takes a space and returns (equation, bcs)")
    return posed[0], posed[1]


def _plan(grid: TrimmedTree, estimated: Estimate, tol: float, degree: int) -> tuple[Forecast, float] | None:
    """The forecast, and the gain to ask of it. None if too much of the error is in leaves that cannot be split."""
    errors = grid.by_leaf(estimated.indicators)
    errors *= estimated.largest / np.linalg.norm(errors)
    stuck, rest = (float(np.linalg.norm(errors[some])) for some in (~grid.tree.can_split, grid.tree.can_split))
    if stuck > _AIM * tol and rest <= stuck:
        return None
    goal = np.sqrt((_AIM * tol) ** 2 - stuck**2) if stuck < _AIM * tol else _AIM * stuck
    steps = max(1, np.ceil(np.log(_AIM * rest / goal) / np.log(_LARGEST_GAIN**degree)))
    return Forecast(grid, errors * grid.tree.can_split, degree), (rest / goal) ** (1 / steps)


def _within(most_points: float, grid: TrimmedTree, forecast: Forecast, wanted: float) -> tuple[TrimmedTree, float]:
    """The grid as refined to the threshold that is `wanted`, or to the nearest that the limit allows; and that one."""
    threshold = max(wanted, forecast.threshold_for_growth(most_points / len(grid.mesh.points)))
    # The forecast leaves out the cells that grading adds, so a mesh near the limit may need a second try.
    while len((finer := forecast.refine(threshold)).tree) > len(grid.tree):
        if len(finer.mesh.points) <= most_points:
            return finer, threshold
        threshold *= 1.2
    return grid, threshold
