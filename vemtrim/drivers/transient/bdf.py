"""One implicit time step by a backward differentiation formula (backward Euler or variable-step BDF2)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
import ufl
from ufl.classes import Expr

from vemtrim.assembly.assemble import assemble_vector
from vemtrim.assembly.compiled_form import Role, compile_form, without
from vemtrim.assembly.stabilization import Stabilization
from vemtrim.drivers.adaptive.adapt import ProblemOnSpace, on_space
from vemtrim.drivers.newton import MOST_ITERATIONS, solve_nonlinear
from vemtrim.drivers.solve import pose, solve_linear
from vemtrim.physics.diffusion import EllipticEquation, nonlinearity_of
from vemtrim.spaces.function import Function
from vemtrim.spaces.space import FunctionSpace
from vemtrim.support.arrays import Floats, Ints
from vemtrim.systems.cache import SystemCache
from vemtrim.systems.problem import NonlinearProblem, Problem
from vemtrim.systems.solution import Solution
from vemtrim.systems.system import ConstrainedSystem

# An estimate needs few digits.
_ESTIMATE_RTOL = 1e-2


def bdf_terms(past: Sequence[Floats], steps: Sequence[float]) -> tuple[float, Floats]:
    """The pair (rate, known) for which the scheme's ∂ₜu is rate · u − known, given the `past` states, latest first."""
    if len(past) == 1:
        return 1 / steps[0], past[0] / steps[0]
    ratio = steps[0] / steps[1]
    rate = (1 + 2 * ratio) / (1 + ratio) / steps[0]
    return rate, ((1 + ratio) * past[0] - ratio**2 / (1 + ratio) * past[1]) / steps[0]


@dataclass(frozen=True, eq=False)
class Step:
    """A step that has been taken, with what the error estimate needs of it."""

    solution: Solution
    steady: Problem
    tested: Callable[[Expr], ufl.Form]  # the form of a source
    system: Callable[[], ConstrainedSystem]
    capacity: float  # the largest factor of ∂ₜu

    def least_diffusivity(self, cells: Ints) -> float:
        return self.solution.problem.least_diffusivity(cells) / self.capacity

    def response(self, source: Floats) -> Floats:
        """By how much a further source, with these values, would have changed the solution."""
        space = self.solution.space
        load = assemble_vector(self.solution.problem.compile(self.tested(Function(space, source)), 1))
        return self.system().solve(load, np.zeros_like(load), _ESTIMATE_RTOL).values.reshape(source.shape)

    def drives_past(self, level: float, sign: int) -> bool:
        """Whether a source or a boundary flux would move this uniform state up anywhere or, for the sign -1, down."""
        space, steady = self.solution.space, self.steady
        uniform = Function(space, level)
        # Test functions of degree one are positive.
        changes = {ufl.TestFunction(space): ufl.TestFunction(FunctionSpace(space.mesh))}
        changes |= {steady.unknown: uniform} if isinstance(steady, NonlinearProblem) else {}
        form = ufl.replace(without(steady.residual_form(uniform), *Role), changes)
        resistance = sign * assemble_vector(compile_form(form))
        return bool(resistance.min() < -1e-6 * resistance.max())


@dataclass
class Stepper:
    """Steps ∂ₜu + (the problem's left side) = (its right side). It keeps the last system for as long as that holds."""

    problem: ProblemOnSpace
    stabilization: str | Stabilization
    solver: str
    rtol: float | None
    _cache: SystemCache = field(default_factory=lambda: SystemCache(for_one_equation=True), init=False)

    def step(self, space: FunctionSpace, past: Sequence[Floats], steps: Sequence[float]) -> Step:
        """Backward Euler from one past state, BDF2 from two.

        `past` holds their values on this space and `steps` the time from each to the next, the latest first.
        """
        rate, known = bdf_terms(past, steps)
        guess = past[0] if len(past) == 1 else past[0] + steps[0] / steps[1] * (past[0] - past[1])
        equation, bcs = on_space(self.problem, space)
        steady = pose(equation, bcs, self.stabilization)
        capacity = equation.largest_capacity if isinstance(equation, EllipticEquation) else 1.0

        def tested(term: Expr) -> ufl.Form:
            if isinstance(equation, EllipticEquation):
                return equation.tested(term)
            return ufl.inner(term, ufl.TestFunction(space)) * ufl.dx

        if isinstance(steady, NonlinearProblem):
            steady.unknown.values = past[0]
            F = steady.L + tested(rate * steady.unknown - Function(space, known))
            nonlinear = replace(steady, a=steady.a + tested(rate * ufl.TrialFunction(space)), L=F)
            uh = solve_nonlinear(nonlinear, self.solver, self.rtol, MOST_ITERATIONS)
            if nonlinearity := nonlinearity_of(equation):
                nonlinearity.check()
            return Step(
                uh,
                steady,
                tested,
                lambda: ConstrainedSystem(nonlinear.matrices(), nonlinear.constraints, self.solver),
                capacity,
            )
        # The plain form of convection, since the skew one does not keep a constant constant.
        a = without(steady.a, Role.SKEW) + tested(rate * ufl.TrialFunction(space))
        problem = replace(steady, a=a, L=steady.L + tested(Function(space, known)))
        system = cache(lambda: self._system(problem))
        uh = solve_linear(problem, self.solver, self.rtol, system_of=system, guess=guess.ravel())
        return Step(uh, steady, tested, system, capacity)

    def _system(self, problem: Problem) -> ConstrainedSystem:
        with self._cache.borrow(problem, self.solver) as system:
            return system
