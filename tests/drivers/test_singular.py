import numpy as np
import pytest
import ufl

import vemtrim as vt

DISK = vt.Disk((0, 0), 1, name="rim")


def stress(u):
    return 2 * ufl.sym(ufl.grad(u)) + ufl.div(u) * ufl.Identity(2)


@pytest.mark.parametrize("solver", ["direct", "multigrid", "amg"])
@pytest.mark.parametrize("convection", [None, ("-y", "x")])
def test_balanced_neumann_data_give_the_solution_with_zero_mean(solver, convection):
    V = vt.FunctionSpace(vt.trim(DISK, h=0.03))
    with pytest.warns(vt.VemtrimWarning, match="zero mean.*projected out"):
        uh = vt.solve(vt.elliptic(V, convection=convection, source=-4, neumann={"rim": 2}), solver=solver)
    assert vt.errors(uh, "r^2 - 1/2").l2 < 2e-3
    assert vt.assemble(uh * ufl.dx) == pytest.approx(0, abs=1e-12)


def test_unbalanced_data_are_refused():
    V = vt.FunctionSpace(vt.trim(DISK, h=0.05))
    with pytest.raises(vt.InputError, match=r"singular.*do not balance"):
        vt.solve(vt.elliptic(V, source=-4, neumann={"rim": 1.9}))


def test_one_piece_floats_while_the_other_is_held():
    V = vt.FunctionSpace(vt.trim(DISK | vt.Rectangle((2, 0), (3, 1)), h=0.05))
    bcs = [vt.DirichletBC(V, 5, "rim")]
    with pytest.raises(vt.InputError, match=r"singular on the piece at \(2"):
        vt.solve(vt.elliptic(V, source=1), bcs)
    with pytest.warns(vt.VemtrimWarning, match=r"on the piece at \(2"):
        uh = vt.solve(vt.elliptic(V, neumann={"left": -1, "right": 1}), bcs)
    x = V.mesh.points[:, 0]
    assert uh.values == pytest.approx(np.where(x > 1.5, x - 2.5, 5), abs=1e-11)


def test_a_weak_reaction_or_robin_side_is_not_taken_for_none():
    V = vt.FunctionSpace(vt.trim(DISK, h=0.1))
    assert vt.solve(vt.elliptic(V, reaction=1e-6, source=2e-6)).values == pytest.approx(2, rel=1e-5)
    assert vt.solve(vt.elliptic(V, robin={"x > 0.9": (1e-6, 2e-6)})).values == pytest.approx(2, rel=1e-5)


@pytest.mark.parametrize("solver", ["direct", "amg"])
def test_rigid_motions(solver):
    V = vt.FunctionSpace(mesh := vt.trim(vt.Rectangle((-1, -1), (1, 1)), h=0.07), shape=(2,))
    u, v, n = ufl.TrialFunction(V), ufl.TestFunction(V), ufl.FacetNormal(mesh)
    a = ufl.inner(stress(u), ufl.grad(v)) * ufl.dx
    with pytest.warns(vt.VemtrimWarning, match="rigid motion"):
        uh = vt.solve(a == 4 * ufl.dot(n, v) * ufl.ds, solver=solver)
    assert uh.values == pytest.approx(mesh.points, abs=1e-9)
    with pytest.raises(vt.InputError, match=r"rigid motion.*do not balance"):
        vt.solve(a == n[0] * v[1] * ufl.ds, solver=solver)
    with pytest.raises(vt.InputError, match="do not balance"):
        vt.solve(a == v[1] * ufl.dx, [vt.DirichletBC(V.sub(0), 0, "left")], solver=solver)
