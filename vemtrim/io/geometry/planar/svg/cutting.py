"""Signs that a picture was drawn for a cutting machine, which follows outlines and ignores paint."""

from collections.abc import Sequence

import numpy as np
import shapely

from vemtrim.geometry import Curves, Domain
from vemtrim.io.geometry.planar.linework.flaws import INVISIBLE_SHARE
from vemtrim.support import tolerances
from vemtrim.support.arrays import Floats, Ints


def hidden_loops(loops: Sequence[Curves], colours: Sequence[str], domain: Domain) -> Ints:
    """The loops in a larger one of their colour and in none of another, that run mostly inside the `domain`."""
    if len(loops) < 2:
        return np.zeros(0, int)
    rings = [_points(loop) for loop in loops]
    # The first point twice more, so that even a single line makes a ring.
    areas = shapely.make_valid([shapely.Polygon(np.vstack([ring, ring[:1], ring[:1]])) for ring in rings])
    outer, inner = shapely.STRtree(areas).query(areas, "covers")
    sizes, colour = shapely.area(areas), np.array(colours)
    # A shape that is drawn twice hides nothing.
    is_smaller = (sizes[inner] > 0) & (sizes[inner] < (1 - INVISIBLE_SHARE) * sizes[outer])
    is_alike = colour[outer] == colour[inner]
    if not len(nested := np.setdiff1d(inner[is_smaller & is_alike], inner[is_smaller & ~is_alike])):
        return nested
    visible = _visible_distance(domain)
    interior = domain.outline().polygon(visible / 4).buffer(-visible)
    shapely.prepare(interior)
    return nested[[shapely.contains_xy(interior, *rings[loop].T).mean() > 0.5 for loop in nested]]


def encloses(lines: Sequence[Curves], domain: Domain) -> bool:
    """Whether the lines close round most of the domain, and round more than it. Invisible gaps count as closed."""
    if not lines:
        return False
    visible = _visible_distance(domain)
    ink = shapely.union_all(shapely.buffer([shapely.LineString(_points(line)) for line in lines], visible, quad_segs=1))
    inside = shapely.union_all(shapely.polygons(shapely.get_exterior_ring(shapely.get_parts(ink)))) - ink
    painted = domain.outline().polygon(visible / 4).buffer(visible, quad_segs=1)
    return bool((inside & painted).area > painted.area / 2 and (inside - painted).area > inside.area / 100)


def _visible_distance(domain: Domain) -> float:
    return INVISIBLE_SHARE * tolerances.diagonal(domain.outline().extent)


def _points(line: Curves) -> Floats:
    """Points (n, 2) along a connected curve: its ends, and some inside each arc."""
    starts, ends, _ = line.arcs.subdivided(2 + 6 * line.arcs.curved)
    return np.vstack([starts, ends[-1:]])
