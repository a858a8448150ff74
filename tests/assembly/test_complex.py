"""Complex problems."""

import numpy as np
import pytest
import ufl
from scipy import special
from ufl import ds, dx, grad, inner

import vemtrim as vt


@pytest.mark.parametrize(("degree", "tolerance"), [(1, 3e-2), (2, 5e-4), (4, 1e-6)])
def test_the_skin_effect_in_a_copper_wire(degree, tolerance):
    radius, kappa = 1e-3, 2j * np.pi * 5e4 * 4e-7 * np.pi * 5.8e7
    V = vt.FunctionSpace(vt.trim(vt.Disk((0, 0), radius), radius / 10, origin=(1e-11, 0)), degree=degree, dtype=complex)
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    uh = vt.solve(inner(grad(u), grad(v)) * dx + kappa * inner(u, v) * dx == 0, vt.DirichletBC(V, 1j))

    def exact(x, y):
        return 1j * special.iv(0, np.sqrt(kappa) * np.hypot(x, y)) / special.iv(0, np.sqrt(kappa) * radius)

    assert vt.errors(uh, exact).l2 < tolerance
    assert uh(0, 0) == pytest.approx(exact(0, 0), rel=3 * tolerance)


@pytest.fixture(scope="module")
def V():
    return vt.FunctionSpace(vt.trim(vt.Rectangle((0, 0), (1, 1)), 0.2, origin=(0.03, 0.04)), degree=3, dtype=complex)


def test_the_second_factor_of_inner_is_conjugated(V):
    f, v = vt.Function(V).interpolate(lambda x, y: (1 + 2j) * x), ufl.TestFunction(V)
    assert vt.assemble(inner(f, f) * dx) == pytest.approx(5 / 3)
    assert vt.assemble(f * f * dx) == pytest.approx((-3 + 4j) / 3)
    assert vt.assemble((ufl.real(f) + 10 * ufl.imag(f) + abs(f) ** 2) * dx) == pytest.approx(10.5 + 5 / 3)
    assert vt.assemble(inner(f, 1j * v) * dx).sum() == pytest.approx((2 - 1j) / 2)
    assert vt.assemble(ufl.conj(f) * ufl.conj(v) * dx).sum() == pytest.approx((1 - 2j) / 2)
    assert vt.project(f, V).values == pytest.approx(f.values)


def test_a_plane_wave_leaves_through_an_impedance_condition(V, tmp_path):
    import meshio

    x, n, k = ufl.SpatialCoordinate(V.mesh), ufl.FacetNormal(V.mesh), vt.Constant(V.mesh, 4)
    u, v, wave = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.exp(1j * k * (0.6 * x[0] + 0.8 * x[1]))
    a = inner(grad(u), grad(v)) * dx - k**2 * inner(u, v) * dx - 1j * k * inner(u, v) * ds
    L = inner(ufl.dot(grad(wave), n) - 1j * k * wave, v) * ds
    uh = vt.solve(a == L)
    assert vt.errors(uh, wave).l2 < 2e-4
    newton = vt.Function(V)
    vt.solve(ufl.action(a, newton) - L == 0, newton)
    assert newton.values == pytest.approx(uh.values)
    vt.write(tmp_path / "wave.vtu", uh)
    file = meshio.read(tmp_path / "wave.vtu")
    values = file.point_data["u_real"] + 1j * file.point_data["u_imag"]
    assert values == pytest.approx(np.exp(4j * file.points @ (0.6, 0.8, 0)), abs=2e-3)


def test_complex_data_in_a_real_space_is_refused(V):
    R = vt.FunctionSpace(V.mesh)
    u, v = ufl.TrialFunction(R), ufl.TestFunction(R)
    for attempt in (
        lambda: vt.solve(1j * u * v * dx == v * dx),
        lambda: vt.solve(u * v * dx == 1j * v * dx),
        lambda: vt.solve(u * v * dx == v * dx, vt.DirichletBC(R, 1j)),
        lambda: vt.Function(R).interpolate(1j),
    ):
        with pytest.raises(vt.InputError, match="dtype=complex"):
            attempt()


def test_the_order_in_which_ufl_keeps_factors_does_not_matter(V):
    """It stores some products inner(a, b) as conj(inner(b, a))."""
    W = vt.FunctionSpace(V.mesh, (2,), 2, dtype=complex) * vt.FunctionSpace(V.mesh)
    (u, p), (v, q) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    exact = vt.Function(W).interpolate(lambda x, y: (1j * y**2, 2 * x, 3j * (x - 0.3)))
    flow = exact.sub(0)
    a = 5j * inner(u, v) + inner(grad(u), grad(v)) - inner(p, ufl.div(v)) - inner(ufl.div(u), q)
    L = inner(5j * flow, v) + inner(vt.Constant((1j, 0)), v)
    wh = vt.solve(a * dx == L * dx, [vt.DirichletBC(W.sub(0), flow), vt.DirichletBC(W.sub(1), 0, at=(0.3, 0.5))])
    assert wh.values == pytest.approx(exact.values, abs=1e-9)
