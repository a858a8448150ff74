"""From a soup of triangles to the `Surface` of a solid, or to an error that says where it is none."""

from collections.abc import Sequence

import numpy as np

from vemtrim.exceptions import InputError, Notice, option, place
from vemtrim.geometry.solid.polygons import triangulate_loop
from vemtrim.geometry.solid.rays import self_crossings
from vemtrim.geometry.solid.shells import resolve_shells
from vemtrim.geometry.solid.soup import Soup, merge, remove_slivers, weld
from vemtrim.geometry.solid.surface import NO_REGION, Surface
from vemtrim.support import tolerances
from vemtrim.support.arrays import Bools, Floats, Ints, dot, label_components, norm, order_paths, unit

# A hole counts as small if its lid has no more than this share of the surface's area.
_SMALL_HOLE = 0.01
# Exporters let the tiny triangles in a sharp corner cross. Edges up to this share of the diagonal go, to part them.
_TANGLE = 1e-3


def heal(soup: Soup, names: Sequence[str] = (), largest_hole: float | None = None) -> Surface:
    """The surface of what the triangles enclose. Label i + 1 has the name `names[i]`, and 0 has none.

    `largest_hole` is the width up to which holes are closed. By default, they are if they are small or triangles.
    """
    if not len(soup.triangles):
        raise InputError("the file holds no triangles")
    if not np.isfinite(soup.corners).all():
        number = np.isfinite(soup.corners).all(axis=(1, 2)).argmin() + 1
        raise InputError(f"triangle {number} has a coordinate that is not a finite number")
    soup = soup.compact()
    noise = rounding_error(soup.points)
    soup = weld(soup, max(noise, tolerances.gap_distance(soup.points)))
    soup = _enclosing(soup).flipped(orient(soup))
    soup, filled = _close_holes(soup, largest_hole, noise)
    soup, united = resolve_shells(_enclosing(remove_slivers(soup, noise)), noise)
    soup, untangled = _untangle(_enclosing(remove_slivers(weld(soup, 0.0), noise)), noise)
    soup = soup.compact()
    side, count = _smooth_sides(soup), len(soup.triangles)
    named = {name: np.unique(side[soup.labels == label]) for label, name in enumerate(names, 1)}
    return Surface(
        points=soup.points,
        triangles=soup.triangles,
        inside=np.zeros(count, int),
        outside=np.full(count, NO_REGION),
        side=side,
        gaps=np.zeros(count),
        named_sides={name: sides for name, sides in named.items() if len(sides)},
        warnings=(*filled, *united, *untangled),
    )


def rounding_error(points: Floats) -> float:
    """How far off the points (n, 3) may be, if they are numbers of single precision, or else the snap distance."""
    snap = tolerances.snap_distance(points)
    with np.errstate(over="ignore"):
        single = points.astype(np.float32)
    if (single != points).any():
        return snap
    # Whole numbers fit single precision too, and are exact however far from the origin they are.
    return max(snap, min(float(np.spacing(np.abs(single).max())), tolerances.GAP * tolerances.diagonal(points)))


def flatness(points: Floats) -> float:
    """How far a flat side of a file may be from a plane. Text files commonly have six digits."""
    return 1e-5 * tolerances.diagonal(points)


def orient(soup: Soup) -> Bools:
    """The triangles to flip so that neighbours agree. In each patch, those with the larger area stay as they are."""
    count, (first, second) = len(soup.triangles), soup.twins
    # The double cover has each triangle both ways round. An orientable patch falls into two sheets in it.
    a, b = first // 3, second // 3 + count * (soup.sense[first] == soup.sense[second])
    sheets = label_components(2 * count, np.r_[a, a + count], np.r_[b, (b + count) % (2 * count)])
    kept, turned = sheets.reshape(2, count)
    if (kept == turned).any():
        raise InputError(
            f"the surface through {place(soup.corners[(kept == turned).argmax(), 0])} is one-sided, like a Möbius strip"
        )
    area = np.bincount(kept, soup.areas, 2 * count)
    return (area[turned] > area[kept]) | ((area[turned] == area[kept]) & (turned < kept))


