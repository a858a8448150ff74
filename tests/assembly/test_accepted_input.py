"""What is accepted means what its writer meant, and a mistake gets a message."""

import numpy as np
import pytest
import ufl

import vemtrim as vt

MESH = vt.trim(vt.Rectangle((0, 0), (1, 1)), 0.25)
V, W = vt.FunctionSpace(MESH), vt.FunctionSpace(MESH, (2,))
u, v = ufl.TrialFunction(V), ufl.TestFunction(V)


def test_python_functions_in_the_manners_of_fenics():
    assert len(vt.DirichletBC(V, 0, lambda x, on_boundary: on_boundary and x[0] < 1e-14).nodes) == 5
    later = vt.FunctionSpace(MESH, time=3)
    assert vt.assemble(vt.Function(later).interpolate(lambda x, t: x[0] * t) * ufl.dx) == pytest.approx(1.5)
    with pytest.raises(vt.InputError, match=r"write f\(x\) or f\(x, t\)"):
        vt.Function(V).interpolate(lambda p, k: p[0] + 0 * k)


def test_values_by_component():
    w = vt.Function(W, MESH.points.T)
    assert w(1, 0) == pytest.approx([1, 0])
    with pytest.raises(vt.InputError, match="do not fit"):
        w.values = np.zeros((5, 10))


def test_complex_data_in_a_real_problem_is_refused():
    c = vt.Constant(MESH, 1 + 1j)
    assert c.value == 1 + 1j
    for equation, value in (
        (c * u * v * ufl.dx == v * ufl.dx, 0),
        (u * v * ufl.dx == c * v * ufl.dx, 0),
        (vt.elliptic(V), c),
    ):
        with pytest.raises(vt.InputError, match="dtype=complex"):
            vt.solve(equation, [vt.DirichletBC(V, value)])


def test_data_follows_the_time_of_its_space():
    space = vt.FunctionSpace(MESH)
    bcs, equation = [vt.DirichletBC(space, "t")], vt.elliptic(space, reaction=1, source=lambda x, y, t: t + 0 * x)
    for space.time in 2, 5:
        assert vt.solve(equation, bcs).values == pytest.approx(space.time)


def test_ufl_evaluates_functions_at_a_point():
    f = vt.Function(V).interpolate("x + 3 * y")
    assert (vt.Constant(MESH, 2) * ufl.grad(f)[1] + f)((0.6, 0.1)) == pytest.approx(6.9)
    with pytest.raises(vt.InputError, match="point_measure"):
        v((0.5, 0.5))


def test_a_power_of_a_function_that_dips_below_zero_is_explained():
    rho = vt.Function(vt.FunctionSpace(vt.trim(vt.Rectangle((0, 0), (1, 1)), 0.05))).interpolate(
        "where(hypot(x - 0.5, y - 0.5) < 0.3, 1, 0)"
    )
    with pytest.raises(vt.InputError, match=r"dip.*discontinuous space"):
        vt.assemble(rho**2.5 * ufl.dx)


def test_small_habits():
    assert len(ufl.TestFunctions(W)) == 2
    assert vt.assemble(ufl.action(u * v * ufl.dx, vt.Constant(MESH, 1))).sum() == pytest.approx(1)
    assert vt.assemble(v * ufl.Measure("ds", MESH, subdomain_data=MESH.boundary_tags)(1)).sum() == pytest.approx(1)
