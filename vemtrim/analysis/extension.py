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

        A new point gets the value at the nearest point of an edge, continued with the recovered gradient. That is exact
        at old points and for linear functions. A second-order term would be more accurate, but makes steps unstable.
        """
        old, location = u.values.reshape(len(u.values), -1), self._location
        values = old.take(self._twin, axis=0)
        if not len(self._new):
            return values
        cells, row = np.unique(location.cell, return_inverse=True)
        gradients = np.empty((len(cells), old.shape[1], 2))

        def collect(recovered: Recovered) -> None:
            gradients[np.searchsorted(cells, recovered.batch.cells)] = recovered.gradient.T.reshape(-1, old.shape[1], 2)

        map_recovered(collect, u, cells)
        weights = np.column_stack([1 - location.t, location.t])[:, None]
        steps = self._points - (weights @ u.mesh.points[location.edge])[:, 0]
        values[self._new] = (weights @ old[location.edge])[:, 0] + (gradients[row] @ steps[..., None])[..., 0]
        return values


def _shared_points(source: Mesh, target: Mesh) -> Ints:
    """For each point of the target, the same grid vertex in the source, or -1: always, on other backgrounds."""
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
