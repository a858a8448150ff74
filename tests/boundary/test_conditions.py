"""Pins, rollers and point loads, against exact solutions."""

import numpy as np
import pytest
import ufl
from ufl import dx, grad, inner

import vemtrim as vt

YOUNG, POISSON = 210e9, 0.3
# The second grid leaves slivers of a millionth of a cell along two sides of the plate.
ORIGINS = [(0.013, 0.007), (1e-7, 1e-7)]


def stiffness(V):
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    strain = ufl.sym(grad(u))
    stress = YOUNG / (1 + POISSON) * (strain + POISSON / (1 - POISSON) * ufl.tr(strain) * ufl.Identity(2))
    return inner(stress, grad(v)) * dx, v


def plate(origin=ORIGINS[0], angle=0.0):
    return vt.trim(vt.Rectangle((0, 0), (1, 0.5)).moved(angle=angle, about=(0, 0)), 0.1, origin=origin)


@pytest.mark.parametrize("origin", ORIGINS)
@pytest.mark.parametrize("degree", [1, 2, 4])
def test_pins_hold_a_stretched_plate_without_straining_it(degree, origin):
    V = vt.FunctionSpace(plate(origin), (2,), degree)
    a, v = stiffness(V)
    L = 1e6 * v[0] * vt.boundary_measure(V, "right") - 1e6 * v[0] * vt.boundary_measure(V, "left")
    pins = [vt.DirichletBC(V, (1e-5, 0), at=(0.33, 0.21)), vt.DirichletBC(V.sub(1), 0, at=(1, 0.21))]
    exact = 1e6 / YOUNG * (V.points - (0.33, 0.21)) * (1, -POISSON) + (1e-5, 0)
    assert vt.solve(a == L, pins).values == pytest.approx(exact, abs=1e-13)


@pytest.mark.parametrize("degree", [1, 3])
def test_pins_give_their_values_wherever_they_are(degree):
    V = vt.FunctionSpace(vt.trim(vt.Disk((0, 0), 1), 0.25), degree=degree)
    points = np.array([(0, 0), (0.3, 0.25), (-0.41, 0.37), (0.59, -0.8)])
    uh = vt.solve(vt.elliptic(V, source=1), vt.DirichletBC(V, "293 + x", at=points))
    assert uh(points) == pytest.approx(293 + points[:, 0], abs=1e-9)


def test_one_pin_leaves_the_rotation_free():
    V = vt.FunctionSpace(plate(), (2,), 2)
    a, v = stiffness(V)
    with pytest.raises(vt.InputError, match=r"not held: it can turn about \(0, 0\)"):
        vt.solve(a == v[1] * dx, vt.DirichletBC(V, (0, 0), at=(0, 0)))


def test_misplaced_pins_are_reported():
    V = vt.FunctionSpace(plate())
    with pytest.raises(vt.InputError, match=r"\(2, 0\) is outside"):
        vt.DirichletBC(V, 0, at=(2, 0))
    with pytest.warns(vt.VemtrimWarning, match="contradicts"):
        vt.solve(vt.elliptic(V), [vt.DirichletBC(V, 293, "left"), vt.DirichletBC(V, 294, at=(0, 0.22))])


@pytest.mark.parametrize("angle", [0, 0.5])
@pytest.mark.parametrize("degree", [1, 2, 3])
def test_rollers_on_a_tilted_plate(degree, angle):
    V = vt.FunctionSpace(plate(ORIGINS[1], angle), (2,), degree)
    a, _ = stiffness(V)
    bcs = [vt.RollerBC(V, ["left", "bottom"]), vt.RollerBC(V, "right", 1e-4)]
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    exact = (V.points @ turn * (1e-4, -POISSON * 1e-4)) @ turn.T
    assert vt.solve(a == 0, bcs).values == pytest.approx(exact, abs=1e-12)


@pytest.mark.parametrize(("degree", "tolerance"), [(1, 2e-2), (2, 1e-3), (4, 1e-5)])
def test_a_ring_in_a_smooth_rigid_bore(degree, tolerance):
    """Lamé's u = A (r - 1 / r) under a pressure inside. The ring may turn freely."""
    ring = vt.Disk((0, 0), 1, name="rim") - vt.Disk((0, 0), 0.5, name="hole")
    V = vt.FunctionSpace(vt.trim(ring, 0.1, origin=(0.013, 1e-6)), (2,), degree)
    a, v = stiffness(V)
    L = -1e6 * inner(ufl.FacetNormal(V.mesh), v) * vt.boundary_measure(V, "hole")
    with pytest.warns(vt.VemtrimWarning, match="up to a rigid motion"):
        uh = vt.solve(a == L, vt.RollerBC(V, "rim"))
    factor = -1e6 / (YOUNG / (1 - POISSON) + 4 * YOUNG / (1 + POISSON))
    x = ufl.SpatialCoordinate(V.mesh)
    assert vt.errors(uh, factor * x * (1 - 1 / inner(x, x))).l2 < tolerance


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_a_point_source_gives_the_greens_function(degree):
    V = vt.FunctionSpace(vt.trim(vt.Disk((0, 0), 1), 0.08, origin=(0.013, 0.007)), degree=degree)
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    uh = vt.solve(inner(grad(u), grad(v)) * dx == 5 * v * vt.point_measure(V, (0.3, 0)), vt.DirichletBC(V, 0))
    z = -0.4 + 0.2j
    exact = 5 / (2 * np.pi) * np.log(abs((1 - 0.3 * z) / (z - 0.3)))
    assert uh(z.real, z.imag) == pytest.approx(exact, rel=[0, 5e-3, 1e-4, 1e-5][degree])


@pytest.mark.parametrize("degree", [1, 3])
def test_a_point_measure_is_the_value_at_its_points(degree):
    V = vt.FunctionSpace(plate(ORIGINS[1]), (2,), degree)
    points = np.array([(0, 0), (1, 0.5), (0.31, 0.22), (0.32, 0.23), (0.32, 0.23), (0.35, 0.26), (5e-8, 0.33)])
    f, dP = vt.Function(V).interpolate(("sin(3 * x)", "x * y^2")), vt.point_measure(V, points)
    x = ufl.SpatialCoordinate(V.mesh)
    expected = f(points)[:, 1] @ points[:, 0]
    assert vt.assemble(x[0] * f[1] * dP) == pytest.approx(expected)
    assert vt.assemble(x[0] * ufl.TestFunction(V)[1] * dP) @ f.values.ravel() == pytest.approx(expected)


def test_a_cantilever_with_a_point_load_and_a_spring_at_its_tip():
    V = vt.FunctionSpace(vt.trim(vt.Rectangle((0, 0), (1, 0.01)), 0.02, origin=(0.003, 0.004)), (2,), 3)
    (a, v), u, tip = stiffness(V), ufl.TrialFunction(V), vt.point_measure(V, (1, 0.005))
    beam = 3 * YOUNG * 0.01**3 / 12
    uh = vt.solve(a + beam * u[1] * v[1] * tip == -100 * v[1] * tip, vt.DirichletBC(V, 0, "left"))
    assert uh(1, 0.005)[1] == pytest.approx(-100 / (2 * beam), rel=1e-3)
