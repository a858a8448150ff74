"""Mixed spaces and saddle points."""

import numpy as np
import pytest
import ufl
from ufl import div, dx, grad, inner

import vemtrim as vt

RING = vt.Disk((0, 0), 1, name="rim") - vt.Disk((0, 0), 0.4, name="hole")


def flow_space(mesh, degree=2, discontinuous=False, lower=1):
    return vt.MixedSpace(
        vt.FunctionSpace(mesh, (2,), degree), vt.FunctionSpace(mesh, (), degree - lower, discontinuous)
    )


def stokes(W, viscosity=1, sign=1):
    (u, p), (v, q) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    return (viscosity * inner(grad(u), grad(v)) - p * div(v) - sign * q * div(u)) * dx, v


@pytest.mark.parametrize("origin", [(0.013, 0.007), (1e-8, 1e-8)])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("degree", "discontinuous"), [(2, False), (2, True), (3, False), (3, True)])
def test_water_in_a_narrow_channel(degree, discontinuous, sign, origin):
    length, width, viscosity = 4e-3, 1e-3, 1e-3
    mesh = vt.trim(vt.Rectangle((0, 0), (length, width)), width / 4, origin=np.multiply(origin, width))
    W = flow_space(mesh, degree, discontinuous)
    a, v = stokes(W, viscosity, sign)
    # Both ends are open, at a pressure of one atmosphere and 2 Pa more.
    L = 101327 * v[0] * vt.boundary_measure(W, "left") - 101325 * v[0] * vt.boundary_measure(W, "right")
    u, p = vt.solve(a == L, vt.DirichletBC(W.sub(0), 0, ["top", "bottom"])).split()
    assert vt.errors(u, (f"y * ({width} - y) / {viscosity * length}", 0)).l2 < 1e-7
    assert p.values == pytest.approx(101327 - 2 * p.space.points[:, 0] / length, abs=1e-6)


@pytest.mark.parametrize("viscosity", [1e-5, 1e21])
@pytest.mark.parametrize("discontinuous", [False, True])
def test_couette_flow_between_cylinders_has_a_floating_pressure(discontinuous, viscosity):
    W = flow_space(vt.trim(RING, 0.125, origin=(1e-7, 0.02)), 3, discontinuous)
    a, v = stokes(W, viscosity)
    bcs = [vt.DirichletBC(W.sub(0), ("-y", "x"), "rim"), vt.DirichletBC(W.sub(0), 0, "hole")]
    with pytest.warns(vt.VemtrimWarning, match="pressure.* only up to a constant"):
        u, p = vt.solve(a == viscosity * v[1] * dx, bcs).split()
    assert vt.errors(u, ("-y * (1 - 0.16 / r^2) / 0.84", "x * (1 - 0.16 / r^2) / 0.84")).l2 < 1e-4
    assert vt.errors(p, f"{viscosity} * y").l2 < 3e-3
    pinned = vt.solve(a == viscosity * v[1] * dx, [*bcs, vt.DirichletBC(W.sub(1), 0, at=(0.7, 0.1))]).sub(1)
    assert pinned.values == pytest.approx(p.values - p(0.7, 0.1), abs=1e-5 * viscosity)


def test_an_inflow_with_no_way_out_is_refused():
    W = flow_space(vt.trim(vt.Rectangle((0, 0), (1, 1)), 0.1))
    bcs = [vt.DirichletBC(W.sub(0), 0), vt.DirichletBC(W.sub(0), ("y * (1 - y)", 0), "left")]
    with pytest.raises(vt.InputError, match="do not balance"):
        vt.solve(stokes(W)[0] == 0, bcs)


@pytest.mark.parametrize(("degree", "discontinuous", "lower"), [(1, False, 0), (1, True, 1), (2, False, 0)])
def test_unstable_pairs_are_refused(degree, discontinuous, lower):
    W = flow_space(vt.trim(RING, 0.25), degree, discontinuous, lower)
    a, v = stokes(W)
    with pytest.raises(vt.InputError, match="unstable pair"):
        vt.solve(a == v[0] * dx, vt.DirichletBC(W.sub(0), 0, "rim"))


