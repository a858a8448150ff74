"""Seeded properties: a derivative means one thing, whatever the route, the spelling, the degree and the cells."""

from functools import cache

import meshio
import numpy as np
import pytest
import ufl
from scipy import linalg
from ufl import Identity, action, adjoint, curl, derivative, div, dx, grad, inner, sym

import vemtrim as vt

DEGREES = [1, 2, 3, 4]


@cache
def plate(seed):
    """Whole, cut and curved cells, and slivers along the top that are glued from degree 2."""
    random = np.random.default_rng(seed)
    block = vt.Rectangle((0, 0), (1.3, 1 + 10 ** random.uniform(-3, -2)))
    return vt.trim(block - vt.Disk((1.3, 0), random.uniform(0.4, 0.6), name="hole"), 1 / 3)


def noise(space, random, size=1.0):
    return vt.Function(space, size * random.standard_normal(space.dimension))


def hooke(w, lame):
    return 2 * sym(grad(w)) + lame * div(w) * Identity(2)


def assert_same(got, wanted, tolerance=1e-9):
    got, wanted = (a.toarray() if hasattr(a, "toarray") else np.asarray(a) for a in (got, wanted))
    assert np.abs(got - wanted).max() <= tolerance * np.abs(wanted).max()


@pytest.mark.parametrize("degree", DEGREES)
def test_all_routes_give_a_polynomial_expression_its_exact_values(degree, tmp_path):
    random = np.random.default_rng(degree)
    mesh = vt.trim(vt.Polygon([(0, 0), (1, 0.1), (1.1, 1.003), (0, 1.003)]), 1 / 3)
    x, (a, b, c, d) = ufl.SpatialCoordinate(mesh), random.uniform(0.5, 1, 4)
    exact = ufl.as_vector([(a * x[0] + b * x[1]) ** degree, (c * x[0] + d * x[1]) ** degree])
    u = vt.Function(vt.FunctionSpace(mesh, (2,), degree)).interpolate(exact)
    k, T = vt.Function(vt.FunctionSpace(mesh, ("DG", 0)), 2), vt.Function(vt.FunctionSpace(mesh)).interpolate("3 + x")
    weights = ufl.as_matrix(random.uniform(0, 1, (2, 2)).tolist())
    e, right = (inner(weights, grad(w)) * s + t + x[1] + w[0] for w, s, t in ((u, k, T), (exact, 2, 3 + x[0])))
    # Every term rises with x and y.
    assert vt.largest(e).value == pytest.approx(right((1.1, 1.003)), rel=1e-8)
    assert vt.smallest(e).value == pytest.approx(right((0, 0)), rel=1e-8)
    assert e((0.4, 0.55)) == pytest.approx(right((0.4, 0.55)), rel=1e-8)
    assert vt.assemble(e * dx) == pytest.approx(vt.assemble(right * dx(degree=8)), rel=1e-8)
    for is_discontinuous in False, True:
        S = vt.FunctionSpace(mesh, degree=degree, discontinuous=is_discontinuous)
        assert_same(vt.Function(S).interpolate(e).values, vt.Function(S).interpolate(right).values, 1e-8)
        assert_same(vt.project(e, S).values, vt.Function(S).interpolate(right).values, 1e-7)
    vt.write(tmp_path / "u.vtu", u, fields={"miss": e - right})
    file = meshio.read(tmp_path / "u.vtu")
    assert np.abs(file.point_data["miss"] if degree > 1 else np.concatenate(file.cell_data["miss"])).max() < 1e-7


@pytest.mark.parametrize("degree", [2, 3, 4])
@pytest.mark.parametrize("is_solved", [False, True])
def test_all_routes_agree_on_a_rough_stress(degree, is_solved):
    random, mesh = np.random.default_rng(degree), plate(degree)
    # S holds the derivatives of Q_k.
    V, S = vt.FunctionSpace(mesh, (2,), degree), vt.FunctionSpace(mesh, ("DG", 2 * degree - 1))
    w, v = noise(V, random), ufl.TestFunction(V)
    if is_solved:
        a = inner(hooke(ufl.TrialFunction(V), 1e3), grad(v)) * dx
        w = vt.solve(a == inner(w, v) * dx, vt.DirichletBC(V, 0, "left"))
    weights = ufl.as_matrix(random.uniform(0.5, 1, (2, 2)).tolist())
    e, copied = (inner(weights, hooke(f, 1e3)) for f in (w, w.copy()))
    field, q = vt.Function(S).interpolate(e), noise(S, random)
    assert_same(vt.project(e, S).values, field.values, 1e-6)
    assert_same(vt.Function(S).interpolate(copied).values, field.values)
    assert_same(vt.assemble(e * q * dx), vt.assemble(field * q * dx), 1e-7)
    assert_same(vt.largest(e).value, vt.largest(field).value, 1e-7)
    assert_same([e((0.2, 0.45)), copied((0.2, 0.45))], [field(0.2, 0.45)] * 2)


