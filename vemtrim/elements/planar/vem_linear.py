"""The paper's element: the enhanced virtual element (VEM) of order one, after Ahmad et al. (2013)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from vemtrim.elements.element import Projections, mass_stabilization_scale
from vemtrim.elements.planar.edge_traces import LobattoOnEdges
from vemtrim.elements.planar.elliptic_projection import projection, remainders
from vemtrim.elements.planar.stabilization_robust import robust_factors
from vemtrim.mesh.batch import Rows, take_or_broadcast
from vemtrim.mesh.cell_set import CellSet
from vemtrim.mesh.planar.batches import PolygonBatch
from vemtrim.mesh.planar.polygon_set import PolygonSet
from vemtrim.support.arrays import Bools, Floats, Ints
from vemtrim.support.planar.vectors import cross


@dataclass(frozen=True, eq=False)
class _LinearBasis:
    """The basis 1, x, y, measured from the centroid."""

    gram: Floats

    def at(self, offsets: Floats, count: int) -> Floats:
        return np.stack([np.ones_like(offsets[0]), *offsets][:count]).T

    def factored(self, offsets: Floats, count: int) -> tuple[Floats, None]:
        return self.at(offsets, count), None

    def take(self, rows: Rows) -> "_LinearBasis":
        return _LinearBasis(take_or_broadcast(self.gram, rows))


@dataclass(frozen=True)
class LinearVEM(LobattoOnEdges):
    """The degrees of freedom are the vertex values. Forms see Π∇v, and the dofi-dofi stabilization of the rest."""

    degree: int = 1

    def count(self, cell_set: PolygonSet) -> int:
        return len(cell_set.mesh.points)

    def dofs(self, cell_set: PolygonSet, batch: PolygonBatch) -> Ints:
        return batch.nodes

    def edge_dofs(self, cell_set: PolygonSet, edges: Ints) -> Ints:
        return edges

    def shared_points(self, cell_set: PolygonSet) -> Floats:
        return cell_set.mesh.points

    def points(self, cell_set: CellSet) -> Floats:
        return cell_set.mesh.points

    def tabulate(self, batch: PolygonBatch) -> Projections:
        linear, basis = projection(batch), _LinearBasis(_moments(batch))
        gradient, nodes = linear[:, 1:, None], np.empty((len(linear), 0, 2))
        if batch.nodes.shape[1] == 3:
            return Projections(basis, linear, gradient, nodes)
        modes = _modes(batch)
        gradient_remainder = _per_direction(_square_root(remainders(batch), modes), batch)
        return Projections(
            basis, linear, gradient, nodes, None, mass_stabilization_scale(1) * modes, gradient_remainder
        )

    def dirichlet_remainder(self, batch: PolygonBatch, fixed: Callable[[], Bools], noise: float) -> Floats | None:
        projections = self.projections(batch)
        if projections.value_remainder is None or projections.gradient_remainder is None:
            return None
        rows, factors = robust_factors(batch, fixed, noise)
        if not len(rows):
            return None
        modes = take_or_broadcast(projections.value_remainder, rows) / mass_stabilization_scale(1)
        remainder = np.broadcast_to(projections.gradient_remainder, (len(batch), *modes.shape[1:])).copy()
        remainder[rows] = _per_direction(_square_root(factors, modes), batch.take(rows))
        return remainder


def _square_root(factor: Floats, modes: Floats) -> Floats:
    """Rows (m, len(modes), k) with the same sum of squares as the rows `factor`, which vanish where `modes` do."""
    reduced = factor @ modes.mT
    if reduced.shape[2] == 1:
        return np.sqrt(reduced.mT @ reduced) * modes
    triangle = np.linalg.qr(reduced, mode="r")
    signs = np.sign(np.diagonal(triangle, axis1=1, axis2=2))
    return (signs[..., None] * triangle) @ modes


def _per_direction(root: Floats, batch: PolygonBatch) -> Floats:
    """A stabilization's root, as the mean square derivative in each of the two directions that share it."""
    return root / np.sqrt(2 * batch.measures)[:, None, None]


def _modes(batch: PolygonBatch) -> Floats:
    """Orthonormal rows (m, k - 3, k) that vanish on the vertex values of linear functions."""
    corners = batch.aligned().corners
    if corners.shape[1] == 4:
        # The areas of the triangles that leave out one vertex each, with alternating signs.
        ahead, behind = (np.roll(corners, shift, axis=1) - np.roll(corners, 2, axis=1) for shift in (-1, 1))
        mode = cross(behind, ahead) * [1, -1, 1, -1]
        return (mode / np.linalg.norm(mode, axis=1, keepdims=True))[:, None]
    planes = np.concatenate([np.ones_like(corners[..., :1]), corners], axis=2)
    return np.linalg.qr(planes, mode="complete")[0][:, :, 3:].mT


def _moments(batch: PolygonBatch) -> Floats:
    """The integrals (m, 3, 3) of the products of 1, x and y over the polygon."""
    a, b = batch.corners, np.roll(batch.corners, -1, axis=1)
    swept = cross(a, b)[..., None] / 24
    moments = np.zeros((len(a), 3, 3))
    moments[:, 0, 0] = batch.measures
    moments[:, 1:, 1:] = 2 * a.mT @ (swept * a) + 2 * b.mT @ (swept * b) + a.mT @ (swept * b) + b.mT @ (swept * a)
    return moments
