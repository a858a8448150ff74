"""Each compiled kernel against a plain reference."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csr_array

from vemtrim.solvers.kernels import vector_operations as in_place
from vemtrim.solvers.kernels.stencil_matrix import StencilMatrix
from vemtrim.solvers.multigrid.coarsening import coarsen, on_vertices
from vemtrim.solvers.multigrid.operator_interpolation import interpolations
from vemtrim.solvers.multigrid.slivers import find_slivers
from vemtrim.support.jit import LARGE

pytestmark = pytest.mark.usefixtures("short_spans")


def ring(x, y):
    return abs(np.hypot(x - 0.5, y - 0.47) - 0.3) < 0.19


CASES = {
    "square": {},
    "ring": {"keep": ring},
    "insulated ring": {"keep": lambda x, y: ring(x, y) | (x < 0.1), "insulated": True},
    "variable": {"mu": lambda x, y: 1 + x * y},
    "two materials": {"mu": lambda x, y: np.where(x + 0.3 * y < 0.6, 1024, 1)},
    "specks": {"mu": lambda x, y: 1 + (np.sin(977 * x + 4001 * x * y) > 0.999)},
    "flat cells": {"aspect": 2},
    "convection": {"flow": lambda x, y: (64, 32)},
}


@pytest.fixture(params=CASES)
def system(request, grid_system):
    return grid_system(32, **CASES[request.param])


def test_products_match_scipy(system):
    matrix, stencil = system.matrix, StencilMatrix(system.matrix)
    x, rhs, weights, out = np.random.default_rng(0).random((4, stencil.size))
    tolerance = 1e-14 * matrix.data.max()
    expected = out + matrix @ x
    stencil.add_product(x, out)
    assert_allclose(out, expected, rtol=0, atol=tolerance)
    stencil.multiply(x, out)
    assert_allclose(out, matrix @ x, rtol=0, atol=tolerance)
    stencil.residual(rhs, x, out)
    assert_allclose(out, rhs - matrix @ x, rtol=0, atol=tolerance)
    stencil.relax(rhs, x, weights, out)
    assert_allclose(out, x + weights * (rhs - matrix @ x), rtol=0, atol=tolerance)
    assert_allclose(stencil.diagonal_and_norms(), [matrix.diagonal(), abs(matrix).sum(axis=1)], rtol=1e-14)
    pattern = csr_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr))
    assert_array_equal(stencil.spread(x < 0.05), pattern @ (x < 0.05) > 0)


def test_most_rows_of_a_uniform_grid_repeat(grid_system):
    assert StencilMatrix(grid_system(32).matrix).repeats_twice().mean() > 0.7


def plain_interpolation(matrix, coarse):
    """Ruge and Stüben's formula, row by row."""
    weights = np.eye(len(matrix))
    for i in np.flatnonzero(~coarse):
        row = np.where(np.arange(len(matrix)) == i, 0, matrix[i])
        strong = row <= min(0.35 * row.min(), 0.75 * max(-row.max(), row.min()))
        weights[i] = 0
        if -row[row < 0].sum() > 0.2 * matrix[i, i]:
            parents = strong & coarse
            assert parents.any()
            weights[i, parents] = -row[parents]
            for j in np.flatnonzero(strong & ~coarse):
                shares = np.minimum(matrix[j, parents], 0)
                weights[i, parents] -= row[j] * shares / (shares.sum() or 1)
            weights[i] /= weights[i].sum() + max(matrix[i].sum(), 0)
    return weights[:, coarse]


def test_interpolation_matches_the_plain_formula(system):
    seeds = (system.hints.positions % 2 == 0).all(axis=1)
    assert_array_equal(on_vertices(system.hints.positions + 1e-9, (2, 2)), seeds)
    coarse_to_fine, (transfer,) = interpolations([StencilMatrix(system.matrix)], seeds)
    coarse = np.isin(np.arange(len(seeds)), coarse_to_fine)
    assert coarse[seeds].all()
    assert_allclose(transfer.weights.toarray(), plain_interpolation(system.matrix.toarray(), coarse), atol=1e-14)


def test_interpolation_is_bilinear_in_the_interior(grid_system):
    system = grid_system(16)
    x, y = system.hints.positions.T
    step = coarsen(StencilMatrix(system.matrix), system.hints.positions)
    interior = (abs(x - 8) <= 6) & (abs(y - 8) <= 6)
    assert_allclose((step.prolongation.csr @ (4 * step.positions.prod(axis=1)))[interior], (x * y)[interior])


def test_coarse_matrices_are_galerkin_products(system):
    fine, positions = StencilMatrix(system.matrix), system.hints.positions
    for _ in range(2):
        step = coarsen(fine, positions)
        expected = step.restriction.csr @ fine.csr @ step.prolongation.csr
        assert abs(step.matrix.csr - expected).max() < 1e-14 * expected.max()
        assert step.matrix.size < 0.6 * fine.size
        fine, positions = step.matrix, step.positions


def test_twins_across_a_sliver_are_merged(grid_system):
    system = grid_system(8, sliver=1e-6, insulated=True)
    matrix, positions = system.matrix, system.hints.positions
    _, pairs = find_slivers(matrix, matrix.diagonal())
    assert_allclose(positions[pairs.twins] - positions[pairs.anchors], [(0, 1e-6)] * 8)
    tie = np.eye(len(positions))
    tie[pairs.twins] = tie[pairs.anchors]
    merged = pairs.merge(matrix).toarray()
    assert_allclose(merged, tie.T @ matrix.toarray() @ tie, atol=1e-9)
    assert abs(merged).max() < 4
    kept = np.delete(np.arange(len(positions)), pairs.twins)
    assert_array_equal(pairs.prolongation(kept).toarray(), tie[:, kept])


@pytest.mark.parametrize("size", [7, LARGE + 7])
def test_vector_arithmetic_matches_numpy(size):
    x, y, out = np.random.default_rng(0).random((3, size))
    assert in_place.inner(x, y) == pytest.approx(x @ y, rel=1e-13)
    in_place.product(x, y, out)
    in_place.combine(2.0, x, -3.0, out)
    assert_allclose(out, 2 * x - 3 * x * y, atol=1e-14)
