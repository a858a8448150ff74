"""What holds for all formats, and Triangle's files."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from vemtrim.exceptions import InputError
from vemtrim.io.geometry import read_geometry

SAMPLES = Path(__file__).parents[3] / "io" / "samples"
VERTICES = """# a plate with a hole and two materials
9 2 1 1
0 0 0 7.5 1\n1 2 0 7.5 1\n2 4 0 7.5 1\n3 4 2 7.5 1\n4 2 2 7.5 1\n5 0 2 7.5 1
6 0.5 0.5 0 0\n7 1.5 0.5 0 0\n8 1 1.5 0 0
"""
SEGMENTS = """10 1
0 0 1 5\n1 1 2 5\n2 2 3 0\n3 3 4 0\n4 4 5 0\n5 5 0 6  # the inlet
6 1 4 0\n7 6 7 0\n8 7 8 0\n9 8 6 0
1\n0 1 1
2\n0 0.1 0.1 10 -1\n1 3 1 20 0.5
"""


@pytest.mark.parametrize("has_node_file", [False, True])
def test_triangle_files(read, tmp_path, regions, lengths, has_node_file):
    (tmp_path / "a.node").write_text(VERTICES)
    domain = read("a.poly", ("0 2 0 1\n" if has_node_file else VERTICES) + SEGMENTS)
    assert regions(domain) == {"10": 3.5, "20": 4}
    assert lengths(domain) == {"5": 4, "6": 2}


@pytest.mark.parametrize(
    ("name", "contents", "message"),
    [
        ("a.poly", VERTICES, "ends before the number of segments"),
        ("a.poly", VERTICES + SEGMENTS[:29], "ends after 3 of its 10 segments"),
        ("a.poly", VERTICES.replace("4 0 7.5", "4 x 7.5") + SEGMENTS, "line 5"),
        ("a.poly", VERTICES + SEGMENTS.replace("8 7 8", "8 7 9"), "segment 8 ends at a vertex"),
        ("a.poly", VERTICES + "2 0\n1 0 1\n2 1 4", "open at"),
        ("a.poly", "8 3 0 0", "TetGen"),
        ("a.dwg", b"AC1032\0\0", "AutoCAD drawing .* save it as DXF"),
        ("a.dxf", b"AC1032\0\0", "AutoCAD drawing"),
        ("a.svg", b"%PDF-1.7", "PDF document"),
        ("a.svg", b"\x1f\x8b\x08\0", "archive"),
        ("a.SLDPRT", b"\0", "SolidWorks"),
        ("a.x_t", b"\0", "Parasolid"),
        ("a.kml", "<kml/>", "KML"),
        ("a.json", '{"type": "Topology"}', "TopoJSON"),
        ("a.gpkg", "<OGRVRTDataSource/>", "not a GeoPackage|needs pyogrio"),
    ],
    ids=lambda value: value[:12],
)
def test_refusals_name_the_fault_or_the_format(read, name, contents, message):
    with pytest.raises(InputError, match=f"{name}: .*({message})"):
        read(name, contents)


@pytest.mark.parametrize(
    ("name", "contents"),
    [
        ("a.dxf", (SAMPLES / "bracket.dxf").read_bytes()),
        ("a.svg", '<svg viewBox="0 0 9 9"><circle cx="3" cy="2" r="1"/></svg>'),
        ("a.wkt", "POLYGON ((1 1, 4 1, 1 3, 1 1))"),
        ("a.csv", "1,1\n4,1\n1,3"),
        ("a.poly", VERTICES + SEGMENTS),
        ("a.off", "OFF\n3 1 0\n1 1 0\n4 1 0\n1 3 0\n3 0 1 2\n"),
        ("a.pbm", "P1 3 4 0 1 1 0 1 1 0 1 1 0 1 1 "),
    ],
    ids=lambda value: value[:6],
)
def test_scale_changes_the_units(read, name, contents):
    plain, scaled = read(name, contents), read(name, contents, scale=0.0254)
    assert scaled.area == approx(0.0254**2 * plain.area, rel=1e-10)
    assert scaled.bounds == approx(0.0254 * np.array(plain.bounds))


@pytest.mark.parametrize("options", [{"scale": 0}, {"scale": -1}, {"scale": "mm"}, {"heal": -1}, {"threshold": 9}])
def test_bad_options_are_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        read_geometry(SAMPLES / "bracket.dxf", **options)


@pytest.mark.parametrize("name", ["part.dxf", "part.svg", "part.csv", "part.poly", "part.png", "part.msh", "part.geo"])
@pytest.mark.parametrize("contents", [None, b"\0\1\2 nothing \3\4\5"], ids=["missing", "binary"])
def test_an_error_names_its_file_once(tmp_path, name, contents):
    if contents:
        (tmp_path / name).write_bytes(contents)
    with pytest.raises(InputError) as caught:
        read_geometry(tmp_path / name)
    assert str(caught.value).count(f"{name}:") == 1


def test_an_error_in_a_second_file_names_both(tmp_path):
    (tmp_path / "part.poly").write_text("0 2 0 0\n")
    with pytest.raises(InputError, match=r"part\.poly: .*part\.node: there is no such file"):
        read_geometry(tmp_path / "part.poly")
