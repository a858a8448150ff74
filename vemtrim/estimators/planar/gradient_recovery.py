"""The indicator at degree 1, of Zienkiewicz–Zhu type (1987): the distance of ∇Π∇u_h from a recovered gradient.

The geometric error, from the gap between straight edges and a curved boundary, is added to it.
"""

import numpy as np

from vemtrim.elements.planar.vem_linear import LinearVEM
from vemtrim.estimators.cell_errors import CellErrors
from vemtrim.estimators.energy_norm import EnergyNorm, MaterialTensor
from vemtrim.estimators.planar.smooth_subdomains import SmoothSubdomains
from vemtrim.estimators.stabilization_energy import remainder_gradients
from vemtrim.spaces.gradient_recovery import Recovered, map_recovered
from vemtrim.support.arrays import Floats

# Data that belongs a distance δ from an edge is off by δ |∇u| there. A parabolic bump of that height on a half plane
# has the energy 4 / π times its square; twice that allows for the energy of the sliver of domain that is left out.
_GAP_ENERGY = 8 / np.pi


def fill_zz_indicators(
    cell_errors: CellErrors, energy: EnergyNorm, subdomains: SmoothSubdomains, residuals: Floats
) -> None:
    """Fill in `cell_errors`, given the squared boundary and interface `residuals` (cells,)."""
    mesh = energy.cell_set.mesh
    gaps = _GAP_ENERGY * np.bincount(mesh.boundary_cells, mesh.boundary_gaps**2, len(mesh.cells))

    def measure(recovered: Recovered) -> None:
        batch = recovered.batch
        cells, tensor = batch.cells, energy.in_cells(batch)
        cell_errors.set_compliance(batch, tensor, energy.space.value_size, mesh.area)
        error, norm = _squares(recovered, energy.seminorm, gaps[cells])
        cell_errors.h1_error[cells], cell_errors.h1_norm[cells] = error, norm
        if (factor := tensor.multiple_of(energy.seminorm)) is None:
            error, norm = _squares(recovered, tensor, gaps[cells])
        else:
            error, norm = factor * error, factor * norm
        # Recovery sees the same error as the other two indicators, unless cells lock or a part is one cell thick.
        stabilization = batch.areas * tensor.square(remainder_gradients(energy, batch)).sum(axis=0)
        cell_errors.energy_error[cells] = np.maximum(error, np.maximum(stabilization, residuals[cells]))
        cell_errors.energy_norm[cells] = norm

    map_recovered(measure, energy.uh, zones=subdomains.labels)


def _squares(recovered: Recovered, tensor: MaterialTensor, gaps: Floats) -> tuple[Floats, Floats]:
    """The squared norms (n,) of the error and of the gradient, measured with `tensor`."""
    batch, (along_x, along_y) = recovered.batch, recovered.curvature
    (xx, xy), (_, yy) = LinearVEM().local(batch).basis.gram[:, 1:, 1:].T
    variation = xx * tensor.product(along_x, along_x) + yy * tensor.product(along_y, along_y)
    if xy.any():
        variation = variation + xy * (tensor.product(along_x, along_y) + tensor.product(along_y, along_x))
    offset = tensor.square(recovered.gradient - recovered.constant)
    error = batch.areas * (offset + recovered.misfit(tensor.product)) + np.abs(variation)
    if gaps.any():
        error += gaps * tensor.square(recovered.gradient)
    return error, batch.areas * tensor.square(recovered.constant)
