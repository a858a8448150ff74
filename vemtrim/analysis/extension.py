"""Carrying a function over to another mesh, which may reach a little beyond its own."""

import numpy as np

from vemtrim.analysis.recovery import Recovered, map_recovered
from vemtrim.arrays import Floats, Ints
from vemtrim.mesh import Mesh
from vemtrim.mesh.locating import Locator
from vemtrim.vem import Function


class Extension:
    """Where the points of `target` lie in `source`: most are its points too, the others in or near its cells."""

    def __init__(self, source: Mesh, target: Mesh) -> None:
        self._twin = _shared_points(source, target)
        self._new = np.flatnonzero(self._twin < 0)
        self._points = target.points[self._new]
        self._location = Locator(source).locate(self._points)

    @property
    def distance(self) -> float:
        """How far the target reaches beyond the source."""
        return float(self._location.distance.max(initial=0))

    @property
    def farthest(self) -> Floats:
        return self._points[self._location.distance.argmax()]

    def __call__(self, u: Function) -> Floats:
        """The values (target points, components) of a function on the source.

        A new point gets Taylor's formula from the two ends of the nearest edge, with the recovered gradient. That is
        exact at old points and for linear functions, and a sliver's own steep gradient does not enter.
        """
        old, location = u.values.reshape(len(u.values), -1), self._location
        values = old.take(self._twin, axis=0)
        if not len(self._new):
            return values
        cells, row = np.unique(location.cell, return_inverse=True)
        planes = np.empty((len(cells), 3, old.shape[1], 2))

        def collect(recovered: Recovered) -> None:
            batch = recovered.batch
            first = u.mesh.points[batch.nodes[:, 0]].T - batch.centroids
            at_first = recovered.gradient + recovered.curvature[0] * first[0] + recovered.curvature[1] * first[1]
            plane = np.concatenate([at_first[None], recovered.curvature]).transpose(2, 0, 1)
            planes[np.searchsorted(cells, batch.cells)] = plane.reshape(len(plane), 3, -1, 2)

        map_recovered(collect, u, cells)
        anchors = u.mesh.points[u.mesh.cells.nodes[u.mesh.cells.offsets[location.cell]]]
        values[self._new] = 0
        for end, weight in zip(location.edge.T, (1 - location.t, location.t)):
            step = self._points - u.mesh.points[end]
            midway = np.column_stack([np.ones(len(step)), self._points - step / 2 - anchors])
            values[self._new] += weight[:, None] * (old[end] + np.einsum("np,npcd,nd->nc", midway, planes[row], step))
        return values


def _shared_points(source: Mesh, target: Mesh) -> Ints:
    """For each point of the target, the same grid vertex in the source, or -1. Other backgrounds are searched in full."""
    if source is target:
        return np.arange(len(target.points))
    if not (grid := source.grid):
        return np.full(len(target.points), -1)

    def vertex(points: Floats) -> Ints:
        column, row = np.rint(grid.position(points)).clip(0, grid.shape).astype(np.intp).T
        is_vertex = (grid.lines(0)[column] == points[:, 0]) & (grid.lines(1)[row] == points[:, 1])
        return np.where(is_vertex, row * (grid.shape[0] + 1) + column, -1)

    table = np.full((grid.shape[0] + 1) * (grid.shape[1] + 1) + 1, -1)
    table[vertex(source.points)] = np.arange(len(source.points))
    table[-1] = -1
    return table[vertex(target.points)]
