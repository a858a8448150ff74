import csv
import math
from pathlib import Path

import numpy as np
import pytest
from fatal_draft import FatalDraft

from vemtrim.cases.input.files import parts_of
from vemtrim.cases.runs.run import Run
from vemtrim.cases.sweeps import workers
from vemtrim.cases.sweeps.rows import Row, solve_row
from vemtrim.cases.sweeps.table import tabulate, write_table

DISK = "--levelset 'r - a' --box -2 -2 2 2 --h 0.25 --degree 2 --source 4 --probe 0 0"


def read(name):
    return list(csv.DictReader(Path(name).read_text(encoding="utf-8-sig").splitlines()))


@pytest.fixture
def solved(monkeypatch):
    """Solves the cases in this process, and lists their values. A value in `solved.interrupts` is a Ctrl-C."""

    class Solved(list):
        interrupts = ()

        def after_each(self):
            pass

    def workforce(template, cases):
        for values in cases:
            if values in record.interrupts:
                raise KeyboardInterrupt
            record.append(values)
            yield solve_row(template, values)
            record.after_each()

    record = Solved()
    monkeypatch.setattr(workers, "on_local_processes", lambda count: workforce)
    return record


def test_parameters_stand_in_formulas_numbers_and_places(vemtrim):
    found = vemtrim.json(
        "run --levelset 'x - L' --box 0 0 '2*L' 1 --h L/8 --set half 1.5 --set L '2*half' --set c 0.25 --set k 4 "
        "--diffusion k --dirichlet left 0 --neumann 'x > L - 1e-9' 'k*c' --probe L c"
    )
    assert found["probes"] == pytest.approx([3 * 0.25])
    assert "unknown name 'k'" in vemtrim("run --levelset 'r - k' --box 0 0 1 1", 2).stderr


def test_the_command_line_replaces_one_of_a_files_parameters(vemtrim):
    Path("c.toml").write_text(
        'levelset = "r - a"\nbox = [0, 0, "b", "b"]\nh = "a/20"\n[set]\na = 1\nb = "2*a"\n', encoding="utf-8"
    )
    assert vemtrim.json("trim c.toml --set a 3")["geometry_area"] == pytest.approx(9 * math.pi / 4)


def test_parameters_set_the_constants_of_a_script(vemtrim):
    Path("d.geo").write_text('SetFactory("OpenCASCADE");\nr = 1; width = 2;\nDisk(1) = {0, 0, 0, width, r};\n')
    assert vemtrim.json("trim d.geo --h 1 --set r 0.5 --set width 3")["geometry_area"] == pytest.approx(1.5 * math.pi)
    assert "did you mean 'width'" in vemtrim("trim d.geo --set widht 3", 2).stderr


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--set a 1 --set b 2", "no formula uses the parameter 'b'"),
        ("--set a 1 --set h 2", "write --h h"),
        ("--set a 1 --set x 2", "meaning of its own"),
        ("--set a 1 --set a 2", "twice"),
        ("--set a b", "--set a: bad formula"),
    ],
)
def test_a_parameter_that_cannot_work_is_refused(vemtrim, options, words):
    assert words in vemtrim(f"run {DISK} {options}", 2).stderr


def test_workers_give_a_row_for_each_combination_and_a_plot(vemtrim):
    result = vemtrim(f"sweep {DISK} --diffusion k --vary a 1 1.5 2 --vary k 0 2 3 --workers 2 -o t.csv -o t.png")
    rows = read("t.csv")
    assert [(float(row["a"]), float(row["k"])) for row in rows] == [(a, k) for a in (1, 1.5) for k in (0, 1, 2)]
    for row in rows:
        if float(row["k"]):
            assert float(row["probes_1"]) == pytest.approx(float(row["a"]) ** 2 / float(row["k"]), rel=1e-4)
        else:
            assert (row["probes_1"], "must be positive" in row["error"]) == ("", True)
    assert "0 of 6 cases" in result.stderr
    assert "2 of 6 cases failed" in result.stderr
    assert Path("t.png").read_bytes().startswith(b"\x89PNG")


