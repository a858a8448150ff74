"""Heat and fields as a handbook poses them, against benchmarks and closed forms."""

from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import erf

EXAMPLES = Path(__file__).parents[2] / "examples"
SQUARE = "run --levelset -1 --box 0 0 1 1 --h 0.3"
CUBE = "run --dim 3 --levelset -1 --box 0 0 0 1 1 1 --h 0.5"
STRESSED = "--young 1000 --poisson 0.3 --expansion 1e-3 --pin 0 0 0 0 --pin 1 0 free 0"
SIGMA = 5.670374419e-8


def assert_within_bar(summary, key, entry, exact, tolerance):
    value, bound = np.array(summary[key][entry]), np.array(summary["uncertainty"][key][entry])
    assert (np.abs(value - exact) <= bound).all()
    assert bound.max() <= tolerance * np.abs(exact).max()


@pytest.mark.parametrize(
    "body", ["--box 0 0 0.1 0.01 --probe 0.1 0", "--dim 3 --box 0 0 0 0.1 0.05 0.05 --probe 0.1 0 0"]
)
def test_nafems_t2(vemtrim, body):
    summary = vemtrim.json(
        f"run --levelset -1 {body} --h 0.05 --diffusion 55.6 --dirichlet left 1000 --radiation right 0.98 300"
    )
    exact = brentq(lambda T: 556 * (1000 - T) - 0.98 * SIGMA * (T**4 - 300**4), 300, 1000)
    assert summary["probes"] == pytest.approx([exact], rel=1e-9)
    assert round(exact) == 927
    assert summary["probe_fluxes"][0][0] == pytest.approx(556 * (1000 - exact), rel=1e-7)
    assert summary["gradients"][0][0] == pytest.approx(10 * (exact - 1000), rel=1e-7)
    assert not summary["warnings"]


def test_nafems_t3(vemtrim):
    summary = vemtrim.json(
        "run --levelset -1 --box 0 0 0.1 0.01 --h 0.01 --degree 3 --diffusion 35 --capacity '7200 * 440.5' "
        "--dirichlet left 0 --dirichlet right '100 * sin(pi * t / 40)' --time 0 32 --dt 0.5 --probe 0.08 0.005"
    )
    assert summary["probes"] == pytest.approx([36.6], abs=0.05)


def test_iso_10211_case_1(vemtrim):
    points = np.array([(x, y) for x in (0.25, 0.5, 0.75, 1) for y in np.arange(1, 8) / 4])
    summary = vemtrim.json(
        "run --levelset -1 --box 0 0 1 2 --h 0.11 --degree 2 --dirichlet left 0 --dirichlet bottom 0 "
        "--dirichlet top 20 " + " ".join(f"--probe {x} {y}" for x, y in points)
    )
    k = np.pi / 2 * np.arange(1, 200, 2)[:, None]
    series = (40 / k * np.sin(k * points[:, 0]) * np.sinh(k * points[:, 1]) / np.sinh(2 * k)).sum(axis=0)
    assert summary["probes"] == pytest.approx(series, abs=0.1)
    assert (summary["side_max"]["left"], summary["side_min"]["top"]) == (0, 20)


def test_iso_10211_case_2(vemtrim):
    summary = vemtrim.json(f"run {EXAMPLES}/iso_10211_roof.toml")
    assert summary["probes"] == pytest.approx([7.1, 0.8, 7.9, 6.3, 0.8, 16.4, 16.3, 16.8, 18.3], abs=0.1)
    assert summary["condition_fluxes"] == pytest.approx({"top": 9.5, "bottom": -9.5}, abs=0.1)
    assert summary["side_min"]["bottom"] == pytest.approx(16.8, abs=0.1)
    assert not summary["warnings"]


def test_iso_10211_case_4(vemtrim):
    summary = vemtrim.json(f"run {EXAMPLES}/iso_10211_bar.toml")
    assert 4 * summary["fluxes"]["outside"] == pytest.approx(0.540, rel=0.01)
    assert summary["side_max"]["outside"] == pytest.approx(0.805, abs=0.005)


def test_nafems_le11(vemtrim):
    summary = vemtrim.json(f"run {EXAMPLES}/nafems_le11.toml")
    assert summary["heat_probes"] == pytest.approx([1], abs=1e-6)
    assert summary["stresses"][0][1] == pytest.approx(-105e6, abs=0.5e6)


def test_two_bodies_that_touch_take_the_contact_temperature(vemtrim):
    summary = vemtrim.json(
        "run --levelset -1 --box -0.03 0 0.03 0.002 --h 0.002 --degree 3 --region steel x --in steel diffusion 50 "
        "--in steel capacity 3.6e6 --diffusion 1 --capacity 2e5 --in steel initial 100 --initial 20 "
        "--neumann all 0 --time 0 2 --dt 0.1 --probe 0 0.001 --probe 0.004 0.001"
    )
    steel, other = np.sqrt([50 * 3.6e6, 2e5])
    touch = (100 * steel + 20 * other) / (steel + other)
    assert summary["probes"] == pytest.approx([touch, touch + (20 - touch) * erf(0.002 / np.sqrt(1e-5))], abs=0.1)


