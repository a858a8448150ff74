"""One number for the whole mesh, as a multiplier and as an unknown, against exact solutions."""

import numpy as np
import pytest
import ufl
from helpers import stress
from scipy.sparse import block_array, csr_array
from ufl import div, dx, grad, inner

import vemtrim as vt
from vemtrim.solvers.direct.multifrontal.tree import plan

SQUARE = vt.Rectangle((0, 0), (1, 1))


def with_reals(domain=SQUARE, h=0.2, degree=2, shape=(), reals=()):
    mesh = vt.trim(domain, h, origin=(0.013, 0.027))
    W = vt.MixedSpace(vt.FunctionSpace(mesh, shape, degree), vt.FunctionSpace(mesh, ("Real", 0, reals)))
    return W, ufl.TrialFunctions(W), ufl.TestFunctions(W), ufl.SpatialCoordinate(mesh)


@pytest.mark.parametrize("element", [[("Real", 0)], [("R", 0)], ["R", 0], ["Real"]], ids=str)
def test_alone_it_is_a_mean(element):
    R = vt.FunctionSpace(vt.trim(SQUARE, 0.3), *element)
    assert vt.project("x^2", R).values == pytest.approx([1 / 3])
    assert vt.Function(R).interpolate(3)(0.2, 0.7) == pytest.approx(3)
    assert vt.Function(R).interpolate("x").values == pytest.approx(R.points[:, 0])


def test_it_has_degree_zero():
    with pytest.raises(vt.InputError, match="degree is 0"):
        vt.FunctionSpace(vt.trim(SQUARE, 0.3), ("Real", 1))


@pytest.mark.parametrize(("degree", "h", "tolerance"), [(1, 0.05, 3e-3), (3, 0.2, 1e-4)])
def test_a_mean_value(degree, h, tolerance, tmp_path):
    _, (u, c), (v, d), x = with_reals(h=h, degree=degree)
    w = vt.solve(
        (inner(grad(u), grad(v)) + c * v + u * d) * dx == ((np.pi**2 * ufl.cos(np.pi * x[0]) + 2) * v + 5 * d) * dx
    )
    uh, ch = w.split()
    assert vt.errors(uh, "cos(pi * x) + 5").l2 < tolerance
    assert ch.values == pytest.approx([2], rel=tolerance)
    assert 0.5 < vt.estimate(w).relative / (vt.errors(uh, "cos(pi * x) + 5").h1 / (np.pi / np.sqrt(2))) < 5
    vt.write(tmp_path / "mean.vtu", w)
    written = pytest.importorskip("pyvista").read(tmp_path / "mean.vtu")
    assert written["u_1"] == pytest.approx(ch.values[0])


def test_a_boundary_integral_sets_a_flux():
    W, (u, c), (v, d), _ = with_reals()
    ds = vt.boundary_measure(W, "right")
    w = vt.solve(
        inner(grad(u), grad(v)) * dx + (c * v + u * d) * ds == 3 * d * ds, [vt.DirichletBC(W.sub(0), 1, "left")]
    )
    assert vt.errors(w.sub(0), "1 + 2 * x").l2 < 1e-12
    assert w.sub(1).values == pytest.approx([-2])
    assert vt.fluxes(w)["left"][0] == pytest.approx(2)


@pytest.mark.parametrize("degree", [1, 2])
def test_rigid_motions(degree):
    W, (u, c), (v, d), x = with_reals(vt.Rectangle((-1, -0.5), (1, 0.5)), degree=degree, shape=(2,), reals=(3,))

    def motion(c):
        return ufl.as_vector([c[0] - c[2] * x[1], c[1] + c[2] * x[0]])

    a = (2e11 * inner(stress(u, 0.3), grad(v)) + inner(motion(c), v) + inner(u, motion(d))) * dx
    pull = 2e8 * v[0] * vt.boundary_measure(W, "right") - 2e8 * v[0] * vt.boundary_measure(W, "left")
    uh, ch = vt.solve(a == pull + 7e4 * v[1] * dx).split()
    assert vt.errors(uh, ("1e-3 * x", "-3e-4 * y")).l2 < 1e-12
    assert ch.values[0] == pytest.approx([0, 7e4, 0], abs=1e-3)


