"""Materials with a history: right in a QuadratureSpace, and with a warning in a discontinuous space."""

import numpy as np
import pytest
import ufl
from ufl import Identity, div, dx, grad, inner, sym

import vemtrim as vt


def beam(degree):
    """A cantilever with a notch and a sliver along its clamped side, and its load."""
    random = np.random.default_rng(degree)
    domain = vt.Rectangle((0, 0), (2, 1)) - vt.Disk((1, 1.2), random.uniform(0.3, 0.4), name="notch")
    V = vt.FunctionSpace(vt.trim(domain, 0.5, origin=(random.uniform(0.01, 0.03), 0)), (2,), degree)
    v = ufl.TestFunction(V)
    return V, v, [vt.DirichletBC(V, (0, 0), "left")], v[1] * vt.boundary_measure(V, "right")


def hooke(strain, lame):
    return strain + lame * ufl.tr(strain) * Identity(2)


@pytest.mark.parametrize(("degree", "lame"), [(1, 0), (1, 1e3), (2, 0.7), (2, 1e3), (3, 50), (4, 0)])
def test_a_maxwell_body_creeps_at_its_exact_rate(degree, lame):
    (V, v, bcs, load), dt = beam(degree), 3.0
    viscous, u = vt.Function(vt.QuadratureSpace(V, (2, 2))), ufl.TrialFunction(V)
    elastic = vt.solve(inner(hooke(sym(grad(u)), lame), grad(v)) * dx == load, bcs).values
    for step in 1, 2, 3:
        w = vt.solve(inner(hooke(sym(grad(u)) - viscous, lame), grad(v)) / (1 + dt) * dx - load == 0, bcs)
        viscous.interpolate((viscous + dt * sym(grad(w))) / (1 + dt))
        assert np.abs(w.values - (1 + step * dt) * elastic).max() < 1e-7 * np.abs(w.values).max()


@pytest.mark.parametrize("degree", [1, 2, 3, 4])
def test_a_held_load_moves_a_plastic_body_no_further(degree):
    V, v, bcs, load = beam(degree)
    u, plastic, hardening = vt.Function(V), vt.Function(vt.QuadratureSpace(V, (2, 2))), 0.2
    trial = ufl.dev(sym(grad(u))) - (1 + hardening) * plastic
    flow = ufl.max_value(1 - 1 / ufl.sqrt(inner(trial, trial) + 1e-20), 0) * trial / (1 + hardening)
    F = inner(sym(grad(u)) - plastic - flow + div(u) * Identity(2), grad(v)) * dx - 0.2 * load
    loaded = vt.solve(F == 0, u, bcs).values.copy()
    plastic.interpolate(plastic + flow)
    assert np.abs(plastic.values).max() > 0.1
    assert np.abs(vt.solve(F == 0, u, bcs).values - loaded).max() < 1e-8 * np.abs(loaded).max()


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("way", ["interpolate", "project", "array", "increment"])
def test_a_history_in_a_discontinuous_space_gets_a_warning(degree, way):
    V, v, bcs, load = beam(degree)
    T = vt.FunctionSpace(V.mesh, (2, 2), degree - 1, discontinuous=True)
    viscous = vt.Function(T)
    equation = inner(sym(grad(ufl.TrialFunction(V))), grad(v)) * dx == inner(viscous, grad(v)) * dx + load
    new = (viscous + sym(grad(vt.solve(equation, bcs)))) / 2
    if way == "array":
        viscous.x.array[:] = vt.project(new, T).x.array
    else:
        viscous.assign({"interpolate": new, "project": vt.project(new, T)}.get(way, viscous + vt.project(new, T) / 3))
    with pytest.warns(vt.VemtrimWarning, match="QuadratureSpace"):
        vt.solve(equation, bcs)


@pytest.mark.filterwarnings("error")
def test_a_discontinuous_coefficient_that_is_no_history_gets_none():
    V, v, bcs, load = beam(1)
    S = vt.FunctionSpace(V.mesh, ("DG", 0))
    density, warming, pressure = vt.Function(S, 1), vt.Function(S), vt.Function(S)
    for step in range(3):
        warming.interpolate(f"{step} * x")
        stress = density * (sym(grad(ufl.TrialFunction(V))) - warming * Identity(2))
        w = vt.solve(inner(stress, grad(v)) * dx - load == 0, bcs)
        pressure.interpolate(density * (div(w) - 2 * warming))
        density.interpolate(density * (1 + inner(grad(w), grad(w))) ** 0.1)
    assert density.values.min() > 1


