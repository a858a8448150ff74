"""Whether points are in the true domain, for which a mesh may have chords in place of curves."""

import numpy as np

from vemtrim.exceptions import place, warn
from vemtrim.mesh.cell_set import CellSet, Location
from vemtrim.mesh.window import MeshWindow
from vemtrim.support.arrays import Floats

# A point of the boundary that is typed with four or five digits misses it by this share of the domain's least width.
_TYPED_DIGITS = 1e-4


def distances_outside(cell_set: CellSet, points: Floats, location: Location) -> Floats:
    """How far each of `points` (n, d) is outside the true domain: zero if it is inside, or cannot be told from that."""
    mesh, source, distances = cell_set.mesh, cell_set.source, location.distance.copy()
    if (not cell_set.is_curved or source.has_lost_curves) and mesh.boundary_gaps.any():
        gaps = np.zeros(len(mesh.cells))
        np.maximum.at(gaps, mesh.boundary_cells, mesh.boundary_gaps)
        # The gaps are found from a few points of each curve, and may be a little short.
        reach = 2 * gaps[location.cell]
        # One rank alone cannot build the curved cells of a distributed mesh.
        if not source.has_curved_facets or isinstance(source, MeshWindow):
            distances[distances <= reach] = 0
        elif (is_doubtful := np.abs(distances) < reach).any():
            distances[is_doubtful] = cell_set.other.locate(points[is_doubtful]).distance
    return np.where(distances > _TYPED_DIGITS * np.ptp(mesh.extent, axis=0).min() + mesh.snap, distances, 0)


def warn_if_outside(cell_set: CellSet, points: Floats, location: Location | None = None) -> None:
    """Warn of the `points` (n, d) at which a function's value is extrapolated."""
    if not len(points):
        return
    distances = distances_outside(cell_set, points, location or cell_set.locate(points))
    if count := np.count_nonzero(distances):
        others = f"; {count - 1:,} more of the points {'are' if count > 2 else 'is'} outside too" if count > 1 else ""
        warn(
            "probe-outside",
            f"the point {place(points[distances.argmax()])} is {distances.max():.2g} outside the domain, so its value "
            f"is extrapolated{others}",
        )
