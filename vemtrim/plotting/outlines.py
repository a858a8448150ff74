"""A domain's outline → the diagram that shows it."""

import numpy as np
import shapely

from vemtrim.geometry import Curves, Outline
from vemtrim.geometry.planar.outline import UNNAMED
from vemtrim.plotting.diagrams import Area, Diagram
from vemtrim.support.arrays import Floats


def outline_diagram(outline: Outline) -> Diagram:
    """With its named sides and its regions."""
    sides = {name: segments_of(curves) for name, curves in named_curves(outline).items()}
    return Diagram(segments_of(outline.curves), sides, _regions(outline))


def named_curves(outline: Outline) -> dict[str, Curves]:
    """By name, in alphabetical order."""
    arcs_of: dict[str, list[int]] = {}
    for arc, names in enumerate(outline.curves.names):
        for name in names:
            arcs_of.setdefault(name, []).append(arc)
    return {name: outline.curves[np.array(arcs_of[name])] for name in sorted(arcs_of)}


def segments_of(curves: Curves, per_arc: int = 6) -> Floats:
    """(n, 2, 2): one for each straight arc, and `per_arc` for each curved one."""
    starts, ends, _ = curves.arcs.subdivided(np.where(curves.arcs.curved, per_arc, 1))
    return np.stack([starts, ends], axis=1)


def _regions(outline: Outline) -> list[Area]:
    regions = []
    for number, name in enumerate(("", *outline.region_names), UNNAMED):
        border = outline.curves[(outline.left == number) != (outline.right == number)]
        if len(border):
            shape = shapely.build_area(shapely.multilinestrings(segments_of(border)))
            rings = shapely.get_rings(shapely.get_parts(shape))
            regions.append(Area([shapely.get_coordinates(ring) for ring in rings], name))
    return regions
