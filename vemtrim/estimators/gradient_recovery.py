"""The indicator at degree 1, of Zienkiewicz–Zhu type (1987): the distance of ∇Π∇u_h from a recovered gradient.

The geometric error, from the gap between flat facets and a curved boundary, is added to it.
"""

import numpy as np

from vemtrim.elements.by_dimension import continuous_element
from vemtrim.estimators.cell_errors import CellErrors
from vemtrim.estimators.energy_norm import EnergyNorm, MaterialTensor
from vemtrim.estimators.smooth_subdomains import SmoothSubdomains
from vemtrim.estimators.stabilization_energy import remainder_gradients
from vemtrim.spaces.gradient_recovery import Recovered, map_recovered
from vemtrim.support.arrays import Floats

# Data that belongs a distance δ from a facet is off by δ |∇u| there. A parabolic bump of that height on a half plane
# has the energy 4 / π times its square; twice that allows for the energy of the sliver of domain that is left out.
_GAP_ENERGY = 8 / np.pi


def fill_zz_indicators(
    cell_errors: CellErrors, energy: EnergyNorm, subdomains: SmoothSubdomains, residuals: Floats
) -> None:
    """Fill in `cell_errors`, given the squared boundary and interface `residuals` (cells,)."""
    mesh = energy.cell_set.mesh
    widths = mesh.boundary_facets.measures ** (1 / (mesh.dim - 1))
    on_facets = _GAP_ENERGY * mesh.boundary_gaps**2 * widths ** (mesh.dim - 2)
    gaps = np.bincount(mesh.boundary_cells, on_facets, len(mesh.cells))

    def measure(recovered: Recovered) -> None:
        batch = recovered.batch
        cells, tensor = batch.cells, energy.in_cells(batch)
        cell_errors.set_compliance(batch, tensor, energy.space.value_size, mesh.measure)
        error, norm = _squares(recovered, energy.seminorm, gaps[cells])
        cell_errors.h1_error[cells], cell_errors.h1_norm[cells] = error, norm
        if (factor := tensor.multiple_of(energy.seminorm)) is None:
            error, norm = _squares(recovered, tensor, gaps[cells])
        else:
            error, norm = factor * error, factor * norm
        # Recovery sees the same error as the other two indicators, unless cells lock or a part is one cell thick.
        stabilization = batch.measures * tensor.square(remainder_gradients(energy, batch)).sum(axis=0)
        cell_errors.energy_error[cells] = np.maximum(error, np.maximum(stabilization, residuals[cells]))
        cell_errors.energy_norm[cells] = norm

    map_recovered(measure, energy.uh, zones=subdomains.labels)


def _squares(recovered: Recovered, tensor: MaterialTensor, gaps: Floats) -> tuple[Floats, Floats]:
    """The squared norms (n,) of the error and of the gradient, measured with `tensor`."""
    batch, hessian = recovered.batch, recovered.hessian
    inertia = continuous_element(1, batch.dim).projections(batch).basis.gram[:, 1:, 1:].T
    pairs = [(i, j) for i, j in np.ndindex(batch.dim, batch.dim) if inertia[i, j].any()]
    variation = sum(inertia[i, j] * tensor.product(hessian[i], hessian[j]) for i, j in pairs)
    offset = tensor.square(recovered.gradient - recovered.constant)
    error = batch.measures * (offset + recovered.misfit(tensor.product)) + np.abs(variation)
    if gaps.any():
        error += gaps * tensor.square(recovered.gradient)
    return error, batch.measures * tensor.square(recovered.constant)
