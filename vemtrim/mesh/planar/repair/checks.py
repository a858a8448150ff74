"""The faults of a mesh that no mending can undo."""

import numpy as np
import shapely

from vemtrim.mesh.planar.polygons import Polygons
from vemtrim.mesh.planar.repair.draft import Draft
from vemtrim.support import tolerances
from vemtrim.support.arrays import Bools, Floats, Ints, cross, cyclic_next, left_of, pair_keys, run_starts, turn, unit
from vemtrim.support.boxes import BoxIndex, boxes_around

_RAYS_AT_ONCE = 4096


def check_cells(draft: Draft) -> None:
    """Refuse cells that cross themselves or have no area. One may touch itself, as around the tip of a slit."""
    vectors = draft.points[draft.sides[:, 1]] - draft.points[draft.sides[:, 0]]
    angles = turn(vectors, vectors[cyclic_next(draft.cells.offsets)])
    # The turns of a convex cell add up to one round, whatever their sign; those of any other to more.
    suspects = np.flatnonzero(np.bincount(draft.owners, np.abs(angles)) > 2 * np.pi + 1e-9)
    cells = draft.cells.take(suspects)
    if len(suspects):
        local = draft.points[cells.nodes] - draft.points[cells.nodes[cells.offsets[:-1]]][cells.owners()]
        shapes = Polygons(cells.offsets, np.arange(len(local))).to_shapely(local)
        invalid = ~shapely.is_valid(shapes)
        mismatch = shapely.area(shapely.make_valid(shapes[invalid])) - np.abs(draft.areas[suspects[invalid]])
        crossed = np.abs(mismatch) > tolerances.snap_distance(draft.extent) * shapely.length(shapes[invalid])
        draft.refuse(suspects[invalid][crossed], "crosses itself")
    draft.refuse(np.flatnonzero(draft.widths <= draft.noise / 4), "has no area")
    visits = np.sort(pair_keys(cells.owners(), cells.nodes))
    draft.refuse(suspects[np.unique(visits[~run_starts(visits)] >> 32)], "passes through one of its points twice")


def check_overlaps(draft: Draft) -> None:
    """Refuse counter-clockwise cells that cover a place twice: there the free sides wind around it twice."""
    keys = pair_keys(*draft.sides.T)
    ordered = np.sort(keys)
    # Two cells that run along a side in the same direction are both on its left.
    overlapping = np.flatnonzero(np.isin(keys, ordered[~run_starts(ordered)]))
    if not len(overlapping):
        overlapping = _covered_free_sides(draft)
    draft.refuse(np.unique(draft.owners[overlapping]), "overlaps another")


def _covered_free_sides(draft: Draft) -> Ints:
    """The corners whose free side crosses another, or lies inside another cell."""
    starts, ends = draft.points[draft.sides[draft.free].T]
    boxes, snap = boxes_around(starts, ends), tolerances.snap_distance(draft.extent)
    index = BoxIndex(boxes)
    a, b = index.overlapping(boxes)
    crossing = _straddles(starts, ends, a, b, snap) & _straddles(starts, ends, b, a, snap)

    # A probe just inside each side's own cell.
    depth = np.minimum(draft.widths[draft.owners[draft.free]] / 100, 10 * snap)
    probes = (starts + ends) / 2 + depth[:, None] * left_of(unit(ends - starts))
    chunks = np.array_split(probes, 1 + len(probes) // _RAYS_AT_ONCE)
    covers = np.concatenate([_windings(chunk, starts, ends, index, draft.extent[1, 0]) for chunk in chunks])
    is_buried = (covers > 1) & (depth > draft.noise)
    return draft.free[np.r_[a[crossing], np.flatnonzero(is_buried)]]


def _straddles(starts: Floats, ends: Floats, line: Ints, side: Ints, margin: float) -> Bools:
    """Whether each side has its ends on both sides of its line, clear of it by `margin`."""
    direction = unit(ends - starts)[line]
    first, second = (cross(direction, points[side] - starts[line]) for points in (starts, ends))
    return (np.minimum(first, second) < -margin) & (np.maximum(first, second) > margin)


def _windings(probes: Floats, starts: Floats, ends: Floats, index: BoxIndex, far_right: float) -> Floats:
    probe, side = index.overlapping(np.column_stack([probes, np.full(len(probes), far_right), probes[:, 1]]))
    start, end = starts[side] - probes[probe], ends[side] - probes[probe]
    rising = (end[:, 1] > 0).astype(int) - (start[:, 1] > 0)
    return np.bincount(probe, rising * (rising * cross(start, end - start) > 0), len(probes))
