"""Conditions and integrals on inner lines and interfaces."""

import numpy as np
import pytest
import ufl
from ufl import dx, grad, inner

import vemtrim as vt

CORED = vt.Disk((0, 0), 1, name="rim").with_region("core", vt.Disk((0, 0), 0.5, name="seam"))


def space(degree, **options):
    return vt.FunctionSpace(vt.trim(CORED, 0.1, origin=(0.013, 1e-7)), degree=degree, **options)


@pytest.mark.parametrize(("degree", "tolerance"), [(1, 1e-2), (2, 1e-5), (4, 1e-8)])
def test_the_divergence_theorem_on_an_interface(degree, tolerance):
    V = space(degree)
    f, n = vt.Function(V).interpolate("x"), ufl.FacetNormal(V.mesh)
    of_core, dS = vt.boundary_measure(V, "core"), ufl.dS(V.mesh.boundary_tags["seam"])
    assert vt.assemble(f * n[0] * of_core) == pytest.approx(np.pi / 4, rel=tolerance)
    assert vt.assemble(f("+") * n("+")[0] * dS) == pytest.approx(np.pi / 4, rel=tolerance)
    assert vt.assemble(f("-") * n("-")[0] * dS) == pytest.approx(-np.pi / 4, rel=tolerance)


@pytest.mark.parametrize(("degree", "tolerance"), [(1, 1e-2), (2, 3e-4), (3, 3e-5)])
def test_a_heated_wire_and_a_held_one(degree, tolerance):
    V, exact = space(degree), "-0.5 * log(max(r, 0.5))"
    u, v, dS = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.dS(V.mesh.boundary_tags["seam"])
    a, rim = inner(grad(u), grad(v)) * dx, vt.DirichletBC(V, 0, "rim")
    for L in ufl.avg(v) * dS, v("-") * dS, v * vt.boundary_measure(V, "seam"):
        heated = vt.solve(a == L, rim)
        assert vt.errors(heated, exact).l2 < tolerance
    kink = vt.assemble(ufl.jump(grad(heated), ufl.FacetNormal(V.mesh)) * dS)
    assert kink == pytest.approx(np.pi, rel=10 * tolerance)
    held = vt.solve(a == 0, [rim, vt.DirichletBC(V, 0.5 * np.log(2), "seam")])
    assert vt.errors(held, exact).l2 < tolerance


@pytest.mark.parametrize("degree", [1, 3])
def test_a_film_on_an_interface_draws_heat(degree):
    V = space(degree)
    u, v, dS = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.dS(V.mesh.boundary_tags["seam"])
    uh = vt.solve(inner(grad(u), grad(v)) * dx + 4 * u("+") * v("-") * dS == 0, vt.DirichletBC(V, 1))
    assert uh(0, 0) == pytest.approx(1 / (1 + 2 * np.log(2)), rel=5e-3 if degree == 1 else 1e-5)


def test_the_two_sides_of_a_material():
    V = space(0, discontinuous=True)
    k = vt.Function(V, np.where(V.mesh.region == V.mesh.region_tags["core"], 7, 2))
    dS, length = ufl.dS(V.mesh.boundary_tags["seam"]), V.mesh.boundaries["seam"]
    assert vt.assemble(k("+") * dS) == pytest.approx(7 * length)
    assert vt.assemble(ufl.jump(k) * dS) == pytest.approx(5 * length)


def test_the_wrong_measure_is_named():
    V = space(1)
    v, tags = ufl.TestFunction(V), V.mesh.boundary_tags
    for measure, message in (ufl.dS, "all facets"), (ufl.dS(tags["rim"]), "ufl.ds"), (ufl.ds(tags["seam"]), "ufl.dS"):
        with pytest.raises(vt.InputError, match=message):
            vt.assemble(v * measure)
    with pytest.warns(vt.VemtrimWarning, match="inner lines, which are left out"):
        vt.boundary_measure(V, ["seam", "rim"])
