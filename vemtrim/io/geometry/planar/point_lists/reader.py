"""A list of points → the polygon through them."""

from pathlib import Path

import numpy as np
import shapely

from vemtrim.exceptions import InputError, place, warn
from vemtrim.geometry import Curves, Domain, Drawing, Face
from vemtrim.geometry.planar.shapes import ring_through
from vemtrim.io.geometry.planar.linework.planar_graph import diagonal_of
from vemtrim.io.geometry.planar.linework.slivers import heal_polygons
from vemtrim.io.geometry.planar.point_lists.airfoil import (
    airfoil_rings,
    mistyped_row,
    printed_section,
    without_print_marks,
)
from vemtrim.io.geometry.planar.point_lists.table import read_points
from vemtrim.io.text import read_text
from vemtrim.support.arrays import Floats, Ints

# The surfaces of an airfoil are never meant to cross, so more is mended: up to this share of the chord.
_CROSSED_TRAILING_EDGE = 0.005


def read(path: Path, thin: float | None, smooth: float | None, heal: float | None, scale: float) -> Domain:
    """The polygon through the points. A list may hold several rings; those inside others are holes."""
    text = read_text(path, remarks=".+")
    is_dat = path.suffix.lower() == ".dat"
    plain = without_print_marks(text) if is_dat or path.suffix.lower() == ".txt" else text
    points, lines = read_points(plain)
    if (wild := ~(np.abs(points) < 1e100).all(axis=1)).any():
        raise InputError(f"line {lines[wild][0]} has a number that is too large")
    if (is_dat or plain != text) and (row := mistyped_row(points)) is not None:
        raise InputError(f"line {lines[row]} has the point {place(points[row])}, far from the rest of the airfoil")
    airfoil = airfoil_rings(points) if plain == text else printed_section(points)
    if airfoil is None and plain != text:
        # In any other table, dots and brackets are not understood: this names the row that has them.
        points, lines = read_points(text)

    _warn_of_bookkeeping(points, lines, path)
    names = ["airfoil"] if airfoil and is_dat else []
    rings = [ring_through(scale * ring, names, thin, smooth) for ring in airfoil or _rings(points, lines, path)]
    faces = [Face(Curves.join(rings))]
    try:
        return Drawing(faces)
    except InputError:
        diagonal = diagonal_of(rings)
    if heal is None and (airfoil or (is_dat and printed_section(points))):
        heal = _CROSSED_TRAILING_EDGE * diagonal
    return Drawing(heal_polygons(faces, path, heal, diagonal))


def _warn_of_bookkeeping(points: Floats, lines: Ints, path: Path) -> None:
    """Warn of what a spreadsheet adds to a table, if it was taken for coordinates: a total, or the rows' numbers."""
    if _ends_in_its_sum(points):
        warn(
            "points-total",
            f"{path}: line {lines[-1]} is the sum of the points above it, and was read as a point; "
            "if it is a total, delete it",
        )
    if len(points) > 3 and (points[:, 0] == np.arange(1, len(points) + 1)).all():
        warn(
            "points-row-numbers",
            f"{path}: x runs 1, 2, 3 and so on; if that is the number of the row, a column of coordinates is missing",
        )


def _ends_in_its_sum(points: Floats) -> bool:
    """Whether the last point is the sum of the others, and lies beyond them, as a spreadsheet's total would."""
    rest, last = points[:-1], points[-1]
    if len(rest) < 3 or ((rest.min(axis=0) <= last) & (last <= rest.max(axis=0))).all():
        return False
    # The sum may be that of more digits than the file shows.
    return bool(np.abs(rest.sum(axis=0) - last).max() <= 1e-3 * np.abs(last).max())


def _rings(points: Floats, lines: Ints, path: Path) -> list[Floats]:
    """Split the points into rings.

    A ring ends where it returns to its first point, or at a blank line if a single ring would cross itself.
    """
    if len(closed := _closed_rings(points)) > 1:
        return closed
    steps = np.diff(lines)
    after_blank = np.flatnonzero(steps > steps.min(initial=lines[-1])) + 1
    blocks = np.split(points, after_blank)
    if len(blocks) == 1 or min(map(len, blocks)) < 3:
        return [points]
    blocks_are_rings = shapely.multilinestrings([shapely.linearrings(block) for block in blocks]).is_simple
    if not shapely.linearrings(points).is_simple:
        return blocks
    if blocks_are_rings and _one_holds_another(blocks):
        warn(
            "points-blank-line",
            f"{path}: the points were read as one outline, though line {lines[after_blank[0]]} may begin a hole; "
            "if it does, end each ring with its first point",
        )
    return [points]


def _closed_rings(points: Floats) -> list[Floats]:
    rings = []
    while len(points):
        elsewhere = (points != points[0]).any(axis=1)
        returns = np.flatnonzero(~elsewhere & (np.cumsum(elsewhere) >= 2))
        # A point that is repeated at once still belongs to the same ring.
        beyond = np.flatnonzero(elsewhere & (np.arange(len(points)) > returns.min(initial=len(points))))
        stop = beyond.min(initial=len(points))
        if len(points) - stop < 3:
            stop = len(points)
        rings.append(points[:stop])
        points = points[stop:]
    return rings


def _one_holds_another(blocks: list[Floats]) -> bool:
    polygons = [shapely.Polygon(block) for block in blocks]
    return bool(shapely.STRtree(polygons).query(polygons, "contains_properly").size)
