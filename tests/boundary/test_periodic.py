"""Periodic conditions, against exact solutions and against the same medium in another cell."""

import numpy as np
import pytest
import ufl
from ufl import dx, grad, inner

import vemtrim as vt

SQUARE = vt.Rectangle((0, 0), (1, 1))
WAVE = "sin(2 * pi * x + 1) * cos(2 * pi * y + 2)"


def both_ways(V):
    return [vt.PeriodicBC(V, "left", "right"), vt.PeriodicBC(V, "bottom", "top")]


@pytest.mark.parametrize("options", [{}, {"origin": (1e-7, 0.03)}, {"size": "0.03 + 0.2 * x"}], ids=str)
@pytest.mark.parametrize(("degree", "tolerance"), [(1, 0.1), (2, 3e-3), (4, 3e-5)])
def test_a_periodic_wave(degree, tolerance, options):
    V = vt.FunctionSpace(vt.trim(SQUARE, 0.1, **options), degree=degree)
    uh = vt.solve(vt.elliptic(V, reaction=1, source=f"(1 + 8 * pi^2) * {WAVE}"), both_ways(V))
    assert vt.errors(uh, WAVE).l2 < tolerance
    t = np.linspace(0, 1, 23)
    assert uh(0, t) == pytest.approx(uh(1, t), abs=1e-10)
    assert uh(t, 0) == pytest.approx(uh(t, 1), abs=1e-10)


def holed_cell(center, radius=0.3):
    cell = SQUARE
    for shift in np.ndindex(3, 3):
        cell = cell - vt.Disk(np.add(center, shift) - 1, radius)
    return cell


@pytest.mark.filterwarnings("ignore:.*fixed only up to")
def test_the_stiffness_of_a_perforated_sheet_does_not_depend_on_the_cell():
    def modulus(center):
        V = vt.FunctionSpace(vt.trim(holed_cell(center), 0.1, origin=(0.013, 0.027)), (2,), 4)
        w, mean = vt.Function(V), ufl.as_matrix([[1, 0.5], [0.5, 0]])
        strain = mean + ufl.sym(grad(w))
        energy = (8e10 * inner(strain, strain) + 6e10 * ufl.tr(strain) ** 2) * dx
        vt.solve(ufl.derivative(energy, w) == 0, w, both_ways(V))
        return vt.assemble(energy)

    assert modulus((0.1, 0.85)) == pytest.approx(modulus((0.5, 0.5)), rel=1e-5)


@pytest.mark.filterwarnings("ignore:.*fixed only up to")
@pytest.mark.parametrize("discontinuous", [False, True])
def test_a_periodic_channel_driven_by_a_force(discontinuous):
    mesh = vt.trim(SQUARE, 0.2, origin=(0.03, 0.07))
    W = vt.MixedSpace(vt.FunctionSpace(mesh, (2,), 2), vt.FunctionSpace(mesh, discontinuous=discontinuous))
    (u, p), (v, q) = ufl.TrialFunctions(W), ufl.TestFunctions(W)
    a = (inner(grad(u), grad(v)) - p * ufl.div(v) - q * ufl.div(u)) * dx
    bcs = [vt.PeriodicBC(W, "left", "right"), vt.DirichletBC(W.sub(0), 0, ["top", "bottom"])]
    velocity, pressure = vt.solve(a == (2 * v[0] + v[1]) * dx, bcs).split()
    assert vt.errors(velocity, ("y * (1 - y)", 0)).l2 < 1e-10
    assert vt.errors(pressure, "y - 0.5").l2 < 1e-10


def test_the_eigenvalues_of_a_torus():
    V = vt.FunctionSpace(vt.trim(SQUARE, 0.2, origin=(0.03, 0.07)), degree=4)
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    values, _ = vt.eigenpairs(inner(grad(u), grad(v)) * dx, u * v * dx, both_ways(V), 6)
    assert values / (4 * np.pi**2) == pytest.approx([0, 1, 1, 1, 1, 2], abs=1e-5)


@pytest.mark.parametrize("background", ["grid", "triangles", "hexagons", "voronoi"])
@pytest.mark.parametrize("degree", [1, 2])
def test_the_nodes_of_the_two_sides_need_not_match(degree, background):
    slanted = vt.Polygon([(0, 0), (1, 0), (1.37, 1), (0.37, 1)], name=["bottom", "right", "top", "left"])
    exact = "sin(2 * pi * (x - 0.37 * y))"
    V = vt.FunctionSpace(vt.trim(slanted, 0.06, origin=(0.011, 0.02), background=background), degree=degree)
    uh = vt.solve(vt.elliptic(V, reaction=1, source=f"(1 + 4 * pi^2 * (1 + 0.37^2)) * {exact}"), both_ways(V))
    assert vt.errors(uh, exact).l2 < [0, 3e-2, 1e-3][degree]
    # A uniform flux passes through the sides undisturbed.
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    disturbance = vt.solve((inner(grad(u), grad(v)) + u * v) * dx == (v.dx(0) + 2 * v.dx(1)) * dx, both_ways(V))
    assert np.abs(disturbance.values).max() < 1e-11


def test_sides_that_differ_are_refused_with_the_place():
    V = vt.FunctionSpace(vt.trim(SQUARE - vt.Disk((0, 0.5), 0.2), 0.1))
    with pytest.raises(vt.InputError, match=r"do not match: \(1, 0.5\) is on one, but \(0, 0.5\)"):
        vt.PeriodicBC(V, "left", "right")
    with pytest.raises(vt.InputError, match="do not match"):
        vt.PeriodicBC(V, "right", "top")
    with pytest.raises(vt.InputError, match="the same"):
        vt.PeriodicBC(V, "top", "top")
