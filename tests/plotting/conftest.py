from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

from vemtrim.geometry import Disk, Polygon
from vemtrim.io.meshes import Series
from vemtrim.mesh.dataset import Dataset
from vemtrim.mesh.planar.tessellation import tessellate
from vemtrim.trimming.trim import trim


def with_values(mesh, time=None):
    x = mesh.points[:, 0] - mesh.extent[0, 0]
    point_data = {"u": x * (1 + (time or 0)), "shift é<&": np.c_[3 * x, 4 * x]}
    return Dataset(mesh, point_data, {"estimator": np.geomspace(1e-4, 1, len(mesh.cells))}, time)


@pytest.fixture(scope="session")
def solution():
    """An L with a triangular hole, in cells of which several are concave; u = x."""
    outer = Polygon([(0, 0), (2, 0), (2, 0.93), (1.07, 0.93), (1.07, 2), (0, 2)])
    return with_values(trim(outer - Polygon([(0.3, 0.3), (0.7, 0.33), (0.6, 0.75)]), h=0.4, corners="keep"))


@pytest.fixture(scope="session")
def series(tmp_path_factory):
    """A unit disk that moves to the right, on which u grows."""
    series = Series(tmp_path_factory.mktemp("series") / "moving.pvd")
    for time in (0.0, 0.5, 1.0):
        series.append(with_values(trim(Disk((3 * time, 0), 1), h=0.25), time))
    return series


@pytest.fixture(scope="session")
def curved():
    """An annulus in a few cells, at degree 4."""
    mesh = trim(Disk((0, 0), 1) - Disk((0, 0), 0.4), h=0.37)
    x, y = tessellate(mesh, 4).points.T
    cell_data = {"estimator": np.geomspace(1e-4, 1, len(mesh.cells))}
    return Dataset(mesh, {"u": np.sin(3 * x) * np.cos(2 * y)}, cell_data, degree=4)


@pytest.fixture(scope="session")
def stressed(curved):
    """The annulus, grown by 1e-5."""
    return replace(curved, point_data={"u": 1e-5 * curved.points, "von_mises": 1 + curved.point_data["u"]})


@pytest.fixture
def figures(monkeypatch):
    """The figures that have been saved."""
    saved, save = [], Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda self, *args, **kw: saved.append(self) or save(self, *args, **kw))
    return saved
