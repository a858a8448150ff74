"""Enclosed areas as regions."""

import numpy as np
import pytest
import shapely
from pytest import approx

from vemtrim.exceptions import InputError, VemtrimWarning
from vemtrim.geometry import Curves
from vemtrim.io.geometry import GeometryFile
from vemtrim.io.geometry.planar.linework.planar_graph import CurveNetwork


def box(space, x0, y0, x1, y1, **attributes):
    space.add_lwpolyline([(x0, y0), (x1, y0), (x1, y1), (x0, y1)], close=True, dxfattribs=attributes)


def svg(body):
    return f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 20 10">{body}</svg>'


@pytest.fixture
def motor(space):
    """The slots take up most of the iron's upper side."""
    box(space, 0, 0, 20, 8, layer="iron")
    for x in range(1, 19, 3):
        box(space, x, 3, x + 2, 8, layer="coil")
    space.add_circle((10, 1), 1, dxfattribs={"layer": "shaft"})


@pytest.mark.parametrize("seed", range(3))
def test_the_areas_are_those_that_shapely_finds(seed):
    rng = np.random.default_rng(seed)
    centres, sizes = rng.uniform(0, 10, (40, 1, 2)), rng.choice([0.2, 1, 5], (40, 1, 1))
    triangles = centres + sizes * rng.uniform(-1, 1, (40, 3, 2))
    areas = CurveNetwork.of([Curves.polyline(corners, closed=True) for corners in triangles], gap=0).areas
    polygons = shapely.get_parts(shapely.polygonize([shapely.union_all(shapely.linearrings(triangles))]))
    area, polygon = shapely.STRtree(polygons).query(shapely.points(areas.inner_points[1:]), "within")
    assert sorted(polygon) == list(range(len(polygons)))
    assert areas.sizes[1:][area] == approx(shapely.area(polygons)[polygon])


def test_all_faces_are_named_by_their_layers(motor, load, regions):
    assert regions(load(all_faces=True)) == approx({"iron": 100 - np.pi, "coil": 60, "shaft": np.pi})
    with pytest.warns(VemtrimWarning, match=r"between two enclosed areas.*faces=.*all_faces=True"):
        load()


def test_points_pick_and_name_faces(motor, load, regions):
    picks = [("core", 0.5, 0.5), ("phase_a", 2, 5), ("phase_a", 5, 5)]
    assert regions(load(faces=picks)) == approx({"core": 100 - np.pi, "phase_a": 20})
    assert regions(load(faces={"phase_a": (0.002, 0.005)}, all_faces=True, scale=1e-3)) == approx(
        {"iron": 1e-6 * (100 - np.pi), "coil": 50e-6, "phase_a": 10e-6, "shaft": 1e-6 * np.pi}
    )


@pytest.mark.parametrize(
    ("faces", "message"),
    [
        ({"a": (30, 1)}, r"\(30, 1\) of the face 'a' is in no enclosed area"),
        ({"a": (1, 1), "b": (2, 1)}, "'a' at .* and 'b' at .* are the same enclosed area"),
        ({"a": (1, np.nan)}, "two finite numbers"),
        (("a", 1, 1), "a name and a point"),
    ],
)
def test_bad_faces_are_refused(motor, load, faces, message):
    with pytest.raises(InputError, match=message):
        load(faces=faces)


def test_borders_that_stop_short_or_overshoot_still_divide(space, load, regions):
    box(space, 0, 0, 1000, 500)
    space.add_line((400, 0.2), (410, 500.3))
    with pytest.warns(VemtrimWarning, match=r"mended 1 overshoot .* 1 gap"):
        found = regions(load(faces={"a": (1, 1), "b": (999, 1)}))
    assert found == approx({"a": 202_500, "b": 297_500}, rel=1e-4)
    with pytest.raises(InputError, match=r"same enclosed area; heal=0\.[2-4]\d* mends"):
        load(faces={"a": (1, 1), "b": (999, 1)}, heal=0.1)


def test_a_face_that_ends_at_a_centre_line_is_a_warning(space, load):
    box(space, 0, 0, 10, 6)
    space.add_line((-1, 3), (11, 3))
    with pytest.warns(VemtrimWarning, match="like a centre line"):
        assert load(faces={"a": (1, 1)}).area == approx(30)


def test_a_point_picks_the_part_out_of_its_frame(space, load):
    box(space, 0, 0, 420, 297)
    box(space, 240, 0, 420, 40)
    box(space, 100, 80, 200, 130)
    space.add_circle((150, 105), 10)
    with pytest.warns(VemtrimWarning) as warnings:
        load()
    assert "looks like a sheet's frame" in str(warnings[0].message)
    assert load(faces={"part": (110, 90)}).area == approx(5000 - 100 * np.pi)


def test_colours_and_hatches_name_what_layers_do_not(space, load, regions):
    box(space, 0, 0, 10, 6)
    box(space, 1, 1, 3, 3, color=1)
    assert regions(load(all_faces=True)) == approx({"white": 56, "red": 4})
    space.add_hatch(dxfattribs={"layer": "copper"}).paths.add_polyline_path([(1, 1), (3, 1), (3, 3), (1, 3)])
    assert regions(load(all_faces=True)) == approx({"0": 56, "copper": 4})


def test_painted_faces_are_those_that_show(read, regions):
    text = svg(
        '<rect width="20" height="10" fill="#fff"/><g id="layer1"><rect width="10" height="6" fill="grey"/>'
        '<rect x="8" width="4" height="2" fill="rgb(255 0 0)"/></g><g id="pin"><circle cx="3" cy="3" r="1"/></g>'
    )
    assert regions(read("a.svg", text, all_faces=True)) == approx({"grey": 56 - np.pi, "#ff0000": 8, "pin": np.pi})
    assert read("a.svg", text, faces={"tab": (9, 9)}).area == approx(8)


def test_the_areas_of_a_drawing_that_gives_no_domain_can_be_listed(space, load, tmp_path):
    box(space, 0, 0, 4, 4, layer="a")
    box(space, 3, 1, 6, 3, layer="b")
    with pytest.raises(InputError, match=r"crosses itself.*all_faces=True"):
        load()
    listed = GeometryFile(tmp_path / "a.DXF").enclosed_areas()
    assert [(area.name, area.area) for area in listed] == [("a", 14), ("b", 4), ("b", 2)]
    assert [load(faces={"x": area.point}).area for area in listed] == [14, 4, 2]


def test_faces_can_be_picked_in_any_format(read, regions):
    text = "POLYGON ((0 0, 4 0, 4 4, 0 4, 0 0), (1 1, 2 1, 2 2, 1 2, 1 1))"
    assert regions(read("a.wkt", text, faces={"lake": (3, 3), "isle": (1.5, 1.5)})) == {"lake": 15, "isle": 1}