def test_a_sweep_relays_codes_and_resumes_with_others_ignored(vemtrim, solved):
    line = "sweep --levelset 'x - 2' --box 0 0 1 1 --h 0.25 --source 1 --convection b 0 --vary b 90 100 2 -o t.csv"
    assert not vemtrim.json(f"{line} --ignore-warning peclet")["warnings"]
    assert [row["warnings"] for row in read("t.csv")] == ["", ""]
    summary = vemtrim.json(f"{line} --resume")
    assert (summary["resumed"], summary["warning_codes"]) == (2, ["peclet"])
    assert summary["warnings"][0].startswith("at b = 90 and 1 more: the cell Péclet number")
    journal = Path("t.csv.journal")  # as version 0.2 wrote it
    journal.write_text(journal.read_text().replace(', "codes": ["peclet"]', ""))
    assert vemtrim.json(f"{line} --resume")["warning_codes"] == ["from-journal"] * 2


def test_an_interrupted_sweep_goes_on(vemtrim, solved):
    line = f"sweep {DISK} --vary a 1 1.3 4 -o t.csv"
    solved.interrupts = [{"a": 1.2}]
    assert "interrupted" in vemtrim(line, 1).stderr
    assert [row["a"] for row in read("t.csv")] == ["1.0", "1.1"]
    assert "differs in --reaction" in vemtrim(f"{line} --reaction 1", 2).stderr
    with Path("t.csv.journal").open("a") as journal:
        journal.write('{"values": {"a": 1.2}, "resu')
    solved.interrupts = ()
    assert vemtrim.json(line)["resumed"] == 2
    assert [values["a"] for values in solved] == [1, 1.1, 1.2, 1.3]
    assert vemtrim.json(f"sweep {DISK} --vary a 1 1.4 5 -o t.csv --resume")["resumed"] == 4
    assert [float(row["probes_1"]) for row in read("t.csv")] == pytest.approx(np.linspace(1, 1.4, 5) ** 2, rel=1e-4)
    assert vemtrim.json(f"sweep {DISK} --vary a 1 1 1 -o t.csv")["resumed"] == 0

    before = Path("t.csv").read_bytes()
    assert "every case failed" in vemtrim(f"{line} --dirichlet nowhere 0", 1).stderr
    assert Path("t.csv").read_bytes() == before


def test_a_case_that_kills_its_process_is_a_row_too():
    rows = workers.on_local_processes(2)(FatalDraft(), [{"a": a} for a in range(3)])
    assert {row.key[0]: "died" in row.error for row in rows} == {0: False, 1: True, 2: False}


def test_text_stays_text_in_a_spreadsheet(tmp_path):
    row = Row({"area": -1.0}, {"area": 2.0, "fluxes_größe;=1+1": -3.0}, ["=HYPERLINK(1)"], "--probe: it\n@is bad")
    write_table(tmp_path / "t.csv", tabulate([row]))
    assert (tmp_path / "t.csv").read_text(encoding="utf-8").splitlines() == [
        '\ufeff"area","fluxes_größe;=1+1","result_area","warnings","error"',
        '-1.0,-3.0,2.0,"\'=HYPERLINK(1)","\'--probe: it @is bad"',
    ]


STRIP = "*NODE\n1, 0, 0\n2, {0}, 0\n3, {0}, 1\n4, 0, 1\n*ELEMENT, TYPE=CPS4\n1, 1, 2, 3, 4\n"
ON_STRIP = 'geometry = "parts/model.inp"\nh = 0.5\nsource = "a"\nintegrate = "{}"\n'


