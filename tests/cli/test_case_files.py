from pathlib import Path

import pytest

CASE = """# Wärme
geometry = "../naca2412.dat"
outside = true
box = [-1, -1, 2, 1]
h = "1/8"
diffusion = [[2, 0], [0, "1 + x^2"]]
probe = [[0, 0.5], [1.5, 0]]
output = "result.vtu"
robin = [["top", 3, 1]]

[dirichlet]
airfoil = 1
"x < -0.99" = "y"
"""
OPTIONS = (
    "naca2412.dat --outside --box -1 -1 2 1 --h 1/8 --diffusion '[[2, 0], [0, 1 + x^2]]' --probe 0 0.5 --probe 1.5 0 "
    "--robin top 3 1 --dirichlet 'x < -0.99' y"
)


def save(text, encoding="utf-8"):
    Path("cases").mkdir(exist_ok=True)
    Path("cases/a.toml").write_bytes(text.encode(encoding))


@pytest.mark.parametrize(
    ("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\n")]
)
def test_a_case_file_means_what_its_options_mean(vemtrim, encoding, newline):
    save(CASE.replace("\n", newline), encoding)
    result = vemtrim.json("run cases/a.toml")
    assert result["probes"] == vemtrim.json(f"run {OPTIONS} --dirichlet airfoil 1")["probes"]
    assert Path("cases/result.vtu").exists() and not result["warnings"]


def test_options_override_the_file_also_on_a_mesh(vemtrim):
    save(CASE)
    vemtrim("trim cases/a.toml -o mesh.vtu")
    expected = vemtrim.json(f"run {OPTIONS} --neumann airfoil 2")["probes"]
    assert vemtrim.json("solve mesh.vtu --case cases/a.toml --neumann airfoil 2")["probes"] == expected


def test_the_example(vemtrim):
    case = Path(__file__).parents[2] / "examples" / "nafems_t4.toml"
    assert vemtrim.json(f"run '{case}'")["probes"] == [pytest.approx(18.25, rel=0.003)]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("difusion = 1", "did you mean 'diffusion'"),
        ("h = 0,5", "h = 0,5; formulas and paths go in straight quotes"),
        ("box = [0, 0, 1]", "box: it takes 4 values"),
        ("outside = 'yes'", "neither true nor false"),
        ("h = nan", "not a finite number"),
        ("trust = true", "cannot vouch for itself"),
        ("[dirichlet]\nairfoil = 0\nh = 0.1", "unknown boundary 'h'"),
    ],
)
def test_mistakes_are_named(vemtrim, line, cause):
    save(f'geometry = "../naca2412.dat"\n{line}\n')
    assert cause in vemtrim("run cases/a.toml", status=2).stderr


def test_pasted_spaces_and_dashes_are_read_but_names_keep_theirs(vemtrim):
    save(CASE)
    expected = vemtrim.json("run cases/a.toml")["probes"]
    save(CASE.replace(" ", "\u00a0").replace("-", "\u2013").replace("result", "a\u00a0\u2013b"))
    assert vemtrim.json("run cases/a.toml")["probes"] == expected
    assert Path("cases/a\u00a0\u2013b.vtu").exists()
