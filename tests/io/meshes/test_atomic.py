import os
import stat

import pytest

from vemtrim.exceptions import InputError
from vemtrim.io.atomic import atomic_output, check_output


def test_a_new_file_has_ordinary_permissions(tmp_path):
    (tmp_path / "plain").write_text("")
    with atomic_output(tmp_path / "out.txt") as temporary:
        temporary.write_text("new")
        assert temporary.suffix == ".txt" and not (tmp_path / "out.txt").exists()
    assert (tmp_path / "out.txt").stat().st_mode == (tmp_path / "plain").stat().st_mode


def test_a_link_and_its_files_permissions_are_kept(tmp_path):
    (tmp_path / "real").write_text("old")
    (tmp_path / "real").chmod(0o640)
    (tmp_path / "link").symlink_to("real")
    with atomic_output(tmp_path / "link") as temporary:
        temporary.write_text("new")
    assert (tmp_path / "link").is_symlink() and (tmp_path / "real").read_text() == "new"
    assert stat.S_IMODE((tmp_path / "real").stat().st_mode) == 0o640


@pytest.mark.parametrize(("failure", "raised"), [(KeyboardInterrupt, KeyboardInterrupt), (OSError, InputError)])
def test_a_failure_leaves_the_earlier_file_and_nothing_else(tmp_path, failure, raised):
    (tmp_path / "out").write_text("old")
    with pytest.raises(raised), atomic_output(tmp_path / "out") as temporary:
        temporary.write_text("half")
        raise failure
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("no/a.vtu", "no folder"),
        ("folder.vtu", "a folder"),
        ("a.vtk", "end in .vtu"),
        ("a" * 300 + ".vtu", "cannot write"),
    ],
)
def test_bad_outputs_are_refused_beforehand(tmp_path, name, message):
    (tmp_path / "folder.vtu").mkdir()
    with pytest.raises(InputError, match=message):
        check_output(tmp_path / name, [".vtu"])


def test_a_write_protected_file_is_refused(tmp_path, monkeypatch):
    (tmp_path / "a.vtu").write_text("old")
    monkeypatch.setattr(os, "access", lambda path, mode: False)  # permission bits do not stop root
    with pytest.raises(InputError, match="write-protected"):
        check_output(tmp_path / "a.vtu", [".vtu"])
