"""What recovery alone misses, and a quick part of the suite in checks/estimates.py."""

from pathlib import Path

import numpy as np
import pytest
import ufl

import vemtrim as vt

SQUARE = vt.Rectangle((0, 0), (1, 1))


@pytest.fixture
def trials(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "checks")
    from known_answers import trials

    return trials


def across(V, diffusion):
    return vt.solve(vt.elliptic(V, diffusion), [vt.DirichletBC(V, 0, "left"), vt.DirichletBC(V, 1, "right")])


@pytest.mark.parametrize(
    ("name", "degree"),
    [
        *(("sines", degree) for degree in (1, 2, 3, 6)),
        ("L-shape", 4),
        ("nonlinear", 2),
        ("complex wave", 1),
        ("complex wave", 3),
        ("stiff inclusion", 2),
        ("fin in SI", 2),
        ("oblique strata 1e4", 1),
        ("oblique strata 1e4", 2),
        ("tilted beam 100:1", 1),
        ("steel beam in SI", 3),
        ("rubber cylinder", 2),
        ("NIST peak", 1),
        ("hot wire in SI", 2),
        ("heated patch", 1),
    ],
)
def test_the_energy_estimate_on_known_answers(trials, name, degree):
    record = trials.try_estimate(name, degree, trials.OFFSETS[1])
    assert record.passes and not record.warnings, record


@pytest.mark.parametrize(
    ("name", "code"),
    [("NIST sharp peak", "unresolved-data"), ("thin layer", "unresolved-data"), ("NIST Kellogg", "material-junction")],
)
def test_an_estimate_that_is_too_low_comes_with_its_warning(trials, name, code):
    record = trials.try_estimate(name, 1, trials.OFFSETS[1])
    assert record.passes and [warning.code for warning in record.warnings] == [code], record


@pytest.mark.parametrize("degree", [1, 3])
def test_a_wire_far_thinner_than_a_cell(trials, degree):
    record = trials.try_estimate("wire 1e-4", degree, trials.OFFSETS[1])
    assert record.passes and not record.warnings, record


@pytest.mark.parametrize(("name", "degree"), [("beam 10:1", 1), ("small source", 1), ("checkerboard 5", 1)])
def test_adapt_on_known_answers(trials, name, degree):
    for record in trials.try_adapt(name, degree, trials.OFFSETS[0]):
        assert record.passes and not record.warnings, record


def test_the_bounds_on_a_known_answer(trials):
    # A value and a gradient at each of two probes. A number without a bound would have an infinite ratio.
    records = trials.try_accuracy("change of condition", 1e-2, trials.OFFSETS[1])
    assert len(records) == 6 and all(0 < record.ratio <= 1 and not record.warnings for record in records), records


@pytest.mark.parametrize("width", [1e-3, 1e-5])
def test_a_layer_between_the_points_is_found(width):
    # It doubles the resistance, so the error that the cells leave has as much energy as their solution.
    uh = across(vt.FunctionSpace(vt.trim(SQUARE, 1 / 4)), f"where(abs(x - 0.4337) < {width / 2}, {width}, 1)")
    with pytest.warns(vt.VemtrimWarning, match=r"near \(0.375, .*with_region"):
        assert vt.estimate(uh).energy == pytest.approx(0.5**0.5, rel=0.25)


@pytest.mark.parametrize(
    "source",
    ["exp(-1e10 * ((x - 0.413)^2 + (y - 0.527)^2))", lambda x, y: 1.0 * (np.hypot(x - 0.413, y - 0.527) < 0.003)],
)
def test_a_source_between_the_points_is_found(source):
    V = vt.FunctionSpace(vt.trim(SQUARE, 1 / 4))
    with pytest.warns(vt.VemtrimWarning, match="do not resolve"):
        assert vt.estimate(vt.solve(vt.elliptic(V, source=source), [vt.DirichletBC(V, 0)])).energy > 0.9


@pytest.mark.parametrize("degree", [1, 2])
def test_a_jump_along_a_grid_line_is_no_error(degree):
    uh = across(vt.FunctionSpace(vt.trim(SQUARE, 1 / 8), degree=degree), "where(x < 0.5, 1000, 1)")
    assert vt.estimate(uh).largest < 1e-8


def test_dirichlet_data_between_the_nodes_is_found():
    V = vt.FunctionSpace(vt.trim(SQUARE, 1 / 8))
    with pytest.warns(vt.VemtrimWarning["locking"], match="misses the data"):
        assert vt.estimate(vt.solve(vt.elliptic(V), [vt.DirichletBC(V, "x + y * sin(8 * pi * x)")])).energy > 0.5


def test_a_checkerboard_is_named_with_its_exponent():
    dark = [vt.Rectangle((i, j), (i + 1, j + 1)) for i in range(4) for j in range(4) if (i + j) % 2]
    domain = vt.Rectangle((0, 0), (4, 4))
    for square in dark:
        domain = domain.with_region("dark", square)
    uh = across(vt.FunctionSpace(vt.trim(domain, 0.25)), {"dark": 100, None: 1})
    with pytest.warns(vt.VemtrimWarning, match=r"materials meet at \([123], [123]\)"):
        assert vt.estimate(uh).exponent == pytest.approx(4 / np.pi * np.arctan(0.1), rel=0.02)


@pytest.mark.parametrize("degree", [1, 2, 5, 8])
def test_a_function_without_a_problem(degree):
    exact = "sin(9 * x + 1) * cos(7 * y)"
    uh = vt.Function(vt.FunctionSpace(vt.trim(SQUARE, 1 / 10 if degree < 3 else 1 / 4), degree=degree))
    estimated = vt.estimate(uh.interpolate(exact))
    assert 0.5 < estimated.relative / vt.errors(uh, exact).h1 < 2
    assert estimated.energy == pytest.approx(estimated.relative, rel=0.1)


def test_a_mixed_solution():
    mesh, velocity = vt.trim(vt.Disk((0, 0), 1), 0.25), ["exp(x) * cos(2 * y) * 2", "-exp(x) * sin(2 * y)"]
    W = vt.MixedSpace(vt.FunctionSpace(mesh, (2,), 2), vt.FunctionSpace(mesh))
    (u, p), (v, q), exact = ufl.TrialFunctions(W), ufl.TestFunctions(W), W.expression(velocity, "u")
    a = (1e-3 * ufl.inner(ufl.grad(u), ufl.grad(v)) - p * ufl.div(v) - q * ufl.div(u)) * ufl.dx
    with pytest.warns(vt.VemtrimWarning, match="up to a constant"):
        wh = vt.solve(a == 3e-3 * ufl.dot(exact, v) * ufl.dx, [vt.DirichletBC(W.sub(0), velocity)])
    estimated, error = vt.estimate(wh), vt.errors(wh.sub(0), velocity).h1
    assert 0.5 < estimated.relative / error < 2 and 0.5 < estimated.energy / error < 2
