"""Well-known text: one geometry, or several in a row."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.errors import ShapelyError

from vemtrim.exceptions import InputError, warn
from vemtrim.geometry import Domain
from vemtrim.io.geometry.planar.gis.features import Feature, draw_features
from vemtrim.io.geometry.planar.linework.sketch import Sketch
from vemtrim.io.geometry.strokes import MOST_NESTING
from vemtrim.io.text import read_text

# Comment lines, the SRID prefix of PostGIS, and the quotes and semicolons of a database dump.
_NO_GEOMETRY = re.compile(r"""^\s*(?:#|--).*|SRID=\d+|["';]""", re.IGNORECASE | re.MULTILINE)


def read(path: Path, **options: Any) -> Domain | Sketch:
    """The union of the polygons."""
    text = _NO_GEOMETRY.sub("", read_text(path, remarks="(?:#|--).*"))
    if curved := re.search(r"CIRCULARSTRING|\w*CURVE\w*|MULTISURFACE", text, re.IGNORECASE):
        raise InputError(f"{curved[0]} is not supported; export straight segments, or DXF to keep the arcs")
    features, depth, start = [], 0, 0
    for bracket in re.finditer("[()]", text):
        depth += 1 if bracket[0] == "(" else -1
        if depth > MOST_NESTING:
            raise InputError(f"the geometries nest more than {MOST_NESTING} deep")
        if depth == 0:
            features.append(_parse(text, start, bracket.end(), path))
            start = bracket.end()
    if text[start:].strip():
        features.append(_parse(text, start, len(text), path))
    return draw_features(features, path, **options)


def _parse(text: str, start: int, stop: int, path: Path) -> Feature:
    piece = text[start:stop].lstrip(", \t\n")
    with np.errstate(all="ignore"):
        try:
            return Feature(shapely.from_wkt(piece, on_invalid="raise"))
        except ShapelyError as error:
            fault, closed = error, shapely.from_wkt(piece, on_invalid="fix")
    line = text.count("\n", 0, stop - len(piece)) + 1
    if closed is None:
        raise InputError(f"the geometry that starts in line {line} is not valid WKT: {fault}")
    warn(
        "open-ring",
        f"{path}: a ring of the geometry in line {line} does not end at its first point, and was closed by a line",
    )
    return Feature(closed)
