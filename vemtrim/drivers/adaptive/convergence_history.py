"""The record of a run to a given accuracy: the numbers of each level, and what is known of them so far."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vemtrim.drivers.adaptive.error_bounds import Bounded, bound_of_last, keeps_growing
from vemtrim.estimators.estimate import Estimate, estimate
from vemtrim.exceptions import InputError, Notice, collected_warnings
from vemtrim.spaces.function import Function
from vemtrim.support.arrays import Bools, Floats
from vemtrim.systems.solution import Solution

# The share of a number, or of its field, that round-off and snapping leave uncertain even where all levels agree.
FINEST = 1e-10
# A smaller share of its field is not told from zero. A search for the least length of a vector stops about that close.
_NEGLIGIBLE = 1e-6
# A quarter of the highest degree, with a margin; and a λ that covers corners and cracks, where theory is not sharp.
_STUCK_TAIL, _USUAL_EXPONENT = 2.5, 0.1


@dataclass(frozen=True, eq=False)
class Quantity:
    """A number or an array that is wanted to some accuracy.

    size: that of its field, in its units. An entry that cannot be told from zero is judged against this.
    place: where it is taken, as (x, y), or a row of those for each row of the value. The mesh is refined there.
    """

    value: ArrayLike
    size: ArrayLike | None = None
    place: ArrayLike | None = None


@dataclass(frozen=True, eq=False)
class Trial:
    """What was computed on one mesh at one degree."""

    functions: Sequence[Function]  # whose estimates steer the refinement: a solution, or several modes
    quantities: Mapping[str, Quantity]
    result: Any = None  # is handed back if this level is the last


@dataclass(frozen=True, eq=False)
class Level:
    trial: Trial
    estimates: list[Estimate]
    warnings: list[Notice]

    @staticmethod
    def of(attempt: Callable[[], Trial]) -> "Level":
        with collected_warnings() as messages:
            trial = attempt()
            estimates = [estimate(function) for function in trial.functions]
        return Level(trial, estimates, messages)

    @property
    def unknowns(self) -> int:
        first = self.trial.functions[0]
        return first.report.unknowns if isinstance(first, Solution) else first.space.dimension

    @property
    def indicators(self) -> Floats:
        """The relative error of each cell."""
        return np.max([estimated.indicators for estimated in self.estimates], axis=0)

    @property
    def error(self) -> float:
        return max(estimated.largest for estimated in self.estimates)

    @property
    def unresolved(self) -> float:
        return max(estimated.unresolved for estimated in self.estimates)

    def roughest_point(self) -> Floats:
        """The middle of the cell with the largest error for its size."""
        mesh = self.trial.functions[0].mesh
        boxes = mesh.cells.boxes(mesh.points)
        box = boxes[np.argmax(self.indicators / np.sqrt((boxes[:, 2:] - boxes[:, :2]).max(axis=1)))]
        return (box[:2] + box[2:]) / 2


@dataclass(eq=False)
class _Account:
    """One quantity through the levels. All arrays have its shape."""

    values: list[Floats]
    bound: Floats
    is_unbounded: Bools
    size: Floats
    noise: Floats | float = 0.0
    places: Floats | None = None  # (*shape, 2)
    singularity: Floats | None = None
    last_comparison: Floats | float = np.inf

    def is_open(self, tol: float) -> Bools:
        magnitude = np.abs(self.values[-1])
        scale = np.where(magnitude <= 3 * self.bound, np.maximum(magnitude, self.size), magnitude)
        return ~self.is_unbounded & (self.bound > np.maximum(tol * scale, 2 * self.noise))


@dataclass(eq=False)
class ConvergenceHistory:
    tol: float
    rows: list[dict[str, float]] = field(default_factory=list)
    _accounts: dict[str, _Account] = field(default_factory=dict)
    _error: float = np.inf
    _unresolved: float = 0.0

    def add(self, level: Level, is_fully_refined: Callable[[Floats], Bools]) -> None:
        """`is_fully_refined` marks the points (n, 2) whose cells are so small that only a singularity outruns them."""
        contraction = level.error / self._error if self._error else 0.0
        for name, value in self._values(level).items():
            quantity = level.trial.quantities[name]
            zeros = np.zeros(value.shape)
            account = self._accounts.setdefault(name, _Account([], zeros, zeros > 0, zeros))
            account.values.append(value)
            account.places = _places(name, quantity, value.shape)
            given = 0.0 if quantity.size is None else np.abs(quantity.size)
            account.size = self._likely_size(account, level) if quantity.size is None else zeros + given
            is_zero = np.abs(value) <= min(self.tol, _NEGLIGIBLE) * given
            account.noise = np.maximum(FINEST * np.maximum(np.abs(value), given), np.abs(value) * is_zero)
            account.bound = np.maximum(bound_of_last(account.values, contraction), account.noise)
            grows = keeps_growing(account.values, 1e-3 * np.abs(value)) & account.is_open(self.tol)
            if grows.any():
                points = level.roughest_point()[None] if account.places is None else account.places[grows]
                if (is_singular := is_fully_refined(points)).any():
                    account.is_unbounded = account.is_unbounded | _scattered(grows, is_singular)
                    account.singularity = points[is_singular][0]
        self._error, self._unresolved = level.error, level.unresolved
        self.rows.append(
            {
                "degree": level.trial.functions[0].space.degree,
                "unknowns": level.unknowns,
                "estimator": max(estimated.relative for estimated in level.estimates),
                "estimator_energy": max(estimated.energy for estimated in level.estimates),
            }
        )

    def compare_with(self, lower: Level, is_stuck: bool) -> bool:
        """Make the bounds cover the change from a lower degree on the last mesh. Tells if more levels may help.

        `is_stuck`: most of the error is at a singularity whose cells cannot be split any more.
        """
        # There the error falls as k^(-4λ), and so is k / 4λ times its last change.
        exponent = min(_USUAL_EXPONENT, *(estimated.exponent for estimated in lower.estimates))
        factor, may_help = _STUCK_TAIL / exponent if is_stuck else 1, not is_stuck
        for name, value in self._values(lower).items():
            account = self._accounts[name]
            if len(account.values) == 1:
                account.bound = bound_of_last([value, *account.values], self._error / (lower.error or 1))
            change, before = np.abs(value - account.values[-1]), account.last_comparison
            account.bound, account.last_comparison = np.maximum(account.bound, factor * change), change
            may_help |= bool((account.is_open(self.tol) & (change < 0.7 * before)).any())
        return may_help

    @property
    def is_met(self) -> bool:
        return not self.open_names()

    def open_names(self) -> list[str]:
        # Levels that all miss the same data agree, and are all wrong.
        if self._unresolved**2 > self.tol:
            return list(self._accounts)
        return [name for name, account in self._accounts.items() if account.is_open(self.tol).any()]

    def open_places(self) -> Floats:
        """The points (n, 2) of the numbers that are known not to be accurate yet."""
        accounts = self._accounts.values() if len(self.rows) > 1 else []
        places = [account.places[account.is_open(self.tol)] for account in accounts if account.places is not None]
        return np.unique(np.vstack([np.empty((0, 2)), *places]), axis=0)

    def numbers(self) -> dict[str, Bounded]:
        numbers = {}
        for name, account in self._accounts.items():
            value = account.values[-1]
            bound = np.maximum(account.bound, self._unresolved**2 * np.abs(value))
            is_unknown = account.is_unbounded | (self._unresolved > 0.5)
            numbers[name] = Bounded.of(value, np.where(is_unknown, np.inf, bound), account.singularity)
        return numbers

    def _likely_size(self, account: _Account, level: Level) -> Floats:
        """That of a quantity's field, whose units may be any: its array's, or that which its first values imply."""
        magnitudes = np.abs(account.values)
        # A number that has kept falling was all error, and errors of numbers go as the square of the estimate.
        first_error = max(self.rows[0]["estimator_energy"] if self.rows else 1.0, 1e-2)
        implied = np.where(magnitudes[-1] < magnitudes.max(axis=0) / 5, magnitudes.max(axis=0) / first_error**2, 0)
        # On a symmetric grid a zero is round-off from the start.
        of_noise = FINEST / self.tol * np.abs(level.trial.functions[0].values).max()
        return np.maximum(implied, magnitudes[-1].max(initial=of_noise))

    def _values(self, level: Level) -> dict[str, Floats]:
        values = {name: _as_numbers(name, quantity.value) for name, quantity in level.trial.quantities.items()}
        if not values:
            raise InputError("there is no number whose accuracy could be judged")
        shapes = {name: account.bound.shape for name, account in self._accounts.items()}
        if shapes and shapes != {name: value.shape for name, value in values.items()}:
            raise InputError("the quantities must have the same names and shapes on every mesh")
        return values


def _as_numbers(name: str, value: Any) -> Floats:
    try:
        numbers = np.array(value, complex if np.iscomplexobj(value) else float)
    except (TypeError, ValueError):
        raise InputError(f"the quantity '{name}' must be a number or an array of numbers, not {value!r:.60}") from None
    if not np.isfinite(numbers).all():
        raise InputError(f"the quantity '{name}' is not a finite number: {value!r:.60}")
    return numbers


def _places(name: str, quantity: Quantity, shape: tuple[int, ...]) -> Floats | None:
    if quantity.place is None:
        return None
    points = np.asarray(quantity.place, float)
    rows = points.shape[:-1]
    if points.shape[-1:] != (2,) or rows != shape[: len(rows)]:
        raise InputError(f"the place of '{name}' must be (x, y), or one of those for each row of its value")
    return np.broadcast_to(points.reshape(*rows, *[1] * (len(shape) - len(rows)), 2), (*shape, 2))


def _scattered(chosen: Bools, truths: Bools) -> Bools:
    """`truths` in the places that are `chosen`, and False elsewhere."""
    whole = np.zeros(np.shape(chosen), bool)
    whole[chosen] = truths
    return whole
