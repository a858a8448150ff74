"""Heat and elasticity in solids, against closed forms."""

import numpy as np
import pytest
import ufl
from scipy.spatial.transform import Rotation

import vemtrim as vt
from tests import solid_shapes as shapes

TILT = (0.3, 0.5, 0.2)
AXES = Rotation.from_rotvec(TILT).as_matrix()
STEEL, DENSITY = 210e9, 7850


def clamped(size, h, poisson, degree=2):
    """A tilted cantilever under a weight of 1e4 per volume, and its deflection at the middle of its tip."""
    V = vt.FunctionSpace(vt.trim(shapes.placed(shapes.box(size), TILT), h), (3,), degree=degree)
    equation = vt.elasticity(V, STEEL, poisson, body_force=tuple(1e4 * AXES[:, 2]))
    uh = vt.solve(equation, vt.DirichletBC(V, (0, 0, 0), "left"))
    return uh, uh(*AXES @ (np.array(size) * (1, 0.5, 0.5))) @ AXES[:, 2]


def euler_bernoulli(length, depth):
    return 1.5 * 1e4 * length**4 / (STEEL * depth**2)


def test_a_beam_one_cell_deep_bends_as_the_theory_says():
    uh, deflection = clamped((1, 0.1, 0.1), 0.1, 0.3)
    assert deflection == pytest.approx(euler_bernoulli(1, 0.1), rel=0.02)
    assert vt.fluxes(uh)["left"] == pytest.approx(100 * AXES[:, 2], rel=1e-7)


def test_a_plate_far_thinner_than_its_cells_does_not_lock():
    assert clamped((1, 0.3, 0.005), 0.1, 0)[1] == pytest.approx(euler_bernoulli(1, 0.005), rel=0.02)


@pytest.mark.parametrize("depth", [0.1, 0.01])
def test_the_estimate_shows_that_degree_one_locks(depth):
    uh, deflection = clamped((1, 0.1, depth), 0.1, 0.3, degree=1)
    missed = 1 - deflection / euler_bernoulli(1, depth)
    assert missed > 0.3
    with pytest.warns(vt.VemtrimWarning["locking"]):
        assert vt.estimate(uh).energy > 0.6 * missed**0.5


def test_a_beam_rests_on_two_of_its_edges():
    V = vt.FunctionSpace(vt.trim(shapes.box((4, 0.5, 0.1)), 0.25), (3,), degree=2)
    supports = [vt.DirichletBC(V, (0, 0, 0), "edge(0, 0.2, 0)"), vt.DirichletBC(V.sub(2), 0, "edge(4, 0.2, 0)")]
    uh = vt.solve(vt.elasticity(V, STEEL, 0, body_force=(0, 0, -1e4)), supports)
    assert uh(2, 0.25, 0.05)[2] == pytest.approx(-5 * 12 * 1e4 * 4**4 / (384 * STEEL * 0.1**2), rel=0.005)
    assert vt.largest(vt.stress(uh)[0, 0]).value == pytest.approx(0.75 * 1e4 * 4**2 / 0.1, rel=0.02)
    for support in supports:
        assert vt.fluxes(uh)[support.line] == pytest.approx([0, 0, -1000], abs=1e-3)


def test_a_named_curve_is_the_edge_that_a_point_picks():
    V = vt.FunctionSpace(vt.trim(shapes.tube(), 0.3), degree=2)
    named, picked = (vt.DirichletBC(V, 0, on).nodes for on in ("rim", "edge(0.25, 0, 1)"))
    assert np.array_equal(named, picked)
    assert V.points[named, 2] == pytest.approx(1)
    with pytest.raises(vt.InputError, match="equally near"):
        vt.DirichletBC(V, 0, "edge(0.25, 0, 0.5)")


def test_a_heated_block_on_rollers_expands_freely():
    V = vt.FunctionSpace(vt.trim(shapes.placed(shapes.box(), TILT), 0.4), (3,), degree=2)
    sides = [f"side{tuple((AXES @ middle).tolist())}" for middle in (1 - np.eye(3)) / 2]
    uh = vt.solve(vt.elasticity(V, STEEL, 0.3, expansion=1.2e-5, temperature_change=100), vt.RollerBC(V, sides))
    assert uh.values == pytest.approx(1.2e-3 * V.points, abs=1e-12)
    assert np.abs(vt.stress(uh).values).max() < 1e-8 * STEEL * 1.2e-3


def test_a_free_rod_has_six_rigid_modes_and_then_bends():
    V = vt.FunctionSpace(vt.trim(shapes.placed(shapes.box((1, 0.02, 0.02)), TILT), 0.04), (3,), degree=2)
    values, _ = vt.eigenpairs(vt.elasticity(V, STEEL, 0.3).lhs, vt.mass(V, DENSITY), count=8)
    bending = 4.730041**4 * STEEL * 0.02**2 / (12 * DENSITY)
    assert np.abs(values[:6]).max() < 1e-6 * bending
    assert np.sqrt(values[6:] / bending) == pytest.approx(1, abs=0.005)


@pytest.mark.parametrize("degree", [1, 2])
def test_two_layers_conduct_in_series(degree):
    V = vt.FunctionSpace(vt.trim(shapes.placed(shapes.bonded_blocks(), TILT), 0.3), degree=degree)
    equation = vt.elliptic(V, {"soft": 0.04, "hard": 50}, robin={"right": (25, 25 * 263.15)})
    uh = vt.solve(equation, vt.DirichletBC(V, 293.15, "left"))
    assert vt.fluxes(uh)["right"] == pytest.approx(30 / (0.5 / 0.04 + 0.5 / 50 + 1 / 25), rel=1e-9)
    assert vt.estimate(uh).largest < 1e-7


def test_a_load_that_nothing_holds_is_refused():
    V = vt.FunctionSpace(vt.trim(shapes.box(), 0.4), (3,), degree=2)
    with pytest.raises(vt.VemtrimError, match=r"balance|rigid|held|hold"):
        vt.solve(vt.elasticity(V, STEEL, 0.3, body_force=(0, 1, 0)), vt.DirichletBC(V.sub(0), 0, "left"))


def test_a_stretched_rubber_block_meets_the_neo_hookean_law():
    V = vt.FunctionSpace(vt.trim(shapes.box(), 0.45, origin=(0.1, 0.2, 0.3)), (3,))
    u = vt.Function(V)
    F = ufl.Identity(3) + ufl.grad(u)
    energy = ((ufl.inner(F, F) - 3) / 2 - ufl.ln(ufl.det(F))) * ufl.dx
    sides = ["left", "side(0.5, 0, 0.5)", "side(0.5, 0.5, 0)"]
    uh = vt.solve(ufl.derivative(energy, u) == 0, u, [vt.RollerBC(V, sides), vt.RollerBC(V, "right", 0.5)])
    assert -vt.fluxes(uh)["right"][0] == pytest.approx(1.5 - 1 / 1.5, rel=1e-8)
