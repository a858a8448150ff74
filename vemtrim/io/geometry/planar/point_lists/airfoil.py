"""The layouts of airfoil coordinates, told from the points alone: titles and counts are often wrong or missing."""

import re

import numpy as np

from vemtrim.support.arrays import Floats

# XFOIL and MSES part the elements of a wing section with this point.
_NEXT_ELEMENT = 999
# Tables from printed reports have dots where a station has no ordinate, and brackets round those of the trailing edge.
_NO_ORDINATE = re.compile(r"^[ \t]*[-+.\d]+[ \t]+(?:(?:\.[ \t]?){2,}|…+|-{2,})[ \t]*$", re.MULTILINE)
_BRACKETED = re.compile(r"^([ \t]*[-+.\d]+[ \t]+)([-+]?)\([ \t]*([-+.\d]+)[ \t]*\)[ \t]*$", re.MULTILINE)


def without_print_marks(text: str) -> str:
    """The table without the rows that have dots for an ordinate, and without the brackets round any."""
    return _BRACKETED.sub(r"\1\2\3", _NO_ORDINATE.sub("", text))


def printed_section(points: Floats) -> list[Floats] | None:
    """The outlines of an airfoil whose table has print marks. Unlike `airfoil_rings`, this accepts few points."""
    return airfoil_rings(points) or ([points] if _is_selig(points) else None)


def mistyped_row(points: Floats) -> int | None:
    """The index of a single outlier that lies many chords away from the airfoil of the other rows, or None."""
    distances = np.abs(points - np.median(points, axis=0)).max(axis=1)
    row = int(distances.argmax())
    rest = np.delete(points, row, axis=0)
    is_far = len(rest) > 3 and distances[row] > 5 * np.ptp(rest[:, 0])
    if not is_far or (points[row] == _NEXT_ELEMENT).all() or (row == 0 and _is_count(points[0], rest)):
        return None
    return row if airfoil_rings(rest) or _is_selig(rest, shortfall=0.5) else None


def airfoil_rings(points: Floats) -> list[Floats] | None:
    """The outline of each element, if the points are an airfoil in the Selig or the Lednicer layout."""
    if len(points) > 6 and _is_count(points[0], points[1:]) and (rings := airfoil_rings(points[1:])):
        return rings
    parts = np.split(points, np.flatnonzero((points == _NEXT_ELEMENT).all(axis=1)))
    elements = [_outline(element) for element in [parts[0], *(part[1:] for part in parts[1:])]]
    found = [element for element in elements if element is not None]
    return found if len(found) == len(elements) else None


def _is_count(row: Floats, points: Floats) -> bool:
    """Whether `row` is the line of point counts before `points`: two whole numbers that are no point of the section."""
    points = points[(points != _NEXT_ELEMENT).any(axis=1)]
    if (row % 1).any() or row.min() < 2 or not len(points):
        return False
    # With a chord of 100, the counts may fall beside the section. A count before a unit chord cannot.
    is_unit_chord = np.abs(points).max() < 1.5
    return bool(is_unit_chord or _two_surfaces(points) is not None)


def _outline(points: Floats) -> Floats | None:
    if len(points) < 6:
        return None
    if (surfaces := _two_surfaces(points)) is not None:
        return np.vstack([surfaces[0][::-1], surfaces[1]])
    return points if len(points) > 8 and _is_selig(points) else None


def _is_selig(points: Floats, shortfall: float = 0.1) -> bool:
    """Whether the points run from the trailing edge round the nose and back (the Selig layout).

    One surface may stop `shortfall` chords before the other.
    """
    x, (chord, thickness) = points[:, 0], np.ptp(points, axis=0)
    nose = x.argmin()
    ends_aft = min(x[0], x[-1]) >= x.max() - shortfall * chord
    return bool(thickness < chord / 2 and ends_aft and _runs_aft(x[nose::-1], chord) and _runs_aft(x[nose:], chord))


def _two_surfaces(points: Floats) -> tuple[Floats, Floats] | None:
    """The two surfaces from nose to trailing edge, if the points are in the Lednicer layout or its reverse."""
    steps, chord = np.diff(points[:, 0]), np.ptp(points[:, 0])
    jump = np.abs(steps).argmax()
    upper, lower = points[: jump + 1], points[jump + 1 :]
    if min(len(upper), len(lower)) < 3 or abs(steps[jump]) < 0.9 * chord or not chord:
        return None
    if steps[jump] > 0:
        upper, lower = upper[::-1], lower[::-1]
    nose_gap, tail_gap = np.linalg.norm(upper[[0, -1]] - lower[[0, -1]], axis=1) / chord
    if nose_gap < 0.05 and tail_gap < 0.2 and _runs_aft(upper[:, 0], chord) and _runs_aft(lower[:, 0], chord):
        return upper, lower
    return None


def _runs_aft(x: Floats, chord: float) -> bool:
    """Whether x rises throughout, but for the little by which a cambered nose reaches ahead of its first point."""
    return bool((np.maximum.accumulate(x) - x).max() < 0.02 * chord)
