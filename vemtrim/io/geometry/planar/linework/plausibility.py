"""Checks that a domain is what the drawing meant: not a speck or a seam, not a sheet's frame, no invisible slit."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import shapely

from vemtrim.exceptions import InputError, option, place, warn, wording
from vemtrim.geometry import Curves, Domain
from vemtrim.geometry.planar.areas import UNBOUNDED, Areas
from vemtrim.geometry.planar.outline import OUTSIDE
from vemtrim.io.geometry.planar.linework.dangles import polycurve_hulls
from vemtrim.io.geometry.planar.linework.flaws import INVISIBLE_SHARE, FlawError
from vemtrim.io.geometry.planar.linework.planar_graph import CurveNetwork
from vemtrim.support import tolerances
from vemtrim.support.arrays import dot, label_components, number_points, unit
from vemtrim.support.planar.boxes import boxes_around, overlapping
from vemtrim.support.planar.vectors import left_of

# A speck has less than this share of the area that a figure left out spans. All specks together have under five times
# as much: more is a sheet of small parts.
_SPECK = 0.01
# A slit matters from this share of the diagonal, counting both lips. The cusps where circles touch are shorter.
_SLIT_LENGTH = 0.05
# ISO A4 to A0, in millimetres.
_ISO = np.array([(210, 297), (297, 420), (420, 594), (594, 841), (841, 1189)])
# What the usual margins of a frame take off the two sides of an ISO sheet.
_MARGINS = np.array([(0, 0), (10, 10), (20, 20), (10, 25), (25, 10), (20, 30), (30, 20)])
# ANSI A to E, in inches.
_ANSI = np.array([(8.5, 11), (11, 17), (17, 22), (22, 34), (34, 44)])
_PAPERS = np.vstack([*(_ISO - margins for margins in _MARGINS), _ANSI, 25.4 * _ANSI])
# The scales at which sheets are drawn.
_SCALES = np.array([0.001, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100])


def refuse_speck(domain: Domain, left_out: Sequence[Curves]) -> None:
    """Raise if the domain is tiny compared with the strokes that were `left_out`."""
    outline, arcs = domain.outline(), Curves.join(left_out).arcs
    if not len(outline.curves) or not arcs.lengths.any():
        return
    spanned = shapely.convex_hull(shapely.multipoints(np.vstack([arcs.starts, arcs.ends]))).area
    if outline.area >= 5 * _SPECK * spanned:
        return
    # Axes and construction lines span much and outline nothing, so what is scattered counts for less than a figure.
    figure = max(shapely.area(polycurve_hulls(CurveNetwork.of(left_out))[1]).max(initial=0), _SPECK * spanned)
    pieces = shapely.get_parts(outline.polygon(1e-4 * tolerances.diagonal(outline.extent)))
    if shapely.area(pieces).max(initial=0) < _SPECK * figure and outline.area < 5 * _SPECK * figure:
        raise FlawError(
            f"only a speck of the drawing would be left: an area of {outline.area:.3g} at "
            f"{place(outline.curves.arcs.starts[0])}, while the curves that were left out span {spanned:.3g}; "
            f"choose what is meant with {option('layers')} or {pick_a_face()}"
        )


def refuse_hairline(areas: Areas) -> None:
    """Raise if nesting leaves nothing but the seam between two copies of an outline."""
    inside = areas.depths % 2 == 1
    size = areas.sizes[inside].sum()
    if size < INVISIBLE_SHARE * -areas.sizes[UNBOUNDED]:
        width, where = 2 * size / areas.perimeters[inside].sum(), place(areas.sides.starts[inside[areas.area]][0])
        raise InputError(
            f"only a speck of the drawing would be left: a seam {width:.3g} wide at {where}, as when an outline is "
            f"drawn twice; {pick_areas()}"
        )


def warn_of_frame(areas: Areas, path: Path) -> None:
    """Warn if the outer loop looks like the frame of a drawing sheet.

    That is an upright rectangle of a standard paper size, or of a paper's aspect ratio and with islands in it.
    """
    corners = areas.sides.starts[areas.area == UNBOUNDED]
    sides, deepest = np.sort(np.ptp(corners, axis=0)), areas.depths.max()
    if deepest < 2 or not np.isclose(-areas.sizes[UNBOUNDED], sides.prod(), rtol=1e-6, atol=0):
        return
    is_paper = np.isclose(_SCALES[:, None, None] * _PAPERS, sides, rtol=3e-4, atol=0).all(axis=2).any()
    if is_paper or (deepest > 2 and 1.28 < sides[1] / sides[0] < 1.56):
        warn(
            "sheet-frame",
            f"{path}: the outer loop, {sides[1]:.6g} by {sides[0]:.6g}, looks like a sheet's frame, which makes the "
            f"part a hole; if so, pick the part with {pick_a_face()}",
        )


def warn_of_slits(domain: Domain, path: Path) -> None:
    """Warn of a slit that is too thin to show in a picture: it changes the solution as much as a wide one."""
    outline = domain.outline()
    if not len(outline.curves):
        return
    diagonal, arcs = tolerances.diagonal(outline.extent), outline.curves.arcs[outline.right == OUTSIDE]
    width = INVISIBLE_SHARE * diagonal / 2
    # Only arcs with another close by that runs the other way can be lips, and looking for those is quick.
    middles = arcs.at(0.5)
    one, other = overlapping(boxes_around(middles, middles, 2 * width), arcs.boxes())
    arcs = arcs[np.unique(one[dot(arcs.chords[one], arcs.chords[other]) < 0])]
    for t in (0.2, 0.5, 0.8):
        across = arcs.at(t) - width * unit(left_of(arcs.chords))
        arcs = arcs[outline.region_at(across) != OUTSIDE]
    if not len(arcs):
        return
    points, ends = number_points(np.vstack([arcs.starts, arcs.ends]))
    slit = label_components(len(points), *ends.reshape(2, -1))[ends[: len(arcs)]]
    lengths = np.bincount(slit, arcs.lengths)
    if lengths.max() > _SLIT_LENGTH * diagonal:
        lips = arcs[slit == lengths.argmax()]
        warn(
            "thin-slit",
            f"{path}: the slit at {place(lips.at(0.5)[lips.lengths.argmax()])} is too thin to see (under {width:.2g}), "
            "but it cuts the domain; remove it from the drawing if it is not meant",
        )


def pick_a_face() -> str:
    """The option that picks an enclosed area."""
    return wording(python="faces={name: (x, y)}", command_line="--face NAME X Y")


def pick_areas() -> str:
    """The advice for a drawing whose loops do not tell the domain."""
    return f"pick enclosed areas with {pick_a_face()}, or take them all with {option('all_faces', True)}"
