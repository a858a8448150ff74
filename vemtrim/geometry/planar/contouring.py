"""The zero contour of a level set: marching squares, then arcs fitted to points that bisection finds."""

from collections.abc import Callable
from dataclasses import astuple

import numpy as np
import shapely

from vemtrim.geometry.planar.arcs import SAMPLES, Arcs
from vemtrim.geometry.planar.curve_fitting import Spans, fit_arcs
from vemtrim.geometry.planar.outline import OUTSIDE, Outline
from vemtrim.geometry.planar.sampling_lattice import CORNERS, Lattice, Squares, UnresolvedError
from vemtrim.support import tolerances
from vemtrim.support.arrays import (
    Bools,
    Floats,
    Ints,
    cyclic_next,
    find,
    norm,
    offsets_of,
    order_paths,
    pair_keys,
    rows,
    run_starts,
    unit,
)
from vemtrim.support.planar.vectors import left_of

# Maps points (..., 2) to whether they are inside.
Inside = Callable[[Floats], Bools]
# A chord may stray from the contour by this share of its square, well within any wall that the squares resolve.
_STRAY = 1 / 20
# This many consecutive points are simplified with one tolerance.
_BLOCK = 64
# Noise reaches this many times its median.
_ROUGHEST = 8
# A fit that needs more spans than this per crossed square has met noise or lost the contour, and would not end.
_SPANS_PER_POINT = 20
# A short contour may have this many spans more, for its corners.
_SPARE_SPANS = 2000


def trace(lattice: Lattice, squares: Squares) -> Arcs:
    """The closed curves around the inside, given the `squares` that they cross.

    Marching squares finds the loops; they are then followed to full accuracy, into corners that the lattice misses.
    """
    points, loop, width = _marching_squares(lattice, squares)
    if lattice.depth:
        # At the finest squares a sharp tip falls apart into crumbs.
        is_resolved = np.bincount(loop, width > 1)[loop] > 0
        points, loop, width = points[is_resolved], loop[is_resolved], width[is_resolved]
    spacing = width * lattice.resolution
    on_box = np.isin(points[:, 0], lattice.x[[0, -1]]) | np.isin(points[:, 1], lattice.y[[0, -1]])
    kept = _simplify(points, loop, on_box, _STRAY * spacing)
    points, loop, spacing = points[kept], loop[kept], spacing[kept]
    # Chords too short to have a direction: the contour passed through a lattice point.
    apart = norm(points[_following(loop)] - points) > 1e-6 * spacing
    points, loop = points[apart], loop[apart]
    if not len(points):
        return Arcs.straight(points, points)
    each = np.arange(len(points), dtype=float)
    spans = Spans(loop, np.column_stack([each, each + 1]), points, points[_following(loop)])
    return _fit(lattice, spans, _SPARE_SPANS + _SPANS_PER_POINT * len(width))


