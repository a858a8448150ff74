"""What `LinearSolver` promises, whatever the method."""

import os
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csr_array, diags_array

from vemtrim.exceptions import InputError, SolverError, VemtrimWarning
from vemtrim.solvers import SOLVERS, LinearSolver, SolverHints
from vemtrim.solvers.direct.factors import Factors
from vemtrim.support.progress import listening

ITERATIVE = ["multigrid", "amg"]


@pytest.mark.parametrize("method", SOLVERS[1:])
@pytest.mark.parametrize("flow", [None, lambda x, y: (20, -10)])
@pytest.mark.parametrize("scale", [1, -1, 1e-30, 1e30])
def test_any_sign_and_scale(grid_system, method, flow, scale):
    system = grid_system(64, flow=flow)
    solver = LinearSolver(scale * system.matrix, system.hints, method)
    for size in (1, 1e-200, 1e200):
        solution = solver.solve(size * scale * system.rhs)
        assert_allclose(solution.values / size, system.exact, rtol=0, atol=1e-10)
        assert solution.method == method
        assert 0 < solution.residual < 1e-12
        assert (solution.iterations == 0) == (method == "direct")


@pytest.mark.parametrize("method", SOLVERS)
def test_nothing_to_solve(grid_system, method):
    empty = LinearSolver(csr_array((0, 0)), SolverHints(True, np.empty((0, 2))), method)
    assert empty.solve(np.empty(0)).values.shape == (0,)
    system = grid_system(2)
    solver = LinearSolver(system.matrix, system.hints, method)
    assert solver.solve(np.zeros(1), guess=np.ones(1)).values == [0]
    assert solver.solve(np.array([6])).values == pytest.approx([2])


@pytest.mark.parametrize("method", ITERATIVE)
@pytest.mark.parametrize("flow", [None, lambda x, y: (20, -10)])
def test_tolerance_and_guess(grid_system, method, flow):
    system = grid_system(100, flow=flow)
    solver = LinearSolver(system.matrix, system.hints, method)
    rough, fine = solver.solve(system.rhs, rtol=1e-4), solver.solve(system.rhs)
    assert 1e-8 < np.linalg.norm(rough.values - system.exact) / np.linalg.norm(system.exact) < 2e-4
    guess = rough.values.copy()
    assert 0 < solver.solve(system.rhs, guess=guess).iterations < fine.iterations
    assert_array_equal(guess, rough.values)
    assert solver.solve(system.rhs, guess=system.exact).iterations == 0
    assert_allclose(solver.solve(system.rhs, guess=1e12 * guess).values, system.exact, rtol=0, atol=1e-10)
    assert_allclose(solver.solve(system.rhs, rtol=1e-30).values, system.exact, rtol=0, atol=1e-11)


def test_auto_goes_by_size_and_structure(grid_system):
    small, large = grid_system(100), grid_system(320)
    assert LinearSolver(small.matrix, small.hints).solve(small.rhs).method == "direct"
    for hints, method in [(large.hints, "multigrid"), (SolverHints(True), "amg")]:
        solution = LinearSolver(large.matrix, hints).solve(large.rhs)
        assert solution.method == method
        assert_allclose(solution.values, large.exact, rtol=0, atol=1e-10)


@pytest.mark.parametrize("method", ITERATIVE)
@pytest.mark.parametrize("components", [1, 2])
def test_runs_are_identical_and_leave_the_random_state_alone(grid_system, method, components):
    system, state = grid_system(100), np.random.get_state()  # noqa: NPY002
    component = np.arange(len(system.rhs), dtype=np.int16) % 2 if components == 2 else None
    hints = SolverHints(True, system.hints.positions, component=component)
    first, second = (LinearSolver(system.matrix, hints, method).solve(system.rhs).values for _ in range(2))
    assert_array_equal(first, second)
    np.testing.assert_equal(np.random.get_state(), state)  # noqa: NPY002


def test_each_iteration_is_announced(grid_system):
    system, heard = grid_system(64), []
    solver = LinearSolver(system.matrix, system.hints, "multigrid")
    with listening(lambda text, _: heard.append(text)):
        solution = solver.solve(system.rhs)
    assert [line.split(",")[0] for line in heard] == [f"solving: iteration {i}" for i in range(solution.iterations + 1)]


