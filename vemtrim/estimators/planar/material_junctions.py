"""Singularities r^λ at points where materials meet. As on Kellogg's checkerboard, λ may be arbitrarily small."""

from dataclasses import dataclass

import numpy as np

from vemtrim.estimators.energy_norm import EnergyNorm
from vemtrim.estimators.planar import polygons_of
from vemtrim.estimators.smooth_subdomains import SmoothSubdomains
from vemtrim.support.arrays import Floats, Ints, dot, edge_keys
from vemtrim.support.planar.vectors import cross

# Only the junctions with the largest errors around them are examined.
_EXAMINED = 2000
# Linear elements in the angle, for each wedge of the eigenvalue problem.
_STEPS_PER_CELL = 4


@dataclass(frozen=True, eq=False)
class Junctions:
    """The points where more than two interface or boundary edges end, with their singular exponents λ."""

    points: Floats  # (n, 2)
    exponents: Floats  # (n,)
    errors: Floats  # (n,) squared, of the cells around each
    cells: Ints  # those cells, junction after junction
    cell_to_junction: Ints

    @staticmethod
    def of(energy: EnergyNorm, subdomains: SmoothSubdomains, errors: Floats) -> "Junctions | None":
        """Find the junctions, given the squared indicators `errors` (cells,). None if there is no junction."""
        mesh = polygons_of(energy).mesh
        if energy.problem is None or not len(subdomains.interfaces):
            return None
        ends = np.r_[subdomains.interfaces.vertices.nodes, mesh.boundary_edges.ravel()]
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
        stiffness, counts, exponents = _stiffness(energy, near), np.bincount(junction), np.empty(len(points))
        for count in np.unique(counts):
            wedges = np.flatnonzero(counts[junction] == count).reshape(-1, count)
            rays = np.hstack([sides[leaving[wedges]], sides[arriving[wedges], ::-1]])
            exponents[counts == count] = _exponents(energy, rays, stiffness[cells[wedges]])
        return Junctions(mesh.points[points], exponents, around[points], cells, junction)


def _stiffness(energy: EnergyNorm, cells: Ints) -> Floats:
    """A scalar stiffness for each cell of the mesh, computed only in these `cells`."""
    stiffness = np.zeros(len(energy.cell_set.mesh.cells))
    for batch in energy.batches(cells):
        tensor = energy.in_cells(batch)
        stiffness[batch.cells] = sum(tensor.of_component(c) for c in range(energy.space.value_size))
    return np.maximum(stiffness, np.finfo(float).tiny)


def _exponents(energy: EnergyNorm, rays: Ints, stiffness: Floats) -> Floats:
    """The lowest λ of -(a φ')' = λ² a φ around each of n points, with the `stiffness` a (n, w) of w wedges.

    `rays` (n, 2w, 2) are the edges at which the wedges begin, and then those at which they end.
    """
    count, wedges = stiffness.shape
    mesh = polygons_of(energy).mesh
    first, last = np.split(mesh.edge_vectors(rays.reshape(-1, 2)).reshape(count, -1, 2), 2, axis=1)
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

    dirichlet = [edge_keys(mesh.edges_of(bc.facets)) for bc in energy.bcs if bc.facets and len(bc.dofs)]
    is_dirichlet, is_free = np.isin(keys, np.hstack([np.empty(0, int), *dirichlet])), mass > 0
    is_free[:, : 2 * wedges] &= ~is_dirichlet
    scales = is_free / np.sqrt(np.where(is_free, mass, 1))
    # The other nodes get the eigenvalue one, which is that of a smooth solution.
    values = np.linalg.eigvalsh(scales[:, None] * bending * scales[..., None] + unit * ~is_free[:, None])
    return np.sqrt(np.where(is_dirichlet.any(axis=1), values[:, 0], values[:, 1]).clip(1e-12, 1))
