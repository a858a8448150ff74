"""What users of FEniCS and Firedrake type first: it works, or its message gives our spelling."""

import numpy as np
import pytest
import ufl
from ufl import div, ds, dx, grad, inner

import vemtrim as vt

MESH = vt.trim(vt.Rectangle((0, 0), (1, 1)), 0.2, origin=(0.03, 0.04))


def names():
    V, U = vt.FunctionSpace(MESH), vt.FunctionSpace(MESH, (2,), 2)
    C, W, x = vt.FunctionSpace(MESH, dtype=complex), U * V, ufl.SpatialCoordinate(MESH)
    u, v, f, w, c = ufl.TrialFunction(V), ufl.TestFunction(V), vt.Function(V), vt.Function(W), vt.Constant(1)
    return {
        **vars(ufl),
        **{name: getattr(vt, name) for name in vt.__all__},
        **locals(),
        "np": np,
        "vt": vt,
        "mesh": MESH,
    }


@pytest.mark.parametrize(
    ("code", "advice"),
    [
        ("FunctionSpace(mesh, 'RT', 1)", r"'RT' is an H\(div\)"),
        ("FunctionSpace(mesh, ('N1curl', 1))", r"H\(curl\)"),
        ("FunctionSpace(mesh, 'CG', 2, (2,))", r"\('CG', 2, \(2,\)\)"),
        ("FunctionSpace(mesh, ('CG', 3), degree=2)", "contradicts"),
        ("FunctionSpace(mesh, family='CG')", r"write FunctionSpace\(mesh, shape"),
        ("FunctionSpace(mesh, U.ufl_element() * V.ufl_element())", "MixedSpace"),
        ("V0, dofs = W.sub(0).collapse()", "that part alone"),
        ("V.tabulate_dof_coordinates()", "V.points"),
        ("f.function_space()", "no brackets"),
        ("f.vector()[:] = 1", "u.values"),
        ("f.value = 1", "u.values"),
        ("c.values = 1", "has a value"),
        ("f(x)", "at numbers"),
        ("f.eval(np.zeros(3), [0])", r"u\(x, y\)"),
        ("f.assign(f.values)", r"Function\(V, values\)"),
        ("f.interpolate('1 + x[0] * x[0]')", "write x and y"),
        ("f.interpolate(lambda x: x[2])", r"no x\[2\]"),
        ("f.interpolate(lambda x: sin(x[0]))", "np.sin in place of ufl.sin"),
        ("f.interpolate({'iron': 1})", "unknown region"),
        ("Constant(0, -9.81)", "a vector as one value"),
        ("Constant(x[0])", "same everywhere"),
        ("DirichletBC(V, 0, (1, 1))", "at="),
        ("DirichletBC(V, 0, (0.5, 0))", "at="),
        ("DirichletBC(V, 0, np.array([0, 1, 2]))", "not by numbers of nodes"),
        ("DirichletBC(V, 0, mesh.boundary_tags, 1)", r"write DirichletBC\(V, value, on\)"),
        ("DirichletBC(V, 0, lambda x, on_boundary: x[0] < 0.1 or x[0] > 0.9)", r"\(a\) \| \(b\)"),
        ("DirichletBC(V, 0).apply(None)", "linear_system"),
        ("solve(inner(TrialFunction(W), TestFunction(W)) * dx == 0, DirichletBC(U, 0))", r"W.sub\(i\)"),
        ("assemble(jump(u) * jump(v) * dS)", "all facets"),
        ("assemble(v / FacetArea(mesh) * ds)", "CellDiameter"),
        ("assemble(Coefficient(V) * dx)", "vemtrim.Function"),
        ("solve((div(grad(u)) * div(grad(v)) + u * v) * dx == v * dx)", "fourth order"),
        ("assemble(inner(TestFunction(C), Function(C)) * dx)", r"inner\(f, v\)"),
        ("assemble(1j * inner(grad(TestFunction(C)), grad(TrialFunction(C))) * dx)", "trial function is conjugated"),
        ("assemble(conditional(Function(C, 1j) > 0, 1, 0) * dx)", "no order"),
        ("vt.UnitSquareMesh(8, 8)", r"trim\(Rectangle"),
        ("vt.TrialFunction(V)", "import it from ufl"),
        ("mesh.geometry.x", "mesh.points"),
        ("solve(u * v * dx == v * dx, solver_parameters={})", "solver=, rtol="),
        ("solve((1 + u**2) * v * dx - v * dx == 0)", "Function"),
        ("write(f, 'u.vtu')", "path comes first"),
    ],
)
def test_a_foreign_spelling_is_answered_with_ours(code, advice):
    with pytest.raises(vt.InputError, match=advice):
        exec(code, names())


