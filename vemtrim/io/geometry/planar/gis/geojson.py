"""GeoJSON: a geometry, a feature, or a collection of either."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from shapely.errors import ShapelyError
from shapely.geometry import shape

from vemtrim.exceptions import InputError
from vemtrim.geometry import Domain
from vemtrim.io.geometry.planar.gis.features import Feature, draw_features, first_name
from vemtrim.io.geometry.planar.linework.sketch import Sketch
from vemtrim.io.text import read_text


def read(path: Path, **options: Any) -> Domain | Sketch:
    """The union of the polygons. A feature's `name` property, or else its id, names its region or line."""
    text = read_text(path)
    try:
        with np.errstate(invalid="ignore"):
            features = list(_features(json.loads(text), None))
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(f"this is not valid JSON: {error}") from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply") from None
    except KeyError as error:
        raise InputError(f"this is not valid GeoJSON: an object has no member {error}") from None
    except (ShapelyError, ValueError, TypeError, AttributeError, IndexError, OverflowError) as error:
        raise InputError(f"this is not valid GeoJSON: {error}") from None
    return draw_features(features, path, **options)


def _features(item: Any, name: str | None) -> Iterator[Feature]:
    if not isinstance(item, dict):
        raise TypeError(f"an object with a 'type' was expected, not {json.dumps(item)[:30]}")
    if "type" not in item and item.keys() & {"rings", "spatialReference"}:
        raise InputError("it is Esri's JSON, which is not read; convert it to GeoJSON")
    match item["type"]:
        case "FeatureCollection" | "GeometryCollection" as kind:
            for member in item["features" if kind == "FeatureCollection" else "geometries"]:
                yield from _features(member, name)
        case "Feature":
            properties = {key.lower(): value for key, value in (item.get("properties") or {}).items()}
            if item["geometry"] is not None:
                yield from _features(item["geometry"], first_name(properties.get("name"), item.get("id")))
        case "Topology":
            raise InputError("it is a TopoJSON map, which is not read; convert it to GeoJSON")
        case _:
            yield Feature(shape({**item, "coordinates": _level(item["coordinates"])}), name)


def _level(coordinates: Any) -> Any:
    """The positions without the heights and measures that any of them may carry."""
    if not isinstance(coordinates, list):
        raise TypeError(f"coordinates were expected, not {json.dumps(coordinates)[:30]}")
    is_position = not any(isinstance(part, list) for part in coordinates)
    return coordinates[:2] if is_position else [_level(part) for part in coordinates]
