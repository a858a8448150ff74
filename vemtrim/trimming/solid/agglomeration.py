"""The option `glue`: a cell that is small beside a neighbour of its region becomes part of it."""

import numpy as np

from vemtrim.mesh.agglomeration import sum_borders
from vemtrim.mesh.solid.faces import NO_CELL
from vemtrim.support.arrays import Ints, argmin_by_group, norm
from vemtrim.trimming.solid.cells import Cells
from vemtrim.trimming.solid.octree import Octree

# Without agglomeration the stress in the smallest cells of a plate with a hole is ten times too high.
GLUE = 0.2
# A cell this much smaller than its neighbour joins it in any case. At 1e-6 round-off shows in the seventh digit.
_LEAST_GLUE = 1e-3
# A cell reaches at most this share of its leaf beyond the border that it is joined across, on average. Otherwise a
# thin wall would be swallowed by the body on which it stands.
_DEEPEST = 0.5
# A cell whose neighbours were all small can join them once they are part of something larger.
_ROUNDS = 3


def agglomerate_small_cells(cells: Cells, tree: Octree, glue: float) -> Cells:
    """Join each cell under `glue` times a neighbour's volume to the one of those with which it shares most area."""
    for _ in range(_ROUNDS):
        host = _hosts(cells, tree, max(glue, _LEAST_GLUE))
        if (host == np.arange(len(cells))).all():
            break
        # Volumes rise from cell to host, so every path ends.
        while ((above := host[host]) != host).any():
            host = above
        cells = cells.joined(host)
    return cells


def _hosts(cells: Cells, tree: Octree, glue: float) -> Ints:
    faces, volumes, whole = cells.faces, cells.volumes, tree.volumes(cells.leaf)
    is_open = (faces.neighbour != NO_CELL) & (cells.plane < 0)
    is_open &= ~cells.is_plain[faces.owner] & ~cells.is_plain[faces.neighbour]
    one, other, areas = faces.owner[is_open], faces.neighbour[is_open], norm(cells.area_vectors[is_open])
    cell, host, areas = sum_borders(np.r_[one, other], np.r_[other, one], np.tile(areas, 2), np.empty(0, int))
    # A cell is not small merely because its leaf is.
    is_small = volumes[cell] < glue * volumes[host].clip(0) * np.minimum(whole[cell] / whole[host], 1)
    is_small &= (volumes[cell] < volumes[host]) & (volumes[cell] <= _DEEPEST * areas * np.cbrt(whole[cell]))
    cell, host, areas = cell[is_small], host[is_small], areas[is_small]
    best, hosts = argmin_by_group(cell, -areas), np.arange(len(cells))
    hosts[cell[best]] = host[best]
    return hosts
