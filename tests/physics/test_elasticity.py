import numpy as np
import pytest
import ufl

import vemtrim as vt
from vemtrim.boundary.constraints import Constraints
from vemtrim.physics.elasticity import elasticity
from vemtrim.postprocess.boundary_fluxes import support_forces
from vemtrim.postprocess.extrema import largest, smallest
from vemtrim.postprocess.stresses import principal_stresses, stress, von_mises
from vemtrim.systems.rigid_modes import describe_motions, unconstrained_pieces

ORIGIN = (0.031, 0.047)
BLOCK = vt.Rectangle((0, 0), (2, 1))
QUARTER_RING = (vt.Disk((0, 0), 2, name="outer") - vt.Disk((0, 0), 1, name="inner")) & vt.Rectangle((0, 0), (3, 3))


def space(domain, h, degree):
    return vt.FunctionSpace(vt.trim(domain, h=h, origin=ORIGIN), (2,), degree)


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize(("plane", "across", "stretch"), [("stress", 0, 1), ("strain", 0.3, 0.91)])
def test_a_turned_bar_on_rollers_is_in_uniform_tension(degree, plane, across, stretch):
    along = np.array([np.cos(0.5), np.sin(0.5)])
    V = space(BLOCK.moved((0, 0), 0.5), 0.3, degree)
    bcs = [vt.RollerBC(V, "left"), vt.RollerBC(V, "bottom")]
    uh = vt.solve(elasticity(V, 200, 0.3, plane, pressure={"right": -5}), bcs)
    expected = np.diag([0, 0, 5.0 * across])
    expected[:2, :2] = 5 * np.outer(along, along)
    assert np.abs(stress(uh).values - expected).max() < 1e-9
    assert uh(2 * along) == pytest.approx(2 * along * stretch * 5 / 200)
    assert np.array(support_forces(uh)) == pytest.approx(np.array([-5 * along, [0, 0]]), abs=1e-9)


def test_a_pin_on_a_roller_takes_what_the_roller_cannot():
    V = space(BLOCK, 0.3, 2)
    equation = elasticity(V, 200, 0.3, traction={"right": (1, 0.1), "left": (0.5, 0.3)})
    uh = vt.solve(equation, [vt.RollerBC(V, "left"), vt.DirichletBC(V, (0, 0), at=(0, 0.5))])
    assert np.array(support_forces(uh)) == pytest.approx(np.array([[-1.5, 0], [0, -0.4]]), abs=1e-9)
    assert sum(vt.fluxes(uh).values()) == pytest.approx([0, 0], abs=1e-9)


@pytest.mark.parametrize(
    ("axisymmetric", "degree", "h", "tolerance"),
    [(False, 1, 0.05, 0.1), (False, 2, 0.1, 0.02), (True, 1, 0.05, 0.1), (True, 3, 0.1, 0.01)],
)
def test_stresses_are_sound_in_every_cell_of_rubber(axisymmetric, degree, h, tolerance):
    V = space(QUARTER_RING, h, degree)
    model = {"axisymmetric": True} if axisymmetric else {"plane": "strain"}
    bcs = [vt.DirichletBC(V.sub(0), 0, "left"), vt.DirichletBC(V.sub(1), 0, "bottom")]
    sigma = stress(vt.solve(elasticity(V, 5, 0.4999, pressure={"inner": 1}, **model), bcs))
    # Lamé's solutions, in n dimensions.
    n, r = 2 + axisymmetric, np.linalg.norm(sigma.space.points, axis=1)
    radial, hoop = (1 - (2 / r) ** n) / (2**n - 1), (1 + (2 / r) ** n / (n - 1)) / (2**n - 1)
    exact = np.column_stack([hoop, hoop if axisymmetric else 0.4999 * (radial + hoop), radial])
    assert np.abs(principal_stresses(sigma.values) - exact).max() < tolerance