def test_an_extreme_is_refused_for_what_has_none():
    u = vt.Function(vt.FunctionSpace(plate(0), (2,), dtype=complex), 1j)
    for field, cause in (u, "scalar"), (3.0, "scalar"), (u[0], "no order"):
        with pytest.raises(vt.InputError, match=cause):
            vt.largest(field)


def test_an_extreme_of_degree_one_may_lie_between_the_nodes():
    u = vt.Function(vt.FunctionSpace(plate(0))).interpolate("x")
    assert vt.largest(u * (1 - u)).value == pytest.approx(0.25, abs=1e-9)


@pytest.mark.parametrize("degree", DEGREES)
def test_spelling_does_not_matter(degree):
    random, mesh = np.random.default_rng(degree), plate(degree)
    lame = [1e4, 1e3, 1.5, 300][degree - 1] * random.uniform(1, 2)
    S, V = vt.FunctionSpace(mesh, degree=degree), vt.FunctionSpace(mesh, (2,), degree)
    u, v, w = ufl.TrialFunction(V), ufl.TestFunction(V), noise(V, random)
    wanted, (i, j) = vt.assemble(inner(hooke(u, lame), grad(v)) * dx), ufl.indices(2)
    voigt = [ufl.as_vector([f[0].dx(0), f[1].dx(1), f[0].dx(1) + f[1].dx(0)]) for f in (u, v)]
    C = ufl.as_matrix([[lame + 2, lame, 0], [lame, lame + 2, 0], [0, 0, 1]])
    for form in (
        ((u[i].dx(j) + u[j].dx(i)) * v[i].dx(j) + lame * u[i].dx(i) * v[j].dx(j)) * dx,
        inner(C * voigt[0], voigt[1]) * dx,
        ufl.Form([(C[m, n] * voigt[0][m] * voigt[1][n] * dx(mesh)).integrals()[0] for m, n in np.ndindex(2, 2)])
        + voigt[0][2] * voigt[1][2] * dx,
        derivative(derivative(inner(hooke(w, lame), grad(w)) / 2 * dx, w, v), w, u),
    ):
        assert_same(vt.assemble(form), wanted, 1e-12)
    # As two scalars, in the other order and with a third between them.
    W, nodes = vt.MixedSpace(S, S, S), np.arange(S.dimension)
    U, Z = (ufl.as_vector([f[2], f[0]]) for f in (ufl.TrialFunction(W), ufl.TestFunction(W)))
    dofs = np.column_stack([2 * S.dimension + nodes, nodes]).ravel()
    assert_same(vt.assemble(inner(hooke(U, lame), grad(Z)) * dx)[dofs][:, dofs], wanted, 1e-12)


@pytest.mark.parametrize("degree", DEGREES)
def test_a_coercive_form_has_no_false_small_eigenvalue(degree):
    random, V = np.random.default_rng(degree), vt.FunctionSpace(plate(degree), (2,), degree)
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    free = np.setdiff1d(np.arange(V.dimension), vt.DirichletBC(V, 0).dofs)
    laplace = vt.assemble(inner(grad(u), grad(v)) * dx)[free][:, free].toarray()
    for shear, rotation in (0, 1), (1e-3, 1), (1, 0), (1, 1):
        bulk = 10 ** random.uniform(0, 4)
        a = bulk * div(u) * div(v) + rotation * curl(u) * curl(v) + 2 * shear * inner(sym(grad(u)), sym(grad(v)))
        # With u = 0 all round, each of these is at least the Laplacian.
        assert linalg.eigvalsh(vt.assemble(a * dx)[free][:, free].toarray(), laplace)[0] > 0.2