def test_what_the_multipliers_leave_free_is_still_found():
    _, (u, c), (v, d), _ = with_reals(shape=(2,), reals=(2,))
    with pytest.warns(vt.VemtrimWarning["null-space"]):
        w = vt.solve((inner(stress(u, 0.3), grad(v)) + inner(c, v) + inner(u, d)) * dx == v[0] * dx)
    assert w.sub(1).values[0] == pytest.approx([1, 0], abs=1e-10)


def test_a_multiplier_joins_two_pieces():
    W, (u, c), (v, d), x = with_reals(SQUARE | vt.Rectangle((2, 0), (3, 1)))
    sign = ufl.sign(x[0] - 1.5)
    a = (inner(grad(u), grad(v)) + sign * (c * v + u * d)) * dx
    assert vt.solve(a == d * dx, [vt.DirichletBC(W.sub(0), 1, "x < 1e-9")]).sub(0)(2.5, 0.5) == pytest.approx(3)
    with pytest.raises(vt.SolverError, match="singular"):
        vt.solve(a == d * dx)


def test_the_mean_of_a_pressure():
    mesh = vt.trim(SQUARE, 0.25, origin=(0.03, 0.07))
    W = vt.MixedSpace(vt.FunctionSpace(mesh, (2,), 2), vt.FunctionSpace(mesh), vt.FunctionSpace(mesh, "R", 0))
    (u, p, c), (v, q, d) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    a = (inner(grad(u), grad(v)) - p * div(v) - q * div(u) + c * q + p * d) * dx
    w = vt.solve(a == (v[1] + 4 * d) * dx, [vt.DirichletBC(W.sub(0), 0)])
    assert vt.errors(w.sub(1), "y + 3.5").l2 < 1e-10


def test_newtons_method_finds_an_eigenvalue():
    W, _, (v, d), _ = with_reals(degree=3)
    w = vt.Function(W).interpolate(("25 * x * (1 - x) * y * (1 - y)", 15))
    u, value = ufl.split(w)
    vt.solve((inner(grad(u), grad(v)) - value * u * v + (u**2 - 1) * d) * dx == 0, w, [vt.DirichletBC(W.sub(0), 0)])
    assert w.sub(1).values == pytest.approx([2 * np.pi**2], rel=1e-5)


def test_a_multiplier_takes_the_constant_out_of_a_spectrum():
    _, (u, c), (v, d), _ = with_reals(degree=3)
    values, _ = vt.eigenpairs((inner(grad(u), grad(v)) + c * v + u * d) * dx, u * v * dx, count=3)
    assert values == pytest.approx(np.pi**2 * np.array([1, 1, 2]), rel=1e-5)


@pytest.mark.parametrize("on_boundary", [False, True])
def test_a_long_row_adds_one_row_to_the_factors(on_boundary):
    V = vt.FunctionSpace(vt.trim(SQUARE, 0.02))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    matrix = vt.assemble(inner(grad(u), grad(v)) * dx)
    row = csr_array(vt.assemble(v * (vt.boundary_measure(V) if on_boundary else dx))[None])
    bordered = block_array([[matrix, row.T], [row, None]], format="csr")
    plain, tree = plan(matrix, V.points)[0], plan(bordered, np.vstack([V.points, [np.inf, np.inf]]))[0]
    assert tree.panel_starts[-1] <= plain.panel_starts[-1] + 2 * bordered.shape[0]


def test_a_change_of_volume_at_degree_one():
    W, (u, c), (v, d), _ = with_reals(degree=1, shape=(2,))
    a = (inner(grad(u), grad(v)) - c * div(v) - d * div(u)) * dx
    bcs = [vt.DirichletBC(W.sub(0).sub(0), 0, "left"), vt.DirichletBC(W.sub(0).sub(1), 0, "bottom")]
    uh, pressure = vt.solve(a == -0.2 * d * dx, bcs).split()
    assert float(pressure) == pytest.approx(0.1)
    with pytest.raises(TypeError):
        float(uh)
