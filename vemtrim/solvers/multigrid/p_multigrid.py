"""Two-level p-multigrid in any dimension: a multiplicative Schwarz smoother, and a coarse correction at degree one.

A *patch* is a block of the smoother: the unknowns of a vertex and of the edges that meet there. Patches overlap, and
that keeps the number of iterations independent of the degree.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from vemtrim.solvers.hints import DegreeOne, SolverHints
from vemtrim.solvers.interfaces import PreconditionedMatrix, inverse_norms, singular
from vemtrim.solvers.kernels.stencil_matrix import StencilMatrix
from vemtrim.solvers.multigrid.smoothers import GaussSeidelSmoother, require_positive
from vemtrim.solvers.multigrid.v_cycle import MultigridLevel, ScipyMatrix, Transfer, VCycle
from vemtrim.support.arrays import Floats, Ints, offsets_of
from vemtrim.support.jit import kernel, unsigned
from vemtrim.support.threads import parallel_map

# Patches are inverted this many at a time.
_BATCH = 2000


def p_multigrid(
    matrix: csr_array, degree_one: DegreeOne, set_up: Callable[[csr_array, SolverHints], PreconditionedMatrix]
) -> VCycle:
    """`set_up` supplies the preconditioner for the Galerkin product at degree one."""
    fine = StencilMatrix(matrix)
    diagonal, norms = fine.diagonal_and_norms()
    weights = inverse_norms(norms)
    require_positive(diagonal)
    prolongation, restriction = degree_one.prolongation, degree_one.prolongation.T.tocsr()
    galerkin = restriction @ (matrix @ prolongation)
    galerkin.sort_indices()
    coarse = set_up(galerkin, degree_one.hints)
    transfer = Transfer(ScipyMatrix(prolongation), ScipyMatrix(restriction))
    level = MultigridLevel(fine, _schwarz_smoother(fine, degree_one.patches), transfer)
    return VCycle(fine, weights, [level], coarse.precondition)


def _schwarz_smoother(matrix: StencilMatrix, patches: csr_array) -> GaussSeidelSmoother:
    arrays = *matrix.arrays, unsigned(patches.indptr), unsigned(patches.indices), *_inverses(matrix, patches)
    return GaussSeidelSmoother(matrix.size, partial(_sweep, True, *arrays), partial(_sweep, False, *arrays))


def _inverses(matrix: StencilMatrix, patches: csr_array) -> tuple[Ints, Floats]:
    """The inverses of the patches' blocks, flat: where each starts, and all their entries."""
    sizes = np.diff(patches.indptr)
    starts, by_size = np.empty(len(sizes), np.int64), np.argsort(sizes, kind="stable")
    offsets = offsets_of(sizes[by_size] ** 2)
    starts[by_size], blocks = offsets[:-1], np.zeros(offsets[-1])
    _extract(*matrix.arrays, unsigned(patches.indptr), unsigned(patches.indices), starts, blocks)
    bounds = np.union1d(np.flatnonzero(np.diff(sizes[by_size])) + 1, [*range(0, len(sizes), _BATCH), len(sizes)])

    def invert(batch: int) -> None:
        first, end = bounds[batch : batch + 2]
        size = sizes[by_size[first]]
        some = blocks[offsets[first] : offsets[end]].reshape(end - first, size, size)
        some[:] = np.linalg.inv(some)

    try:
        parallel_map(invert, range(len(bounds) - 1))
    except np.linalg.LinAlgError:
        raise singular("so is the block around a vertex") from None
    return starts, blocks


@kernel
def _extract(
    indptr: Ints, indices: Ints, data: Floats, patch_starts: Ints, members: Ints, starts: Ints, blocks: Floats
) -> None:
    """Copy each patch's submatrix into `blocks`, row by row."""
    # For each unknown, one more than its place in the patch at hand.
    places = np.zeros(len(indptr), np.int64)
    for patch in range(len(starts)):
        own = members[patch_starts[patch] : patch_starts[patch + 1]]
        for i in range(len(own)):
            places[own[i]] = i + 1
        for i in range(len(own)):
            for slot in range(indptr[own[i]], indptr[own[i] + 1]):
                if places[indices[slot]]:
                    blocks[starts[patch] + i * len(own) + places[indices[slot]] - 1] = data[slot]
        for unknown in own:
            places[unknown] = 0


@kernel
def _sweep(
    is_forward: bool,
    indptr: Ints,
    indices: Ints,
    data: Floats,
    patch_starts: Ints,
    members: Ints,
    starts: Ints,
    inverses: Floats,
    rhs: Floats,
    x: Floats,
) -> None:
    """Block Gauss-Seidel: change `x` on each patch in turn so that its equations hold."""
    residual = np.empty(len(x))
    for turn in range(len(starts)):
        patch = turn if is_forward else len(starts) - 1 - turn
        first, size = np.uint64(patch_starts[patch]), np.uint64(patch_starts[patch + 1] - patch_starts[patch])
        for i in range(size):
            row, total = members[first + i], 0.0
            for slot in range(indptr[row], indptr[row + 1]):
                total += data[slot] * x[indices[slot]]
            residual[i] = rhs[row] - total
        for i in range(size):
            base, total = np.uint64(starts[patch]) + i * size, 0.0
            for j in range(size):
                total += inverses[base + j] * residual[j]
            x[members[first + i]] += total
