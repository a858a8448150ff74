from pathlib import Path

SQUARE = "--levelset 'x - 2' --box 0 0 1 1 --h 0.25"
WINDY = f"run {SQUARE} --source 1 --convection 100 0"
STOPPED = "--adapt 1e-3 --max-unknowns 60"


def test_warnings_come_with_their_codes(vemtrim):
    first, second = vemtrim(f"{WINDY} {STOPPED}").stderr.splitlines()
    assert first.endswith("a smaller h [peclet]") and second.endswith(" [refinement-stopped]")
    summary = vemtrim.json(f"{WINDY} {STOPPED}")
    assert summary["warning_codes"] == ["peclet", "refinement-stopped"]
    assert "Péclet" in summary["warnings"][0] and "[" not in summary["warnings"][0]


def test_an_ignored_kind_is_silent_and_passes_strict(vemtrim):
    assert vemtrim.json(f"{WINDY} {STOPPED} --ignore-warning peclet")["warning_codes"] == ["refinement-stopped"]
    assert not vemtrim(f"{WINDY} --strict --ignore-warning peclet").stderr
    assert vemtrim(f"{WINDY} --strict --ignore-warning gmsh", 2).stderr.endswith("[peclet]\n")


def test_the_command_line_adds_to_the_codes_of_a_case_file(vemtrim):
    Path("c.toml").write_text('ignore-warning = "peclet"\nstrict = true\n', encoding="utf-8")
    assert not vemtrim(f"{WINDY} {STOPPED} --case c.toml --ignore-warning refinement-stopped").stderr


def test_an_unknown_code_is_refused(vemtrim):
    assert "did you mean 'peclet'" in vemtrim(f"{WINDY} --ignore-warning pecelt", 2).stderr


def test_a_series_resumes_with_other_codes(vemtrim):
    line = f"run {SQUARE} --source 1 --dt 0.1 -o u.pvd"
    vemtrim(f"{line} --time 0 0.1")
    assert vemtrim.json(f"{line} --time 0 0.2 --resume --ignore-warning time-error")["steps"] == 1
