"""hp-adaptivity: refine the mesh and raise the degree until given numbers are known to a tolerance."""

from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from vemtrim.drivers.adaptive.adapt import ProblemOnSpace, on_space
from vemtrim.drivers.adaptive.convergence_history import FINEST, ConvergenceHistory, Level, Quantity, Trial
from vemtrim.drivers.adaptive.error_bounds import Bounded
from vemtrim.drivers.adaptive.hp_strategy import HpStrategy
from vemtrim.drivers.adaptive.loop import Attempt, Limits, Stop, refinement_loop
from vemtrim.drivers.solve import solve
from vemtrim.elements.families import HIGHEST_DEGREE, check_degree
from vemtrim.exceptions import InputError, Notice, place
from vemtrim.geometry import Domain
from vemtrim.mesh import Mesh
from vemtrim.spaces.function import Function
from vemtrim.spaces.space import FunctionSpace
from vemtrim.support.progress import announce
from vemtrim.trimming.refinable import TrimOptions, refinable_mesh
from vemtrim.trimming.trim import Spacing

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

    trimming = TrimOptions(h, origin, corners, glue, strict)
    return reach_accuracy(attempt, domain, degree, Limits(tol, max_unknowns), trimming)


def reach_accuracy(
    attempt: Attempt, domain: Domain | Mesh, degree: int, limits: Limits, trimming: TrimOptions
) -> Accurate:
    """Run `solve_to_accuracy`'s strategy on any computation `attempt(mesh, degree)`."""
    check_degree(degree)
    if not isinstance(domain, Mesh):
        hp = HpStrategy(refinable_mesh(domain, trimming, _FIRST_CELLS_ACROSS), degree)
    elif trimming.h is None:
        hp = HpStrategy(domain, min(degree, HIGHEST_DEGREE + 1 - _FEWEST_LEVELS))
    else:
        raise InputError("h cannot be given with a mesh, which is not trimmed again")
    strategy = _AccuracyStrategy(hp, limits)
    (last,) = deque(refinement_loop(attempt, strategy, trimming.strict), maxlen=1)
    return Accurate(strategy.history.numbers(), last.trial.result, strategy.history.rows, strategy.is_met)


class _AccuracyStrategy:
    """Takes the steps of an `HpStrategy` until the convergence history bounds every number within the tolerance."""

    def __init__(self, hp: HpStrategy, limits: Limits) -> None:
        self._hp, self.limits = hp, limits
        self.history, self.is_met = ConvergenceHistory(limits.tol), False

    @property
    def mesh(self) -> Mesh:
        return self._hp.mesh

    @property
    def degree(self) -> int:
        return self._hp.degree

    def advance(self, level: Level, solve_at: Callable[[int], Level]) -> Stop | None:
        hp, history = self._hp, self.history
        history.add(level, hp.is_fully_refined)
        announce(f"degree {hp.degree}, {level.unknowns:,} unknowns", milestone=True)
        is_enough, is_stuck = len(history.rows) >= _FEWEST_LEVELS, hp.is_stuck(level)
        # If the degree has not risen, the cells that were not split have had no say in the last change.
        needs_comparison = len(history.rows) == 1 or history.rows[-2]["degree"] == hp.degree
        if is_enough and needs_comparison and (history.is_met or is_stuck):
            may_help, needs_comparison = history.compare_with(solve_at(hp.degree - 1), is_stuck), False
            if not may_help and not history.is_met:
                return Stop.SMALLEST_CELLS
        if is_enough and history.is_met:
            self.is_met = True
            return Stop.TOLERANCE_MET
        stop = hp.refine(level, history.open_places(), self.limits.max_unknowns)
        if stop and needs_comparison and hp.degree > 1:
            history.compare_with(solve_at(hp.degree - 1), is_stuck)
        return stop

    def notices(self) -> list[Notice]:
        notices = [
            Notice("unbounded", f"{name} is unbounded: it grows without end as the cells at {place(at)} shrink")
            for name, number in self.history.numbers().items()
            if (at := number.place)
        ]
        if (tol := self.limits.tol) < 2 * FINEST:
            text = f"round-off and the geometry's own precision limit the accuracy to about {FINEST:g}, not {tol:g}"
            notices.append(Notice("tolerance-too-fine", text))
        return notices

    def shortfall(self, level: Level) -> str:
        names = self.history.open_names()
        missed = f"before {', '.join(names)} reached" if names else "with too few levels to confirm"
        return f"{missed} the accuracy {self.limits.tol:g}; the bounds are those that were reached"
