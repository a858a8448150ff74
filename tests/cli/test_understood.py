"""A problem is never changed in silence, and the summary says what was solved."""

import re
from pathlib import Path

import numpy as np
import pytest

SQUARE = "run --levelset -1 --box 0 0 1 1 --h 0.25"
RING = "--levelset 'max(r - 4, 1 - r)' --box -5 -5 5 5 --h 0.7"
BLOCK = f"{SQUARE} --young 1 --poisson 0"
LAYERS = f"{SQUARE} --region low 'y - 0.5' --dirichlet bottom 20 --dirichlet top 0"


def codes(vemtrim, line):
    return vemtrim.json(line)["warning_codes"]


@pytest.mark.parametrize("degree", [1, 2])
def test_a_probe_is_judged_against_the_true_curves_even_from_a_mesh_file(vemtrim, degree):
    vemtrim(f"trim {RING} -o ring.vtu")

    def probing(*radii):
        points = np.outer(radii, [np.cos(0.4), np.sin(0.4)])
        return f"solve ring.vtu --degree {degree} --source 1 " + " ".join(f"--probe {x:.5f} {y:.5f}" for x, y in points)

    assert not codes(vemtrim, probing(1, 2, 4))
    message = vemtrim(f"{probing(0.995)} --strict", status=2).stderr
    # The distance is measured at right angles to the chord, and not to the curve.
    assert float(re.search(r"is (\S+) outside", message)[1]) == pytest.approx(0.005, abs=2e-4)
    assert codes(vemtrim, probing(4.005)) == ["probe-outside"]


@pytest.mark.parametrize(
    ("problem", "loser"),
    [
        (f"{SQUARE} --dirichlet 'side(0.2, 0)' 5 --dirichlet 'side(0.8, 0)' 0", "--dirichlet 'side(0.2, 0)'"),
        (f"{SQUARE} --dirichlet top 0 --robin 'side(0.5, 1)' 10 200", "--robin 'side(0.5, 1)'"),
        (f"{SQUARE} --dirichlet 'x < 2' 0 --neumann all 1", "--neumann 'all'"),
        (f"{BLOCK} --displace left 0 0 --traction left 1 0", "--traction 'left'"),
        (f"{BLOCK} --displace left 0 0 --displace right 0 free --traction right 1 0", "--traction 'right'"),
        (f"{BLOCK} --displace left 0 0 --roller top --pressure top 1", "--pressure 'top'"),
        (f"{BLOCK} --displace left 0 0 --roller 'side(0, 0.5)'", "--roller 'side(0, 0.5)'"),
    ],
)
def test_a_condition_that_others_wipe_out_is_named(vemtrim, problem, loser):
    s = vemtrim.json(problem)
    assert s["warning_codes"] == ["condition-overridden"] and s["warnings"][0].startswith(loser)
    assert [f"--{c['kind']} '{c['where']}'" for c in s["problem"]["conditions"] if c["size"] == 0] == [loser]


def test_a_value_on_no_edge_at_all_is_still_refused(vemtrim):
    assert "no edge" in vemtrim(f"{SQUARE} --dirichlet left 0 --dirichlet 'x > 2' 1", status=2).stderr


def test_a_load_along_a_roller_or_a_free_direction_acts(vemtrim):
    held = f"{BLOCK} --displace left 0 0 --roller top --displace right 0 free"
    assert not codes(vemtrim, f"{held} --traction top 1 0 --traction right 0 1")


def test_a_region_that_is_left_at_the_default_is_named(vemtrim):
    s = vemtrim.json(f"{LAYERS} --region foam '0.5 - y' --in low diffusion 3")
    assert s["warning_codes"] == ["default-material"] and "'foam'" in s["warnings"][0]
    assert codes(vemtrim, f"{LAYERS} --in low diffusion 3") == ["default-material"]
    assert not codes(vemtrim, f"{LAYERS} --in low diffusion 3 --diffusion 1 --in low source 1")


@pytest.mark.parametrize(("tip", "expected"), [(25, 50), (-25, None)])
def test_a_slit_of_no_width_is_a_crack_and_a_spike_is_none(vemtrim, tip, expected):
    Path("plate.wkt").write_text(f"POLYGON ((0 -100, 50 -100, 50 100, 0 100, 0 0, {tip} 0, 0 0, 0 -100))")
    s = vemtrim.json("trim plate.wkt --h 20 -o mesh.vtu")
    assert not s["warnings"] and s["boundaries"].get("crack") == expected


def test_a_slit_is_a_crack_in_a_list_of_points_and_if_its_width_is_round_off(vemtrim):
    Path("plate.txt").write_text("0 -100\n50 -100\n50 100\n0 100\n0 0\n25 0\n0 0\n")
    Path("plate.wkt").write_text("POLYGON ((0 -100, 50 -100, 50 100, 0 100, 0 1e-10, 25 0, 0 -1e-10, 0 -100))")
    for name in ("plate.txt", "plate.wkt"):
        assert vemtrim.json(f"trim {name} --h 20 -o mesh.vtu")["boundaries"] == {"crack": pytest.approx(50)}


