from dataclasses import replace
from pathlib import Path

from vemtrim.cases.input.case import Case
from vemtrim.cases.input.files import parts_of
from vemtrim.cases.input.fingerprint import fingerprint
from vemtrim.io.geometry import read_geometry


def test_an_abaqus_file_includes_those_that_hold_its_nodes_and_elements(tmp_path):
    names = ["model.inp", "more.inc", "nodes.csv", "my cells.txt"]
    texts = [
        "*Include, input=more.inc\n*NODE, NSET=all,\n INPUT=nodes.csv\n",
        '*Element, input="my cells.txt"\n',
        "",
        "",
    ]
    for name, text in zip(names, texts):
        (tmp_path / name).write_text(text)
    assert sorted(parts_of(tmp_path / "model.inp")) == sorted(tmp_path / name for name in names)


def test_an_include_in_a_subfolder_draws_on_the_folder_of_the_job(tmp_path):
    (tmp_path / "sub").mkdir()
    texts = {
        "job.inp": "*INCLUDE, INPUT=sub/a.inp\n",
        "sub/a.inp": "*NODE, INPUT=nodes.txt\n*INCLUDE, INPUT=sub/b.inp\n",
        "sub/b.inp": "*ELEMENT, TYPE=CPS3\n1, 1, 2, 3\n",
        "nodes.txt": "1, 0, 0\n2, 2, 0\n3, 0, 1\n",
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    case = Case(geometry=tmp_path / "job.inp", time=(0, 1))
    assert read_geometry(case.geometry).area == 1
    assert sorted(parts_of(case.geometry)) == sorted(tmp_path / name for name in texts)
    before = fingerprint(case)
    (tmp_path / "nodes.txt").write_text("1, 0, 0\n2, 3, 0\n3, 0, 1\n")
    assert fingerprint(case) != before


def test_a_series_is_known_by_its_parameters_but_not_by_a_default_degree():
    case, mesh = Case(time=(0, 1)), Path(__file__)
    assert fingerprint(replace(case, degree=1)) == fingerprint(case) != fingerprint(replace(case, degree=2))
    assert fingerprint(replace(case, set_=(("k", 1.0),)), mesh) != fingerprint(replace(case, set_=(("k", 2.0),)), mesh)
