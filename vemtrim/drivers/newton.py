"""Newton's method: with whole steps, and if those fail, once more with damped ones."""

from dataclasses import dataclass, field

import numpy as np

from vemtrim.exceptions import InputError, NonFiniteError, SolverError
from vemtrim.support.arrays import Floats
from vemtrim.support.progress import Stopwatch, announce
from vemtrim.systems.problem import NonlinearProblem
from vemtrim.systems.solution import Report, Solution
from vemtrim.systems.system import System, SystemSolution

MOST_ITERATIONS = 50
_DEFAULT_RTOL = 1e-10
_DAMPINGS = 0.5 ** np.arange(12)
# Whole steps are given up after this many that are no shorter than an earlier one.
_PATIENCE = 8


def solve_nonlinear(problem: NonlinearProblem, solver: str, rtol: float | None, max_iterations: int) -> Solution:
    """Iterate on `problem.unknown` until a step changes it by less than `rtol`. A failure leaves it as it was.

    The residual is a poor guide: a beam's first step bends it well, yet stretches it and so multiplies the residual.
    That is why no step is damped for as long as whole steps get shorter.
    """
    u, start = problem.unknown, problem.unknown.values.copy()
    newton = _Newton(problem, solver, rtol or _DEFAULT_RTOL)
    try:
        try:
            report = newton.run(max_iterations, is_damped=False)
        except SolverError:
            u.values = start
            report = newton.run(max_iterations, is_damped=True)
    except BaseException:
        u.values = start
        raise
    return Solution.of(u, problem, report)


