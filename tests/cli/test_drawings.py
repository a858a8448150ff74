"""Drawings on the command line."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from pytest import approx

from vemtrim.cases.input.case import Case
from vemtrim.cases.reports.inspection import diagram_of

WALL = """<svg viewBox="0 0 100 50"><g fill="none" stroke="black">
<rect id="wall" width="100" height="50"/><rect id="steel" x="20" width="30" height="50"/></g></svg>"""


@pytest.fixture(autouse=True)
def wall(vemtrim):
    Path("wall.svg").write_text(WALL)


def test_info_lists_the_points_that_face_takes(vemtrim):
    faces = vemtrim.json("info wall.svg --scale 0.001")["faces"]
    assert [face["name"] for face in faces] == ["wall", "steel", "wall"]
    assert [face["area"] for face in faces] == approx([2.5e-3, 1.5e-3, 1e-3])
    name, area, x, y, _ = vemtrim("info wall.svg --scale 0.001").stdout.splitlines()[-1].split()
    picked = vemtrim.json(f"info wall.svg --scale 0.001 --face brick {x} {y}")
    assert (name, picked["geometry_area"]) == ("wall", approx(float(area)))
    assert [face["in_domain"] for face in picked["faces"]] == [False, False, True]


def test_materials_from_a_drawing_are_solved(vemtrim):
    Path("case.toml").write_text('geometry = "wall.svg"\nall-faces = true\nscale = 0.01\nface = { brick = [0.1, 0.1] }')
    result = vemtrim.json(
        'run case.toml --h 0.07 --in steel diffusion 10 --in brick diffusion 2 --dirichlet "x < 1e-9" 0 '
        '--dirichlet "x > 1 - 1e-9" 1 --probe 0.5 0.2'
    )
    assert result["probes"] == approx([(0.2 / 2 + 0.3 / 10) / (0.2 / 2 + 0.3 / 10 + 0.5)])


def test_view_shows_a_geometry_with_its_names(vemtrim):
    vemtrim("view wall.svg --all-faces --screenshot wall.png")
    assert np.asarray(Image.open("wall.png").convert("L")).std() > 10
    diagram = diagram_of(Case(geometry=Path("wall.svg"), face=(("brick", 10, 10),)))
    assert set(diagram.sides) == {"wall", "steel"}
    assert [area.name for area in diagram.areas] == ["brick", "", ""]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("view wall.svg --warp", "takes only --screenshot"),
        ("view wall.svg --screenshot wall.svg", "would destroy"),
        ("trim --levelset r-1 --box 0 0 1 1 --heal 0", "--heal is for geometry files"),
    ],
)
def test_options_that_do_not_apply(vemtrim, line, message):
    assert message in vemtrim(line, status=2).stderr
    assert Path("wall.svg").read_text() == WALL