@pytest.mark.parametrize("degree", DEGREES)
def test_a_projection_holds_no_more_energy_than_what_was_projected(degree):
    w = noise(vt.FunctionSpace(plate(degree), (2,), degree), np.random.default_rng(degree))
    for e in grad(w), sym(grad(w)), div(w), curl(w), hooke(w, 1), hooke(w, 1e3):
        s = vt.project(e, vt.FunctionSpace(w.mesh, e.ufl_shape, degree, discontinuous=True))
        assert vt.assemble(inner(s, s) * dx) <= vt.assemble(inner(e, e) * dx) * (1 + 1e-9)


def test_the_cure_for_locking_is_reported_and_can_be_switched_off():
    V = vt.FunctionSpace(vt.trim(vt.Rectangle((0, 0), (10, 1)), 1 / 8), (2,))
    u, v, lame = ufl.TrialFunction(V), ufl.TestFunction(V), 5000
    integrand, load = inner(hooke(u, lame), grad(v)), v[1] * vt.boundary_measure(V, "right")
    relaxed, plain = (
        vt.solve(integrand * measure == load, vt.DirichletBC(V, 0, "left"))
        for measure in (dx, dx(metadata={"incompressible": False}))
    )
    assert (relaxed.report.relaxed, plain.report.relaxed) == (((0, 1),), ())
    assert relaxed(10, 0.5)[1] == pytest.approx(1000, rel=0.02)  # by beam theory
    assert plain(10, 0.5)[1] < 100
    with pytest.raises(vt.InputError, match="incompressible"):
        vt.assemble(integrand * dx(metadata={"incompressible": "yes"}))


@pytest.mark.parametrize(("degree", "control"), [(1, ("CG", 2)), (2, ("DG", 0)), (3, ("CG", 1)), (4, ("DG", 1))])
def test_adjoint_action_and_derivative_commute(degree, control):
    random, mesh = np.random.default_rng(degree), plate(degree)
    V, Q = vt.FunctionSpace(mesh, (2,), degree), vt.FunctionSpace(mesh, control)
    u, z, q, change, v = (
        noise(V, random),
        noise(V, random),
        noise(Q, random, 0.1),
        noise(Q, random),
        ufl.TestFunction(V),
    )
    F = ufl.exp(q) * inner(hooke(u, 100), grad(v)) * dx + (1 + q) * inner(u, v) * dx
    if degree > 1:
        F += q * v[0] * dx + inner(ufl.as_vector([q, q**2]), v) * dx + q**2 * v[1] * ufl.ds
    start, ends = q.values.copy(), []
    for step in 1e-5, -1e-5:
        q.values = start + step * change.values
        ends.append(vt.assemble(F) @ z.values.ravel())
    q.values = start
    gradient = vt.assemble(action(adjoint(derivative(F, q)), z))
    assert_same(gradient @ change.values, (ends[0] - ends[1]) / 2e-5, 1e-7)
    assert_same(vt.assemble(derivative(action(F, z), q)), gradient, 1e-12)
    assert_same(vt.assemble(action(derivative(F, q), change)) @ z.values.ravel(), gradient @ change.values)


def test_a_load_is_integrated_on_the_cells_of_its_test_function():
    mesh = plate(0)
    linear, quadratic = (vt.FunctionSpace(mesh, (2,), degree) for degree in (1, 2))
    for V, other in (linear, quadratic), (quadratic, linear):
        v, f = ufl.TestFunction(V), vt.Function(other, 1)
        for load in inner(f, v), inner(f, f) / 2 * (v[0] + v[1]), ufl.exp(f[0] - 1) * ufl.dot(f, v):
            assert_same(vt.assemble(load * dx), vt.assemble((v[0] + v[1]) * dx))


def test_the_derivative_by_a_tensor_part_is_its_block():
    W = vt.FunctionSpace(plate(0), (2, 2), 0, discontinuous=True) * vt.FunctionSpace(plate(0), (2,))
    w = noise(W, np.random.default_rng(0))
    s, u = ufl.split(w)
    energy = inner(s, s / 2 - grad(u)) * dx
    whole = vt.assemble(derivative(energy, w))
    whole[W.parts[1].span] = 0
    assert_same(vt.assemble(derivative(energy, s, ufl.TestFunctions(W)[0])), whole)


