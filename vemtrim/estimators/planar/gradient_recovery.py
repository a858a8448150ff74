"""At degree one: the distance of ∇Π∇u_h from a recovered gradient, and the cost of the mesh's gap to the boundary."""

import numpy as np

from vemtrim.elements.planar.vem_linear import LinearVEM
from vemtrim.estimators.cell_errors import CellErrors
from vemtrim.estimators.energy_metric import Metric, Tensor
from vemtrim.estimators.planar.smooth_zones import Zones
from vemtrim.estimators.stabilization_energy import remainder_slopes
from vemtrim.spaces.gradient_recovery import Recovered, map_recovered
from vemtrim.support.arrays import Floats

# Data that belongs a distance δ from an edge is off by δ |∇u| there. A parabolic bump of that height on a half plane
# has the energy 4 / π times its square; twice that allows for the energy of the sliver of domain that is left out.
_GAP_ENERGY = 8 / np.pi


def tally_by_recovery(tally: CellErrors, metric: Metric, zones: Zones, mismatch: Floats) -> None:
    """The `mismatch` (cells,) is the energy of the error that shows on the boundary and on seams."""
    mesh = metric.cell_set.mesh
    gaps = _GAP_ENERGY * np.bincount(mesh.boundary_cells, mesh.boundary_gaps**2, len(mesh.cells))

    def measure(recovered: Recovered) -> None:
        batch = recovered.batch
        cells, tensor = batch.cells, metric.in_cells(batch)
        tally.note_stiffness(batch, tensor, metric.space.value_size, mesh.area)
        error, norm = _squares(recovered, metric.plain, gaps[cells])
        tally.h1_error[cells], tally.h1_norm[cells] = error, norm
        if (factor := tensor.multiple_of(metric.plain)) is None:
            error, norm = _squares(recovered, tensor, gaps[cells])
        else:
            error, norm = factor * error, factor * norm
        # Recovery sees the same error as the other two signs, unless cells lock or a part is one cell thick.
        stabilization = batch.areas * tensor.square(remainder_slopes(metric, batch)).sum(axis=0)
        tally.energy_error[cells] = np.maximum(error, np.maximum(stabilization, mismatch[cells]))
        tally.energy_norm[cells] = norm

    map_recovered(measure, metric.uh, zones=zones.labels)


def _squares(recovered: Recovered, tensor: Tensor, gaps: Floats) -> tuple[Floats, Floats]:
    """The error's and the gradient's."""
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