def test_a_stall_falls_back_and_warns_only_if_the_method_was_chosen(grid_system, monkeypatch):
    system = grid_system(64, reaction=-6000)
    with pytest.warns(VemtrimWarning, match="amg solver failed on 3,969 unknowns: it stalled .* trying the direct"):
        solution = LinearSolver(system.matrix, system.hints, "amg").solve(system.rhs)
    assert_allclose(solution.values, system.exact, rtol=0, atol=1e-9)
    monkeypatch.setattr("vemtrim.solvers.selection.LARGE", 100)
    assert LinearSolver(system.matrix, SolverHints(True)).solve(system.rhs).method == "direct"
    monkeypatch.setattr("vemtrim.solvers.selection.FACTORABLE", 100)
    with pytest.raises(SolverError, match=r"stalled at an error of .* after \d+ iterations"):
        LinearSolver(system.matrix, SolverHints(True)).solve(system.rhs)


def test_a_weak_diagonal_does_not_fill_the_factors(grid_system):
    system = grid_system(49, flow=lambda x, y: (1e8, 5e7))
    lu = Factors(system.matrix)._lu
    assert lu.L.nnz + lu.U.nnz < 12 * system.matrix.nnz
    solution = LinearSolver(system.matrix, system.hints).solve(system.rhs)
    assert_allclose(solution.values, system.exact, rtol=0, atol=1e-9)


def test_a_zero_diagonal_needs_the_direct_solver():
    matrix = csr_array([[0.0, 2], [1, 0]])
    with pytest.warns(VemtrimWarning, match="2 diagonal entries are zero"):
        solver = LinearSolver(matrix, SolverHints(False), "amg")
    assert_allclose(solver.solve(np.array([4.0, 3])).values, [3, 2])


@pytest.mark.filterwarnings("ignore::vemtrim.exceptions.VemtrimWarning")
@pytest.mark.parametrize("method", SOLVERS[1:])
@pytest.mark.parametrize("consistent", [True, False])
@pytest.mark.parametrize("sliver", [None, 1e-6])
def test_a_floating_part_is_an_error(grid_system, method, consistent, sliver):
    system = grid_system(
        90, keep=lambda x, y: abs(x - 0.3) > 0.02, mu=lambda x, y: 1 + x * y, sliver=sliver, insulated=True
    )
    with pytest.raises(SolverError, match="singular"):
        LinearSolver(system.matrix, system.hints, method).solve(system.rhs if consistent else system.exact)


@pytest.mark.parametrize("rows", [[[1.0, 0], [0, 0]], [[1.0, 1], [1, 1]]])
def test_an_exactly_singular_matrix_is_an_error(rows):
    with pytest.raises(SolverError, match="singular"):
        LinearSolver(csr_array(rows), SolverHints(True))


def test_bad_input():
    matrix, hints = diags_array([1.0, 2.0]).tocsr(), SolverHints(True)
    with pytest.raises(InputError, match="did you mean 'multigrid'"):
        LinearSolver(matrix, hints, "multgrid")
    with pytest.raises(InputError, match="Cartesian grid"):
        LinearSolver(matrix, hints, "multigrid")
    with pytest.raises(InputError, match="NaN"):
        LinearSolver(matrix * np.nan, hints)
    with pytest.raises(InputError, match="not finite"):
        LinearSolver(matrix, hints).solve(np.array([1, np.nan]))
    for rtol in (0, 1, np.nan):
        with pytest.raises(InputError, match="rtol"):
            LinearSolver(matrix, hints).solve(np.ones(2), rtol)


def python(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.run(command, env=os.environ | environment, capture_output=True, text=True, check=True).stdout


def test_small_problems_never_import_numba():
    code = """
import sys, numpy as np
from vemtrim.solvers import LinearSolver, SolverHints
from vemtrim.assembly.cell_matrices import scatter
cells = np.arange(5000)[:, None] + [0, 1]
matrix = scatter([(cells, np.array([[[2.0, -1], [-1, 2]]]))], np.arange(5001), 5001)
for method in "auto", "amg":
    LinearSolver(matrix, SolverHints(True, np.zeros((5001, 2))), method).solve(np.ones(5001))
print("numba" in sys.modules)
"""
    assert python(code) == "False\n"


@pytest.mark.skipif(sys.platform != "linux", reason="the user's cache folder is set differently")
@pytest.mark.parametrize(("user_cache", "hits"), [("cache", 1), ("__pycache__/cache", 0)])
def test_kernels_run_where_their_folder_is_read_only(tmp_path, user_cache, hits):
    (tmp_path / "module.py").write_text("from vemtrim.support.jit import kernel\n@kernel\ndef two(): return 2\n")
    (tmp_path / "__pycache__").touch()  # a file in the way stops even root
    code = "from module import two; print(two(), len(two.stats.cache_hits))"
    environment = {"PYTHONPATH": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path / user_cache), "NUMBA_CACHE_DIR": ""}
    assert [python(code, **environment) for _ in range(2)] == ["2 0\n", f"2 {hits}\n"]