@pytest.mark.parametrize("degree", [1, 3])
def test_elsewhere_a_history_shows_as_a_polynomial(degree, tmp_path):
    V = beam(degree)[0]
    Q, formula = vt.QuadratureSpace(V), f"(1 + x + 2 * y)^{degree - 1}"
    history = vt.project(formula, Q)
    assert history.values == pytest.approx((1 + Q.points @ [1, 2]) ** (degree - 1))
    assert history(0.7, 0.3) == pytest.approx(2.3 ** (degree - 1))
    assert vt.largest(history).value == pytest.approx(5 ** (degree - 1))
    assert vt.assemble(history * vt.boundary_measure(V, "bottom")) == pytest.approx((3**degree - 1) / degree)
    vt.write(tmp_path / "history.vtu", history)
    for mistake in (
        lambda: vt.assemble(ufl.TestFunction(Q) * dx),
        lambda: vt.MixedSpace(V, Q),
        lambda: vt.QuadratureSpace(V.mesh),
    ):
        with pytest.raises(vt.InputError, match="QuadratureSpace"):
            mistake()


@pytest.mark.parametrize("route", ["array", "increment", "part", "part as array"])
def test_a_history_does_not_depend_on_how_the_solution_is_handed_on(route):
    V, dt = beam(1)[0], 0.5
    W = V * vt.FunctionSpace(V.mesh) if "part" in route else V
    (u, *p), (v, *q) = (ufl.split(f) if W.is_mixed else [f] for f in (ufl.TrialFunction(W), ufl.TestFunction(W)))
    viscous, moved, states = vt.Function(vt.QuadratureSpace(V, (2, 2))), vt.Function(V), []
    total = u + moved if route == "increment" else u
    F = (inner(hooke(sym(grad(total)) - viscous, 15), grad(v)) / (1 + dt) - v[1] + (p[0] * q[0] if p else 0)) * dx
    for _ in range(3):
        w = vt.solve(F == 0, vt.DirichletBC(W.sub(0) if p else V, 0, "left"))
        w = w.sub(0) if p else w
        moved.x.array[:] = w.x.array + (moved.x.array if route == "increment" else 0)
        viscous.interpolate((viscous + dt * sym(grad(w if route == "part" else moved))) / (1 + dt))
        states.append(moved.values.copy())
    assert np.abs(states[2] - (1 + 3 * dt) / (1 + dt) * states[0]).max() < 1e-9 * np.abs(states[2]).max()


@pytest.mark.parametrize("route", ["solution as array", "own projection", "arithmetic"])
def test_a_discontinuous_history_gets_its_warning_by_any_route(route):
    V, v, bcs, load = beam(1)
    S = vt.FunctionSpace(V.mesh, ("DG", 0, (2, 2)))
    viscous, s, t = vt.Function(S), ufl.TrialFunction(S), ufl.TestFunction(S)
    step = inner(sym(grad(ufl.TrialFunction(V))) - viscous, grad(v)) * dx - load == 0
    w = vt.solve(step, bcs)
    if route == "solution as array":
        viscous.interpolate(sym(grad(vt.Function(V, w.values))) / 3)
    elif route == "own projection":
        viscous.assign(vt.solve(inner(s, t) * dx == inner(sym(grad(w)) / 3, t) * dx))
    else:
        viscous.values = (2 * viscous.values + vt.project(sym(grad(w)), S).values) / 3
    with pytest.warns(vt.VemtrimWarning["discontinuous-history"]):
        vt.solve(step, bcs)


def test_a_cooling_body_whose_stress_is_kept_in_each_step_gets_no_warning():
    V, v, bcs, _ = beam(1)
    S = vt.FunctionSpace(V.mesh, ("DG", 1))
    heat, x = vt.Function(S), ufl.SpatialCoordinate(V.mesh)
    step = (inner(hooke(sym(grad(ufl.TrialFunction(V))), 1), grad(v)) - heat * div(v)) * dx == 0
    peaks = []
    for time in np.arange(1, 25) / 50:
        heat.interpolate(ufl.exp(-time * (1 + x[0] + x[1] ** 2)))
        peaks.append(vt.Function(S).interpolate(2 * div(vt.solve(step, bcs)) - heat).values.max())
    assert peaks[-1] < peaks[0]
