"""The polygons and lines of GIS formats → a domain."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely

from vemtrim.exceptions import InputError, place, warn
from vemtrim.geometry import Curves, Domain, Drawing, Face
from vemtrim.geometry.shapes import ring_through
from vemtrim.io.geometry.linework import enclose


@dataclass(frozen=True)
class Feature:
    geometry: shapely.Geometry
    name: str | None = None


def draw_features(features: Sequence[Feature], path: Path, thin: float | None, smooth: float | None) -> Domain:
    """The union of the polygons or, if there are none, what the lines enclose. Heights are ignored."""
    parts = [Feature(part, feature.name) for feature in features for part in _simple_parts(feature.geometry)]
    polygons = [part for part in parts if isinstance(part.geometry, shapely.Polygon)]
    lines = [part for part in parts if isinstance(part.geometry, shapely.LineString)]

    def curves(line: shapely.LineString, name: str | None) -> Curves:
        points, names = shapely.get_coordinates(line), [name] if name else []
        return ring_through(points, names, thin, smooth) if line.is_closed else Curves.polyline(points, names=names)

    if not polygons and not lines:
        raise InputError("the file holds no polygons or lines")
    if not polygons:
        return enclose([curves(line.geometry, line.name) for line in lines], path, keep_named=True)
    several = len({polygon.name for polygon in polygons}) > 1
    faces = [
        Face(
            Curves.join([curves(ring, None) for ring in shapely.get_rings(part.geometry)]),
            part.name if several else None,
        )
        for part in polygons
    ]
    for polygon in polygons:
        _refuse_stray_holes(polygon.geometry)
    if unnamed := [line for line in lines if not line.name]:
        warn(f"{path}: lines without a name were left out, first the one from {place(unnamed[0].geometry.coords[0])}")
    return Drawing(faces, [curves(line.geometry, line.name) for line in lines if line.name])


def _simple_parts(geometry: shapely.Geometry) -> list[shapely.Geometry]:
    if hasattr(geometry, "geoms"):
        return [part for member in geometry.geoms for part in _simple_parts(member)]
    return [] if geometry.is_empty else [geometry]


def _refuse_stray_holes(polygon: shapely.Polygon) -> None:
    """A ring outside the first is either an island or a mistake, and programs disagree on which."""
    holes = shapely.polygons(shapely.get_rings(polygon))
    shell, holes = holes[0], holes[1:]
    shapely.prepare(shell)
    if (apart := np.flatnonzero(~shapely.intersects(shell, holes))).size:
        raise InputError(
            f"the hole at {place(holes[apart[0]].exterior.coords[0])} is outside its polygon; "
            "separate pieces belong in a MultiPolygon"
        )
