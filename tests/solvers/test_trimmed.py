"""The iterative solvers on the package's own matrices: against the direct solver, and with few iterations."""

import numpy as np
import pytest
import ufl

import vemtrim as vt

DISK = vt.Disk((0, 0), 0.55)


def iterations(equation, bc, solver, tolerance=1e-8):
    uh, reference = (vt.solve(equation, bc, solver=name, rtol=1e-10) for name in (solver, "direct"))
    assert uh.report.solver == solver
    assert np.abs(uh.values - reference.values).max() < tolerance * np.abs(reference.values).max()
    return uh.report.iterations


def diffusion(mesh, on=None, **terms):
    V = vt.FunctionSpace(mesh)
    return vt.elliptic(V, source="10 * cos(3*x + y)", **terms), vt.DirichletBC(V, "1 + x*y", on)


CASES = {
    "fixed rim": (11, lambda h: diffusion(vt.trim(DISK, h))),
    "insulated rim": (13, lambda h: diffusion(vt.trim(DISK, h), "x < 0")),
    "crack": (13, lambda h: diffusion(vt.trim(DISK - vt.Rectangle((0, 0.1003), (1, 0.1004)), h), "x < -0.3")),
    "inclusion": (
        14,
        lambda h: diffusion(
            vt.trim(DISK.with_region("core", vt.Disk((0.1, 0), 0.3)), h), diffusion={"core": 1e3, None: 1}
        ),
    ),
    "convection": (13, lambda h: diffusion(vt.trim(DISK, h), convection=(40, 20))),
}


@pytest.mark.parametrize("case", CASES)
def test_multigrid_is_flat_in_h(case):
    most, problem = CASES[case]
    assert max(iterations(*problem(h), "multigrid") for h in (1 / 70, 1 / 200)) <= most


@pytest.mark.parametrize("on", [None, "left"])
@pytest.mark.parametrize("sliver", [1e-2, 1e-5, 2e-8])
def test_multigrid_is_flat_down_to_the_snapping_distance(sliver, on):
    mesh = vt.trim(vt.Rectangle((0, 0), (1 + sliver / 100, 1 + sliver / 100)), 1 / 100)
    assert len(mesh.points) == 102**2
    # An insulated sliver loses as many digits as it is thin, whatever the solver.
    assert iterations(*diffusion(mesh, on), "multigrid", 1e-8 + bool(on) * 1e-14 / sliver) <= 12


@pytest.mark.parametrize("options", [{"background": "triangles"}, {"background": "voronoi"}, {"refine_boundary": 2}])
def test_amg_on_other_backgrounds(options):
    assert iterations(*diffusion(vt.trim(DISK, 1 / 80, **options), "x < 0"), "amg") <= 22


@pytest.mark.parametrize("sliver", [0.5, 1e-5])
def test_amg_in_elasticity(sliver):
    V = vt.FunctionSpace(vt.trim(vt.Rectangle((0, 0), (2 + sliver / 60, 1 + sliver / 60)), 1 / 60), (2,))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    a = (2 * ufl.inner(ufl.sym(ufl.grad(u)), ufl.grad(v)) + 1.5 * ufl.div(u) * ufl.div(v)) * ufl.dx
    rollers = [vt.DirichletBC(V.sub(0), 0, "left"), vt.DirichletBC(V.sub(1), 0, "bottom")]
    assert iterations(a == v[1] * ufl.dx, rollers, "amg") <= 22