def test_a_region_that_is_left_at_zero_gets_a_warning(vemtrim):
    summary = vemtrim.json(f"{SQUARE} --region hot 'x - 0.5' --in hot initial 500 --time 0 0.1 --dt 0.1")
    assert "default-material" in summary["warning_codes"]


def test_kirchhoffs_transform_in_a_pipe(vemtrim):
    summary = vemtrim.json(
        "run --levelset -1 --box 1 0 2 0.25 --axisymmetric --diffusion '20 * exp(u / 300)' --dirichlet left 900 "
        "--dirichlet right 300 --probe 1.5 0.1 --largest flux_x --accuracy 1e-3"
    )
    drop = np.exp(3) - np.e
    assert_within_bar(summary, "probes", 0, 300 * np.log(np.exp(3) - drop * np.log2(1.5)), 1e-3)
    assert_within_bar(summary, "fluxes", "right", 6000 * drop * np.pi / 2 / np.log(2), 1e-3)
    assert_within_bar(summary, "largest", 0, 6000 * drop / np.log(2), 1e-3)
    assert_within_bar(summary, "probe_fluxes", 0, [4000 * drop / np.log(2), 0], 1e-2)


@pytest.mark.parametrize(
    ("conductivity", "middle"),
    [("300 / u", 200), ("u^3", (1e4 / 2 + 4000**4 / 2) ** 0.25), ("1 + 99 * (u / 4000)^2", 3152.2)],
)
def test_newton_needs_no_help(vemtrim, conductivity, middle):
    summary = vemtrim.json(
        f"run --levelset -1 --box 0 0 1 0.02 --h 0.01 --degree 2 --diffusion '{conductivity}' --dirichlet left 10 "
        "--dirichlet right 4000 --probe 0.5 0"
    )
    assert summary["probes"] == pytest.approx([middle], rel=5e-3)


def test_a_film_radiation_and_a_flux_add_up_on_a_plate(vemtrim):
    summary = vemtrim.json(
        f"{SQUARE} --thickness 0.01 --diffusion 200 --neumann left 5e4 --neumann right 1e3 --film right 10 293 "
        "--radiation right 0.8 3"
    )
    exact = brentq(lambda T: 10 * (T - 293) + 0.8 * SIGMA * (T**4 - 81) - 5.1e4, 300, 2000)
    assert summary["side_min"]["top"] == pytest.approx(exact)
    assert summary["side_max"]["top"] == pytest.approx(exact + 250)
    assert summary["condition_fluxes"] == pytest.approx({"left": -500, "right": 500})


def test_a_thin_body_cools_by_radiation(vemtrim):
    summary = vemtrim.json(
        "run --levelset -1 --box 0 0 0.01 0.01 --h 0.01 --diffusion 1e5 --capacity 4e6 --radiation all 0.5 0 "
        "--initial 1000 --time 0 100 --dt 10"
    )
    assert summary["max"] == pytest.approx((1e-9 + 3 * 0.5 * SIGMA * 400 / 4e6 * 100) ** (-1 / 3), rel=1e-3)


def test_a_source_in_u_takes_the_stable_branch(vemtrim):
    summary = vemtrim.json(f"{SQUARE} --degree 4 --source 'exp(u)' --dirichlet left 0 --dirichlet right 0")
    theta = brentq(lambda theta: theta - np.sqrt(2) * np.cosh(theta / 4), 0, 4)
    assert summary["max"] == pytest.approx(2 * np.log(np.cosh(theta / 4)), rel=1e-5)
    assert summary["side_max"]["top"] == pytest.approx(summary["max"], rel=1e-5)


@pytest.mark.parametrize(("rate", "codes"), [(19, []), (21, ["unstable-state"]), (80, ["unstable-state"])])
def test_a_source_that_outgrows_the_first_eigenvalue_runs_away(vemtrim, rate, codes):
    assert vemtrim.json(f"{SQUARE} --degree 2 --source '1 + {rate} * u'")["warning_codes"] == codes


def test_a_floating_tube_in_a_coaxial_line(vemtrim):
    summary = vemtrim.json(
        "run --levelset 'max(r - 4, 1 - r, 0.5 - abs(r - 2.5))' --box 0 0 5 5 --dirichlet 'side(0.7, 0.7)' 1 "
        "--dirichlet 'side(2.8, 2.8)' 0 --floating '1.9 < r < 3.1 and x > 1e-9 and y > 1e-9' --h 0.4 --degree 4 "
        "--largest 'hypot(grad_x, grad_y)'"
    )
    (where,) = (key for key in summary["side_min"] if "<" in key)
    assert [summary[key][where] for key in ("side_min", "side_max")] == pytest.approx(
        [np.log(4 / 3) / np.log(8 / 3)] * 2, rel=1e-4
    )
    assert summary["condition_fluxes"][where] == pytest.approx(0, abs=1e-9)
    assert summary["largest"] == pytest.approx([1 / np.log(8 / 3)], rel=5e-3)


