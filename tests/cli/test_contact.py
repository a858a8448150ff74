"""A conductance between regions, against resistances in series."""

import numpy as np
import pytest

import vemtrim as vt

BODIES = "--levelset -1 --region a 'x - 0.4' --region b '0.4 - x' --contact a b 5"
WALL = f"{BODIES} --diffusion 2 --in b diffusion 6"
PLANE = f"run {WALL} --box 0 0 1 1 --h 0.3"


@pytest.mark.parametrize(
    "body", ["--box 0 0 1 1 --h 0.3", "--box 0 0 1 1 --h 0.2 --degree 3", "--dim 3 --box 0 0 0 1 1 1 --h 0.5"]
)
def test_a_wall_of_two_layers(vemtrim, body):
    summary = vemtrim.json(f"run {WALL} {body} --dirichlet left 1 --dirichlet right 0")
    assert [summary["fluxes"][name] for name in ("right", "a|b", "b|a")] == pytest.approx([2, 2, -2])
    assert [summary["side_min"][name] for name in ("a|b", "b|a")] == pytest.approx([0.6, 0.2])
    assert summary["estimator"] < 1e-8
    assert not summary["warnings"]


def test_a_fuel_pin_in_its_cladding_has_a_bar(vemtrim):
    summary = vemtrim.json(
        "run --levelset 'r - 2' --box -3 -3 3 3 --region clad '1 - r' --region fuel 'r - 1' --in fuel source 4 "
        "--contact fuel clad 0.5 --probe 0 0 --accuracy 1e-3"
    )
    assert abs(summary["probes"][0] - (5 + 2 * np.log(2))) <= summary["uncertainty"]["probes"][0] <= 7e-3
    assert summary["fluxes"]["fuel|clad"] == pytest.approx(4 * np.pi, rel=1e-3)


def test_a_probe_on_the_contact_is_ambiguous(vemtrim):
    assert vemtrim.json(f"{PLANE} --source 1 --probe 0.4 0.5")["warning_codes"] == ["probe-on-contact"]


def test_no_condition_catches_the_faces(vemtrim):
    summary = vemtrim.json(f"{PLANE} --neumann '0.25 < x < 0.55' 1 --film all 1 0")
    assert list(summary["condition_fluxes"].values()) == pytest.approx([0.6, -0.6])
    assert sorted(own["size"] for own in summary["problem"]["conditions"]) == pytest.approx([0.6, 1, 3.4])


def test_two_bodies_level_out_and_resume(vemtrim):
    line = f"run {BODIES} --box 0 0 1 1 --h 0.3 --diffusion 1e4 --capacity 10 --in a initial 1 --initial 0"
    line += " --neumann all 0 --dt 0.05 --degree 2 -o out.pvd"
    vemtrim(f"{line} --time 0 0.2")
    summary = vemtrim.json(f"{line} --time 0 0.4 --resume")
    gap = np.exp(-5 * (1 / 4 + 1 / 6) * 0.4)
    assert [summary["max"], summary["min"]] == pytest.approx([0.4 + 0.6 * gap, 0.4 - 0.4 * gap], rel=3e-3)


def test_bodies_that_nothing_holds_float_together(vemtrim):
    assert vemtrim.json(f"{PLANE} --neumann left 1 --neumann right -1")["warning_codes"] == ["null-space"]
    vemtrim(f"{PLANE} --neumann left 1", status=2)


def test_a_result_keeps_its_contact(vemtrim):
    sides = "--dirichlet left 1 --dirichlet right 0"
    vemtrim(f"{PLANE} {sides} -o out.vtu")
    assert vemtrim.json(f"solve out.vtu {sides} --contact b a 1")["fluxes"]["right"] == pytest.approx(0.5)
    assert "--contact" in vemtrim(f"solve out.vtu {sides}", status=2).stderr


def test_a_third_region_stays_bonded_to_both():
    domain = vt.Rectangle((0, 0), (1, 1))
    for name, corners in {"a": [(0, 0), (0.4, 0.7)], "b": [(0.4, 0), (1, 0.7)]}.items():
        domain = domain.with_region(name, vt.Rectangle(*corners))
    V = vt.FunctionSpace(vt.trim(domain, 0.15).separated(("a", "b")), degree=2)
    uh = vt.solve(
        vt.elliptic(V, source=-2, contact={("a", "b"): 1e-3}, neumann={"top": 2}), vt.DirichletBC(V, 0, "bottom")
    )
    assert vt.errors(uh, "y * y").h1 < 1e-9
    assert vt.side_range(uh, "a|b") == pytest.approx((0, 0.49))
    assert vt.flux(uh)(0.2, 0.3) == pytest.approx([0, -0.6])
    with pytest.raises(vt.InputError, match="separated"):
        vt.elliptic(vt.FunctionSpace(vt.trim(domain, 0.5)), contact={("a", "b"): 1})
