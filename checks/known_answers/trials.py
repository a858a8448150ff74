"""One problem put to the estimate, to adapt, or to the error bars. Each gives records, which know if they pass."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import ufl

import vemtrim as vt
from known_answers.problems import PROBLEMS
from known_answers.truth import exact_on, true_errors
from vemtrim.exceptions import collected_warnings
from vemtrim.expressions import compile_expressions
from vemtrim.spaces.point_evaluation import in_cells

# In cells: through the corners and the singular points, in general position, and grazing.
OFFSETS = [(0, 0), (0.31, 0.17), (0.5, 0.998)]
# Under this, the solution is in the space and the error is round-off.
EXACT = 1e-7


@dataclass(frozen=True)
class Record:
    problem: str
    label: str
    ratio: float  # estimate / error, error / tolerance, or error / bound
    passes: bool
    warnings: tuple = ()
    is_counted: bool = True  # among the ratios


def try_estimate(name, degree, offset):
    known = PROBLEMS[name]
    with collected_warnings():
        mesh = vt.trim(known.domain, known.h, origin=known.h * np.array(offset))
        uh = vt.solve(*known.pose(vt.FunctionSpace(mesh, known.shape, degree, dtype=known.dtype)))
    return _judge_estimate(name, uh, true_errors(known, uh), f"degree {degree}, offset {offset}")


def _judge_estimate(name, uh, errors, label):
    with collected_warnings() as warnings:
        estimated = vt.estimate(uh).energy
    _, error, with_remainders = errors
    label = f"{label}: error {error:.2e}, estimate {estimated:.2e}"
    if error < EXACT:
        return Record(name, label, 1, estimated < 2 * EXACT, is_counted=False)
    ratio = max(estimated / error, estimated / with_remainders, key=lambda ratio: abs(np.log(ratio)))
    if 0.5 <= ratio <= 2:
        return Record(name, label, ratio, True)
    # A warning excuses only an estimate that is too low, and even then a large error must be estimated as large.
    is_excused = bool(warnings) and ratio < 1 and (error <= 0.3 or estimated > 0.3)
    return Record(name, label, ratio, is_excused, tuple(warnings), not is_excused)


@cache
def try_adapt(name, degree, offset):
    """A record of where it ends, and one of the estimate there."""
    known = PROBLEMS[name]
    tol = known.tol if known.tightest > 1e-3 else known.tol / 4 ** (degree - 1)
    steps = vt.adapt(
        known.pose,
        known.domain,
        tol,
        degree=degree,
        max_unknowns=30_000 if known.tightest > 1e-3 else 100_000,
        **_options(known, offset),
    )
    warnings = []
    while True:
        # Only what is said of the last mesh counts.
        with collected_warnings() as latest:
            finer = next(steps, None)
        if finer is None:
            break
        uh, warnings = finer, latest
    warnings = (*warnings, *latest)
    errors, label = true_errors(known, uh), f"degree {degree}, offset {offset}, {uh.report.unknowns} unknowns"
    ratio = errors.max() / tol
    ended = Record(
        name, f"{label}: error {errors.max():.2e}", ratio, ratio < 1.5 or bool(warnings), warnings, not warnings
    )
    return ended, _judge_estimate(name, uh, errors, f"adapted, {label}")


def try_accuracy(name, tol, offset):
    """A record for each number: the values and the gradients at the probes, and the problem's own numbers."""
    known, exact = PROBLEMS[name], {}
    points = np.array(known.probes, float)

    def quantities(uh):
        u, gradient, _ = exact_on(known, uh.space)
        found, cell_set = {}, uh.space.cell_set
        for key, computed, true in ("u", uh, u), ("gradient", ufl.grad(uh), gradient):
            found[key] = vt.Quantity(uh.sample(points, expression=computed)[0], place=points)
            exact[key] = in_cells(compile_expressions(true), cell_set, points, cell_set.locate(points).cell)
        for key, (value, exact[key]) in (known.numbers(uh) if known.numbers else {}).items():
            found[key] = value
        return found

    limit = 100_000 if tol >= known.tightest else 15_000
    with collected_warnings() as warnings:
        result = vt.solve_to_accuracy(
            known.pose, known.domain, tol, quantities, max_unknowns=limit, **_options(known, offset)
        )
    records, unknowns = [], result.levels[-1]["unknowns"]
    for key, number in result.numbers.items():
        bounds = np.inf if number.bound is None else number.bound
        for error, bound in np.broadcast(np.abs(number.value - exact[key]), bounds):
            label = f"{key} to {tol:g}, offset {offset}: error {error:.1e}, bound {bound:.1e}, {unknowns} unknowns"
            ratio, said = error_over_bound(error, bound), () if result.is_met else tuple(warnings)
            records.append(Record(name, label, ratio, ratio <= 3, said, error < np.inf))
    return records


def error_over_bound(error, bound):
    """No bound, given as an infinite one, is right only where the truth is infinite too."""
    if bound == np.inf:
        return 0.0 if error == np.inf else np.inf
    return error / bound if error else 0.0


def _options(known, offset):
    """The offset is a share of the problem's spacing, and so a general position on other grids too."""
    return {"shape": known.shape, "dtype": known.dtype, "origin": known.h * np.array(offset)}
