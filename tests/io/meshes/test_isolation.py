import pytest

from vemtrim.exceptions import InputError
from vemtrim.io.meshes import read_mesh
from vemtrim.io.meshes.foreign import isolation


@pytest.fixture
def readers_in_this_process():
    """Here they run in their child process."""


def test_a_mesh_comes_back_from_the_child_and_a_crash_does_not(tmp_path, mesh, capfd):
    mesh.to_pyvista().save(path := tmp_path / "a.vtu")
    assert read_mesh(path).boundaries == mesh.boundaries
    path.write_text(path.read_text().replace('NumberOfPoints="', 'NumberOfPoints="999999999999'))
    with pytest.raises(InputError, match="damaged"):
        read_mesh(path)
    assert capfd.readouterr() == ("", "")


def test_a_reader_that_never_returns_is_stopped(tmp_path, monkeypatch):
    monkeypatch.setattr(isolation, "_STARTING_SECONDS", 1)
    (tmp_path / "a.ply").write_text("ply\nformat ascii 1.0\n")
    with pytest.raises(InputError, match="did not finish"):
        read_mesh(tmp_path / "a.ply")
