"""The same forms and drivers on a square and on a cube. Each solution depends on x alone, or on x and y."""

import numpy as np
import pytest
import ufl
from ufl import div, dot, dx, grad, inner

import vemtrim as vt
from tests import solid_shapes as shapes


@pytest.fixture(scope="module", params=[2, 3])
def mesh(request):
    domain = vt.Rectangle((0, 0), (1, 1)) if request.param == 2 else shapes.box()
    return vt.trim(domain, 0.22, origin=(0.07, 0.11, 0.16)[: request.param])


def middle(mesh):
    return (0.5,) * mesh.dim


def test_newton_follows_kirchhoffs_transform(mesh):
    V = vt.FunctionSpace(mesh, degree=2)
    u, v = vt.Function(V), ufl.TestFunction(V)
    bcs = [vt.DirichletBC(V, 0, "left"), vt.DirichletBC(V, 1, "right")]
    uh = vt.solve((1 + u) * dot(grad(u), grad(v)) * dx == 0, u, bcs)
    assert uh(*middle(mesh)) == pytest.approx(2.5**0.5 - 1, rel=5e-4)
    assert vt.fluxes(uh)["left"] == pytest.approx(1.5, rel=1e-4)


@pytest.mark.parametrize(("degree", "tolerance"), [(1, 0.08), (2, 2e-3)])
def test_eigenvalues_between_two_walls(mesh, degree, tolerance):
    V = vt.FunctionSpace(mesh, degree=degree)
    values, _ = vt.eigenpairs(vt.elliptic(V).lhs, vt.mass(V), vt.DirichletBC(V, 0, ["left", "right"]), mesh.dim)
    assert values / np.pi**2 == pytest.approx([1, 2, 2][: mesh.dim], rel=tolerance)


def test_a_mode_decays_in_time(mesh):
    def problem(V):
        return vt.elliptic(V), vt.DirichletBC(V, 0, ["left", "right"])

    *_, uh = vt.evolve(problem, mesh, (0, 0.1), 0.005, "sin(pi*x)", degree=2)
    assert uh(*middle(mesh)) == pytest.approx(np.exp(-0.1 * np.pi**2), rel=5e-3)


def test_poiseuille_flow_is_exact(mesh):
    W = vt.MixedSpace(vt.FunctionSpace(mesh, (mesh.dim,), degree=2), vt.FunctionSpace(mesh))
    (u, p), (v, q), (x, y, *_) = ufl.TrialFunctions(W), ufl.TestFunctions(W), ufl.SpatialCoordinate(mesh)
    flow = ufl.as_vector([y * (1 - y), 0, 0][: mesh.dim])
    a = (inner(grad(u), grad(v)) - p * div(v) - q * div(u)) * dx
    velocity, pressure = vt.solve(a == 0, vt.DirichletBC(W.sub(0), flow, "x < 1 - 1e-9")).split()
    assert velocity(*middle(mesh)) == pytest.approx([0.25, 0, 0][: mesh.dim], abs=1e-9)
    assert vt.errors(pressure, 2 * (1 - x)).l2 < 1e-8


def test_convection_with_streamline_stabilization(mesh):
    V = vt.FunctionSpace(mesh, degree=2)
    equation = vt.elliptic(V, 1e-6, (1, 0, 0)[: mesh.dim], source="2*x", streamline=True)
    assert vt.solve(equation, vt.DirichletBC(V, 0, "left"))(*middle(mesh)) == pytest.approx(0.25, abs=1e-4)


def test_a_complex_wave_leaves_through_an_absorbing_side(mesh):
    V = vt.FunctionSpace(mesh, degree=2, dtype=complex)
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    a = (inner(grad(u), grad(v)) - 4 * inner(u, v)) * dx - 2j * inner(u, v) * ufl.ds(mesh.boundary_tags["right"])
    assert vt.solve(a == 0, vt.DirichletBC(V, 1, "left"))(*middle(mesh)) == pytest.approx(np.exp(1j), rel=1e-3)


def test_a_projection_keeps_a_polynomial(mesh):
    for family in ("CG", 2), ("DG", 2):
        assert vt.project("x*y", vt.FunctionSpace(mesh, family))(*middle(mesh)) == pytest.approx(0.25)


def test_constants_need_no_mesh(mesh):
    V, pull = vt.FunctionSpace(mesh, (mesh.dim,)), vt.Constant((2, 0, 0)[: mesh.dim])
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    a, L = vt.Constant(4) * inner(grad(u), grad(v)) * dx, dot(pull, v) * ufl.ds(mesh.boundary_tags["right"])
    uh = vt.solve(a == L, vt.DirichletBC(V, pull, "left"))
    assert uh(*middle(mesh))[0] == pytest.approx(2.25)
    assert vt.assemble(vt.Constant(3) * dx(mesh)) == pytest.approx(3)
