"""One job of four ranks solves all cases of `on_ranks.py`. One test judges it, so that it runs only once."""

import os
import pickle
from pathlib import Path

import numpy as np
import pytest
import pyvista
from helpers import check_mesh
from scipy.spatial import KDTree

import vemtrim as vt
from vemtrim.io.meshes import read_dataset

USUAL = "materials", "degree 3", "slivers", "pieces", "one cell", "floating", "free body", "spill", "picks", "solid"
# No names stand for all cases, which checks/ranks.py asks for.
CASES = () if os.environ.get("VEMTRIM_ALL_CASES") else USUAL


@pytest.fixture
def job(mpiexec, tmp_path_factory):
    folder = tmp_path_factory.mktemp("ranks")
    done = mpiexec(4, "-m", "mpi4py", Path(__file__).with_name("on_ranks.py"), folder, *CASES)
    assert done.returncode == 0, done.stderr
    return folder, pickle.loads((folder / "found.pickle").read_bytes())


def check_close(found, expected, what):
    if isinstance(expected, dict):
        assert list(found) == list(expected), what
        found, expected = list(found.values()), list(expected.values())
    assert np.abs(np.subtract(found, expected)).max() <= 1e-8 * np.abs(expected).max(), what


def check_numbers(cases):
    for name, runs in cases.items():
        for ranks in runs.keys() - {0}:
            assert runs[ranks]["counts"] == runs[0]["counts"], (name, ranks)
            assert runs[ranks]["codes"] == runs[0]["codes"], (name, ranks)
            for key in ("probes", "integrals", "fluxes", "estimate", "errors"):
                check_close(runs[ranks][key], runs[0][key], (name, ranks, key))
    assert cases["floating"][4]["codes"] == cases["free body"][4]["codes"] == ["null-space"]
    assert list(cases["degree 3"]) == [0, 1, 2, 3, 4]
    assert max(cases["materials"][4]["seen"]) < 0.55 * cases["materials"][0]["counts"][2]
    assert sorted(cases["one cell"][4]["owned"]) == [0, 0, 0, 1]


def check_file(folder, name):
    whole, joined = read_dataset(folder / f"{name}.vtu"), read_dataset(folder / f"{name}.pvtu")
    check_mesh(joined.mesh, convex=False)
    for key in ("area", "boundaries", "holes", "components", "kinds", "region_tags", "degree"):
        source = (whole, joined) if key == "degree" else (whole.mesh, joined.mesh)
        assert getattr(source[1], key) == pytest.approx(getattr(source[0], key), rel=1e-12), (name, key)
    assert len(joined.mesh.curves) == len(whole.mesh.curves)
    assert joined.point_data.keys() == whole.point_data.keys()
    assert len(joined.points) == len(whole.points)
    if whole.degree == 1 and name != "pieces":  # Elsewhere one place may have several points.
        same = KDTree(joined.points).query(whole.points)[1]
        check_close(joined.point_data["u"][same], whole.point_data["u"], name)
    check_close(np.sort(joined.cell_data["estimator"]) + 1, np.sort(whole.cell_data["estimator"]) + 1, name)
    by_vtk, serial = pyvista.read(folder / f"{name}.pvtu"), pyvista.read(folder / f"{name}.vtu")
    assert by_vtk.n_cells == serial.n_cells
    check_close([by_vtk["u"].min(), by_vtk["u"].max()], [serial["u"].min(), serial["u"].max()], name)


def check_solid_file(folder, name):
    parts, whole = (pyvista.read(folder / f"{name}.{suffix}") for suffix in ("pvtu", "vtu"))
    assert set(parts.array_names) >= {*whole.point_data, *whole.cell_data, "rank"}
    assert parts.n_cells == whole.n_cells
    for key in ("Volume", "u"):
        check_close(parts.integrate_data()[key], whole.integrate_data()[key], key)
    with pytest.raises(vt.InputError, match="only for viewers"):
        vt.read_mesh(folder / f"{name}.pvtu")


def check_failures(folder, failures):
    expected = {
        "one rank's code": "ZeroDivisionError",
        "one rank's data": "diffusion must be positive",
        "no edge": "no edge of the boundary meets the condition x > 2",
        "pin outside": "(7, 7) is outside",
        "unbalanced": "singular",
        "hinged": "it can turn about (1, 1)",
        "floating, not symmetric": "only in a symmetric problem",
        "periodic": "cannot be distributed",
        "out of step": "InputError",
        "bad option": "nonsense",
        "no convergence": "DIVERGED",
        "unwritable": "No space left on device",
    }
    for name, words in expected.items():
        (message,) = set(failures["raised"][name])
        assert words in message, name
    assert "lost" not in read_dataset(folder / "kept.pvtu").cell_data
    assert len(list((folder / "kept_parts").iterdir())) == 4
    assert failures["solvers"] == ["PETSc gmres + asm", "PETSc gmres + gamg"]
    assert ["-pc_typo" in message for message in failures["warnings"]] == [True]


def test_ranks_find_write_and_raise_what_one_process_does(job):
    folder, found = job
    check_failures(folder, found.pop("failures"))
    check_numbers(found)
    for name in ("materials", "degree 3", "pieces", "one cell"):
        check_file(folder, name)
    check_solid_file(folder, "solid")

    part = next((folder / "materials_parts").iterdir())
    with pytest.raises(vt.InputError, match="one rank's part"):
        vt.read_mesh(part)
    assert vt.read_geometry(folder / "materials.pvtu").area == pytest.approx(
        vt.read_mesh(folder / "materials.vtu").area
    )
    part.unlink()
    with pytest.raises(vt.InputError, match=f"{part.name} is missing"):
        vt.read_mesh(folder / "materials.pvtu")
