import numpy as np
import pytest

from vemtrim.geometry import Disk, Polygon
from vemtrim.io.meshes import formats
from vemtrim.mesh.dataset import Dataset
from vemtrim.trimming.trim import trim


@pytest.fixture(scope="session")
def mesh():
    """An L with a hole, an inclusion, a concave cell and awkward names."""
    corners = [(0, 0), (2, 0), (2, 0.93), (1.07, 0.93), (1.07, 2), (0, 2)]
    plate = Polygon(corners, name='côté "a" <b> & c', region="stål")
    domain = (plate | Disk((0.5, 1.4), 0.3, region="cœur")) - Disk((0.6, 0.5), 0.27, name="hole")
    return trim(domain, h=0.2, corners="keep")


@pytest.fixture(scope="session")
def solution(mesh):
    random, cells = np.random.default_rng(0), len(mesh.cells)
    return Dataset(
        mesh,
        {"u": mesh.points @ [1.0, 2.0], 'φ<0 & "x"': mesh.points[:, 0] < 1, "shift": mesh.points[:, ::-1]},
        {"estimator": random.random(cells), "flux": random.random((cells, 2)), "stress": random.random((cells, 2, 2))},
        time=0.1 + 0.2,
    )


@pytest.fixture(autouse=True)
def readers_in_this_process(monkeypatch):
    """A child process for each file would take most of the tests' time. test_isolation.py tests the real thing."""
    monkeypatch.setattr(formats, "read_isolated", lambda reader, path: reader(path))


@pytest.fixture
def saved(tmp_path):
    def saved(name, text, encoding="utf-8"):
        (tmp_path / name).write_text(text, encoding, newline="")
        return tmp_path / name

    return saved


@pytest.fixture
def region_areas():
    def region_areas(mesh):
        areas = mesh.cells.signed_areas(mesh.points)
        return {name: areas[mesh.region == tag].sum() for name, tag in mesh.region_tags.items()}

    return region_areas
