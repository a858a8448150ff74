"""Degrees 2 to 8 on curved cells. All data is right on the true boundary only, so that chords would show."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import ezdxf
import meshio
import numpy as np
import pytest
import ufl
from helpers import cantilever, stress
from ufl import div, dot, dx, grad, inner

import vemtrim as vt

ORIGIN = 0.013, 0.007
# Zero on r = 1, and with no flux through r = 0.4.
EXACT = "cos(pi * (r - 0.4) / 1.2) * (1 + x / r / 2)"
ANNULUS = vt.Disk((0, 0), 1) - vt.Disk((0, 0), 0.4)


def solve_on_annulus(mesh, degree):
    V = vt.FunctionSpace(mesh, degree=degree)
    return vt.solve(vt.elliptic(V, source=-div(grad(V.expression(EXACT, "u")))), [vt.DirichletBC(V, 0, "r > 0.7")])


@cache
def annulus(h):
    return vt.trim(ANNULUS, h, origin=ORIGIN)


@pytest.mark.parametrize(
    ("degree", "h", "bound"), [(2, 1 / 32, 1e-5), (3, 1 / 32, 1.4e-7), (4, 1 / 32, 3.5e-9), (8, 1 / 8, 1e-9)]
)
def test_the_annulus_in_memory_and_through_its_file(degree, h, bound, tmp_path):
    uh = solve_on_annulus(annulus(h), degree)
    assert vt.errors(uh, EXACT).l2 < bound
    vt.write(tmp_path / "mesh.vtu", annulus(h))
    assert np.array_equal(solve_on_annulus(vt.read_mesh(tmp_path / "mesh.vtu"), degree).values, uh.values)


def annulus_from(source, folder):
    if source == "level set":
        return vt.LevelSet("(r - 1) * (r - 0.4)", (-1.1, -1.1, 1.1, 1.1))
    if source == "dxf":
        drawing = ezdxf.new()
        for radius in 1, 0.4:
            drawing.modelspace().add_circle((0, 0), radius)
        drawing.saveas(folder / "annulus.dxf")
        return vt.read_geometry(folder / "annulus.dxf")
    return vt.read_geometry(Path(__file__).parent / "annulus.step")


@pytest.mark.parametrize("source", ["level set", "dxf", "step"])
def test_the_annulus_from_other_sources(source, tmp_path):
    domain = annulus_from(source, tmp_path)
    for degree, h, bound in (4, 1 / 32, 3.5e-9), (8, 1 / 8, 1e-9):
        assert vt.errors(solve_on_annulus(vt.trim(domain, h, origin=ORIGIN), degree), EXACT).l2 < bound


def variable_coefficients(mesh, degree):
    V = vt.FunctionSpace(mesh, degree=degree)
    u, mu, b, sigma = (V.expression(text, "data") for text in (EXACT, "2 + sin(x * y)", ("1 + y", "x - 2"), "3 + x"))
    equation = vt.elliptic(V, mu, b, sigma, -div(mu * grad(u)) + dot(b, grad(u)) + sigma * u)
    return vt.solve(equation, [vt.DirichletBC(V, 0, "r > 0.7")]), u


def interface(mesh, degree):
    """A disk 1000 times as conductive, with a kink in u that is on the true circle."""
    V = vt.FunctionSpace(mesh, degree=degree)
    bump = V.expression("sin(3 * (x^2 + y^2 - 0.25)) * exp(x)", "u")
    inside = vt.Function(vt.FunctionSpace(mesh, ("DG", 0)), mesh.region > 0)
    uh = vt.solve(vt.elliptic(V, {"m": 1000, None: 1}, source=-div(grad(bump))), [vt.DirichletBC(V, bump)])
    return uh, bump * (1 - 0.999 * inside)


def elasticity(mesh, degree):
    V = vt.FunctionSpace(mesh, (2,), degree)
    exact, u, v = (
        V.expression(("(1 - r^2) * sin(2 * y)", "(1 - r^2) * exp(x)"), "u"),
        ufl.TrialFunction(V),
        ufl.TestFunction(V),
    )
    x = ufl.SpatialCoordinate(mesh)
    traction = -stress(exact, 0.3) * x / ufl.sqrt(dot(x, x))
    L = -dot(div(stress(exact, 0.3)), v) * dx + dot(traction, v) * vt.boundary_measure(V, "r < 0.7")
    return vt.solve(inner(stress(u, 0.3), grad(v)) * dx == L, [vt.DirichletBC(V, (0, 0), "r > 0.7")]), exact


@pytest.mark.parametrize("degree", [2, 3, 4])
@pytest.mark.parametrize("problem", [variable_coefficients, interface, elasticity])
def test_rates(problem, degree):
    domain = (
        vt.Rectangle((-0.8, -0.7), (0.7, 0.8)).with_region("m", vt.Disk((0, 0), 0.5))
        if problem is interface
        else ANNULUS
    )
    coarse, fine = (vt.errors(*problem(vt.trim(domain, h, origin=ORIGIN), degree)) for h in (1 / 5, 1 / 20))
    assert np.log2(coarse.h1 / fine.h1) / 2 > degree - 0.25
    assert np.log2(coarse.l2 / fine.l2) / 2 > degree + 0.75


@pytest.mark.parametrize("options", [{"background": "triangles"}, {"background": "voronoi"}, {"refine_boundary": 1}])
def test_other_backgrounds(options):
    coarse, fine = (vt.errors(solve_on_annulus(vt.trim(ANNULUS, h, **options), 3), EXACT) for h in (1 / 4, 1 / 12))
    assert np.log(coarse.l2 / fine.l2) / np.log(3) > 3.5


def test_the_curved_sides_of_a_foreign_mesh_are_used():
    angles = np.arange(24) * np.pi / 12
    rim = np.column_stack([np.cos(angles), np.sin(angles)])
    i = np.arange(12)
    cells = np.column_stack([0 * i + 36, 2 * i, (2 * i + 2) % 24, 24 + i, 2 * i + 1, 24 + (i + 1) % 12])
    mesh = vt.Mesh.from_meshio(meshio.Mesh(np.vstack([rim, rim[::2] / 2, [0, 0]]), [("triangle6", cells)]))
    V = vt.FunctionSpace(mesh, degree=3)
    assert vt.solve(vt.elliptic(V, source=4), [vt.DirichletBC(V, 0)])(0, 0) == pytest.approx(1, abs=3e-4)


def test_a_cell_with_a_hair_thin_tail():
    def outline(width):
        tail = [(0.3, 0), *((0.3 + width, y) for y in (0, 0.05, 0.1, 0.1 + 100 * width))]
        return np.array([*tail, (0.35, 0.1 + 100 * width), (0.35, 0.15), (0.3, 0.15), (0.3, 0.1), (0.3, 0.05)])

    # Reading would weld so thin a tail, but glueing can make one.
    mesh = vt.Mesh.from_meshio(meshio.Mesh(outline(1e-4), [("polygon", [range(10)])]))
    V = vt.FunctionSpace(replace(mesh, points=outline(1e-9)), degree=3)
    uh = vt.solve(vt.elliptic(V, source=-2), [vt.DirichletBC(V, "x^2 + y")])
    assert uh(0.33, 0.12) == pytest.approx(0.33**2 + 0.12, rel=1e-7)


def test_a_cell_too_thin_and_bent_for_its_degree_is_named():
    # The two arms lie along the zeros of a quadratic, whose multiples no basis of degree 8 can tell from zero.
    dart = np.array([(3, 5), (4, 6), (3, 5.0001), (2, 6)])
    mesh = vt.Mesh.from_meshio(meshio.Mesh(dart, [("polygon", [range(4)])]))

    def solve(degree):
        V = vt.FunctionSpace(mesh, degree=degree)
        return vt.solve(vt.elliptic(V), [vt.DirichletBC(V, "x + 2 * y")])

    with pytest.raises(vt.VemtrimError, match=r"near \(3, 5\.33\d*\) is too thin or too bent for degree 8; .* lower"):
        solve(8)
    assert vt.errors(solve(2), "x + 2 * y").h1 < 1e-8


def test_normals_and_lengths_follow_the_curve_from_degree_two():
    mesh = annulus(1 / 8)
    one, x, n = vt.Function(vt.FunctionSpace(mesh, degree=5), 1), ufl.SpatialCoordinate(mesh), ufl.FacetNormal(mesh)
    assert vt.assemble(one * dx) == pytest.approx(0.84 * np.pi, rel=1e-11)
    assert vt.assemble(one * ufl.ds) == pytest.approx(2.8 * np.pi, rel=1e-11)
    assert vt.assemble(one * (n[0] * x[1] - n[1] * x[0]) ** 2 * ufl.ds) < 1e-12
    assert vt.assemble(1 * dx(mesh)) == pytest.approx(mesh.area, rel=1e-13)


def test_probes_and_fluxes():
    uh, exact = (
        solve_on_annulus(annulus(1 / 8), 6),
        lambda r, theta: np.cos(np.pi * (r - 0.4) / 1.2) * (1 + np.cos(theta) / 2),
    )
    r, theta = np.meshgrid([0.4, 0.4001, 0.6, 0.9999, 1], np.linspace(0, 6, 40))
    assert uh(r * np.cos(theta), r * np.sin(theta)) == pytest.approx(exact(r, theta), abs=1e-5)
    assert vt.fluxes(uh)[next(iter(vt.fluxes(uh)))] == pytest.approx(np.pi**2 / 0.6, rel=1e-9)
    assert np.isnan(uh.along((-1, 0), (1, 0), 11)[:, 3]).sum() == 3


def test_fluxes_are_split_rightly_where_two_fixed_sides_meet():
    V = vt.FunctionSpace(vt.trim(vt.Rectangle((0, 0), (1, 1)), 0.13, origin=ORIGIN), degree=4)
    flows = vt.fluxes(vt.solve(vt.elliptic(V), [vt.DirichletBC(V, "exp(x) * cos(y)")]))
    wanted = {"left": np.sin(1), "right": -np.e * np.sin(1), "bottom": 0, "top": (np.e - 1) * np.sin(1)}
    assert flows == pytest.approx(wanted, abs=2e-7)


@pytest.mark.parametrize(
    ("length", "poisson", "angle"), [(100, 0.3, 0.5), (100, 0.3, 0.03), (10, 0.4999, 0), (10, 0.4999, 0.5)]
)
def test_degree_two_does_not_lock(length, poisson, angle):
    # Over Timoshenko's value, as NGSolve at order 6 gives it.
    converged = 3999656 / 4000312 if length == 100 else 2989.6 / (4000 * (1 - poisson**2) + 24 * (1 + poisson))
    assert cantilever(length, poisson, poisson > 0.4, angle, degree=2) == pytest.approx(converged, rel=0.005)


@pytest.mark.parametrize(("degree", "tolerance"), [(4, 3e-5), (5, 3e-6)])
def test_a_flux_is_accurate_on_cells_as_large_as_the_holes(degree, tolerance):
    # Rayleigh's series for a square array of insulating disks, with the terms of Perrins, McKenzie and McPhedran.
    share = np.pi * 0.3**2
    exact = 1 - 2 * share / (1 + share - 0.305827 * share**4 / (1 - 1.402958 * share**8) - 0.013362 * share**8)
    V = vt.FunctionSpace(
        vt.trim(vt.Rectangle((0, 0), (1, 1)) - vt.Disk((0.5, 0.5), 0.3), 0.4, origin=(0.07, 0.13)), degree=degree
    )
    uh = vt.solve(vt.elliptic(V), [vt.DirichletBC(V, 0, "left"), vt.DirichletBC(V, 1, "right")])
    assert vt.fluxes(uh)["left"] == pytest.approx(exact, rel=tolerance)


def test_oblique_strata():
    c, s, ratio = np.cos(0.5), np.sin(0.5), 1e4
    V = vt.FunctionSpace(vt.trim(vt.Rectangle((0, 0), (1, 1)).moved(angle=0.5)), degree=2)
    mu = [[ratio * c * c + s * s, (ratio - 1) * c * s], [(ratio - 1) * c * s, ratio * s * s + c * c]]
    across = f"sin(pi * ({c} * y - {s} * x))"
    uh = vt.solve(vt.elliptic(V, mu, source=f"pi^2 * {across}"), [vt.DirichletBC(V, 0, ["top", "bottom"])])
    assert np.abs(uh.values - vt.Function(V).interpolate(across).values).max() < 0.01


def test_newton_and_time_steps():
    mesh, rim = annulus(1 / 5), "r > 0.7"
    V = vt.FunctionSpace(mesh, degree=4)
    u, v, exact = vt.Function(V), ufl.TestFunction(V), V.expression(EXACT, "u")
    F = ((1 + u**2) * dot(grad(u), grad(v)) + div((1 + exact**2) * grad(exact)) * v) * dx
    assert vt.errors(vt.solve(F == 0, u, [vt.DirichletBC(V, 0, rim)]), EXACT).l2 < 3e-5

    def warming(V):
        return vt.elliptic(V, source=exact - (1 + V.time) * div(grad(exact))), [vt.DirichletBC(V, 0, rim)]

    *_, last = vt.evolve(warming, mesh, (0, 1), 0.25, EXACT, degree=4)
    assert vt.errors(last, 2 * exact).l2 < 3e-5
    with pytest.raises(vt.InputError, match="degree 2 is not supported on a moving domain"):
        next(vt.evolve(warming, lambda t: ANNULUS.moved((t, 0)), (0, 1), 0.5, degree=2, h=0.3))


def test_a_file_of_version_one_warns_of_its_chords():
    mesh = vt.read_mesh(Path(__file__).parents[1] / "io/meshes/version_1/mesh.vtu")
    with pytest.warns(vt.VemtrimWarning, match="chords limit the accuracy"):
        V = vt.FunctionSpace(mesh, degree=2)
    assert vt.assemble(vt.Function(V, 1) * dx) == pytest.approx(mesh.area)


@pytest.mark.parametrize("degree", [0, 9, -1, 2.5, True])
def test_other_degrees_are_refused(degree):
    with pytest.raises(vt.InputError, match="from 1 to 8"):
        vt.FunctionSpace(annulus(1 / 5), degree=degree)


def test_too_large_a_request_is_refused(monkeypatch):
    V = vt.FunctionSpace(annulus(1 / 32), (2,), 8)
    monkeypatch.setattr("vemtrim.support.memory.total_memory", lambda: 2**30)
    with pytest.raises(vt.InputError, match="degree 8 is too large"):
        vt.solve(inner(ufl.TrialFunction(V), ufl.TestFunction(V)) * dx == 0)
