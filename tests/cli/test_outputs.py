"""No command destroys what it reads, and no series mixes two problems."""

import re
import shutil
from pathlib import Path

import pytest

from vemtrim.cases.input.files import refuse_overwriting
from vemtrim.exceptions import InputError

SQUARE = "0,0\n1,0\n1,1\n0,1\n"
LINE = "--line 0 .5 1 .5"
HEAT = "--source 1 --dt 1"


def contents():
    return {file: file.read_bytes() for file in Path().rglob("*") if file.is_file()}


@pytest.fixture
def files(vemtrim):
    for name in ("shape.csv", "part.csv"):
        Path(name).write_text(SQUARE)
    Path("case.txt").write_text('geometry = "shape.csv"')
    Path("case.toml").write_text('geometry = "shape.csv"\nline = [0, 0.5, 1, 0.5, "shape.csv"]')
    Path("main.geo").write_text('Include "sub/inner.geo";')
    Path("sub").mkdir()
    Path("sub/inner.geo").write_text('Include "../main.geo"; Include "sizes.txt";')
    Path("sub/sizes.txt").write_text("width = 1;")
    Path("deck.inp").write_text("*Include, input=sub/sizes.txt\n")
    Path("link.csv").symlink_to("shape.csv")
    Path("link.vtu").symlink_to("case.toml")
    Path("twin.csv").hardlink_to("shape.csv")
    Path("here").symlink_to(".")
    Path("mesh.vtu").write_text("refused before it is read")


@pytest.mark.parametrize(
    ("line", "lost"),
    [
        (f"run shape.csv {LINE} shape.csv", "the input shape.csv"),
        (f"run shape.csv {LINE} sub/../shape.csv", "the input shape.csv"),
        (f"run shape.csv {LINE} link.csv", "the input shape.csv"),
        (f"run link.csv {LINE} here/shape.csv", "the input link.csv"),
        (f"run shape.csv {LINE} twin.csv", "the input shape.csv"),
        (f"run shape.csv --region a part.csv {LINE} part.csv", "the input part.csv"),
        (f"run --case case.txt {LINE} case.txt", "the input case.txt"),
        ("run case.toml", "the input shape.csv"),
        (f"run main.geo {LINE} sub/sizes.txt", "sizes.txt, which is part of the input main.geo"),
        (f"solve deck.inp {LINE} sub/sizes.txt", "sizes.txt, which is part of the input deck.inp"),
        ("run mesh.vtu -o mesh.vtu", "the input mesh.vtu"),
        ("trim mesh.vtu -o mesh.vtu", "the input mesh.vtu"),
        ("trim case.toml -o link.vtu", "the input case.toml"),
        ("trim shape.csv --background mesh.vtu -o mesh.vtu", "the input mesh.vtu"),
        ("converge shape.csv -o shape.csv", "the input shape.csv"),
        (f"converge shape.csv -o new.csv {LINE} here/new.csv", "another output"),
        (f"run shape.csv {LINE} new.csv --line .5 0 .5 1 new.csv", "another output"),
    ],
)
def test_an_output_that_would_destroy_a_file_is_refused(vemtrim, files, line, lost):
    before = contents()
    assert re.match(f"error: cannot write .* would destroy .*{lost}", vemtrim(line, status=2).stderr)
    assert contents() == before


def test_a_solution_may_replace_its_mesh_but_a_series_may_not_remove_it(vemtrim, files):
    vemtrim("trim case.toml --h 0.3 -o mesh.vtu")
    vemtrim("solve mesh.vtu --source 1 -o ./mesh.vtu")
    vemtrim(f"solve mesh.vtu {HEAT} --time 0 1 -o out.pvd")
    refusal = vemtrim(f"solve out_steps/000001.vtu {HEAT} --time 0 1 -o out.pvd", status=2)
    assert "would destroy the input out_steps/000001.vtu" in refusal.stderr
    with pytest.raises(InputError, match=r"part of the input out\.pvd"):
        refuse_overwriting([Path("out_steps/000000.vtu")], [Path("out.pvd"), None])


def test_only_the_same_problem_is_resumed(vemtrim, files):
    start = f"run shape.csv --h 0.3 {HEAT} --region a part.csv -o out.pvd"
    vemtrim(f"{start} --time 0 1")
    resume = f"{start} --resume --time 0 2"
    before = contents()
    for change, cause in [
        ("--source 2", "--source was 1 and is now 2"),
        ("--reaction 3", "--reaction was left out and is now 3"),
        ("--h 0.2", "--h was 0.3"),
        ("--time -1 2", "the start time was 0"),
    ]:
        assert cause in vemtrim(f"{resume} {change}", status=2).stderr
    for file, cause in [("shape.csv", "the geometry was"), ("part.csv", "--region was")]:
        Path(file).write_text(SQUARE.replace("1,1", "1,0.9"))
        assert cause in vemtrim(resume, status=2).stderr
        Path(file).write_text(SQUARE)
    assert contents() == before

    shutil.copy("shape.csv", "sub/moved.csv")
    Path("same.toml").write_text(
        'geometry = "sub/moved.csv"\nh = "3/10"\nsource = 1\ndiffusion = 1\nregion.a = "part.csv"\norigin = [0, 0]'
    )
    assert vemtrim.json("run same.toml --dt 0.5 --time 0 2 --probe .5 .5 -o out.pvd --resume")["steps"] == 2


def test_a_changed_mesh_is_noticed_unless_the_series_has_no_record(vemtrim, files):
    line = f"solve mesh.vtu {HEAT} -o out.pvd --resume --time 0"
    vemtrim("trim shape.csv --h 0.3 -o mesh.vtu")
    vemtrim(f"{line} 1")
    vemtrim("trim shape.csv --h 0.25 -o mesh.vtu")
    assert "the mesh was" in vemtrim(f"{line} 2", status=2).stderr
    Path("out.pvd").write_text(re.sub("<Collection .*>", "<Collection>", Path("out.pvd").read_text()))
    assert vemtrim.json(f"{line} 2")["steps"] == 1