def _enclosing(soup: Soup) -> Soup:
    if not len(soup.triangles):
        raise InputError("the triangles enclose no volume")
    return soup


def _close_holes(soup: Soup, largest: float | None, noise: float) -> tuple[Soup, list[Notice]]:
    """Put a lid on each hole, which takes the label of a triangle beside it."""
    excess = np.bincount(soup.edge, soup.sense)[soup.edge]
    if (is_odd := (excess != 0) & (soup.sharing > 1)).any():
        half = is_odd.argmax()
        start, end = map(place, soup.points[soup.half_edges[half]])
        raise InputError(
            f"the {soup.sharing[half]} triangles on the edge from {start} to {end} have no inside and outside; "
            "a solid has no loose sheets and no inner walls"
        )
    rim = np.flatnonzero(soup.sharing == 1)
    if not len(rim):
        return soup, []
    starts, ends = soup.half_edges[rim].T
    following = np.empty(len(rim), int)
    following[np.argsort(ends, kind="stable")] = np.argsort(starts, kind="stable")
    order, offsets = order_paths(following)
    triangles, labels, holes = [soup.triangles], [soup.labels], []
    for loop in np.split(order, offsets[1:-1]):
        points = soup.points[starts[loop[::-1]]]
        lid = triangulate_loop(points)
        area, width = Soup(points, lid, lid[:, 0]).areas.sum(), tolerances.diagonal(points)
        if area > noise * width:
            is_small = len(loop) == 3 or area <= _SMALL_HOLE * soup.areas.sum()
            if not (is_small if largest is None else width <= largest):
                raise InputError(
                    f"the surface is open: it has a hole {width:.3g} wide, with {place(points[0])} on its rim; "
                    f"{option('heal', float(f'{1.01 * width:.3g}'))} closes it"
                )
            holes.append((width, place(points.mean(axis=0))))
        triangles.append(starts[loop[::-1]][lid])
        labels.append(np.full(len(lid), soup.labels[rim[loop[0]] // 3]))
    closed = weld(Soup(soup.points, np.concatenate(triangles), np.concatenate(labels)), 0.0)
    if not holes:
        return closed, []
    what = "a hole in the surface was closed: it" if len(holes) == 1 else f"{len(holes)} holes were closed: the largest"
    return closed, [Notice("surface-hole", "{} is {:.3g} wide, at {}".format(what, *max(holes)))]


def _untangle(soup: Soup, noise: float) -> tuple[Soup, list[Notice]]:
    """Collapse the shortest edges of triangles that cross. If only long ones do, that is an error."""
    # Rounding makes sheets that only touch cross by a little.
    depth, longest = flatness(soup.points), _TANGLE * tolerances.diagonal(soup.points)
    _, pierced, places = self_crossings(soup.points, soup.triangles, depth)
    if not len(places):
        return soup, []
    text = f"tiny triangles that crossed were merged, as at {place(places[0])}"
    for _ in range(5):
        shortest = 3 * pierced + soup.lengths.reshape(-1, 3)[pierced].argmin(axis=1)
        shortest = shortest[soup.lengths[shortest] <= longest]
        soup = remove_slivers(merge(soup, soup.half_edges[shortest]), noise)
        if not len(pierced := self_crossings(soup.points, soup.triangles, noise)[1]):
            break
    if len(places := self_crossings(soup.points, soup.triangles, depth)[2]):
        raise InputError(
            f"the surface passes through itself at {place(places[0])}, or has a wall of no thickness there"
        )
    return soup, [Notice("surface-tangle", text)]


def _smooth_sides(soup: Soup) -> Ints:
    """The side of each triangle. Sides end at sharp edges, and where the label changes."""
    a, b = soup.twins // 3
    normals = unit(soup.area_vectors)
    turn = np.arctan2(norm(np.cross(normals[a], normals[b])), dot(normals[a], normals[b]))
    is_smooth = (turn <= tolerances.SHARP_CORNER) & (soup.labels[a] == soup.labels[b])
    return label_components(len(normals), a[is_smooth], b[is_smooth])
