"""A function that solves a problem, and the report of how it was found."""

from collections.abc import Mapping
from dataclasses import dataclass, field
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
    # Digits beyond those of the solution's values, where a stiff material needs them for its flux.
    tail: Floats | None = field(default=None, repr=False, compare=False)


class Solution(Function):
    """A `Function` with the `problem` that it solves and a `report`. Fluxes, stresses and estimates need those."""

    problem: Problem
    report: Report

    @staticmethod
    def of(function: Function, problem: Problem, report: Report) -> "Solution":
        """The same object as a solution: a function that is handed to `solve` also stands in its user's forms."""
        function.__class__, function.problem, function.report = Solution, problem, report
        return cast(Solution, function)


def as_solution(function: object) -> Solution:
    if not isinstance(function, Solution):
        raise InputError("this needs a Function that solve has returned")
    return function
