"""The subdomains within which a solution is smooth, and the interfaces between them."""

from dataclasses import dataclass

import numpy as np

from vemtrim.estimators.energy_norm import EnergyNorm
from vemtrim.estimators.sharp_features import may_jump
from vemtrim.expressions.dependence import switches
from vemtrim.mesh.facets import FacetSet
from vemtrim.support.arrays import Floats, Ints

# Coefficients are of different materials if no cell has one in between, on a scale with steps of this ratio.
_STEP = 1.15


@dataclass(frozen=True, eq=False)
class SmoothSubdomains:
    """Labels of subdomains. *Interfaces* are the inner facets between two of them or on a named line.

    The gradient may jump there, so neither recovery nor the jump indicator reaches across.
    """

    labels: Ints | None  # (cells,) or None if there is only one subdomain
    interfaces: FacetSet

    @staticmethod
    def of(energy: EnergyNorm) -> "SmoothSubdomains":
        mesh, labels = energy.cell_set.mesh, _labels(energy)
        inner = [mesh.named_facets(name).between_cells() for name in mesh.facet_names]
        inner.append(mesh.boundary_facets[np.empty(0, int)] if labels is None else mesh.facets_between(labels))
        return SmoothSubdomains(labels, FacetSet.union(inner))


def _labels(energy: EnergyNorm) -> Ints | None:
    """Number the subdomains (cells,) by region, by material and by the branches of the data. None if there is one."""
    mesh = energy.cell_set.mesh
    kinds = [mesh.region] if mesh.region_tags else []
    if any(may_jump(integral.program) for integral in energy.integrals):
        kinds.append(_materials(energy))
    if energy.cell_set.is_curved:
        # From degree 2 a jump of the source matters too, as the second derivatives jump with it.
        kinds += _branches(energy)
    if len(kinds) < 2:
        return kinds[0].astype(np.int32, copy=False) if kinds else None
    labels = kinds[0].astype(np.int64)
    for kind in kinds[1:]:
        labels = np.unique(labels << 32 | kind, return_inverse=True)[1]
    return labels


def _materials(energy: EnergyNorm) -> Ints:
    """Numbers the groups of cells whose coefficients are alike."""
    stiffness = np.empty(len(energy.cell_set.mesh.cells))
    for batch in energy.batches():
        tensor = energy.at_centroids(batch)
        stiffness[batch.cells] = sum(tensor.diagonal(energy.dim * c) for c in range(energy.space.value_size))
    steps = np.log(np.maximum(stiffness, np.finfo(float).tiny)) / np.log(_STEP)
    bins = (steps - steps.min()).astype(int)
    is_used = np.bincount(bins) > 0
    return np.cumsum(~is_used)[bins]


def _branches(energy: EnergyNorm) -> list[Ints]:
    """For each comparison in the data, whether it holds at the centroids."""
    programs = [switches(integral.program) for integral in energy.residual.integrals if integral.is_over_cells]
    centroids: Floats = np.empty((energy.dim, len(energy.cell_set.mesh.cells)))
    for batch in energy.cell_set.batches:
        centroids[:, batch.cells] = batch.centroids
    return [truth for some in programs for truth in some.at(list(centroids)).values()]
