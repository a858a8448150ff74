"""Adaptive refinement and error bars on solids. `checks/solid_bounds.py` has many more."""

import numpy as np
import pytest
import ufl

import vemtrim as vt
from vemtrim.exceptions import TooLargeError

RING = vt.Cylinder((0, 0, -1), (0, 0, 1), 1, name="shield") - vt.Cylinder((0, 0, -2), (0, 0, 2), 0.2, name="core")
CABLE = RING & vt.Box((0, 0, 0), (2, 2, 0.2))
CAPACITANCE = 0.1 * np.pi / np.log(5)


def charged(V):
    return vt.elliptic(V), [vt.DirichletBC(V, 1, "core"), vt.DirichletBC(V, 0, "shield")]


def energy(uh):
    return vt.assemble(ufl.inner(ufl.grad(uh), ufl.grad(uh)) * ufl.dx)


@pytest.mark.parametrize(("degree", "tol"), [(1, 0.15), (2, 0.04)])
def test_adapt_reaches_its_tolerance(degree, tol):
    first, *_, last = vt.adapt(charged, CABLE, tol, degree=degree, h=0.25)
    exact = "log(x*x + y*y) / (2 * log(0.2))"
    assert vt.errors(last, exact).h1 < 1.3 * tol < vt.errors(first, exact).h1


def test_numbers_lie_within_their_bounds():
    result = vt.solve_to_accuracy(charged, CABLE, 0.01, lambda uh: {"energy": energy(uh), "u": uh(0.3, 0.4, 0.1)})
    assert result.is_met
    for name, exact in ("energy", CAPACITANCE), ("u", np.log(2) / np.log(5)):
        assert abs(result[name].value - exact) <= result[name].bound <= 0.01 * result[name].value


def test_a_re_entrant_edge_is_unbounded_at_once():
    bracket = vt.Box((0, 0, 0), (1, 1, 0.25)) - vt.Box((0.5, 0.5, -1), (2, 2, 2))
    with pytest.warns(vt.VemtrimWarning["unbounded"]):
        result = vt.solve_to_accuracy(
            lambda V: (vt.elliptic(V, source=1), vt.DirichletBC(V, 0, "top")),
            bracket,
            0.01,
            lambda uh: vt.largest(ufl.inner(ufl.grad(uh), ufl.grad(uh))),
            h=0.25,
        )
    assert result["value"].bound is None
    assert result["value"].place[:2] == (0.5, 0.5)
    assert len(result.levels) == 3


@pytest.mark.parametrize("limit", ["unknowns", "memory"])
def test_a_run_at_its_limit_ends_with_the_bounds_that_it_has(limit):
    def problem(V):
        if V.dimension > 1200:
            raise TooLargeError("the matrix is too large")
        return charged(V)

    with pytest.warns(vt.VemtrimWarning["refinement-stopped"], match=limit):
        result = vt.solve_to_accuracy(problem, CABLE, 1e-5, energy, max_unknowns=800 if limit == "unknowns" else None)
    assert not result.is_met
    assert abs(result["value"].value - CAPACITANCE) <= result["value"].bound < 0.1 * CAPACITANCE