@pytest.mark.parametrize("when", ["between cases", "within a case"])
def test_a_sweep_solves_one_problem_though_its_inputs_are_saved(vemtrim, solved, monkeypatch, when):
    def save(length=5, integrand=100):
        Path("nodes.inp").write_text(STRIP.format(length))
        Path("c.toml").write_text(ON_STRIP.format(integrand))

    Path("parts").mkdir()
    Path("parts/model.inp").write_text("*INCLUDE, INPUT=../nodes.inp\n")
    save(2, 3)
    if when == "between cases":
        solved.after_each = save
    else:
        monkeypatch.setattr("vemtrim.cases.runs.run.Run", lambda case: save() or Run(case))
    summary = vemtrim.json("sweep c.toml --vary a 1 3 3 -o t.csv")
    assert [row["integrals_1"] for row in summary["rows"]] == pytest.approx([6] * 3)
    assert summary["warning_codes"] == ["sweep-input-changed"]
    assert "differs in the case file" in vemtrim("sweep c.toml --vary a 1 3 3 -o t.csv --resume", 2).stderr


def test_a_changed_include_by_absolute_path_fails_the_later_cases(vemtrim, solved):
    Path("nodes.inp").write_text(STRIP.format(2))
    Path("model.inp").write_text(f"*INCLUDE, INPUT={Path('nodes.inp').absolute()}\n")
    solved.after_each = lambda: Path("nodes.inp").write_text(STRIP.format(5))
    first, second = vemtrim.json("sweep model.inp --h 0.5 --source a --vary a 1 2 2")["rows"]
    assert first["area"] == pytest.approx(2) and "nodes.inp was changed" in second["error"]


def test_resuming_tells_files_of_one_name_apart(vemtrim, solved):
    Path("inner").mkdir()
    Path("s.inp").write_text(STRIP.format(2))
    Path("inner/s.inp").write_text(STRIP.format(1))
    line = "sweep s.inp --region core inner/s.inp --h 0.5 --source a --vary a 1 1 1 -o t.csv --resume"
    assert [vemtrim.json(line)["resumed"] for _ in range(2)] == [0, 1]
    Path("s.inp").rename("renamed.inp")
    assert vemtrim.json(line.replace("s.inp", "renamed.inp", 1))["resumed"] == 1
    Path("s.inp").write_text(STRIP.format(3))
    assert "differs in the geometry" in vemtrim(line, 2).stderr


@pytest.mark.parametrize(
    "command", ["sweep --source a --vary a 1 1 1 -o t.csv", "run --source 1 --time 0 1 --dt 1 -o t.pvd"]
)
def test_resuming_sees_a_sidecar(vemtrim, solved, command):
    Path("s.poly").write_text("0 2 0 0\n3 0\n1 1 2\n2 2 3\n3 3 1\n0\n")
    Path("s.node").write_text("3 2 0 0\n1 0 0\n2 1 0\n3 0 1\n")
    vemtrim(f"{command} s.poly --h 0.25")
    Path("s.node").write_text("3 2 0 0\n1 0 0\n2 2 0\n3 0 1\n")
    assert "what is read with the geometry" in vemtrim(f"{command} s.poly --h 0.25 --resume", 2).stderr


@pytest.mark.parametrize(
    ("name", "text", "others"),
    [
        ("a.shp", "", ["a.shx", "a.DBF", "a.prj", "a.cpg"]),
        ("a.xdmf", '<Xdmf><DataItem Format="HDF">b.h5:/x</DataItem></Xdmf>', ["b.h5"]),
        ("a.geo", 'Include Sprintf("b%g.geo", n); c = "c.step"; Merge c;', ["b1.geo", "b2.geo", "c.step"]),
        ("a.geo", 'Include "b.geo"; Save "other.msh";', ["b.geo"]),
    ],
)
def test_the_files_that_an_input_draws_on(tmp_path, name, text, others):
    for other in [*others, "other.msh"]:
        (tmp_path / other).write_text("x")
    (tmp_path / name).write_text(text)
    assert [part.name.lower() for part in parts_of(tmp_path / name)] == [name, *map(str.lower, others)]
