"""The a posteriori error estimator, in the H¹ seminorm and in the problem's energy norm.

It combines gradient recovery (degree 1) or gradient jumps (from degree 2) with the stabilization energy, the boundary
and interface residual, and the data oscillation.
"""

from dataclasses import dataclass, replace

import numpy as np

from vemtrim.estimators.cell_errors import CellErrors
from vemtrim.estimators.energy_norm import EnergyNorm
from vemtrim.estimators.planar.boundary_residual import BoundaryResidual
from vemtrim.estimators.planar.data_oscillation import DataOscillation
from vemtrim.estimators.planar.gradient_jumps import fill_kelly_indicators
from vemtrim.estimators.planar.gradient_recovery import fill_zz_indicators
from vemtrim.estimators.planar.material_junctions import Junctions
from vemtrim.estimators.planar.sharp_features import has_switches
from vemtrim.estimators.planar.smooth_subdomains import SmoothSubdomains
from vemtrim.exceptions import InputError, Notice, place
from vemtrim.spaces.function import Function
from vemtrim.support.arrays import Floats

# A constant has only round-off in its gradient, which is no scale to go by. This share of its value is.
_FLATTEST = 1e-6
# Under this exponent, even the smallest cells leave an error of several per cent, and most of it is not seen.
_HOPELESS = 0.25
# A jump in the data spoils the rate of convergence, so it is reported from this small relative error on.
_JUMP_MATTERS = 1e-6
# Smooth data is resolved by refinement, so it is reported only from this relative error on.
_SMOOTH_MATTERS = 0.05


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
        # By Galerkin orthogonality, the exact solution's squared norm is the sum of these two.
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
        cell_errors = CellErrors(*self.squares)
        pairs = (self.relative, cell_errors.h1_error), (self.energy, cell_errors.energy_error)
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
    """Estimate the error as `estimate` does, but leave the warnings in `.doubts` without issuing them."""
    if not isinstance(uh, Function) or not has_estimate(uh):
        raise InputError("the estimate needs a Function in a continuous space")
    energy, cell_set = EnergyNorm(uh), uh.space.cell_set
    subdomains, squares = SmoothSubdomains.of(energy), CellErrors.zeros(len(cell_set.mesh.cells))
    cell_errors, data = CellErrors(*squares), DataOscillation(energy)
    residuals = BoundaryResidual(energy, subdomains).energies()
    (fill_kelly_indicators if cell_set.is_curved else fill_zz_indicators)(cell_errors, energy, subdomains, residuals)
    junctions = Junctions.of(energy, subdomains, cell_errors.energy_error)
    if junctions and not cell_set.is_curved:
        # Of the squared error that r^λ leaves in the cells around its point, recovery sees about λ times.
        cell_errors.energy_error[junctions.cells] /= np.maximum(junctions.exponents, _HOPELESS)[
            junctions.cell_to_junction
        ]
    if data.integrals:
        in_h1, cell_errors.unresolved[:] = data.squares()
        cell_errors.h1_error[:] += in_h1
        cell_errors.energy_error[:] += cell_errors.unresolved
    largest_value = max(np.abs(uh.component(row // 2)).max() for row, _ in list(energy.seminorm.entries)[::2])
    estimated = Estimate.of(cell_set.summed_on_source(squares.T).T, largest_value)
    return _with_junctions(_with_data(estimated, data, uh), junctions)


def has_estimate(uh: Function) -> bool:
    return any(part.element.is_continuous for part in uh.space.parts)


def _with_junctions(estimated: Estimate, junctions: Junctions | None) -> Estimate:
    """Add a doubt if a strong singularity at a junction of materials may hide most of the error."""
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


def _with_data(estimated: Estimate, data: DataOscillation, uh: Function) -> Estimate:
    """Add a doubt if data oscillation is most of the error."""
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
