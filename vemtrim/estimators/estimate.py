"""An estimate of the error, in the H¹ seminorm and in the problem's energy norm, that needs no exact solution."""

from dataclasses import dataclass, replace

import numpy as np

from vemtrim.estimators.cell_errors import CellErrors
from vemtrim.estimators.energy_metric import Metric
from vemtrim.estimators.planar.boundary_residual import Mismatch
from vemtrim.estimators.planar.data_oscillation import Unresolved
from vemtrim.estimators.planar.gradient_jumps import tally_by_jumps
from vemtrim.estimators.planar.gradient_recovery import tally_by_recovery
from vemtrim.estimators.planar.material_junctions import Junctions
from vemtrim.estimators.planar.sharp_features import has_switches
from vemtrim.estimators.planar.smooth_zones import Zones
from vemtrim.exceptions import InputError, Notice, place
from vemtrim.spaces.function import Function
from vemtrim.support.arrays import Floats

# A constant has only round-off in its gradient, which is no scale to go by. This share of its value is.
_FLATTEST = 1e-6
# Under this exponent, even the smallest cells leave an error of several per cent, and most of it is not seen.
_HOPELESS = 0.25
# Data that causes most of the error is reported from these relative errors on: if it jumps, and if it is smooth.
_JUMP_MATTERS, _SMOOTH_MATTERS = 1e-6, 0.05


@dataclass(frozen=True, eq=False)
class Estimate:
    """The estimated H¹ error: `relative` to the solution's seminorm, `absolute`, and absolute for the `cells`.

    `energy` is the relative error in the problem's own energy norm, and `unresolved` the part of it that comes from
    data which the cells do not resolve. `doubts` say why the estimate cannot be trusted, if it cannot.
    """

    relative: float
    absolute: float
    cells: Floats
    energy: float
    unresolved: float
    squares: Floats  # (6, cells) the rows of a `CellErrors`
    doubts: tuple[Notice, ...] = ()
    exponent: float = 1.0  # with which the error falls as h does, if a junction of materials makes that very small

    @staticmethod
    def of(squares: Floats, largest_value: float) -> "Estimate":
        """From the `squares` of some cells, or from their sums, and the function's largest modulus."""
        total, floor = CellErrors(*squares.sum(axis=1)), (_FLATTEST * largest_value) ** 2
        # What the cells miss is orthogonal to what they hold.
        h1_norm = max(total.h1_norm + total.h1_error, floor) or 1
        energy_norm = max(total.energy_norm + total.energy_error, floor / (total.compliance or np.inf)) or 1
        shares = total.h1_error / h1_norm, total.h1_error, total.energy_error / energy_norm
        relative, absolute, energy, unresolved = np.sqrt([*shares, total.unresolved / energy_norm]).tolist()
        return Estimate(relative, absolute, np.sqrt(squares[0]), energy, unresolved, squares)

    @property
    def largest(self) -> float:
        """The larger of the two relative errors."""
        return max(self.relative, self.energy)

    @property
    def indicators(self) -> Floats:
        """For each cell, the larger of its parts of the two relative errors."""
        tally = CellErrors(*self.squares)
        pairs = (self.relative, tally.h1_error), (self.energy, tally.energy_error)
        return np.sqrt(np.maximum(*(error**2 * squares / (squares.sum() or 1) for error, squares in pairs)))

    def __repr__(self) -> str:
        return f"Estimate(relative={self.relative:.4e}, energy={self.energy:.4e})"


def estimate(uh: Function) -> Estimate:
    """The error of a solution's gradient, judged without the exact one. A warning says if that cannot be trusted.

    Trust `.largest`: `.relative` alone misses the error of a mesh that locks, in a beam or in oblique strata.
    The H¹ error of a mixed function is that of its parts of the highest degree. A function that `solve` has not
    returned has no problem, and its energy is its H¹ seminorm.
    """
    estimated = estimate_quietly(uh)
    for doubt in estimated.doubts:
        doubt.issue()
    return estimated


def estimate_quietly(uh: Function) -> Estimate:
    if not isinstance(uh, Function) or not has_estimate(uh):
        raise InputError("the estimate needs a Function in a continuous space")
    metric, cell_set = Metric(uh), uh.space.cell_set
    zones, squares = Zones.of(metric), CellErrors.zeros(len(cell_set.mesh.cells))
    tally, data = CellErrors(*squares), Unresolved(metric)
    mismatch = Mismatch(metric, zones).energies()
    (tally_by_jumps if cell_set.is_curved else tally_by_recovery)(tally, metric, zones, mismatch)
    junctions = Junctions.of(metric, zones, tally.energy_error)
    if junctions and not cell_set.is_curved:
        # Of the squared error that r^λ leaves in the cells around its point, recovery sees about λ times.
        tally.energy_error[junctions.cells] /= np.maximum(junctions.exponents, _HOPELESS)[junctions.cell_to_junction]
    if data.integrals:
        in_h1, tally.unresolved[:] = data.squares()
        tally.h1_error[:] += in_h1
        tally.energy_error[:] += tally.unresolved
    largest_value = max(np.abs(uh.component(row // 2)).max() for row, _ in list(metric.plain.entries)[::2])
    estimated = Estimate.of(cell_set.summed_on_source(squares.T).T, largest_value)
    return _with_junctions(_with_data(estimated, data, uh), junctions)


def has_estimate(uh: Function) -> bool:
    return any(part.element.is_continuous for part in uh.space.parts)


def _with_junctions(estimated: Estimate, junctions: Junctions | None) -> Estimate:
    if junctions is None or estimated.energy < 1e-8:
        return estimated
    errors = junctions.errors * (junctions.exponents < _HOPELESS)
    # The cells show only a small part of the error there, so even a small share of the estimate may be most of it.
    if errors.sum() <= 0.01 * CellErrors(*estimated.squares).energy_error.sum():
        return estimated
    point, exponent = junctions.points[errors.argmax()], float(junctions.exponents[errors.argmax()])
    doubt = Notice(
        "material-junction",
        f"materials meet at {place(point)} so that the error falls only as h^{exponent:.2g}: no mesh converges "
        "usefully, and the error may be far larger than estimated; give the contact a width, or round it off",
    )
    return replace(estimated, doubts=(*estimated.doubts, doubt), exponent=exponent)


def _with_data(estimated: Estimate, data: Unresolved, uh: Function) -> Estimate:
    jumps = any(has_switches(integral.program) for integral in data.integrals)
    if estimated.unresolved <= max(estimated.energy / np.sqrt(2), _JUMP_MATTERS if jumps else _SMOOTH_MATTERS):
        return estimated
    worst = uh.mesh.cells[int(CellErrors(*estimated.squares).unresolved.argmax())]
    advice = "use --adapt or a smaller h"
    if jumps:
        advice = f"if it jumps there, draw that line with --region (with_region in Python), or else {advice}"
    doubt = Notice(
        "unresolved-data",
        f"the cells do not resolve the data near {place(uh.mesh.points[worst].mean(axis=0))}, which causes most of "
        f"the error, roughly {estimated.unresolved:.1e}; {advice}",
    )
    return replace(estimated, doubts=(*estimated.doubts, doubt))