def test_a_floating_face_of_a_solid(vemtrim):
    summary = vemtrim.json(f"{CUBE} --source 'y * 2' --dirichlet left 0 --floating right")
    assert [summary[key]["right"] for key in ("side_min", "side_max")] == pytest.approx([0.5, 0.5])


def test_lines_have_gradients_and_fluxes_by_region(vemtrim):
    vemtrim(
        f"{SQUARE} --region low 'y - 0.5' --in low diffusion 3 --diffusion 1 --dirichlet bottom 0 --dirichlet top 2 "
        "--line 0.5 0.01 0.5 1 line.csv --column grad_y --column flux_y"
    )
    table = np.genfromtxt("line.csv", delimiter=",", names=True)
    assert table["flux_y"] == pytest.approx(-3)
    assert table["grad_y"] == pytest.approx(np.where(table["y"] < 0.5, 1, 3))


def test_a_parameter_shadows_a_new_name(vemtrim):
    assert vemtrim.json(f"{SQUARE} --set flux_x 7 --integrate flux_x")["integrals"] == pytest.approx([7])


def test_the_capacity_sets_the_rates_of_decay(vemtrim):
    summary = vemtrim.json(f"{SQUARE} --degree 4 --capacity 4 --modes 1 --thickness 0.1")
    assert summary["eigenvalues"] == pytest.approx([np.pi**2 / 2], rel=1e-5)


@pytest.mark.parametrize(
    "temperatures", ["--dirichlet left 500 --radiation right 1 20", "--dirichlet left 90 --radiation right 1 0"]
)
def test_radiation_warns_of_degrees_celsius(vemtrim, temperatures):
    assert set(vemtrim.json(f"{SQUARE} {temperatures}")["warning_codes"]) == {"not-kelvin"}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--radiation top 80 300", "between 0 and 1"),
        ("--radiation top 0.8 -10", "absolute zero"),
        ("--film top -5 300", "cannot be negative"),
        ("--film top 5 300 --dirichlet top 1", "two conditions"),
        ("--floating top --dirichlet left 1", "does not float"),
        ("--diffusion '1 - u' --dirichlet left 0 --dirichlet right 3", "must be positive"),
        ("--capacity 0 --time 0 1 --dt 1", "capacity must be positive"),
        ("--diffusion '1 + u' --modes 1", "linear problems"),
        ("--largest sxx", "sxx"),
        ("--largest 1", "varies"),
        ("--thickness 0", "positive"),
        ("--radiation top 1 300 --time 0 1 --dt 1", "--initial"),
        (f"{STRESSED} --dirichlet top 1 --reference-temperature 293 --time 0 1 --dt 1", "--initial"),
        (f"{STRESSED} --dirichlet top 1 --reference-temperature 0 --density 7850 --time 0 1 --dt 1", "--capacity"),
    ],
)
def test_refusals(vemtrim, options, cause):
    assert cause in vemtrim(f"{SQUARE} {options}", status=2).stderr


def test_a_start_in_degrees_celsius_warns_though_one_step_warms_the_body(vemtrim):
    summary = vemtrim.json(f"{SQUARE} --diffusion 100 --radiation right 1 300 --initial 20 --time 0 10 --dt 10")
    assert summary["min"] > 180
    assert "not-kelvin" in summary["warning_codes"]


def test_a_parameter_that_hides_a_searched_field_warns(vemtrim):
    summary = vemtrim.json(f"{SQUARE} --set flux_x 7 --largest 'flux_x * x'")
    assert summary["largest"] == pytest.approx([7])
    assert set(summary["warning_codes"]) == {"parameter-shadowed"}


def test_a_window_that_the_search_misses_warns(vemtrim):
    summary = vemtrim.json(f"{SQUARE} --dirichlet all x --largest 'where(hypot(x - 0.502, y - 0.47) < 1e-3, u, 0)'")
    assert set(summary["warning_codes"]) == {"peak-unresolved"}


def test_the_bar_of_a_peak_on_the_edge_of_its_window_holds(vemtrim):
    summary = vemtrim.json(
        f"{SQUARE} --dirichlet all x --accuracy 1e-4 --max-unknowns 1000 "
        "--largest 'where(x + 0.37 * y < 0.6, u + 0.38 * y, 0)' --largest 'where(x > 0.3, u, 0)'"
    )
    assert_within_bar(summary, "largest", 0, 0.61, 1e-3)
    assert_within_bar(summary, "largest", 1, 1, 1e-4)
    assert "tolerance-too-fine" in summary["warning_codes"]


def test_an_infinite_heat_flux_is_seen_beside_the_stress(vemtrim):
    case = (
        f"{SQUARE} {STRESSED} --reference-temperature 0 --dirichlet 'y < 1e-9 and x < 0.5' 0 --dirichlet top 1 "
        "--largest 'hypot(flux_x, flux_y)'"
    )
    assert vemtrim.json(case)["peak_doubts"]["largest_1"]["code"] == "peak-singular"
    summary = vemtrim.json(f"{case} --accuracy 0.3 --max-unknowns 1500")
    assert summary["uncertainty"]["largest"] == [None]
