"""The error of the time steps: a global estimate, and a check of the maximum principle for overshoots."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from vemtrim.drivers.transient.bdf import Step, bdf_terms
from vemtrim.estimators.estimate import estimate_quietly
from vemtrim.exceptions import place, warn, wording
from vemtrim.spaces.function import Function
from vemtrim.support.arrays import Floats
from vemtrim.systems.solution import Report, Solution

# An overshoot under this share of the solution's range is not reported.
_NOTABLE_OVERSHOOT = 0.02


@dataclass(frozen=True, kw_only=True)
class StepReport(Report):
    """The report of a time step. Its two further numbers are relative to the range of all values so far."""

    time_error: float  # the largest error that the steps so far have left
    spread: float  # the range of the present values


def step_report(uh: Solution) -> StepReport:
    """The report of a solution that `evolve` has yielded."""
    assert isinstance(uh.report, StepReport)
    return uh.report


@dataclass
class TimeErrorEstimator:
    """Estimates the global error by solving the steps' own equation with the truncation error as its source."""

    errors: list[Floats] = field(default_factory=list)  # of the last steps, the latest first
    # The last divided difference of the scheme's order, which is a derivative over a factorial; and its oldest time.
    _difference: tuple[Floats, float] | None = None

    @property
    def largest(self) -> float:
        """The maximum norm of the error. One that changes sign may be small by chance, so half the last counts too."""
        return float(max(np.abs(self.errors[0]).max(), np.abs(self.errors[1]).max() / 2))

    def carry(self, extend: Callable[[Floats], Floats]) -> None:
        """Transfer the stored errors to another mesh."""
        self.errors = list(map(extend, self.errors))
        self._difference = self._difference and (extend(self._difference[0]), self._difference[1])

    def start(self, half: Step, gain: Floats, step: float) -> None:
        """Begin with an extrapolated step, in which two half steps have changed the whole one's result by `gain`."""
        # A step leaves a slow mode nearly as it is, so taking away its response is like a derivative in time.
        error = -4 / 3 * (gain - half.response(2 * gain / step))
        self.errors = [error, np.zeros_like(error)]
        self._difference = -2 * gain / step**2, half.solution.time - 1.5 * step

    def advance(self, taken: Step, past: Sequence[Floats], steps: Sequence[float]) -> None:
        """Update the error after a step of Euler or BDF2 from these `past` states, as `Stepper.step` takes them."""
        times = taken.solution.time - np.cumsum([0, *steps[: len(past)]])
        values = taken.solution.values
        differences = np.array([values, *(state.reshape(values.shape) for state in past)])
        for order in range(1, len(times)):
            differences = (np.diff(differences, axis=0).T / (times[order:] - times[:-order])).T
        (difference,), errors = differences, self.errors or [np.zeros_like(values)] * len(past)
        source = bdf_terms(errors[: len(past)], steps)[1]
        if self._difference is not None:
            old, oldest = self._difference
            source = source + np.prod(times[0] - times[1:]) * (difference - old) / (times[0] - oldest)
        elif len(past) == 1:
            source = source - (difference - taken.response(difference) / steps[0]) / 2
        self.errors, self._difference = [taken.response(source), errors[0]], (difference, times[-1])


class RangeMonitor:
    """Follows the range of a run's values, to scale its error by, and to notice when they leave it without a cause."""

    def __init__(self, initial: Function, is_second_order: bool) -> None:
        self._lowest, self._highest = _extremes(initial)
        # By the maximum principle: the largest values of -u and of u, while nothing but the boundary drives them.
        self._limits: dict[int, Any] = (
            {} if initial.space.shape or initial.is_complex else {-1: -self._lowest, 1: self._highest}
        )
        self._is_second_order = is_second_order

    def report(self, uh: Solution, error: float) -> StepReport:
        lowest, highest = _extremes(uh)
        self._lowest, self._highest = np.minimum(self._lowest, lowest), np.maximum(self._highest, highest)
        whole = float(np.max([self._highest - self._lowest, 1e-6 * np.abs(highest)])) or 1.0
        return StepReport(**vars(uh.report), time_error=error / whole, spread=float(np.max(highest - lowest)) / whole)

    def check_overshoot(self, taken: Step, step: float) -> None:
        uh, constraints = taken.solution, taken.solution.problem.constraints
        for sign, limit in self._limits.items():
            self._limits[sign] = (sign * constraints.values[constraints.fixed]).max(initial=limit)
        margin = max(_NOTABLE_OVERSHOOT * np.max(self._highest - self._lowest), 1e-6 * np.abs(self._highest).max())
        for sign, limit in list(self._limits.items()):
            worst = np.argmax(sign * uh.values)
            if sign * uh.values[worst] <= limit + margin:
                continue
            del self._limits[sign]
            if not taken.drives_past(sign * (limit + margin / 2), sign) and (advice := self._advice(taken, step)):
                warn(
                    "time-overshoot",
                    f"at t = {uh.time:g} the solution overshoots to {uh.values[worst]:.4g} at "
                    f"{place(uh.space.points[worst])}, though nothing drives it past {sign * limit + 0.0:.4g}: "
                    + advice,
                )

    def _advice(self, taken: Step, step: float) -> str | None:
        uh = taken.solution
        diffusivity = taken.least_diffusivity(np.arange(len(uh.space.cell_set.mesh.cells)))
        # Within a shorter step, a change spreads less far than to the next node.
        shortest = (uh.mesh.cell_size / uh.space.degree) ** 2 / 6 / diffusivity if diffusivity else np.inf
        if step < shortest:
            return "the cells are too large for so short a step; choose a smaller h or a longer dt"
        if self._is_second_order:
            euler = wording(python='scheme="euler"', command_line="--scheme euler")
            return f"the step is too long for BDF2; choose a smaller dt, or {euler}"
        return None


def _extremes(u: Function) -> tuple[Floats, Floats]:
    """The lowest and the highest value of each component. Real and imaginary parts count as components."""
    values = np.stack([u.values.real, u.values.imag], axis=-1) if u.is_complex else u.values
    return values.min(axis=0), values.max(axis=0)


def warn_if_dominant(uh: Solution, least: float) -> None:
    """Warn if the time error is above both the mesh's error and `least`."""
    in_time = step_report(uh).time_error
    if in_time > least and in_time > (in_space := estimate_quietly(uh).largest * step_report(uh).spread):
        warn(
            "time-error",
            f"at t = {uh.time:g} the estimated error of the time steps, {in_time:.1e} of the solution's range, is "
            f"larger than that of the mesh, {in_space:.1e}; choose a smaller dt",
        )
