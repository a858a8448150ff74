"""Shapefiles and GeoPackage, which GDAL reads through pyogrio."""

import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import shapely
from shapely.errors import ShapelyError

from vemtrim.exceptions import InputError, unknown_name, warn
from vemtrim.geometry import Domain
from vemtrim.io.geometry.planar.gis.features import Feature, draw_features
from vemtrim.io.geometry.planar.linework.sketch import Sketch
from vemtrim.io.text import check_file

# GDAL goes by a file's contents, and some of its formats point to other files and to servers. Only these two get to it.
_KINDS = {".shp": ("a shapefile", b"\0\0\x27\x0a"), ".gpkg": ("a GeoPackage", b"SQLite format 3\0")}


def read(path: Path, layers: Sequence[str] | None, **options: Any) -> Domain | Sketch:
    """The union of the polygons. A feature is named by its field `name`, or else by its layer if there are several."""
    kind, signature = _KINDS[path.suffix.lower()]
    try:
        import pyogrio.errors
    except ImportError:
        raise InputError(f"reading {kind} needs pyogrio: pip install 'vemtrim[gis]'") from None
    try:
        with check_file(path).open("rb") as stream:
            if stream.read(len(signature)) != signature:
                raise InputError(f"this is not {kind}")
        with warnings.catch_warnings(record=True) as complaints:
            warnings.simplefilter("always", RuntimeWarning)
            features = list(_features(path.resolve(), layers))
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, ShapelyError, OSError) as error:
        raise InputError(f"this is {kind}, but it cannot be read: {error}") from None
    if from_gdal := [complaint for complaint in complaints if complaint.category is RuntimeWarning]:
        warn("gdal", f"{path}: GDAL says: {from_gdal[0].message}")
    return draw_features(features, path, **options)


def _features(path: Path, layers: Sequence[str] | None) -> Iterator[Feature]:
    import pyogrio.raw

    present = [name for name, geometry_type in pyogrio.list_layers(path) if geometry_type]
    if unknown := [name for name in layers or () if name not in present]:
        raise unknown_name("layer", unknown[0], present)
    chosen, systems = layers or present, {}
    for layer in chosen:
        about, _, geometries, columns = pyogrio.raw.read(path, layer=layer, force_2d=True)
        systems[about["crs"]] = layer
        if len(known := [name for system, name in systems.items() if system]) > 1:
            raise InputError(f"the layers '{known[0]}' and '{layer}' have different coordinate systems; choose one")
        fields = {field.lower(): column for field, column in zip(about["fields"], columns)}
        names = fields.get("name", [None] * len(geometries))
        for geometry, name in zip(shapely.from_wkb(geometries, on_invalid="fix"), names):
            if geometry is not None:
                yield Feature(geometry, str(name) if name else layer if chosen[1:] else None)
