"""The .poly files of Shewchuk's Triangle: a planar straight-line graph, and points that mark holes and regions."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from vemtrim.exceptions import InputError, place, warn
from vemtrim.geometry import Curves, Domain, Drawing
from vemtrim.geometry.planar.arcs import Arcs
from vemtrim.geometry.planar.areas import UNBOUNDED
from vemtrim.io.geometry.planar.linework.dangles import refuse_broken_outline
from vemtrim.io.geometry.planar.linework.planar_graph import CurveNetwork
from vemtrim.io.geometry.planar.linework.sketch import faces_of
from vemtrim.io.text import read_text
from vemtrim.support.arrays import Floats, find


class _Sections:
    """The lines of a file: each section is a line that begins with a count, and then as many rows."""

    def __init__(self, path: Path) -> None:
        text = re.sub("#.*", "", read_text(path, remarks="#.*")).replace(",", " ")
        self._lines: Iterator[tuple[int, str]] = (
            (number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()
        )

    def header(self, what: str, optional: bool = False) -> list[int]:
        """The count and the further numbers of a section's first line, followed by zeros."""
        number, line = next(self._lines, (0, "0" if optional else ""))
        if not (counts := re.match(r"\s*\d+(\s+\d+)*(?!\S)", line)):
            where = f"line {number} ('{line.strip()[:40]}') is not" if number else "the file ends before"
            raise InputError(f"{where} the number of {what} that Triangle's format has there")
        return [*map(int, counts[0].split()), 0, 0, 0]

    def rows(self, what: str, count: int, width: int) -> Floats:
        """The first `width` numbers of each of the next rows."""
        rows = []
        for _, (number, line) in zip(range(count), self._lines):
            try:
                row = [float(word) for word in line.split()[:width]]
            except ValueError:
                row = []
            if len(row) < width or not np.isfinite(row).all():
                raise InputError(f"line {number} ('{line.strip()[:40]}') lacks the {width} numbers of {what}")
            rows.append(row)
        if len(rows) < count:
            raise InputError(f"the file ends after {len(rows)} of its {count} {what}")
        return np.reshape(rows, (count, width))


def read(path: Path, scale: float) -> Domain:
    """What the segments enclose, less the holes. Markers name the segments, and attributes the regions."""
    sections = _Sections(path)
    vertices = _vertices(sections)
    if not len(vertices):
        vertices = _vertices(_Sections(path.with_suffix(".node")))
    segments = _segments(sections, vertices, scale)
    holes = scale * sections.rows("holes", sections.header("holes", optional=True)[0], 3)[:, 1:]
    regions = sections.rows("regions", sections.header("regions", optional=True)[0], 4)

    network = CurveNetwork.of([segments], gap=0)
    areas = network.areas
    if areas.count == 1:
        refuse_broken_outline(network, np.ones(len(network), bool))
    hollow = areas.at(holes)
    if len(strays := holes[hollow == UNBOUNDED]):
        warn("stray-hole", f"{path}: the hole at {place(strays[0])} is in no enclosed area, and has no effect")
    chosen = ~np.isin(np.arange(areas.count), [UNBOUNDED, *hollow])
    names = np.full(areas.count, "", object)
    names[areas.at(scale * regions[:, 1:3])] = [f"{attribute:g}" for attribute in regions[:, 3]]

    dangling = (areas.left == UNBOUNDED) & (areas.right == UNBOUNDED)
    if dangling.any():
        raise InputError(f"the segment through {place(areas.edges[dangling].at(0.5)[0])} bounds no enclosed area")
    is_inner = chosen[areas.left] & chosen[areas.right]
    return Drawing(faces_of(network, chosen, names), [network.edges[is_inner]])


def _vertices(sections: _Sections) -> Floats:
    """The vertices as rows (number, x, y)."""
    count, dimension, *_ = sections.header("vertices")
    if count and dimension == 3:
        raise InputError("it is a solid in TetGen's format, which is not read; give a plane section")
    return sections.rows("vertices", count, 3)


def _segments(sections: _Sections, vertices: Floats, scale: float) -> Curves:
    count, has_markers, *_ = sections.header("segments")
    rows = sections.rows("segments", count, 4 if has_markers else 3)
    if not count:
        raise InputError("the file has no segments")
    ends = find(vertices[:, 0], rows[:, 1:3])
    if len(astray := rows[(ends < 0).any(axis=1), 0]):
        raise InputError(f"segment {astray[0]:.0f} ends at a vertex that the file does not have")
    starts, stops = scale * vertices[ends.T, 1:]
    markers = rows[:, 3] if has_markers else np.zeros(count)
    names = np.array([frozenset([f"{marker:.0f}"] if marker else []) for marker in markers], object)
    return Curves(Arcs.straight(starts, stops), names, np.ones(count, bool))