@pytest.mark.parametrize("degree", DEGREES)
@pytest.mark.parametrize("lame", [1.5, 1000])
def test_a_hyperelastic_body_does_not_stiffen_when_it_is_turned(degree, lame):
    random, V = np.random.default_rng(degree), vt.FunctionSpace(plate(degree), (2,), degree)
    u, v, angle = noise(V, random, 1e-5), ufl.TestFunction(V), random.uniform(0.5, 3)
    F = Identity(2) + grad(u)
    volume = ufl.ln(ufl.det(F))
    energy = (inner(F, F) / 2 - volume + lame / 2 * volume**2) * dx
    residual = inner(F + (lame * volume - 1) * ufl.inv(F).T, grad(v)) * dx
    assert_same(vt.assemble(residual), vt.assemble(derivative(energy, u)), 1e-8)
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    tangent, change = derivative(residual, u), random.standard_normal(u.values.shape)
    before = (vt.assemble(tangent) @ change.ravel()).reshape(-1, 2)
    x = vt.Function(V).interpolate(ufl.SpatialCoordinate(V.mesh)).values
    u.values = (x + u.values) @ turn.T - x
    assert_same((vt.assemble(tangent) @ (change @ turn.T).ravel()).reshape(-1, 2), before @ turn.T, 1e-8)


@pytest.mark.parametrize(("degree", "tolerance"), [(2, 1e-3), (4, 1e-4)])
def test_a_plate_with_reduced_shear_is_regular_and_does_not_lock_in_cut_cells(degree, tolerance):
    mesh, shear = vt.trim(vt.Disk((0, 0), 1), 0.25, origin=(0.013, 0.027)), 3.5 / 1e-3**2
    W = vt.FunctionSpace(mesh, degree=degree) * vt.FunctionSpace(mesh, (2,), degree)
    (w, r), (z, s) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    a = inner(0.35 * hooke(r, 0.3 / 0.35), grad(s)) * dx
    a += shear * inner(grad(w) - r, grad(z) - s) * dx(degree=2 * degree - 2)
    solution = vt.solve(a == z * dx, [vt.DirichletBC(W.sub(0), 0), vt.DirichletBC(W.sub(1), 0)])
    assert solution(0, 0)[0] == pytest.approx(1 / 64 + 1 / (4 * shear), rel=tolerance)


def test_a_pore_pressure_that_hardly_diffuses_gets_a_warning():
    mesh = vt.trim(vt.Rectangle((0, 0), (1, 1)), 0.2, origin=(0.013, 0))
    W = vt.FunctionSpace(mesh, (2,), 2) * vt.FunctionSpace(mesh)
    (u, p), (v, q), dt = ufl.TrialFunctions(W), ufl.TestFunctions(W), vt.Constant(1e-2)
    a = (inner(hooke(u, 1), grad(v)) - p * div(v) - div(u) * q - dt * inner(grad(p), grad(q))) * dx
    bcs = [vt.RollerBC(W.sub(0), ["left", "right", "bottom"]), vt.DirichletBC(W.sub(1), 0, "top")]
    assert vt.solve(a == -v[1] * vt.boundary_measure(W, "top"), bcs).sub(1).values.max() < 1.01
    dt.value = 1e-7
    with pytest.warns(vt.VemtrimWarning, match="spikes"):
        vt.solve(a == -v[1] * vt.boundary_measure(W, "top"), bcs)


def test_a_thin_plate_of_degree_one_is_right_or_gets_a_warning():
    def deflection(domain, thickness, centre):
        mesh = vt.trim(domain, 0.125)
        W = vt.FunctionSpace(mesh) * vt.FunctionSpace(mesh, (2,))
        (w, r), (z, s) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
        a = inner(0.35 * hooke(r, 0.3 / 0.35), grad(s)) * dx
        a += 3.5 / thickness**2 * inner(grad(w) - r, grad(z) - s) * dx(degree=0)
        return vt.solve(a == z * dx, [vt.DirichletBC(W.sub(0), 0), vt.DirichletBC(W.sub(1), 0)])(*centre)[0]

    assert deflection(vt.Disk((0, 0), 1), 0.1, (0, 0)) == pytest.approx(1 / 64 + 0.01 / 14, rel=0.03)
    assert deflection(vt.Rectangle((0, 0), (2, 2)), 1e-3, (1, 1)) == pytest.approx(0.001265 * 16, rel=0.01)
    with pytest.warns(vt.VemtrimWarning["locking"]):
        deflection(vt.Disk((0, 0), 1), 0.01, (0, 0))


