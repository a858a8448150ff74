"""The error around a Dirichlet hole or patch that is far smaller than its cells, such as a thin wire.

The solution there goes as log r, which the cells follow only down to some share of their width. So they take the wire
for a thicker one, and miss the spreading resistance between the two radii (Peaceman's well model, 1978).
"""

import numpy as np

from vemtrim.estimators.cell_errors import CellErrors
from vemtrim.estimators.energy_norm import EnergyNorm
from vemtrim.estimators.planar import polygons_of
from vemtrim.mesh.facets import FacetSet
from vemtrim.mesh.window import MeshWindow
from vemtrim.postprocess.boundary_fluxes import facet_fluxes
from vemtrim.support.arrays import find, label_components

# The radius for which cells of degree k take a point, in their widths and times k².
_EQUIVALENT_RADIUS = 0.3


def add_spreading_errors(cell_errors: CellErrors, energy: EnergyNorm) -> None:
    """Add Q² ln(equivalent radius / radius) / 2πA for each connected Dirichlet part with the flux Q."""
    mesh, fixed = polygons_of(energy).mesh, [bc.facets for bc in energy.bcs if bc.facets and len(bc.dofs)]
    if not fixed or isinstance(mesh, MeshWindow):
        return
    facets = FacetSet.union(fixed)
    ends = np.unique(mesh.edges_of(facets), return_inverse=True)[1].reshape(-1, 2)
    part = label_components(ends.max() + 1, *ends.T)[ends[:, 0]]
    boxes, lengths = mesh.cells.take(facets.cells).boxes(mesh.points), np.bincount(part, facets.measures)
    widths = np.zeros(len(lengths))
    np.maximum.at(widths, part, (boxes[:, 2:] - boxes[:, :2]).max(axis=1))
    # A patch of the boundary acts as half a wire whose radius is a quarter of its length.
    is_patch = np.bincount(part, (np.bincount(ends.ravel())[ends] == 1).any(axis=1)) > 0
    radii, angles = lengths / np.where(is_patch, 4, 2 * np.pi), np.where(is_patch, np.pi, 2 * np.pi)
    resistances = np.log(_EQUIVALENT_RADIUS * widths / energy.space.degree**2 / radii).clip(0) / angles
    if not resistances.any():
        return
    every, fluxes, _ = facet_fluxes(energy.uh)
    totals = np.zeros((len(lengths), fluxes.shape[1]), fluxes.dtype)
    np.add.at(totals, part, fluxes[find(every.numbers, facets.numbers)])
    shares = (resistances * (np.abs(totals) ** 2).sum(axis=1) / lengths)[part] * facets.measures
    by_cell = np.bincount(facets.cells, shares, len(mesh.cells))
    for batch in energy.batches(np.flatnonzero(by_cell)):
        stiffness = energy.in_cells(batch).largest()
        cell_errors.energy_error[batch.cells] += by_cell[batch.cells] / stiffness
        cell_errors.h1_error[batch.cells] += by_cell[batch.cells] / stiffness**2
