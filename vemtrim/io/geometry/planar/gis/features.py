"""The polygons and lines of GIS formats → a domain."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely

from vemtrim.exceptions import InputError, place, warn
from vemtrim.geometry import Curves, Domain, Drawing, Face
from vemtrim.geometry.planar.shapes import ring_through
from vemtrim.io.geometry.planar.linework.planar_graph import diagonal_of
from vemtrim.io.geometry.planar.linework.sketch import Sketch
from vemtrim.io.geometry.planar.linework.slivers import heal_polygons


@dataclass(frozen=True)
class Feature:
    geometry: shapely.Geometry
    name: str | None = None


def first_name(*candidates: object) -> str | None:
    """The first value that is neither missing nor empty, as text. The number 0 is a name like any other."""
    return next((str(value) for value in candidates if value is not None and str(value)), None)


def draw_features(
    features: Sequence[Feature], path: Path, thin: float | None, smooth: float | None, heal: float | None, scale: float
) -> Domain | Sketch:
    """The union of the polygons or, if there are none, a sketch of the lines. Heights are ignored."""
    parts = [Feature(part, feature.name) for feature in features for part in _simple_parts(feature.geometry)]
    polygons = [part for part in parts if isinstance(part.geometry, shapely.Polygon)]
    lines = [part for part in parts if isinstance(part.geometry, shapely.LineString)]
    if not polygons and not lines:
        raise InputError("the file holds no polygons or lines")

    def curves(line: shapely.LineString, name: str | None = None) -> Curves:
        points, names = scale * shapely.get_coordinates(line), [name] if name else []
        return ring_through(points, names, thin, smooth) if line.is_closed else Curves.polyline(points, names=names)

    if not polygons:
        return Sketch.of_lines([curves(line.geometry, line.name) for line in lines], path, heal)

    has_regions = len({polygon.name for polygon in polygons}) > 1
    sound, doubtful = list[Face](), list[Face]()
    for polygon in polygons:
        rings = [curves(ring) for ring in shapely.get_rings(polygon.geometry)]
        _refuse_stray_holes(polygon.geometry, scale)
        # Thinning and smoothing may make valid rings cross.
        is_sound = polygon.geometry.is_valid and thin is None and smooth is None
        (sound if is_sound else doubtful).append(Face(Curves.join(rings), polygon.name if has_regions else None))
    mended = heal_polygons(doubtful, path, heal, diagonal_of([face.curves for face in sound + doubtful]))
    if unnamed := [line for line in lines if not line.name]:
        start = scale * shapely.get_coordinates(unnamed[0].geometry)[0]
        warn("gis-unnamed-line", f"{path}: lines without a name were left out, first the one from {place(start)}")
    return Drawing(sound + mended, [curves(line.geometry, line.name) for line in lines if line.name])


def _simple_parts(geometry: shapely.Geometry) -> list[shapely.Geometry]:
    if hasattr(geometry, "geoms"):
        return [part for member in geometry.geoms for part in _simple_parts(member)]
    return [] if geometry.is_empty else [geometry]


def _refuse_stray_holes(polygon: shapely.Polygon, scale: float) -> None:
    """Raise if a hole lies outside its shell: it may be an island or a mistake, and programs disagree on which."""
    shell, *holes = shapely.polygons(shapely.get_rings(polygon))
    shapely.prepare(shell)
    if len(apart := np.flatnonzero(~shapely.intersects(shell, holes))):
        start = scale * shapely.get_coordinates(holes[apart[0]])[0]
        raise InputError(f"the hole at {place(start)} is outside its polygon; separate pieces belong in a MultiPolygon")