def test_a_nearly_incompressible_solid_at_finite_strain_gets_a_warning():
    V = vt.FunctionSpace(vt.trim(vt.Box((0, 0, 0), (1, 1, 1)), 0.5), (3,))
    u, lame = vt.Function(V), vt.Constant(1.0)
    F = Identity(3) + grad(u)
    energy = (inner(F, F) / 2 - ufl.ln(ufl.det(F)) + lame * (ufl.det(F) - 1) ** 2 - 1e-4 * u[2]) * dx
    vt.solve(derivative(energy, u) == 0, u, vt.DirichletBC(V, 0, "left"))
    lame.value = 1e3
    with pytest.warns(vt.VemtrimWarning["locking"]):
        vt.solve(derivative(energy, u) == 0, u, vt.DirichletBC(V, 0, "left"))


@pytest.mark.parametrize(("degree", "control"), [(1, 2), (2, 1)])
def test_the_adjoint_of_a_linear_control_is_on_the_cells_of_the_state(degree, control):
    random, V, Q = np.random.default_rng(0), *(vt.FunctionSpace(plate(0), degree=k) for k in (degree, control))
    z, q, v = noise(V, random), noise(Q, random), ufl.TestFunction(V)
    for F in q * v * dx, q * v * ufl.ds, -inner(grad(q), grad(v)) * dx, 3 * inner(grad(v), 2 * grad(q)) * dx:
        gradient, wanted = action(adjoint(derivative(F, q)), z), vt.assemble(F) @ z.values
        assert_same([vt.assemble(gradient) @ q.values, -vt.assemble(-gradient) @ q.values], [wanted] * 2)
    if degree > control:
        # Nothing tells this from the action of a form that has the test function of Q.
        with pytest.warns(vt.VemtrimWarning["different-cells"]):
            vt.assemble(action(adjoint(derivative(inner(grad(q), grad(v)) * dx, q)), z))


@pytest.mark.parametrize("degree", [1, 2])
def test_the_components_of_a_displacement_give_its_stress(degree):
    V, S = vt.FunctionSpace(plate(0), (2,), degree), vt.FunctionSpace(plate(0), ("DG", degree))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    w = vt.solve(inner(hooke(u, 1e4), grad(v)) * dx == v[1] * dx, vt.DirichletBC(V, 0, "left"))
    whole = hooke(w, 1e4)[0, 0]
    for parts in w.split(), w.split(deepcopy=True):
        stress = hooke(ufl.as_vector(parts), 1e4)[0, 0]
        assert_same(vt.Function(S).interpolate(stress).values, vt.Function(S).interpolate(whole).values)
        assert_same(vt.project(stress, S).values, vt.project(whole, S).values)
        assert_same(stress((0.2, 0.45)), whole((0.2, 0.45)))
        assert_same(vt.assemble(stress**2 * dx), vt.assemble(whole**2 * dx))


def test_the_components_of_a_mode_give_its_stress():
    V = vt.FunctionSpace(plate(0), (2,), 2)
    a = inner(hooke(ufl.TrialFunction(V), 1e4), grad(ufl.TestFunction(V))) * dx
    (mode,) = vt.eigenpairs(a, vt.mass(V, 1), vt.DirichletBC(V, 0), 1)[1]
    assert_same(*(hooke(w, 1e4)[0, 0]((0.2, 0.45)) for w in (ufl.as_vector(mode.split()), mode)))


def test_the_mean_of_a_function_is_over_its_own_cells():
    mesh = vt.trim(vt.Disk((0, 0), 1), 0.4)
    R, f = vt.FunctionSpace(mesh, "Real"), vt.Function(vt.FunctionSpace(mesh, degree=3)).interpolate("1 - x^2 - y^2")
    assert float(vt.project(f, R)) == pytest.approx(0.5, rel=1e-6)
    assert vt.assemble(f * ufl.TestFunction(R) * dx) == pytest.approx([np.pi / 2], rel=1e-6)
