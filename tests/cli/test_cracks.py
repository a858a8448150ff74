from pathlib import Path

import pytest

PLATE = "--levelset -1 --box 0 0 2 1 --crack 0 0.5 1 0.5"
PULLED = "--young 1 --poisson 0.3 --displace right 0 0 --pressure crack 1"


def test_the_example_has_its_factor_inside_its_bar(vemtrim):
    s = vemtrim.json(f"run {Path(__file__).parents[2] / 'examples/edge_crack.toml'}")
    (tip,), (bar,) = s["stress_intensity"], s["uncertainty"]["stress_intensity"]
    assert tip["point"] == [0.025, 0] and s["warning_codes"] in ([], ["unbounded"])
    assert abs(tip["k1"] - 79.159) <= bar["k1"] + 0.003 and abs(tip["k2"]) <= bar["k2"]


def test_a_crack_survives_the_mesh_file(vemtrim):
    vemtrim(f"trim {PLATE} --h 0.25 --refine-corners 3 -o mesh.vtu")
    direct = vemtrim.json(f"run {PLATE} --h 0.25 --refine-corners 3 {PULLED}")["stress_intensity"][0]["k1"]
    assert f"K₁ {direct:.4g}," in vemtrim(f"solve mesh.vtu {PULLED} --keep-seams").output


@pytest.mark.parametrize(
    "line",
    [
        "--levelset r-1 --dim 3 --box -1 -1 -1 1 1 1 --crack 0 0 1 0",
        "--levelset 'x - 1.5 - t' --box 0 0 2 1 --crack 0 0.5 1 0.5 --h 0.25 --time 0 0.2 --dt 0.1",
    ],
)
def test_solids_and_moving_domains_are_refused(vemtrim, line):
    assert "crack" in vemtrim(f"run {line} --source 1", status=2).output
