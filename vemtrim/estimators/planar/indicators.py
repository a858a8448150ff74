"""The estimator on polygons.

It combines gradient recovery (degree 1) or gradient jumps (from degree 2) with the stabilization energy, the boundary
and interface residual, and the data oscillation.
"""

from dataclasses import replace

import numpy as np

from vemtrim.estimators.cell_errors import CellErrors, Estimate
from vemtrim.estimators.energy_norm import EnergyNorm
from vemtrim.estimators.gradient_recovery import fill_zz_indicators
from vemtrim.estimators.planar.boundary_residual import BoundaryResidual
from vemtrim.estimators.planar.data_oscillation import DataOscillation
from vemtrim.estimators.planar.gradient_jumps import fill_kelly_indicators
from vemtrim.estimators.planar.material_junctions import Junctions
from vemtrim.estimators.planar.small_electrodes import add_spreading_errors
from vemtrim.estimators.sharp_features import has_switches
from vemtrim.estimators.smooth_subdomains import SmoothSubdomains
from vemtrim.exceptions import Notice, place, wording
from vemtrim.spaces.function import Function

# Under this exponent, even the smallest cells leave an error of several per cent, and most of it is not seen.
_HOPELESS = 0.25
# A jump in the data spoils the rate of convergence, so it is reported from this small relative error on.
_JUMP_MATTERS = 1e-6
# Smooth data is resolved by refinement, so it is reported only from this relative error on.
_SMOOTH_MATTERS = 0.05


def estimate_on_polygons(energy: EnergyNorm) -> Estimate:
    uh, cell_set = energy.uh, energy.cell_set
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
    add_spreading_errors(cell_errors, energy)
    if data.integrals:
        in_h1, cell_errors.unresolved[:] = data.squares()
        cell_errors.h1_error[:] += in_h1
        cell_errors.energy_error[:] += cell_errors.unresolved
    return _with_junctions(_with_data(Estimate.of_cells(squares, energy), data, uh), junctions)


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
    advice = f"use {wording(python='vt.adapt', command_line='--adapt')} or a smaller h"
    if jumps:
        region = wording(python="with_region", command_line="--region")
        advice = f"if it jumps there, draw that line with {region}, or else {advice}"
    doubt = Notice(
        "unresolved-data",
        f"the cells do not resolve the data near {place(uh.mesh.points[worst].mean(axis=0))}, which causes most of "
        f"the error, roughly {estimated.unresolved:.1e}; {advice}",
    )
    return replace(estimated, doubts=(*estimated.doubts, doubt))
