"""What a notebook shows of domains, meshes and functions."""

import numpy as np
import pytest

import vemtrim as vt
from vemtrim.drivers.output import notebook_previews as previews
from vemtrim.plotting import displays

DISK = vt.Disk((0, 0), 1, name="rim")


@pytest.fixture(scope="module")
def mesh():
    return vt.trim(DISK, h=0.4)


@pytest.mark.parametrize(
    "space",
    [
        lambda mesh: vt.FunctionSpace(mesh, ("DG", 0)),
        lambda mesh: vt.FunctionSpace(mesh, dtype=complex),
        lambda mesh: vt.MixedSpace(vt.FunctionSpace(mesh, (2,), degree=2), vt.FunctionSpace(mesh)),
    ],
    ids=["by cell", "complex", "mixed"],
)
def test_any_function_shows_its_values_without_opengl(mesh, space, monkeypatch):
    monkeypatch.delattr(displays, "_render_window")
    function = vt.Function(space(mesh), name="named")
    function.values = np.arange(function.values.size).reshape(function.values.shape)
    picture = function._repr_png_()
    assert picture.startswith(b"\x89PNG")
    assert picture != mesh._repr_png_()


def test_what_cannot_be_drawn_is_left_to_text():
    assert (DISK - DISK)._repr_png_() is None
    assert vt.LevelSet(lambda x, y: 1 / 0, (0, 0, 1, 1))._repr_png_() is None


def test_what_is_too_large_is_left_to_text(mesh, monkeypatch):
    monkeypatch.setattr(previews, "MOST_CELLS", len(mesh.cells))
    assert mesh._repr_png_() is not None
    assert vt.Function(vt.FunctionSpace(mesh, degree=2))._repr_png_() is None
    assert vt.trim(DISK, h=0.2)._repr_png_() is None
    monkeypatch.setattr(previews, "MOST_ARCS", 4)
    assert DISK._repr_png_() is None