@pytest.mark.parametrize("method", ["--h 0.5", "--accuracy 0.01"])
def test_rigid_modes_that_use_up_the_count_say_what_to_ask_for(vemtrim, method):
    Path("two.wkt").write_text("MULTIPOLYGON (((0 0, 1 0, 1 1, 0 1, 0 0)), ((2 0, 3 0, 3 1, 2 1, 2 0)))")
    s = vemtrim.json(f"run two.wkt --young 1 --poisson 0 --density 1 --modes 4 {method}")
    assert s["warning_codes"] == ["only-rigid-modes"] and "--modes 10 " in s["warnings"][0]
    assert s["frequencies"] == [0, 0, 0, 0]


def test_an_absurd_count_of_modes_is_refused_with_the_limit(vemtrim):
    assert "the limit is 1,000" in vemtrim("run --levelset -1 --box 0 0 1 1 --modes 5000", status=2).stderr


def test_strict_raises_a_warning_from_before_the_run(vemtrim):
    corners = "Point(1) = {0, 0, 0}; Point(2) = {r, 0, 0}; Point(3) = {0, r, 0};"
    sides = "Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 1}; Curve Loop(1) = {1:3}; Plane Surface(1) = {1};"
    Path("wedge.geo").write_text(f"DefineConstant[r = 1];\n{corners}\n{sides}\n")
    command = "run wedge.geo --h 0.5 --set r 2 --source r --strict -o out.vtu"
    assert "[parameter-shadowed]" in vemtrim(command, status=2).stderr and not Path("out.vtu").exists()
    vemtrim(f"{command} --ignore-warning parameter-shadowed")


@pytest.mark.parametrize("degree", [1, 2])
def test_conditions_that_meet_inside_an_edge_each_report_their_flux(vemtrim, degree):
    # u = 2 y meets all three.
    low, high = "y > 0.999 and x < 0.3", "y > 0.999 and x > 0.3"
    s = vemtrim.json(f"{SQUARE} --degree {degree} --dirichlet 'y < 1e-9' 0 --neumann '{low}' 2 --robin '{high}' 3 8")
    assert s["condition_fluxes"] == pytest.approx({"y < 1e-9": 2, low: -0.6, high: -1.4})
    assert [own["size"] for own in s["problem"]["conditions"]] == pytest.approx([1, 0.3, 0.7, 2])


def test_the_flux_of_a_condition_has_a_bound(vemtrim):
    s = vemtrim.json(f"run {RING} --dirichlet 'r < 2' 1 --dirichlet all 0 --accuracy 1e-2")
    flux, bound = s["condition_fluxes"]["all"], s["uncertainty"]["condition_fluxes"]["all"]
    assert abs(flux - 2 * np.pi / np.log(4)) <= bound <= 1e-2 * flux


def test_the_summary_leads_with_the_answers_and_states_the_problem(vemtrim):
    text = vemtrim(f"{LAYERS} --diffusion 1 --in low diffusion 3 --probe 0.5 0.5 --integrate 2*u").stdout
    lines = [" ".join(line.split()) for line in text.splitlines()]
    assert lines[:3] == ["probes 15 at (0.5, 0.5)", "gradient (0, -30); flux (0, 30)", "integrals 25 of 2*u"]
    assert lines[4].startswith("flux out bottom -30, top 30")
    stated = "materials low: diffusion 3", "elsewhere: diffusion 1", "conditions bottom: u = 20; length 1"
    assert {*stated, "the rest: insulated; length 2"} <= set(lines)
    assert sum("cell" in line or "area" in line for line in lines) == 1


def test_a_peak_that_the_grid_does_not_resolve_says_so(vemtrim):
    pulled = "--box 0 0 4 1 --h 0.25 --young 1 --poisson 0.3 --roller left --pin 0 0 free 0 --traction right 1 0"
    Path("plate.wkt").write_text("POLYGON ((0 0, 4 0, 4 1, 2.1 1, 2 0.9, 1.9 1, 0 1, 0 0))")
    assert "but the stress is infinite at (2, 0.9)" in vemtrim(f"run plate.wkt {pulled} --strict").stdout
    notched = vemtrim.json(f"run --levelset '0.06 - hypot(x - 2, y - 1)' {pulled}")
    assert notched["peak_doubts"]["max_von_mises"]["code"] == "peak-unresolved"
    assert not vemtrim.json(f"run --levelset -1 {pulled}")["peak_doubts"]


def test_an_overshoot_is_not_given_as_the_maximum(vemtrim):
    s = vemtrim.json(f"{SQUARE} --degree 3 --dirichlet top 20 --dirichlet all 0")
    assert (s["min"], s["max"]) == pytest.approx((0, 20), abs=1e-9)
