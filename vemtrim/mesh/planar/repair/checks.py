"""Checks for the faults that cannot be repaired: self-intersecting, degenerate and overlapping cells."""

import numpy as np
import shapely

from vemtrim.mesh.planar.polygons import Polygons
from vemtrim.mesh.planar.repair.polygon_soup import PolygonSoup
from vemtrim.support import tolerances
from vemtrim.support.arrays import Bools, Floats, Ints, cyclic_next, pair_keys, run_starts, unit
from vemtrim.support.planar.boxes import BoxIndex, boxes_around
from vemtrim.support.planar.vectors import cross, left_of, turn

# A ray may cross many sides, so the rays go in chunks to bound the memory.
_RAYS_AT_ONCE = 4096


def check_cells(soup: PolygonSoup) -> None:
    """Refuse cells that cross themselves or have no area. One may touch itself, as around the tip of a slit."""
    vectors = soup.points[soup.sides[:, 1]] - soup.points[soup.sides[:, 0]]
    angles = turn(vectors, vectors[cyclic_next(soup.cells.offsets)])
    # The turns of a convex cell add up to 2π in absolute value; those of any other cell to more.
    suspects = np.flatnonzero(np.bincount(soup.owners, np.abs(angles)) > 2 * np.pi + 1e-9)
    cells = soup.cells.take(suspects)
    if len(suspects):
        local = soup.points[cells.nodes] - soup.points[cells.nodes[cells.offsets[:-1]]][cells.owners()]
        shapes = Polygons(cells.offsets, np.arange(len(local))).to_shapely(local)
        invalid = ~shapely.is_valid(shapes)
        mismatch = shapely.area(shapely.make_valid(shapes[invalid])) - np.abs(soup.areas[suspects[invalid]])
        crossed = np.abs(mismatch) > tolerances.snap_distance(soup.extent) * shapely.length(shapes[invalid])
        soup.refuse(suspects[invalid][crossed], "crosses itself")
    soup.refuse(np.flatnonzero(soup.widths <= soup.round_off / 4), "has no area")
    visits = np.sort(pair_keys(cells.owners(), cells.nodes))
    soup.refuse(suspects[np.unique(visits[~run_starts(visits)] >> 32)], "passes through one of its points twice")


def check_overlaps(soup: PolygonSoup) -> None:
    """Refuse counter-clockwise cells that overlap: there the winding number of the free sides exceeds 1."""
    keys = pair_keys(*soup.sides.T)
    ordered = np.sort(keys)
    # Two cells that run along a side in the same direction are both on its left.
    overlapping = np.flatnonzero(np.isin(keys, ordered[~run_starts(ordered)]))
    if not len(overlapping):
        overlapping = _covered_free_sides(soup)
    soup.refuse(np.unique(soup.owners[overlapping]), "overlaps another")


def _covered_free_sides(soup: PolygonSoup) -> Ints:
    """The corners whose free side crosses another, or lies inside another cell."""
    starts, ends = soup.points[soup.sides[soup.free].T]
    boxes, snap = boxes_around(starts, ends), tolerances.snap_distance(soup.extent)
    index = BoxIndex(boxes)
    a, b = index.overlapping(boxes)
    crossing = _straddles(starts, ends, a, b, snap) & _straddles(starts, ends, b, a, snap)

    # A probe just inside each side's own cell.
    depth = np.minimum(soup.widths[soup.owners[soup.free]] / 100, 10 * snap)
    probes = (starts + ends) / 2 + depth[:, None] * left_of(unit(ends - starts))
    chunks = np.array_split(probes, 1 + len(probes) // _RAYS_AT_ONCE)
    covers = np.concatenate([_windings(chunk, starts, ends, index, soup.extent[1, 0]) for chunk in chunks])
    is_buried = (covers > 1) & (depth > soup.round_off)
    return soup.free[np.r_[a[crossing], np.flatnonzero(is_buried)]]


def _straddles(starts: Floats, ends: Floats, line: Ints, side: Ints, margin: float) -> Bools:
    """For each pair, whether the ends of `side` lie on opposite sides of `line`, clear of it by `margin`."""
    direction = unit(ends - starts)[line]
    first, second = (cross(direction, points[side] - starts[line]) for points in (starts, ends))
    return (np.minimum(first, second) < -margin) & (np.maximum(first, second) > margin)


def _windings(probes: Floats, starts: Floats, ends: Floats, index: BoxIndex, far_right: float) -> Floats:
    """The winding number of the segments around each probe (n, 2), from the crossings of a ray to the right."""
    probe, side = index.overlapping(np.column_stack([probes, np.full(len(probes), far_right), probes[:, 1]]))
    start, end = starts[side] - probes[probe], ends[side] - probes[probe]
    rising = (end[:, 1] > 0).astype(int) - (start[:, 1] > 0)
    return np.bincount(probe, rising * (rising * cross(start, end - start) > 0), len(probes))
