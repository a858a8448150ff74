"""Random clean outlines, and the ways in which drawing programs and their users damage them."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import shapely

from vemtrim.exceptions import collected_warnings
from vemtrim.geometry import Curves
from vemtrim.io.geometry.planar.linework.loop_nesting import domain_from_loops
from vemtrim.io.geometry.planar.linework.sketch import Sketch

SIZE = 1300.0
LARGEST_FLAW = 0.3
KINDS = ["gap", "gap in a side", "miss", "overshoot", "doubled", "loop"]


def clean_polygon(rng):
    """A star-shaped part with up to three holes."""

    def star(centre, radius, corners):
        angles = (np.arange(corners) + rng.uniform(-0.25, 0.25, corners)) * 2 * np.pi / corners
        return centre + radius * rng.uniform(0.7, 1, (corners, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])

    origin = rng.uniform(-3, 3, 2) * SIZE
    centres = origin + SIZE * np.array([(-0.12, -0.06), (0.12, -0.06), (0, 0.13)])[: rng.integers(4)]
    holes = [star(centre, 0.06 * SIZE, rng.integers(4, 8)) for centre in centres]
    return shapely.Polygon(star(origin, SIZE / 2, rng.integers(7, 16)), holes)


def damaged(polygon, rng, kinds):
    """The polygon's sides as strokes, in any order and direction. About every other one has a flaw of these kinds."""
    strokes = []
    for ring in shapely.get_rings(polygon):
        corners = shapely.get_coordinates(ring)
        for start, end in pairwise(corners):
            along = (end - start) / np.linalg.norm(end - start) * rng.uniform(0.05, LARGEST_FLAW)
            aside = np.array([-along[1], along[0]]) * rng.choice([-1, 1])
            middle = start + rng.uniform(0.3, 0.7) * (end - start)
            strokes += {
                "none": [[start, end]],
                "gap": [[start, end - along]],
                "gap in a side": [[start, middle], [middle + along, end]],
                "miss": [[start + rng.uniform(-0.1, 0.1, 2), end + rng.uniform(-0.1, 0.1, 2)]],
                "overshoot": [[start, end + along]],
                "doubled": [[start, end], [start + aside / 2, end - aside / 2]],
                "loop": [[start, middle + along / 2, middle + aside / 2, middle - aside / 20, end]],
            }[rng.choice(kinds) if rng.random() < 0.5 else "none"]
    shuffled = [strokes[index][:: rng.choice([-1, 1])] for index in rng.permutation(len(strokes))]
    return [Curves.polyline(points) for points in shuffled]


def check_recovery(seed, kinds):
    """Both readings of a damaged outline must have the area, the pieces and the holes of the clean one."""
    rng = np.random.default_rng(seed)
    polygon = clean_polygon(rng)
    strokes = damaged(polygon, rng, kinds)
    with collected_warnings() as messages:
        domain = domain_from_loops(strokes, Path("part"))
    assert all(message.code == "outline-mended" for message in messages), messages
    # Where a flaw has turned a side, nothing tells how it once ran.
    is_exact = not {"miss", "loop", "doubled"} & set(kinds)
    slack = 1e-6 * polygon.area if is_exact else LARGEST_FLAW * polygon.length / 4
    (found,) = shapely.get_parts(domain.outline().polygon(1.0))
    assert len(found.interiors) == len(polygon.interiors)
    assert abs(domain.area - polygon.area) < slack
    assert shapely.hausdorff_distance(found.boundary, polygon.boundary) < 2 * LARGEST_FLAW
    areas = [area.area for area in Sketch(lambda: domain, strokes, [""] * len(strokes)).enclosed_areas()]
    assert len(areas) == 1 + len(polygon.interiors)
    assert abs(areas[0] - polygon.area) < slack
