"""Stress intensity factors against handbooks, closed forms, and fields that are built to have given ones."""

import numpy as np
import pytest
import ufl

import vemtrim as vt
from vemtrim.exceptions import collected_warnings

E, NU = 210e9, 0.3
PLATE = vt.Rectangle((-1, -1), (1, 1))


def rollers(V):
    return [vt.RollerBC(V, ["left", "bottom"])]


def solved(domain, h, bcs=rollers, *, degree=3, levels=8, young=E, **data):
    V = vt.FunctionSpace(vt.trim(domain, h, origin=(0.13 * h, 0.29 * h), refine_corners=levels), (2,), degree)
    return vt.solve(vt.elasticity(V, young, NU, **data), bcs(V))


def factors(uh):
    return np.array([[tip.k1, tip.k2] for tip in vt.stress_intensity(uh)])


def strip_in_tension(width, *crack):
    """The factors at the last tip of a long strip under a unit stress, with their bars."""

    def problem(V):
        supports = [vt.RollerBC(V, "bottom"), vt.DirichletBC(V.sub(0), 0, at=(0, -2 * width))]
        return vt.elasticity(V, E, NU, traction={"top": (0, 1)}), supports

    def wanted(uh):
        tip = vt.stress_intensity(uh)[-1]
        return vt.Quantity([tip.k1, tip.k2], size=tip.k1, place=tip.point)

    strip = vt.Rectangle((0, -2 * width), (width, 2 * width)).with_crack(*crack)
    result = vt.solve_to_accuracy(problem, strip, 3e-3, wanted, shape=(2,))
    assert result.is_met
    return result["value"].value, result["value"].bound


def test_an_edge_crack_has_tadas_factor():
    angle = np.pi / 4
    tada = np.sqrt(np.tan(angle) / angle) * (0.752 + 2.02 * 0.5 + 0.37 * (1 - np.sin(angle)) ** 3) / np.cos(angle)
    values, bounds = strip_in_tension(0.05, (0, 0), (0.025, 0))
    k, bar = values / np.sqrt(np.pi * 0.025), bounds / np.sqrt(np.pi * 0.025)
    assert k[0] == pytest.approx(tada, rel=3e-3)
    # The formula is good to 0.5 % only. The accepted value for a long strip is 2.8246.
    assert abs(k[0] - 2.8246) <= bar[0] + 1e-4 and abs(k[1]) <= bar[1]


def test_a_centre_crack_has_tadas_factor():
    tada = (1 - 0.025 * 0.5**2 + 0.06 * 0.5**4) / np.sqrt(np.cos(np.pi / 4)) * np.sqrt(np.pi * 0.01)
    values, bounds = strip_in_tension(0.04, (0.01, 0), (0.03, 0))
    assert values[0] == pytest.approx(tada, rel=3e-3)
    # The formula is good to 0.1 %.
    assert abs(values[0] - tada) <= bounds[0] + 1e-3 * tada


def test_a_slanted_crack_far_smaller_than_the_first_cells_has_tadas_factors():
    values, bounds = strip_in_tension(1.0, (0.4992, -0.0006), (0.5008, 0.0006))
    exact = np.sqrt(np.pi * 0.001) * np.array([0.8 * 0.8, 0.8 * 0.6])
    assert values == pytest.approx(exact, rel=3e-3) and (np.abs(values - exact) <= bounds).all()


def test_a_circular_arc_under_equal_tension_both_ways(tmp_path):
    """Sih, Paris and Erdogan's closed form, for half an angle of 45°."""
    (file := tmp_path / "arc.svg").write_text(
        '<svg xmlns="http://www.w3.org/2000/svg" viewBox="-300 -300 600 600"><rect x="-99" y="-99" width="198" '
        f'height="198"/><path id="flaw" d="M -1 0 A {2**0.5} {2**0.5} 0 0 0 1 0" fill="none" stroke="red"/></svg>'
    )
    domain = vt.read_geometry(file, cracks="flaw")
    (x, y), half = domain.bounds[:2], np.pi / 4

    def supports(V):
        return [vt.DirichletBC(V, (0, 0), at=(x, y)), vt.DirichletBC(V.sub(1), 0, at=(x + 198, y))]

    uh = solved(domain, 40, supports, levels=13, pressure={f"loop({x}, {y})": -1})
    exact = np.sqrt(np.pi) / (1 + np.sin(half / 2) ** 2) * np.array([np.cos(half / 2), np.sin(half / 2)])
    assert np.abs(factors(uh)) == pytest.approx(np.array([exact, exact]), rel=2e-3)


