"""Well-known text: one geometry, or several in a row."""

import re
from pathlib import Path

import numpy as np
import shapely
from shapely.errors import ShapelyError

from vemtrim.exceptions import InputError
from vemtrim.geometry import Domain
from vemtrim.io.geometry.features import Feature, draw_features
from vemtrim.io.geometry.strokes import MOST_NESTING
from vemtrim.io.text import read_text


def read(path: Path, thin: float | None, smooth: float | None) -> Domain:
    """The union of the polygons."""
    # Comment lines, the SRID prefix of PostGIS, and the quotes and semicolons of a database dump carry no geometry.
    text = re.sub(r"""^\s*(?:#|--).*|SRID=\d+|["';]""", "", read_text(path, remarks="(?:#|--).*"), flags=re.I | re.M)
    if curved := re.search(r"CIRCULARSTRING|\w*CURVE\w*|MULTISURFACE", text, re.IGNORECASE):
        raise InputError(f"{curved[0]} is not supported; export straight segments, or DXF to keep the arcs")
    features, depth, start = [], 0, 0
    for bracket in re.finditer("[()]", text):
        depth += 1 if bracket[0] == "(" else -1
        if depth > MOST_NESTING:
            raise InputError(f"the geometries nest more than {MOST_NESTING} deep")
        if depth == 0:
            features.append(_parse(text, start, bracket.end()))
            start = bracket.end()
    if text[start:].strip():
        features.append(_parse(text, start, len(text)))
    return draw_features(features, path, thin, smooth)


def _parse(text: str, start: int, stop: int) -> Feature:
    piece = text[start:stop].lstrip(", \t\n")
    try:
        with np.errstate(all="ignore"):
            return Feature(shapely.from_wkt(piece, on_invalid="raise"))
    except ShapelyError as error:
        line = text.count("\n", 0, stop - len(piece)) + 1
        raise InputError(f"the geometry that starts in line {line} is not valid WKT: {error}") from None
