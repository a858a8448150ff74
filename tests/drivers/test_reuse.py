"""A loop reuses what has not changed, and never what has."""

import gc
import weakref

import numpy as np
import pytest
import ufl
from scipy.sparse.linalg import spsolve
from ufl import dot, dx, grad

import vemtrim as vt
from vemtrim.expressions import compile_integrand
from vemtrim.expressions.cache import program_of
from vemtrim.systems import cache as reuse


def new_space():
    return vt.FunctionSpace(vt.trim(vt.Rectangle((0, 0), (1, 1)) - vt.Disk((0.4, 0.5), 0.2), 0.2))


@pytest.fixture
def systems(monkeypatch):
    made, System = [], reuse.System
    monkeypatch.setattr(reuse, "System", lambda *given: made.append(1) or System(*given))
    return made


def test_a_loop_of_two_equations_factors_each_twice(systems):
    V = new_space()
    u, v, w = ufl.TrialFunction(V), ufl.TestFunction(V), vt.Function(V, 1)
    k = vt.Function(vt.FunctionSpace(V.mesh, ("DG", 0)), 2)
    for _ in range(6):
        vt.solve((2 * u * v + k * dot(grad(u), grad(v))) * dx == w * v * dx, w)
        vt.solve(3 * u * v * dx == w * v * dx, w)
    assert len(systems) == 4 and w.values == pytest.approx(6.0**-6)


def test_every_kind_of_change_is_noticed():
    V = new_space()
    u, v, c, k = ufl.TrialFunction(V), ufl.TestFunction(V), vt.Constant(V.mesh, 1), vt.Function(V, 1)
    state = {"reaction": 1, "on": "left", "value": 0}
    python = V.expression(lambda x, y: state["reaction"] + 0 * x, "reaction")
    changes = [
        lambda: c.assign(2),
        lambda: k.values.__setitem__(3, 5),
        lambda: state.update(on="top"),
        lambda: state.update(value=7),
        lambda: state.update(reaction=9),
        lambda: setattr(V, "time", V.time + 4),
    ]
    for reaction in V.expression("1 + t", "reaction"), python:
        a, L = (c * k * dot(grad(u), grad(v)) + reaction * u * v) * dx, c * k * v * dx
        for change in changes:
            for _ in range(3):
                vt.solve(a == L, [vt.DirichletBC(V, state["value"], state["on"])])
            change()
            bc = vt.DirichletBC(V, state["value"], state["on"])
            A, b, free = vt.assemble(a, [bc]), vt.assemble(L, [bc]), np.setdiff1d(np.arange(V.dimension), bc.dofs)
            wanted = spsolve(A[free][:, free].tocsc(), (b - A[:, bc.nodes].sum(axis=1) * state["value"])[free])
            assert vt.solve(a == L, [bc]).values[free] == pytest.approx(wanted, rel=1e-9)
        c.assign(1), k.interpolate(1), state.update(reaction=1, on="left", value=0)


def test_a_remembered_program_has_the_right_functions():
    V = new_space()
    f, g, v = vt.Function(V), vt.Function(V), ufl.TestFunction(V)
    for one, other in (f, g), (g, f), (f, f):
        integrand = ufl.exp(one) * dot(grad(other), grad(v))
        fields = [
            [(id(a.function), a.slot) for a in way(integrand, 1).fields] for way in (program_of, compile_integrand)
        ]
        assert set(fields[0]) == set(fields[1])


def test_a_single_solve_keeps_nothing_alive():
    V = new_space()
    vt.solve(vt.elliptic(V, source=vt.Function(V, 1)), [vt.DirichletBC(V, 0)])
    mesh = weakref.ref(V.mesh)
    del V
    gc.collect()
    assert mesh() is None
