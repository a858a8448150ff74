"""Transferring a function of degree one to another mesh, with extrapolation where that reaches beyond its own."""

import numpy as np

from vemtrim.exceptions import InputError
from vemtrim.mesh import Mesh
from vemtrim.spaces.function import Function
from vemtrim.spaces.gradient_recovery import Recovered, map_recovered
from vemtrim.support.arrays import Floats, Ints


class MeshTransfer:
    """Where the points of `target` lie in `source`: most are its points too, the others in or near its cells."""

    def __init__(self, source: Mesh, target: Mesh) -> None:
        self.is_identity = source is target
        self._same_point = _shared_points(source, target)
        self._new = np.flatnonzero(self._same_point < 0)
        self._points = target.points[self._new]
        self._location = source.cell_set(1).locate(self._points)

    @property
    def distance(self) -> float:
        """How far the target reaches beyond the source."""
        return float(self._location.distance.max(initial=0))

    @property
    def uncovered(self) -> Ints:
        """The points that lie at least half as far out as the farthest."""
        return self._new[self._location.distance > self.distance / 2]

    @property
    def farthest(self) -> Floats:
        return self._points[self._location.distance.argmax()]

    def __call__(self, u: Function, hessian_weight: float) -> Floats:
        """The values (target points, components) of a function on the source.

        A new point gets the values at the vertices of the nearest facet, continued with the recovered gradient and
        Hessian. A `hessian_weight` of 0 is exact for linear functions, and 1 nearly so for quadratic ones.
        """
        old, location = u.values.reshape(len(u.values), -1), self._location
        if self.is_identity:
            return old
        values = old.take(self._same_point, axis=0)
        if not len(self._new):
            return values
        cells, row = np.unique(location.cell, return_inverse=True)
        dim = self._points.shape[1]
        # For each cell and component: the gradient, and then its derivative along each axis.
        derivatives = np.empty((len(cells), 1 + dim, old.shape[1], dim), old.dtype)
        centroids = np.empty((len(cells), dim))

        def collect(recovered: Recovered) -> None:
            rows = np.searchsorted(cells, recovered.batch.cells)
            parts = np.concatenate([recovered.gradient[None], hessian_weight * recovered.hessian])
            centroids[rows] = recovered.batch.centroids.T
            derivatives[rows] = parts.transpose(2, 0, 1).reshape(-1, *derivatives.shape[1:])

        map_recovered(collect, u, cells)
        # The gradient halfway gives the rise from each vertex.
        vertices, weights = location.nearest_point()
        starts = u.mesh.points[vertices]
        middles = (starts + self._points[:, None]) / 2 - centroids[row, None]
        gradients = derivatives[row, None, 0] + np.einsum("ned,ndcs->necs", middles, derivatives[row, 1:])
        guesses = old[vertices] + np.einsum("necs,nes->nec", gradients, self._points[:, None] - starts)
        values[self._new] = np.einsum("ne,nec->nc", weights, guesses)
        return values


def _shared_points(source: Mesh, target: Mesh) -> Ints:
    """For each point of the target, the same grid vertex in the source, or -1: always, on other backgrounds."""
    if source is target or (source.has_cracks and np.array_equal(source.points, target.points)):
        return np.arange(len(target.points))
    if source.has_cracks or target.has_cracks:
        raise InputError("a domain with a crack must keep its mesh from step to step: it can neither move nor change")
    if not (grid := source.grid):
        return np.full(len(target.points), -1)

    counts = np.add(grid.shape, 1)

    def vertex(points: Floats) -> Ints:
        indices = np.rint(grid.position(points)).clip(0, grid.shape).astype(np.intp).T
        is_on_lines = [grid.lines(axis)[index] == points[:, axis] for axis, index in enumerate(indices)]
        return np.where(np.logical_and.reduce(is_on_lines), np.ravel_multi_index(indices, counts, order="F"), -1)

    table = np.full(counts.prod() + 1, -1)
    table[vertex(source.points)] = np.arange(len(source.points))
    table[-1] = -1
    return table[vertex(target.points)]