def test_a_penny_shaped_crack_under_pressure():
    """Sneddon's K₁ = 2p √(a / π)."""
    body = vt.Rectangle((0, -20), (20, 20)).with_crack((0, 0), (1, 0))
    uh = solved(
        body, 5, lambda V: [vt.RollerBC(V, ["left", "bottom"])], levels=10, axisymmetric=True, pressure={"crack": 1}
    )
    assert factors(uh)[0] == pytest.approx([2 / np.sqrt(np.pi), 0], abs=1e-3)


@pytest.mark.parametrize(("plane", "kappa"), [("stress", (3 - NU) / (1 + NU)), ("strain", 3 - 4 * NU)])
def test_williamss_field_keeps_its_factors_under_heat_and_a_body_force(plane, kappa):
    """The added displacement is smooth, so it adds none; it is balanced by the body force and the faces' traction."""
    k1, k2, shear = 3e6, -2e6, E / (2 * (1 + NU))
    lame = shear * (3 - kappa) / (kappa - 1)
    beta = 1e-5 * E / (1 - NU if plane == "stress" else 1 - 2 * NU)
    mesh = vt.trim(PLATE.with_crack((-1, 0), (0, 0)), 0.5, origin=(0.1, 0.17), refine_corners=8)
    V = vt.FunctionSpace(mesh, (2,), 3)
    x, y = ufl.SpatialCoordinate(mesh)
    r, t = ufl.sqrt(x**2 + y**2), ufl.atan2(y, x)
    c, s = ufl.cos(t / 2), ufl.sin(t / 2)
    opening = ufl.as_vector([c, s]) * (kappa - ufl.cos(t))
    sliding = ufl.as_vector([s * (kappa + 2 + ufl.cos(t)), -c * (kappa - 2 + ufl.cos(t))])
    williams = ufl.sqrt(r / (2 * np.pi)) / (2 * shear) * (k1 * opening + k2 * sliding)
    smooth, warming = 1e-5 * ufl.as_vector([x * y + y, x * x - y * y]), 5 + 3 * x - 2 * y * y

    def hooke(u):
        return 2 * shear * ufl.sym(ufl.grad(u)) + lame * ufl.div(u) * ufl.Identity(2)

    sigma, n = hooke(smooth) - beta * warming * ufl.Identity(2), ufl.FacetNormal(mesh)
    loads = {"crack": sigma * n, "left": (sigma + hooke(williams)) * n}
    heat = {"expansion": 1e-5, "temperature_change": warming}
    equation = vt.elasticity(V, E, NU, plane, body_force=-ufl.div(sigma), traction=loads, **heat)
    uh = vt.solve(equation, [vt.DirichletBC(V, williams + smooth, ["top", "right", "bottom"])])
    assert factors(uh)[0] == pytest.approx([k1, k2], rel=1e-3)


def test_the_factors_agree_with_the_energy_released_beside_a_hole_and_an_inclusion():
    body = (PLATE - vt.Disk((0.1, 0.3), 0.15)).with_region("hard", vt.Rectangle((-0.6, -0.4), (-0.3, 0.4)))

    def with_tip_at(x):
        cracked = body.with_crack((-0.8, -0.2), (-0.5, 0), (x, 0))
        uh = solved(cracked, 0.5, levels=7, young={"hard": 5 * E, None: E}, traction={"top": (0, 1e6)})
        return uh, vt.assemble(1e6 * uh[1] * vt.boundary_measure(uh.space, "top")) / 2

    (short, less), (long, more) = with_tip_at(0.04), with_tip_at(0.06)
    released = np.mean([(factors(uh)[-1] ** 2).sum() for uh in (short, long)]) / E
    assert (more - less) / 0.02 == pytest.approx(released, rel=5e-3)


