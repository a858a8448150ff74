"""Splitting pinched (non-manifold) vertices, where cells touch at a point only. A point conducts nothing."""

import numpy as np

from vemtrim.mesh.planar.polygons import Polygons
from vemtrim.support.arrays import Bools, Ints, cyclic_next, label_components


def split_pinched_vertices(cells: Polygons, twins: Ints, is_boundary: Bools, point_count: int) -> tuple[Polygons, Ints]:
    """Give each fan of cells around a pinched vertex a point of its own.

    A vertex is pinched if more than one boundary side leaves it. `twins` are those of `cells`, and `is_boundary`
    (corners,) marks the boundary sides. The first fan keeps the point; the others get copies, numbered from
    `point_count` on. Returns the new cells, and the point that each copy is made of.
    """
    is_pinched = np.bincount(cells.nodes[is_boundary], minlength=point_count) > 1
    corners = np.flatnonzero(is_pinched[cells.nodes])
    if not len(corners):
        return cells, np.empty(0, int)
    linked = np.flatnonzero(twins[corners] >= 0)
    across = cyclic_next(cells.offsets)[twins[corners[linked]]]
    fan = label_components(len(corners), linked, np.searchsorted(corners, across))

    fan_to_point = cells.nodes[corners[np.unique(fan, return_index=True)[1]]]
    later_fans = np.setdiff1d(np.arange(len(fan_to_point)), np.unique(fan_to_point, return_index=True)[1])
    copied = fan_to_point[later_fans]
    fan_to_point[later_fans] = point_count + np.arange(len(later_fans))
    nodes = cells.nodes.copy()
    nodes[corners] = fan_to_point[fan]
    return Polygons(cells.offsets, nodes), copied
