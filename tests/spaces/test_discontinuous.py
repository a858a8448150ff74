"""Discontinuous spaces and the projection."""

import numpy as np
import pytest
import ufl
from ufl import dx, grad, inner

import vemtrim as vt

CORED = vt.Disk((0, 0), 1).with_region("core", vt.Disk((0, 0), 0.5))


@pytest.fixture(scope="module")
def mesh():
    return vt.trim(CORED, 0.125, origin=(1e-7, 0.02))


@pytest.mark.parametrize(("family", "degree"), [("DG", 0), ("DG", 1), ("DG", 3), ("CG", 1), ("CG", 3)])
def test_a_projection_keeps_polynomials_and_integrals(mesh, family, degree):
    V, polynomial = vt.FunctionSpace(mesh, family, degree), f"(3 + x - 2 * y)^{degree}"
    assert vt.errors(vt.project(polynomial, V), polynomial).l2 < (1e-9 if family == "DG" or degree == 1 else 1e-6)
    assert vt.errors(vt.Function(V).interpolate(polynomial), polynomial).l2 < 1e-6
    wave, one = ufl.exp(ufl.SpatialCoordinate(mesh)[0]), vt.Function(V, 1)
    assert vt.assemble(vt.project(wave, V) * dx) == pytest.approx(vt.assemble(wave * one * dx), rel=1e-7)


@pytest.mark.parametrize("degree", [0, 1])
def test_the_gradient_of_a_higher_degree_is_projected(mesh, degree):
    f = vt.Function(vt.FunctionSpace(mesh, degree=2)).interpolate("x * y")
    slopes = vt.project(grad(f), vt.FunctionSpace(mesh, ("DG", degree, (2,))))
    assert np.abs(slopes.values - slopes.space.points[:, ::-1]).max() < (0.1 if degree == 0 else 1e-2)


@pytest.mark.parametrize(("degree", "tolerance"), [(1, 2e-2), (2, 1e-4), (3, 1e-5)])
def test_a_material_for_each_cell_is_the_same_as_for_each_region(mesh, degree, tolerance):
    k = vt.Function(vt.FunctionSpace(mesh, ("DG", 0))).interpolate({"core": 400, None: 2})
    V = vt.FunctionSpace(mesh, degree=degree)
    uh = vt.solve(vt.elliptic(V, k, source=4), vt.DirichletBC(V, 0))
    assert vt.errors(uh, "(1 - max(r, 0.5)^2) / 2 + (0.25 - min(r, 0.5)^2) / 400").l2 < tolerance


@pytest.mark.parametrize("degree", [1, 2])
def test_the_derivative_by_a_density_is_that_of_the_discrete_problem(mesh, degree):
    V, D = vt.FunctionSpace(mesh, (2,), degree), vt.FunctionSpace(mesh, ("DG", 0))
    random = np.random.default_rng(0)
    density, direction = vt.Function(D, random.uniform(0.5, 1, D.dimension)), random.normal(size=D.dimension)
    u = vt.Function(V).interpolate(("sin(3 * y)", "x * y^2"))
    energy = density**3 * (inner(ufl.sym(grad(u)), grad(u)) + ufl.div(u) ** 2) * dx
    slope = vt.assemble(ufl.derivative(energy, density)) @ direction
    density.values += 1e-5 * direction
    above = vt.assemble(energy)
    density.values -= 2e-5 * direction
    assert slope == pytest.approx((above - vt.assemble(energy)) / 2e-5, rel=1e-7)