@dataclass
class _Newton:
    problem: NonlinearProblem
    solver: str
    rtol: float
    watch: Stopwatch = field(default_factory=Stopwatch)
    sizes: list[float] = field(default_factory=list)  # of the residuals so far

    def run(self, max_iterations: int, is_damped: bool) -> Report:
        u, is_first_run = self.problem.unknown, not self.sizes
        residual, lengths, self.sizes = self.problem.residual(u), [], []
        # A solution may be zero, so a change is also measured against the first guess.
        floors = 1e-6 * self._largest(u.values)
        for number in range(1, max_iterations + 1):
            values = u.values.ravel().copy()
            system, step = self._step(values, residual, is_judged=is_first_run and number == 1)
            if number == 1:
                self.sizes.append(self._size(system, residual))
                bearable = self._bearable_imbalance(system, residual, values)
            changes, scales = self._largest(step.values), np.maximum(self._largest(values + step.values), floors)
            change = changes.max() / (scales.max() or 1)
            # Next to the solution the residual is round-off, and new boundary values are bound to raise it.
            may_rise = not is_damped or change < np.sqrt(self.rtol) or (number == 1 and self._jump(values).any())
            bound = np.inf if may_rise else self._size(system, residual)
            damping, residual = self._advance(system, values, step.values, is_damped, bound)
            lengths.append(changes.max())
            announce(f"Newton step {number}: residual {self.sizes[-1]:.1e}")
            change_of_a_part = float((changes / np.where(scales, scales, 1)).max())
            if damping == 1 and self._has_converged(system, change, change_of_a_part):
                if _imbalance(system, residual) > bearable:
                    raise self._failure(f"stalled in step {number}, where the Jacobian is singular")
                relative = self.sizes[-1] / (max(self.sizes) or 1)
                return Report(system.size, step.method, number, relative, self.watch.seconds, tuple(self.sizes))
            if not is_damped and number - np.argmin(lengths) > _PATIENCE:
                raise self._failure("made no progress")
        raise self._failure(f"did not converge in {max_iterations} steps")

    def _step(self, values: Floats, residual: Floats, is_judged: bool) -> tuple[System, SystemSolution]:
        try:
            with self.watch("assemble"):
                matrices = self.problem.matrices()
        except InputError as error:
            if is_judged and not isinstance(error, NonFiniteError):
                raise
            raise self._failure(f"could not take step {len(self.sizes) or 1} ({error})") from None
        try:
            with self.watch("assemble"):
                system = System(matrices, self.problem.constraints, self.solver)
            # The first step brings in the boundary values, and so spreads them smoothly instead of over one cell.
            jump = self._jump(values)
            if is_judged or not self.sizes:
                system.floating.judge_balance(-residual - matrices.times(jump), values + jump)
            with self.watch("solve"):
                return system, system.solve(-residual, jump)
        except (SolverError, InputError) as error:
            # Such as radiation at 0 K, whose derivative holds nothing.
            failure = self._failure(f"could not take step {len(self.sizes) or 1}")
            raise SolverError(f"{failure}. If that is not the cause, the linearized problem says: {error}") from None

    def _advance(
        self, system: System, values: Floats, step: Floats, is_damped: bool, bound: float
    ) -> tuple[float, Floats]:
        """Move the unknown by the largest share of the step that keeps the residual under `bound`. Returns both."""
        u = self.problem.unknown
        for damping in _DAMPINGS if is_damped else [1.0]:
            u.values = values + damping * step
            try:
                with self.watch("assemble"):
                    residual = self.problem.residual(u)
            except InputError:  # the state is outside the range of some formula
                continue
            if (size := self._size(system, residual)) < bound:
                self.sizes.append(size)
                return damping, residual
        raise self._failure(f"found no way to lower the residual in step {len(self.sizes)}")

    def _has_converged(self, system: System, change: float, change_of_a_part: float) -> bool:
        """A small part of a mixed function must settle too, unless it is round-off and the residual has stalled."""
        size, is_close = self.sizes[-1], change < np.sqrt(self.rtol)
        has_stalled = size > self.sizes[-2] / 2
        if is_close and has_stalled and size <= self._round_off(system):
            return True
        if is_close and change_of_a_part >= np.sqrt(self.rtol):
            return change <= self.rtol and has_stalled
        return change <= self.rtol or (is_close and size <= self.rtol * max(self.sizes))

    def _round_off(self, system: System) -> float:
        """The residual that the unknown's last digits cause. In a short time step, they shake a pressure."""
        return np.finfo(float).eps * self._size(system, system.matrices.magnitudes(self.problem.unknown.values.ravel()))

    def _bearable_imbalance(self, system: System, residual: Floats, values: Floats) -> float:
        """How much of the last residual may lie where no step can lower it, judged from the first.

        Only a problem that floats from the start has data that the mesh may have put a little off balance.
        """
        jump = self._jump(values)
        load = residual + system.matrices.times(jump) if jump.any() else residual
        if not system.floating.pieces:
            return self.rtol * float(np.abs(load).sum())
        round_off = 1e-13 * system.matrices.magnitudes(values + jump).sum()
        return 2 * _imbalance(system, load) + float(1e-2 * np.abs(load).sum() + round_off)

    def _jump(self, values: Floats) -> Floats:
        return self.problem.constraints.impose(values) - values

    def _largest(self, values: Floats) -> Floats:
        """The largest entry of each part."""
        return np.array([np.abs(values.ravel()[part.span]).max() for part in self.problem.space.parts])

    def _size(self, system: System, residual: Floats) -> float:
        """The residual's length, with each row over its matrix row's size, since slivers would drown all others."""
        if system.floating.pieces:
            residual = residual - system.floating.incompatible_rhs(residual)
        rows = abs(system.reduction.matrix).max(axis=1).toarray().ravel() if system.reduction.matrix.shape[0] else 1
        with np.errstate(over="ignore", invalid="ignore"):
            return float(np.linalg.norm(system.reduction.restrict(residual) / np.maximum(rows, np.finfo(float).tiny)))

    def _failure(self, what: str) -> SolverError:
        last = ", ".join(f"{size:.2e}" for size in self.sizes[-5:])
        history = f"; the last residuals were {last}" if self.sizes else ""
        return SolverError(f"Newton's method {what}{history}. Start from a better guess, or raise the load in steps")


def _imbalance(system: System, residual: Floats) -> float:
    return float(np.abs(system.floating.incompatible_rhs(residual)).sum()) if system.floating.pieces else 0.0
