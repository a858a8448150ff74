"""The multigrids for vectors, quadtrees and higher degrees: their parts against plain references, and their counts."""

import numpy as np
import pytest
import ufl
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.csgraph import connected_components

import vemtrim as vt
from vemtrim.drivers.solve import pose
from vemtrim.exceptions import SolverError
from vemtrim.solvers import LinearSolver
from vemtrim.solvers.direct.factors import Factors
from vemtrim.solvers.kernels.stencil_matrix import StencilMatrix
from vemtrim.solvers.multigrid.bilinear_interpolation import Unknowns, bilinear_interpolation, local_widths
from vemtrim.solvers.multigrid.coarsening import OFF_GRID, evenness, locally_even
from vemtrim.solvers.multigrid.planar_vector import galerkin_product
from vemtrim.solvers.selection import methods_for, set_up
from vemtrim.systems.solver_hints import solver_hints
from vemtrim.systems.static_condensation import CondensedMatrix

# Just where a support ends does not matter to a solver.
pytestmark = pytest.mark.filterwarnings("ignore:the Dirichlet patch")
DISK = vt.Disk((0, 0), 1)
CRACKED = DISK - vt.Rectangle((0, 0.1003), (2, 0.1004))


def elasticity(mesh, on=None, degree=1, lame=1.5, stiffness=1):
    V = vt.FunctionSpace(mesh, (2,), degree)
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    energy = 2 * ufl.inner(ufl.sym(ufl.grad(u)), ufl.grad(v)) + lame * ufl.div(u) * ufl.div(v)
    return system_of(8e10 * stiffness * energy * ufl.dx == v[1] * ufl.dx, vt.DirichletBC(V, (0, 0), on))


def diffusion(mesh, on=None, degree=1, **terms):
    V = vt.FunctionSpace(mesh, degree=degree)
    return system_of(vt.elliptic(V, source="cos(3*x + y)", **terms), vt.DirichletBC(V, 0, on))


def system_of(equation, bcs, condense=True):
    problem = pose(equation, bcs, "robust")
    reduction = CondensedMatrix(matrices := problem.matrices(), problem.constraints, condense)
    hints = solver_hints(problem.space, reduction, slice(None), matrices.is_symmetric)
    return reduction.matrix, hints, reduction.restrict(problem.load())


def iterations(system, tolerance=1e-8):
    matrix, hints, rhs = system
    solution, reference = LinearSolver(matrix, hints, "multigrid").solve(rhs, 1e-10), Factors(matrix).solve(rhs)
    assert solution.method == "multigrid"
    assert_allclose(solution.values, reference, rtol=0, atol=tolerance * np.abs(reference).max())
    return solution.iterations


def graded(h):
    return vt.trim(DISK, 8 * h, size=f"(0.01 + r) * {5 * h}")


def inclusion(h):
    mesh = vt.trim(DISK.with_region("core", vt.Disk((0.1, 0), 0.4)), h)
    return elasticity(mesh, stiffness=vt.Function(vt.FunctionSpace(mesh, ("DG", 0)), np.where(mesh.region, 1e3, 1)))


CASES = {
    "clamped": (10, lambda h: elasticity(vt.trim(DISK, h))),
    "crack": (12, lambda h: elasticity(vt.trim(CRACKED, h), "x < -0.5")),
    "stiff inclusion": (19, inclusion),
    "vector on a quadtree": (13, lambda h: elasticity(graded(h), "x < -0.5")),
    "refined boundary": (14, lambda h: diffusion(vt.trim(DISK, h, refine_boundary=2), "x < 0")),
    "graded": (14, lambda h: diffusion(graded(h), "x < 0")),
}


@pytest.mark.parametrize("case", CASES)
def test_flat_in_h(case):
    most, build = CASES[case]
    assert 2 < max(iterations(build(h)) for h in (1 / 24, 1 / 60)) <= most


@pytest.mark.parametrize("on", [None, "left"])
@pytest.mark.parametrize("sliver", [1e-2, 1e-6])
def test_vectors_are_flat_in_the_sliver(sliver, on):
    mesh = vt.trim(vt.Rectangle((0, 0), (2 + sliver / 40, 1 + sliver / 40)), 1 / 40)
    assert iterations(elasticity(mesh, on), 1e-8 + bool(on) * 1e-12 / sliver) <= 10


@pytest.mark.parametrize("problem", [diffusion, elasticity])
@pytest.mark.parametrize(("degree", "h"), [(2, 1 / 20), (4, 1 / 8), (8, 1 / 5)])
def test_flat_in_the_degree(problem, degree, h):
    assert iterations(problem(vt.trim(CRACKED, h), "x < -0.5", degree)) <= 11


def test_a_higher_degree_with_convection_and_inner_unknowns_on_triangles():
    V = vt.FunctionSpace(vt.trim(DISK, 1 / 8, background="triangles"), degree=3)
    equation = vt.elliptic(V, source=1, convection=(5, 2))
    assert iterations(system_of(equation, vt.DirichletBC(V, 0), condense=False)) <= 16


def test_the_patch_smoother_matches_a_plain_loop():
    matrix, hints, rhs = diffusion(vt.trim(DISK, 0.4), degree=3)
    dense, (prolongation, _, patches), x = matrix.toarray(), hints.degree_one(), np.zeros(len(rhs))
    spans = [np.eye(len(rhs))[:, row > 0] for row in patches.toarray()]
    for span in [*spans, prolongation.toarray(), *spans[::-1]]:
        x += span @ np.linalg.solve(span.T @ dense @ span, span.T @ (rhs - dense @ x))
    set_up("multigrid", matrix, hints).precondition(rhs, out := np.empty_like(x))
    assert_allclose(out, x, atol=1e-13)


