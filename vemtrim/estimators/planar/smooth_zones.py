"""The parts of a mesh within which a solution is smooth, and the edges at which they end."""

from dataclasses import dataclass

import numpy as np

from vemtrim.estimators.energy_metric import Metric
from vemtrim.estimators.planar.sharp_features import may_jump
from vemtrim.expressions import Geometric
from vemtrim.expressions.dependence import switches
from vemtrim.support.arrays import Floats, Ints, edge_keys

# Coefficients are of different materials if no cell has one in between, on a scale with steps of this ratio.
_STEP = 1.15


@dataclass(frozen=True, eq=False)
class Zones:
    """*Seams* are the inner edges between two zones or on a named line. The gradient may jump there."""

    labels: Ints | None  # (cells,) or None if there is only one zone
    seams: Ints  # (n, 2) points
    left: Ints  # (n,) cells
    right: Ints

    @staticmethod
    def of(metric: Metric) -> "Zones":
        mesh, labels = metric.cell_set.mesh, _labels(metric)
        named = np.vstack([np.empty((0, 2), int), *mesh.named_edges.values()])
        named = named[~np.isin(edge_keys(named), edge_keys(mesh.boundary_edges))]
        if labels is None and not len(named):
            return Zones(None, named, named[:, 0], named[:, 0])
        is_on_seam = np.bincount(named.ravel(), minlength=len(mesh.points)) > 0
        if labels is not None:
            at_corners, at_points = labels.repeat(mesh.cells.sizes), np.empty(len(mesh.points), labels.dtype)
            at_points[mesh.cells.nodes] = at_corners
            is_on_seam[mesh.cells.nodes[at_points[mesh.cells.nodes] != at_corners]] = True
        near = mesh.cells.touching(is_on_seam)
        polygons = mesh.cells.take(near)
        owner, twin, sides = near[polygons.owners()], polygons.twins(), polygons.sides()
        is_seam = np.isin(edge_keys(sides), edge_keys(named))
        if labels is not None:
            is_seam |= labels[owner] != labels[owner[twin]]
        is_seam &= twin > np.arange(len(twin))
        return Zones(labels, sides[is_seam], owner[is_seam], owner[twin[is_seam]])


def _labels(metric: Metric) -> Ints | None:
    mesh = metric.cell_set.mesh
    kinds = [mesh.region] if mesh.region_tags else []
    if any(may_jump(integral.program) for integral in metric.integrals):
        kinds.append(_materials(metric))
    if metric.cell_set.is_curved:
        # From degree 2 a jump of the source matters too, as the second derivatives jump with it.
        kinds += _truths(metric)
    if len(kinds) < 2:
        return kinds[0].astype(np.int32, copy=False) if kinds else None
    labels = kinds[0].astype(np.int64)
    for kind in kinds[1:]:
        labels = np.unique(labels << 32 | kind, return_inverse=True)[1]
    return labels


def _materials(metric: Metric) -> Ints:
    """Numbers the groups of cells whose coefficients are alike."""
    stiffness = np.empty(len(metric.cell_set.mesh.cells))
    for batch in metric.batches():
        tensor = metric.at_centroids(batch)
        stiffness[batch.cells] = sum(tensor.diagonal(2 * c) for c in range(metric.space.value_size))
    steps = np.log(np.maximum(stiffness, np.finfo(float).tiny)) / np.log(_STEP)
    bins = (steps - steps.min()).astype(int)
    is_used = np.bincount(bins) > 0
    return np.cumsum(~is_used)[bins]


def _truths(metric: Metric) -> list[Ints]:
    """For each comparison in the data, whether it holds at the centroids."""
    programs = [switches(integral.program) for integral in metric.residual.integrals if integral.is_over_cells]
    centroids: Floats = np.empty((2, len(metric.cell_set.mesh.cells)))
    for batch in metric.cell_set.batches:
        centroids[:, batch.cells] = batch.centroids
    return [truth for some in programs for truth in some(lambda axis: centroids[int(axis is Geometric.Y)]).values()]
