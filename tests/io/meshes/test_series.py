from dataclasses import replace
from pathlib import Path

import pytest
import pyvista

from vemtrim.exceptions import InputError
from vemtrim.io.meshes import Series


@pytest.fixture
def fill(solution):
    def fill(series, times):
        for time in times:
            series.append(replace(solution, time=time))
        return series

    return fill


def files_in(folder):
    return sorted(file.name for file in folder.rglob("*") if file.is_file())


def test_a_series_is_resumed_and_opens_in_pyvista(tmp_path, fill):
    path = tmp_path / "r&d é.pvd"
    fill(Series(path, resume=True, problem={"source": '"é" < 1'}), [0, 0.1])
    fill(Series(path, resume=True), [0.1 + 0.2])
    series = Series.read(path)
    assert series.times == pyvista.get_reader(path).time_values == [0, 0.1, 0.1 + 0.2]
    assert (len(series), series[-1].time, series[0].mesh.grid.spacing) == (3, 0.1 + 0.2, (0.2, 0.2))
    with pytest.raises(InputError, match="reading only"):
        fill(series, [1])


def test_an_earlier_series_goes_with_the_first_step_and_takes_only_its_own_files(tmp_path, fill):
    fill(Series(path := tmp_path / "a.pvd"), [0, 1, 2])
    for name in ("notes.txt", "000009.vtu"):
        (tmp_path / "a_steps" / name).write_text("the user's")
    with Series(path) as series:
        assert len(series) == 0 and Series.read(path).times == [0, 1, 2]
        fill(series, [5])
    assert Series.read(path).times == [5]
    assert files_in(tmp_path) == ["000000_1.vtu", "000009.vtu", "a.pvd", "notes.txt"]


@pytest.mark.parametrize("resume", [False, True])
@pytest.mark.parametrize(("suffix", "after"), [(".vtu", False), (".vtu", True), (".pvd", False), (".pvd", True)])
def test_an_interruption_leaves_a_whole_series(tmp_path, fill, monkeypatch, resume, suffix, after):
    fill(Series(path := tmp_path / "a.pvd"), [0, 1])
    rename = Path.replace

    def interrupted(source, target):
        if after or target.suffix != suffix:
            rename(source, target)
        if target.suffix == suffix:
            raise KeyboardInterrupt

    monkeypatch.setattr(Path, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt), Series(path, resume) as series:
        fill(series, [2])
    expected = [0, 1] if (suffix, after) != (".pvd", True) else [0, 1, 2] if resume else [2]
    assert [step.time for step in Series.read(path)] == expected
    assert len(files_in(tmp_path)) == len(expected) + 1


@pytest.mark.parametrize(("time", "message"), [(None, "needs a finite time"), (1, "not after")])
def test_bad_times_are_refused(tmp_path, fill, time, message):
    with pytest.raises(InputError, match=message):
        fill(Series(tmp_path / "a.pvd"), [1, time])


def test_a_damaged_series_is_not_resumed(tmp_path, fill):
    fill(Series(path := tmp_path / "a.pvd"), [0, 1])
    (tmp_path / "a_steps" / "000001.vtu").unlink()
    with pytest.raises(InputError, match=r"000001\.vtu is missing"):
        Series(path, resume=True)
    path.write_text("<VTKFile")
    with pytest.raises(InputError, match="damaged"):
        Series.read(path)


def test_a_series_has_one_writer_at_a_time(tmp_path, fill):
    (link := tmp_path / "link.pvd").symlink_to(path := tmp_path / "a.pvd")
    with Series(path) as series:
        for name in (path, link):
            with pytest.raises(InputError, match="another run is writing it"):
                Series(name, resume=True)
        fill(series, [0])
    with pytest.raises(InputError, match="is closed"):
        fill(series, [1])
    assert fill(Series(path, resume=True), [1]).times == [0, 1]
    assert files_in(tmp_path) == ["000000.vtu", "000001.vtu", "a.pvd", "link.pvd"]


def test_the_record_of_the_problem_outlasts_a_writer_that_has_none(tmp_path, fill):
    fill(Series(path := tmp_path / "a.pvd", problem={"load": "1"}), [0])
    fill(Series(path, resume=True), [1])
    with pytest.raises(InputError, match="load was 1 and is now 2"):
        Series(path, resume=True, problem={"load": "2"})
    assert len(Series(path, resume=True, problem={"load": "1"})) == 2


@pytest.mark.parametrize("name", ["caf\udce9.pvd", "a\x01.pvd"])
def test_a_name_that_xml_cannot_hold_is_refused_first(tmp_path, name):
    with pytest.raises(InputError, match="XML cannot hold"):
        Series(tmp_path / name)
    assert not files_in(tmp_path)
