"""Points where materials meet. The solution behaves there as r^λ, and λ may be as small as one likes."""

from dataclasses import dataclass

import numpy as np

from vemtrim.estimators.energy_metric import Metric
from vemtrim.estimators.planar.smooth_zones import Zones
from vemtrim.support.arrays import Floats, Ints, cross, dot, edge_keys

# Only the junctions with the largest errors around them are examined.
_EXAMINED = 2000
_STEPS_PER_CELL = 4


@dataclass(frozen=True, eq=False)
class Junctions:
    points: Floats  # (n, 2)
    exponents: Floats  # (n,)
    errors: Floats  # (n,) squared, of the cells around each
    cells: Ints  # those cells, junction after junction
    cell_to_junction: Ints

    @staticmethod
    def of(metric: Metric, zones: Zones, errors: Floats) -> "Junctions | None":
        """`errors` (cells,) are squared."""
        mesh = metric.cell_set.mesh
        if metric.problem is None or not len(zones.seams):
            return None
        ends = np.r_[zones.seams.ravel(), mesh.boundary_edges.ravel()]
        is_junction = np.bincount(ends, minlength=len(mesh.points)) > 2
        if not len(near := mesh.cells.touching(is_junction)):
            return None
        polygons = mesh.cells.take(near)
        sides, owner = polygons.sides(), near[polygons.owners()]
        around = np.bincount(polygons.nodes, errors[owner], len(mesh.points))
        points = np.flatnonzero(is_junction)
        points = np.sort(points[np.argsort(-around[points])[:_EXAMINED]])

        # Each cell at a junction is a wedge, from the ray of the side that leaves it to that of the side that arrives.
        leaving, arriving = (np.flatnonzero(np.isin(end, points)) for end in sides.T)
        leaving = leaving[np.lexsort((owner[leaving], sides[leaving, 0]))]
        arriving = arriving[np.lexsort((owner[arriving], sides[arriving, 1]))]
        cells, junction = owner[leaving], np.searchsorted(points, sides[leaving, 0])
        stiffness, counts, exponents = _stiffness(metric, near), np.bincount(junction), np.empty(len(points))
        for count in np.unique(counts):
            wedges = np.flatnonzero(counts[junction] == count).reshape(-1, count)
            rays = np.hstack([sides[leaving[wedges]], sides[arriving[wedges], ::-1]])
            exponents[counts == count] = _exponents(metric, rays, stiffness[cells[wedges]])
        return Junctions(mesh.points[points], exponents, around[points], cells, junction)


def _stiffness(metric: Metric, cells: Ints) -> Floats:
    """For all cells, but set only in these."""
    stiffness = np.zeros(len(metric.cell_set.mesh.cells))
    for batch in metric.batches(cells):
        tensor = metric.in_cells(batch)
        stiffness[batch.cells] = sum(tensor.of_component(c) for c in range(metric.space.value_size))
    return np.maximum(stiffness, np.finfo(float).tiny)


def _exponents(metric: Metric, rays: Ints, stiffness: Floats) -> Floats:
    """From the lowest mode of -(a φ')' = λ² a φ around each of n points, with the `stiffness` a (n, w) of w wedges.

    `rays` (n, 2w, 2) are the edges at which the wedges begin, and then those at which they end.
    """
    count, wedges = stiffness.shape
    first, last = np.split(metric.cell_set.mesh.edge_vectors(rays.reshape(-1, 2)).reshape(count, -1, 2), 2, axis=1)
    steps = np.maximum(np.arctan2(cross(first, last), dot(first, last)) % (2 * np.pi) / _STEPS_PER_CELL, 1e-4)
    stiffness = np.maximum(stiffness / stiffness.max(axis=1, keepdims=True), 1e-12)

    # A ray that two wedges share is the node of its first mention. Each wedge has some more nodes inside.
    keys = edge_keys(rays.reshape(-1, 2)).reshape(count, -1)
    node = (keys[:, :, None] == keys[:, None]).argmax(axis=2)
    inner = 2 * wedges + np.arange(wedges * (_STEPS_PER_CELL - 1)).reshape(1, wedges, -1).repeat(count, axis=0)
    chains = np.dstack([node[:, :wedges], inner, node[:, wedges:]])
    unit = np.eye(inner.max() + 1)
    starts, stops = unit[chains[..., :-1]], unit[chains[..., 1:]]
    bending = np.einsum("nw,nwsi,nwsj->nij", stiffness / steps, stops - starts, stops - starts, optimize=True)
    mass = np.einsum("nw,nwsi->ni", stiffness * steps / 2, starts + stops)

    held = [edge_keys(bc.edges.pairs) for bc in metric.bcs if bc.edges and len(bc.dofs)]
    is_held, is_free = np.isin(keys, np.hstack([np.empty(0, int), *held])), mass > 0
    is_free[:, : 2 * wedges] &= ~is_held
    scales = is_free / np.sqrt(np.where(is_free, mass, 1))
    # The other nodes get the eigenvalue one, which is that of a smooth solution.
    values = np.linalg.eigvalsh(scales[:, None] * bending * scales[..., None] + unit * ~is_free[:, None])
    return np.sqrt(np.where(is_held.any(axis=1), values[:, 0], values[:, 1]).clip(1e-12, 1))