def _fit(lattice: Lattice, spans: Spans, most_spans: int, roughness: float = 0.0) -> Arcs:
    """Fit arcs to the contour. A noisy contour, as from single precision, is followed as closely as it allows."""

    def sample(some: Spans) -> Floats:
        if len(some.curve) > most_spans:
            raise _TooManySpansError(some)
        return _probe(lattice.contains, some)

    try:
        return fit_arcs(spans, sample, closed=True, roughness=roughness)[0]
    except _TooManySpansError as error:
        (excess,) = error.args
    few = Spans(*(array[:: len(excess.curve) // 200] for array in astuple(excess)))
    miss = float(np.median(Arcs.through(few.starts, few.ends, _probe(lattice.contains, few))[1]))
    if roughness or not 0 < miss < tolerances.KINK * tolerances.diagonal(lattice.box) / _ROUGHEST:
        raise UnresolvedError(few.starts[0])
    return _fit(lattice, spans, most_spans, _ROUGHEST * miss)


class _TooManySpansError(Exception):
    """A fit has too many spans, which are its argument."""


def bisect(inside: Inside, inner: Floats, outer: Floats) -> Floats:
    """The last point inside on the way from each of `inner` (n, 2) to `outer`, to round-off."""
    resolution = tolerances.round_off(inner) / 4 + 1e-300
    distance = np.abs(outer - inner).max(initial=0)
    for _ in range(int(np.log2(np.clip(distance / resolution, 1, 2.0**60))) + 1):
        middle = (inner + outer) / 2
        is_inside = inside(middle)[:, None]
        inner, outer = np.where(is_inside, middle, inner), np.where(is_inside, outer, middle)
    return inner


def _marching_squares(lattice: Lattice, squares: Squares) -> tuple[Floats, Ints, Ints]:
    """The crossings of sides, loop after loop with the inside on the left; the loop and the square's width of each."""
    corners = squares.corners()
    marks = lattice.is_inside(corners)
    ahead = np.roll(marks, -1, axis=1)
    # Going round a square, the contour starts where we leave the inside and ends where we enter it again.
    enters = ~marks & ahead
    square, side = np.nonzero(marks & ~ahead)
    # In a saddle the centre decides whether the two inside corners are joined.
    centres = lattice.position(corners[square, 0]) / 2 + lattice.position(corners[square, 2]) / 2
    step = np.where(lattice.contains(centres), 1, -1)
    candidates: Ints = (side[:, None] + step[:, None] * np.arange(1, 4)) % 4
    end: Ints = candidates[np.arange(len(side)), enters[square[:, None], candidates].argmax(axis=1)]
    start_edges = _narrow(lattice, corners[square, side], corners[square, (side + 1) % 4])
    end_edges = _narrow(lattice, corners[square, (end + 1) % 4], corners[square, end])
    following = find(*(pair_keys(*(inner + outer + 2).T) for inner, outer in (start_edges, end_edges)))
    if (following < 0).any():
        raise UnresolvedError(centres[following.argmin()])
    order, offsets = order_paths(following)
    points = bisect(lattice.contains, *(lattice.position(nodes[order]) for nodes in start_edges))
    return points, np.repeat(np.arange(len(offsets) - 1), np.diff(offsets)), squares.widths[square[order]]


def _narrow(lattice: Lattice, inner: Ints, outer: Ints) -> tuple[Ints, Ints]:
    """Bisect sides down to adjacent nodes, so that squares of different sizes give a crossing the same key."""
    inner, outer, wide = inner.copy(), outer.copy(), np.arange(len(inner))
    while len(wide := wide[norm(rows(inner, wide) - rows(outer, wide)) > 1]):
        middle = (rows(inner, wide) + rows(outer, wide)) >> 1
        is_inside = lattice.is_inside(middle)
        inner[wide[is_inside]], outer[wide[~is_inside]] = middle[is_inside], middle[~is_inside]
    return inner, outer


def _following(loop: Ints) -> Ints:
    """The next point of each in its loop."""
    return cyclic_next(offsets_of(np.bincount(loop)))


def _simplify(points: Floats, loop: Ints, on_box: Bools, deviation: Floats) -> Bools:
    """Marks the points to keep, by Douglas–Peucker within each point's `deviation`.

    The points at which a loop joins or leaves the box are always kept.
    """
    if not len(points):
        return on_box
    number = np.arange(len(points))
    # A loop is simplified in stretches of one deviation. Blocks of points share their least, so that stretches are few.
    deviation = np.minimum.reduceat(deviation, number[::_BLOCK])[number // _BLOCK]
    is_first = run_starts(loop, deviation)
    stretch = np.cumsum(is_first) - 1
    kept = np.bincount(stretch)[stretch] <= 8
    # Each point's number travels through the simplification as its z.
    long_stretch = np.cumsum(is_first[~kept]) - 1
    lines = shapely.linestrings(np.column_stack([points, number])[~kept], indices=long_stretch)
    simplified = shapely.simplify(lines, deviation[is_first & ~kept], preserve_topology=False)
    kept[shapely.get_coordinates(simplified, include_z=True)[:, 2].astype(int)] = True
    following = _following(loop)
    kept[following[~on_box & on_box[following]]] = True
    return kept | (on_box & ~on_box[following])


def _probe(inside: Inside, spans: Spans) -> Floats:
    """Points of the contour over each chord: the nearest change of side along the chord's normal."""
    chords = spans.ends - spans.starts
    feet = (spans.starts[:, None] + SAMPLES[:, None] * chords[:, None]).reshape(-1, 2)
    is_inside = inside(feet)
    direction = np.where(is_inside[:, None], -1, 1) * np.repeat(left_of(chords), len(SAMPLES), axis=0)
    # Small steps first, so as not to leap over a thin gap; long ones at last, to reach the tip of a sharp wedge.
    steps = np.r_[0, 1e-9, 1e-6, np.geomspace(1e-4, 64, 28)]
    changed = inside(feet + steps[:, None, None] * direction) != is_inside
    first = changed.argmax(axis=0)
    near, far = (feet + steps[k, None] * direction for k in (np.maximum(first - 1, 0), first))
    found = bisect(inside, *np.where(is_inside[:, None], [near, far], [far, near]))
    return found.reshape(len(chords), len(SAMPLES), 2)


def stray_arcs(arcs: Arcs, lattice: Lattice) -> Arcs:
    """The arcs that do not have the inside on their left and the outside on their right."""
    arcs, points, normals = _test_points(arcs, lattice)
    # The smaller offsets are for the inside of sharp tips.
    offsets = normals * np.array([1, 3e-2, 1e-3])[:, None, None]
    on_left, on_right = lattice.contains(np.stack([points + offsets, points - offsets]))
    return arcs[~(on_left & ~on_right).any(axis=0)]


def check_outline(outline: Outline, lattice: Lattice, hidden: Floats) -> None:
    """Raise unless the outline agrees with the sign of φ just beside its arcs, and at the points `hidden` (n, 2)."""
    _, on_arcs, normals = _test_points(outline.curves.arcs, lattice)
    points = np.vstack([on_arcs + normals, on_arcs - normals, hidden])
    truth = lattice.contains(points)
    wrong = np.flatnonzero(truth != (outline.region_at(points) != OUTSIDE))
    # Near the contour a point may be on either side, and so may the end of a tip that is too thin to follow.
    blur = max(8 * tolerances.snap_distance(lattice.box), lattice.blur)
    around = points[wrong] + blur * (2 * CORNERS[:, None] - 1)
    wrong = wrong[(lattice.contains(around) == truth[wrong]).all(axis=0)]
    if len(wrong):
        raise UnresolvedError(points[wrong[0]])


def _test_points(arcs: Arcs, lattice: Lattice) -> tuple[Arcs, Floats, Floats]:
    """The arcs that are longer than a kink is wide, a point on each, and a normal there of that width."""
    kink = max(tolerances.KINK * tolerances.diagonal(lattice.box), 1000 * tolerances.snap_distance(lattice.box))
    arcs = arcs[arcs.lengths > 4 * kink]
    return arcs, arcs.at(0.382), kink * left_of(unit(arcs.chords))
