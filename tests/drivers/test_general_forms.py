import numpy as np
import pytest
import ufl

import vemtrim as vt
from vemtrim.drivers.solve import pose

SQUARE = vt.Rectangle((0, 0), (1, 1))


def test_a_bar_in_tension_with_conditions_per_component():
    V = vt.FunctionSpace(mesh := vt.trim(SQUARE, h=0.13, background="voronoi"), shape=(2,))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    a = ufl.inner(2 * ufl.sym(ufl.grad(u)) + 2 * ufl.div(u) * ufl.Identity(2), ufl.grad(v)) * ufl.dx
    bcs = [vt.DirichletBC(V.sub(0), 0, "left"), vt.DirichletBC(V.sub(1), 0, "bottom")]
    uh = vt.solve(a == 6 * v[0] * vt.boundary_measure(V, "x > 0.999999"), bcs)
    assert uh.values == pytest.approx(mesh.points * [2, -1], abs=1e-11)
    assert vt.fluxes(uh)["left"] == pytest.approx([6, 0], abs=1e-10)


def bratu(load, h=0.03):
    V = vt.FunctionSpace(vt.trim(vt.Disk((0, 0), 1), h))
    u, v = vt.Function(V), ufl.TestFunction(V)
    return (ufl.inner(ufl.grad(u), ufl.grad(v)) - load * ufl.exp(u) * v) * ufl.dx, u, [vt.DirichletBC(V, 0)]


def test_newton_finds_the_exact_solution_of_bratus_problem():
    F, u, bcs = bratu(1)
    assert vt.solve(F == 0, bcs) is u and u.report.iterations <= 5
    b = 3 - np.sqrt(8)
    assert vt.errors(u, f"log(8 * {b} / (1 + {b} * r^2)^2)").l2 < 1e-3


@pytest.mark.parametrize("is_stiff", [True, False])
def test_the_jacobian_is_the_derivative_of_the_discrete_residual(is_stiff):
    V = vt.FunctionSpace(vt.trim(vt.Disk((0, 0), 1), h=0.4))
    rng, u, v = np.random.default_rng(0), vt.Function(V), ufl.TestFunction(V)
    F = (is_stiff * (1 + u**2) * ufl.inner(ufl.grad(u), ufl.grad(v)) + u**3 * v) * ufl.dx
    problem, (start, direction) = pose(F == 0, vt.DirichletBC(V, 0), "robust"), rng.random((2, V.dimension))

    def residual(step):
        u.values = start + step * direction
        return problem.residual(u)

    differences, _ = (residual(1e-5) - residual(-1e-5)) / 2e-5, residual(0)
    assert problem.matrices().matrix() @ direction == pytest.approx(differences, abs=1e-7)


def test_newton_fails_clearly_and_leaves_the_guess():
    F, u, bcs = bratu(2.5, h=0.1)  # there is no solution beyond 2
    with pytest.raises(vt.SolverError, match=r"Newton's method.*last residuals"):
        vt.solve(F == 0, u, bcs)
    assert not u.values.any()


def test_newton_takes_no_more_steps_than_it_is_allowed():
    F, u, bcs = bratu(1, h=0.3)
    needed = vt.solve(F == 0, u, bcs).report.iterations
    u.values = 0
    with pytest.raises(vt.SolverError, match=f"did not converge in {needed - 1} steps"):
        vt.solve(F == 0, u, bcs, max_iterations=needed - 1)
    assert vt.solve(F == 0, u, bcs, max_iterations=needed).report.iterations == needed > 2


def test_newton_does_not_take_a_singular_jacobian_for_convergence():
    """max(u, 0) = -1 has no solution. Once u is negative, the Jacobian misses the residual, and the step is zero."""
    V = vt.FunctionSpace(vt.trim(SQUARE, 0.3))
    u, v = vt.Function(V, 1), ufl.TestFunction(V)
    F = (ufl.inner(ufl.grad(u), ufl.grad(v)) + (ufl.max_value(u, 0) + 1) * v) * ufl.dx
    with pytest.raises(vt.SolverError, match="Jacobian is singular"):
        vt.solve(F == 0, u)
    assert (u.values == 1).all()


@pytest.mark.parametrize("h", [0.09, 0.03])
def test_the_spectrum_of_a_square(h):
    V = vt.FunctionSpace(vt.trim(SQUARE, h, origin=(1e-7, 0.01)))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    a, m = ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx, u * v * ufl.dx
    values, modes = vt.eigenpairs(a, m, [vt.DirichletBC(V, 0)], 6)
    assert values / np.pi**2 == pytest.approx([2, 5, 5, 8, 10, 10], rel=11 * h**2)
    assert vt.errors(modes[0], "2 * sin(pi*x) * sin(pi*y)").l2 < 2 * h**2
    assert vt.eigenpairs(a, m, count=4)[0] / np.pi**2 == pytest.approx([0, 1, 1, 2], rel=4 * h**2, abs=1e-7)
    assert vt.eigenpairs(a, m, count=1, near=80)[0] / np.pi**2 == pytest.approx([8], rel=11 * h**2)


def test_a_solution_keeps_its_fluxes_when_its_coefficients_change():
    V = vt.FunctionSpace(vt.trim(SQUARE, h=0.13))
    u, v, k, f = ufl.TrialFunction(V), ufl.TestFunction(V), vt.Constant(V.mesh, 2), vt.Function(V, 3)
    uh = vt.solve(k * ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx == f * v * ufl.dx, [vt.DirichletBC(V, 0)])
    k.value, f.values = 5, 0
    assert sum(vt.fluxes(uh).values()) == pytest.approx(3)


def test_a_mesh_that_is_too_coarse_for_the_form_is_reported():
    V = vt.FunctionSpace(vt.trim(SQUARE, h=0.1))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    a = (1e-3 * ufl.inner(ufl.grad(u), ufl.grad(v)) + u.dx(0) * v) * ufl.dx
    with pytest.warns(vt.VemtrimWarning, match="Péclet number reaches 50 "):
        vt.solve(a == v * ufl.dx, [vt.DirichletBC(V, 0)])
    V = vt.FunctionSpace(vt.trim(SQUARE, h=2))
    with pytest.warns(vt.VemtrimWarning, match="source has no effect"):
        vt.solve(vt.elliptic(V, source=1), [vt.DirichletBC(V, 0)])
