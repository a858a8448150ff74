import json
import shutil
import subprocess
import sys
from pathlib import Path

import meshio
import numpy as np
import pytest
from PIL import Image

from vemtrim.exceptions import InputError
from vemtrim.io.meshes import write_dataset
from vemtrim.mesh import Mesh
from vemtrim.mesh.dataset import Dataset
from vemtrim.mesh.kinds import Kind
from vemtrim.mesh.planar.curved import curved_mesh
from vemtrim.plotting import open_in_paraview, paraview_launcher

HERE = Path(__file__).parent
MESH_ARRAYS = {"parent": 1, "kind": 1, "aspect_ratio": 1, "region": 1}


def pvpython(*arguments):
    if not (shutil.which("pvpython") and shutil.which("xvfb-run")):
        pytest.skip("needs ParaView's pvpython and xvfb-run")
    # ParaView connects several times, and would meet the server while it resets.
    command = ["xvfb-run", "-a", "-s", "-screen 0 1280x1024x24 -noreset", "pvpython", *arguments]
    child = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert child.returncode == 0 and "ERR|" not in child.stdout + child.stderr, child.stdout + child.stderr
    return child.stdout


@pytest.fixture(scope="module")
def folder(tmp_path_factory, solution, stressed):
    folder = tmp_path_factory.mktemp("paraview")
    u_shape = np.array([(0, 0), (3, 0), (3, 3), (2, 3), (2, 1), (1, 1), (1, 3), (0, 3)], float)
    write_dataset(folder / "u_shape.vtu", Dataset(Mesh.from_meshio(meshio.Mesh(u_shape, [("polygon", [range(8)])]))))
    write_dataset(folder / "mesh.vtu", Dataset(solution.mesh), compress=False)
    write_dataset(folder / "solution.vtu", solution)
    write_dataset(folder / "stressed.vtu", stressed)
    return folder


def test_paraview_opens_and_colours_meshes_solutions_and_series(folder, solution, series, stressed):
    files = [folder / "mesh.vtu", folder / "solution.vtu", series.path, folder / "u_shape.vtu", folder / "stressed.vtu"]
    output = pvpython(HERE / "in_paraview.py", paraview_launcher.SCRIPT, *files)
    mesh, result, steps, u_shape, deformed = json.loads(output.splitlines()[-1])

    assert (mesh["points"], mesh["cells"], mesh["colouring"][0][0]) == ({"boundary": 1}, MESH_ARRAYS, "kind")
    for report, largest in [(result, 2), (steps, 4)]:
        assert report["points"] == {"u": 1, "shift é<&": 3, "boundary": 1} and report["active"] == "u"
        assert report["cells"] == MESH_ARRAYS | {"estimator": 1} and report["edges"] == [1, 1]
        assert report["colouring"] == [["estimator", 1, pytest.approx(1)], ["u", 0, pytest.approx(largest)]]
    assert Kind.CONCAVE in solution.mesh.kind
    assert mesh["areas"] == result["areas"] == [pytest.approx(solution.mesh.geometry_area, rel=1e-12)]
    assert steps["times"] == series.times and steps["areas"] == pytest.approx([step.mesh.area for step in series])
    assert u_shape["drawn"] == pytest.approx(7)

    assert result["caption"] is None and deformed["caption"] == "displacement x 23000"
    assert [name for name, *_ in deformed["colouring"]] == ["estimator", "von_mises"]
    assert deformed["drawn"] == pytest.approx(1.23**2 * stressed.mesh.geometry_area, rel=1e-3)
    cells = curved_mesh(stressed.mesh).mesh
    perimeters = np.linalg.norm(cells.edge_vectors(cells.cells.sides()), axis=1).sum()
    assert deformed["edge_length"] == pytest.approx(1.23 * perimeters, rel=0.01)


def test_the_screenshot_shows_the_solution_beside_its_error(folder):
    script = HERE.parents[1] / "io" / "paraview" / "screenshot.py"
    pvpython(script, folder / "solution.vtu", folder / "a.png", "--size", "600", "300")
    image = np.asarray(Image.open(folder / "a.png").convert("RGB"), float)
    assert image.shape == (300, 600, 3)
    # Viridis is mostly green, and inferno mostly red.
    (red, green, _), (other_red, other_green, _) = (half.mean(axis=(0, 1)) for half in np.split(image, 2, axis=1))
    assert green > red + 5 and other_red > other_green + 5


@pytest.mark.skipif(sys.platform == "win32", reason="stands in for ParaView with a shell script")
def test_paraview_is_started_with_the_script_or_its_absence_explained(folder, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("DISPLAY", "unused")
    monkeypatch.setattr(paraview_launcher, "_INSTALLED", {})
    with pytest.raises(InputError, match=r"paraview\.org/download"):
        open_in_paraview(folder / "solution.vtu")
    (tmp_path / "paraview").write_text('#!/bin/sh\necho "$1|$VEMTRIM_FILE|$VEMTRIM_FIELD" > "$0.log"\n')
    (tmp_path / "paraview").chmod(0o755)
    with pytest.raises(InputError, match="unknown field"):
        open_in_paraview(folder / "solution.vtu", "v")
    open_in_paraview(folder / "solution.vtu", "estimator")
    called = (tmp_path / "paraview.log").read_text().strip().split("|")
    assert called == [f"--script={paraview_launcher.SCRIPT}", str(folder / "solution.vtu"), "estimator"]
