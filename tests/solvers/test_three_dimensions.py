"""The solvers that work in any dimension, on matrices of a cube. The planar multigrids must stay out."""

from functools import reduce

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse import csr_array, diags_array, eye_array, kron, kronsum

from vemtrim.exceptions import InputError
from vemtrim.solvers import LinearSolver, SolverHints
from vemtrim.solvers.direct import multifrontal
from vemtrim.solvers.direct.multifrontal.dissection import dissect
from vemtrim.solvers.rigid_body_modes import rigid_body_modes
from vemtrim.solvers.selection import methods_for


def laplacian(*shape):
    """Finite differences with Dirichlet sides: the matrix, the nodes, and the lowest eigenvector and eigenvalue."""
    lines = [diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(n, n)) for n in shape]
    points = 1.0 + np.indices(shape).reshape(len(shape), -1).T
    waves = np.pi / np.add(shape, 1)
    return csr_array(reduce(kronsum, lines[::-1])), points, np.sin(waves * points).prod(1), sum(2 - 2 * np.cos(waves))


@pytest.mark.parametrize("factor", [multifrontal.cholesky, multifrontal.lu])
@pytest.mark.parametrize("shape", [(9, 12, 15), (60,)])
def test_the_multifrontal_solver_inverts_a_laplacian(factor, shape):
    matrix, points, mode, eigenvalue = laplacian(*shape)
    assert_allclose(factor(matrix, np.ones(len(mode)), points).solve(eigenvalue * mode), mode, atol=1e-13)


@pytest.mark.parametrize("shape", [(40, 5, 6), (5, 40, 6), (5, 6, 40)])
def test_the_first_cut_goes_across_a_bar(shape):
    starts = dissect(*laplacian(*shape)[:2]).starts
    assert starts[-1] - starts[-2] == 5 * 6


def test_no_planar_multigrid_is_chosen_in_space(monkeypatch):
    matrix, points, mode, eigenvalue = laplacian(14, 14, 14)
    hints = SolverHints(True, positions=points, points=points)
    with pytest.raises(InputError, match="use amg or direct"):
        methods_for(matrix, hints, "multigrid")
    assert methods_for(matrix, hints, "auto") == ["direct"]
    for limit in ("LARGE", "_SCALAR_MULTIGRID"):
        monkeypatch.setattr(f"vemtrim.solvers.selection.{limit}", 100)
    solution = LinearSolver(matrix, hints).solve(eigenvalue * mode)
    assert solution.method == "amg"
    assert_allclose(solution.values, mode, atol=1e-11)


def truss(*shape):
    """The stiffness of bars between all nodes of each unit cell, and each unknown's point and component."""
    d, nodes = len(shape), np.indices(shape).reshape(len(shape), -1).T
    matrix = 0
    for step in np.indices((3,) * d).reshape(d, -1).T[: 3**d // 2] - 1:
        neighbour = csr_array(reduce(kron, [eye_array(n, k=k) for n, k in zip(shape, step)]))
        stretch = (neighbour - eye_array(len(nodes))).tocsr()[neighbour.sum(axis=1) > 0]
        matrix += kron(stretch.T @ stretch, np.outer(step, step), "csr")
    return csr_array(matrix), 1.0 * nodes.repeat(d, axis=0), np.tile(np.arange(d), len(nodes))


@pytest.mark.parametrize(("shape", "count"), [((3, 4), 3), ((3, 4, 2), 6)])
def test_rigid_body_modes_span_the_null_space_of_a_truss(shape, count):
    matrix, points, component = truss(*shape)
    modes = rigid_body_modes(1e-6 * points + 1e-5, component, len(shape))
    assert_allclose(matrix @ modes, 0, atol=1e-12)
    assert_allclose(np.abs(modes).max(axis=0), np.ones(count))
    assert np.linalg.matrix_rank(modes) == count == len(points) - np.linalg.matrix_rank(matrix.toarray())
    assert rigid_body_modes(points[:0], component[:0], len(shape)).shape == (0, count)


def test_amg_uses_the_rotations_of_a_beam():
    matrix, points, component = truss(50, 4, 4)
    free = points[:, 0] > 0
    matrix, exact = matrix[free][:, free], np.sin(points[free].sum(axis=1))
    with_rotations, without = (
        LinearSolver(matrix, SolverHints(True, points=known, component=component[free]), "amg").solve(matrix @ exact)
        for known in (points[free], None)
    )
    assert_allclose(with_rotations.values, exact, atol=1e-8)
    assert 0 < with_rotations.iterations < 0.6 * without.iterations
