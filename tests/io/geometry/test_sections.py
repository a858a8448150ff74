"""Faces and sections of solids that are no flat plates."""

import re

import meshio
import numpy as np
import pytest
from pytest import approx

from vemtrim.exceptions import InputError
from vemtrim.io.geometry import read_geometry

# 10 × 6 × 1, with a pocket of 2 × 1 that is 0.4 deep, and a cone whose radius grows from 0.5 to 1.
PLATE = """SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 10, 6, 1}; Box(2) = {1, 1, 0.6, 2, 1, 1}; Cone(3) = {7, 3, 0, 0, 0, 1, 0.5, 1};
BooleanDifference(4) = { Volume{1}; Delete; }{ Volume{2, 3}; Delete; };
"""
NAMES = """Physical Volume("steel") = {4};
Physical Surface("left") = Surface In BoundingBox {-0.1, -1, -1, 0.1, 7, 2};
Physical Surface("sink") = Surface In BoundingBox {5, 1, -1, 9, 5, 2};
Physical Surface("lid") = Surface In BoundingBox {-1, -1, 0.9, 11, 7, 2};"""


def test_the_refusal_names_options_that_work_in_any_plane(read):
    script = PLATE + "Rotate {{1, 2, 3}, {0, 0, 0}, 1} { Volume{4}; }"
    with pytest.raises(InputError, match="dim=3") as refusal:
        read("a.geo", script)
    surface, axis, level = re.search(r"surfaces=(\d+).*section=\('(\S+)', (\S+)\),", str(refusal.value)).groups()
    assert read("a.geo", script, surfaces=int(surface)).area == approx(60 - np.pi / 4)
    assert read("a.geo", script, section=(axis, float(level))).area == approx(60 - np.pi * 0.75**2)


def test_sections_and_faces_keep_the_names_of_walls_and_volumes(read, lengths, regions):
    cut = read("a.geo", PLATE + NAMES, section=("z", 1.6), scale=2)
    assert regions(cut) == approx({"steel": 4 * (58 - np.pi * 0.9**2)})
    assert lengths(cut) == approx({"left": 12, "sink": 3.6 * np.pi})
    lid = read("a.geo", PLATE + NAMES, surfaces="lid")
    assert (lid.area, lengths(lid)) == (approx(58 - np.pi), approx({"left": 6, "sink": 2 * np.pi}))


@pytest.mark.parametrize(("section", "area"), [(("y", 3), 8.5), (("z", 0), 60 - np.pi / 4)])
def test_a_section_may_cross_the_plate_or_lie_in_its_face(read, section, area):
    assert read("a.geo", PLATE, section=section).area == approx(area)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"section": ("z", 2)}, "misses the solid.*from about 0 to 1"),
        ({"section": ("w", 2)}, "a section is x, y, z"),
        ({"surfaces": [99]}, "unknown surface '99'"),
    ],
)
def test_a_choice_that_gives_nothing_is_refused(read, options, message):
    with pytest.raises(InputError, match=message):
        read("a.geo", PLATE, **options)


def test_the_surface_mesh_of_a_tapered_plate_is_cut(tmp_path):
    square = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
    points = np.vstack([np.c_[5 * square, np.zeros(4)], np.c_[4 * square, np.ones(4)]])
    quads = np.array([(3, 2, 1, 0), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)])
    meshio.write_points_cells(
        path := tmp_path / "a.stl", points, {"triangle": np.r_[quads[:, :3], quads[:, [0, 2, 3]]]}
    )
    with pytest.raises(InputError, match=r"section=\('z', 0\.5\).*dim=3"):
        read_geometry(path)
    areas = [read_geometry(path, section=("z", level), scale=2).area for level in (0, 1, 2)]
    assert areas == approx([400, 324, 256])