@pytest.mark.parametrize("code", ["c += 0.1", "f += f", "f -= 1"])
def test_adding_in_place_does_not_pass_for_an_update(code):
    with pytest.warns(vt.VemtrimWarning, match="keeps its value"):
        exec(code, names())


def test_ways_to_name_an_element():
    V = vt.FunctionSpace(MESH, (2,), 2)
    assert vt.FunctionSpace(MESH, ("Lagrange", 2, (2,))) == V == vt.FunctionSpace(MESH, V.ufl_element())
    assert vt.FunctionSpace(MESH, "DG", 0) == vt.FunctionSpace(MESH, degree=0, discontinuous=True)
    assert vt.MixedSpace([V, V, V]) == V * V * V
    assert not hasattr(V, "dofmap")


def test_the_array_of_a_function_and_assignment():
    mesh = vt.trim(vt.Disk((0, 0), 1), 0.3)
    W = vt.FunctionSpace(mesh, (2,), 3) * vt.FunctionSpace(mesh, "DG", 1)
    new, old = vt.Function(W, name="state"), vt.Function(W)
    new.x.array[:] = np.random.default_rng(0).random(new.function_space.dimension)
    new.x.scatter_forward()
    assert old.assign(new).values == pytest.approx(new.values)
    assert old.assign(3 * new - old).values == pytest.approx(2 * new.values, abs=1e-8)
    old.sub(0).sub(1).x.array[:] = 7
    assert old(0.1, 0.2)[1] == pytest.approx(7) != new(0.1, 0.2)[1]


def test_a_derivative_sees_through_the_parts_of_a_function():
    w = names()["w"].interpolate(("x", "y", 3))
    slopes = [vt.assemble(ufl.derivative(u[1] * p**2 * dx, w)) for u, p in (w.split(), ufl.split(w))]
    assert slopes[0] == pytest.approx(slopes[1])
    assert slopes[0].sum() == pytest.approx(9 + 3)
    assert vt.assemble(ufl.derivative(w.sub(0).sub(1) * dx, w)).sum() == pytest.approx(1)


def test_newtons_method_sees_through_them_too():
    w = names()["w"]
    u, p = w.split()
    vt.solve(ufl.derivative((inner(u, u) + (p - 2) ** 2) * dx, w) == 0, w)
    assert p.values == pytest.approx(2)
    v, q = ufl.TestFunctions(w.space)
    vt.solve((inner(u - vt.Constant((0, 5)), v) + (p - u.sub(1)) * q) * dx == 0, w)
    assert p.values == pytest.approx(5)


@pytest.mark.parametrize("degree", [2, 3])
def test_a_streamline_term_and_nitsches_method_keep_a_polynomial(degree):
    V, x, n = vt.FunctionSpace(MESH, "CG", degree), ufl.SpatialCoordinate(MESH), ufl.FacetNormal(MESH)
    u, v, h = ufl.TrialFunction(V), ufl.TestFunction(V), 2 * ufl.Circumradius(MESH)
    exact, wind = (x[0] + 2 * x[1]) ** degree, vt.Constant((3, 1))
    error = u - exact
    strong = inner(wind, grad(error)) - div(grad(error))
    F = (inner(grad(error), grad(v)) + inner(wind, grad(error)) * v + h / 100 * strong * inner(wind, grad(v))) * dx
    F += (1000 / h * error - inner(grad(error), n)) * v * ds
    assert vt.errors(vt.solve(ufl.lhs(F) == ufl.rhs(F)), exact).h1 < 1e-10


def test_a_jacobian_of_ones_own_and_a_boundary_function():
    V = vt.FunctionSpace(MESH, "P", 2)
    u, v, du = vt.Function(V), ufl.TestFunction(V), ufl.TrialFunction(V)
    F = (1 + u) * inner(grad(u), grad(v)) * dx + 5 * v * dx
    bc = vt.DirichletBC(V, "x + 2 * y", lambda x, on_boundary: on_boundary)
    newton = vt.solve(F == 0, u, bc, J=ufl.derivative(F, u)).report.iterations
    u.assign(vt.Constant(0))
    picard = vt.solve(F == 0, u, bc, J=(1 + u) * inner(grad(du), grad(v)) * dx).report.iterations
    assert newton < picard
    assert u(0.3, 0.4) == pytest.approx(1.1)