@pytest.mark.usefixtures("short_spans")
@pytest.mark.parametrize("refine", [0, 2])
def test_bilinear_weights_carry_linear_functions_but_do_not_cross_a_crack(refine):
    matrix, hints, _ = elasticity(vt.trim(CRACKED, 0.13, refine_boundary=refine), "x < -0.5")
    grid, positions = StencilMatrix(matrix, 2, 2), hints.positions
    fine = Unknowns(positions, local_widths(grid, positions), hints.component)
    weights, coarse = bilinear_interpolation(grid, fine)

    def linear(unknowns):
        return (1 + unknowns.positions @ (2, -3)) * (1 + unknowns.component)

    assert_allclose(weights @ linear(coarse), linear(fine), atol=1e-5)
    assert weights.shape[1] < 0.7 * weights.shape[0]
    matrix.data[:] = 1
    is_linked = matrix.toarray()
    assert all(connected_components(is_linked[np.ix_(own, own)])[0] == 1 for own in weights.toarray().T > 0)


@pytest.mark.usefixtures("short_spans")
def test_repeated_rows_of_a_vector_match_scipy():
    matrix, hints, rhs = elasticity(vt.trim(DISK, 1 / 40), "x < 0")
    (level, *_), out = set_up("multigrid", matrix, hints).levels, np.empty_like(rhs)
    assert level.matrix.repeats().mean() > 0.5
    level.matrix.multiply(x := np.sin(np.arange(len(rhs))), out)
    assert_allclose(out, matrix @ x, atol=1e-14 * matrix.max())
    assert_allclose(level.matrix.diagonal_and_norms(), [matrix.diagonal(), abs(matrix).sum(axis=1)], rtol=1e-13)
    restriction, prolongation = level.transfer.restriction, level.transfer.prolongation
    expected = restriction.csr @ matrix @ prolongation.csr
    assert abs(galerkin_product(restriction, level.matrix, prolongation).csr - expected).max() < 1e-13 * expected.max()


def test_evenness(grid_system):
    positions = np.array([[3, 4], [-4, 8 + 1e-9], [0.5, 2], [0.25, 0.125], [1 / 3, 0]])
    assert_array_equal(evenness(positions), [0, 2, -1, -3, OFF_GRID])
    system = grid_system(16)
    positions = system.hints.positions
    assert_array_equal(locally_even(StencilMatrix(system.matrix), positions / 8), (positions % 2 == 0).all(axis=1))


@pytest.mark.filterwarnings("ignore::vemtrim.exceptions.VemtrimWarning")
def test_a_body_on_one_pin_is_singular():
    V = vt.FunctionSpace(vt.trim(DISK, 1 / 24), (2,))
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    a = ufl.inner(ufl.sym(ufl.grad(u)), ufl.grad(v)) * ufl.dx
    matrix, hints, _ = system_of(a == v[0] * ufl.dx, vt.DirichletBC(V, (0, 0), at=(0, 0)))
    with pytest.raises(SolverError, match="singular"):
        LinearSolver(matrix, hints, "multigrid")


def test_auto_factors_what_is_nearly_incompressible_or_has_no_grid(monkeypatch):
    monkeypatch.setattr("vemtrim.solvers.selection._VECTOR_MULTIGRID", 100)
    mesh = vt.trim(DISK, 1 / 30)
    assert methods_for(*elasticity(mesh)[:2], "auto") == ["multigrid", "direct"]
    assert methods_for(*elasticity(mesh, lame=50)[:2], "auto") == ["direct"]
    for background in ("triangles", "voronoi"):
        assert methods_for(*elasticity(vt.trim(DISK, 0.1, background=background))[:2], "auto") == ["direct"]


@pytest.mark.filterwarnings("ignore:the part is not held", "ignore:every node lies on a Dirichlet side")
@pytest.mark.parametrize(("degree", "h"), [(1, 1 / 40), (1, 1), (3, 1 / 6), (3, 1)])
@pytest.mark.parametrize("conditions", ["none", "rollers", "periodic", "clamped"])
@pytest.mark.parametrize("mass", [0, 1e9])
def test_any_conditions_give_what_the_direct_solver_gives(degree, h, conditions, mass):
    mesh = vt.trim(vt.Rectangle((0, 0), (2, 1)), h)
    V, (x, y) = vt.FunctionSpace(mesh, (2,), degree), ufl.SpatialCoordinate(mesh)
    u, v = ufl.TrialFunction(V), ufl.TestFunction(V)
    a = (ufl.inner(ufl.sym(ufl.grad(u)), ufl.grad(v)) + mass * ufl.inner(u, v)) * ufl.dx
    bcs = {
        "none": [],
        "rollers": [vt.DirichletBC(V.sub(0), 0, "left"), vt.DirichletBC(V.sub(1), 0, "bottom")],
        "periodic": [vt.PeriodicBC(V, "left", "right"), vt.DirichletBC(V, (0, 0), "bottom")],
        "clamped": [vt.DirichletBC(V, ("y", "x * x"))],
    }[conditions]
    equation = a == ((x - 1) * v[0] + (y - 0.5) * v[1]) * ufl.dx
    uh, reference = (vt.solve(equation, bcs, solver=name) for name in ("multigrid", "direct"))
    assert_allclose(uh.values, reference.values, rtol=0, atol=1e-9 * np.abs(reference.values).max())
    assert uh.report.iterations <= 30
