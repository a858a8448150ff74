import json
import sys

import numpy as np
import pytest
import shapely
from pytest import approx

from vemtrim.exceptions import InputError
from vemtrim.io.geometry import read_geometry


def square(x, size):
    return [[x, x], [x + size, x], [x + size, x + size, 7], [x, x + size], [x, x]]


def feature(kind, coordinates, **properties):
    return {"type": "Feature", "properties": properties, "geometry": {"type": kind, "coordinates": coordinates}}


def test_features_name_regions_and_lines(read, regions, lengths):
    features = [
        feature("MultiPolygon", [[square(0, 4), square(1, 1)], [square(9, 1)]], NAME="land"),
        feature("Polygon", [square(3, 1)], name="town"),
        feature("LineString", [[0, 3], [2, 3]], name="river"),
        feature("Point", [0, 0]),
        {"type": "Feature", "properties": None, "geometry": None},
    ]
    domain = read("a.json", json.dumps({"type": "FeatureCollection", "features": features}))
    assert regions(domain) == approx({"land": 15, "town": 1})
    assert lengths(domain) == {"river": 2}


@pytest.mark.parametrize(
    ("text", "area"),
    [
        ("SRID=4326;POLYGON((0 0,4 0,4 4,0 4,0 0),(1 1,2 1,2 2,1 1))", 15.5),
        ("polygon z ((0 0 1, 4 0 2, 0 3 3, 0 0 1))\nPOLYGON ((5 5, 6 5, 5 6, 5 5));\n", 6.5),
        ("GEOMETRYCOLLECTION (MULTILINESTRING ((0 0, 4 0), (0 0, 0 3, 4 0)), POINT (9 9))", 6),
    ],
)
def test_wkt(read, text, area):
    assert read("a.wkt", text).area == approx(area)


def test_rings_can_be_thinned(read):
    assert read("a.wkt", "POLYGON ((0 0, 4 0, 2 1.51, 0 3, 0 0))", thin=0.1).area == approx(6)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.wkt", "POLYGON ((0 0, 2 2, 2 0, 0 2, 0 0))", r"crosses itself at \(1, 1\)"),
        ("a.wkt", "POLYGON ((0 0, 1 0, 0 1, 0 0), (5 5, 6 5, 5 6, 5 5))", "outside its polygon"),
        ("a.wkt", "\nPOLYGON ((0 0, 1 0, 0 1", "line 2"),
        ("a.wkt", "POLYGON ((0 0, 1 0, nan 1, 0 0))", "nan"),
        ("a.wkt", "GEOMETRYCOLLECTION (CIRCULARSTRING (0 0, 2 0, 0 0))", "CIRCULARSTRING is not supported"),
        ("a.wkt", "POLYGON EMPTY", "no polygons"),
        ("a.geojson", '{"type": "Polygon"', "not valid JSON"),
        ("a.geojson", '{"type": "Polygon"}', "no member 'coordinates'"),
        ("a.geojson", '{"type": "Polygon", "coordinates": [[0, 0], [1, 0], [0, 1]]}', "not valid GeoJSON"),
        ("a.geojson", "[" * 100_000, "nested too deeply"),
        ("a.xyq", "", "unknown file extension '.xyq'"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_files_are_refused(read, name, text, message):
    with pytest.raises(InputError, match=f"{name}: .*{message}"):
        read(name, text)


def test_an_option_of_another_format_is_refused(read):
    with pytest.raises(InputError, match=r"'layers' does not apply to \.wkt files, only to \.dxf, \.svg"):
        read("a.wkt", "POLYGON ((0 0, 1 0, 0 1, 0 0))", layers=["a"])


def write_layer(path, geometries, names, **options):
    raw = pytest.importorskip("pyogrio.raw")
    options = {"geometry_type": "Polygon", "crs": "EPSG:32633", **options}
    raw.write(path, shapely.to_wkb(geometries), [np.array(names, object)], ["NAME"], **options)


@pytest.mark.parametrize("name", ["a.shp", "a.gpkg"])
def test_shapefiles_and_geopackages(tmp_path, regions, name):
    lake = shapely.box(5e5, 4e6, 5e5 + 400, 4e6 + 300) - shapely.box(5e5 + 10, 4e6 + 10, 5e5 + 20, 4e6 + 30)
    write_layer(tmp_path / name, [lake, shapely.box(5e5 + 400, 4e6, 5e5 + 500, 4e6 + 50)], ["Müggelsee", "bay"])
    assert regions(read_geometry(tmp_path / name)) == approx({"Müggelsee": 119_800, "bay": 5000})


def test_the_layers_of_a_geopackage(tmp_path, regions):
    path = tmp_path / "a.gpkg"
    write_layer(path, [shapely.box(0, 0, 2, 1)], [None], layer="clay")
    write_layer(path, [shapely.box(0, 1, 2, 4)], [None], layer="sand")
    assert regions(read_geometry(path)) == approx({"clay": 2, "sand": 6})
    write_layer(path, [shapely.box(0, 1, 2, 4)], [None], layer="globe", crs="EPSG:4326")
    assert read_geometry(path, layers="sand").area == approx(6)
    with pytest.raises(InputError, match="different coordinate systems"):
        read_geometry(path)


def test_the_missing_extra_is_named(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    monkeypatch.setitem(sys.modules, "pyogrio.errors", None)
    with pytest.raises(InputError, match=r"a shapefile needs .*vemtrim\[gis\]"):
        read("a.shp", b"")


@pytest.mark.parametrize("name", ["a.shp", "a.gpkg"])
def test_whole_numbers_name_features_and_any_path_is_read(tmp_path, regions, name):
    raw = pytest.importorskip("pyogrio.raw")
    boxes = shapely.to_wkb([shapely.box(0, 0, 1, 1), shapely.box(1, 0, 3, 1), shapely.box(3, 0, 7, 1)])
    options = {"geometry_type": "Polygon", "crs": "EPSG:32633", "field_mask": [np.array([False, False, True])]}
    raw.write(tmp_path / name, boxes, [np.array([0, 1, 2])], ["name"], **options)
    files, folder = list(tmp_path.iterdir()), tmp_path / "new!site.zip"
    folder.mkdir()
    for file in files:
        file.rename(folder / f"v1.2;#!{file.name}")
    domain = read_geometry(folder / f"v1.2;#!{name}")
    assert (regions(domain), domain.area) == (approx({"0": 1, "1": 2}), approx(7))


def test_zero_names_a_feature_of_geojson(read, regions):
    features = [feature("Polygon", [square(0, 2)], name=0) | {"id": 9}, feature("Polygon", [square(3, 1)]) | {"id": 1}]
    assert regions(read("a.json", json.dumps({"type": "FeatureCollection", "features": features}))) == {"0": 4, "1": 1}
