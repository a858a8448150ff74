"""Total loads, the moments of the reactions, and heat with its stress, against statics and closed forms."""

import numpy as np
import pytest

from vemtrim.io.meshes import Series

STEEL = "--young 200e9 --poisson 0.3"
BEAM = f"run --levelset -1 --box 1 2 3 2.2 --h 0.13 {STEEL}"
SOLID = f"run --dim 3 --levelset -1 --box 1 2 3 3 2.5 3.5 --h 0.5 {STEEL}"


def test_a_moment_bends_a_plate_as_beam_theory_says(vemtrim):
    summary = vemtrim.json(
        f"{BEAM} --thickness 0.01 --moment right 500 --roller left --pin 1 2.1 free 0 --largest sxx --largest -syy"
    )
    assert summary["largest"] == pytest.approx([6 * 500 / (0.01 * 0.2**2), 0], abs=10)
    assert summary["places"]["largest"][0][1] == pytest.approx(2)
    assert summary["moments"]["left"] == pytest.approx(-500)


@pytest.mark.parametrize("degree", [1, 3])
def test_the_supports_balance_a_force_on_a_curved_side(vemtrim, degree):
    summary = vemtrim.json(
        f"run --levelset '0.3 - hypot(x - 2, y - 1)' --box 0 0 3 2 --h 0.2 --origin 2 1 {STEEL} --degree {degree} "
        "--thickness 0.02 --force cut 300 -1000 --moment cut 70 --displace left 0 0 --pin 3 0 free 0"
    )
    assert np.sum(list(summary["reactions"].values()), axis=0) == pytest.approx([-300, 1000])
    assert sum(summary["moments"].values()) == pytest.approx(2000 + 300 - 70, rel=1e-6)


def test_the_supports_of_a_solid_balance_a_force_and_a_moment(vemtrim):
    summary = vemtrim.json(
        f"{SOLID} --force right 10 20 30 --moment right 4 5 6 --displace left 0 0 0 "
        "--displace 'edge(2, 2, 3)' free 0 free"
    )
    assert np.sum(list(summary["moments"].values()), axis=0) == pytest.approx(
        -np.cross([3, 2.25, 3.25], [10, 20, 30]) - [4, 5, 6]
    )


def test_a_force_on_a_body_of_revolution_is_on_all_of_it(vemtrim):
    summary = vemtrim.json(f"{BEAM} --axisymmetric --force top 0 1e6 --roller bottom --probe 2 2.1")
    assert summary["stresses"][0][1] == pytest.approx(1e6 / (8 * np.pi))
    assert "moments" not in summary


def test_the_thickness_changes_no_frequency_and_no_stress_intensity(vemtrim):
    line = f"run --levelset -1 --box 0 0 1 1 --h 0.25 {STEEL} --density 7850 --modes 1 --crack 0 0.5 0.3 0.5"
    line += " --displace bottom 0 0"
    plain, thin = (
        vemtrim.json(f"{line} {load}") for load in ("--traction top 0 1e6", "--thickness 0.01 --force top 0 1e4")
    )
    assert thin["frequencies"] == pytest.approx(plain["frequencies"])
    assert thin["stress_intensity"][0]["k1"] == pytest.approx(plain["stress_intensity"][0]["k1"])


def test_a_hot_pipe_is_stressed_as_timoshenko_says(vemtrim):
    line = (
        f"run --levelset -1 --box 0.1 0 0.2 0.025 --axisymmetric {STEEL} --expansion 12e-6 --diffusion 50 "
        "--dirichlet left 400 --film right 1000 300 --reference-temperature 300 --roller top --roller bottom "
        "--largest szz --probe 0.2 0.01 --accuracy 1e-3"
    )
    summary = vemtrim.json(line)
    drop = 100 * np.log(2) / (np.log(2) + 50 / (1000 * 0.2))
    hoop = 200e9 * 12e-6 * drop / (2 * 0.7 * np.log(2)) * (1 - 2 / 3 * np.log(2))
    for key, exact in {"largest": hoop, "heat_probes": 400 - drop}.items():
        assert abs(summary[key][0] - exact) <= summary["uncertainty"][key][0] <= 1e-3 * exact


def test_the_summary_and_the_series_show_heat_and_stress(vemtrim):
    text = vemtrim(
        f"{BEAM} --expansion 1e-5 --reference-temperature 20 --initial 20 --capacity 2 --source 6 --neumann all 0 "
        "--roller left --roller right --pin 1 2 free 0 --time 0 2 --dt 1 --probe 2 2.1 -o out.pvd"
    ).stdout
    assert "σxx -1.2e+07" in text
    assert "temperature 26 to 26" in text
    with Series("out.pvd", True) as series:
        assert series[1].point_data["von_mises"] == pytest.approx(6e6)


def test_the_largest_stress_away_from_a_clamp_has_a_bar(vemtrim):
    summary = vemtrim.json(
        f"run --levelset -1 --box 0 0 1 0.1 {STEEL} --displace left 0 0 --force right 0 -1e3 "
        "--largest 'where(x > 0.5, sxx, 0)' --accuracy 1e-2"
    )
    assert abs(summary["largest"][0] - 3e5) <= summary["uncertainty"]["largest"][0] <= 3e3
    assert abs(summary["moments"]["left"] - 1e3) <= summary["uncertainty"]["moments"]["left"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--force right y 0", "cannot vary"),
        ("--axisymmetric --moment right 1", "not axisymmetric"),
        ("--axisymmetric --thickness 1", "for a plate"),
        ("--film top 1 1", "--reference-temperature"),
        ("--reference-temperature 0 --expansion 1", "needs a condition"),
        ("--reference-temperature 0 --film top 1 1", "--expansion"),
    ],
)
def test_refusals(vemtrim, options, cause):
    assert cause in vemtrim(f"{BEAM} --displace left 0 0 {options}", status=2).stderr
