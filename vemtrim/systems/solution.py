"""A function that solves a problem, and the report of how it was found."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import cast

from vemtrim.exceptions import InputError
from vemtrim.spaces.function import Function
from vemtrim.support.arrays import Floats
from vemtrim.systems.problem import Problem


@dataclass(frozen=True)
class Report:
    unknowns: int  # with those that were condensed
    solver: str
    iterations: int  # of the linear solver, or of Newton's method
    residual: float
    seconds: Mapping[str, float] = field(default_factory=dict)  # by stage
    residuals: tuple[float, ...] = ()  # before each step of Newton's method, and after the last
    # The components of each displacement whose change of volume was relaxed against locking.
    relaxed: tuple[tuple[int, ...], ...] = field(default=(), kw_only=True)
    # Digits beyond those of the solution's values, where a stiff material needs them for its flux.
    tail: Floats | None = field(default=None, repr=False, compare=False)


class Solution(Function):
    """A `Function` with the `problem` that it solves and a `report`. Fluxes, stresses and estimates need those."""

    problem: Problem
    report: Report

    @staticmethod
    def of(function: Function, problem: Problem, report: Report) -> "Solution":
        """The same object as a solution: a function that is handed to `solve` also stands in its user's forms."""
        problem.warn_of_model()
        problem.note_history(function)
        space, function.origin = problem.space, problem.origin
        vectors = [found.vector for found in problem.displacements if found.is_possible(space.mesh.dim)]
        relaxed = {vector.around(space, component) for vector in vectors for component in range(space.value_size)}
        report = replace(report, relaxed=tuple(sorted(relaxed - {()})))
        function.__class__, function.problem, function.report = Solution, problem, report
        return cast(Solution, function)


def as_solution(function: object) -> Solution:
    if not isinstance(function, Solution):
        raise InputError("this needs a Function that solve has returned")
    return function