def codes_of(action):
    with collected_warnings() as notices:
        result = action()
    return result, [notice.code for notice in notices]


@pytest.mark.parametrize(
    ("loads", "expected"),
    [({"top": (0, -1)}, ["crack-overlap"]), ({"top": (0, 1)}, []), ({"right": (-1, 0)}, []), ({"top": (0, 0)}, [])],
)
def test_faces_that_pass_through_each_other_warn(loads, expected):
    domain = PLATE.with_crack((-0.3, 0), (0.4, 0))
    assert codes_of(lambda: solved(domain, 0.3, degree=2, levels=0, traction=loads))[1] == expected


def test_tips_without_factors_are_left_out_by_name():
    layered = PLATE.with_region("hard", vt.Rectangle((0.3, -1), (1, 1))).with_crack((-0.3, 0), (0.3, 0))
    uh = solved(layered, 0.5, degree=2, levels=4, young={"hard": 5 * E, None: E}, traction={"top": (0, 1)})
    tips, codes = codes_of(lambda: vt.stress_intensity(uh))
    assert [tip.point for tip in tips] == [(-0.3, 0)] and codes == ["no-stress-intensity"]
    held = solved(layered, 0.5, lambda V: [vt.DirichletBC(V, (0, 0), "crack")], degree=1, levels=0, body_force=(0, 1))
    assert codes_of(lambda: vt.stress_intensity(held)) == ([], ["no-stress-intensity"] * 2)


def test_coarse_cells_at_a_tip_warn():
    uh = solved(PLATE.with_crack((-1, 0), (0, 0)), 0.5, degree=1, levels=0, traction={"top": (0, 1)})
    assert codes_of(lambda: vt.stress_intensity(uh))[1] == ["crack-unresolved"]


@pytest.mark.parametrize("seed", [16, 31, 46])
def test_a_uniform_stress_on_the_faces_too_leaves_no_factors_among_concave_cells(seed):
    random = np.random.default_rng(seed)
    hole = vt.Disk(random.uniform(-0.3, 0.3, 2) + 0.4, 0.2)
    mesh = vt.trim((PLATE - hole).with_crack(*random.uniform(-1.1, 1.1, (3, 2))), 0.33, glue=0.7, corners="keep")
    V, sigma = vt.FunctionSpace(mesh, (2,)), ufl.as_matrix([[1, 0.3], [0.3, 0.7]])
    equation = vt.elasticity(V, 1, NU, traction={"all": sigma * ufl.FacetNormal(mesh)})
    found, _ = codes_of(lambda: factors(vt.solve(equation, [])))
    assert len(found) and np.abs(found).max() < 1e-4


def test_faces_that_only_slide_do_not_warn():
    V = vt.FunctionSpace(vt.trim(PLATE.with_crack((-0.25, 0), (0.25, 0)), 0.115, origin=(0.015, 0.02)), (2,), 2)
    sheared = [vt.DirichletBC(V, ("y", "x"), ["left", "right", "top", "bottom"])]
    assert not codes_of(lambda: vt.solve(vt.elasticity(V, E, NU), sheared))[1]


def test_a_tip_just_beyond_a_vertex_of_the_grid_has_the_factors_of_one_on_it():
    def with_tip_at(*tip):
        mesh = vt.trim(PLATE.with_crack((-1, -0.5), tip), 0.25, refine_corners=5)
        V = vt.FunctionSpace(mesh, (2,), 3)
        return factors(vt.solve(vt.elasticity(V, E, NU, pressure={"crack": 1}), [vt.DirichletBC(V, (0, 0), "right")]))

    assert with_tip_at(1e-9, 7e-10) == pytest.approx(with_tip_at(0, 0), rel=1e-3)


def test_a_kink_far_smaller_than_the_cells_warns():
    uh = solved(PLATE.with_crack((-1, 0), (0, 0), (1e-4, 1e-4)), 0.5, levels=3, traction={"top": (0, 1)})
    assert codes_of(lambda: vt.stress_intensity(uh))[1] == ["crack-unresolved"]