@pytest.mark.parametrize("degree", [1, 2])
def test_the_stress_jumps_from_one_material_to_the_next(degree):
    V = space(BLOCK.with_region("stiff", vt.Rectangle((-1, -1), (3, 0.4), name=None)), 0.3, degree)
    bcs = [vt.RollerBC(V, ("left", "bottom")), vt.DirichletBC(V.sub(0), 0.02, "right")]
    sigma = stress(vt.solve(elasticity(V, {"stiff": 1000, None: 10}, {"stiff": 0.2, None: 0.45}), bcs))
    assert sigma([(1, 0.399), (1, 0.401)])[:, 0, 0] == pytest.approx([10, 0.1])
    assert largest(von_mises(sigma)).value == pytest.approx(10)


@pytest.mark.parametrize(("model", "directions"), [({}, 2), ({"plane": "strain"}, 3), ({"axisymmetric": True}, 3)])
def test_a_held_block_presses_back_when_warmed(model, directions):
    V = space(BLOCK, 0.4, 2)
    equation = elasticity(V, 200, 0.3, expansion=1e-3, temperature_change=50, **model)
    uh = vt.solve(equation, vt.DirichletBC(V, (0, 0)))
    expected = -10 / (1 - (directions - 1) * 0.3) * np.diag([1, 1, directions - 2])
    assert np.abs(stress(uh).values - expected).max() < 1e-9


def test_a_computed_temperature_that_is_linear_causes_no_stress():
    V = space(BLOCK, 0.3, 2)
    T = vt.FunctionSpace(V.mesh)
    temperature = vt.solve(vt.elliptic(T), [vt.DirichletBC(T, 0, "bottom"), vt.DirichletBC(T, 100, "top")])
    pins = [vt.DirichletBC(V, (0, 0), at=(0, 0)), vt.DirichletBC(V.sub(1), 0, at=(2, 0))]
    uh = vt.solve(elasticity(V, 200, 0.3, expansion=1e-3, temperature_change=temperature), pins)
    assert np.abs(stress(uh).values).max() < 1e-8
    assert uh(1, 0)[1] == pytest.approx(0.05)


def test_a_form_keeps_its_material_when_it_is_added_to_and_when_constants_change():
    V, young = space(BLOCK, 0.4, 1), vt.Constant(4.0)
    u, v, bar = ufl.TrialFunction(V), ufl.TestFunction(V), elasticity(V, young, 0, traction={"right": (3, 0)})
    spring = u[0] * v[0] * vt.boundary_measure(V, "right")
    uh = vt.solve(bar.lhs + spring == bar.rhs, vt.DirichletBC(V, (0, 0), "left"))
    young.value = 1
    assert stress(uh)(1, 0.5)[0, 0] == pytest.approx(2)


@pytest.mark.parametrize("summit", [(0.313, -0.207), (0.6, 0.8)], ids=["inside", "on the curve"])
def test_extremes_lie_between_the_nodes(summit):
    x, y = summit
    V = vt.FunctionSpace(vt.trim(vt.Disk((0, 0), 1), h=0.3, origin=ORIGIN), degree=6)
    hill = vt.Function(V).interpolate(f"1 - (x - {x})^2 - (y - {y})^2")
    assert largest(hill).value == pytest.approx(1, abs=1e-8)
    assert largest(hill).point == pytest.approx(summit, abs=1e-3)
    assert smallest(hill).value == pytest.approx(1 - (1 + np.hypot(x, y)) ** 2, abs=1e-7)


@pytest.mark.parametrize(
    ("supports", "words"),
    [
        (lambda V: [], "slide in any direction and turn"),
        (lambda V: [vt.RollerBC(V, "left")], "slide along y"),
        (lambda V: [vt.DirichletBC(V, (0, 0), at=(2, 0.5))], "turn about (2, 0.5)"),
        (lambda V: [vt.DirichletBC(V.sub(1), 0, at=(2, 0.5))], "slide along x and turn"),
    ],
)
def test_free_motions_are_named(supports, words):
    V = space(BLOCK, 0.4, 1)
    (piece,) = unconstrained_pieces(V, Constraints.of(V, supports(V)))
    assert describe_motions(V, piece) == words
