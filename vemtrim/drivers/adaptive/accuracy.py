"""Refine the mesh and raise the degree until given numbers are known to a tolerance."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from vemtrim.drivers.adaptive.adapt import ProblemOnSpace, check_tolerance, on_space
from vemtrim.drivers.adaptive.convergence_history import FINEST, ConvergenceHistory, Level, Quantity, Trial
from vemtrim.drivers.adaptive.error_bounds import Bounded
from vemtrim.drivers.adaptive.hp_strategy import HpStrategy
from vemtrim.drivers.adaptive.marking import TrimmedTree
from vemtrim.drivers.solve import solve
from vemtrim.elements.families import HIGHEST_DEGREE, check_degree
from vemtrim.exceptions import InputError, place, warn
from vemtrim.geometry import Domain
from vemtrim.mesh import Mesh
from vemtrim.spaces.function import Function
from vemtrim.spaces.space import FunctionSpace
from vemtrim.support.progress import announce
from vemtrim.trimming.planar.pipeline import Trimmer
from vemtrim.trimming.trim import Spacing, reported

_FIRST_CELLS_ACROSS = 8
# A bound needs two changes, so that one that is small by chance is found out.
_FEWEST_LEVELS = 3


@dataclass(frozen=True, eq=False)
class Accurate:
    """Numbers with their bounds: `result[name]` is one of `numbers`."""

    numbers: Mapping[str, Bounded]
    solution: Any  # of the last level
    levels: list[dict[str, float]]  # for each: degree, unknowns, estimator, estimator_energy
    is_met: bool  # whether every number is within the tolerance, or known to be unbounded

    def __getitem__(self, name: str) -> Bounded:
        return self.numbers[name]

    def __str__(self) -> str:
        return "\n".join(f"{name} = {number}" for name, number in self.numbers.items())


def solve_to_accuracy(
    problem: ProblemOnSpace,
    domain: Domain | Mesh,
    tol: float,
    quantities: Callable[[Function], Any],
    *,
    max_unknowns: int = 1_000_000,
    shape: tuple[int, ...] = (),
    degree: int = 2,
    dtype: Any = float,
    h: Spacing = None,
    origin: Sequence[float] = (0, 0),
    corners: str = "split",
    glue: float | None = None,
    strict: bool = False,
    **solve_options: Any,
) -> Accurate:
    """Solve on ever better levels until the numbers `quantities(uh)` are within the relative error `tol`.

    problem: maps a space, of this `shape` and `dtype`, to `(equation, bcs)`.
    quantities: returns a dict from names to numbers, arrays or `Quantity`s. A single one gets the name "value".
    degree, h: of the first level. A `Mesh` in place of the domain is kept, and only the degree rises.
    A number that grows without end is reported as unbounded. If `max_unknowns` ends the run, a warning says so, and
    the bounds are those that were reached. The other options are those of `trim` and `solve`.
    """
    if not callable(quantities):
        raise InputError("quantities must be a function that takes the solution and returns numbers by name")

    def attempt(mesh: Mesh, degree: int) -> Trial:
        uh = solve(*on_space(problem, FunctionSpace(mesh, shape, degree, dtype=dtype)), **solve_options)
        found = quantities(uh)
        named = found if isinstance(found, Mapping) else {"value": found}
        return Trial([uh], {name: q if isinstance(q, Quantity) else Quantity(q) for name, q in named.items()}, uh)

    grid: dict[str, Any] = {"h": h, "origin": origin, "corners": corners, "glue": glue, "strict": strict}
    return reach_accuracy(attempt, domain, tol, degree=degree, max_unknowns=max_unknowns, **grid)


def reach_accuracy(
    attempt: Callable[[Mesh, int], Trial],
    domain: Domain | Mesh,
    tol: float,
    *,
    degree: int = 2,
    max_unknowns: int = 1_000_000,
    h: Spacing = None,
    origin: Sequence[float] = (0, 0),
    corners: str = "split",
    glue: float | None = None,
    strict: bool = False,
) -> Accurate:
    """The same for any computation `attempt(mesh, degree)`. Only the warnings of the last level are issued."""
    check_tolerance(tol)
    check_degree(degree)
    if not isinstance(domain, Mesh):
        ladder = HpStrategy(TrimmedTree.over(domain, h, origin, Trimmer(corners, glue), _FIRST_CELLS_ACROSS), degree)
    elif h is None:
        ladder = HpStrategy(domain, min(degree, HIGHEST_DEGREE + 1 - _FEWEST_LEVELS))
    else:
        raise InputError("h cannot be given with a mesh, which is not trimmed again")

    def level_of(degree: int) -> Level:
        return Level.of(lambda: attempt(reported(ladder.mesh, strict), degree))

    ledger, obstacle = ConvergenceHistory(tol), None
    while obstacle is None:
        ledger.add(level := level_of(ladder.degree), ladder.is_fully_refined)
        announce(f"degree {ladder.degree}, {level.unknowns:,} unknowns", milestone=True)
        is_enough, is_stuck = len(ledger.rows) >= _FEWEST_LEVELS, ladder.is_stuck(level)
        # If the degree has not risen, the cells that were not split have had no say in the last change.
        needs_comparison = len(ledger.rows) == 1 or ledger.rows[-2]["degree"] == ladder.degree
        if is_enough and needs_comparison and (ledger.is_met or is_stuck):
            may_help, needs_comparison = ledger.compare_with(level_of(ladder.degree - 1), is_stuck), False
            obstacle = None if may_help or ledger.is_met else "at the smallest cells"
        if is_enough and ledger.is_met:
            break
        obstacle = obstacle or ladder.climb(level, ledger.open_places(), max_unknowns)
    if obstacle and needs_comparison and ladder.degree > 1:
        ledger.compare_with(level_of(ladder.degree - 1), is_stuck)
    result = Accurate(ledger.numbers(), level.trial.result, ledger.rows, obstacle is None)
    _report(result, level, ledger.open_names(), obstacle, tol)
    return result


def _report(result: Accurate, level: Level, open_names: list[str], obstacle: str | None, tol: float) -> None:
    for message in dict.fromkeys(level.warnings):
        message.issue()
    for name, number in result.numbers.items():
        if number.place:
            warn("unbounded", f"{name} is unbounded: it grows without end as the cells at {place(number.place)} shrink")
    if tol < 2 * FINEST:
        warn(
            "tolerance-too-fine",
            f"round-off and the geometry's own precision limit the accuracy to about {FINEST:g}, not {tol:g}",
        )
    if obstacle:
        missed = f"before {', '.join(open_names)} reached" if open_names else "with too few levels to confirm"
        warn(
            "refinement-stopped",
            f"refinement stopped {obstacle}, {missed} the accuracy {tol:g}; the bounds are those that were reached",
        )