@pytest.mark.filterwarnings("ignore:.*fixed only up to")
@pytest.mark.parametrize("discontinuous", [False, True])
def test_kovasznay_flow_by_newtons_method(discontinuous):
    rate = 20 - np.sqrt(400 + 4 * np.pi**2)
    exact = f"1 - exp({rate} * x) * cos(2 * pi * y)", f"{rate / (2 * np.pi)} * exp({rate} * x) * sin(2 * pi * y)"
    W = flow_space(vt.trim(vt.Disk((0.2, 0.1), 0.6), 0.1), 3, discontinuous)
    w, (v, q) = vt.Function(W), ufl.TestFunctions(W)
    u, p = w.split()
    F = (inner(grad(u), grad(v)) / 40 + inner(grad(u) * u, v) - p * div(v) - q * div(u)) * dx
    vt.solve(F == 0, w, vt.DirichletBC(W.sub(0), exact))
    assert w.report.iterations <= 6
    assert vt.errors(u, exact).l2 < 1e-4
    assert p(0.6, 0) - p(0, 0) == pytest.approx((1 - np.exp(1.2 * rate)) / 2, rel=1e-3)


def test_a_temperature_of_degree_one_in_a_flow_of_degree_two():
    """A rigid rotation carries T = 300 + x, whose source is -y. The flow may be given, or be solved for alongside."""
    mesh = vt.trim(RING, 0.125, origin=(1e-7, 0.02))
    V, S = vt.FunctionSpace(mesh, (2,), 2), vt.FunctionSpace(mesh)
    flow = vt.Function(V).interpolate(("-y", "x"))
    given = vt.solve(vt.elliptic(S, convection=flow, source="-y"), vt.DirichletBC(S, "300 + x"))
    assert given.values == pytest.approx(300 + S.points[:, 0], abs=1e-3)
    W = vt.MixedSpace(V, S)
    w, (v, s), y = vt.Function(W), ufl.TestFunctions(W), ufl.SpatialCoordinate(mesh)[1]
    u, T = ufl.split(w)
    F = (inner(grad(u), grad(v)) + inner(grad(T), grad(s)) + (inner(u, grad(T)) + y) * s) * dx
    vt.solve(F == 0, w, [vt.DirichletBC(W.sub(0), flow), vt.DirichletBC(W.sub(1), "300 + x")])
    # In the mixed space it lives on curved cells, whose sides it cannot follow: they bulge by h² / 8r.
    assert w.sub(1).values == pytest.approx(300 + w.sub(1).space.points[:, 0], abs=0.125**2 / (8 * 0.4))


def test_parts_share_their_values_and_are_written_under_their_names(tmp_path):
    import meshio

    W = flow_space(vt.trim(RING, 0.25))
    w = vt.Function(W).interpolate(("x", "2 * y", "x + y"))
    u, p = w.split()
    u.name, p.name = "velocity", "pressure"
    p.values += 1
    assert w(0.5, 0.25) == pytest.approx([0.5, 0.5, 1.75])
    assert u.split()[1](0.5, 0.25) == pytest.approx(0.5)
    vt.write(tmp_path / "flow.vtu", w, fields={"spread": div(u)})
    file = meshio.read(tmp_path / "flow.vtu")
    assert file.point_data["velocity"][:, :2] == pytest.approx(file.points[:, :2] * (1, 2))
    assert file.point_data["pressure"] == pytest.approx(file.points.sum(axis=1) + 1, abs=1e-2)
    assert file.point_data["spread"] == pytest.approx(3)


@pytest.mark.parametrize("discontinuous", [False, True])
@pytest.mark.parametrize("gap", [1e-3, 1e-6, 1e-9])
@pytest.mark.parametrize("corner", [(0, 0), (3e3, -7e3)])
def test_still_water_in_two_closed_tanks(corner, gap, discontinuous):
    tanks = vt.Rectangle((0, 0), (1, 1)) | vt.Rectangle((2, 0), (3, 1))
    W = flow_space(vt.trim(tanks.moved(corner), 0.25, origin=(0.07, gap)), 2, discontinuous)
    a, v = stokes(W, 1e-3)
    with pytest.warns(vt.VemtrimWarning, match="only up to a constant on the piece"):
        u, p = vt.solve(a == -9810 * v[1] * dx, vt.DirichletBC(W.sub(0), 0)).split()
    assert p.values == pytest.approx(9810 * (corner[1] + 0.5 - p.space.points[:, 1]), abs=1e-3)
    assert np.abs(u.values).max() < 1e-4
